"""Rows amid a table that are not its data: totals, notes, rules, and the header of each printed page."""

import re
from decimal import Decimal

import numpy as np

from poc_pipeline.errors import InputError
from poc_pipeline.tabular.cells import BLANK_WORDS, matches
from poc_pipeline.tabular.header_rows import Header
from poc_pipeline.tabular.numbers import loose_number
from poc_pipeline.tabular.rows import quoted
from poc_pipeline.tabular.sheet import Sheet

_TOTAL = re.compile(r"((grand|sub|net|all india)[ -]?)?(totals?|sum)( ?\(.*\))? ?[:=.-]*", re.IGNORECASE)
_SUBTOTAL = re.compile(r"(sub[ -]?total|total (of|for))\b.+", re.IGNORECASE)
_NAMED_TOTAL = re.compile(r"total\b\W*(?P<after>.+)|(?P<before>.+?)\W*\b(sub[ -]?)?total:?", re.IGNORECASE)
_COMPANY = re.compile(r"\b(ltd|limited|pvt|llp|inc|corp\w*|energies)\b", re.IGNORECASE)
_NOTE = re.compile(
    r"#+ |\*+ |(notes?|sources?|n\.?b\.?) ?[:-]|(generated|printed|exported|prepared) (on|by|at)\b"
    r"|page \d+( of \d+)?$|\(?\d+ rows?( \w+)?\)?$|end of report$|\((all|rs|in|₹|amounts?|figures)\W.*\)$",
    re.IGNORECASE,
)
_RULE = re.compile(r"[-=_+:─]{3,}")
_MOST_ROWS_SUMMED = 2_000


def data_rows(file: str, sheet: Sheet, header: Header) -> tuple[np.ndarray, list[str]]:
    """The rows that hold data, and the text of the titles and notes around them."""
    _refuse_data_above(file, sheet, header.first_row)
    titles = [_filled(sheet.row(row)) for row in range(header.first_row)]
    notes = [" ".join(title) for title in titles]
    for row in range(header.first_row, header.last_row):
        notes += [cell for cell in sheet.row(row) if _NOTE.match(cell)]
    is_data = np.arange(len(sheet)) > header.last_row
    for header_row in range(header.first_row, header.last_row + 1):
        is_data[_repeats_of(sheet, header_row)] = False
    if len(_filled(header.names)) > 1:
        for row in np.flatnonzero(is_data & (sheet.filled_counts == 1)).tolist():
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


def _refuse_data_above(file: str, sheet: Sheet, header_row: int) -> None:
    """Sorting a sheet with its header moves the header down, and the rows above would pass for titles."""
    if header_row == 0 or sheet.row_numbers[header_row] - sheet.row_numbers[header_row - 1] > 1:
        return
    above = sheet.row(header_row - 1)
    header = sheet.row(header_row)
    under_headers = [cell for cell, name in zip(above, header, strict=False) if cell and name]
    is_full = len(under_headers) >= max(2, sheet.filled_counts[header_row] / 2)
    if is_full and any(map(_is_figure, under_headers)) and not under_headers[0].endswith(":"):
        problem = "this row looks like data, but is above the header. Move the header up, or delete the row."
        raise InputError(file, f"row {sheet.row_numbers[header_row - 1]}", problem)


def _repeats_of(sheet: Sheet, header_row: int) -> np.ndarray:
    rows = np.arange(header_row + 1, len(sheet))
    for place, header in enumerate(sheet.row(header_row)):
        if header and len(rows):
            literal = "".join(f"\\x{{{ord(letter):x}}}" for letter in header[:200])
            rows = rows[matches(sheet.column(place, rows), f"^{literal}{'$' if len(header) <= 200 else ''}")]
    return rows


def _is_total(file: str, sheet: Sheet, row: int, is_data: np.ndarray) -> bool:
    """A total row has its label and figures. A name that resembles one is data, and doubt is an error."""
    texts = [cell for cell in sheet.row(row) if cell.lower() not in BLANK_WORDS and not _is_figure(cell)]
    is_label = [bool(_TOTAL.fullmatch(text) or _SUBTOTAL.fullmatch(text)) for text in texts]
    if not texts or all(is_label):
        return bool(texts)
    named = _NAMED_TOTAL.fullmatch(texts[0]) if len(texts) == 1 and not _COMPANY.search(texts[0]) else None
    if not (named or is_label[0]):
        return False
    summed = _rows_summed(sheet, row, is_data)
    if summed and named and (named["before"] or named["after"] in summed[0]):
        return True
    if len(summed) > 1 or (named and named["before"]):
        problem = (
            f"{quoted(texts[0])} may be a total of the rows above it, or a row of its own. "
            'Delete it if it is a total. If it is a name, write it in full, with its "Ltd".'
        )
        raise InputError(file, f"row {sheet.row_numbers[row]}", problem)
    return False


def _rows_summed(sheet: Sheet, row: int, is_data: np.ndarray) -> list[list[str]]:
    """The run of rows just above whose figures add up to this row's, if there is one."""
    stated = {place: figure for place, cell in enumerate(sheet.row(row)) if (figure := loose_number(cell))}
    sums = dict.fromkeys(stated, Decimal(0))
    run = []
    for above in np.flatnonzero(is_data[:row])[::-1][: _MOST_ROWS_SUMMED if stated else 0]:
        run.append(sheet.row(above))
        for place, cell in enumerate(run[-1]):
            if place in sums:
                sums[place] += loose_number(cell) or 0
        if all(abs(figure - sums[place]) <= abs(figure) / 10_000 for place, figure in stated.items()):
            return run
        if any(abs(sums[place]) > 10 * abs(figure) for place, figure in stated.items()):
            break
    return []


def _is_figure(cell: str) -> bool:
    return cell.startswith("#") or loose_number(cell.rstrip("%")) is not None


def _filled(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell]
