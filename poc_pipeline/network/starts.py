"""Voltages from which Newton's method sets out."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import scipy

from poc_pipeline.network.equations import Equations
from poc_pipeline.network.jacobian import factorise
from poc_pipeline.network.solution import Solution
from poc_pipeline.network.texts import rows_among
from poc_pipeline.network.topology import is_tie


class State(NamedTuple):
    v_pu: np.ndarray
    angle_rad: np.ndarray

    @property
    def phasors(self) -> np.ndarray:
        return self.v_pu * np.exp(1j * self.angle_rad)


def stored_state(equations: Equations) -> State:
    """The voltages that the case file holds, with 1 pu where it has none."""
    buses = equations.case.buses
    v_pu = buses["v_pu"].to_numpy()
    return State(np.where(v_pu > 0, v_pu, 1.0), np.radians(buses["angle_deg"].to_numpy()))


def warm_state(equations: Equations, earlier: Solution) -> State:
    """An earlier solution's voltages at the buses it shares, turned to keep this case's reference angles."""
    case = equations.case
    stored = stored_state(equations)
    row = rows_among(case.buses["bus"], earlier.case.buses["bus"])
    v_pu = np.where(row < 0, stored.v_pu, earlier.v_pu[row])
    angle_rad = np.where(row < 0, stored.angle_rad, np.radians(earlier.angle_deg[row]))
    turn = (stored.angle_rad - angle_rad)[equations.reference]
    return State(v_pu, angle_rad + turn[equations.island])


def estimated_state(equations: Equations, holds_voltage: np.ndarray) -> State:
    """A start that owes nothing to the stored voltages, from two linear solves."""
    return State(_no_load_magnitudes(equations, holds_voltage), _dc_angles(equations))


def _incidence(equations: Equations, at_first_end: np.ndarray) -> scipy.sparse.csr_array:
    """Branches × buses, with these values at the first ends and −1 at the second."""
    case = equations.case
    count = len(case.branches)
    places = np.tile(np.arange(count), 2), np.concatenate([case.from_index, case.to_index])
    return scipy.sparse.csr_array(
        (np.r_[at_first_end, -np.ones(count)], places), shape=(count, len(case.buses))
    )


def _no_load_magnitudes(equations: Equations, holds_voltage: np.ndarray) -> np.ndarray:
    """What the held voltages give through series branches and taps alone.

    A flat start would put a tap's whole step across its impedance, however small that is.
    """
    drops = _incidence(equations, 1 / np.abs(equations.ratio))
    matrix = (drops.T @ scipy.sparse.diags_array(1 / np.abs(equations.impedance)) @ drops).tocsr()
    v_pu = np.where(holds_voltage, equations.v_set_pu, 0.0)
    free = np.flatnonzero(~holds_voltage)
    if len(free):
        v_pu[free] = _solved(matrix[free][:, free], -(matrix @ v_pu)[free])
    return v_pu


def _solved(matrix: scipy.sparse.sparray, right_side: np.ndarray) -> np.ndarray:
    try:
        return factorise(scipy.sparse.csc_array(matrix), "MMD_AT_PLUS_A").solve(right_side)
    except RuntimeError:  # Impedances too far apart for the arithmetic. Newton's method stops at once.
        return np.full(len(right_side), np.nan)


def _dc_angles(equations: Equations) -> np.ndarray:
    """Of a lossless load flow in which the loads take up the surplus."""
    case = equations.case
    island = equations.island
    size = len(case.buses)
    incidence = _incidence(equations, np.ones(len(case.branches)))
    weight = 1 / np.abs(equations.impedance)
    load_mw = equations.load_mva(np.ones(size)).real
    net_mw = (equations.generation_mva - equations.dc_withdrawal_mva).real - load_mw
    share = np.abs(load_mw) + 1e-9
    net_mw -= share * (np.bincount(island, net_mw) / np.bincount(island, share))[island]
    power = net_mw / case.base_mva + incidence.T @ (weight * np.angle(equations.ratio))
    grounding = np.zeros(size)
    grounding[equations.reference] = 1.0
    matrix = incidence.T @ scipy.sparse.diags_array(weight) @ incidence + scipy.sparse.diags_array(grounding)
    angle_rad = _solved(matrix, power)
    turn = (stored_state(equations).angle_rad - angle_rad)[equations.reference]
    return angle_rad + turn[island]


def level_ties(equations: Equations, state: State, anchors: np.ndarray) -> State:
    """Make tied buses agree, with an anchor where there is one. The least gap would drive a huge flow."""
    case = equations.case
    neighbours = defaultdict(list)
    for branch in np.flatnonzero(is_tie(case)):
        first = case.from_index[branch]
        second = case.to_index[branch]
        ratio = equations.ratio[branch]
        neighbours[first].append((second, 1 / ratio))
        neighbours[second].append((first, ratio))
    v_pu = state.v_pu.copy()
    angle_rad = state.angle_rad.copy()
    done = set()
    for root in sorted(neighbours, key=lambda bus: not anchors[bus]):
        waiting = [] if root in done else [root]
        done.add(root)
        while waiting:
            bus = waiting.pop()
            for other, ratio in neighbours[bus]:
                if other not in done:
                    v_pu[other] = v_pu[bus] * abs(ratio)
                    angle_rad[other] = angle_rad[bus] + np.angle(ratio)
                    done.add(other)
                    waiting.append(other)
    return State(v_pu, angle_rad)
