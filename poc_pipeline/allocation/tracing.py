"""Proportional sharing: all the power that leaves a bus has the same mix of origins."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import SuperLU, splu

from poc_pipeline.allocation.agents import Flows, find_agents, flows_of, injects
from poc_pipeline.allocation.sweep import Sweep
from poc_pipeline.network.solution import Solution

# Less than this is the load flow's rounding, which must not open a path between two agents.
NOISE_MW = 1e-9


class Trace(NamedTuple):
    """The agents, and the MW that each injection supplies to each withdrawal."""

    agents: pd.DataFrame
    supply: pd.DataFrame


class Mixing(NamedTuple):
    """Solving `lu` for a column of `origins` gives that origin's share of the power at each bus."""

    lu: SuperLU
    origins: sparse.csc_array

    def sweep(self, buses: np.ndarray, mw: np.ndarray) -> Sweep:
        """Follows each origin into some outlets, each of which takes `mw` from one of `buses`."""
        outlets = sparse.csr_array((mw, (np.arange(len(mw)), buses)), (len(mw), self.lu.shape[0]))
        count = self.origins.shape[1]
        return Sweep(self.lu, self.origins, np.arange(count)[:, None], np.ones((count, 1)), outlets)


def supply_trace(solution: Solution) -> Trace:
    """The MW that each injection supplies to each withdrawal, in a solved case."""
    agents = find_agents(solution)
    at = solution.case.positions(agents["bus"])
    return Trace(agents, trace_supply(agents, at, flows_of(solution), len(solution.case.buses)))


def trace_supply(agents: pd.DataFrame, at: np.ndarray, flows: Flows, bus_count: int) -> pd.DataFrame:
    """One row for each pair of agents between which power flows. `at` is each agent's bus."""
    injections = np.flatnonzero(injects(agents))
    withdrawals = np.flatnonzero(~injects(agents))
    mw = agents["mw"].to_numpy(float)
    mixed = mixing(bus_count, at[injections], mw[injections], flows.sender, flows.receiver, flows.received_mw)
    supplied = mixed.sweep(at[withdrawals], mw[withdrawals]).changes(np.arange(len(injections))).tocoo()
    real = supplied.data > 0
    return pd.DataFrame(
        {
            "injection_agent": injections[supplied.col[real]],
            "withdrawal_agent": withdrawals[supplied.row[real]],
            "supplied_mw": supplied.data[real],
        }
    )


def mixing(
    bus_count: int,
    origin_bus: np.ndarray,
    origin_mw: np.ndarray,
    sender: np.ndarray,
    receiver: np.ndarray,
    arriving_mw: np.ndarray,
) -> Mixing:
    """The equations mix[bus] = (own origins + Σ arriving × mix[sender]) / throughput."""
    flowing = arriving_mw > NOISE_MW
    sender = sender[flowing]
    receiver = receiver[flowing]
    arriving_mw = arriving_mw[flowing]
    throughput_mw = np.bincount(np.r_[origin_bus, receiver], np.r_[origin_mw, arriving_mw], bus_count)
    throughput_mw = np.where(throughput_mw > 0, throughput_mw, 1.0)
    # Power that only circles, as behind a phase shifter, has no origin and would make the system singular.
    fed = _downstream_of(origin_bus[origin_mw > 0], sender, receiver, bus_count)[sender]
    shares = arriving_mw[fed] / throughput_mw[receiver[fed]]
    inflow = sparse.csc_array((shares, (receiver[fed], sender[fed])), (bus_count, bus_count))
    origins = sparse.csc_array(
        (origin_mw / throughput_mw[origin_bus], (origin_bus, np.arange(len(origin_bus)))),
        (bus_count, len(origin_bus)),
    )
    # Pivots on the diagonal add only like signs, so a pair with no path between them stays exactly zero.
    matrix = sparse.eye_array(bus_count, format="csc") - inflow
    lu = splu(
        matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, relax=1, panel_size=1, options={"SymmetricMode": True}
    )
    return Mixing(lu, origins)


def _downstream_of(starts: np.ndarray, sender: np.ndarray, receiver: np.ndarray, count: int) -> np.ndarray:
    root = count
    ends = np.r_[sender, np.full(len(starts), root)], np.r_[receiver, starts]
    graph = sparse.csr_array((np.ones(len(ends[0])), ends), (count + 1, count + 1))
    reached = np.zeros(count + 1, dtype=bool)
    reached[breadth_first_order(graph, root, return_predecessors=False)] = True
    return reached[:count]
