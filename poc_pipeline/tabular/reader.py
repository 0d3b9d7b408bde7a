"""A register's file as a checked table."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from poc_pipeline.errors import InputError, did_you_mean, listing
from poc_pipeline.money import PAISE_PER_RUPEE, to_paise
from poc_pipeline.outputs.plain import value_text, with_dates
from poc_pipeline.sources import Source
from poc_pipeline.tabular.cells import Cells, matches, parse_flags, parse_text
from poc_pipeline.tabular.dates import parse_dates, parse_months, parse_times
from poc_pipeline.tabular.grid import Grid, NoHeaderError, read_grid
from poc_pipeline.tabular.headers import match_headers, named_columns, unit_of
from poc_pipeline.tabular.model import Column, Kind, Register
from poc_pipeline.tabular.numbers import parse_integers, parse_numbers, parse_paise
from poc_pipeline.tabular.rows import quoted, row_error
from poc_pipeline.tabular.sheet import TEXT
from poc_pipeline.tabular.spelling import fold
from poc_pipeline.tabular.units import names_a_unit, unit_words

_NUMBER_PARSERS = {Kind.NUMBER: parse_numbers, Kind.INTEGER: parse_integers, Kind.PAISE: parse_paise}
_OTHER_PARSERS = {
    Kind.TEXT: parse_text,
    Kind.DATE: parse_dates,
    Kind.MONTH: parse_months,
    Kind.TIME: parse_times,
    Kind.FLAG: parse_flags,
}


def read_register(source: Source, register: Register) -> pd.DataFrame:
    """The declared columns, with `source_file` and `source_row` for later messages."""
    grid = _find_grid(source, register)
    places = match_headers(grid, register)
    _refuse_row_of_units(grid, register, places)
    frame = _frame(grid, register, places)
    _refuse_repeated_key(frame, register)
    return frame


def read_if_given(source: Source | None, register: Register) -> pd.DataFrame:
    return read_register(source, register) if source else empty_register(register)


def empty_register(register: Register) -> pd.DataFrame:
    return _frame(Grid("", [], [], np.array([], np.int64)), register, {})


def blank_register_csv(register: Register) -> str:
    return ",".join(column.name for column in register.columns) + "\n"


def _find_grid(source: Source, register: Register) -> Grid:
    required = [column.name for column in register.columns if column.required]
    expected = listing(required or [column.name for column in register.columns])

    def is_header(cells: list[str]) -> bool | int:
        named = named_columns(cells, register)
        if not all(name in named for name in required):
            return 0
        # A title may name one column, so a row that names only one must be weighed against those below.
        return True if len(named) > 1 else len(named)

    try:
        return read_grid(source, is_header, expected)
    except NoHeaderError:
        # The row that comes closest lets the message name the column that is missing.
        return read_grid(source, lambda cells: len(named_columns(cells, register)), expected)


def _refuse_row_of_units(grid: Grid, register: Register, places: dict[str, tuple[int, int]]) -> None:
    for column in register.columns:
        if column.kind in _NUMBER_PARSERS and column.name in places and len(grid):
            cells = grid.cells(places[column.name][0])
            text = str(cells.values[0])
            if names_a_unit(unit_words(text)) and not any(map(str.isdigit, text)):
                problem = f"{quoted(text)} is a unit on a row of its own. Move the units into the header."
                raise cells.error(0, problem)


def _frame(grid: Grid, register: Register, places: dict[str, tuple[int, int]]) -> pd.DataFrame:
    columns = {}
    for column in register.columns:
        if column.name in places:
            place, power = places[column.name]
            columns[column.frame_name] = _read_column(grid.cells(place), column, power)
        else:
            blank = Cells(grid.file, column.name, pa.array([""], TEXT), np.zeros(1, np.int64))
            one = _with_default(_parse(blank, column, 0), column)
            columns[column.frame_name] = one.repeat(len(grid)).reset_index(drop=True)
    columns["source_file"] = pd.Series(pa.repeat(pa.scalar(grid.file, TEXT), len(grid)), dtype="str")
    columns["source_row"] = pd.Series(grid.row_numbers, dtype="int64")
    return pd.DataFrame(columns)


def _read_column(cells: Cells, column: Column, power: int) -> pd.Series:
    values = _parse(cells, column, power)
    blank = _is_blank(values, column)
    if column.required and blank.any():
        first = int(blank.argmax())
        written = cells.text[first].as_py()
        state = f"{quoted(written)} stands for no value" if written else "the cell has no value"
        raise cells.error(first, f"{state}, and this column needs one. Fill it in.")
    if column.kind in _NUMBER_PARSERS:
        _check_range(cells, column, values)
        if column.default and blank.any():
            problem = f"could mean 0 or the default, {column.default}. Write the number, or leave it empty."
            cells.refuse(matches(cells.text, "^[-–—]+$"), problem)
    if column.choices and column.kind is Kind.TEXT:
        values = _chosen(cells, column, values)
    return _with_default(values, column)


def _parse(cells: Cells, column: Column, power: int) -> pd.Series:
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
    for text, choice in chosen.items():
        if choice is None or (column.required and not choice):
            advice = did_you_mean(text, column.choices)
            cells.refuse((values == text).to_numpy(), f"is not one of {listing(column.choices)}.{advice}")
    return values.map(chosen).astype("str")


def _refuse_repeated_key(frame: pd.DataFrame, register: Register) -> None:
    key = [column for column in register.columns if {column.name, column.frame_name} & set(register.key)]
    if not key:
        return
    compared = pd.DataFrame({column.name: _identities(frame[column.frame_name], column) for column in key})
    repeated = compared.duplicated().to_numpy()
    if repeated.any():
        second = int(repeated.argmax())
        first = int((compared == compared.iloc[second]).all(axis="columns").to_numpy().argmax())
        raise _repeat_error(frame.iloc[[second]], key, frame["source_row"].iloc[first])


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
