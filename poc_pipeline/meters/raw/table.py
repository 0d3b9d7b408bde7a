"""Readings in CSV, Excel or Parquet: long (meter, time, value) or wide, in 15- or 5-minute blocks."""

import logging
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from poc_pipeline.errors import Faults, InputError, listing
from poc_pipeline.meters.blocks import blocks_from_column
from poc_pipeline.meters.flags import Flag, flags_from_column, is_flag_text
from poc_pipeline.meters.raw.days import MeterDays, blank_blocks
from poc_pipeline.meters.raw.table_headers import SERIAL_IN_WORDS, header_score, names_the_time
from poc_pipeline.meters.raw.table_layout import Channels, Layout, layout_of
from poc_pipeline.meters.raw.table_times import in_five_minutes, start_times
from poc_pipeline.periods import BLOCKS_PER_DAY
from poc_pipeline.sources import Source
from poc_pipeline.tabular.cells import Cells, parse_text
from poc_pipeline.tabular.grid import Grid, find_grids
from poc_pipeline.tabular.numbers import parse_numbers
from poc_pipeline.tabular.rows import quoted

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".parquet")

_PARTS_OF_A_BLOCK = 3
_LARGEST_VALUE = 1e12
_NET_ROUNDING = 0.02
_EXPECTED = "the time, and either a meter and a value or each meter's serial"

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Entries:
    """One entry for each cell that holds a value. `rows` are places in the grid."""

    names: list[str]
    name_codes: np.ndarray
    rows: np.ndarray
    values: np.ndarray


def read_table(source: Source) -> list[MeterDays]:
    """The readings of each sheet. Where there are several, each is named like a file in a folder."""
    grids = find_grids(source, header_score, _EXPECTED)
    if any(names_the_time(grid.headers) for grid in grids):
        for grid in grids:
            if not names_the_time(grid.headers):
                _log.warning(
                    "%s: not read, since other sheets name a column Time and it does not.", grid.file
                )
        grids = [grid for grid in grids if names_the_time(grid.headers)]
    batches = []
    faults = Faults()
    for grid in grids:
        with faults.gathering():
            batches.append(
                _read_sheet(grid, f"{source.name}/{grid.sheet_name}" if grids[1:] else source.name)
            )
    faults.raise_any()
    if not any(batch.names for batch in batches):
        raise InputError(grids[0].file, None, "the table holds no readings. Remove it, or fill it in.")
    return batches


def _read_sheet(grid: Grid, file: str) -> MeterDays:
    layout = layout_of(grid)
    entries = _entries(grid, layout)
    if not len(entries.rows):
        return MeterDays(file, [], np.zeros(0, np.int64), *blank_blocks(0))
    starts = start_times(grid, layout.roles, entries.rows, entries.name_codes)
    blocks = blocks_from_column(starts)
    parts = starts.dt.minute.to_numpy() % 15 // 5
    days, columns = np.divmod(blocks, BLOCKS_PER_DAY)
    day_span = int(days.max()) + 1
    day_rows, meter_days = pd.factorize(entries.name_codes * day_span + days)
    cells = day_rows * BLOCKS_PER_DAY + columns
    kept = _without_repeats(grid, entries, cells * _PARTS_OF_A_BLOCK + parts)
    cells = cells[kept]
    rows = entries.rows[kept]

    values, centihertz, flags, lines = blank_blocks(len(meter_days))
    counts = np.bincount(cells, minlength=values.size).reshape(values.shape)
    values.flat[:] = np.bincount(cells, entries.values[kept], values.size).round(9)
    lines.flat[cells[::-1]] = grid.row_numbers[rows[::-1]]
    in_parts = np.zeros(len(meter_days), bool)
    in_parts[day_rows[in_five_minutes(entries.name_codes, days, parts > 0)]] = True
    flags[in_parts[:, None] & (counts > 0) & (counts < _PARTS_OF_A_BLOCK)] = Flag.INCOMPLETE.bits
    if "flags" in layout.roles:
        np.bitwise_or.at(flags.reshape(-1), cells, _flags(grid.cells(layout.roles["flags"]))[rows])
    if "frequency" in layout.roles:
        total_hz = np.bincount(cells, _frequencies(grid.cells(layout.roles["frequency"]))[rows], values.size)
        centihertz.flat[:] = np.nan_to_num(np.rint(100 * total_hz / counts.ravel().clip(min=1)))
    serials = [_serial(grid, name) for name in entries.names]
    names = [serials[code] for code in (meter_days // day_span).tolist()]
    _warn_of_running_totals(grid, names, values)
    return MeterDays(
        file, names, meter_days % day_span, values, centihertz, flags, lines, layout.unit == "mwh"
    )


def _serial(grid: Grid, name: str) -> str:
    if not (name.isascii() and name.isprintable()):
        problem = f"{quoted(name)} is not a meter's serial or a location's id. Use plain letters and digits."
        raise InputError(grid.file, None, problem)
    return "-".join(words.groups()) if (words := SERIAL_IN_WORDS.fullmatch(name)) else name


def _entries(grid: Grid, layout: Layout) -> _Entries:
    faults = Faults(grid.faults)
    columns = []
    for channels in layout.channels:
        with faults.gathering():
            columns.append(_net_values(grid, channels, layout.unit))
    faults.raise_any()
    values = np.column_stack(columns)
    rows, places = np.nonzero(~np.isnan(values))
    if layout.name_column is None:
        codes, names = pd.factorize(np.array([channels.meter for channels in layout.channels], object))
        return _Entries(names.tolist(), codes[places], rows, values[rows, places])
    cells = grid.cells(layout.name_column)
    written = parse_text(cells).str.upper()
    cells.refuse((written == "").to_numpy() & ~np.isnan(values[:, 0]), "is blank. Name the meter.")
    codes, names = pd.factorize(written)
    return _Entries(names.tolist(), codes[rows], rows, values[rows, places])


def _net_values(grid: Grid, channels: Channels, unit: str) -> np.ndarray:
    """A meter reads positive when power leaves its bus, so its value is export less import."""
    faults = Faults()
    read = {}
    for direction, place in channels.places.items():
        parse = partial(_values, unit=unit, is_one_way=direction != "net")
        if (values := grid.cells(place).read_or_list_faults(parse, faults)) is not None:
            read[direction] = values.to_numpy()
    faults.raise_any()
    if read.keys() == {"net"}:
        return read["net"]
    net = read.get("export", 0.0) - read.get("import", 0.0)
    headers = listing([quoted(grid.headers[place]) for place in channels.places.values()])
    if "net" in read:
        if (np.abs(read["net"] - net) > _NET_ROUNDING).any():
            _log.warning(
                "%s: of %s, the net is used, though it is not export less import.", grid.file, headers
            )
        return read["net"]
    if len(read) == 1:
        _log.warning("%s: %s is one direction only, so the other is taken as 0.", grid.file, headers)
    for direction, values in read.items():
        half_blank = np.isnan(values) & ~np.isnan(list(read.values())).all(axis=0)
        problem = "is blank, but the other direction is not. Write 0, or leave both blank."
        grid.cells(channels.places[direction]).refuse(half_blank, problem)
    return np.asarray(net)


def _values(cells: Cells, unit: str, is_one_way: bool) -> pd.Series:
    values = parse_numbers(cells, unit)
    cells.refuse(np.abs(values.to_numpy()) > _LARGEST_VALUE, "is too large for one block's energy.")
    if is_one_way:
        cells.refuse(
            values.to_numpy() < 0, "is negative. Give import and export without signs, or the net alone."
        )
    return values


def _warn_of_running_totals(grid: Grid, names: list[str], values: np.ndarray) -> None:
    """No load rises in every block of a day, but a register does."""
    if len(rising := np.flatnonzero((np.diff(values, axis=1) > 0).all(axis=1))):
        _log.warning(
            "%s: the values of %s rise in every block of a day, as a cumulative register's do. "
            "They are read as each block's own energy.",
            grid.file,
            listing(sorted({names[row] for row in rising}), most=5),
        )


def _frequencies(cells: Cells) -> np.ndarray:
    hertz = parse_numbers(cells, "hz").to_numpy()
    cells.refuse((hertz != 0) & (np.abs(hertz - 50) > 10), "is not a frequency in Hz, such as 49.98.")
    return np.where(hertz == 0, np.nan, hertz)


def _flags(cells: Cells) -> np.ndarray:
    texts = parse_text(cells).str.lower().astype("category")
    unknown = texts.isin([text for text in texts.cat.categories if not is_flag_text(text)])
    cells.refuse(unknown.to_numpy(), "is not a flag such as *, z or aa. Correct it, or rename the column.")
    return flags_from_column(texts) & ~Flag.CONFLICT.bits


def _without_repeats(grid: Grid, entries: _Entries, keys: np.ndarray) -> np.ndarray:
    """The first entry for each meter and time. A repeat must agree with it."""
    _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
    if (differs := entries.values != entries.values[firsts[groups]]).any():
        entry = int(differs.argmax())
        name = entries.names[entries.name_codes[entry]]
        earlier = entries.rows[firsts[groups[entry]]]
        problem = (
            f"{quoted(name)} has another value for this time in row {grid.row_numbers[earlier]}. Keep one."
        )
        raise InputError(grid.file, f"row {grid.row_numbers[entries.rows[entry]]}", problem)
    return firsts
