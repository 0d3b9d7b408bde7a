"""Runs methods over one snapshot or many.

Each snapshot is studied as if it stood for the whole period, and the results are averaged by weight.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from poc_pipeline.allocation.dc_flow import dc_flow
from poc_pipeline.allocation.methods import Method
from poc_pipeline.allocation.sharing import BRANCH_KEY, IDLE_MW, Allocation
from poc_pipeline.allocation.study import Study
from poc_pipeline.allocation.tracing import Trace
from poc_pipeline.errors import PocError, listing
from poc_pipeline.network.notes import qualified
from poc_pipeline.network.read import Snapshot
from poc_pipeline.scenarios.caps import Cap, apply_caps, with_known_zones
from poc_pipeline.scenarios.setting import Prepared, Preparer, Setting, part_time_rows
from poc_pipeline.scenarios.totals import Mean, MeanAllocation, MeanTrace
from poc_pipeline.scenarios.zonal import zone_table

ReadSnapshots = Callable[[], Iterable[Snapshot]]


class Weighted(NamedTuple):
    label: str
    weight: float
    prepared: Prepared


@dataclass(frozen=True)
class Plan:
    """With several methods, one that cannot run on the cases is set aside and the rest go on."""

    methods: Sequence[Method]
    caps: Sequence[Cap] = ()
    audit_up_to_buses: float = 0
    progress: Callable[[int], None] = lambda done: None


@dataclass(eq=False)
class Results:
    """`study` is the heaviest snapshot's. `by_snapshot` has each method's zones in each snapshot."""

    study: Study
    buses: pd.DataFrame
    branches: pd.DataFrame
    trace: Trace | None
    allocations: dict[Method, Allocation]
    failures: dict[Method, str]
    by_snapshot: pd.DataFrame
    notes: list[str]
    findings: dict[str, pd.DataFrame] = field(default_factory=dict)
    snapshot_count: int = 1

    @property
    def failure_notes(self) -> list[str]:
        return [f"{method.full_name} is left out. {why}" for method, why in self.failures.items()]


def run(read: ReadSnapshots, setting: Setting, plan: Plan) -> Results:
    """Read, solve and study each snapshot in turn."""
    if setting.line_costs:
        # An outage must not lose a line's cost, and what the other snapshots bear must be known beforehand.
        snapshots = iter(read())
        first = list(islice(snapshots, 2))
        if len(first) == 1:
            read = first.copy
        else:
            setting = replace(setting, part_time_rows=part_time_rows(chain(first, snapshots), setting))

    def prepare() -> Iterator[Weighted]:
        preparer = None
        for label, weight, case in read():
            if preparer is None:
                options = replace(setting.options, by_zone=len(case.buses) <= plan.audit_up_to_buses)
                preparer = Preparer(replace(setting, options=options))
            yield Weighted(label, weight, preparer.prepare(case))

    return run_prepared(prepare, plan)


def run_prepared(prepare: Callable[[], Iterable[Weighted]], plan: Plan) -> Results:
    """Study snapshots that are already solved. `prepare` may be called twice."""
    snapshots = iter(prepare())
    first = list(islice(snapshots, 2))
    if len(first) == 1:
        return _one(first[0].prepared, plan)
    # Marginal participation splits a line's cost by its flow in each snapshot, so it needs them all first.
    line_means = _line_means(prepare()) if any(method.is_marginal for method in plan.methods) else None
    gathered = _Gathered(plan)
    for snapshot in chain(first, snapshots):
        gathered.add(snapshot, _allocations(snapshot.prepared.study, plan, gathered.failures, line_means))
    return gathered.results()


def _one(prepared: Prepared, plan: Plan) -> Results:
    study, notes, findings = prepared
    failures: dict[Method, str] = {}
    allocations = _allocations(study, plan, failures, None)
    solved = study.solution.bus_table(), study.solution.branch_table()
    trace = study.trace if study.options.by_zone else None
    all_notes = _distinct(notes, allocations)
    return Results(study, *solved, trace, allocations, failures, pd.DataFrame(), all_notes, findings)


def _distinct(notes: Sequence[str], allocations: dict[Method, Allocation]) -> list[str]:
    """Beside other methods, a method's notes say whose they are."""
    own = [
        f"{method.full_name}. {note}" if len(allocations) > 1 else note
        for method, allocation in allocations.items()
        for note in allocation.notes
    ]
    return list(dict.fromkeys([*notes, *own]))


def _allocations(
    study: Study, plan: Plan, failures: dict[Method, str], line_means: pd.DataFrame | None
) -> dict[Method, Allocation]:
    allocations = {}
    caps = with_known_zones(plan.caps, study.places) if plan.caps else []
    for method in (method for method in plan.methods if method not in failures):
        try:
            by_flow = method.is_marginal and line_means is not None
            allocation = method.allocate(_costed_by_flow(study, line_means) if by_flow else study)
        except PocError as error:
            if len(failures) + 1 == len(plan.methods):
                raise
            failures[method] = str(error)
            continue
        allocations[method] = apply_caps(allocation, caps) if caps else allocation
    return allocations


def _lines(study: Study) -> pd.DataFrame:
    """The branches and then the DC links, with their flows and costs."""
    network = dc_flow(study.solution)
    link_rs = (
        np.zeros(len(network.lines) - len(study.cost_rs))
        if study.link_cost_rs is None
        else study.link_cost_rs
    )
    return network.lines.assign(
        flow_mw=np.abs(network.flow_mw), cost_rs=np.concatenate([study.cost_rs, link_rs])
    )


def _line_means(snapshots: Iterable[Weighted]) -> pd.DataFrame:
    mean = Mean(BRANCH_KEY)
    for _, weight, prepared in snapshots:
        mean.add(_lines(prepared.study), weight)
    return mean.table()


def _costed_by_flow(study: Study, line_means: pd.DataFrame) -> Study:
    """From each line's mean cost, since its own changes when a circuit beside it is out."""
    lines = _lines(study)
    means = lines[BRANCH_KEY].merge(line_means, "left", BRANCH_KEY)
    by_flow_rs = means["cost_rs"] * lines["flow_mw"].to_numpy() / means["flow_mw"]
    cost_rs = np.where(means["flow_mw"] >= IDLE_MW, by_flow_rs, lines["cost_rs"])
    branch_rs, link_rs = np.split(cost_rs, [len(study.cost_rs)])
    return replace(study, cost_rs=branch_rs, link_cost_rs=None if study.link_cost_rs is None else link_rs)


class _Gathered:
    def __init__(self, plan: Plan) -> None:
        self.failures: dict[Method, str] = {}
        self._plan = plan
        self._allocations = {method: MeanAllocation() for method in plan.methods}
        self._buses = Mean(["bus"])
        self._branches = Mean(BRANCH_KEY)
        self._trace = MeanTrace()
        self._zones: list[pd.DataFrame] = []
        self._notes: dict[str, list[str]] = {}
        self._findings: dict[str, pd.DataFrame] = {}
        self._heaviest: tuple[float, Study] | None = None
        self._count = 0

    def add(self, snapshot: Weighted, allocations: dict[Method, Allocation]) -> None:
        label, weight, (study, notes, findings) = snapshot
        self._buses.add(study.solution.bus_table(), weight)
        self._branches.add(study.solution.branch_table(), weight)
        if study.options.by_zone:
            self._trace.add(study.trace, weight)
        for method, allocation in allocations.items():
            self._allocations[method].add(allocation, weight)
            self._zones.append(
                zone_table(allocation.nodes).assign(method=method, snapshot=label, weight=weight)
            )
        for note in _distinct(notes, allocations):
            self._notes.setdefault(note, []).append(label)
        for name, table in findings.items():
            both = pd.concat([self._findings.get(name), table.assign(first_snapshot=label)])
            self._findings[name] = both.drop_duplicates(table.columns.difference(["mw"]))
        if self._heaviest is None or weight > self._heaviest[0]:
            self._heaviest = weight, study
        self._count += 1
        self._plan.progress(self._count)

    def results(self) -> Results:
        assert self._heaviest is not None
        notes = [
            note if len(labels) == self._count else qualified(f"In snapshot {listing(labels, 3)}", note)
            for note, labels in self._notes.items()
        ]
        means = {method: mean for method, mean in self._allocations.items() if method not in self.failures}
        return Results(
            study=self._heaviest[1],
            buses=self._buses.table(),
            branches=self._branches.table(),
            trace=self._trace.trace() if self._heaviest[1].options.by_zone else None,
            allocations={method: mean.allocation() for method, mean in means.items()},
            failures=self.failures,
            by_snapshot=pd.concat(self._zones, ignore_index=True),
            notes=notes,
            findings=self._findings,
            snapshot_count=self._count,
        )
