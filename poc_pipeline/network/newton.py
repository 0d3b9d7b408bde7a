"""Newton's method on the load flow equations, from one start."""

from typing import NamedTuple

import numpy as np

from poc_pipeline.network.equations import Equations
from poc_pipeline.network.jacobian import StateLayout, factorise
from poc_pipeline.network.solution import Solution
from poc_pipeline.network.starts import State, level_ties, warm_state

TOLERANCE_PU = 1e-10
MAX_ITERATIONS = 30
# Longer steps leave the region where the Jacobian says anything useful.
MAX_STEP_RAD = 1.0
MAX_STEP_PU = 0.25
# The equations also have roots at collapsed voltages, where no grid runs.
LOWEST_VOLTAGE_PU = 0.3
_LEAST_GAIN = 0.5
_ROUNDING_SHARE = 0.02
_ITERATIONS_PER_STAGE = 7
_SHORTEST_STAGE = 1 / 64


class Attempt(NamedTuple):
    """Where Newton's method ended, or where it came closest."""

    state: State
    mismatch_mva: np.ndarray
    iterations: int
    converged: bool


def newton(
    equations: Equations,
    start: State,
    holds_voltage: np.ndarray,
    generation_mva: np.ndarray,
    max_iterations: int = MAX_ITERATIONS,
) -> Attempt:
    """Look for the voltages at which each bus generates `generation_mva`, but for what it holds."""
    layout = StateLayout(equations, holds_voltage)
    base_mva = equations.case.base_mva
    v_pu, angle_rad = _at_set_points(equations, start, holds_voltage)
    tolerance = _tolerance_pu(equations, layout)
    closest = None
    least = np.inf
    for iteration in range(max_iterations + 1):
        voltage = v_pu * np.exp(1j * angle_rad)
        residual = layout.pack(generation_mva - equations.needed_generation_mva(v_pu, voltage)) / base_mva
        converged = bool((np.abs(residual) <= tolerance).all())
        worst = np.abs(residual).max(initial=0)
        if closest is None or converged or worst < least:
            mw, mvar = layout.unpack(residual * base_mva)
            usable = converged and v_pu.min() > LOWEST_VOLTAGE_PU
            closest = Attempt(State(v_pu, angle_rad), mw + 1j * mvar, iteration, usable)
            least = worst
        if converged or not np.isfinite(worst) or v_pu.min() <= 0:
            break
        try:
            step = factorise(layout.jacobian(voltage, equations.load_slope_pu(v_pu))).solve(residual)
        except RuntimeError:  # SciPy's way to report a singular matrix
            break
        step_rad, step_pu = layout.unpack(step)
        across_rad = np.abs(step_rad[equations.case.from_index] - step_rad[equations.case.to_index])
        excess = max(1.0, across_rad.max() / MAX_STEP_RAD, np.abs(step_pu).max() / MAX_STEP_PU)
        v_pu = v_pu + step_pu / excess
        angle_rad = angle_rad + step_rad / excess
    assert closest is not None
    return closest


def with_earlier_jacobian(
    equations: Equations, earlier: Solution, holds_voltage: np.ndarray
) -> Attempt | None:
    """From a like solution, by the factors that its study made. Such steps cost a fifth of Newton's.

    They go on until only rounding is left, which is where Newton's last step ends. None if they are slow.
    """
    layout = StateLayout(equations, holds_voltage)
    linear = earlier.linearisation
    if not np.array_equal(
        [layout.angle_index, layout.magnitude_index], [linear.angle_index, linear.magnitude_index]
    ):
        return None
    base_mva = equations.case.base_mva
    state = _at_set_points(equations, warm_state(equations, earlier), holds_voltage)
    tolerance = _tolerance_pu(equations, layout)
    before = np.inf
    for iteration in range(MAX_ITERATIONS):
        mismatch_mva = equations.generation_mva - equations.needed_generation_mva(state.v_pu, state.phasors)
        residual = layout.pack(mismatch_mva) / base_mva
        size = np.abs(residual / tolerance).max(initial=0)
        if not size < _LEAST_GAIN * before or size < _ROUNDING_SHARE:
            is_solved = size <= 1 and state.v_pu.min() > LOWEST_VOLTAGE_PU
            return Attempt(state, np.zeros(len(mismatch_mva)), iteration, True) if is_solved else None
        try:
            step_rad, step_pu = layout.unpack(linear.factors.solve(residual))
        except RuntimeError:
            return None
        state = State(state.v_pu + step_pu, state.angle_rad + step_rad)
        before = size
    return None


def newton_in_stages(equations: Equations, start: State, holds_voltage: np.ndarray) -> Attempt:
    """Move in stages from the dispatch that the start solves exactly to the case's own.

    Each stage sets out from a solution close by, so it cannot jump to another root.
    """
    state = _at_set_points(equations, start, holds_voltage)
    wanted_mva = equations.generation_mva
    gap_mva = wanted_mva - equations.needed_generation_mva(state.v_pu, state.phasors)
    left = 1.0
    stage = 0.25
    iterations = 0
    while left > 0 and stage >= _SHORTEST_STAGE:
        then_left = max(left - stage, 0.0)
        target_mva = wanted_mva - then_left * gap_mva
        attempt = newton(equations, state, holds_voltage, target_mva, _ITERATIONS_PER_STAGE)
        iterations += attempt.iterations
        if attempt.converged:
            state = attempt.state
            left = then_left
        else:
            stage /= 2
    last = newton(equations, state, holds_voltage, wanted_mva)
    return last._replace(iterations=iterations + last.iterations)


def _tolerance_pu(equations: Equations, layout: StateLayout) -> np.ndarray:
    # Beside a tie, rounding alone leaves more than the tolerance.
    rounding = 4 * np.finfo(float).eps * np.abs(equations.admittance).sum(axis=1)
    return layout.pack((TOLERANCE_PU + rounding) * (1 + 1j))


def _at_set_points(equations: Equations, start: State, holds_voltage: np.ndarray) -> State:
    held = State(np.where(holds_voltage, equations.v_set_pu, start.v_pu), start.angle_rad)
    return level_ties(equations, held, holds_voltage)
