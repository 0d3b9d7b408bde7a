"""A built demo's results, in a few small tables."""

from collections.abc import Iterator

import pandas as pd

from poc_pipeline.outputs.display import in_rupees
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.pipeline.sql import connect

LARGEST_BILLS = 10
PAISE_PER_CRORE = 10**9


def summary_tables(root: DataRoot) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each table with its title."""
    with connect(root.store) as database:
        losses, slabs, lines, recovery = (
            database.sql(f"FROM {name}").df()
            for name in ("weekly_losses", "rate_slabs", "bill_lines", "recovery")
        )
    yield "Weekly losses, %", _flat(losses.pivot_table("loss_pct", "week", "region").round(2))
    if len(slabs):
        yield "Rate slabs, Rs/MW/month", _ladders(slabs)
    lines = lines.assign(
        month=lines["month"].dt.strftime("%Y-%m"), crore=lines["amount_paise"] / PAISE_PER_CRORE
    )
    yield "Bills by part and component, Rs crore", _flat(_by_month(lines, ["part", "component"]))
    bills = _by_month(lines, ["dic"])
    largest = bills.loc[bills.sum(axis="columns").nlargest(LARGEST_BILLS).index]
    yield f"The largest of {len(bills):,} DICs' bills, Rs crore", _flat(largest)
    yield (
        "Recovery: due = billed + carried",
        in_rupees(recovery.sort_values("month")[["month", "due_paise", "billed_paise", "carried_paise"]]),
    )


def _ladders(slabs: pd.DataFrame) -> pd.DataFrame:
    by_slab = slabs.groupby(["slab", "quarter"]).agg(
        rate=("rate_rs_per_mw_month", "first"), zones=("zone", "size")
    )
    table = by_slab.unstack().sort_index(axis="columns", level="quarter").astype("Int64")
    table.columns = [f"{quarter.year}-Q{quarter.quarter} {measure}" for measure, quarter in table.columns]
    return _flat(table)


def _by_month(lines: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    return lines.pivot_table("crore", keys, "month", aggfunc="sum").round(2)


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename_axis(columns=None).reset_index()
