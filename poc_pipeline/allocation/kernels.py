"""The compiled inner loops, each for one block of agents.

A block has a column for each of its agents. Nothing here starts a thread: the functions release the
interpreter lock, and `sweep` hands out the blocks.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from poc_pipeline.allocation.vectors import (
    BLOCK_WIDTH,
    broadcast,
    load,
    multiply_add,
    positive_part,
    store,
    total,
)
from poc_pipeline.compiling import compiled


class Compressed(NamedTuple):
    """A sparse matrix by rows or by columns, in the form that the compiled code takes."""

    starts: np.ndarray
    indices: np.ndarray
    values: np.ndarray


class Steps(NamedTuple):
    """Back substitution and the flows, as one list in which each step uses only earlier ones.

    A step works out `row`: an unknown or, counting on after the unknowns, a flow. An unknown is kept in a
    `slot` only until its last use, so the few hundred that are needed at once stay in the processor's cache.
    The indices of `terms` are slots.
    """

    row: np.ndarray
    slot: np.ndarray
    terms: Compressed
    inverse_pivots: np.ndarray
    slot_count: int


class Scratch(NamedTuple):
    """One thread's working memory.

    A sparse right-hand side reaches few rows of the lower factor. They are packed into `forward` as they are
    reached, and `place` says where. Any other row has place 0, which holds zeros.
    """

    forward: np.ndarray
    place: np.ndarray
    slots: np.ndarray


@compiled
def depth_first_order(term_counts: np.ndarray, users: Compressed) -> np.ndarray:
    """The rows, each as soon after its terms as can be. `users` lists the rows that use each unknown."""
    missing = term_counts.copy()
    order = np.empty(len(missing), np.uint32)
    ready = np.empty(len(missing), np.uint32)
    waiting = 0
    for row in np.flatnonzero(missing == 0):
        ready[waiting] = row
        waiting += 1
    for step in range(len(order)):
        waiting -= 1
        row = order[step] = ready[waiting]
        if row < len(users.starts) - 1:
            for user in users.indices[users.starts[row] : users.starts[row + 1]]:
                missing[user] -= 1
                if missing[user] == 0:
                    ready[waiting] = user
                    waiting += 1
    return order


@compiled
def assign_slots(order: np.ndarray, terms: Compressed, use_counts: np.ndarray) -> np.ndarray:
    """A slot for each unknown, which another takes over after its last use. `terms` follows the order."""
    uses_left = use_counts.copy()
    slot = np.zeros(len(order), np.uint32)
    free = np.arange(len(uses_left), -1, -1).astype(np.uint32)
    top = len(free) - 1
    for step, row in enumerate(order):
        for entry in range(terms.starts[step], terms.starts[step + 1]):
            used = terms.indices[entry]
            uses_left[used] -= 1
            if uses_left[used] == 0:
                top += 1
                free[top] = slot[used]
        if row < len(uses_left):
            slot[row] = free[top]
            if uses_left[row]:
                top -= 1
    return slot


@compiled
def substitute_forward(
    lower: Compressed, patterns: Compressed, chosen: np.ndarray, scales: np.ndarray, scratch: Scratch
) -> None:
    """For each agent, the lower factor's solution for the sum of `scales` × the patterns `chosen`."""
    block, place, _ = scratch
    place[:] = 0
    store(block, 0, broadcast(0.0))
    count = 0
    starts, rows, values = patterns
    for agent in range(len(chosen)):
        for term in range(chosen.shape[1]):
            pattern = chosen[agent, term]
            scale = scales[agent, term]
            for entry in range(starts[pattern], starts[pattern + 1]):
                row = rows[entry]
                if not place[row]:
                    count += 1
                    place[row] = count
                    store(block, count, broadcast(0.0))
                block[place[row], agent] += scale * values[entry]

    starts, rows, values = lower
    for column in range(len(place)):
        if place[column]:
            known = load(block, place[column])
            for entry in range(starts[column], starts[column + 1]):
                row = rows[entry]
                if not place[row]:
                    count += 1
                    place[row] = count
                    store(block, count, broadcast(0.0))
                so_far = load(block, place[row])
                store(block, place[row], multiply_add(broadcast(-values[entry]), known, so_far))


@partial(compiled, inline="always")
def _take_step(steps: Steps, step: int, scratch: Scratch) -> Any:
    """Keep an unknown in its slot, or return a flow."""
    row = steps.row[step]
    is_unknown = row < len(scratch.place)
    rest = load(scratch.forward, scratch.place[row]) if is_unknown else broadcast(0.0)
    for entry in range(steps.terms.starts[step], steps.terms.starts[step + 1]):
        known = load(scratch.slots, steps.terms.indices[entry])
        rest = multiply_add(broadcast(steps.terms.values[entry]), known, rest)
    if is_unknown:
        store(scratch.slots, steps.slot[step], rest * broadcast(steps.inverse_pivots[step]))
    return rest


@partial(compiled, _nrt=False)
def add_usage(steps: Steps, scratch: Scratch, weights: np.ndarray, usage: np.ndarray) -> None:
    """Add each branch's rise in flow, times the agents' `weights[group]`, to `usage[group, branch]`."""
    for step in range(len(steps.row)):
        change = _take_step(steps, step, scratch)
        branch = steps.row[step] - len(scratch.place)
        if branch >= 0:
            rise = positive_part(change)
            for group in range(len(weights)):
                usage[group, branch] += total(rise * load(weights, group))


@partial(compiled, _nrt=False)
def sum_priced_rises(steps: Steps, scratch: Scratch, prices: np.ndarray, sums: np.ndarray) -> None:
    """Put each agent's price × rise in flow, summed over the branches, in the first row of `sums`."""
    store(sums, 0, broadcast(0.0))
    for step in range(len(steps.row)):
        branch = steps.row[step] - len(scratch.place)
        if branch < 0:
            _take_step(steps, step, scratch)
        elif prices[branch]:
            change = _take_step(steps, step, scratch)
            store(sums, 0, multiply_add(broadcast(prices[branch]), positive_part(change), load(sums, 0)))


@partial(compiled, _nrt=False)
def list_changes(
    steps: Steps, scratch: Scratch, one_row: np.ndarray, places: np.ndarray, values: np.ndarray
) -> int:
    """List the changes in flow that are not 0, each at branch × BLOCK_WIDTH + agent. Returns how many."""
    count = 0
    for step in range(len(steps.row)):
        change = _take_step(steps, step, scratch)
        branch = steps.row[step] - len(scratch.place)
        if branch >= 0 and total(positive_part(change) + positive_part(broadcast(0.0) - change)) > 0:
            store(one_row, 0, change)
            for agent in range(BLOCK_WIDTH):
                places[count] = branch * BLOCK_WIDTH + agent
                values[count] = one_row[0, agent]
                count += one_row[0, agent] != 0
    return count
