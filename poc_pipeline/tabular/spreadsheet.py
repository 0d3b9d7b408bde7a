"""Workbooks, as sheets of text that read like their CSV would."""

import io
from datetime import date, time, timedelta
from typing import Any

import pyarrow as pa
from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from poc_pipeline.errors import InputError, PocError
from poc_pipeline.sources import Source
from poc_pipeline.tabular.legacy_excel import Marks, sheet_marks
from poc_pipeline.tabular.marks import ERROR, MERGED, percent_text
from poc_pipeline.tabular.sheet import TEXT, Sheet
from poc_pipeline.tabular.zipped import check_extent, prepared

_ZIP = b"PK\x03\x04"
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"


def is_workbook(source: Source) -> bool:
    """The content decides, since many a file named .xls is text, and the reverse."""
    return source.data.startswith((_ZIP, _COMPOUND_FILE))


def read_sheets(source: Source) -> tuple[list[Sheet], list[Sheet]]:
    """The visible sheets, and the hidden ones."""
    try:
        return _read_sheets(source)
    except (PocError, KeyboardInterrupt, SystemExit):
        raise
    # Damage surfaces as any error of zipfile, zlib or XML, or as a Rust panic, which is no Exception.
    except BaseException as error:
        locked = isinstance(error, PasswordError) or "EncryptedPackage".encode("utf-16-le") in source.data
        state = "has a password" if locked else "is damaged or cut short"
        problem = f"the workbook {state}. Open it, and save a plain copy as .xlsx or CSV."
        raise InputError(source.name, None, problem) from error


def _read_sheets(source: Source) -> tuple[list[Sheet], list[Sheet]]:
    if source.data.startswith(_ZIP):
        data = prepared(source)
        marks = []
    else:
        data = source.data
        marks = sheet_marks(source.data)
        check_extent(source, sum(sheet.height * sheet.width for sheet in marks))
    visible: list[Sheet] = []
    hidden: list[Sheet] = []
    with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
        for index, about in enumerate(book.sheets_metadata):
            if about.typ == SheetTypeEnum.WorkSheet:
                sheet = book.get_sheet_by_name(about.name)
                rows = sheet.to_python(skip_empty_area=False)
                if marks:
                    _apply_marks(rows, marks[index])
                _fill_merged(rows, sheet.merged_cell_ranges or [])
                texts = pa.array([[_cell_text(value) for value in row] for row in rows], pa.list_(TEXT))
                group = visible if about.visible == SheetVisibleEnum.Visible else hidden
                group.append(Sheet.of(texts, None, about.name, ""))
    return visible, hidden


def _apply_marks(rows: list[list[Any]], marks: Marks) -> None:
    for row, column in marks.errors:
        rows[row][column] = ERROR
    for row, column in marks.percents:
        if row < len(rows) and column < len(rows[row]) and type(rows[row][column]) in (int, float):
            rows[row][column] = percent_text(rows[row][column])


def _fill_merged(rows: list[list[Any]], ranges: list[tuple[tuple[int, int], tuple[int, int]]]) -> None:
    """A name or date merged down a column holds for each row. A number may be each row's or their sum."""
    for (top, left), (bottom, _) in ranges:
        if top < len(rows) and left < len(rows[top]):
            value = rows[top][left]
            for row in rows[top + 1 : bottom + 1]:
                if any(cell != "" for cell in row):
                    row[left] = MERGED if type(value) in (int, float) else value


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        # A spreadsheet shows 15 digits. Those after them are the noise of its arithmetic.
        return f"{value:.15g}"
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02d}:{minutes % 60:02d}:{seconds:02d}"
    return str(value)
