"""Readings and energy as long tables, and back again as arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, fields

import numpy as np
import pandas as pd

from poc_pipeline.meters.accounts import Account
from poc_pipeline.meters.blocks import blocks_from_column, blocks_to_column
from poc_pipeline.meters.energy import LocationEnergy
from poc_pipeline.meters.flags import flags_from_column, flags_to_column
from poc_pipeline.meters.origins import Origin
from poc_pipeline.meters.readings import MeterData, Readings, Version
from poc_pipeline.periods import BLOCKS_PER_DAY

REGISTER_COLUMNS = ["change_wh", "change_varh_high", "change_varh_low"]


class _Cells:
    """The cells of a dense array that become rows of a long table."""

    def __init__(self, mask: np.ndarray) -> None:
        self.mask, self.is_all = mask, bool(mask.all())
        self.counts = np.count_nonzero(mask, axis=1)

    def of(self, array: np.ndarray) -> np.ndarray:
        array = np.broadcast_to(array, self.mask.shape)
        return array.reshape(-1) if self.is_all else array[self.mask]

    def labels(self, label_of_row: Sequence[str]) -> pd.Categorical:
        return pd.Categorical(pd.array(label_of_row, dtype="str")).repeat(self.counts)


def readings_frame(readings: Readings, name: str = "meter", value: str = "wh") -> pd.DataFrame:
    cells = _Cells(readings.lines > 0)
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


def data_frames(data: MeterData) -> dict[str, pd.DataFrame]:
    known = _Cells(~np.isnan(data.raw.register_changes[..., 0]))
    registers = pd.DataFrame(data.raw.register_changes[known.mask], columns=REGISTER_COLUMNS)
    conflicts = pd.DataFrame(
        [(*astuple(version), "Wh") for version in data.raw.conflicts]
        + [(*astuple(version), "MWh") for version in data.processed.conflicts],
        columns=["meter", "block", "value", "file", "line", "unit"],
    )
    days = known.of(data.raw.days).astype("datetime64[D]").astype("datetime64[s]")
    return {
        "meter_readings": readings_frame(data.raw),
        "processed_readings": readings_frame(data.processed, "location", "mwh"),
        "meter_registers": registers.assign(meter=known.labels(data.raw.names), day=days),
        "meter_conflicts": conflicts.assign(block_start=blocks_to_column(conflicts.block.to_numpy())),
    }


def data_from_frames(frames: Mapping[str, pd.DataFrame], days: np.ndarray) -> MeterData:
    """The reverse of `data_frames` for unbroken days, less each reading's frequency, file and line."""
    raw = _readings(frames["meter_readings"], "meter", "wh", days)
    processed = _readings(frames["processed_readings"], "location", "mwh", days)
    registers, conflicts = frames["meter_registers"], frames["meter_conflicts"]
    rows = pd.Index(raw.names).get_indexer(registers.meter)
    day_columns = registers.day.to_numpy().astype("datetime64[D]").astype(int) - days[0]
    raw.register_changes[rows, day_columns] = registers[REGISTER_COLUMNS].to_numpy()
    for row in conflicts.assign(block=blocks_from_column(conflicts.block_start)).itertuples():
        version = Version(row.meter, row.block, row.value, row.file, row.line)
        (raw if row.unit == "Wh" else processed).conflicts.append(version)
    return MeterData(raw, processed)


def _readings(frame: pd.DataFrame, name: str, value: str, days: np.ndarray) -> Readings:
    labels = pd.Categorical(frame[name])
    names = sorted(labels.categories)
    readings = Readings.blank(names, days, [])
    cells = blocks_from_column(frame.block_start)
    first_cells = pd.Index(names).get_indexer(labels.categories) * len(readings.blocks)
    cells += (first_cells - days[0] * BLOCKS_PER_DAY)[labels.codes]
    readings.values.reshape(-1)[cells] = frame[value].to_numpy()
    readings.flags.reshape(-1)[cells] = flags_from_column(frame["flags"])
    return readings


def energy_from_frame(frame: pd.DataFrame, days: np.ndarray) -> Readings:
    """The MWh of `energy_frame` as an array again."""
    return _readings(frame, "location", "mwh", days)


def energy_frame(energy: LocationEnergy, wanted_blocks: np.ndarray | bool = True) -> pd.DataFrame:
    """A row for each location and block that has data."""
    cells = _Cells(~np.isnan(energy.mwh) & wanted_blocks)
    columns = {
        "location": cells.labels(energy.locations),
        "block_start": blocks_to_column(cells.of(energy.blocks)),
        "mwh": cells.of(energy.mwh),
        "flags": flags_to_column(cells.of(energy.flags)),
    }
    return pd.DataFrame(columns, copy=False)


def origins_frame(energy: LocationEnergy) -> pd.DataFrame:
    names = [field.name for field in fields(Origin)]
    frame = pd.DataFrame({name: [getattr(origin, name) for origin in energy.origins] for name in names})
    first, end = energy.blocks[0], energy.blocks[-1] + 1
    frame = frame[(frame.start < end) & (frame.stop > first)].sort_values("location", kind="stable")
    return frame.assign(
        layer=frame.groupby("location").cumcount(),
        start=blocks_to_column(frame.start.clip(lower=first).to_numpy()),
        end=blocks_to_column(frame.stop.clip(upper=end).to_numpy()),
        basis=frame.basis.map(str),
        uses=frame.uses.map(" ".join),
    )


def accounts_frame(accounts: list[Account], energy: pd.DataFrame, blocks: np.ndarray) -> pd.DataFrame:
    """Each open account's blocks, signed to be positive when it feeds its region. `energy` is long."""
    locations = sorted({account.location for account in accounts})
    wanted = energy[energy.location.isin(locations)]
    wanted = wanted.assign(location=wanted.location.cat.set_categories(locations))
    dense = _readings(wanted, "location", "mwh", blocks[::BLOCKS_PER_DAY] // BLOCKS_PER_DAY)
    rows = [dense.row_of[account.location] for account in accounts]
    cells = _Cells(np.array([account.open_in(blocks) for account in accounts]))
    signs = np.array([[account.sign] for account in accounts])
    labels = {
        name: cells.labels([getattr(account, name) for account in accounts])
        for name in ("region", "entity", "kind", "location")
    }
    columns = {
        "exempt": cells.of(np.array([[account.exempt] for account in accounts])),
        "block_start": blocks_to_column(cells.of(blocks)),
        "mwh": cells.of(dense.values[rows] * signs + 0.0),
        "flags": flags_to_column(cells.of(dense.flags[rows])),
    }
    return pd.DataFrame(labels | columns, copy=False)
