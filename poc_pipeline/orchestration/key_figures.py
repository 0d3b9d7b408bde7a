"""The one number by which to follow an asset from period to period. Dagster plots it."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd

from poc_pipeline.pipeline.step import Step
from poc_pipeline.store.manifest import Manifest
from poc_pipeline.store.store import Store


@dataclass(frozen=True)
class KeyFigure:
    """Of the asset's first table. Paise are shown as rupees."""

    label: str
    column: str
    summary: Literal["sum", "mean", "max", "min", "nunique"] = "sum"


_BILLED = KeyFigure("amount (Rs)", "amount_paise")
_CHARGED = KeyFigure("charge (Rs)", "charge_rs")
_LOWEST_VOLTAGE = KeyFigure("lowest voltage (pu)", "v_pu", "min")
_BUSES = KeyFigure("buses", "bus_count", "max")
_MEAN_LOSS = KeyFigure("mean loss (%)", "loss_pct", "mean")
_MEAN_ZONAL_LOSS = KeyFigure("mean zonal loss (%)", "modified_loss_pct", "mean")
KEY_FIGURES = {
    "meter_readings": KeyFigure("meters", "meter", "nunique"),
    "meter_findings": KeyFigure("energy at stake (MWh)", "at_stake_mwh"),
    "location_energy": KeyFigure("locations", "location", "nunique"),
    "account_energy": KeyFigure("entities", "entity", "nunique"),
    "block_losses": KeyFigure("highest loss (%)", "loss_pct", "max"),
    "weekly_losses": _MEAN_LOSS,
    "scheduling_losses": _MEAN_LOSS,
    "approved_mw": KeyFigure("approved (MW)", "approved_mw"),
    "network_case": _BUSES,
    "monthly_case": _BUSES,
    "load_flow": _LOWEST_VOLTAGE,
    "monthly_load_flow": _LOWEST_VOLTAGE,
    "supply_trace": KeyFigure("supplied (MW)", "supplied_mw"),
    "nodal_sensitivities": KeyFigure("allocated loss (MW)", "loss_mw"),
    "bus_zones": KeyFigure("zones", "zone", "nunique"),
    "billable_mw": KeyFigure("DICs", "dic", "nunique"),
    "cost_pool": KeyFigure("pool (Rs)", "pool_paise"),
    "nodal_charges": _CHARGED,
    "usage_charges": _CHARGED,
    "zonal_rates": _CHARGED,
    "rate_slabs": KeyFigure("mean rate (Rs per MW a month)", "rate_rs_per_mw_month", "mean"),
    "method_comparison": KeyFigure("largest change (Rs)", "change_rs", "max"),
    "moderation_factors": KeyFigure("mean moderation factor", "moderation_factor", "mean"),
    "zonal_losses": _MEAN_ZONAL_LOSS,
    "loss_slabs": _MEAN_ZONAL_LOSS,
    "corridor_allocations": KeyFigure("mean accepted (MW)", "accepted_mw", "mean"),
    "net_schedules": KeyFigure("contracts", "contract", "nunique"),
    "deviations": KeyFigure("highest excess (MW)", "excess_mw", "max"),
    "asset_charges": KeyFigure("due (Rs)", "due_paise"),
    "component_charges": _BILLED,
    "assessed_lines": _BILLED,
    "bill_lines": _BILLED,
    "bills": _BILLED,
    "recovery": KeyFigure("carried forward (Rs)", "carried_paise"),
    "disbursements": KeyFigure("paid out (Rs)", "amount_paise"),
}


def key_figure(store: Store, step: Step, manifest: Manifest) -> dict[str, float]:
    """By its label. There is none for an empty table, where a zero would mislead."""
    figure = KEY_FIGURES.get(step.name)
    table = step.tables[0]
    if figure is None or not manifest.row_count(table.name):
        return {}
    value = store.frame(manifest, table, [figure.column])[figure.column].agg(figure.summary)
    if pd.isna(value):
        return {}
    return {figure.label: float(value) / 100 if figure.column.endswith("_paise") else float(value)}
