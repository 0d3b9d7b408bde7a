"""A register's file as a checked table."""

import logging
import re
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from poc_pipeline.errors import Faults, InputError, did_you_mean, listing
from poc_pipeline.money import PAISE_PER_RUPEE, to_paise
from poc_pipeline.outputs.plain import value_text, with_dates
from poc_pipeline.sources import Source
from poc_pipeline.tabular.cells import Cells, matches, parse_flags, parse_text
from poc_pipeline.tabular.dates import parse_dates, parse_months, parse_times
from poc_pipeline.tabular.grid import Grid, NoHeaderError, find_grids, only_grid
from poc_pipeline.tabular.headers import Placed, match_headers, named_columns, takes_in_data, unit_of
from poc_pipeline.tabular.interpretation import record_grid
from poc_pipeline.tabular.model import Column, Kind, Register
from poc_pipeline.tabular.numbers import parse_integers, parse_numbers, parse_paise
from poc_pipeline.tabular.rows import quoted, row_error
from poc_pipeline.tabular.sheet import TEXT
from poc_pipeline.tabular.spelling import fold
from poc_pipeline.tabular.units import RUPEE_SCALES, names_a_unit, unit_words

_NUMBER_PARSERS = {Kind.NUMBER: parse_numbers, Kind.INTEGER: parse_integers, Kind.PAISE: parse_paise}
_UNITS_OF_AMOUNTS = ("mw", "pct", "rs")
_OTHER_PARSERS = {
    Kind.TEXT: lambda cells: pd.Series(parse_text(cells).to_numpy(), dtype="str"),
    Kind.DATE: parse_dates,
    Kind.MONTH: parse_months,
    Kind.TIME: parse_times,
    Kind.FLAG: parse_flags,
}


def read_register(source: Source, register: Register) -> pd.DataFrame:
    """The declared columns, with `source_file` and `source_row`. One error lists all the file's faults."""
    grid = _find_grid(source, register)
    faults = Faults(grid.faults)
    places = match_headers(grid, register, faults)
    record_grid(grid, _meanings(register, places))
    _refuse_row_of_units(grid, register, places)
    frame = _frame(grid, register, places, faults)
    if grid.pasted:
        frame = _with_pasted_rows(frame, grid, register, faults)
    with faults.gathering():
        _refuse_repeated_keys(frame, register)
    Faults(sorted(faults.found, key=_row_number)).raise_any()
    return frame


def read_if_given(source: Source | None, register: Register) -> pd.DataFrame:
    return read_register(source, register) if source else empty_register(register)


def empty_register(register: Register) -> pd.DataFrame:
    return _frame(Grid("", [], [], np.array([], np.int64)), register, {}, Faults())


def blank_register_csv(register: Register) -> str:
    return ",".join(column.name for column in register.columns) + "\n"


def _find_grid(source: Source, register: Register) -> Grid:
    required = [column.name for column in register.columns if column.required]
    expected = listing(required or [column.name for column in register.columns])

    def is_header(cells: list[str]) -> bool | int:
        named = named_columns(cells, register)
        if not all(name in named for name in required) or takes_in_data(cells, register):
            return 0
        # A title may name one column, so a row that names only one must be weighed against those below.
        return True if len(named) > 1 else len(named)

    def columns_named(cells: list[str]) -> int:
        return 0 if takes_in_data(cells, register) else len(named_columns(cells, register))

    try:
        grids = find_grids(source, is_header, expected, register.is_pasted)
    except NoHeaderError:
        # The row that comes closest lets the message name the columns that are missing.
        grids = find_grids(source, columns_named, expected, register.is_pasted)
    return only_grid(source, grids)


def _row_number(fault: InputError) -> int:
    found = re.search(r"\d+", fault.place or "")
    return int(found[0]) if found else 0


def _meanings(register: Register, places: dict[str, Placed]) -> dict[int, str]:
    scale_of_power = {power: scale for scale, power in RUPEE_SCALES.items()}
    meanings = {}
    for column in register.columns:
        if column.name in places:
            place, power = places[column.name]
            unit = unit_of(column).replace(" ", "/")
            if power:
                unit = f"{scale_of_power.get(power, f'1e{power}')} {unit}" if unit else "pct"
            meanings[place] = f"{column.name}, in {unit}" if unit else column.name
    return meanings


def _refuse_row_of_units(grid: Grid, register: Register, places: dict[str, Placed]) -> None:
    """Units right below the header are part of it. These are the ones that could not be taken so."""
    for column in register.columns:
        if column.kind in _NUMBER_PARSERS and column.name in places and len(grid):
            cells = grid.cells(places[column.name].place)
            text = str(cells.values[0])
            if names_a_unit(unit_words(text)) and not any(map(str.isdigit, text)):
                problem = f"{quoted(text)} is a unit on a row of its own. Move the units into the header."
                raise cells.error(0, problem)


def _frame(grid: Grid, register: Register, places: dict[str, Placed], faults: Faults) -> pd.DataFrame:
    """A column with a fault is left out."""
    columns = {}
    for column in register.columns:
        if column.name in places:
            place, power = places[column.name]
            with faults.gathering():
                read = partial(_read_column, column=column, power=power)
                if (values := grid.cells(place).read_or_list_faults(read, faults)) is not None:
                    columns[column.frame_name] = values
        elif not (faults.found and column.name in register.key):
            columns[column.frame_name] = _value_of_a_blank(column).repeat(len(grid))
    columns["source_file"] = pd.array([grid.file], dtype="str").repeat(len(grid))
    columns["source_row"] = pd.Series(grid.row_numbers, dtype="int64")
    return pd.DataFrame(columns, copy=False)


@cache
def _value_of_a_blank(column: Column) -> pd.api.extensions.ExtensionArray:
    blank = Cells("", column.name, pa.array([""], TEXT), np.zeros(1, np.int64))
    return _with_default(_parse(blank, column, 0), column).array


def _with_pasted_rows(frame: pd.DataFrame, grid: Grid, register: Register, faults: Faults) -> pd.DataFrame:
    names = [column.name for column in register.columns]
    rows = {number: cells for number, cells in grid.pasted.items() if cells != names}
    columns = [pa.array([cells[place] for cells in rows.values()], TEXT) for place in range(len(names))]
    places = {name: Placed(place, 0) for place, name in enumerate(names)}
    pasted = _frame(Grid(grid.file, names, columns, np.array(list(rows), np.int64)), register, places, faults)
    return pd.concat([frame, pasted]).sort_values("source_row", ignore_index=True)


def _read_column(cells: Cells, column: Column, power: int) -> pd.Series:
    values = _parse(cells, column, power)
    blank = _is_blank(values, column)
    if column.required:
        cells.refuse_each(blank, _no_value)
    if column.kind in _NUMBER_PARSERS:
        _check_range(cells, column, values)
        if blank.any():
            _check_dashes(cells, column)
    if column.choices and column.kind is Kind.TEXT:
        values = _chosen(cells, column, values)
    return _with_default(values, column)


def _no_value(text: str) -> str:
    state = f"{quoted(text)} stands for no value" if text else "the cell has no value"
    return f"{state}, and this column needs one. Fill it in."


def _check_dashes(cells: Cells, column: Column) -> None:
    """Accounts write a dash for 0, and other tables write one for a blank."""
    dashes = matches(cells.text, "^[-–—]+$")
    if column.default or column.blank_means:
        meaning = column.blank_means or f"the default, {column.default}"
        cells.refuse(dashes, f"could mean 0 or {meaning}. Write the number, or leave it empty.")
    elif column.default is None and dashes.any() and unit_of(column).startswith(_UNITS_OF_AMOUNTS):
        problem = "a dash is read as blank, here and in any later row. Write 0 where that is meant."
        logging.getLogger(__name__).warning("%s", cells.error(int(dashes.argmax()), problem))


def _parse(cells: Cells, column: Column, power: int) -> pd.Series:
    if column.parse and not power:
        return column.parse(cells)
    if column.kind in _NUMBER_PARSERS:
        return _NUMBER_PARSERS[column.kind](cells, unit_of(column), power)
    return _OTHER_PARSERS[column.kind](cells)


def _is_blank(values: pd.Series, column: Column) -> np.ndarray:
    return (values == "" if column.kind is Kind.TEXT else values.isna()).to_numpy()


def _with_default(values: pd.Series, column: Column) -> pd.Series:
    default: Any = column.default
    if column.kind is Kind.FLAG:
        return values.fillna(bool(default)).astype(bool)
    if default is None:
        return values
    if column.kind is Kind.PAISE:
        default = to_paise(default)
    elif column.kind in (Kind.DATE, Kind.MONTH, Kind.TIME):
        default = _parse(
            Cells("", column.name, pa.array([value_text(default)], TEXT), np.zeros(1)), column, 0
        )[0]
    return values.mask(_is_blank(values, column), default)


def _check_range(cells: Cells, column: Column, values: pd.Series) -> None:
    numbers = values.to_numpy(float, na_value=np.nan) / (PAISE_PER_RUPEE if column.kind is Kind.PAISE else 1)
    if column.minimum is not None:
        cells.refuse(numbers < column.minimum, f"is below {column.minimum:,}, the least allowed. Correct it.")
    if column.maximum is not None:
        cells.refuse(numbers > column.maximum, f"is above {column.maximum:,}, the most allowed. Correct it.")


def _chosen(cells: Cells, column: Column, values: pd.Series) -> pd.Series:
    choices = {"": "", "-": ""} | {fold(choice): str(choice) for choice in column.choices}
    chosen = {text: choices.get(fold(text)) for text in values.unique()}
    unknown = [text for text, choice in chosen.items() if choice is None or (column.required and not choice)]

    def problem_with(text: str) -> str:
        return f"{quoted(text)} is not one of {listing(column.choices)}.{did_you_mean(text, column.choices)}"

    cells.refuse_each(values.isin(unknown).to_numpy(), problem_with)
    return values.map(chosen).astype("str")


def _refuse_repeated_keys(frame: pd.DataFrame, register: Register) -> None:
    key = [column for column in register.columns if {column.name, column.frame_name} & set(register.key)]
    if not key or any(column.frame_name not in frame for column in key):
        return
    compared = pd.DataFrame({column.name: _identities(frame[column.frame_name], column) for column in key})
    if len(repeats := np.flatnonzero(compared.duplicated())):
        first_rows = frame["source_row"].groupby([compared[name] for name in compared]).transform("first")
        Faults(_repeat_error(frame.iloc[[each]], key, first_rows[each]) for each in repeats).raise_any()


def _identities(values: pd.Series, column: Column) -> np.ndarray:
    """Equal numbers for equal values, where text is equal regardless of case and spacing."""
    codes, distinct = pd.factorize(values, use_na_sentinel=False)
    return pd.factorize(distinct.map(fold))[0][codes] if column.kind is Kind.TEXT else codes


def _repeat_error(row: pd.DataFrame, key: list[Column], first_row: int) -> InputError:
    values = {column.name: with_dates(row[column.frame_name]).iloc[0] for column in key}
    given = [
        f"{name} {quoted('' if pd.isna(value) else value_text(value))}" for name, value in values.items()
    ]
    return row_error(row.iloc[0], f"{', '.join(given)} is also in row {first_row}. Keep one of the two rows.")
