"""The week's statement of reactive energy charges."""

from poc_pipeline.outputs.display import in_rupees
from poc_pipeline.outputs.html import render
from poc_pipeline.outputs.workbook import workbook_bytes
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.revision import Revision
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.publications.publication import Files, Publication
from poc_pipeline.reactive.account import PRICE, daily_totals


def render_reactive_statement(root: DataRoot, week: Period) -> Files:
    """The page has each drawer's week. The workbook follows it down to each day and meter."""
    revision = Revision.required(root.store, "reactive_account", week)
    account = revision.table().drop(columns="week")
    meters = revision.table("reactive_meters").drop(columns="week")
    page = render(
        "poc_pipeline.publications",
        "reactive.html",
        settings=root.settings,
        manifest=revision.manifest,
        week=week,
        regions={region: rows.drop(columns="region") for region, rows in account.groupby("region")},
        first_day_of_price=meters.groupby(PRICE)["day"].min().sort_values().to_dict(),
        gaps=meters.loc[meters["gap"] != "", ["entity", "day", "location", "gap"]],
    )
    sheets = {"Account": in_rupees(account), "Days": daily_totals(meters), "Meters": meters}
    return {"reactive-account.html": page, "reactive-account.xlsx": workbook_bytes(sheets)}


REACTIVE_STATEMENT = Publication(
    "reactive_statement",
    "What each drawer pays or is paid for the week's reactive energy, as a page and a workbook.",
    Cadence.WEEK,
    ("reactive_account",),
    render_reactive_statement,
)
