"""Solve one sparse system for thousands of agents, without ever holding a branch × agent matrix.

The agents are cut into runs whose size does not depend on the number of threads, and the runs'
results are added in their own order, so the threads cannot change a bit of the answer. The threads
are Python's and live for one call, which is safe in a process that forks or has threads of its own.
"""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import numba
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU

from poc_pipeline.allocation import kernels
from poc_pipeline.allocation.lanes import LANES, empty_block

Result = TypeVar("Result")

AGENTS_PER_RUN = 8 * LANES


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
        self._factors, self._pattern_matrix, upper = lu, sparse.csc_array(patterns), lu.U
        self._lu = kernels.Triangles(
            _compressed(sparse.tril(lu.L, -1, format="csc")),
            _compressed(sparse.triu(upper, 1, format="csr")),
            1 / upper.diagonal(),
        )
        self._patterns = _compressed(self._pattern_matrix, lu.perm_r)
        self._chosen = np.asarray(chosen, np.int64)
        self._scales = np.asarray(scales, np.float64)
        self._flows = sparse.csr_array(flows)
        self._column_order = lu.perm_c

    def usage(self, weights: np.ndarray, groups: np.ndarray, group_count: int) -> np.ndarray:
        """Groups × branches: the sum, over a group's agents, of weight × rise in flow."""
        flows = _compressed(self._flows, self._column_order)
        agents = np.flatnonzero(weights)
        agents = agents[np.argsort(groups[agents], kind="stable")]

        def of_run(run: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            present, slots = np.unique(groups[run], return_inverse=True)
            usage = np.zeros((len(present), self._flows.shape[0]))
            for lanes, block in self._solved_blocks(run):
                first, last = slots[lanes][[0, -1]]
                by_group = np.zeros((last + 1 - first, LANES))
                by_group[slots[lanes] - first, np.arange(len(run[lanes]))] = weights[run[lanes]]
                kernels.add_usage(flows, block, by_group, usage[first : last + 1])
            return present, usage

        usage = np.zeros((group_count, self._flows.shape[0]))
        for present, part in _in_order(of_run, agents):
            usage[present] += part
        return usage

    def priced_rises(self, prices: np.ndarray, agents: np.ndarray) -> np.ndarray:
        """For each of these agents, the sum over branches of price × rise in flow. No price is negative."""
        priced = np.flatnonzero(prices)
        scaled = sparse.diags_array(prices[priced]) @ self._flows[priced]
        flows = _compressed(scaled, self._column_order)

        def of_run(run: np.ndarray) -> np.ndarray:
            sums, result = empty_block(1), np.empty(len(run))
            for lanes, block in self._solved_blocks(run):
                kernels.sum_rises(flows, block, sums)
                result[lanes] = sums[0, : len(run[lanes])]
            return result

        return np.concatenate([np.empty(0), *_in_order(of_run, agents)])

    def priced_changes(self, prices: np.ndarray) -> np.ndarray:
        """For every agent, the sum over branches of price × change in flow, by one transposed solve."""
        by_pattern = self._factors.solve(prices @ self._flows, trans="T") @ self._pattern_matrix
        return (self._scales * by_pattern[self._chosen]).sum(axis=1)

    def changes(self, agents: np.ndarray) -> sparse.csc_array:
        """Branches × these agents: `flows` @ x. For a few agents, or where the result is sparse."""
        flows = self._flows.copy()
        flows.indices = self._column_order[flows.indices]

        def of_run(run: np.ndarray) -> sparse.csc_array:
            parts = []
            for lanes, block in self._solved_blocks(run):
                dense = flows @ block
                rows, columns = np.divmod(np.flatnonzero(dense != 0), LANES)
                shape = (len(dense), len(run[lanes]))
                parts.append(sparse.csc_array((dense[rows, columns], (rows, columns)), shape))
            return sparse.hstack(parts, format="csc")

        return sparse.hstack([sparse.csc_array((flows.shape[0], 0)), *_in_order(of_run, agents)], "csc")

    def _solved_blocks(self, run: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
        block = empty_block(len(self._column_order))
        for start in range(0, len(run), LANES):
            lanes = slice(start, start + LANES)
            kernels.solve(self._lu, self._patterns, self._chosen[run[lanes]], self._scales[run[lanes]], block)
            yield lanes, block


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
