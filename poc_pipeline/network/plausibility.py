"""Whether a solution is one at which a grid could run, and is the dispatch that the case states."""

import numpy as np

from poc_pipeline.errors import listing
from poc_pipeline.network.equations import Equations
from poc_pipeline.network.notes import warning
from poc_pipeline.network.solution import Solution
from poc_pipeline.network.starts import State

# Beyond a right angle, a branch carries less as its angle grows.
WIDEST_ANGLE_DEG = 90.0
# Below 0.7 pu, PSS/E no longer holds a load's MW.
VOLTAGE_BAND_PU = (0.7, 1.3)
# A reference bus may make up the losses, and beyond them the lesser of these.
IMBALANCE_SHARE = 0.1
IMBALANCE_MW = 500.0
# Where that takes it below zero or above its capacity, only this.
OVERLOAD_SHARE = 0.01
_NEGLIGIBLE_MW = 0.01
_LEAST_CIRCULATING_MVAR = 1000.0
_AT_LIMIT_MVAR = 1.0
_SAME_VOLTAGE_PU = 1e-3


def branch_angles_deg(equations: Equations, state: State) -> np.ndarray:
    """The angle across each branch's impedance, from 0 to 180 degrees."""
    voltage = state.phasors
    across = voltage[equations.case.from_index] / equations.ratio / voltage[equations.case.to_index]
    return np.abs(np.angle(across, deg=True))


def solution_notes(solution: Solution) -> list[str]:
    """What should be looked into before anyone is charged on this solution. Most are warnings."""
    checks = (_imbalances, _wide_angles, _extreme_voltages, _circulating_mvar, _overruled_set_points)
    return [*(warning(text) for check in checks for text in check(solution)), *_passed_limits(solution)]


def _passed_limits(solution: Solution) -> list[str]:
    """No warning, since reactive limits are off by choice, and most published solutions pass some."""
    case = solution.case
    units = case.generators
    low, high = (case.sum_by_bus(units["bus"], units[limit]) for limit in ("q_min_mvar", "q_max_mvar"))
    excess_mvar = np.maximum(low - solution.generation_mvar, solution.generation_mvar - high)
    excess_mvar[solution.reference] = 0
    passed = _worst_first(np.where(solution.holds_voltage, excess_mvar, 0), _AT_LIMIT_MVAR)
    if not len(passed):
        return []
    buses = listing(list(case.buses["bus"].iloc[passed]), 5)
    return [
        f"Reactive limits are off, and the units at bus {buses} pass theirs. "
        "To keep to them, use --reactive-limits, or study.reactive_limits in a data root."
    ]


def _imbalances(solution: Solution) -> list[str]:
    case = solution.case
    island = solution.island
    reference = solution.reference
    units = case.generators
    set_mw = solution.equations.generation_mva.real[reference]
    solved_mw = solution.generation_mw[reference]
    into_links_mw = solution.equations.dc_withdrawal_mva.real
    loss_mw = np.bincount(island, solution.generation_mw - solution.load_mw - into_links_mw)
    taken_mw = np.bincount(island, np.maximum(solution.load_mw, 0) + np.maximum(into_links_mw, 0))
    made_up_mw = solved_mw - set_mw
    beyond_losses_mw = np.abs(made_up_mw - np.clip(made_up_mw, 0, np.maximum(loss_mw, 0)))
    unbalanced = beyond_losses_mw > np.clip(IMBALANCE_SHARE * taken_mw, _NEGLIGIBLE_MW, IMBALANCE_MW)

    capacity_mw = case.sum_by_bus(units["bus"], units["p_max_mw"].fillna(np.inf))[reference]
    overload_mw = np.maximum(solved_mw - np.maximum(capacity_mw, set_mw), np.minimum(set_mw, 0) - solved_mw)
    overloaded = overload_mw > np.maximum(OVERLOAD_SHARE * taken_mw, _NEGLIGIBLE_MW)

    # An island's only station needs no dispatch: nothing else could supply it.
    is_station = case.sum_by_bus(units["bus"], ~units["carrier"].isin(["converter", "statcom"])) > 0
    undispatched = (set_mw == 0) & is_station[reference] & (np.bincount(island, is_station) == 1)
    return [
        f"Reference bus {case.buses['bus'].iloc[reference[at]]} is set to {set_mw[at]:,.1f} MW, but makes up "
        f"{made_up_mw[at]:,.1f} MW to balance its island, so it is charged at {solved_mw[at]:,.1f} MW. "
        f"Dispatch the units to meet {taken_mw[at]:,.1f} MW of load and {loss_mw[at]:,.1f} MW of loss."
        for at in np.flatnonzero((unbalanced | overloaded) & ~undispatched)
    ]


def _wide_angles(solution: Solution) -> list[str]:
    angle_deg = branch_angles_deg(solution.equations, State(solution.v_pu, np.radians(solution.angle_deg)))
    wide = [
        f"{_branch_label(solution, row)} ({angle_deg[row]:.0f}°)"
        for row in _worst_first(angle_deg, WIDEST_ANGLE_DEG)
    ]
    if not wide:
        return []
    return [
        f"The angle across branch {listing(wide, 5)} is over {WIDEST_ANGLE_DEG:.0f}°, where no grid is "
        "stable. Check the dispatch, impedances and phase shifts there."
    ]


def _extreme_voltages(solution: Solution) -> list[str]:
    low, high = VOLTAGE_BAND_PU
    buses = solution.case.buses
    # A star point is no place in the grid, and a negative leg can give it any voltage.
    outside_pu = np.maximum(low - solution.v_pu, solution.v_pu - high) * (buses["star_of"] == "").to_numpy()
    extreme = [
        f"{buses['bus'].iloc[row]} ({solution.v_pu[row]:.3f} pu)" for row in _worst_first(outside_pu, 0)
    ]
    if not extreme:
        return []
    return [
        f"The voltage at bus {listing(extreme, 5)} is outside {low} to {high} pu, where no grid runs. "
        "Check the loads, taps and reactive support there."
    ]


def _circulating_mvar(solution: Solution) -> list[str]:
    mvar = np.maximum(np.abs(solution.q_from_mvar), np.abs(solution.q_to_mvar))
    whole_load_mva = np.hypot(solution.load_mw, solution.load_mvar).sum()
    heavy = [
        f"{_branch_label(solution, row)} ({mvar[row]:,.0f} MVAr)"
        for row in _worst_first(mvar, max(whole_load_mva, _LEAST_CIRCULATING_MVAR))
    ]
    if not heavy:
        return []
    return [
        f"Branch {listing(heavy, 5)} carries more MVAr than the whole load. "
        "Look for set points or taps that disagree across a small impedance."
    ]


def _overruled_set_points(solution: Solution) -> list[str]:
    equations = solution.equations
    group_is_held = np.bincount(equations.tie_group, solution.holds_voltage)[equations.tie_group] > 0
    missed = np.abs(solution.v_pu - equations.v_set_pu) > _SAME_VOLTAGE_PU
    buses = list(solution.case.buses["bus"][equations.regulating & group_is_held & missed])
    if not buses:
        return []
    return [
        f"Bus {listing(buses, 5)} is tied to a bus that holds another voltage, so its own set point is not "
        "held. Give tied buses one set point."
    ]


def _worst_first(values: np.ndarray, limit: float) -> np.ndarray:
    over = np.flatnonzero(values > limit)
    return over[np.argsort(-values[over], kind="stable")]


def _branch_label(solution: Solution, row: int) -> str:
    branches = solution.case.branches
    return f"{branches['from_bus'].iloc[row]}–{branches['to_bus'].iloc[row]}"
