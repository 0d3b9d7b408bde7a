"""Approved injection and withdrawal, projected from past peaks."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from poc_pipeline.errors import InputError, listing
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.rates.access import MW_DECIMALS, Access
from poc_pipeline.registers.parties import INJECTION, WITHDRAWAL, Parties
from poc_pipeline.registers.studies import ALL_INDIA
from poc_pipeline.registers.validity import refuse_blank, refuse_rows


def project(yearly_mw: Sequence[float]) -> float:
    """One year on along the least-squares line, and not below zero."""
    years = np.arange(len(yearly_mw)) - (len(yearly_mw) - 1) / 2
    slope = float((years * yearly_mw).sum() / (years**2).sum()) if len(years) > 1 else 0.0
    return max(float(np.mean(yearly_mw)) + slope * (years[-1] + 1), 0.0)


def approved_mw(
    quarter: Period, peaks: pd.DataFrame, overrides: pd.DataFrame, access: Access, history_years: int
) -> pd.DataFrame:
    """dic, side, peak_mw, own_generation_mw, approved_mw and basis. The peaks are for the study case."""
    dics = access.parties.dics
    override_mw = _overrides_of(quarter, overrides, access.parties)
    history = _History(peaks, access.parties, quarter, history_years)
    is_generator = dics["kind"] == "generator"
    drawers = _drawers(dics[~is_generator], history, override_mw, access)
    generators = _generators(dics[is_generator], history, access)
    table = pd.concat([drawers.assign(side=WITHDRAWAL), generators.assign(side=INJECTION)]).sort_index()
    table = _balanced(table) if _is_complete(drawers, override_mw) else table
    table["approved_mw"] = (table["peak_mw"] - table["own_generation_mw"]).clip(lower=0)
    table.loc[override_mw.index, "approved_mw"] = override_mw
    table.loc[override_mw.index, "peak_mw"] = override_mw + table.loc[override_mw.index, "own_generation_mw"]
    table.loc[override_mw.index, "basis"] = "override"
    return table.round(MW_DECIMALS).rename_axis("dic").reset_index()


class _History:
    def __init__(self, peaks: pd.DataFrame, parties: Parties, quarter: Period, years: int) -> None:
        names = parties.dic_names_and(ALL_INDIA)
        peaks = peaks.assign(dic=names.resolve(peaks, "dic"))
        refuse_rows(peaks, peaks.duplicated(["dic", "month"]), lambda row: f"{row.dic} has this month twice.")
        self._years = [
            [pd.Timestamp(month.start) for month in quarter.shifted(-4 * back).overlapping(Cadence.MONTH)]
            for back in range(years, 0, -1)
        ]
        peaks = peaks[peaks["month"].isin([month for year in self._years for month in year])]
        is_state = peaks["dic"].map(parties.dics["kind"]) == "state"
        refuse_blank(peaks, "own_generation_mw", is_state & peaks["drawal_mw"].isna(), "so is drawal_mw")
        own_mw = peaks["own_generation_mw"].fillna(peaks["peak_mw"] - peaks["drawal_mw"]).clip(lower=0)
        # Output above installed capacity is overload, which never counts.
        peak_mw = np.fmin(peaks["peak_mw"], peaks["dic"].map(parties.dics["capacity_mw"]).astype(float))
        peaks = peaks.assign(peak_mw=peak_mw, own_generation_mw=own_mw.where(is_state, 0.0))
        self._by_dic = dict(list(peaks.set_index("month").groupby("dic")))
        self.file = peaks["source_file"].iloc[0] if len(peaks) else "inputs/registers/peaks.csv"

    def has(self, dic: str) -> bool:
        return dic in self._by_dic

    def projected(self, dic: str, column: str = "peak_mw", *, since_first: bool = False) -> float:
        """With `since_first`, as for a new station, the months before its first peak are not asked for."""
        given = self._by_dic[dic][column] if self.has(dic) else pd.Series(dtype=float)
        first = given.index.min() if since_first else self._years[0][0]
        years = [[month for month in year if month >= first] for year in self._years]
        if missing := [f"{month:%Y-%m}" for year in years for month in year if month not in given.index]:
            problem = f"{dic} has no peak for {listing(missing)}. Add those rows"
            raise InputError(
                self.file, None, problem + ("." if self.has(dic) else ", or give approved_overrides.")
            )
        return project([given[year].mean() for year in years if year])


def _overrides_of(quarter: Period, overrides: pd.DataFrame, parties: Parties) -> pd.Series:
    overrides = overrides.assign(dic=parties.dic_names.resolve(overrides, "dic"))
    own = overrides[overrides["quarter"].between(pd.Timestamp(quarter.start), pd.Timestamp(quarter.last_day))]
    refuse_rows(
        own, own.duplicated("dic"), lambda row: f"{row.dic} has two figures for this quarter. Keep one."
    )
    return own.set_index("dic")["approved_mw"]


def _drawers(dics: pd.DataFrame, history: _History, override_mw: pd.Series, access: Access) -> pd.DataFrame:
    buyers = set(access.held.loc[access.held["active_mw"] > 0, "buyer"])
    rows = {}
    for dic in dics.index:
        if history.has(dic) or (dic in buyers and dic not in override_mw):
            rows[dic] = (history.projected(dic), history.projected(dic, "own_generation_mw"), "projected")
        else:
            rows[dic] = (0.0, 0.0, "no peaks")
    table = _table(rows)
    states = dics.index[dics["kind"] == "state"]
    if _is_complete(table, override_mw) and table.loc[states, "peak_mw"].sum() > 0:
        table.loc[states, "peak_mw"] *= history.projected(ALL_INDIA) / table.loc[states, "peak_mw"].sum()
    return table


def _generators(dics: pd.DataFrame, history: _History, access: Access) -> pd.DataFrame:
    lta_mw = access.peak_sold_mw(["lta"]).reindex(dics.index)
    cap_mw = lta_mw.where(lta_mw > 0, dics["capacity_mw"] * (1 - dics["auxiliary_pct"] / 100))
    to_come = access.parties.not_commissioned(dics["dic"], access.days)[:, -1]
    rows = {}
    for dic, cap, is_to_come in zip(dics.index, cap_mw, to_come, strict=True):
        projected_mw = history.projected(dic, since_first=True) if history.has(dic) else np.inf
        if is_to_come:
            rows[dic] = (0.0, 0.0, "not commissioned")
        elif cap < projected_mw:
            rows[dic] = (cap, 0.0, "LTA" if lta_mw[dic] > 0 else "capacity")
        else:
            rows[dic] = (projected_mw, 0.0, "projected") if history.has(dic) else (0.0, 0.0, "no peaks")
    return _table(rows)


def _table(rows: dict[str, tuple[float, float, str]]) -> pd.DataFrame:
    table = pd.DataFrame(list(rows.values()), list(rows), ["peak_mw", "own_generation_mw", "basis"])
    return table.astype({"peak_mw": float, "own_generation_mw": float, "basis": "str"})


def _is_complete(drawers: pd.DataFrame, override_mw: pd.Series) -> bool:
    """National totals mean nothing where a drawer is known by its override alone."""
    return not (override_mw.reindex(drawers.index[drawers["basis"] == "no peaks"]) > 0).any()


def _balanced(table: pd.DataFrame) -> pd.DataFrame:
    """The larger of demand and generation, scaled down to the other."""
    draws = table["side"] == WITHDRAWAL
    demand_mw = table.loc[draws, "peak_mw"].sum()
    generation_mw = table.loc[~draws, "peak_mw"].sum() + table["own_generation_mw"].sum()
    if demand_mw == 0 or generation_mw == 0:
        return table
    demand_scale, generation_scale = min(generation_mw / demand_mw, 1), min(demand_mw / generation_mw, 1)
    return table.assign(
        peak_mw=table["peak_mw"] * np.where(draws, demand_scale, generation_scale),
        own_generation_mw=table["own_generation_mw"] * generation_scale,
    )
