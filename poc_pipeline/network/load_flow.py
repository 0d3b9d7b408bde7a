"""The AC load flow, by Newton's method on sparse matrices."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from poc_pipeline.errors import PocError
from poc_pipeline.network.case import Case
from poc_pipeline.network.equations import Equations
from poc_pipeline.network.jacobian import StateLayout, factorise
from poc_pipeline.network.solution import Solution, solution_at
from poc_pipeline.network.starts import State, dc_state, level_ties, stored_state, warm_state

TOLERANCE_PU = 1e-10
MAX_ITERATIONS = 30
# Longer steps leave the region where the Jacobian says anything useful.
MAX_STEP_RAD = 1.0
MAX_STEP_PU = 0.25
# The equations also have roots at collapsed voltages, where no grid runs.
LOWEST_VOLTAGE_PU = 0.3
LIMIT_TOLERANCE_MVAR = 1e-4
MAX_LIMIT_ROUNDS = 100


class ConvergenceError(PocError):
    """The load flow found no solution."""


class _Attempt(NamedTuple):
    """Where Newton's method ended, or where it came closest."""

    state: State
    mismatch_mva: np.ndarray
    iterations: int
    converged: bool


def solve_load_flow(case: Case, *, reactive_limits: bool = False, start: Solution | None = None) -> Solution:
    """Solve a case, from an earlier solution if one is given, else from its stored voltages."""
    equations = Equations(case)
    holds_voltage = equations.voltage_holders(equations.regulating)
    attempts = []
    with np.errstate(all="ignore"):
        for state in _starts(equations, start):
            attempts.append(_newton(equations, state, holds_voltage, equations.generation_mva))
            if attempts[-1].converged:
                break
        else:
            raise _failure(case, min(attempts, key=lambda attempt: np.abs(attempt.mismatch_mva).max()))
        found = attempts[-1]
        if reactive_limits:
            found, holds_voltage = _within_limits(equations, found, holds_voltage)
    solution = solution_at(equations, found.state.v_pu, np.degrees(found.state.angle_rad), holds_voltage)
    return replace(solution, iterations=found.iterations)


def _starts(equations: Equations, earlier: Solution | None) -> Iterator[State]:
    if earlier is not None:
        yield warm_state(equations, earlier)
    yield stored_state(equations)
    yield dc_state(equations)


def _newton(
    equations: Equations, start: State, holds_voltage: np.ndarray, generation_mva: np.ndarray
) -> _Attempt:
    layout, base_mva = StateLayout(equations, holds_voltage), equations.case.base_mva
    start = State(np.where(holds_voltage, equations.v_set_pu, start.v_pu), start.angle_rad)
    v_pu, angle_rad = level_ties(equations, start, holds_voltage)
    # Beside a tie, rounding alone leaves more than the tolerance.
    rounding = 4 * np.finfo(float).eps * np.abs(equations.admittance).sum(axis=1)
    tolerance = layout.pack((TOLERANCE_PU + rounding) * (1 + 1j))
    closest, least = None, np.inf
    for iteration in range(MAX_ITERATIONS + 1):
        voltage = v_pu * np.exp(1j * angle_rad)
        residual = layout.pack(generation_mva - equations.needed_generation_mva(v_pu, voltage)) / base_mva
        converged = bool((np.abs(residual) <= tolerance).all())
        worst = np.abs(residual).max(initial=0)
        if closest is None or converged or worst < least:
            mw, mvar = layout.unpack(residual * base_mva)
            usable = converged and v_pu.min() > LOWEST_VOLTAGE_PU
            closest, least = _Attempt(State(v_pu, angle_rad), mw + 1j * mvar, iteration, usable), worst
        if converged or not np.isfinite(worst) or v_pu.min() <= 0:
            break
        try:
            step = factorise(layout.jacobian(voltage, equations.load_slope_pu(v_pu))).solve(residual)
        except RuntimeError:  # SciPy's way to report a singular matrix
            break
        step_rad, step_pu = layout.unpack(step)
        across_rad = np.abs(step_rad[equations.case.from_index] - step_rad[equations.case.to_index])
        excess = max(1.0, across_rad.max() / MAX_STEP_RAD, np.abs(step_pu).max() / MAX_STEP_PU)
        v_pu, angle_rad = v_pu + step_pu / excess, angle_rad + step_rad / excess
    assert closest is not None
    return closest


def _within_limits(equations: Equations, found: _Attempt, holds: np.ndarray) -> tuple[_Attempt, np.ndarray]:
    """Fix each bus that passes a reactive limit at that limit, and free it if its voltage recovers.

    A bus is freed at most twice, so the search ends. A reference bus has no limits.
    """
    case, units = equations.case, equations.case.generators
    low, high = (case.sum_by_bus(units["bus"], units[limit]) for limit in ("q_min_mvar", "q_max_mvar"))
    low[equations.reference], high[equations.reference] = -np.inf, np.inf
    side, times_freed = np.zeros(len(holds), dtype=int), np.zeros(len(holds), dtype=int)
    for _ in range(MAX_LIMIT_ROUNDS):
        v_pu, angle_rad = found.state
        mvar = equations.needed_generation_mva(v_pu, v_pu * np.exp(1j * angle_rad)).imag
        free = equations.regulating & (side == 0)
        over, under = free & (mvar > high + LIMIT_TOLERANCE_MVAR), free & (mvar < low - LIMIT_TOLERANCE_MVAR)
        recovered = (side * (v_pu - equations.v_set_pu) > 1e-6) & (times_freed < 2)
        if not (over | under | recovered).any():
            return found, holds
        side[over], side[under], side[recovered] = 1, -1, 0
        times_freed += recovered
        holds = equations.voltage_holders(equations.regulating & (side == 0))
        mvar = np.select([side > 0, side < 0], [high, low], equations.generation_mva.imag)
        again = _newton(equations, found.state, holds, equations.generation_mva.real + 1j * mvar)
        if not again.converged:
            raise _failure(case, again, f" with {np.count_nonzero(side):,} buses at their reactive limits")
        found = again._replace(iterations=found.iterations + again.iterations)
    raise ConvergenceError(f"Case {case.name}: the reactive limits do not settle. Solve it without them.")


def _failure(case: Case, closest: _Attempt, condition: str = "") -> ConvergenceError:
    def label(row: int) -> str:
        bus, name = case.buses["bus"].iloc[row], case.buses["name"].iloc[row]
        return f"bus {bus} ({name})" if name not in ("", bus) else f"bus {bus}"

    mismatch, v_pu = closest.mismatch_mva, closest.state.v_pu
    worst = [row for row in np.argsort(-np.abs(mismatch), kind="stable")[:5] if mismatch[row] != 0]
    lines = [f"  {label(row)}: {mismatch[row].real:,.3f} MW, {mismatch[row].imag:,.3f} MVAr" for row in worst]
    return ConvergenceError(
        f"Case {case.name}: the load flow does not converge{condition}. "
        "At its closest, the worst mismatches were:\n" + "\n".join(lines) + "\n"
        f"The lowest voltage was {v_pu.min():.3f} pu, at {label(int(v_pu.argmin()))}. The case has "
        f"{case.generators['p_mw'].sum():,.0f} MW of generation "
        f"for {case.loads['p_mw'].sum():,.0f} MW of load. "
        "Check the loads, impedances and reactive support near these buses."
    )
