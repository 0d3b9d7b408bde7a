"""Sums of locations that physics fixes: a meter and its check, a line's ends, a bus, a region's loss.

A relation's strain in a block is how far it is out, in tolerances, so that all kinds can be weighed together.
"""

from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np

from poc_pipeline.meters.checks.buses import Terms
from poc_pipeline.meters.checks.findings import Cause
from poc_pipeline.meters.pairs import Pair

_TINY_MWH = 1e-9


class Balance(NamedTuple):
    """In each block: the sum of the terms, and the energy that passes through, which is half their sizes."""

    total: np.ndarray
    throughput: np.ndarray

    def replacing(self, weight: float, old: np.ndarray, new: np.ndarray) -> "Balance":
        growth = abs(weight) * (np.abs(new) - np.abs(old)) / 2
        return Balance(self.total + weight * (new - old), self.throughput + growth)


class CloseFit(NamedTuple):
    """A sum that is known to stay nearer than its tolerance to a line in the throughput."""

    offset_mwh: float
    share: float
    allowed_mwh: float


@dataclass(eq=False)
class Relation:
    name: str
    terms: Terms
    floor_mwh: float
    tolerance: float
    close_fit: CloseFit | None = field(default=None, init=False)

    cause: ClassVar[Cause]
    # The lower, the better it tells what one of its terms should have read.
    looseness: ClassVar[int]

    def excess(self, balance: Balance) -> np.ndarray:
        """By how many MWh the sum is more than it should be."""
        return balance.total

    def strain(self, balance: Balance) -> np.ndarray:
        if fit := self.close_fit:
            return (balance.total - fit.offset_mwh - fit.share * balance.throughput) / fit.allowed_mwh
        return self._usual_strain(balance)

    def _usual_strain(self, balance: Balance) -> np.ndarray:
        return self.excess(balance) / self._allowed(self.tolerance, balance)

    def _allowed(self, share: np.ndarray | float, balance: Balance) -> np.ndarray:
        return share * balance.throughput + (self.floor_mwh + _TINY_MWH)


class BusRelation(Relation):
    """What enters a bus leaves it."""

    cause = Cause.BUS_IMBALANCE
    looseness = 1


class CheckRelation(Relation):
    """A main meter reads as its check meter does."""

    cause = Cause.CHECK_METER_DIFFERS
    looseness = 0


@dataclass(eq=False)
class LineRelation(Relation):
    """The sum is the line's loss, which may run from a little below zero up to `most_loss`."""

    pair: Pair
    most_loss: float

    cause = Cause.LINE_ENDS_DIFFER
    looseness = 2

    def excess(self, balance: Balance) -> np.ndarray:
        return balance.total - self.pair.loss_fraction * balance.throughput

    def _usual_strain(self, balance: Balance) -> np.ndarray:
        middle = (self.most_loss - self.tolerance) / 2
        half_width = (self.most_loss + self.tolerance) / 2
        return (balance.total - middle * balance.throughput) / self._allowed(half_width, balance)


@dataclass(eq=False)
class RegionRelation(Relation):
    """The sum is the region's loss, which should stay near its median, and that near the usual loss."""

    region: str
    usual_loss: float
    # What accounts that are open for only part of the time add to the sum.
    fixed_mwh: np.ndarray
    # Injection over throughput: below 1 where an account nets many meters.
    injection_share: float = 1.0
    # How far power that really moved between meters may shift a block's loss, or the median that judges it.
    leeway_mwh: float = 0.0

    cause = Cause.LOSS_JUMP
    looseness = 3

    def loss(self, balance: Balance) -> np.ndarray:
        return (balance.total + self.fixed_mwh) / (self.injection_share * balance.throughput + _TINY_MWH)

    def excess(self, balance: Balance) -> np.ndarray:
        loss = self.loss(balance)
        known = loss[~np.isnan(loss)]
        median = np.median(known) if len(known) else np.nan
        centre = median if 0 <= median <= 2 * self.usual_loss else self.usual_loss
        return (loss - centre) * self.injection_share * balance.throughput

    def _usual_strain(self, balance: Balance) -> np.ndarray:
        allowed_mwh = self._allowed(self.tolerance * self.injection_share, balance) + self.leeway_mwh
        return self.excess(balance) / allowed_mwh
