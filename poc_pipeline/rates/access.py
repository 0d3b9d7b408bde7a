"""Contracts laid over days: which MW are operational, late, exempt or billable."""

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

    Arrays of contracts by days hold each day's MW:

    - `active` are in force and operational, less those of a late unit;
    - `late` are an LTA's operational MW whose station or unit is not yet commissioned;
    - `usable` are the active MW of commissioned stations, and `billable` those of them that are not exempt.
    """

    def __init__(
        self,
        contracts: pd.DataFrame,
        parties: Parties,
        months: Sequence[Period],
        kinds: Sequence[str] = LONG_AND_MEDIUM_TERM,
    ) -> None:
        contracts = contracts[contracts["kind"].isin(kinds)].reset_index(drop=True)
        self.parties = parties
        self.kinds = kinds
        self.days, self._weights = weighted_days(months)
        holds = in_force(contracts["start"], contracts["end"], self.days)
        granted_mw = _column(contracts, "mw") * holds
        lines_are_in = self.days > contracts["operational_until"].to_numpy("datetime64[D]")[:, None]
        operational_mw = np.where(lines_are_in, granted_mw, _column(contracts, "operational_mw") * holds)
        held_mw = np.where(_column(contracts, "is_partly_operational"), operational_mw, granted_mw)
        unit_is_late = self.days < contracts["unit_commissioned_on"].to_numpy("datetime64[D]")[:, None]
        # Running units have first call on the lines that are in service.
        self.active = np.minimum(held_mw, granted_mw - _column(contracts, "unit_mw") * unit_is_late * holds)
        is_lta = (contracts["kind"] == "lta").to_numpy()[:, None]
        station_is_late = is_lta & parties.not_commissioned(contracts["seller"], self.days)
        self.late = np.where(station_is_late, operational_mw, held_mw - self.active)
        self.usable = self.active * ~station_is_late
        pays = ~parties.exempt(contracts["seller"], self.days)
        self.billable = self.usable * pays
        self._held_back = granted_mw - self.active
        self.held = contracts.assign(
            untied=contracts["buyer"] == "",
            active_mw=self._mean_mw(self.active),
            late_mw=self._mean_mw(self.late * pays),
            billable_mw=self._mean_mw(self.billable),
        )

    def daily_mw(self, party: str, mw_by_day: np.ndarray) -> pd.DataFrame:
        """DICs by days: these MW of the contracts in which each is the `party`."""
        by_dic = pd.DataFrame(mw_by_day).groupby(self.held[party]).sum()
        return by_dic.reindex(self.parties.dics.index, fill_value=0.0)

    def peak_sold_mw(self, kinds: Sequence[str] = LONG_AND_MEDIUM_TERM) -> pd.Series:
        """Each DIC's active MW as a seller, on its highest day."""
        of_kind = self.held["kind"].isin(kinds).to_numpy()[:, None]
        return self.daily_mw("seller", self.active * of_kind).max(axis="columns")

    def approved_by_day(self, approved_mw: pd.Series) -> pd.DataFrame:
        """DICs by days. While a unit or a line is awaited, a seller's approved MW end at its active ones."""
        active_mw = self.daily_mw("seller", self.active)
        limit_mw = active_mw.where(self.daily_mw("seller", self._held_back) > 0, np.inf)
        return limit_mw.clip(upper=approved_mw.reindex(limit_mw.index, fill_value=0.0), axis="index")

    def chargeable_mw(self, approved_mw: pd.Series) -> pd.Series:
        """Each DIC's approved MW, as a mean over the days on which it is commissioned and not exempt."""
        by_day = self.approved_by_day(approved_mw)
        return pd.Series(self._mean_mw(by_day.to_numpy() * self._is_chargeable()), by_day.index)

    def chargeable_share(self) -> pd.Series:
        """For each DIC, the part of the time that it is commissioned and not exempt."""
        return pd.Series(self._mean(self._is_chargeable()), self.parties.dics.index)

    def untied_share(self) -> pd.Series:
        """For each DIC, its billable untied MW over all its access. With no access, all is untied."""
        held = self.held
        sold_mw = held.groupby("seller")["active_mw"].sum()
        untied_mw = held["billable_mw"].where(held["untied"], 0.0).groupby(held["seller"]).sum()
        share = (untied_mw / sold_mw.where(sold_mw > 0)).reindex(self.parties.dics.index)
        return share.fillna(self.chargeable_share()).clip(0, 1)

    def _is_chargeable(self) -> np.ndarray:
        dics = self.parties.dics["dic"]
        return ~(self.parties.exempt(dics, self.days) | self.parties.not_commissioned(dics, self.days))

    def _mean_mw(self, mw_by_day: np.ndarray) -> np.ndarray:
        """As a part of the highest day's, so that MW which hold throughout come back unchanged."""
        peak_mw = mw_by_day.max(axis=1)
        return peak_mw * self._mean(mw_by_day / np.where(peak_mw > 0, peak_mw, 1.0)[:, None])

    def _mean(self, by_day: np.ndarray) -> np.ndarray:
        # Rounded, since the weights of a whole month add up to 1 only nearly.
        return (by_day * self._weights).sum(axis=1).round(12)


def _column(contracts: pd.DataFrame, name: str) -> np.ndarray:
    return contracts[name].to_numpy()[:, None]
