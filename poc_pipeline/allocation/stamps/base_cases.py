"""A base case: units at a set part of their capacity, and demand scaled to match (A-6.7 to A-6.10)."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from poc_pipeline.allocation.stamps.transfers import base_slope
from poc_pipeline.errors import PocError
from poc_pipeline.network.case import Case
from poc_pipeline.network.load_flow import ConvergenceError, solve_load_flow
from poc_pipeline.network.solution import Solution
from poc_pipeline.rules.book import defaults
from poc_pipeline.tabular.model import Column, Kind, Register
from poc_pipeline.tabular.rows import quoted, row_error

THERMAL, HYDRO, OTHER = KINDS = ("thermal", "hydro", "other")
VOLTAGE_BAND_PU = 0.05
_HYDRO_CARRIERS = r"hyd|water|river|reservoir|pump|^ror$|^phs$"
_OTHER_CARRIERS = r"wind|solar|^pv$|batter|storage|statcom|converter|boundary|syncgen|^dl$|^ess$"
# What PSS/E writes where no capacity was given.
_NO_CAPACITY_MW = 9_999
_BALANCE_MW = 0.01
_MAX_BALANCINGS = 12
_LEAST_STRIDE = 1 / 16
# Whether loads have unity power factor, and whether reactive limits hold. A case whose capacitors are
# sized for lagging loads may not solve with both.
_ATTEMPTS = (
    (True, True, ""),
    (False, True, "loads keep the case's power factor"),
    (True, False, "reactive limits are lifted"),
)

UNIT_KINDS = Register(
    "unit_kinds",
    "Which row of the dispatch table each unit follows, where the case does not give its fuel.",
    (
        Column("bus", Kind.TEXT, "As the case names it."),
        Column("unit", Kind.TEXT, "Blank means every unit at the bus.", required=False),
        Column("kind", Kind.TEXT, "Other units keep their output.", choices=KINDS, aliases=("type",)),
    ),
    key=("bus", "unit"),
)


def unit_kinds(case: Case, listed: pd.DataFrame) -> tuple[pd.Series, list[str]]:
    """Each unit's kind, from the register or else from its fuel, with notes on what had to be assumed."""
    units = case.generators
    carrier = units["carrier"].str.lower()
    kinds = pd.Series(THERMAL, units.index).mask(carrier.str.contains(_HYDRO_CARRIERS), HYDRO)
    kinds = kinds.mask(carrier.str.contains(_OTHER_CARRIERS), OTHER)
    assumed = carrier.isin(["", "unknown"])
    for row in listed.sort_values("unit", kind="stable").itertuples():
        named = (units["bus"] == row.bus) & ((units["unit"] == row.unit) | (row.unit == ""))
        if not named.any():
            raise row_error(row, f"the case has no such unit in service at bus {quoted(row.bus)}. Check it.")
        kinds = kinds.mask(named, row.kind)
        assumed = assumed & ~named
    unrated = (kinds != OTHER) & ~(
        units["p_max_mw"].between(0, np.inf, "left") & (units["p_max_mw"] != _NO_CAPACITY_MW)
    )
    counts = (
        ((assumed & ~unrated).sum(), "have no fuel in the case, and count as thermal. --unit-kinds sets it"),
        (unrated.sum(), "have no capacity in the case, and keep their output"),
    )
    return kinds.mask(unrated, OTHER), [f"{n:,} of {len(units):,} units {what}." for n, what in counts if n]


class BaseCase(NamedTuple):
    """`departure` says what had to be given up for the case to solve, if anything."""

    solution: Solution
    departure: str


def base_case(given: Solution, kinds: pd.Series, scenario: str) -> BaseCase:
    """Loads have unity power factor. One multiplier for each island makes them take what is generated."""
    rules = defaults("stamps")
    prefix = scenario.replace("-", "_")
    # Solving takes away the voltage settings of units at their limits, which may now come off them.
    case = replace(given.solved_case(), buses=given.case.buses)
    part = kinds.map({kind: rules[f"{prefix}_{kind}_pct"] / 100 for kind in (THERMAL, HYDRO)})
    output_mw = (part * case.generators["p_max_mw"]).fillna(case.generators["p_mw"])
    failures = []
    for unity, reactive_limits, departure in _ATTEMPTS:
        try:
            solution = _redispatched(case, given, output_mw, unity_power_factor=unity)
            return BaseCase(_balanced(solution.case, solution, reactive_limits=reactive_limits), departure)
        except ConvergenceError as error:
            failures.append(error)
    raise PocError(
        f"The {scenario} base case cannot be built from the dispatch table. {failures[-1]}\n"
        "Correct the units' capacities and kinds, or give cases of your own with --as-dispatched."
    )


def _redispatched(
    case: Case, solution: Solution, output_mw: pd.Series, *, unity_power_factor: bool
) -> Solution:
    """By shorter strides, where the new dispatch is too far from the old for Newton's method."""
    units = case.generators
    loads = case.loads
    reached = 0.0
    stride = 1.0
    while reached < 1:
        goal = min(reached + stride, 1.0)
        part_way = replace(
            case,
            generators=units.assign(p_mw=(1 - goal) * units["p_mw"] + goal * output_mw),
            loads=loads.assign(q_mvar=loads["q_mvar"] * (1 - goal * unity_power_factor)),
        )
        try:
            solution = _balanced(part_way, solution, reactive_limits=False)
            reached = goal
        except ConvergenceError:
            if (stride := stride / 2) < _LEAST_STRIDE:
                raise
    return solution


def _balanced(case: Case, last: Solution, *, reactive_limits: bool) -> Solution:
    """Scale each island's loads until its reference bus gives only what it is scheduled to."""
    scheduled_mw = case.sum_by_bus(case.generators["bus"], case.generators["p_mw"])
    load_mw = case.sum_by_bus(case.loads["bus"], case.loads["p_mw"])
    island = last.island
    load_island = last.island[case.positions(case.loads["bus"])]
    scales = np.bincount(island, load_mw) > 0
    for _ in range(_MAX_BALANCINGS):
        # MW count as they arrive at the reference bus, so the change in losses is allowed for.
        reach = base_slope(last).reach
        spare_mw = np.bincount(island, reach * (last.load_mw + scheduled_mw - last.generation_mw))
        multiplier = np.divide(
            spare_mw, np.bincount(island, reach * load_mw), out=np.ones(len(scales)), where=scales
        )
        if (multiplier <= 0).any():
            break
        loads = case.loads.assign(
            **{name: case.loads[name] * multiplier[load_island] for name in ("p_mw", "q_mvar")}
        )
        last = solve_load_flow(replace(case, loads=loads), reactive_limits=reactive_limits, start=last)
        if (np.abs(last.generation_mw - scheduled_mw)[last.reference[scales]] <= _BALANCE_MW).all():
            return last
    raise ConvergenceError("No multiplier of demand balances the generation.")


def summary(solution: Solution) -> dict[str, float]:
    """A solved case's totals and range of voltages."""
    return {
        "generation_mw": solution.generation_mw.sum(),
        "load_mw": solution.load_mw.sum(),
        "loss_mw": solution.loss_mw,
        "lowest_voltage_pu": solution.v_pu.min(),
        "highest_voltage_pu": solution.v_pu.max(),
        "buses_out_of_band": int((np.abs(solution.v_pu - 1) > VOLTAGE_BAND_PU + 1e-9).sum()),
    }
