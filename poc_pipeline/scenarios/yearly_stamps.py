"""A year's zonal stamps: one set for each of the six scenarios, or one set that serves them all."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace

import pandas as pd

from poc_pipeline.allocation.stamps.base_cases import base_case, summary, unit_kinds
from poc_pipeline.allocation.stamps.load_met import load_met
from poc_pipeline.allocation.stamps.matrix import Stamps, read_matrix, stamps_of
from poc_pipeline.allocation.stamps.sharing import share_charges, share_losses
from poc_pipeline.allocation.study import Study
from poc_pipeline.errors import PocError, UsageError, listing
from poc_pipeline.periods import Period
from poc_pipeline.scenarios.seasons import (
    HOURS_A_DAY,
    SCENARIO_HOURS,
    SEASON_MONTHS,
    named_scenario,
    scenario_of,
)
from poc_pipeline.sources import Source

ALL_YEAR = ""


@dataclass(frozen=True)
class Year:
    stamps: Mapping[str, Stamps]
    notes: tuple[str, ...] = ()
    base_cases: pd.DataFrame = field(default_factory=pd.DataFrame)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Each scenario's tables are in a folder of its name."""
        tables = {
            f"{scenario}/{name}".lstrip("/"): table
            for scenario, stamps in self.stamps.items()
            for name, table in stamps.tables().items()
        }
        return tables | ({"base_cases": self.base_cases} if len(self.base_cases) else {})

    def charges(self, allocations: pd.DataFrame, cost_paise: int, month: Period | None) -> pd.DataFrame:
        if month is None and ALL_YEAR not in self.stamps:
            raise UsageError("The stamps differ by season, so --allocations needs --month.")
        season = next(
            name for name, months in SEASON_MONTHS.items() if not month or month.start.month in months
        )
        days = month.day_count if month else 1
        periods = [(self._of(f"{season}-{period}"), hours * days) for period, hours in HOURS_A_DAY.items()]
        return share_charges(allocations, periods, cost_paise)

    def losses(self, dispatches: pd.DataFrame, pool_losses: pd.DataFrame) -> pd.DataFrame:
        if dispatches.empty:
            raise PocError("There are no dispatches to bear the losses.")
        by_hour = {hour: scenario_of(hour.isoformat()) for hour in dispatches["hour"].unique()}
        stamps = {scenario: self._of(scenario) for scenario in sorted(set(by_hour.values()))}
        return share_losses(dispatches.assign(scenario=dispatches["hour"].map(by_hour)), pool_losses, stamps)

    def _of(self, scenario: str) -> Stamps:
        if found := self.stamps.get(scenario) or self.stamps.get(ALL_YEAR):
            return found
        raise PocError(f"There are no {scenario} stamps. Add a file with that name.")


def year_of_matrices(sources: Mapping[str, Source]) -> Year:
    matrices = {label: read_matrix(source) for label, source in sources.items()}
    return Year(_by_scenario({label: stamps_of(matrix) for label, matrix in matrices.items()}))


def year_of_cases(studies: Iterable[tuple[str, Study]], done: Callable[[int], None]) -> Year:
    """From cases as they are dispatched, by label."""
    stamps = {}
    notes = []
    rows = []
    for label, study in studies:
        matrix_mw, own_notes = load_met(study)
        stamps[label] = stamps_of(matrix_mw)
        notes += [f"{label}: {note}" for note in own_notes]
        rows.append({"scenario": label, **summary(study.solution)})
        done(len(stamps))
    return Year(_by_scenario(stamps), tuple(notes), pd.DataFrame(rows))


def year_of_base_cases(study: Study, listed_kinds: pd.DataFrame, done: Callable[[int], None]) -> Year:
    """From the six base cases that the dispatch table makes of one case."""
    kinds, notes = unit_kinds(study.solution.case, listed_kinds)
    studies = []
    for scenario in SCENARIO_HOURS:
        solution, departure = base_case(study.solution, kinds, scenario)
        studies.append((scenario, replace(study, solution=solution)))
        if departure:
            notes.append(
                f"{scenario} does not solve at unity power factor within reactive limits, so {departure}."
            )
    year = year_of_cases(studies, done)
    if out_of_band := year.base_cases["buses_out_of_band"].max():
        notes.append(
            f"Up to {out_of_band:,} buses are over 5% from their nominal voltage. See base_cases.csv."
        )
    return replace(year, notes=(*notes, *year.notes))


def _by_scenario(stamps: Mapping[str, Stamps]) -> dict[str, Stamps]:
    (first_label, first), *others = stamps.items()
    if not others:
        return {ALL_YEAR: first}
    named: dict[str, Stamps] = {}
    for label, each in stamps.items():
        scenario = named_scenario(label)
        if scenario is None or scenario in named:
            raise PocError(
                f'"{label}" needs a scenario of its own in its name: {listing(list(SCENARIO_HOURS))}.'
            )
        if differing := sorted(set(each.charge.index) ^ set(first.charge.index)):
            raise PocError(
                f'"{label}" and "{first_label}" must have the same zones. See {listing(differing)}.'
            )
        named[scenario] = each
    return {scenario: named[scenario] for scenario in SCENARIO_HOURS if scenario in named}
