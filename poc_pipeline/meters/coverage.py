"""Which blocks to work on when files come with no week named."""

import numpy as np

from poc_pipeline.meters.blocks import runs
from poc_pipeline.meters.flags import Flag
from poc_pipeline.meters.readings import MeterData
from poc_pipeline.periods import BLOCKS_PER_DAY

_BLOCKS_PER_WEEK = 7 * BLOCKS_PER_DAY
# 1 January 1970 was a Thursday.
_BLOCKS_SINCE_MONDAY = 3 * BLOCKS_PER_DAY


def common_blocks(data: MeterData) -> np.ndarray:
    """A mask that leaves out only the ragged ends that come of downloading meters at different times.

    Its core is the whole weeks, or failing that the whole days, for which at least half the meters have
    readings. It then runs on each way for as long as none of the meters at that end stops.
    """
    flags = np.concatenate([data.raw.flags, data.processed.flags])
    received = (np.concatenate([data.raw.lines, data.processed.lines]) > 0) & (
        flags & Flag.INCOMPLETE.bits == 0
    )
    counts = received.sum(axis=0)
    usual = (2 * counts >= counts.max(initial=0)) & (counts > 0)
    core = _whole(usual, data.blocks + _BLOCKS_SINCE_MONDAY, _BLOCKS_PER_WEEK)
    if not core.any():
        core = _whole(usual, data.blocks, BLOCKS_PER_DAY)
    if not core.any():
        return counts > 0
    first, last = np.flatnonzero(core)[[0, -1]]
    start = next(run.start for run in runs(received[received[:, first]].all(axis=0)) if run.stop > first)
    stop = next(run.stop for run in runs(received[received[:, last]].all(axis=0)) if run.stop > last)
    # A day that every meter has is never a ragged end, even beyond a gap.
    mask = _whole(counts == counts.max(), data.blocks, BLOCKS_PER_DAY)
    mask[start:stop] = True
    return mask


def _whole(mask: np.ndarray, blocks: np.ndarray, length: int) -> np.ndarray:
    groups = np.unique(blocks // length, return_inverse=True)[1]
    return (np.bincount(groups, mask) == length)[groups]
