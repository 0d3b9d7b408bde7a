"""The quarter's rate notification."""

import pandas as pd

from poc_pipeline.outputs.display import in_rupees
from poc_pipeline.outputs.html import render
from poc_pipeline.outputs.workbook import workbook_bytes
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.revision import Revision
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.pipeline.steps.study.cases import case_warnings
from poc_pipeline.publications.letterhead import Letterhead
from poc_pipeline.publications.publication import Files, Publication
from poc_pipeline.rates.zonal import RATE

_FLAT_TITLES = {
    "poc": "PoC",
    "reliability": "Reliability support",
    "hvdc": "HVDC",
    "late_generator": "Late generator",
}


def render_notification(root: DataRoot, quarter: Period) -> Files:
    rates = Revision.required(root.store, "rate_slabs", quarter)
    slabs = rates.table().sort_values(["region", RATE, "zone"], ascending=[True, False, True])
    if slabs.empty:
        # The 2020 rules have no quarterly rates.
        return {}
    behind = {
        asset: rates.source_of(asset) for asset in ("network_case", "billable_mw", "cost_pool", "zonal_rates")
    }
    letterhead = Letterhead.of(root, rates, *behind.values())
    tables = {
        "PoC rates": slabs,
        "Slabs": rates.table("slab_ladder"),
        "Flat rates": rates.table("flat_rates"),
        "Short-term rates": rates.table("short_term_slabs").sort_values(["region", "zone", "side"]),
        "Pools": behind["cost_pool"].table(),
        "Approved MW": rates.source_of("approved_mw").table(),
    }
    if comparison := _case_comparison(root, rates):
        tables["Approved and case MW"] = comparison.table().sort_values(["region", "zone"])
    # Not the revision that the rates cite: an edit may add or clear a warning, and leave them fresh.
    if warnings := case_warnings(Revision.required(root.store, "network_case", quarter).manifest):
        tables["Case warnings"] = pd.DataFrame({"warning": warnings})
    page = render(
        "poc_pipeline.publications",
        "notification.html",
        letterhead=letterhead,
        quarter=quarter,
        case_warnings=warnings,
        ladder=tables["Slabs"][["slab", RATE]],
        slabs=slabs[["region", "zone", "side", "mw", "slab", RATE]],
        flat=_titled(tables["Flat rates"])[["component", "region", RATE]],
        pools=_titled(tables["Pools"])[["component", "region", "gross_paise", "credit_paise", "pool_paise"]],
        case_mw=tables.get("Approved and case MW"),
        short_term=_side_by_side(tables["Short-term rates"]),
    )
    workbook = workbook_bytes(
        {"About": letterhead.sheet()} | {name: in_rupees(table) for name, table in tables.items()}
    )
    return {"rates.html": page, "rates.xlsx": workbook}


def _case_comparison(root: DataRoot, rates: Revision) -> Revision | None:
    """The table of case MW, if it has been made from the very study that is behind these rates."""
    comparison = Revision.current(root.store, "case_mw", rates.period)
    if comparison is None:
        return None
    is_same_study = all(
        rates.source_of(read.asset).manifest.tables[name].sha256 == sha256
        for read in comparison.manifest.upstream
        for name, sha256 in read.tables.items()
    )
    return comparison if is_same_study else None


def _titled(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(
        component=table["component"].map(_FLAT_TITLES), region=table["region"].replace("", "All India")
    )


def _side_by_side(slabs: pd.DataFrame) -> pd.DataFrame:
    sides = {side: rows.set_index(["region", "zone"]) for side, rows in slabs.groupby("side")}
    units = ("rs_per_mw_month", "paise_per_kwh")
    columns = {f"{side}_{unit}": rows[f"rate_{unit}"] for side, rows in sides.items() for unit in units}
    return pd.DataFrame(columns).reset_index()


NOTIFICATION = Publication(
    "rate_notification",
    "The quarter's rates, as a page and a workbook.",
    Cadence.QUARTER,
    ("rate_slabs",),
    render_notification,
)
