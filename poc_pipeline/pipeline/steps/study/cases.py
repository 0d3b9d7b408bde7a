"""Reads a period's cases and solves them."""

from collections import defaultdict
from pathlib import PurePosixPath

from poc_pipeline.errors import InputError, listing
from poc_pipeline.network.bus_map import map_buses
from poc_pipeline.network.case import Case
from poc_pipeline.network.load_flow import solve_load_flow
from poc_pipeline.network.notes import warnings_among
from poc_pipeline.network.plausibility import solution_notes
from poc_pipeline.network.read import read_case
from poc_pipeline.network.solution import Solution
from poc_pipeline.network.truncation import truncate
from poc_pipeline.periods import Cadence
from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.declaration import BY_STATEMENT
from poc_pipeline.pipeline.step import Change, Check, Frames, StandIn, step
from poc_pipeline.pipeline.steps.common import PARTIES, read_parties
from poc_pipeline.pipeline.steps.study.stored import MONTHLY, QUARTERLY, Scenario, StudyTables, stacked
from poc_pipeline.rates.case_scaling import TOLERATED_MISS, missed_peaks, peaks_by_zone, scaled_to_peaks
from poc_pipeline.rates.nodes import checked_bus_map
from poc_pipeline.registers.studies import BUS_MAP, SCENARIOS
from poc_pipeline.rules.families import MONTHLY_RULES, QUARTERLY_RULES
from poc_pipeline.sources import Source
from poc_pipeline.store.manifest import Manifest
from poc_pipeline.tabular.spelling import fold

AGREES_WITH_PYPSA = Check("agrees_with_pypsa", "PyPSA, solving the same case, finds the same flows.")
MEETS_PEAKS = Check(
    "meets_the_peaks",
    f"In a scaled case, each zone generates within {TOLERATED_MISS:.0%} of its peak.",
    blocking=False,
)
IS_SOUND = Check(
    "case_is_sound",
    "Nothing in the case that could change a flow is left out, and a grid could run at its solution.",
    blocking=False,
)
READINGS = Change(
    "fault",
    "Some PSS/E and PyPSA cases were misread, and a branch of next to no impedance was not taken as a tie.",
)
STABLE_ROOT = Change("fault", "From a poor start, the load flow could end at a root where no grid runs.")


@step(
    Cadence.QUARTER,
    "study",
    tables=QUARTERLY.case_tables(),
    needs=["approved_mw"],
    checks=[IS_SOUND, MEETS_PEAKS],
    changes=[READINGS, STABLE_ROOT],
    registers=[SCENARIOS, BUS_MAP, *PARTIES],
    rule_sets=QUARTERLY_RULES,
)
def network_case(build: Build) -> Frames:
    """The quarter's case from inputs/network/, scaled to the approved MW and truncated if the rules ask.

    A case that does not solve is not accepted.
    """
    return _cases(build, QUARTERLY, scale=build.parameter("approved.scale_case"))


@step(
    Cadence.MONTH,
    "study",
    tables=MONTHLY.case_tables(),
    checks=[IS_SOUND],
    changes=[READINGS, STABLE_ROOT],
    registers=[SCENARIOS],
    rule_sets=MONTHLY_RULES,
    stand_in=StandIn(BY_STATEMENT),
)
def monthly_case(build: Build) -> Frames:
    """Under the 2020 rules, the case of the month's peak block, from inputs/network/."""
    return _cases(build, MONTHLY, scale=False)


@step(
    Cadence.QUARTER,
    "study",
    tables=QUARTERLY.flow_tables(),
    needs=["network_case"],
    checks=[AGREES_WITH_PYPSA],
    changes=[STABLE_ROOT],
    rule_sets=QUARTERLY_RULES,
)
def load_flow(build: Build) -> Frames:
    """The AC load flow of the quarter's case, checked against PyPSA's."""
    return _load_flows(build, QUARTERLY)


@step(
    Cadence.MONTH,
    "study",
    tables=MONTHLY.flow_tables(),
    needs=["monthly_case"],
    checks=[AGREES_WITH_PYPSA],
    changes=[STABLE_ROOT],
    rule_sets=MONTHLY_RULES,
    stand_in=StandIn(BY_STATEMENT),
)
def monthly_load_flow(build: Build) -> Frames:
    """Under the 2020 rules, the AC load flow of the month's case, checked against PyPSA's."""
    return _load_flows(build, MONTHLY)


def _cases(build: Build, tables: StudyTables, *, scale: bool) -> Frames:
    files = _case_files(build)
    results = []
    misses: list[str] = []
    warnings: list[str] = []
    for name, weight in _weights(build, files).items():
        case = read_case(files[name])
        solution = _solved(build, case)
        notes = [*case.notes, *solution_notes(solution)]
        if scale:
            solution, missed = _scaled(build, solution)
            case = solution.case
            misses += missed
            notes += solution_notes(solution)
        warnings += [f"{name}: {text}" for text in warnings_among(notes)]
        if min_kv := build.parameter("study.truncate_below_kv"):
            case = truncate(solution, min_kv)
        for note in (f"{len(case.buses):,} buses and {len(case.branches):,} branches.", *notes, *case.notes):
            build.note(f"{name}: {note}")
        scenario = Scenario(name, weight, case)
        file = PurePosixPath(files[name][0].name)
        results.append(
            (scenario, tables.case_frames(scenario, str(file.parent if files[name][1:] else file)))
        )
    build.check(IS_SOUND.name, not warnings, "\n".join(warnings) or "There is no warning.")
    if scale:
        message = f"To balance the case, it has {'; '.join(misses[:10])}." if misses else "All do."
        build.check(MEETS_PEAKS.name, not misses, message)
    return stacked(results)


def case_warnings(manifest: Manifest) -> list[str]:
    """The warnings on a stored revision of a period's cases."""
    failed = (check for check in manifest.checks if check.name == IS_SOUND.name and not check.passed)
    return [line for check in failed for line in check.message.split("\n")]


def _solved(build: Build, case: Case) -> Solution:
    return solve_load_flow(case, reactive_limits=build.parameter("study.reactive_limits"))


def _scaled(build: Build, solution: Solution) -> tuple[Solution, list[str]]:
    parties = read_parties(build)
    zones = map_buses(solution.case.buses, checked_bus_map(build.register(BUS_MAP), parties)).table
    peaks_mw = peaks_by_zone(build.table("approved_mw"), parties)
    scaled = _solved(build, scaled_to_peaks(solution, zones, peaks_mw))
    return scaled, missed_peaks(scaled, zones, peaks_mw)


def _case_files(build: Build) -> dict[str, list[Source]]:
    """Each file in the period's folder is a case, and so is each folder of PyPSA's CSV files."""
    folder = f"inputs/network/{build.period.label}"
    cases: dict[str, list[Source]] = defaultdict(list)
    for source in build.folder(folder.removeprefix("inputs/")):
        inside = PurePosixPath(source.name).relative_to(folder)
        name = inside.parts[0] if inside.parts[1:] else inside.stem
        if name in cases and not inside.parts[1:]:
            raise InputError(source.name, None, f"{cases[name][0].name} has the same name. Keep one of them.")
        cases[name].append(source)
    if not cases:
        raise InputError(
            folder, None, f"there is no case for the {build.period}. Put a .raw, .rawx, .m or .nc file here."
        )
    if "buses" in cases:
        return {build.period.label: [source for sources in cases.values() for source in sources]}
    if len(cases) > 1 and not build.parameter("study.several_scenarios"):
        problem = (
            f"the {build.rule_set()} rules study one case, and here are {listing(list(cases))}. Keep one."
        )
        raise InputError(folder, None, problem)
    return cases


def _weights(build: Build, cases: dict[str, list[Source]]) -> dict[str, float]:
    if len(cases) == 1:
        return dict.fromkeys(cases, 1.0)
    register = build.register(SCENARIOS)
    given = dict(zip(register["scenario"].map(fold), register["weight"], strict=True))
    weights = {name: given.get(fold(name), 0.0) for name in cases}
    if unweighted := [name for name, weight in weights.items() if not weight]:
        problem = "the register of scenarios gives this case no weight. Give it one, or remove the case."
        raise InputError(cases[unweighted[0]][0].name, None, problem)
    return {name: weight / sum(weights.values()) for name, weight in weights.items()}


def _load_flows(build: Build, tables: StudyTables) -> Frames:
    solutions = [(scenario, _solved(build, scenario.case)) for scenario in tables.scenarios(build.table)]
    for scenario, solution in solutions:
        build.note(
            f"{scenario.name}: {solution.load_mw.sum():,.0f} MW of load, {solution.loss_mw:,.1f} MW of loss, "
            f"voltages from {solution.v_pu.min():.3f} to {solution.v_pu.max():.3f} pu."
        )
    if build.parameter("study.pypsa_check"):
        from poc_pipeline.network.pypsa.cross_check import flow_difference_mw

        difference_mw = max(flow_difference_mw(solution) for _, solution in solutions)
        passed = difference_mw <= build.parameter("study.pypsa_tolerance_mw")
        build.check(AGREES_WITH_PYPSA.name, passed, f"The flows differ by at most {difference_mw:.4f} MW.")
    return stacked((scenario, tables.flow_frames(solution)) for scenario, solution in solutions)
