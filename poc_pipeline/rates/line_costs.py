"""Spreads the AC pool over the branches of a case, and finds how far states' lines serve others."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from poc_pipeline.errors import PocError
from poc_pipeline.network.branch_costs import match_branches
from poc_pipeline.network.case import Case
from poc_pipeline.periods import Period
from poc_pipeline.rates.access import weighted_days
from poc_pipeline.rates.costs import CostRules, awaits_generator, serves
from poc_pipeline.registers.assets import HVDC_KINDS, with_cost_weights
from poc_pipeline.registers.parties import Parties
from poc_pipeline.tabular.rows import row_error
from poc_pipeline.tabular.validity import refuse_rows

_SHARE_DECIMALS = 6


def in_service(assets: pd.DataFrame, months: Sequence[Period], rules: CostRules) -> pd.DataFrame:
    """Of assets from `with_payers`, those in the pools in these months, each for its `service_share`."""
    days, weights = weighted_days(months)
    share = (serves(assets, days) & ~awaits_generator(assets, days, rules)) @ weights
    return assets.assign(service_share=share)[share > 0]


def weighted_lines(assets: pd.DataFrame, cost_weights: pd.DataFrame) -> pd.DataFrame:
    """The AC assets with a length that the pool pays for, each with its `weighted_km`."""
    pooled_share = assets["service_share"] * assets["due_share"] * (1 - assets["direct_share"])
    is_line = ~assets["kind"].isin(HVDC_KINDS) & (assets["circuit_km"] > 0) & (pooled_share > 0)
    lines = with_cost_weights(assets[is_line], cost_weights)
    return lines.assign(weighted_km=lines["circuit_km"] * lines["weight"] * pooled_share[is_line])


def spread_over_branches(
    lines: pd.DataFrame, case: Case, pool_rs: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each line and branch, with its cost_rs; and the lines that are not in the case."""
    match = match_branches(case, lines)
    matched = match.shares.join(lines.drop(columns=["from_bus", "to_bus", "circuit"]), on="row")
    matched = matched.join(case.branches[["from_bus", "to_bus", "circuit"]], on="branch")
    weighted_km = matched["weighted_km"] * matched["share"]
    if not weighted_km.sum() > 0:
        first = next(match.unmatched.itertuples(), None)
        example = f' For "{first.asset}", {first.reason}.' if first else ""
        raise PocError(
            f"No line of the asset register that has a length and a weight matches a branch of case "
            f"{case.name}, so the pool cannot be spread.{example} Check from_bus, to_bus and circuit_km."
        )
    return matched.assign(cost_rs=pool_rs * weighted_km / weighted_km.sum()), match.unmatched


def with_usage_cost(line_costs: pd.DataFrame, flow_mw: np.ndarray) -> pd.DataFrame:
    """Under the 2020 rules, the part of each line's cost that its flow earns, up to its SIL."""
    refuse_rows(
        line_costs,
        ~(line_costs["sil_mw"] > 0),
        lambda row: "the 2020 rules need this line's surge impedance loading. Give sil_mw in cost_weights.",
    )
    loading = np.minimum(1, flow_mw[line_costs["branch"]] / line_costs["sil_mw"])
    return line_costs.assign(usage_cost_rs=line_costs["cost_rs"] * loading)


def branch_cost_rs(line_costs: pd.DataFrame, case: Case, column: str = "cost_rs") -> np.ndarray:
    return np.bincount(line_costs["branch"], line_costs[column], minlength=len(case.branches)).astype(float)


def state_lines(assets: pd.DataFrame) -> pd.DataFrame:
    """Those that join the pool by their usage."""
    return assets[(assets["kind"] == "state_line") & (assets["billed_to"] == "")]


def outside_usage(lines: pd.DataFrame, case: Case, usage: pd.DataFrame, parties: Parties) -> pd.Series:
    """For each state's line, the share of its usage that comes from zones outside that state."""
    match = match_branches(case, lines)
    for line in match.unmatched.itertuples():
        raise row_error(line, f"this line joins the pool by its usage, but {line.reason}. Correct the row.")
    used = match.shares.merge(usage, on="branch").join(lines["state"], on="row")
    own_zones = set(zip(parties.dics["state"], parties.dics["zone"], strict=True))
    is_outside = [pair not in own_zones for pair in zip(used["state"], used["zone"], strict=True)]
    outside_mw = used["usage_mw"].where(np.array(is_outside, bool), 0.0).groupby(used["row"]).sum()
    # A line that nobody uses has no rows, and no share.
    return (outside_mw / used.groupby("row")["usage_mw"].sum()).reindex(lines.index, fill_value=0.0)


def published_shares(lines: pd.DataFrame, shares: pd.Series) -> dict[str, float]:
    """Rounded, so that a licensee can work out its charge from the figure that it is shown."""
    return dict(zip(lines["asset"], shares.round(_SHARE_DECIMALS).clip(0, 1), strict=True))
