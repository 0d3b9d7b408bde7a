"""Voltages from which Newton's method sets out."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import sparse

from poc_pipeline.network.equations import Equations
from poc_pipeline.network.jacobian import factorise
from poc_pipeline.network.solution import Solution
from poc_pipeline.network.topology import is_tie


class State(NamedTuple):
    v_pu: np.ndarray
    angle_rad: np.ndarray


def stored_state(equations: Equations) -> State:
    buses = equations.case.buses
    v_pu = buses["v_pu"].to_numpy()
    return State(np.where(v_pu > 0, v_pu, 1.0), np.radians(buses["angle_deg"].to_numpy()))


def warm_state(equations: Equations, earlier: Solution) -> State:
    """An earlier solution's voltages at the buses it shares, turned to keep this case's reference angles."""
    case, stored = equations.case, stored_state(equations)
    known = earlier.bus_table().set_index("bus").reindex(case.buses["bus"])
    v_pu, angle_rad = known["v_pu"].to_numpy(), np.radians(known["angle_deg"].to_numpy())
    new = np.isnan(v_pu)
    v_pu, angle_rad = np.where(new, stored.v_pu, v_pu), np.where(new, stored.angle_rad, angle_rad)
    turn = (stored.angle_rad - angle_rad)[equations.reference]
    return State(v_pu, angle_rad + turn[equations.island])


def dc_state(equations: Equations) -> State:
    """Flat magnitudes, and the angles of a lossless load flow in which the loads take up the surplus."""
    case, island = equations.case, equations.island
    size, count = len(case.buses), len(case.branches)
    ends = np.tile(np.arange(count), 2), np.concatenate([case.from_index, case.to_index])
    incidence = sparse.csr_array((np.repeat([1.0, -1.0], count), ends), shape=(count, size))
    weight = 1 / np.abs(equations.impedance)
    load_mw = equations.load_mva(np.ones(size)).real
    net_mw = (equations.generation_mva - equations.dc_withdrawal_mva).real - load_mw
    share = np.abs(load_mw) + 1e-9
    net_mw -= share * (np.bincount(island, net_mw) / np.bincount(island, share))[island]
    power = net_mw / case.base_mva + incidence.T @ (weight * np.angle(equations.ratio))
    grounding = np.zeros(size)
    grounding[equations.reference] = 1.0
    matrix = incidence.T @ sparse.diags_array(weight) @ incidence + sparse.diags_array(grounding)
    angle_rad = factorise(matrix.tocsc(), "MMD_AT_PLUS_A").solve(power)
    turn = (stored_state(equations).angle_rad - angle_rad)[equations.reference]
    return State(np.ones(size), angle_rad + turn[island])


def level_ties(equations: Equations, state: State, anchors: np.ndarray) -> State:
    """Make tied buses agree, with an anchor where there is one. The least gap would drive a huge flow."""
    case = equations.case
    neighbours = defaultdict(list)
    for branch in np.flatnonzero(is_tie(case)):
        first, second, ratio = case.from_index[branch], case.to_index[branch], equations.ratio[branch]
        neighbours[first].append((second, 1 / ratio))
        neighbours[second].append((first, ratio))
    v_pu, angle_rad, done = state.v_pu.copy(), state.angle_rad.copy(), set()
    for root in sorted(neighbours, key=lambda bus: not anchors[bus]):
        waiting = [] if root in done else [root]
        done.add(root)
        while waiting:
            bus = waiting.pop()
            for other, ratio in neighbours[bus]:
                if other not in done:
                    v_pu[other], angle_rad[other] = v_pu[bus] * abs(ratio), angle_rad[bus] + np.angle(ratio)
                    done.add(other)
                    waiting.append(other)
    return State(v_pu, angle_rad)
