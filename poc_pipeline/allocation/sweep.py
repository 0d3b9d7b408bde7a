"""Solve one sparse system for thousands of agents, without ever holding a branch × agent matrix.

The agents are cut into runs whose size does not depend on the number of threads, and the runs'
results are added in their own order, so the threads cannot change a bit of the answer. The threads
are Python's and live for one call, which is safe in a process that forks or has threads of its own.
"""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cached_property
from typing import TypeVar

import numba
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU

from poc_pipeline.allocation import kernels
from poc_pipeline.allocation.vectors import BLOCK_WIDTH, empty_block

Result = TypeVar("Result")

AGENTS_PER_RUN = 8 * BLOCK_WIDTH


def thread_count() -> int:
    """The cores that this process may use, or NUMBA_NUM_THREADS."""
    return int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]


class Sweep:
    """The solutions x[a] of `lu` x = Σ scales[a, t] × patterns[:, chosen[a, t]], seen as `flows` @ x[a].

    Agents can share a pattern, so that "all demand in proportion" is stored once.
    """

    def __init__(
        self,
        lu: SuperLU,
        patterns: sparse.sparray,
        chosen: np.ndarray,
        scales: np.ndarray,
        flows: sparse.sparray,
    ) -> None:
        self._factors = lu
        self._pattern_matrix = sparse.csc_array(patterns)
        self._patterns = _compressed(self._pattern_matrix, lu.perm_r)
        self._chosen = np.asarray(chosen, np.int64)
        self._scales = np.asarray(scales, np.float64)
        self._flows = sparse.csr_array(flows)
        self._lower = _compressed(_without_diagonal(lu.L))
        self._steps = _steps(lu, self._flows)

    def usage(self, weights: np.ndarray, groups: np.ndarray, group_count: int) -> np.ndarray:
        """Groups × branches: the sum, over a group's agents, of weight × rise in flow."""
        agents = np.flatnonzero(weights)
        agents = agents[np.lexsort((self._place_in_grid[agents], groups[agents]))]

        def of_run(run: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            present, rows = np.unique(groups[run], return_inverse=True)
            usage = np.zeros((len(present), self._flows.shape[0]))
            for part, scratch in self._blocks(run):
                first, last = rows[part][[0, -1]]
                by_group = empty_block(last + 1 - first)
                by_group[:] = 0
                by_group[rows[part] - first, np.arange(len(run[part]))] = weights[run[part]]
                kernels.add_usage(self._steps, scratch, by_group, usage[first : last + 1])
            return present, usage

        usage = np.zeros((group_count, self._flows.shape[0]))
        for present, more in _in_order(of_run, agents):
            usage[present] += more
        return usage

    def priced_rises(self, prices: np.ndarray, agents: np.ndarray) -> np.ndarray:
        """For each of these agents, the sum over branches of price × rise in flow."""

        def of_run(run: np.ndarray) -> np.ndarray:
            sums = empty_block(1)
            result = np.empty(len(run))
            for part, scratch in self._blocks(run):
                kernels.sum_priced_rises(self._steps, scratch, prices, sums)
                result[part] = sums[0, : len(run[part])]
            return result

        order = np.argsort(self._place_in_grid[agents], kind="stable")
        return np.concatenate([np.empty(0), *_in_order(of_run, agents[order])])[np.argsort(order)]

    def priced_changes(self, prices: np.ndarray) -> np.ndarray:
        """For every agent, the sum over branches of price × change in flow, by one transposed solve."""
        by_pattern = self._factors.solve(prices @ self._flows, trans="T") @ self._pattern_matrix
        return (self._scales * by_pattern[self._chosen]).sum(axis=1)

    def changes(self, agents: np.ndarray) -> sparse.csc_array:
        """Branches × these agents: `flows` @ x. For a few agents, or where the result is sparse."""
        branch_count = self._flows.shape[0]

        def of_run(run: np.ndarray) -> sparse.csc_array:
            one_row = empty_block(1)
            places = np.empty(branch_count * BLOCK_WIDTH, np.int64)
            values = np.empty(len(places))
            entries = []
            for part, scratch in self._blocks(run):
                count = kernels.list_changes(self._steps, scratch, one_row, places, values)
                branch, column = np.divmod(places[:count], BLOCK_WIDTH)
                entries.append((values[:count].copy(), branch, part.start + column))
            changes, branches, columns = map(np.concatenate, zip(*entries, strict=True))
            return sparse.csc_array((changes, (branches, columns)), (branch_count, len(run)))

        return sparse.hstack([sparse.csc_array((branch_count, 0)), *_in_order(of_run, agents)], "csc")

    @cached_property
    def _place_in_grid(self) -> np.ndarray:
        """The step of each agent's own bus. Neighbours reach the same rows, so they should share a block."""
        step_of_row = np.empty_like(self._steps.row)
        step_of_row[self._steps.row] = np.arange(len(step_of_row))
        first_entry = self._patterns.starts[self._chosen[:, 0]]
        return step_of_row[self._patterns.indices.take(first_entry, mode="clip")]

    def _blocks(self, run: np.ndarray) -> Iterator[tuple[slice, kernels.Scratch]]:
        """Each block's part of the run, ready for back substitution."""
        size = self._factors.shape[0]
        slots = empty_block(self._steps.slot_count)
        scratch = kernels.Scratch(empty_block(size + 1), np.empty(size, np.uint32), slots)
        for start in range(0, len(run), BLOCK_WIDTH):
            part = slice(start, start + BLOCK_WIDTH)
            chosen = self._chosen[run[part]]
            scales = self._scales[run[part]]
            kernels.substitute_forward(self._lower, self._patterns, chosen, scales, scratch)
            yield part, scratch


def _steps(lu: SuperLU, flows: sparse.csr_array) -> kernels.Steps:
    upper = lu.U
    flows = sparse.csr_array((flows.data, lu.perm_c[flows.indices], flows.indptr), flows.shape)
    terms = sparse.vstack([-_without_diagonal(upper).tocsr(), flows], format="csr")
    users = terms.tocsc()
    order = kernels.depth_first_order(np.diff(terms.indptr).astype(np.int64), _compressed(users))
    terms = terms[order]
    slot = kernels.assign_slots(order, _compressed(terms), np.diff(users.indptr).astype(np.int64))
    inverse_pivots = np.r_[1 / upper.diagonal(), np.ones(flows.shape[0])]
    slot_count = int(slot.max(initial=0)) + 1
    return kernels.Steps(order, slot[order], _compressed(terms, slot), inverse_pivots[order], slot_count)


def _without_diagonal(factor: sparse.csc_array) -> sparse.csc_array:
    """Several times as fast as tril or triu, since each column has exactly one entry to drop."""
    columns = np.arange(len(factor.indptr))
    kept = factor.indices != np.repeat(columns[:-1], np.diff(factor.indptr))
    return sparse.csc_array((factor.data[kept], factor.indices[kept], factor.indptr - columns), factor.shape)


def _compressed(matrix: sparse.sparray, new_index: np.ndarray | None = None) -> kernels.Compressed:
    indices = matrix.indices if new_index is None else new_index[matrix.indices]
    # Unsigned indices spare the compiled code its test for counting from the end.
    return kernels.Compressed(
        matrix.indptr.astype(np.uint32), indices.astype(np.uint32), matrix.data.astype(np.float64)
    )


def _in_order(work: Callable[[np.ndarray], Result], agents: np.ndarray) -> Iterator[Result]:
    """The work's result for each run of agents, with only a few waiting in memory."""
    threads = thread_count()
    waiting: deque[Future[Result]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for start in range(0, len(agents), AGENTS_PER_RUN):
            waiting.append(pool.submit(work, agents[start : start + AGENTS_PER_RUN]))
            if len(waiting) > 2 * threads:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
