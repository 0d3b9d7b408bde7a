"""Raw rates to a ladder of evenly spaced slabs that recovers a pool."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from poc_pipeline.money import round_half_up

# Rates this close, relative to their size, are equal: rounding noise must not pick a slab.
_NOISE = 1e-9


@dataclass(frozen=True, eq=False)
class Slabs:
    """`slab` counts from 1. `ladder_rs` has every slab's rate, including slabs that nobody is on."""

    clipped_rs: np.ndarray
    slab: np.ndarray
    ladder_rs: np.ndarray
    scale: float

    @property
    def rate_rs(self) -> np.ndarray:
        return self.ladder_rs[self.slab - 1]


def place_in_slabs(
    raw_rate_rs: ArrayLike, mw: ArrayLike, pool_rs: float, count: int = 9, clip_deviations: float = 1.0
) -> Slabs:
    """Clip, take the nearest slab, and scale the ladder to the pool. There must be some MW."""
    raw_rate_rs = np.asarray(raw_rate_rs, float)
    mw = np.asarray(mw, float)
    reach_rs = clip_deviations * raw_rate_rs.std()
    clipped_rs = raw_rate_rs.clip(max(raw_rate_rs.mean() - reach_rs, 0.0), raw_rate_rs.mean() + reach_rs)
    lowest_rs = clipped_rs.min()
    highest_rs = clipped_rs.max()
    if count == 1 or highest_rs - lowest_rs <= _NOISE * highest_rs:
        steps = np.zeros(len(mw), int)
        ladder_rs = np.full(count, highest_rs or 1.0)
    else:
        steps = nearest_step((clipped_rs - lowest_rs) / (highest_rs - lowest_rs) * (count - 1))
        ladder_rs = np.linspace(lowest_rs, highest_rs, count)
    scale = pool_rs / float((ladder_rs[steps] * mw).sum())
    whole_rs = np.array([round_half_up(round(rate_rs * scale, 6)) for rate_rs in ladder_rs])
    return Slabs(clipped_rs, steps + 1, whole_rs, scale)


def nearest_step(position: np.ndarray) -> np.ndarray:
    """A tie goes down."""
    return np.ceil(position - 0.5 - _NOISE).astype(int)
