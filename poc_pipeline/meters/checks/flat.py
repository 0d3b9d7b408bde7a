"""Readings that do not move."""

from collections.abc import Iterator

import numpy as np

from poc_pipeline.meters.blocks import runs
from poc_pipeline.meters.checks.evidence import Evidence
from poc_pipeline.meters.checks.findings import Cause, Finding, stretches
from poc_pipeline.meters.checks.receipt import typical_mwh
from poc_pipeline.meters.checks.relations import RegionRelation, Relation

# Below this a steady load, such as a colony's, moves by less than the meter's last digit.
_SMALLEST_MOVING_WH = 0.5
# A solar station reads zero each night.
_NIGHTS = 5


def flat_blocks(mwh: np.ndarray, least_blocks: int) -> np.ndarray:
    """A mask of the stretches in which one value is repeated for at least so many blocks."""
    mask = np.zeros(len(mwh), bool)
    for run in runs(mwh[1:] == mwh[:-1]):
        if run.stop - run.start + 1 >= least_blocks:
            mask[run.start : run.stop + 1] = True
    return mask


def flat_locations(evidence: Evidence) -> dict[str, np.ndarray]:
    """Each real location's long flat stretches, outside its repairs."""
    mwh = evidence.all_mwh()
    energy = evidence.energy
    least = evidence.tolerances.flat_blocks
    # Doubling the span each time finds the few rows worth a closer look.
    same = mwh[:, 1:] == mwh[:, :-1]
    span = 1
    while 2 * span < least:
        same = same[:, span:] & same[:, :-span]
        span = 2 * span
    locations = (energy.locations[row] for row in np.flatnonzero(same.any(axis=1)))
    return {
        location: flat_blocks(evidence.mwh(location), least) & ~energy.repaired.get(location, np.False_)
        for location in locations
        if location in energy.metering.master.at_location
    }


def stuck(evidence: Evidence, flat: dict[str, np.ndarray]) -> list[Finding]:
    """A value other than zero that repeats is a fault, unless a neighbour that agrees with it is flat too."""
    findings = []
    for location, blocks in flat.items():
        mwh = evidence.mwh(location)
        mwh_per_wh = abs(evidence.energy.metering.master.at_location[location][-1].mwh_per_wh)
        for mask in stretches(blocks & (np.abs(mwh) > _SMALLEST_MOVING_WH * mwh_per_wh)):
            if not any(
                _is_flat_too(evidence, each, location, mask) for each in evidence.relations_of[location]
            ):
                detail = f"It reads {mwh[mask][0]:,.3f} MWh in block after block."
                findings.append(Finding(Cause.STUCK, (location,), mask, np.abs(mwh[mask]).sum(), detail))
    for finding in findings:
        evidence.set_aside(finding.locations[0], finding.mask)
    return findings


def _is_flat_too(evidence: Evidence, relation: Relation, location: str, mask: np.ndarray) -> bool:
    if isinstance(relation, RegionRelation):
        return False
    others = (name for name in relation.terms if name != location)
    is_shared = any(
        np.ptp(part := evidence.mwh(name)[mask]) <= relation.floor_mwh and part.any() for name in others
    )
    return is_shared and not evidence.breaks(evidence.strain(relation)[mask])


def unwitnessed_zeros(evidence: Evidence, flat: dict[str, np.ndarray]) -> Iterator[Finding]:
    """Zero is what an outage reads, so it is questioned only where nothing could have contradicted it."""
    for location, blocks in flat.items():
        mwh = evidence.mwh(location)
        zeros = blocks & (mwh == 0)
        if len(list(runs(zeros))) >= _NIGHTS:
            continue
        usual_mwh = typical_mwh(mwh[~zeros])
        for mask in stretches(zeros):
            if not any(
                _would_show(evidence, each, location, mask, usual_mwh)
                for each in evidence.relations_of[location]
            ):
                detail = "It reads zero in block after block, and no other meter confirms an outage."
                yield Finding(Cause.ZERO_RUN, (location,), mask, usual_mwh * mask.sum(), detail)


def _would_show(
    evidence: Evidence, relation: Relation, location: str, mask: np.ndarray, usual_mwh: float
) -> bool:
    if np.isnan(evidence.strain(relation)[mask]).all():
        return False
    if not isinstance(relation, RegionRelation) or np.isnan(usual_mwh):
        return True
    if relation in evidence.expected_loss_mwh:
        # Had the power flowed unmetered, the loss would be out by as much.
        loss_mwh = evidence.balance(relation).total + relation.fixed_mwh
        excess_mwh = (loss_mwh - evidence.expected_loss_mwh[relation])[mask]
        if abs(np.nanmean(excess_mwh)) < abs(relation.terms[location]) * usual_mwh / 2:
            return True
    in_use = np.where(mask, usual_mwh, evidence.mwh(location))
    return evidence.breaks(relation.strain(evidence.balance_if(relation, location, in_use))[mask])
