"""A region's meters and loss, set beside those of earlier weeks."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from poc_pipeline.meters.checks.earlier_weeks import History
from poc_pipeline.meters.checks.evidence import Evidence
from poc_pipeline.meters.checks.habits import Habits, loss_scatter_mwh
from poc_pipeline.meters.checks.relations import RegionRelation
from poc_pipeline.periods import BLOCKS_PER_DAY

# Smaller meters can hardly move a region's loss, and the work grows with the square of their number.
MOST_METERS_COMPARED = 400
_FEWEST_SOUND_DAYS = 2
# In tolerances: how near a sound day's loss is to the best day's, and how far off some other day must be.
_SOUND_DAY = 3
_UNSOUND_DAY = 5


@dataclass(frozen=True)
class Comparison:
    """Flows are meters × blocks, signed as they enter the loss. Blocks that are not `known` hold 0."""

    region: RegionRelation
    # What the week is compared with, in words.
    yardstick: str
    locations: list[str]
    known: np.ndarray
    flows: np.ndarray
    loss_mwh: np.ndarray
    injection_mwh: np.ndarray
    earlier_flows: np.ndarray
    earlier_loss_mwh: np.ndarray
    # In each block, the power that has really moved at meters which are left out of the comparison.
    moved_mwh: np.ndarray

    @cached_property
    def habits(self) -> Habits:
        return Habits.learnt_from(self.earlier_flows, self.earlier_loss_mwh)

    @cached_property
    def excess_mwh(self) -> np.ndarray:
        return self.habits.excess_loss_mwh(self.flows, self.loss_mwh) * self.known

    @cached_property
    def departures_mwh(self) -> np.ndarray:
        return self.habits.departures_mwh(self.flows) * self.known

    @cached_property
    def scatter_mwh(self) -> float:
        return loss_scatter_mwh(self.earlier_flows, self.earlier_loss_mwh)

    def without(self, row: int) -> "Comparison":
        """The comparison once a meter's departure is taken to be real."""
        return replace(
            self,
            locations=[*self.locations[:row], *self.locations[row + 1 :]],
            flows=np.delete(self.flows, row, axis=0),
            earlier_flows=np.delete(self.earlier_flows, row, axis=0),
            moved_mwh=self.moved_mwh + np.abs(self.departures_mwh[row]),
        )


def compared(evidence: Evidence, region: RegionRelation, history: History) -> Comparison | None:
    """None where there is less than a day to compare, or nothing sound to compare it with."""
    balance = evidence.balance(region)
    known = ~np.isnan(balance.total + region.fixed_mwh) & (balance.throughput > 0)
    if known.sum() < BLOCKS_PER_DAY:
        return None
    loss_pct = 100 * float(region.loss(balance)[known].mean())
    weeks = history.trusted_weeks(region.region, loss_pct, evidence.tolerances.usual_loss_pct)
    own_blocks = None if weeks else _sound_days(evidence, region, history)
    if not weeks and own_blocks is None:
        return None
    names = largest_meters(evidence, region)
    weights = np.array([[region.terms[name]] for name in names])
    flows = np.where(known, weights * np.array([evidence.best_mwh(name) for name in names]), 0.0)
    loss_mwh = np.where(known, balance.total + region.fixed_mwh, 0.0)
    if own_blocks is None:
        earlier_flows = weights * np.hstack([week.of(names) for week in weeks])
        earlier_loss_mwh = np.concatenate([week.loss_mwh[region.region] for week in weeks])
    else:
        earlier_flows = flows[:, own_blocks]
        earlier_loss_mwh = loss_mwh[own_blocks]
    is_new = np.isnan(earlier_flows).any(axis=1)
    if np.count_nonzero(~is_new) < 2:
        return None
    return Comparison(
        region,
        "earlier weeks" if own_blocks is None else "the week's other days",
        [names[row] for row in np.flatnonzero(~is_new)],
        known,
        flows[~is_new],
        loss_mwh,
        np.where(known, region.injection_share * balance.throughput, 0.0),
        earlier_flows[~is_new],
        earlier_loss_mwh,
        moved_mwh=np.abs(flows[is_new]).sum(axis=0),
    )


def largest_meters(evidence: Evidence, region: RegionRelation) -> list[str]:
    """By what their ratios let them carry, since a faulty meter's own readings are no guide."""
    at_location = evidence.energy.metering.master.at_location

    def size(name: str) -> float:
        return abs(region.terms[name] * at_location[name][-1].mwh_per_wh) if name in at_location else np.inf

    return sorted(region.terms, key=size, reverse=True)[:MOST_METERS_COMPARED]


def _sound_days(evidence: Evidence, region: RegionRelation, history: History) -> np.ndarray | None:
    """With no earlier week, the blocks of the days that look sound, if some other day does not."""
    by_day = 100 * region.loss(evidence.balance(region)).reshape(-1, BLOCKS_PER_DAY)
    day_pct = by_day.mean(axis=1)
    if np.count_nonzero(~np.isnan(day_pct)) <= _FEWEST_SOUND_DAYS:
        return None
    long_run_pct = history.declared(region.region) or np.nanmedian(day_pct)
    best_day = np.nanargmin(np.abs(day_pct - long_run_pct))
    tolerances_off = np.abs(by_day - by_day[best_day]).mean(axis=1) / evidence.tolerances.loss_shift_points
    is_sound = tolerances_off < _SOUND_DAY
    if is_sound.sum() < _FEWEST_SOUND_DAYS or not (tolerances_off > _UNSOUND_DAY).any():
        return None
    return is_sound.repeat(BLOCKS_PER_DAY)
