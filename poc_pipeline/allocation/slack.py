"""Who balances an agent's extra MW, and what that does to the flows and the losses."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import SuperLU

from poc_pipeline.allocation.agents import injects, nodes_of
from poc_pipeline.allocation.sweep import Sweep
from poc_pipeline.errors import PocError, listing
from poc_pipeline.network.solution import Solution

LOSSLESS_MW = 1e-6


@dataclass(frozen=True, eq=False)
class Slack:
    """Node `n`, at row `bus[n]` of the case, is balanced by column `column[n]` of `weights`.

    A column has a weight for each bus, and adds up to 1, or to 0 where nobody can balance the node.
    """

    nodes: pd.DataFrame
    bus: np.ndarray
    column: np.ndarray
    weights: sparse.csc_array

    @property
    def is_balanced(self) -> np.ndarray:
        return np.diff(self.weights.indptr)[self.column] > 0

    def sweep(self, lu: SuperLU, row_of_bus: np.ndarray, flows: sparse.sparray, ratio: np.ndarray) -> Sweep:
        """The changes in `flows` when each node rises by 1 MW and its slack buses by `ratio` MW in all."""
        free = np.flatnonzero(row_of_bus >= 0)
        shape = lu.shape[0], len(row_of_bus)
        to_rows = sparse.csc_array((np.ones(len(free)), (row_of_bus[free], free)), shape)
        patterns = sparse.hstack([to_rows, to_rows @ self.weights], format="csc")
        sign = np.where(injects(self.nodes), 1.0, -1.0) * self.is_balanced
        chosen = np.column_stack([self.bus, len(row_of_bus) + self.column])
        return Sweep(lu, patterns, chosen, np.column_stack([sign, -sign * ratio]), flows)


def slack_of(agents: pd.DataFrame, at: np.ndarray, bus_count: int, supply: pd.DataFrame | None) -> Slack:
    """Each agent's traced partners or, where it has none, all the opposite agents of its island by MW."""
    count = len(agents)
    is_injection = injects(agents)
    pool = count + 2 * agents["island"].to_numpy()
    column = pool + ~is_injection
    entries = [(agents["mw"].to_numpy(), at, pool + is_injection)]
    if supply is not None:
        mw = supply["supplied_mw"].to_numpy()
        injection = supply["injection_agent"].to_numpy()
        withdrawal = supply["withdrawal_agent"].to_numpy()
        entries += [(mw, at[withdrawal], injection), (mw, at[injection], withdrawal)]
        column[injection] = injection
        column[withdrawal] = withdrawal
    mw, rows, columns = (np.concatenate(parts) for parts in zip(*entries, strict=True))
    shares = mw / np.bincount(columns, mw)[columns]
    weights = sparse.csc_array((shares, (rows, columns)), (bus_count, pool.max(initial=0) + 2))
    nodes = nodes_of(agents)
    return Slack(nodes, at[: len(nodes)], column[: len(nodes)], weights)


def marginal_losses(solution: Solution, slack: Slack) -> pd.DataFrame:
    """The nodes, each with the MW that its slack buses move for its own 1 MW, and its share of the loss."""
    nodes = slack.nodes
    reaching = _reaching_reference(solution)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.where(slack.is_balanced, reaching[slack.bus] / (reaching @ slack.weights)[slack.column], 1)
    if not np.isfinite(ratio).all():
        raise PocError(
            f"Case {solution.case.name}: no change in dispatch balances one more MW at bus "
            f"{listing(list(nodes['bus'][~np.isfinite(ratio)]))}. The case is at its limit of transfer there."
        )
    factor = np.where(injects(nodes), 1 - ratio, ratio - 1)
    nodes = nodes.assign(slack_mw_per_mw=ratio, marginal_loss_factor=factor)
    return share_loss(solution, nodes, factor * nodes["mw"].to_numpy())


def share_loss(solution: Solution, nodes: pd.DataFrame, weights_mw: np.ndarray) -> pd.DataFrame:
    """The nodes with their `loss_allocation_factor` and `loss_mw`: each island's loss, by these weights."""
    island = nodes["island"].to_numpy()
    count = len(solution.reference)
    branch_island = solution.island[solution.case.from_index]
    loss_mw = np.bincount(branch_island, solution.p_from_mw + solution.p_to_mw, count)[island]
    total_mw = np.bincount(island, weights_mw, count)[island]
    lossy = np.minimum(np.abs(loss_mw), np.abs(total_mw)) > LOSSLESS_MW
    factor = np.divide(weights_mw, total_mw, out=np.zeros(len(nodes)), where=lossy)
    return nodes.assign(loss_allocation_factor=factor, loss_mw=np.where(lossy, factor * loss_mw, 0.0))


def _reaching_reference(solution: Solution) -> np.ndarray:
    """The MW that reach the island's reference bus for each MW injected at a bus."""
    linear = solution.linearisation
    # Islands share no unknown, so one transposed solve serves them all.
    by_row = -linear.factors.solve(linear.p_reference.sum(axis=0), trans="T")
    return np.append(by_row, 1.0)[linear.angle_index]
