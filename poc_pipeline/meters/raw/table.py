"""Readings in CSV, Excel or Parquet: long (meter, time, value) or wide, in 15- or 5-minute blocks."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from poc_pipeline.errors import InputError
from poc_pipeline.meters.blocks import blocks_from_column
from poc_pipeline.meters.flags import Flag, flags_from_column, is_flag_text
from poc_pipeline.meters.raw.days import MeterDays, blank_blocks
from poc_pipeline.meters.raw.table_layout import Layout, in_five_minutes, is_header, layout_of
from poc_pipeline.periods import BLOCKS_PER_DAY
from poc_pipeline.sources import Source
from poc_pipeline.tabular.cells import Cells, parse_text
from poc_pipeline.tabular.grid import Grid, read_grid
from poc_pipeline.tabular.numbers import parse_numbers
from poc_pipeline.tabular.rows import quoted

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".parquet")

_PARTS_OF_A_BLOCK = 3
_LARGEST_VALUE = 1e12
_UNIT = re.compile(r"(?:[ _]| ?[(\[])(?:in )?([kmg]wh?|wh)[)\]]?$", re.IGNORECASE)
_SERIAL_IN_WORDS = re.compile(r"([A-Z]{2})[ _](\d{4})[ _]([A-Z])")


@dataclass(frozen=True)
class _Entries:
    """One entry for each cell that holds a value. `rows` are places in the grid."""

    names: list[str]
    name_codes: np.ndarray
    rows: np.ndarray
    values: np.ndarray
    processed: bool


def read_table(source: Source) -> MeterDays:
    grid = read_grid(source, is_header, "the time, and either a meter and a value or each meter's serial")
    layout = layout_of(grid)
    entries = _wide(grid, layout) if layout.name is None else _long(grid, layout, layout.name)
    if not len(entries.rows):
        raise InputError(grid.file, None, "the table holds no readings. Remove it, or fill it in.")
    starts = layout.start_times(grid, entries.rows, entries.name_codes)
    blocks, parts = blocks_from_column(starts), starts.dt.minute.to_numpy() % 15 // 5
    days, columns = np.divmod(blocks, BLOCKS_PER_DAY)
    day_span = int(days.max()) + 1
    day_rows, meter_days = pd.factorize(entries.name_codes * day_span + days)
    cells = day_rows * BLOCKS_PER_DAY + columns
    kept = _without_repeats(grid, entries, cells * _PARTS_OF_A_BLOCK + parts)
    cells, rows = cells[kept], entries.rows[kept]

    values, centihertz, flags, lines = blank_blocks(len(meter_days))
    counts = np.bincount(cells, minlength=values.size).reshape(values.shape)
    values.flat[:] = np.bincount(cells, entries.values[kept], values.size).round(9)
    lines.flat[cells[::-1]] = grid.row_numbers[rows[::-1]]
    in_parts = np.zeros(len(meter_days), bool)
    in_parts[day_rows[in_five_minutes(entries.name_codes, days, parts > 0)]] = True
    flags[in_parts[:, None] & (counts > 0) & (counts < _PARTS_OF_A_BLOCK)] = Flag.INCOMPLETE.bits
    if layout.flags is not None:
        np.bitwise_or.at(flags.reshape(-1), cells, _flags(grid.cells(layout.flags))[rows])
    if layout.frequency is not None:
        total_hz = np.bincount(cells, _frequencies(grid.cells(layout.frequency))[rows], values.size)
        centihertz.flat[:] = np.nan_to_num(np.rint(100 * total_hz / counts.ravel().clip(min=1)))
    serials = [_serial(grid, name) for name in entries.names]
    names = [serials[code] for code in (meter_days // day_span).tolist()]
    return MeterDays(
        source.name, names, meter_days % day_span, values, centihertz, flags, lines, entries.processed
    )


def _serial(grid: Grid, name: str) -> str:
    if not (name.isascii() and name.isprintable()):
        problem = f"{quoted(name)} is not a meter's serial or a location's id. Use plain letters and digits."
        raise InputError(grid.file, None, problem)
    return "-".join(words.groups()) if (words := _SERIAL_IN_WORDS.fullmatch(name)) else name


def _long(grid: Grid, layout: Layout, name_column: int) -> _Entries:
    values = _values(grid.cells(layout.values[0]), "mwh" if layout.in_mwh else "wh")
    rows = np.flatnonzero(~np.isnan(values))
    names = parse_text(grid.cells(name_column)).str.upper()
    grid.cells(name_column).refuse((names == "").to_numpy() & ~np.isnan(values), "is blank. Name the meter.")
    codes, distinct = pd.factorize(names)
    return _Entries(distinct.tolist(), codes[rows], rows, values[rows], layout.in_mwh)


def _wide(grid: Grid, layout: Layout) -> _Entries:
    headers = [grid.headers[column] for column in layout.values]
    stated = (_UNIT.search(text) for text in (*headers, *grid.notes))
    units = {found[1].lower() for found in stated if found} or {"wh"}
    if units not in ({"wh"}, {"mwh"}):
        problem = f"the values are in {' and '.join(sorted(units))}. Give all as secondary Wh, or all as MWh."
        raise InputError(grid.file, grid.header_place, problem)
    (unit,) = units
    codes, names = pd.factorize(np.array([_UNIT.sub("", header).upper() for header in headers], object))
    values = np.column_stack([_values(grid.cells(column), unit) for column in layout.values])
    rows, columns = np.nonzero(~np.isnan(values))
    return _Entries(names.tolist(), codes[columns], rows, values[rows, columns], unit == "mwh")


def _values(cells: Cells, unit: str) -> np.ndarray:
    values = parse_numbers(cells, unit).to_numpy()
    cells.refuse(np.abs(values) > _LARGEST_VALUE, "is too large for one block's energy.")
    return values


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
        name, earlier = entries.names[entries.name_codes[entry]], entries.rows[firsts[groups[entry]]]
        problem = (
            f"{quoted(name)} has another value for this time in row {grid.row_numbers[earlier]}. Keep one."
        )
        raise InputError(grid.file, f"row {grid.row_numbers[entries.rows[entry]]}", problem)
    return firsts
