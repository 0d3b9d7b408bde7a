"""Finding the table in a file: its header, and the rows that hold its data."""

import csv
import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from poc_pipeline.errors import MOST_FAULTS_LISTED, Faults, InputError, listing
from poc_pipeline.outputs.plain import unguard_formulas
from poc_pipeline.sources import Source
from poc_pipeline.tabular.cells import Cells, matches
from poc_pipeline.tabular.data_rows import data_rows
from poc_pipeline.tabular.delimited import DelimitedText
from poc_pipeline.tabular.header_rows import HeaderTest, find_header
from poc_pipeline.tabular.numbers import decimal_marks_in
from poc_pipeline.tabular.rows import quoted
from poc_pipeline.tabular.sheet import HEAD_ROWS, MAX_CELLS, MAX_COLUMNS, TEXT, Sheet, trimmed
from poc_pipeline.tabular.spreadsheet import is_workbook, read_sheets

RowTest = Callable[[list[str]], bool]

_ROWS_SEARCHED_FOR_MARKS = 5_000
_MOST_UNNAMED_COLUMNS_SEARCHED = 50


class NoHeaderError(InputError):
    """No row of the file passes for the table's header."""


@dataclass(frozen=True)
class Grid:
    """A table's headers and data rows. A workbook's sheet is part of `file` where there are several.

    Two kinds of row are kept out of the columns: those of the wrong length, which are `faults`, and
    those that were `pasted` in another layout, by their numbers.
    """

    file: str
    headers: list[str]
    columns: list[pa.Array]
    row_numbers: np.ndarray
    header_place: str | None = None
    notes: Sequence[str] = ()
    separator: str = ""
    sheet_name: str = ""
    faults: Sequence[InputError] = ()
    pasted: dict[int, list[str]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.row_numbers)

    def cells(self, index: int) -> Cells:
        header = self.headers[index]
        values = self.columns[index]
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
    """The one table in a text, workbook or Parquet file. `expected` says what the header should name."""
    grid = only_grid(source, find_grids(source, is_header, expected))
    Faults(grid.faults).raise_any()
    return grid


def find_grids(
    source: Source, is_header: HeaderTest, expected: str, is_pasted: RowTest | None = None
) -> list[Grid]:
    """The table of each sheet that has one. The caller must raise their `faults`."""
    if source.data.startswith(b"PAR1") and (source.data.endswith(b"PAR1") or source.suffix == ".parquet"):
        grid = _parquet_grid(source)
        grids = [grid] if is_header(grid.headers) else []
    elif is_workbook(source):
        grids = _workbook_grids(source, is_header, is_pasted)
    else:
        grids = _text_grids(source, is_header, is_pasted)
    if not grids:
        advice = f"It needs a row that names {expected or 'its columns'}, within the first {HEAD_ROWS}."
        problem = "no header was found" if source.data.strip() else "the file is empty"
        raise NoHeaderError(source.name, None, f"{problem}. {advice}")
    return [grid for grid in grids if len(grid) or grid.pasted] or grids[:1]


def only_grid(source: Source, grids: list[Grid]) -> Grid:
    """Raises if several sheets hold such a table."""
    if len(grids) > 1:
        sheets = listing([quoted(grid.sheet_name) for grid in grids])
        problem = f"sheets {sheets} each hold such a table. Keep one, or put the rows together."
        raise InputError(source.name, None, problem)
    return grids[0]


def _text_grids(source: Source, is_header: HeaderTest, is_pasted: RowTest | None) -> list[Grid]:
    text = DelimitedText(source)
    for head in text.heads():
        if find_header(source.name, head, is_header):
            grid = _sheet_grid(source.name, text.sheet(head.separator), is_header, is_pasted)
            return [] if grid is None else [grid]
    return []


def _workbook_grids(source: Source, is_header: HeaderTest, is_pasted: RowTest | None) -> list[Grid]:
    visible, hidden = read_sheets(source)
    grids = []
    for sheets in (visible, hidden):
        for sheet in sheets:
            file = f"{source.name}, sheet {quoted(sheet.name)}" if len(visible + hidden) > 1 else source.name
            if (grid := _sheet_grid(file, sheet, is_header, is_pasted)) is not None:
                grids.append(grid)
        if grids:
            break
    return grids


def _sheet_grid(file: str, sheet: Sheet, is_header: HeaderTest, is_pasted: RowTest | None) -> Grid | None:
    header = find_header(file, sheet, is_header)
    if header is None:
        return None
    headers = unguard_formulas(pa.array(header.names, TEXT)).to_pylist()
    rows, notes = data_rows(file, sheet, header)
    pasted = _pasted_rows(sheet, rows, is_pasted) if is_pasted else {}
    rows = rows[~np.isin(sheet.row_numbers[rows], list(pasted))]
    width = max(place for place, name in enumerate(headers) if name) + 1
    faults: list[InputError] = []
    if sheet.separator:
        rows, faults = _rows_of_right_length(file, sheet, rows, width, len(headers))
    columns = [sheet.column(place, rows) for place in range(width)]
    # Empty columns to the left of the table are no part of it.
    left = next(place for place in range(width) if headers[place] or matches(columns[place], ".").any())
    _warn_of_unnamed_figures(file, sheet, rows, headers)
    first_number, last_number = sheet.row_numbers[[header.first_row, header.last_row]]
    return Grid(
        file,
        headers[left:width],
        columns[left:],
        sheet.row_numbers[rows],
        f"row {first_number}" if first_number == last_number else f"rows {first_number} to {last_number}",
        notes,
        sheet.separator,
        sheet.name,
        faults,
        pasted,
    )


def _pasted_rows(sheet: Sheet, rows: np.ndarray, is_pasted: RowTest) -> dict[int, list[str]]:
    """What we write has commas. In a file with another separator, such a row was not split at them."""
    pasted = {}
    for row in rows.tolist():
        cells = sheet.row(row)
        while not cells[-1]:
            cells.pop()
        while not cells[0]:
            cells.pop(0)
        if "," in cells[0] and sheet.separator != ",":
            line = f"{sheet.separator} ".join(cells).replace("\n", " ").replace("\r", " ")
            cells = next(csv.reader([line[: csv.field_size_limit()]]))
        if is_pasted(cells):
            pasted[int(sheet.row_numbers[row])] = cells
    return pasted


def _warn_of_unnamed_figures(file: str, sheet: Sheet, rows: np.ndarray, headers: list[str]) -> None:
    """Columns to the left of the first header are exempt: they hold the rows' labels or numbers."""
    first_named = next(place for place, name in enumerate(headers) if name)
    unnamed = [place for place in range(first_named, len(headers)) if not headers[place]]
    for place in unnamed[:_MOST_UNNAMED_COLUMNS_SEARCHED]:
        if matches(sheet.column(place, rows), r"^[-+]?[\d.,]*\d$").any():
            logging.getLogger(__name__).warning(
                "%s: not read: column %d, which has figures but no header.", file, place + 1
            )


def _rows_of_right_length(
    file: str, sheet: Sheet, rows: np.ndarray, width: int, header_length: int
) -> tuple[np.ndarray, list[InputError]]:
    """A row of another length has lost its end, or has a separator inside a cell that shifts the rest."""
    lengths = sheet.lengths[rows]
    whole_length = lengths.min(initial=MAX_COLUMNS, where=lengths >= width)
    too_long = (lengths > header_length) & (lengths > whole_length)
    for place in range(width, min(lengths.max(initial=0), width + _MOST_UNNAMED_COLUMNS_SEARCHED)):
        too_long |= matches(sheet.column(place, rows), ".")
    faulty = too_long | (lengths < width)
    faults = []
    for position in np.flatnonzero(faulty)[: MOST_FAULTS_LISTED + 1]:
        advice = (
            f'Put quotation marks around any cell that holds "{sheet.separator}", or name the extra column.'
            if too_long[position]
            else "It may be cut off. Complete it, with a separator for each blank cell, or delete it."
        )
        problem = f"the header has {width} columns, but this row has {lengths[position]}. {advice}"
        faults.append(InputError(file, f"row {sheet.row_numbers[rows[position]]}", problem))
    return rows[~faulty], faults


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
