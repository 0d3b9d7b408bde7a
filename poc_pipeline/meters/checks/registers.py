"""A day's blocks against the change in the meter's own register."""

from collections.abc import Iterator

import numpy as np

from poc_pipeline.meters.checks.evidence import Evidence
from poc_pipeline.meters.checks.findings import Cause, Finding, stretches
from poc_pipeline.meters.checks.tolerances import Tolerances
from poc_pipeline.periods import BLOCKS_PER_DAY


def _excess(wh: np.ndarray, change_wh: np.ndarray, tolerances: Tolerances) -> tuple[np.ndarray, np.ndarray]:
    """For each day, by how many Wh the blocks exceed the register's change, and by how many tolerances."""
    by_day = wh.reshape(*change_wh.shape, BLOCKS_PER_DAY)
    excess_wh = by_day.sum(axis=-1) - change_wh
    allowed_wh = np.abs(by_day).sum(axis=-1) * tolerances.register_pct / 100 + tolerances.register_floor_wh
    return excess_wh, excess_wh / np.maximum(allowed_wh, 1e-6)


def register_excess(evidence: Evidence, location: str, mwh: np.ndarray) -> np.ndarray:
    """For each block, how many tolerances its day would be from the register if the location read so."""
    raw = evidence.energy.data.raw
    strain = np.full(len(mwh), np.nan)
    for each in evidence.installed(location, evidence.wanted):
        if each.meter in raw.row_of:
            own = (each.start <= raw.blocks) & (raw.blocks < each.stop)
            change_wh = raw.register_changes[raw.row_of[each.meter], :, 0]
            by_day = _excess(np.where(own, mwh / each.mwh_per_wh, np.nan), change_wh, evidence.tolerances)[1]
            strain[own] = by_day.repeat(BLOCKS_PER_DAY)[own]
    return strain


def register_mismatches(evidence: Evidence) -> Iterator[Finding]:
    """Meters whose blocks do not add up to the day's change in their Wh register."""
    energy = evidence.energy
    raw = energy.data.raw
    excess_wh, strain = np.zeros((2, *raw.register_changes.shape[:2]))
    # A day at a time, which spares a copy of all the readings.
    for day in range(len(raw.days)):
        wh = raw.values[:, day * BLOCKS_PER_DAY : (day + 1) * BLOCKS_PER_DAY]
        excess_wh[:, day], strain[:, day] = _excess(wh, raw.register_changes[:, day, 0], evidence.tolerances)
    out = np.abs(strain) > 1
    meters = {raw.names[row] for row in np.flatnonzero(out.any(axis=1))}
    for each in energy.metering.master.installations:
        if each.meter in meters and not each.is_placeholder:
            row = raw.row_of[each.meter]
            own = (each.start <= raw.blocks) & (raw.blocks < each.stop) & evidence.wanted
            unrepaired = ~energy.repaired.get(each.location, np.False_)
            # A repair in any part of a day is taken to account for its difference.
            days = out[row] & (unrepaired | ~own).reshape(-1, BLOCKS_PER_DAY).all(axis=1)
            for mask in stretches(days.repeat(BLOCKS_PER_DAY) & own):
                differences = excess_wh[row, mask.reshape(-1, BLOCKS_PER_DAY).any(axis=1)]
                worst_wh = differences[np.abs(differences).argmax()]
                detail = f"A day's blocks differ from its register's change by up to {worst_wh:+,.1f} Wh."
                stake_mwh = np.abs(differences).sum() * abs(each.mwh_per_wh)
                yield Finding(Cause.REGISTER_MISMATCH, (each.location,), mask, stake_mwh, detail)
