"""What each asset is due for a month, and whether one DIC or a pool pays it."""

from collections.abc import Mapping
from datetime import date, timedelta

import numpy as np
import pandas as pd

from poc_pipeline.money import exact, round_half_up
from poc_pipeline.periods import Cadence, Period, periods_between
from poc_pipeline.registers.parties import days_between, in_force

_FIRST_MONTH_OF_FINANCIAL_YEAR = 4


def monthly_charge_paise(
    assets: pd.DataFrame, revisions: pd.DataFrame, month: Period, known_on: date
) -> np.ndarray:
    """Each asset's MTC, by its days in service and by the orders notified up to `known_on`."""
    days = days_between(month.start, month.stop)
    yearly_paise = np.repeat(assets["ytc_paise"].to_numpy("int64")[:, None], len(days), axis=1)
    known = revisions[revisions["notified_on"] <= pd.Timestamp(known_on)]
    rows = pd.Index(assets["asset"]).get_indexer(known["asset"])
    covered = in_force(known["effective_from"], known["effective_until"], days)
    for row, its_days, ytc_paise in zip(rows, covered, known["ytc_paise"], strict=True):
        if row >= 0:  # the order may be for an asset that is out of service
            yearly_paise[row, its_days] = ytc_paise
    in_service = in_force(assets["in_service_from"], assets["in_service_until"], days)
    return _divided((_twelfth(yearly_paise, month) * in_service).sum(axis=1), len(days))


def _twelfth(yearly_paise: np.ndarray, month: Period) -> np.ndarray:
    """Rounding the year to date, not the month, makes twelve months add up to the YTC."""
    elapsed = (month.start.month - _FIRST_MONTH_OF_FINANCIAL_YEAR) % 12
    return _divided(yearly_paise * (elapsed + 1), 12) - _divided(yearly_paise * elapsed, 12)


def _divided(paise: np.ndarray, divisor: int) -> np.ndarray:
    return (2 * paise + divisor) // (2 * divisor)


def with_payers(
    assets: pd.DataFrame, usage_shares: Mapping[str, float] | None, *, hvdc_apart: bool
) -> pd.DataFrame:
    """Adds `due_share`, the part of the MTC that falls on the inter-state system, and `direct_share` of that.

    `usage_shares` is for states' lines. With None they join in full.
    """
    in_pool_regardless = (assets["kind"] == "hvdc_contract") & (not hvdc_apart)
    direct = (assets["billed_to"] != "") & ~in_pool_regardless
    due_share = pd.Series(1.0, assets.index)
    if usage_shares is not None:
        by_usage = (assets["kind"] == "state_line") & ~direct
        due_share[by_usage] = [usage_shares.get(name, 0.0) for name in assets.loc[by_usage, "asset"]]
    direct_share = [float(exact(pct) / 100) for pct in assets["share_pct"].where(direct, 0.0)]
    return assets.assign(due_share=due_share, direct_share=direct_share)


def asset_charges(
    assets: pd.DataFrame, revisions: pd.DataFrame, month: Period, known_on: date
) -> pd.DataFrame:
    """Assets from `with_payers`, with the month's mtc_paise and due_paise = direct_paise + pooled_paise."""
    mtc_paise = monthly_charge_paise(assets, revisions, month, known_on)
    due_paise = _part(mtc_paise, assets["due_share"])
    direct_paise = _part(due_paise, assets["direct_share"])
    return assets.assign(
        mtc_paise=mtc_paise,
        due_paise=due_paise,
        direct_paise=direct_paise,
        pooled_paise=due_paise - direct_paise,
    )


def _part(paise: np.ndarray, shares: pd.Series) -> np.ndarray:
    parts = paise * (shares.to_numpy() == 1)
    for row in np.flatnonzero((shares > 0) & (shares < 1)):
        parts[row] = round_half_up(int(paise[row]) * exact(shares.iloc[row]))
    return parts


def notified_in(revisions: pd.DataFrame, month: Period) -> pd.DataFrame:
    return revisions[
        revisions["notified_on"].between(pd.Timestamp(month.start), pd.Timestamp(month.last_day))
    ]


def arrears(assets: pd.DataFrame, revisions: pd.DataFrame, month: Period) -> pd.DataFrame:
    """What the orders notified in a month change for each earlier month."""
    notified = notified_in(revisions, month)
    assets = assets[assets["asset"].isin(notified["asset"])]
    revisions = revisions[revisions["asset"].isin(notified["asset"])]
    day_before = month.start - timedelta(days=1)
    first_day = notified["effective_from"].min().date() if len(notified) else month.start
    amounts = ["due_paise", "direct_paise", "pooled_paise"]
    changes = [assets.iloc[:0].assign(for_month=pd.Timestamp(month.start), **dict.fromkeys(amounts, 0))]
    for earlier in periods_between(Cadence.MONTH, first_day, day_before):
        old, new = (
            asset_charges(assets, revisions, earlier, day)[amounts] for day in (day_before, month.last_day)
        )
        changes.append(assets.join(new - old).assign(for_month=pd.Timestamp(earlier.start)))
    table = pd.concat(changes, ignore_index=True)
    return table[table["due_paise"] != 0]
