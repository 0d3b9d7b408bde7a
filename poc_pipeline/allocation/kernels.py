"""The compiled inner loops, each for one block of agents.

A block is an array of unknowns × LANES with one agent in each lane. Nothing here reorders a sum or
starts a thread: the functions release the interpreter lock, and `sweep` hands out the blocks.
"""

from typing import NamedTuple

import numpy as np

from poc_pipeline.allocation.lanes import every, load, positive_part, store, total
from poc_pipeline.compiling import compiled


class Compressed(NamedTuple):
    """A sparse matrix by rows or by columns, in the form that the compiled code takes."""

    starts: np.ndarray
    indices: np.ndarray
    values: np.ndarray


class Triangles(NamedTuple):
    """LU factors without their diagonals."""

    lower_columns: Compressed
    upper_rows: Compressed
    inverse_pivots: np.ndarray


@compiled
def solve(
    lu: Triangles, patterns: Compressed, chosen: np.ndarray, scales: np.ndarray, block: np.ndarray
) -> None:
    """Solve for one right-hand side in each lane: the sum of `scales[lane]` × patterns `chosen[lane]`."""
    # A sparse right-hand side reaches few rows of the lower factor. The rest are not even cleared.
    reached = np.zeros(len(block), np.bool_)
    starts, rows, values = patterns
    for lane in range(len(chosen)):
        for term in range(chosen.shape[1]):
            pattern, scale = chosen[lane, term], scales[lane, term]
            for entry in range(starts[pattern], starts[pattern + 1]):
                row = rows[entry]
                if not reached[row]:
                    reached[row] = True
                    store(block, row, every(0.0))
                block[row, lane] += scale * values[entry]

    starts, rows, values = lu.lower_columns
    for column in range(len(block)):
        if reached[column]:
            known = load(block, column)
            for entry in range(starts[column], starts[column + 1]):
                row = rows[entry]
                so_far = load(block, row) if reached[row] else every(0.0)
                store(block, row, so_far - every(values[entry]) * known)
                reached[row] = True

    starts, columns, values = lu.upper_rows
    inverse_pivots = lu.inverse_pivots
    for row in range(len(block) - 1, -1, -1):
        rest = load(block, row) if reached[row] else every(0.0)
        for entry in range(starts[row], starts[row + 1]):
            rest = rest - every(values[entry]) * load(block, columns[entry])
        store(block, row, rest * every(inverse_pivots[row]))


@compiled
def add_usage(flows: Compressed, block: np.ndarray, weights: np.ndarray, usage: np.ndarray) -> None:
    """Add each branch's rise in flow, times the lanes' `weights[group]`, to `usage[group, branch]`."""
    starts, columns, values = flows
    for branch in range(len(starts) - 1):
        change = every(0.0)
        for entry in range(starts[branch], starts[branch + 1]):
            change = change + every(values[entry]) * load(block, columns[entry])
        rise = positive_part(change)
        for group in range(len(weights)):
            usage[group, branch] += total(rise * load(weights, group))


@compiled
def sum_rises(flows: Compressed, block: np.ndarray, sums: np.ndarray) -> None:
    """Put each lane's rises in flow, summed over the branches, in the first row of `sums`."""
    starts, columns, values = flows
    so_far = every(0.0)
    for branch in range(len(starts) - 1):
        change = every(0.0)
        for entry in range(starts[branch], starts[branch + 1]):
            change = change + every(values[entry]) * load(block, columns[entry])
        so_far = so_far + positive_part(change)
    store(sums, 0, so_far)
