"""The quarter's rate notification."""

import pandas as pd

from poc_pipeline.outputs.display import in_rupees
from poc_pipeline.outputs.html import render
from poc_pipeline.outputs.workbook import workbook_bytes
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.revision import Revision
from poc_pipeline.pipeline.root import DataRoot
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
    page = render(
        "poc_pipeline.publications",
        "notification.html",
        letterhead=letterhead,
        quarter=quarter,
        ladder=tables["Slabs"][["slab", RATE]],
        slabs=slabs[["region", "zone", "side", "mw", "slab", RATE]],
        flat=_titled(tables["Flat rates"])[["component", "region", RATE]],
        pools=_titled(tables["Pools"])[["component", "region", "gross_paise", "credit_paise", "pool_paise"]],
        short_term=_side_by_side(tables["Short-term rates"]),
    )
    workbook = workbook_bytes(
        {"About": letterhead.sheet()} | {name: in_rupees(table) for name, table in tables.items()}
    )
    return {"rates.html": page, "rates.xlsx": workbook}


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
