"""The month's statement of short-term charges."""

from poc_pipeline.outputs.display import in_rupees
from poc_pipeline.outputs.html import render
from poc_pipeline.outputs.workbook import workbook_bytes
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.revision import Revision
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.publications.publication import Files, Publication


def render_short_term_statement(root: DataRoot, month: Period) -> Files:
    """Each DIC's dues against its receipts, and the approvals behind them."""
    revision = Revision.required(root.store, "short_term_charges", month)
    charges = revision.table().drop(columns="month")
    balances = revision.table("short_term_balances").drop(columns="month")
    balances = balances.assign(dic=balances["dic"].replace("", "Not named"))
    page = render(
        "poc_pipeline.publications",
        "short_term.html",
        settings=root.settings,
        revision=revision.manifest.revision,
        month=month,
        balances=balances,
        charges=charges[["dic", "approval", "side", "arithmetic", "amount_paise"]],
    )
    workbook = workbook_bytes({"Balances": in_rupees(balances), "Charges": in_rupees(charges)})
    return {"short-term-charges.html": page, "short-term-charges.xlsx": workbook}


SHORT_TERM_STATEMENT = Publication(
    "short_term_statement",
    "What each DIC owes for the month's short-term access, against its receipts, as a page and a workbook.",
    Cadence.MONTH,
    ("short_term_charges",),
    render_short_term_statement,
)
