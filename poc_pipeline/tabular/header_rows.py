"""Finding a sheet's header, which may be merged over two or three rows."""

import re
from collections.abc import Callable
from typing import NamedTuple

from poc_pipeline.errors import InputError
from poc_pipeline.tabular.sheet import HEAD_ROWS, MAX_COLUMNS, Sheet

HeaderTest = Callable[[list[str]], bool | int]
"""Whether a row is the header. Given counts in place of truths, the first row with the highest wins."""

LEVEL_BREAK = "\x1f"
"""Joins the levels of a merged header, top first. A message shows it as a space."""

_MOST_LEVELS = 3
_FIGURE_OR_DATE = re.compile(r"[-+(]?\d[\d.,:/ T+-]*\)?")


class Header(NamedTuple):
    """Each column's name, and the places among the sheet's rows of the header's top and bottom."""

    names: list[str]
    first_row: int
    last_row: int


def find_header(file: str, sheet: Sheet, is_header: HeaderTest) -> Header | None:
    """The row, or the stack of rows, that passes the test best. A stack goes before the rows in it."""
    best = None
    best_score = 0
    for row in range(min(len(sheet), HEAD_ROWS)):
        if sheet.lengths[row] > MAX_COLUMNS:
            problem = f"the row is over the limit of {MAX_COLUMNS:,} columns. Split the table."
            raise InputError(file, f"row {sheet.row_numbers[row]}", problem)
        for header in reversed(_headers_from(sheet, row)):
            score = is_header(header.names)
            if score is True:
                return header
            if score > best_score:
                best = header
                best_score = score
    return best


def _headers_from(sheet: Sheet, top: int) -> list[Header]:
    """This row alone, and then with each row below that could be a further level of it."""
    headers = [Header(sheet.row(top), top, top)]
    for row in range(top + 1, min(top + _MOST_LEVELS, len(sheet))):
        upper = headers[-1].names
        if not _is_next_level(upper, sheet, row):
            break
        headers.append(Header(_joined(upper, sheet.row(row)), top, row))
    return headers


def _is_next_level(upper: list[str], sheet: Sheet, row: int) -> bool:
    """A lower level has no figures. It leaves some heading to span both rows, or repeats its own names."""
    if sheet.lengths[row] > MAX_COLUMNS or sheet.row_numbers[row] - sheet.row_numbers[row - 1] > 1:
        return False
    if sum(map(bool, upper)) < 2 or any(map(_FIGURE_OR_DATE.fullmatch, upper)):
        return False
    lower = sheet.row(row)
    filled = [cell for cell in lower if cell]
    if any(map(_FIGURE_OR_DATE.fullmatch, filled)):
        return False
    # A title beside the table has nothing below it either, but it has no data under that.
    data = sheet.row(min(row + _MOST_LEVELS, len(sheet) - 1)) if row + 1 < len(sheet) else upper
    columns = zip(upper, lower, data, strict=False)
    spans_both = any(above and (below == above or (first and not below)) for above, below, first in columns)
    return spans_both or len(set(filled)) < len(filled)


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    """A heading merged across columns is held in the first of them, and stands over the blanks after it."""
    width = max(len(upper), len(lower))
    names = []
    heading = ""
    for above, below in zip(_padded(upper, width), _padded(lower, width), strict=True):
        if not below or below == above:
            names.append(above)
            heading = ""
        else:
            heading = above or heading
            names.append(f"{heading}{LEVEL_BREAK}{below}" if heading else below)
    return names


def _padded(cells: list[str], width: int) -> list[str]:
    return cells + [""] * (width - len(cells))
