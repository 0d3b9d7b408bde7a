"""Rows amid a table that are not its data: totals, notes, rules, and the header of each printed page."""

import re
from decimal import Decimal
from itertools import zip_longest

import numpy as np

from poc_pipeline.errors import InputError
from poc_pipeline.registers.cells import BLANK_WORDS, matches
from poc_pipeline.registers.numbers import loose_number
from poc_pipeline.registers.rows import quoted
from poc_pipeline.registers.sheet import Sheet

_TOTAL = re.compile(r"((grand|sub|net|all india)[ -]?)?(totals?|sum)( ?\(.*\))? ?[:=.-]*", re.IGNORECASE)
_NAMED_TOTAL = re.compile(r"(sub[ -]?)?total\b.+|.+\b(sub)?total:?", re.IGNORECASE)
_SURE_TOTAL = re.compile(r"(sub[ -]?total|total (of|for))\b.+", re.IGNORECASE)
_COMPANY = re.compile(
    r"\b(ltd|limited|pvt|llp|inc|corp\w*|energ\w+|power|solar|renewables?)\b", re.IGNORECASE
)
_NOTE = re.compile(
    r"#+ |\*+ |(notes?|sources?|n\.?b\.?) ?[:-]|(generated|printed|exported|prepared) (on|by|at)\b"
    r"|page \d+( of \d+)?$|\(?\d+ rows?( \w+)?\)?$|end of report$|\((all|rs|in|₹|amounts?|figures)\W.*\)$",
    re.IGNORECASE,
)
_RULE = re.compile(r"[-=_+:─]{3,}")
_MOST_ROWS_SUMMED = 2_000


def data_rows(file: str, sheet: Sheet, header_row: int) -> tuple[np.ndarray, list[str]]:
    """The rows that hold data, and the text of the titles and notes around them."""
    titles = [_filled(sheet.row(row)) for row in range(header_row)]
    notes = [" ".join(title) for title in titles]
    is_data = np.arange(len(sheet)) > header_row
    is_data[_repeats_of(sheet, header_row)] = False
    if sheet.filled_counts[header_row] > 1:
        for row in np.flatnonzero(is_data & (sheet.filled_counts == 1)):
            cells = _filled(sheet.row(row))
            if cells in titles or _NOTE.match(cells[0]):
                is_data[row] = False
                notes.append(cells[0])
    for row in sheet.rows_holding(r"total|^sum\b|^[-=_+:─]{3,}$"):
        if is_data[row]:
            cells = _filled(sheet.row(row))
            is_rule = all(_RULE.fullmatch(cell) for cell in cells)
            is_data[row] = not (is_rule or _is_total(file, sheet, row, is_data))
    return np.flatnonzero(is_data), notes


def _repeats_of(sheet: Sheet, header_row: int) -> np.ndarray:
    rows = np.arange(header_row + 1, len(sheet))
    for place, header in enumerate(sheet.row(header_row)):
        if header and len(rows):
            literal = "".join(f"\\x{{{ord(letter):x}}}" for letter in header[:200])
            rows = rows[matches(sheet.column(place, rows), f"^{literal}{'$' if len(header) <= 200 else ''}")]
    return rows


def _is_total(file: str, sheet: Sheet, row: int, is_data: np.ndarray) -> bool:
    """A total row has its label and numbers, and no other text. A name that only resembles one is data."""
    cells = sheet.row(row)
    texts = [cell for cell in cells if cell.lower() not in BLANK_WORDS and not _is_figure(cell)]
    if texts and all(_TOTAL.fullmatch(text) or _SURE_TOTAL.fullmatch(text) for text in texts):
        return True
    if len(texts) != 1 or not _NAMED_TOTAL.fullmatch(texts[0]) or _COMPANY.search(texts[0]):
        return False
    if _sums_rows_above(sheet, row, is_data):
        return True
    problem = (
        f"{quoted(texts[0])} looks like a total, but is not the sum of the rows above it. "
        'Delete the row if it is one. If it is a name, write it in full, with its "Ltd".'
    )
    raise InputError(file, f"row {sheet.row_numbers[row]}", problem)


def _sums_rows_above(sheet: Sheet, row: int, is_data: np.ndarray) -> bool:
    stated = [loose_number(cell) for cell in sheet.row(row)]
    sums = [Decimal(0)] * len(stated)
    for above in np.flatnonzero(is_data[:row])[::-1][:_MOST_ROWS_SUMMED]:
        cells = sheet.row(above)[: len(stated)]
        sums = [so_far + (loose_number(cell or "") or 0) for so_far, cell in zip_longest(sums, cells)]
        pairs = [(figure, total) for figure, total in zip(stated, sums, strict=True) if figure is not None]
        if all(abs(figure - total) <= abs(figure) / 10_000 for figure, total in pairs):
            return True
    return False


def _is_figure(cell: str) -> bool:
    return cell.startswith("#") or loose_number(cell.rstrip("%")) is not None


def _filled(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell]
