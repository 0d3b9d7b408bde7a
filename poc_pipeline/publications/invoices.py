"""Each DIC's invoice, and the month's workbook."""

import pandas as pd

from poc_pipeline.billing.line_table import line_detail
from poc_pipeline.money import rupees_in_words
from poc_pipeline.outputs.display import in_rupees
from poc_pipeline.outputs.html import render
from poc_pipeline.outputs.names import safe_file_name
from poc_pipeline.outputs.tables import csv_text
from poc_pipeline.outputs.workbook import workbook_bytes
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.revision import Revision
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.publications.letterhead import Letterhead
from poc_pipeline.publications.publication import Files, Publication

PART_TITLES = {
    1: "Access charges",
    2: "Added medium-term access",
    3: "True-up and corrections",
    4: "Metered charges",
}


def render_month(root: DataRoot, month: Period) -> Files:
    """From the exact revisions behind the bills, so that issued files come out the same every time."""
    bills = Revision.required(root.store, "bills", month)
    components = bills.behind("component_charges")
    letterhead = Letterhead.of(root, bills, bills.source_of("assessed_lines"), components)
    books, metering = bills.source_of("bill_lines"), bills.source_of("deviations")
    lines, flag_counts = books.table(), metering.table("metering_flags")
    invoices = {
        f"invoices/{safe_file_name(dic)}.html": _invoice(
            letterhead, month, own, flag_counts[flag_counts["dic"] == dic]
        )
        for dic, own in lines.groupby("dic")
    }
    sheets = {
        "Bills": bills.table(),
        "Lines": lines,
        "Recovery": Revision.required(root.store, "recovery", month).table(),
        "Ledger": books.table("ledger"),
        "Dues": books.table("dues"),
        "Metering flags": flag_counts,
    }
    if components:
        sheets["T-GNA and deviation rates"] = components.table("block_rates")
    workbook = workbook_bytes(
        {"About": letterhead.sheet()} | {name: in_rupees(table) for name, table in sheets.items()}
    )
    return {**invoices, "bills.xlsx": workbook, "bill_lines.csv": csv_text(lines)}


def _invoice(letterhead: Letterhead, month: Period, lines: pd.DataFrame, flag_counts: pd.DataFrame) -> str:
    total_paise, dic = int(lines["amount_paise"].sum()), lines["dic"].iloc[0]
    lines = lines.assign(detail=[line_detail(line) for line in lines.itertuples()])
    parts = [
        {
            "number": part,
            "title": PART_TITLES[part],
            "lines": list(own.itertuples()),
            "paise": own["amount_paise"].sum(),
        }
        for part, own in lines.groupby("part")
    ]
    return render(
        "poc_pipeline.publications",
        "invoice.html",
        letterhead=letterhead,
        month=month,
        dic=dic,
        reference=f"{month.label}/{safe_file_name(dic)}",
        parts=parts,
        total_paise=total_paise,
        total_in_words=rupees_in_words(abs(total_paise)),
        flag_counts=list(flag_counts.itertuples()),
        has_unconfirmed=(lines["basis"] == "unconfirmed").any(),
    )


def render_payments(root: DataRoot, month: Period) -> Files:
    payments = Revision.required(root.store, "disbursements", month)
    sheets = {"Licensees": payments.table(), "DICs": payments.table("dic_balances")}
    return {"payments.xlsx": workbook_bytes({name: in_rupees(table) for name, table in sheets.items()})}


INVOICES = Publication(
    "invoices",
    "An invoice for each DIC, and the month's workbook.",
    Cadence.MONTH,
    ("bills", "recovery"),
    render_month,
)
PAYMENTS = Publication(
    "payment_statement",
    "What each licensee is paid, and each DIC owes.",
    Cadence.MONTH,
    ("disbursements",),
    render_payments,
)
