"""Contracts laid over days: which MW are billable, late or exempt."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from poc_pipeline.periods import Period
from poc_pipeline.registers.names import is_among
from poc_pipeline.registers.parties import Parties, days_between, in_force

LONG_AND_MEDIUM_TERM = ("lta", "mtoa")
# MW are published to the kW, and billed as published.
MW_DECIMALS = 3


def weighted_days(months: Sequence[Period]) -> tuple[np.ndarray, np.ndarray]:
    """The days of these months, weighted so that a mean over days is the mean of the months' means."""
    weights = [np.full(month.day_count, 1 / month.day_count / len(months)) for month in months]
    return days_between(months[0].start, months[-1].stop), np.concatenate(weights)


def granted_before(contracts: pd.DataFrame, quarter: Period) -> pd.DataFrame:
    """The contracts that a quarter's rates can know of."""
    return contracts[~(contracts["granted_on"] >= pd.Timestamp(quarter.start))]


def added_since(contracts: pd.DataFrame, rate_contracts: pd.DataFrame) -> pd.Series:
    """Which are billed in part 2: medium-term access that the rates did not know of."""
    return (contracts["kind"] == "mtoa") & ~is_among(contracts["contract"], rate_contracts["contract"])


class Access:
    """`held` is the contracts of some kinds, with their MW as a mean over the months.

    `active_mw` counts every day in force. Of those, `late_mw` counts the days on which an LTA's seller
    is not yet commissioned, at its operational MW, and `billable_mw` those neither late nor exempt.
    """

    def __init__(
        self,
        contracts: pd.DataFrame,
        parties: Parties,
        months: Sequence[Period],
        kinds: Sequence[str] = LONG_AND_MEDIUM_TERM,
    ) -> None:
        contracts = contracts[contracts["kind"].isin(kinds)].reset_index(drop=True)
        self.parties, self.kinds = parties, kinds
        self.days, self._weights = weighted_days(months)
        self.active = in_force(contracts["start"], contracts["end"], self.days)
        is_lta = (contracts["kind"] == "lta").to_numpy()[:, None]
        self.late = self.active & is_lta & parties.not_commissioned(contracts["seller"], self.days)
        paying = self.active & ~parties.exempt(contracts["seller"], self.days)
        self.billable = paying & ~self.late
        self.held = contracts.assign(
            untied=contracts["buyer"] == "",
            active_mw=contracts["mw"] * self._mean(self.active),
            late_mw=contracts["operational_mw"] * self._mean(paying & self.late),
            billable_mw=contracts["mw"] * self._mean(self.billable),
        )

    def daily_mw(self, party: str, counted: np.ndarray) -> pd.DataFrame:
        """DICs by days: the MW of the contracts in which each is the `party`, on the days that count."""
        by_contract = pd.DataFrame(counted * self.held["mw"].to_numpy()[:, None])
        return by_contract.groupby(self.held[party]).sum().reindex(self.parties.dics.index, fill_value=0.0)

    def peak_sold_mw(self, kinds: Sequence[str] = LONG_AND_MEDIUM_TERM) -> pd.Series:
        of_kind = self.held["kind"].isin(kinds).to_numpy()[:, None]
        return self.daily_mw("seller", self.active & of_kind).max(axis="columns")

    def chargeable_share(self) -> pd.Series:
        """For each DIC, the part of the time that it is commissioned and not exempt."""
        dics = self.parties.dics["dic"]
        free = self.parties.exempt(dics, self.days) | self.parties.not_commissioned(dics, self.days)
        return pd.Series(self._mean(~free), dics.index)

    def untied_share(self) -> pd.Series:
        """For each DIC, its billable untied MW over all its access. With no access, all is untied."""
        held = self.held
        sold_mw = held.groupby("seller")["active_mw"].sum()
        untied_mw = held["billable_mw"].where(held["untied"], 0.0).groupby(held["seller"]).sum()
        share = (untied_mw / sold_mw.where(sold_mw > 0)).reindex(self.parties.dics.index)
        return share.fillna(self.chargeable_share()).clip(0, 1)

    def _mean(self, by_day: np.ndarray) -> np.ndarray:
        # Rounded, since the weights of a whole month add up to 1 only nearly.
        return (by_day * self._weights).sum(axis=1).round(12)
