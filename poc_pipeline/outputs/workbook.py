"""Excel workbooks in which text is only ever text."""

import io
import math
import re
from collections.abc import Iterable, Mapping
from datetime import date, datetime
from decimal import Decimal
from numbers import Real
from typing import Any

import pandas as pd
import xlsxwriter

from poc_pipeline.errors import UsageError
from poc_pipeline.outputs.plain import value_text, with_dates

MAX_ROWS = 1_048_575
MAX_COLUMNS = 16_384
MAX_CELL_LETTERS = 32_767
_SHEET_NAME_LETTERS = 31
_CREATED = datetime(2000, 1, 1)
_HEADER = {"bold": True, "font_color": "#FFFFFF", "bg_color": "#1F4E66"}

# Excel has no Indian grouping outside Indian locales, and a format takes only two conditions.
# So each cell gets the pattern for its own count of digits.
_DIGITS_IN_WIDEST_RUPEES = 17


def workbook_bytes(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    """Equal tables give equal bytes."""
    for name, frame in sheets.items():
        if len(frame) > MAX_ROWS or frame.shape[1] > MAX_COLUMNS:
            raise UsageError(
                f'"{name}" has {len(frame):,} rows and {frame.shape[1]:,} columns, and an Excel sheet holds '
                f"{MAX_ROWS:,} and {MAX_COLUMNS:,}. Write it as .csv or .parquet."
            )
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"in_memory": True}) as book:
        book.set_properties({"created": _CREATED})
        writer = _Writer(book)
        for name, frame in zip(_sheet_names(sheets), sheets.values(), strict=True):
            writer.add_sheet(name, frame)
    return stream.getvalue()


class _Writer:
    def __init__(self, book: Any) -> None:
        self.book = book
        self.header = book.add_format(_HEADER)
        self.day = book.add_format({"num_format": "yyyy-mm-dd", "align": "left"})
        self.whole = book.add_format({"num_format": "0"})
        self.rupees = [
            book.add_format({"num_format": _rupee_pattern(digits)})
            for digits in range(_DIGITS_IN_WIDEST_RUPEES + 1)
        ]

    def add_sheet(self, name: str, frame: pd.DataFrame) -> None:
        sheet = self.book.add_worksheet(name)
        for place, (label, column) in enumerate(frame.items()):
            values = with_dates(column).tolist()
            is_money = str(label).endswith("_rs")
            _write_text(sheet, 0, place, str(label), self.header)
            for row in column.notna().to_numpy().nonzero()[0].tolist():
                self._write(sheet, row + 1, place, values[row], is_money)
            widest = max(len(value_text(value)) for value in [label, *values[:1000]])
            sheet.set_column(place, place, min(widest + (9 if is_money else 4), 60))
        sheet.freeze_panes(1, 0)
        sheet.repeat_rows(0)
        if not frame.empty:
            sheet.autofilter(0, 0, len(frame), frame.shape[1] - 1)

    def _write(self, sheet: Any, row: int, place: int, value: Any, is_money: bool) -> None:
        if isinstance(value, bool):
            sheet.write_boolean(row, place, value)
        elif isinstance(value, float | int | Real | Decimal) and math.isfinite(value):
            style = self.whole if isinstance(value, int) else None
            if is_money:
                style = self.rupees[min(len(f"{abs(float(value)):.2f}") - 3, _DIGITS_IN_WIDEST_RUPEES)]
            sheet.write_number(row, place, float(value), style)
        elif type(value) is date:
            sheet.write_datetime(row, place, value, self.day)
        elif text := value_text(value):
            _write_text(sheet, row, place, text, None)


def _write_text(sheet: Any, row: int, place: int, text: str, style: Any) -> None:
    if len(text) > MAX_CELL_LETTERS:
        raise UsageError(f"Row {row + 1} has more text than an Excel cell holds. Write .csv or .parquet.")
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would take this for its own markup, but escapes the pieces of a rich string.
        sheet.write_rich_string(row, place, text[0], text[1], text[2:], *([style] if style else []))
    else:
        sheet.write_string(row, place, text, style)


def _rupee_pattern(digits: int) -> str:
    return "#,##0.00" if digits <= 5 else r"##\," * ((digits - 2) // 2) + "##0.00"


def _sheet_names(wanted: Iterable[str]) -> list[str]:
    """Names that Excel accepts: short, without its reserved signs, and distinct in any case."""
    names = []
    taken = {"history"}
    for text in wanted:
        stem = re.sub(r"[\[\]:*?/\\\x00-\x1f]", " ", text)[:_SHEET_NAME_LETTERS].strip(" '") or "Sheet"
        name = stem
        count = 1
        while name.lower() in taken:
            count += 1
            name = f"{stem[: _SHEET_NAME_LETTERS - 7]} ({count})"
        taken.add(name.lower())
        names.append(name)
    return names
