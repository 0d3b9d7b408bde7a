"""The methods side by side: each zone's rate, how far the rates spread, and who gains and loses."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from poc_pipeline.allocation.agents import injects
from poc_pipeline.allocation.methods import Method
from poc_pipeline.allocation.sharing import PAYER
from poc_pipeline.scenarios.zonal import RATE, zone_table


def compare_zones(nodes: Mapping[Method, pd.DataFrame]) -> pd.DataFrame:
    """A row for each method, zone and side. `change_rs` is what it pays above the first method's charge."""
    table = pd.concat([zone_table(each).assign(method=str(method)) for method, each in nodes.items()])
    table = table.reset_index(drop=True)
    columns = ["method", *PAYER, "mw", "paying_mw", "charge_rs", RATE, "loss_mw", "loss_pct"]
    return table[columns].assign(**changes(table))


def changes(comparison: pd.DataFrame) -> dict[str, pd.Series]:
    """change_rs and change_pct, from the charges."""
    charge_rs = comparison["charge_rs"]
    baseline_rs = comparison.groupby(PAYER)["charge_rs"].transform("first")
    # Methods that agree differ by rounding, which must not count as a gain or a loss.
    change_rs = (charge_rs - baseline_rs).round(2) + 0.0
    times_baseline = charge_rs.mask(change_rs == 0, baseline_rs) / baseline_rs.where(baseline_rs >= 0.01)
    return {"change_rs": change_rs, "change_pct": 100 * (times_baseline - 1)}


def rate_spread(comparison: pd.DataFrame) -> pd.DataFrame:
    """A row for each method. The mean and the deviation of the zones' rates are weighted by MW."""
    rows = []
    for method, zones in comparison.dropna(subset=RATE).groupby("method", sort=False):
        rate = zones[RATE]
        mw = zones["paying_mw"]
        change_rs = zones["change_rs"]
        mean = np.average(rate, weights=mw)
        injection_rs = zones.loc[injects(zones), "charge_rs"].sum()
        rows.append(
            {
                "method": method,
                "lowest_rs_per_mw": rate.min(),
                "mean_rs_per_mw": mean,
                "highest_rs_per_mw": rate.max(),
                "deviation_rs_per_mw": np.sqrt(np.average((rate - mean) ** 2, weights=mw)),
                "injection_share_pct": 100 * injection_rs / (zones["charge_rs"].sum() or 1),
                "gainers": int((change_rs < 0).sum()),
                "losers": int((change_rs > 0).sum()),
                "moved_rs": change_rs.clip(lower=0).sum(),
            }
        )
    return pd.DataFrame(rows)


def side_by_side(comparison: pd.DataFrame, column: str) -> pd.DataFrame:
    """A row for each zone and side, with one column's values under each method's name."""
    wide = comparison.pivot(index=PAYER, columns="method", values=column)[comparison["method"].unique()]
    return comparison.drop_duplicates(PAYER)[[*PAYER, "mw"]].join(wide, on=PAYER).reset_index(drop=True)
