"""Finding the table in a file: its header, and the rows that hold its data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from poc_pipeline.errors import InputError, listing
from poc_pipeline.outputs.plain import unguard_formulas
from poc_pipeline.sources import Source
from poc_pipeline.tabular.cells import Cells, matches
from poc_pipeline.tabular.data_rows import data_rows
from poc_pipeline.tabular.delimited import DelimitedText
from poc_pipeline.tabular.numbers import decimal_marks_in
from poc_pipeline.tabular.rows import quoted
from poc_pipeline.tabular.sheet import HEAD_ROWS, MAX_CELLS, MAX_COLUMNS, TEXT, Sheet, trimmed
from poc_pipeline.tabular.spreadsheet import is_workbook, read_sheets

HeaderTest = Callable[[list[str]], bool | int]
"""Whether a row is the header. Given counts in place of truths, the first row with the highest wins."""

_ROWS_SEARCHED_FOR_MARKS = 5_000


class NoHeaderError(InputError):
    """No row of the file passes for the table's header."""


@dataclass(frozen=True)
class Grid:
    """A table's headers and data rows. A workbook's sheet is part of `file` where there are several."""

    file: str
    headers: list[str]
    columns: list[pa.Array]
    row_numbers: np.ndarray
    header_place: str | None = None
    notes: Sequence[str] = ()
    separator: str = ""

    def __len__(self) -> int:
        return len(self.row_numbers)

    def cells(self, index: int) -> Cells:
        header, values = self.headers[index], self.columns[index]
        return Cells(self.file, header, values, self.row_numbers, self.separator, lambda: self._decimal_marks)

    @cached_property
    def _decimal_marks(self) -> set[str]:
        heads = [column[:_ROWS_SEARCHED_FOR_MARKS] for column in self.columns if column.type == TEXT]
        texts = pa.chunked_array(heads, TEXT).combine_chunks().drop_null()
        if not matches(texts, ",").any():
            return set()
        return decimal_marks_in(texts.filter(matches(texts, r"^(rs\.?)?[^a-z]*$")))


def _has_two_cells(cells: list[str]) -> bool:
    return sum(map(bool, cells)) >= 2


def read_grid(source: Source, is_header: HeaderTest = _has_two_cells, expected: str = "") -> Grid:
    """The table in a text, workbook or Parquet file. `expected` says what the header should name."""
    if source.data.startswith(b"PAR1") and (source.data.endswith(b"PAR1") or source.suffix == ".parquet"):
        grid = _parquet_grid(source)
        found = grid if is_header(grid.headers) else None
    elif is_workbook(source):
        found = _workbook_grid(source, is_header)
    else:
        found = _text_grid(source, is_header)
    if found is None:
        advice = f"It needs a row that names {expected or 'its columns'}, within the first {HEAD_ROWS}."
        problem = "no header was found" if source.data.strip() else "the file is empty"
        raise NoHeaderError(source.name, None, f"{problem}. {advice}")
    return found


def _text_grid(source: Source, is_header: HeaderTest) -> Grid | None:
    text = DelimitedText(source)
    for head in text.heads():
        if _header_row(source.name, head, is_header) is not None:
            return _sheet_grid(source.name, text.sheet(head.separator), is_header)
    return None


def _workbook_grid(source: Source, is_header: HeaderTest) -> Grid | None:
    visible, hidden = read_sheets(source)
    for sheets in (visible, hidden):
        grids = {}
        for sheet in sheets:
            file = f"{source.name}, sheet {quoted(sheet.name)}" if len(visible + hidden) > 1 else source.name
            if (grid := _sheet_grid(file, sheet, is_header)) is not None:
                grids[quoted(sheet.name)] = grid
        if len(with_rows := [name for name, grid in grids.items() if len(grid)]) > 1:
            problem = (
                f"sheets {listing(with_rows)} each hold such a table. Keep one, or put the rows together."
            )
            raise InputError(source.name, None, problem)
        if grids:
            return max(grids.values(), key=len)
    return None


def _header_row(file: str, sheet: Sheet, is_header: HeaderTest) -> int | None:
    best_row, best_score = None, 0
    for row in range(min(len(sheet), HEAD_ROWS)):
        if sheet.lengths[row] > MAX_COLUMNS:
            problem = f"the row is over the limit of {MAX_COLUMNS:,} columns. Split the table."
            raise InputError(file, f"row {sheet.row_numbers[row]}", problem)
        score = is_header(sheet.row(row))
        if score is True:
            return row
        if score > best_score:
            best_row, best_score = row, score
    return best_row


def _sheet_grid(file: str, sheet: Sheet, is_header: HeaderTest) -> Grid | None:
    header_row = _header_row(file, sheet, is_header)
    if header_row is None:
        return None
    headers = unguard_formulas(pa.array(sheet.row(header_row), TEXT)).to_pylist()
    rows, notes = data_rows(file, sheet, header_row)
    width = max(place for place, header in enumerate(headers) if header) + 1
    if sheet.separator:
        _check_row_lengths(file, sheet, rows, width, len(headers))
    columns = [sheet.column(place, rows) for place in range(width)]
    # Empty columns to the left of the table are no part of it.
    left = next(place for place in range(width) if headers[place] or matches(columns[place], ".").any())
    place = f"row {sheet.row_numbers[header_row]}"
    return Grid(
        file, headers[left:width], columns[left:], sheet.row_numbers[rows], place, notes, sheet.separator
    )


def _check_row_lengths(file: str, sheet: Sheet, rows: np.ndarray, width: int, header_length: int) -> None:
    """A row of another length has lost its end, or has a separator inside a cell that shifts the rest."""
    lengths = sheet.lengths[rows]
    too_long = (lengths > header_length) & (lengths > lengths.min(initial=MAX_COLUMNS))
    for place in range(width, min(lengths.max(initial=0), width + 50)):
        too_long |= matches(sheet.column(place, rows), ".")
    if (faulty := too_long | (lengths < width)).any():
        first = faulty.argmax()
        advice = (
            f'Put quotation marks around any cell that holds "{sheet.separator}", or name the extra column.'
            if too_long[first]
            else "It may be cut off. Complete it, with a separator for each blank cell, or delete it."
        )
        problem = f"the header has {width} columns, but this row has {lengths[first]}. {advice}"
        raise InputError(file, f"row {sheet.row_numbers[rows[first]]}", problem)


def _parquet_grid(source: Source) -> Grid:
    try:
        file = pq.ParquetFile(pa.BufferReader(source.data))
        if file.metadata.num_rows * file.metadata.num_columns > MAX_CELLS:
            raise InputError(
                source.name, None, f"the table is over the limit of {MAX_CELLS:,} cells. Split it."
            )
        table = file.read()
        table.validate(full=True)
        headers = [name.strip() for name in table.column_names]
    except (pa.ArrowException, OSError, ValueError):
        raise InputError(
            source.name, None, "the Parquet file is damaged or cut short. Copy it again."
        ) from None
    columns = [column.combine_chunks() for column in table.columns]
    columns = [trimmed(column) if column.type == TEXT else column for column in columns]
    return Grid(source.name, headers, columns, np.arange(1, table.num_rows + 1))
