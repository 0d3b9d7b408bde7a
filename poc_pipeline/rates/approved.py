"""Approved injection and withdrawal, projected from past peaks."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Protocol

import numpy as np
import pandas as pd

from poc_pipeline.errors import InputError, listing
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.rates.access import MW_DECIMALS, Access
from poc_pipeline.registers.parties import INJECTION, WITHDRAWAL, Parties
from poc_pipeline.registers.studies import ALL_INDIA
from poc_pipeline.tabular.validity import refuse_blank, refuse_rows
from poc_pipeline.working.terms import Term, as_list, cite, parameters
from poc_pipeline.working.wording import MW, figure, joined, month_text

_BASES = {
    "projected": "past peaks, projected a year on and scaled to the country's",
    "override": "as set by the validation committee",
    "LTA": "its LTA",
    "capacity": "its capacity, less its own use",
}


class _Approval(Protocol):
    """A row of approved_mw."""

    dic: str
    side: str
    basis: str
    approved_mw: float
    peak_mw: float
    own_generation_mw: float


def project(yearly_mw: Sequence[float]) -> float:
    """One year on along the least-squares line, and not below zero."""
    years = np.arange(len(yearly_mw)) - (len(yearly_mw) - 1) / 2
    slope = float((years * yearly_mw).sum() / (years**2).sum()) if len(years) > 1 else 0.0
    return max(float(np.mean(yearly_mw)) + slope * (years[-1] + 1), 0.0)


def approved_mw(
    quarter: Period, peaks: pd.DataFrame, overrides: pd.DataFrame, access: Access, history_years: int
) -> pd.DataFrame:
    """dic, side, peak_mw, own_generation_mw, approved_mw, basis and working. The peaks are for the study."""
    dics = access.parties.dics
    overrides = _overrides_of(quarter, overrides, access.parties)
    override_mw = overrides["approved_mw"]
    history = _History(peaks, access.parties, quarter, history_years)
    history.forget_incomplete(override_mw.index)
    is_generator = dics["kind"] == "generator"
    drawers = _drawers(dics[~is_generator], history, override_mw, access)
    generators = _generators(dics[is_generator], history, access)
    table = pd.concat([drawers.assign(side=WITHDRAWAL), generators.assign(side=INJECTION)]).sort_index()
    table = _balanced(table) if _is_complete(drawers, override_mw) else table
    table["approved_mw"] = (table["peak_mw"] - table["own_generation_mw"]).clip(lower=0)
    table.loc[override_mw.index, "approved_mw"] = override_mw
    table.loc[override_mw.index, "peak_mw"] = override_mw + table.loc[override_mw.index, "own_generation_mw"]
    table.loc[override_mw.index, "basis"] = "override"
    table = table.round(MW_DECIMALS).rename_axis("dic").reset_index()
    return table.assign(working=[_working(row, history, overrides, dics) for row in table.itertuples()])


def _working(row: _Approval, history: "_History", overrides: pd.DataFrame, dics: pd.DataFrame) -> Term:
    if row.basis == "override":
        citation = cite(overrides.loc[row.dic])
        grounds = [Term("override", "The committee's figure", row.approved_mw, MW, citation=citation)]
    else:
        grounds = [*history.terms(row.dic), parameters("approved.history_years")]
        if row.basis != "projected":
            grounds.append(Term("dic", row.dic, citation=cite(dics.loc[row.dic])))
    less = f"{figure(row.peak_mw, MW)} less {figure(row.own_generation_mw, MW)} of its own generation"
    detail = joined(row.own_generation_mw and less, _BASES.get(row.basis, row.basis))
    return Term(
        "approved_mw", f"Approved {row.side} of {row.dic}", row.approved_mw, MW, detail, grounds=grounds
    )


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
        peaks = peaks[~peaks["dic"].isin(parties.dics.index[parties.dics["has_ended"]])]
        self._terms: dict[str, list[Term]] = defaultdict(list)
        for row in peaks.itertuples():
            label = f"Peak of {month_text(row.month)}"
            self._terms[parties.successors.get(row.dic, row.dic)].append(
                Term("peak", label, row.peak_mw, MW, citation=cite(row))
            )
        is_state = parties.dic_names.renamed(peaks["dic"]).map(parties.dics["kind"]) == "state"
        refuse_blank(peaks, "own_generation_mw", is_state & peaks["drawal_mw"].isna(), "so is drawal_mw")
        own_mw = peaks["own_generation_mw"].fillna(peaks["peak_mw"] - peaks["drawal_mw"]).clip(lower=0)
        # Output above installed capacity is overload, which never counts.
        peak_mw = np.fmin(peaks["peak_mw"], peaks["dic"].map(parties.dics["capacity_mw"]).astype(float))
        peaks = peaks.assign(peak_mw=peak_mw, own_generation_mw=own_mw.where(is_state, 0.0))
        if parties.successors:
            merged = peaks.assign(dic=parties.dic_names.renamed(peaks["dic"])).groupby(
                ["dic", "month"], as_index=False
            )
            peaks = merged.agg({"peak_mw": "sum", "own_generation_mw": "sum", "source_file": "first"})
        self._by_dic = dict(list(peaks.set_index("month").groupby("dic")))
        self._generators = set(parties.dics.index[parties.dics["kind"] == "generator"])
        self.file = peaks["source_file"].iloc[0] if len(peaks) else "inputs/registers/peaks.csv"

    def has(self, dic: str) -> bool:
        return dic in self._by_dic

    def terms(self, dic: str) -> list[Term]:
        return as_list(self._terms[dic], "peak")

    def forget_incomplete(self, dics: Iterable[str]) -> None:
        """For DICs with an override. One that is new, or has ended, cannot have every month."""
        for dic in dics:
            if self.has(dic) and self._missing(dic):
                del self._by_dic[dic]

    def projected(self, dic: str, column: str = "peak_mw") -> float:
        if missing := self._missing(dic):
            advice = "Add those rows." if dic == ALL_INDIA else "Add those rows, or give approved_overrides."
            raise InputError(self.file, None, f"{dic} has no peak for {listing(missing)}. {advice}")
        return project([self._by_dic[dic].loc[year, column].mean() for year in self._years_of(dic) if year])

    def _years_of(self, dic: str) -> list[list[pd.Timestamp]]:
        """A new station is not asked for the months before its first peak."""
        is_station = dic in self._generators and self.has(dic)
        first = self._by_dic[dic].index.min() if is_station else self._years[0][0]
        return [[month for month in year if month >= first] for year in self._years]

    def _missing(self, dic: str) -> list[str]:
        given = self._by_dic[dic].index if self.has(dic) else ()
        return [f"{month:%Y-%m}" for year in self._years_of(dic) for month in year if month not in given]


def _overrides_of(quarter: Period, overrides: pd.DataFrame, parties: Parties) -> pd.DataFrame:
    """The quarter's rows, by DIC. One that has merged adds its figure to its successor's."""
    overrides = overrides.assign(dic=parties.listed_dic_names.resolve(overrides, "dic"))
    own = overrides[overrides["quarter"].between(pd.Timestamp(quarter.start), pd.Timestamp(quarter.last_day))]
    refuse_rows(
        own, own.duplicated("dic"), lambda row: f"{row.dic} has two figures for this quarter. Keep one."
    )
    merged = own.groupby(parties.dic_names.renamed(own["dic"]))
    return merged.agg({"approved_mw": "sum", "source_file": "first", "source_row": "first"})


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
        projected_mw = history.projected(dic) if history.has(dic) else np.inf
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
    demand_scale = min(generation_mw / demand_mw, 1)
    generation_scale = min(demand_mw / generation_mw, 1)
    return table.assign(
        peak_mw=table["peak_mw"] * np.where(draws, demand_scale, generation_scale),
        own_generation_mw=table["own_generation_mw"] * generation_scale,
    )
