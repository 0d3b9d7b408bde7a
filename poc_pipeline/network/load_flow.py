"""The AC load flow: which starts are tried, which root is kept, and the reactive limits."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from poc_pipeline.errors import PocError
from poc_pipeline.network.case import Case
from poc_pipeline.network.equations import Equations
from poc_pipeline.network.newton import Attempt, newton, newton_in_stages, with_earlier_jacobian
from poc_pipeline.network.notes import is_warning
from poc_pipeline.network.plausibility import branch_angles_deg
from poc_pipeline.network.solution import Solution, solution_at
from poc_pipeline.network.starts import State, estimated_state, stored_state, warm_state

LIMIT_TOLERANCE_MVAR = 1e-4
MAX_LIMIT_ROUNDS = 100
# The equations have many roots. One beyond these bounds is kept only if no other start finds a better one.
USUAL_ANGLE_DEG = 60.0
USUAL_LOWEST_PU = 0.75
_SAME_STRAIN = 1e-6


class ConvergenceError(PocError):
    """The load flow found no solution."""


def solve_load_flow(case: Case, *, reactive_limits: bool = False, start: Solution | None = None) -> Solution:
    """Solve a case, from an earlier solution if one is given, else from its stored voltages."""
    equations = Equations(case)
    holds_voltage = equations.voltage_holders(equations.regulating)
    with np.errstate(all="ignore"):
        found = _operating_point(equations, holds_voltage, start)
        if reactive_limits:
            found, holds_voltage = _within_limits(equations, found, holds_voltage)
    solution = solution_at(equations, found.state.v_pu, np.degrees(found.state.angle_rad), holds_voltage)
    return replace(solution, iterations=found.iterations)


def _operating_point(equations: Equations, holds_voltage: np.ndarray, earlier: Solution | None) -> Attempt:
    """The first root that looks like a running grid, or else the least strained of all that were found."""
    failed = []
    roots = []
    for attempt in _attempts(equations, holds_voltage, earlier):
        if not attempt.converged:
            failed.append(attempt)
        elif (strain := _strain(equations, attempt.state)) <= 1:
            return attempt
        else:
            roots.append((strain, attempt))
    if not roots:
        raise _failure(equations, min(failed, key=lambda attempt: np.abs(attempt.mismatch_mva).max()))
    least = min(strain for strain, _ in roots)
    return next(attempt for strain, attempt in roots if strain <= least + _SAME_STRAIN)


def _attempts(equations: Equations, holds_voltage: np.ndarray, earlier: Solution | None) -> Iterator[Attempt]:
    def from_start(state: State) -> Attempt:
        return newton(equations, state, holds_voltage, equations.generation_mva)

    if earlier is not None:
        if quick := with_earlier_jacobian(equations, earlier, holds_voltage):
            yield quick
        yield from_start(warm_state(equations, earlier))
    yield from_start(stored_state(equations))
    estimate = estimated_state(equations, holds_voltage)
    yield from_start(estimate)
    yield newton_in_stages(equations, estimate, holds_voltage)


def _strain(equations: Equations, state: State) -> float:
    """Up to 1 where the widest angle and the lowest voltage are both usual."""
    widest_deg = branch_angles_deg(equations, state).max(initial=0)
    return max(widest_deg / USUAL_ANGLE_DEG, (1 - state.v_pu.min()) / (1 - USUAL_LOWEST_PU))


def _within_limits(equations: Equations, found: Attempt, holds: np.ndarray) -> tuple[Attempt, np.ndarray]:
    """Fix each bus that passes a reactive limit at that limit, and free it if its voltage recovers.

    A bus is freed at most twice, so the search ends. A reference bus has no limits.
    """
    case = equations.case
    units = equations.case.generators
    low, high = (case.sum_by_bus(units["bus"], units[limit]) for limit in ("q_min_mvar", "q_max_mvar"))
    low[equations.reference] = -np.inf
    high[equations.reference] = np.inf
    side = np.zeros(len(holds), dtype=int)
    times_freed = np.zeros(len(holds), dtype=int)
    for _ in range(MAX_LIMIT_ROUNDS):
        v_pu = found.state.v_pu
        mvar = equations.needed_generation_mva(v_pu, found.state.phasors).imag
        free = equations.regulating & (side == 0)
        over = free & (mvar > high + LIMIT_TOLERANCE_MVAR)
        under = free & (mvar < low - LIMIT_TOLERANCE_MVAR)
        recovered = (side * (v_pu - equations.v_set_pu) > 1e-6) & (times_freed < 2)
        if not (over | under | recovered).any():
            return found, holds
        side = np.select([recovered, under, over], [0, -1, 1], side)
        times_freed += recovered
        holds = equations.voltage_holders(equations.regulating & (side == 0))
        mvar = np.select([side > 0, side < 0], [high, low], equations.generation_mva.imag)
        again = newton(equations, found.state, holds, equations.generation_mva.real + 1j * mvar)
        if not again.converged:
            condition = f" with {np.count_nonzero(side):,} buses at their reactive limits"
            raise _failure(equations, again, condition)
        found = again._replace(iterations=found.iterations + again.iterations)
    raise ConvergenceError(f"Case {case.name}: the reactive limits do not settle. Solve it without them.")


def _failure(equations: Equations, closest: Attempt, condition: str = "") -> ConvergenceError:
    case = equations.case

    def label(row: int) -> str:
        bus = case.buses["bus"].iloc[row]
        name = case.buses["name"].iloc[row]
        return f"bus {bus} ({name})" if name not in ("", bus) else f"bus {bus}"

    mismatch = closest.mismatch_mva
    v_pu = closest.state.v_pu
    worst = [row for row in np.argsort(-np.abs(mismatch), kind="stable")[:5] if mismatch[row] != 0]
    lines = [
        f"Case {case.name}: the load flow does not converge{condition}. "
        "At its closest, the worst mismatches were:",
        *(f"  {label(row)}: {mismatch[row].real:,.3f} MW, {mismatch[row].imag:,.3f} MVAr" for row in worst),
        f"The lowest voltage was {v_pu.min():.3f} pu, at {label(int(v_pu.argmin()))}. The case has "
        f"{case.generators['p_mw'].sum():,.0f} MW of generation "
        f"for {case.loads['p_mw'].sum():,.0f} MW of load. "
        "Check the loads, impedances and reactive support near these buses.",
    ]
    if equations.regulating.sum() == len(equations.reference) < case.generators["bus"].nunique():
        lines.append(
            "No generator but the reference holds a voltage. "
            'Give the larger ones bus type 2, or in PyPSA set their control to "PV".'
        )
    return ConvergenceError("\n".join([*lines, *filter(is_warning, case.notes)]))
