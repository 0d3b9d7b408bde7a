"""The tables that a study by one method hands over, by file name."""

import pandas as pd

from poc_pipeline.allocation import audit_tables
from poc_pipeline.allocation.sharing import ADJUSTMENTS, PAYER, Allocation
from poc_pipeline.scenarios.seasons import HOURLY_RATE, YEAR, scenario_rates
from poc_pipeline.scenarios.snapshots import Results
from poc_pipeline.scenarios.zonal import RATE, in_zone_order, rate_matrix, zone_table

NODE_COLUMNS = [
    "bus",
    "side",
    "mw",
    "charge_rs",
    "marginal_loss_factor",
    "loss_allocation_factor",
    "loss_mw",
]
_NODE_DETAILS = ["zone", "region", "paying_share", "unused_rs", *ADJUSTMENTS]
MAX_MATRIX_CELLS = 1_000_000


def study_tables(results: Results, seasons: bool, full_audit: bool) -> dict[str, pd.DataFrame]:
    (allocation,) = results.allocations.values()
    zones = zone_table(allocation.nodes)
    tables = {
        "nodes": node_table(allocation),
        "buses": results.buses,
        "branches": results.branches,
        "line_usage": allocation.lines,
        "zones": zones,
    }
    if results.snapshot_count > 1:
        tables["snapshot_zones"] = results.by_snapshot[["snapshot", "weight", *zones]]
        tables["snapshot_spread"] = snapshot_spread(results.by_snapshot)
    rates = zones
    rate = RATE
    if seasons:
        tables["scenario_rates"] = by_scenario = scenario_rates(results.by_snapshot)
        rates = by_scenario[by_scenario["scenario"] == YEAR]
        rate = HOURLY_RATE
    if rates["side"].value_counts().prod() <= MAX_MATRIX_CELLS:
        tables["rate_matrix"] = rate_matrix(rates, rate)
    audit = _audit(results, allocation, 0.0 if full_audit else audit_tables.REST_SHARE)
    return {**tables, **audit, **allocation.extras, **results.findings}


def node_table(allocation: Allocation) -> pd.DataFrame:
    """The marginal loss factor is blank under a method that has none."""
    details = [name for name in _NODE_DETAILS if name in allocation.nodes]
    return allocation.nodes.reindex(columns=[*NODE_COLUMNS, *details])


def _audit(results: Results, allocation: Allocation, rest_share: float) -> dict[str, pd.DataFrame]:
    tables = {}
    if allocation.payments is not None:
        tables["lines_by_payer"] = audit_tables.lines_by_payer(allocation, rest_share)
        tables["payers_by_line"] = audit_tables.payers_by_line(allocation, rest_share)
    if results.trace is not None:
        tables["loads_by_generator"] = audit_tables.loads_by_generator(results.trace, rest_share)
        tables["generators_by_load"] = audit_tables.generators_by_load(results.trace, rest_share)
    return tables


def snapshot_spread(by_snapshot: pd.DataFrame) -> pd.DataFrame:
    """How far each zone's charge depends on the snapshot that is picked."""
    weight = by_snapshot.groupby("snapshot", sort=False)["weight"].first()
    # A zone that has no MW in a snapshot pays nothing in it.
    charges = by_snapshot.pivot(index=PAYER, columns="snapshot", values="charge_rs")[weight.index].fillna(0.0)
    mean_rs = charges @ weight / weight.sum()
    lowest_rs = charges.min(axis=1)
    highest_rs = charges.max(axis=1)
    spread = {
        "charge_rs": mean_rs,
        "deviation_rs": (charges.sub(mean_rs, axis=0) ** 2 @ weight / weight.sum()) ** 0.5,
        "lowest_rs": lowest_rs,
        "lowest_snapshot": charges.idxmin(axis=1),
        "highest_rs": highest_rs,
        "highest_snapshot": charges.idxmax(axis=1),
        "range_pct": 100 * (highest_rs - lowest_rs) / mean_rs.where(mean_rs > 0),
    }
    return in_zone_order(pd.DataFrame(spread).reset_index())
