"""What each asset is due for a month, and whether one DIC or a pool pays it."""

from collections.abc import Callable, Mapping
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from poc_pipeline.money import exact, round_half_up
from poc_pipeline.periods import Cadence, Period, periods_between
from poc_pipeline.rates.sharing_rules import FIRST_MONTH_OF_FINANCIAL_YEAR, days_in_financial_year
from poc_pipeline.registers.parties import Parties, days_between, in_force

# The parts of what an asset is due, by who pays them.
PARTS = ["direct_paise", "late_paise", "pooled_paise"]


class CostRules(NamedTuple):
    """How a yearly charge becomes a month's. The defaults are those of the 2011 and 2015 rules."""

    by_days: bool = False
    deemed_pct: float = 0.0
    late_generator_pays: bool = False


def known_by(assets: pd.DataFrame, day: date) -> pd.DataFrame:
    """The assets whose first order had been notified."""
    return assets[~(assets["notified_on"] > pd.Timestamp(day))]


def with_payers(
    assets: pd.DataFrame, parties: Parties, usage_shares: Mapping[str, float] | None, *, hvdc_apart: bool
) -> pd.DataFrame:
    """Adds `due_share`, the part of the MTC that falls on the inter-state system, and `direct_share` of that.

    `usage_shares` is for states' lines. With None they join in full. `awaited_until` is the day on which the
    generator that an asset was built for is commissioned.
    """
    in_pool_regardless = (assets["kind"] == "hvdc_contract") & (not hvdc_apart)
    direct = (assets["billed_to"] != "") & ~in_pool_regardless
    due_share = pd.Series(1.0, assets.index)
    if usage_shares is not None:
        by_usage = (assets["kind"] == "state_line") & ~direct
        due_share[by_usage] = [usage_shares.get(name, 0.0) for name in assets.loc[by_usage, "asset"]]
    direct_share = [float(exact(pct) / 100) if pct else 0.0 for pct in assets["share_pct"].where(direct, 0.0)]
    awaited_until = parties.dics["commissioned_on"].reindex(assets["built_for"]).to_numpy()
    return assets.assign(due_share=due_share, direct_share=direct_share, awaited_until=awaited_until)


def awaits_generator(assets: pd.DataFrame, days: np.ndarray, rules: CostRules) -> np.ndarray:
    """For each asset and day, whether a late generator pays for it, so that it is in no pool."""
    return (days < assets["awaited_until"].to_numpy("datetime64[D]")[:, None]) & rules.late_generator_pays


def asset_charges(
    assets: pd.DataFrame, revisions: pd.DataFrame, month: Period, known_on: date, rules: CostRules
) -> pd.DataFrame:
    """Assets from `with_payers`, with the month's mtc_paise, and its due_paise as the sum of PARTS."""
    days = days_between(month.start, month.stop)
    yearly_paise = _yearly_paise(assets, revisions, days, known_on, rules)
    mtc_paise = _for_the_month(yearly_paise, month, rules)
    due_paise = _part(mtc_paise, assets["due_share"])
    awaiting_paise = _for_the_month(yearly_paise * awaits_generator(assets, days, rules), month, rules)
    late_paise = _part(awaiting_paise, assets["due_share"])
    direct_paise = _part(due_paise - late_paise, assets["direct_share"])
    share_of_year = (
        f"of the year's {days_in_financial_year(month)} days" if rules.by_days else f"of {len(days)} days"
    )
    return assets.assign(
        mtc_paise=mtc_paise,
        due_paise=due_paise,
        direct_paise=direct_paise,
        late_paise=late_paise,
        pooled_paise=due_paise - late_paise - direct_paise,
        charged_for=[
            f"for {count} {share_of_year}" if rules.by_days else f"a twelfth, for {count} {share_of_year}"
            for count in (yearly_paise > 0).sum(axis=1)
        ],
    )


def _yearly_paise(
    assets: pd.DataFrame, revisions: pd.DataFrame, days: np.ndarray, known_on: date, rules: CostRules
) -> np.ndarray:
    """For each asset and day, the yearly charge that runs, by the orders notified up to `known_on`."""
    yearly_paise = np.repeat(assets["ytc_paise"].to_numpy("int64")[:, None], len(days), axis=1)
    known = known_by(revisions, known_on)
    rows = pd.Index(assets["asset"]).get_indexer(known["asset"])
    covered = in_force(known["effective_from"], known["effective_until"], days)
    for row, its_days, ytc_paise in zip(rows, covered, known["ytc_paise"], strict=True):
        if row >= 0:  # the order may be for an asset that is out of service
            yearly_paise[row, its_days] = ytc_paise
    yearly_paise *= assets.index.isin(known_by(assets, known_on).index)[:, None]
    in_service = serves(assets, days)
    is_ready = in_force(assets["deemed_from"], assets["in_service_until"], days)
    is_deemed = is_ready & assets["deemed_from"].notna().to_numpy()[:, None] & ~in_service
    deemed_paise = [
        round_half_up(int(paise) * exact(rules.deemed_pct) / 100) for paise in yearly_paise[is_deemed]
    ]
    yearly_paise *= in_service
    yearly_paise[is_deemed] = deemed_paise
    return yearly_paise


def serves(assets: pd.DataFrame, days: np.ndarray) -> np.ndarray:
    """For each asset and day, whether it is in service. One that is only deemed so is not."""
    only_deemed = (assets["deemed_from"].notna() & assets["in_service_from"].isna()).to_numpy()
    return in_force(assets["in_service_from"], assets["in_service_until"], days) & ~only_deemed[:, None]


def _for_the_month(yearly_paise: np.ndarray, month: Period, rules: CostRules) -> np.ndarray:
    if rules.by_days:
        return _divided(yearly_paise.sum(axis=1), days_in_financial_year(month))
    # Rounding the year to date, not the month, makes twelve twelfths add up to the YTC.
    elapsed = (month.start.month - FIRST_MONTH_OF_FINANCIAL_YEAR) % 12
    twelfth_paise = _divided(yearly_paise * (elapsed + 1), 12) - _divided(yearly_paise * elapsed, 12)
    return _divided(twelfth_paise.sum(axis=1), month.day_count)


def _divided(paise: np.ndarray, divisor: int) -> np.ndarray:
    return (2 * paise + divisor) // (2 * divisor)


def _part(paise: np.ndarray, shares: pd.Series) -> np.ndarray:
    parts = paise * (shares.to_numpy() == 1)
    for row in np.flatnonzero((shares > 0) & (shares < 1)):
        parts[row] = round_half_up(int(paise[row]) * exact(shares.iloc[row]))
    return parts


def notified_in(rows: pd.DataFrame, month: Period) -> pd.DataFrame:
    """The assets, or the orders, that were notified in a month."""
    return rows[rows["notified_on"].between(pd.Timestamp(month.start), pd.Timestamp(month.last_day))]


def arrears(
    assets: pd.DataFrame, revisions: pd.DataFrame, month: Period, rules_of: Callable[[Period], CostRules]
) -> pd.DataFrame:
    """What the assets and orders notified in a month change for each earlier month."""
    orders = notified_in(revisions, month)
    entered = notified_in(assets, month)
    assets = assets[assets["asset"].isin([*orders["asset"], *entered["asset"]])]
    revisions = revisions[revisions["asset"].isin(assets["asset"])]
    first_days = pd.concat(
        [orders["effective_from"], entered["in_service_from"], entered["deemed_from"]]
    ).dropna()
    day_before = month.start - timedelta(days=1)
    amounts = ["due_paise", *PARTS]
    changes = [assets.iloc[:0].assign(for_month=pd.Timestamp(month.start), **dict.fromkeys(amounts, 0))]
    for earlier in (
        periods_between(Cadence.MONTH, first_days.min().date(), day_before) if len(first_days) else ()
    ):
        old = asset_charges(assets, revisions, earlier, day_before, rules_of(earlier))
        new = asset_charges(assets, revisions, earlier, month.last_day, rules_of(earlier))
        changes.append(assets.join(new[amounts] - old[amounts]).assign(for_month=pd.Timestamp(earlier.start)))
    table = pd.concat(changes, ignore_index=True)
    return table[table["due_paise"] != 0]
