"""Readings from many files, gathered into dense arrays of name × block."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from poc_pipeline.errors import InputError, PocError
from poc_pipeline.meters.blocks import blocks_of_days
from poc_pipeline.meters.flags import Flag
from poc_pipeline.meters.raw.days import MeterDays
from poc_pipeline.periods import BLOCKS_PER_DAY

MOST_READINGS = 250_000_000
MOST_CONFLICTS = 500_000

_CONFLICT = int(Flag.CONFLICT)
_INCOMPLETE = int(Flag.INCOMPLETE)
# Sums of 5-minute values differ from a meter's own only by floating-point error.
_SAME_WH = 1e-9
# A few roundings in single precision, as legacy programs work.
SINGLE_PRECISION = 2e-6


@dataclass(frozen=True)
class Version:
    """What one file says of a block on which files disagree."""

    name: str
    block: int
    value: float
    file: str
    line: int


@dataclass(frozen=True)
class Readings:
    """Meters' secondary Wh, or locations' MWh from processed files.

    A block that no file holds has line 0. Its value is NaN, as is that of a block on which files disagree.
    """

    names: list[str]
    blocks: np.ndarray
    values: np.ndarray
    centihertz: np.ndarray
    flags: np.ndarray
    files: list[str]
    file_numbers: np.ndarray
    lines: np.ndarray
    # Names × days × the change in the Wh, VArh high and VArh low registers.
    register_changes: np.ndarray
    conflicts: list[Version] = field(default_factory=list)

    @classmethod
    def blank(cls, names: list[str], days: np.ndarray, files: list[str] | None) -> "Readings":
        """With no `files`, the readings' frequencies, files and lines are all 0, and take no memory."""
        shape = (len(names), len(days) * BLOCKS_PER_DAY)
        if shape[0] * shape[1] > MOST_READINGS:
            size = f"{len(names):,} meters over {len(days):,} days"
            raise PocError(f"{size} is past the limit of {MOST_READINGS:,} readings. Take a week at a time.")

        def zeros(dtype: type) -> np.ndarray:
            return np.broadcast_to(dtype(0), shape) if files is None else np.zeros(shape, dtype)

        return cls(
            names,
            blocks_of_days(days),
            values=np.full(shape, np.nan),
            centihertz=zeros(np.int16),
            flags=np.zeros(shape, np.uint16),
            files=files or [],
            file_numbers=zeros(np.int16 if len(files or ()) < 2**15 else np.int32),
            lines=zeros(np.int32),
            register_changes=np.full((len(names), len(days), 3), np.nan),
        )

    @cached_property
    def row_of(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.names)}

    @property
    def days(self) -> np.ndarray:
        return self.blocks[::BLOCKS_PER_DAY] // BLOCKS_PER_DAY

    def received(self, row: int) -> np.ndarray:
        return ~np.isnan(self.values[row]) | (self.flags[row] & _CONFLICT > 0)


@dataclass(frozen=True)
class MeterData:
    """Everything received for some days. Both parts have the same blocks."""

    raw: Readings
    processed: Readings

    @property
    def blocks(self) -> np.ndarray:
        return self.raw.blocks


def gather(
    batches: Sequence[MeterDays], days: np.ndarray | None = None, old_scale: Collection[str] = ()
) -> MeterData:
    """The readings of these days, or of every day that has any. `old_scale` names meters coded from 49 Hz."""
    if days is None:
        days = np.unique(
            np.concatenate([batch.days_with_readings for batch in batches] or [np.zeros(0, int)])
        )
    raw = [batch for batch in batches if not batch.processed]
    processed = [batch for batch in batches if batch.processed]
    return MeterData(_gather(raw, days, old_scale, _SAME_WH), _gather(processed, days, (), SINGLE_PRECISION))


def _gather(
    batches: list[MeterDays], days: np.ndarray, old_scale: Collection[str], tolerance: float
) -> Readings:
    from poc_pipeline.meters.kernels import place

    batches = sorted(batches, key=lambda batch: batch.file)
    codes, all_names = pd.factorize(np.array([name for b in batches for name in b.names], object), sort=True)
    day_columns = pd.Index(days).get_indexer(np.concatenate([b.days for b in batches] or [days[:0]]))
    day_columns[np.concatenate([~b.lines.any(axis=1) for b in batches] or [np.zeros(0, bool)])] = -1
    used = np.unique(codes[day_columns >= 0])
    rows = np.searchsorted(used, codes)
    files = {file: number for number, file in enumerate(dict.fromkeys(batch.file for batch in batches))}
    readings = Readings.blank(all_names[used].tolist(), days, list(files))
    is_old = np.array([name in old_scale for name in all_names], bool)[codes]
    ends = np.cumsum([len(batch.names) for batch in batches]).tolist()
    parts = [slice(end - len(batch.names), end) for batch, end in zip(batches, ends, strict=True)]
    for batch, part in zip(batches, parts, strict=True):
        changes = np.zeros((0, 3)) if batch.register_changes is None else batch.register_changes
        place(
            (batch.values, batch.centihertz, batch.flags, batch.lines, changes),
            (readings.values, readings.centihertz, readings.flags, readings.lines, readings.register_changes),
            readings.file_numbers,
            files[batch.file],
            rows[part],
            day_columns[part],
            is_old[part] & batch.coded_frequency,
            tolerance,
        )
    # Registers on which files disagree are no evidence for either.
    readings.register_changes[np.isinf(readings.register_changes[..., 0])] = np.nan
    if np.bitwise_or.reduce(readings.flags, axis=None) & _CONFLICT:
        disputed = (readings.flags & _CONFLICT).astype(bool)
        if (count := np.count_nonzero(disputed)) > MOST_CONFLICTS:
            file = readings.files[readings.file_numbers.flat[disputed.argmax()]]
            problem = (
                f"this and other files disagree on {count:,} readings, past the limit of {MOST_CONFLICTS:,}."
            )
            raise InputError(file, None, f"{problem} Remove the set that is wrong.")
        readings.values[disputed] = np.nan
        by_day = disputed.reshape(len(used), len(days), BLOCKS_PER_DAY)
        for batch, part in zip(batches, parts, strict=True):
            readings.conflicts.extend(_versions(batch, by_day, rows[part], day_columns[part]))
        readings.conflicts.sort(key=lambda version: (version.name, version.block))
    return readings


def _versions(
    batch: MeterDays, disputed: np.ndarray, rows: np.ndarray, day_columns: np.ndarray
) -> list[Version]:
    kept = np.flatnonzero(day_columns >= 0)
    real = (batch.lines[kept] > 0) & (batch.flags[kept] & _INCOMPLETE == 0)
    found, blocks = np.nonzero(disputed[rows[kept], day_columns[kept]] & real)
    return [
        Version(
            batch.names[row],
            int(batch.days[row]) * BLOCKS_PER_DAY + block,
            float(batch.values[row, block]),
            batch.file,
            int(batch.lines[row, block]),
        )
        for row, block in zip(kept[found].tolist(), blocks.tolist(), strict=True)
    ]
