"""Everything that a study needs beside its case, and how that makes a case ready for a method."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from poc_pipeline.allocation.sharing import BRANCH_KEY
from poc_pipeline.allocation.study import Options, Study
from poc_pipeline.errors import listing
from poc_pipeline.network.assemble import keep_buses
from poc_pipeline.network.case import Case
from poc_pipeline.network.load_flow import solve_load_flow
from poc_pipeline.network.plausibility import solution_notes
from poc_pipeline.network.read import Snapshot
from poc_pipeline.network.solution import Solution
from poc_pipeline.network.truncation import buses_from, truncate
from poc_pipeline.registers.dated import rows_for
from poc_pipeline.registers.studies import BUS_SELECTORS
from poc_pipeline.scenarios.line_costs import LINE_COSTS, Costs, flat_costs, matched_costs, without_links
from poc_pipeline.scenarios.places import STUDY_BUS_MAP, UNMAPPED, Places, places_from_case, places_from_map
from poc_pipeline.sources import Source
from poc_pipeline.tabular.reader import read_register

_GRID_LABELS = {
    "buses": ["bus", "area", "zone", "owner", "star_of"],
    "branches": BRANCH_KEY,
    "dc_links": ["from_bus", "to_bus"],
}


@dataclass(frozen=True)
class Setting:
    bus_map: Source | None = None
    line_costs: Source | None = None
    zones_by: str | None = None
    reactive_limits: bool = False
    truncate_kv: float | None = None
    options: Options = field(default_factory=Options)
    shares_link_costs: bool = False
    part_time_rows: Mapping[int, float] = field(default_factory=dict)
    """Cost rows whose lines are in service in only some snapshots, with the share of those snapshots."""


class Prepared(NamedTuple):
    """`findings` lists what the registers and the case do not have in common."""

    study: Study
    notes: tuple[str, ...]
    findings: dict[str, pd.DataFrame]


class Preparer:
    """Solves each case from the last one's solution, and matches the registers once for each grid."""

    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        self._bus_map = setting.bus_map and rows_for(
            read_register(setting.bus_map, STUDY_BUS_MAP), BUS_SELECTORS, None
        ).reset_index(drop=True)
        self._cost_rows = setting.line_costs and read_register(setting.line_costs, LINE_COSTS)
        self._last: Solution | None = None
        self._matched: tuple[Case, Places, Costs] | None = None

    def prepare(self, case: Case) -> Prepared:
        solution, on_solution = self._solve(case)
        places, costs = self._match(solution.case)
        study = Study(solution, costs.branch_rs, places.table, self.setting.options, costs.link_rs)
        notes = [*solution.case.notes, *on_solution, *costs.notes, *places.notes]
        findings = {}
        if len(costs.unmatched):
            findings["unmatched_costs"] = costs.unmatched.drop(columns="source_file")
        if len(unmapped := study.nodes.loc[study.nodes["zone"] == UNMAPPED, ["bus", "side", "mw"]]):
            findings["unmapped_buses"] = unmapped
            buses = listing(list(unmapped["bus"].unique()))
            notes.append(f'The bus map leaves out bus {buses}. Their charges are shown as zone "{UNMAPPED}".')
        return Prepared(study, tuple(notes), findings)

    def costs(self, case: Case) -> Costs:
        file = self.setting.line_costs
        part_time = self.setting.part_time_rows
        costs = (
            flat_costs(case) if file is None else matched_costs(case, self._cost_rows, file.name, part_time)
        )
        return costs if self.setting.shares_link_costs else without_links(costs)

    def _solve(self, case: Case) -> tuple[Solution, list[str]]:
        """The solution to study, and the notes on the whole grid's."""
        whole = solve_load_flow(case, reactive_limits=self.setting.reactive_limits, start=self._last)
        self._last = whole
        min_kv = self.setting.truncate_kv
        studied = whole if min_kv is None else solve_load_flow(truncate(whole, min_kv))
        return studied, solution_notes(whole)

    def _match(self, case: Case) -> tuple[Places, Costs]:
        if self._matched is None or not _same_grid(self._matched[0], case):
            if self._bus_map is None:
                places = places_from_case(case.buses, self.setting.zones_by)
            else:
                places = places_from_map(case.buses, self._bus_map)
            self._matched = case, places, self.costs(case)
        return self._matched[1:]


def part_time_rows(snapshots: Iterable[Snapshot], setting: Setting) -> dict[int, float]:
    """Each cost row whose lines are out in some snapshots, with the share of the weight that they are in."""
    preparer = Preparer(setting)
    weight_out: dict[int, float] = defaultdict(float)
    whole_weight = 0.0
    matched = None
    for _, weight, case in snapshots:
        if setting.truncate_kv is not None:
            case = keep_buses(case, buses_from(case, setting.truncate_kv))
        if matched is None or not _same_grid(matched, case):
            matched = case
            rows_out = preparer.costs(case).unmatched["source_row"]
        for row in rows_out:
            weight_out[row] += weight
        whole_weight += weight
    return {row: 1 - out / whole_weight for row, out in sorted(weight_out.items()) if 0 < out < whole_weight}


def _same_grid(one: Case, other: Case) -> bool:
    return all(
        one.tables[name][columns].equals(other.tables[name][columns])
        for name, columns in _GRID_LABELS.items()
    )
