"""Readings and energy as long tables, and back again as arrays."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple, fields

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from poc_pipeline.meters.accounts import Account
from poc_pipeline.meters.blocks import blocks_from_column, blocks_to_column
from poc_pipeline.meters.energy import LocationEnergy
from poc_pipeline.meters.expressions import Series
from poc_pipeline.meters.flags import flag_bits, flags_to_column
from poc_pipeline.meters.origins import Origin
from poc_pipeline.meters.readings import MeterData, Readings, Version

REGISTER_COLUMNS = ["change_wh", "change_varh_high", "change_varh_low"]

_CELLS_IN_A_PART = 2**19
_PARTS_READ_AT_ONCE = 2
_ALL = slice(None)


class _Cells:
    """The cells of a dense array, in some of its rows, that become rows of a long table."""

    def __init__(self, mask: np.ndarray, rows: slice = _ALL) -> None:
        """`mask` is of those rows alone."""
        self.mask = mask
        self.rows = rows
        self.is_all = bool(mask.all())
        self.counts = np.count_nonzero(mask, axis=1)

    def of(self, array: np.ndarray) -> np.ndarray:
        """From the whole array, or from one row that stands for all."""
        array = np.broadcast_to(array[self.rows] if array.ndim > 1 else array, self.mask.shape)
        return array.reshape(-1) if self.is_all else array[self.mask]

    def labels(self, label_of_row: Sequence[str]) -> pd.Categorical:
        return pd.Categorical(pd.array(label_of_row[self.rows], dtype="str")).repeat(self.counts)


def _in_parts(array: np.ndarray) -> list[slice]:
    """Slices of rows, each of which makes a part of a long table. There is always one."""
    step = max(1, _CELLS_IN_A_PART // max(1, array.shape[1]))
    return [slice(first, first + step) for first in range(0, max(1, len(array)), step)]


def readings_frame(
    readings: Readings, name: str = "meter", value: str = "wh", rows: slice = _ALL
) -> pd.DataFrame:
    """A row for each reading that some file holds."""
    cells = _Cells(readings.lines[rows] > 0, rows)
    frequency_hz = cells.of(readings.centihertz) / 100
    frequency_hz[frequency_hz == 0] = np.nan
    files = pd.Index(readings.files, dtype="str")
    columns = {
        name: cells.labels(readings.names),
        "block_start": blocks_to_column(cells.of(readings.blocks)),
        value: cells.of(readings.values),
        "frequency_hz": frequency_hz,
        "flags": flags_to_column(cells.of(readings.flags)),
        "file": pd.Categorical.from_codes(cells.of(readings.file_numbers), files, validate=False),
        "line": cells.of(readings.lines),
    }
    return pd.DataFrame(columns, copy=False)


def data_frames(data: MeterData) -> dict[str, pd.DataFrame | Iterator[pd.DataFrame]]:
    """The tables of the asset meter_readings, with the large ones in parts."""
    known = _Cells(~np.isnan(data.raw.register_changes[..., 0]))
    registers = pd.DataFrame(data.raw.register_changes[known.mask], columns=REGISTER_COLUMNS)
    conflicts = pd.DataFrame(
        [(*astuple(version), "Wh") for version in data.raw.conflicts]
        + [(*astuple(version), "MWh") for version in data.processed.conflicts],
        columns=["meter", "block", "value", "file", "line", "unit"],
    )
    days = known.of(data.raw.days).astype("datetime64[D]").astype("datetime64[s]")
    return {
        "meter_readings": (readings_frame(data.raw, rows=rows) for rows in _in_parts(data.raw.values)),
        "processed_readings": (
            readings_frame(data.processed, "location", "mwh", rows)
            for rows in _in_parts(data.processed.values)
        ),
        "meter_registers": registers.assign(meter=known.labels(data.raw.names), day=days),
        "meter_conflicts": conflicts.assign(block_start=blocks_to_column(conflicts.block.to_numpy())),
    }


def data_from_tables(
    raw: Readings, processed: Readings, registers: pd.DataFrame, conflicts: pd.DataFrame
) -> MeterData:
    """The reverse of `data_frames` for unbroken days, less each reading's frequency, file and line."""
    rows = pd.Index(raw.names).get_indexer(registers.meter)
    day_columns = registers.day.to_numpy().astype("datetime64[D]").astype(int) - raw.days[0]
    raw.register_changes[rows, day_columns] = registers[REGISTER_COLUMNS].to_numpy()
    for row in conflicts.assign(block=blocks_from_column(conflicts.block_start)).itertuples():
        version = Version(row.meter, row.block, row.value, row.file, row.line)
        (raw if row.unit == "Wh" else processed).conflicts.append(version)
    return MeterData(raw, processed)


def dense_from_parquet(
    data: bytes, name: str, value: str, days: np.ndarray, only: Collection[str] | None = None
) -> Readings:
    """A stored long table as names × blocks, for all its names or `only` some, read a part at a time."""
    from poc_pipeline.meters.kernels import scatter

    file = pq.ParquetFile(pa.BufferReader(data))
    groups = range(file.num_row_groups)
    if only is None:
        columns = (file.read_row_group(group, [name]).column(0) for group in groups)
        only = {
            each for column in columns for chunk in column.chunks for each in chunk.dictionary.to_pylist()
        }
    readings = Readings.blank(sorted(only), days, files=None)
    first_start_us = int(blocks_to_column(readings.blocks[:1]).asi8[0])

    def read(group: int) -> None:
        own_file = pq.ParquetFile(pa.BufferReader(data), metadata=file.metadata)
        stored = own_file.read_row_group(group, [name, "block_start", value, "flags"], use_threads=False)
        for part in stored.to_batches():
            labels, starts, values, flags = part.columns
            rows = [readings.row_of.get(each, -1) for each in labels.dictionary.to_pylist()]
            bits = [flag_bits(each) for each in flags.dictionary.to_pylist()]
            scatter(
                (np.array(rows, np.int64), labels.indices.to_numpy()),
                (np.array(bits, np.uint16), flags.indices.to_numpy()),
                starts.view(pa.int64()).to_numpy(),
                values.to_numpy(zero_copy_only=False),
                first_start_us,
                readings.values,
                readings.flags,
            )

    # No two rows are for the same cell, so the order does not matter.
    with ThreadPoolExecutor(_PARTS_READ_AT_ONCE) as pool:
        list(pool.map(read, groups))
    return readings


def energy_frame(
    energy: LocationEnergy, wanted_blocks: np.ndarray | bool = True, rows: slice = _ALL
) -> pd.DataFrame:
    """A row for each location and block that has data."""
    cells = _Cells(~np.isnan(energy.mwh[rows]) & wanted_blocks, rows)
    columns = {
        "location": cells.labels(energy.locations),
        "block_start": blocks_to_column(cells.of(energy.blocks)),
        "mwh": cells.of(energy.mwh),
        "flags": flags_to_column(cells.of(energy.flags)),
    }
    return pd.DataFrame(columns, copy=False)


def energy_parts(energy: LocationEnergy) -> Iterator[pd.DataFrame]:
    return (energy_frame(energy, rows=rows) for rows in _in_parts(energy.mwh))


def origins_frame(energy: LocationEnergy) -> pd.DataFrame:
    names = [field.name for field in fields(Origin)]
    frame = pd.DataFrame({name: [getattr(origin, name) for origin in energy.origins] for name in names})
    first = energy.blocks[0]
    end = energy.blocks[-1] + 1
    frame = frame[(frame.start < end) & (frame.stop > first)].sort_values("location", kind="stable")
    return frame.assign(
        layer=frame.groupby("location").cumcount(),
        start=blocks_to_column(frame.start.clip(lower=first).to_numpy()),
        end=blocks_to_column(frame.stop.clip(upper=end).to_numpy()),
        basis=frame.basis.map(str),
        uses=frame.uses.map(" ".join),
    )


def accounts_frame(
    accounts: list[Account], row_of: Mapping[str, int], energy: Series, blocks: np.ndarray
) -> pd.DataFrame:
    """Each open account's blocks, signed to be positive when it feeds its region."""
    rows = [row_of[account.location] for account in accounts]
    cells = _Cells(np.array([account.open_in(blocks) for account in accounts]))
    signs = np.array([[account.sign] for account in accounts])
    labels = {
        name: cells.labels([getattr(account, name) for account in accounts])
        for name in ("region", "entity", "kind", "location")
    }
    columns = {
        "exempt": cells.of(np.array([[account.exempt] for account in accounts])),
        "block_start": blocks_to_column(cells.of(blocks)),
        "mwh": cells.of(energy.mwh[rows] * signs + 0.0),
        "flags": flags_to_column(cells.of(energy.flags[rows])),
    }
    return pd.DataFrame(labels | columns, copy=False)
