"""The published layout: a title, two header rows, a row for each DIC, a TOTAL row, and notes."""

import logging
import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from poc_pipeline.errors import InputError
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.statements.headings import (
    MONTH,
    column_named,
    column_places,
    joined_headings,
    names_components,
)
from poc_pipeline.statements.model import CHARGES
from poc_pipeline.tabular.cells import Cells
from poc_pipeline.tabular.dates import parse_months
from poc_pipeline.tabular.grid import Grid
from poc_pipeline.tabular.rows import quoted
from poc_pipeline.tabular.sheet import HEAD_ROWS, TEXT, Sheet
from poc_pipeline.tabular.units import rupee_scale

MAX_DICS = 5_000
MAX_HEADINGS = 200
_MONTH_AND_YEAR = r"[a-z]{3,9}[\s,.'’_-]{0,5}(?:\d{4}|\d\d)|\d{4}-\d\d"
_TITLE = re.compile(rf"billing\s+month(?:\s+of)?[\s:-]+({_MONTH_AND_YEAR})\b", re.IGNORECASE)
_TOTAL = re.compile(r"((grand|all india)\s+)?total\W*(\(.*\))?", re.IGNORECASE)

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Page:
    """A sheet in the published layout. If it `has_total_row`, that is the last row of the grid."""

    grid: Grid
    billing_month: Period
    has_total_row: bool


def lower_header_row(sheet: Sheet) -> int | None:
    """None for a sheet that is not in this layout, such as one of notes, or a plain table of months."""
    for index in range(min(len(sheet), HEAD_ROWS)):
        cells = sheet.row(index)[:MAX_HEADINGS]
        if names_components(cells):
            if MONTH in map(column_named, cells):
                return None
            # The long titles of the upper row name some components too.
            is_upper = index + 1 < len(sheet) and names_components(sheet.row(index + 1)[:MAX_HEADINGS])
            return index + 1 if is_upper else index
    return None


def read_page(file: str, sheet: Sheet, lower: int, *, is_only_sheet: bool) -> Page:
    if len(sheet) > MAX_DICS:
        raise InputError(file, None, f"the sheet is over the limit of {MAX_DICS:,} rows for one month.")
    rows = [sheet.row(index)[:MAX_HEADINGS] for index in range(len(sheet))]
    has_upper = lower > 0 and "region" in map(column_named, rows[lower - 1])
    top = lower - 1 if has_upper else lower
    headings = joined_headings(rows[top], rows[lower]) if has_upper else rows[lower]
    rows = [cells + [""] * (len(headings) - len(cells)) for cells in rows]
    header_place = f"row {sheet.row_numbers[top]}"
    places = column_places(Grid(file, headings, [], sheet.row_numbers, header_place))
    titles = [" ".join(filter(None, cells)) for cells in rows[:top]]
    refuse_other_units(file, titles)

    def is_header(cells: list[str]) -> bool:
        """Each printed page repeats it."""
        return cells in (rows[top], rows[lower])

    def is_total(cells: list[str]) -> bool:
        return any(_TOTAL.fullmatch(cell) for cell in cells) and not is_header(cells)

    def is_dic(cells: list[str]) -> bool:
        """A note has only its words."""
        return not is_header(cells) and any(cells[places[name]] for name in ("region", "mw", *CHARGES))

    below = range(lower + 1, len(rows))
    total = next((index for index in below if is_total(rows[index])), None)
    kept = [index for index in below[: None if total is None else total - below.start] if is_dic(rows[index])]
    if total is None:
        _log.warning("%s: there is no TOTAL row, so a missing row would go unseen.", file)
    else:
        for index in range(total + 1, len(rows)):
            if is_dic(rows[index]) and rows[index][places["region"]] and rows[index][places["ac_bc"]]:
                problem = "this looks like a DIC's row, but is below the TOTAL row. Move it up, or delete it."
                raise InputError(file, f"row {sheet.row_numbers[index]}", problem)
        kept.append(total)
    columns = [pa.array([rows[index][place] for index in kept], TEXT) for place in range(len(headings))]
    grid = Grid(file, headings, columns, sheet.row_numbers[kept], header_place, titles, sheet.separator)
    return Page(grid, _billing_month(file, titles, sheet.name, is_only_sheet), total is not None)


def refuse_other_units(file: str, titles: list[str]) -> None:
    for title in titles:
        if rupee_scale(title):
            problem = f"{quoted(title)} names a unit other than rupees. Give the figures as published."
            raise InputError(file, None, problem)


def month_named(text: str) -> Period | None:
    """Jan'25, January 2025, Jan-25 and the like."""
    if not re.fullmatch(_MONTH_AND_YEAR, text.strip(), re.IGNORECASE):
        return None
    try:
        days = parse_months(Cells("", "", pa.array([text.replace("_", " ")], TEXT), np.zeros(1, np.int64)))
    except InputError:
        return None
    return Period(days[0].date(), Cadence.MONTH)


def _billing_month(file: str, titles: list[str], sheet_name: str, is_only_sheet: bool) -> Period:
    in_title = _TITLE.search(" ".join(titles))
    by_title = month_named(in_title[1]) if in_title else None
    by_name = month_named(sheet_name)
    if by_title and by_name and by_title != by_name:
        problem = f"the title says {by_title.label}, but the sheet's name says {by_name.label}."
        if not is_only_sheet:
            raise InputError(file, None, f"{problem} Correct the one that is wrong.")
        _log.warning("%s: %s The title is followed.", file, problem)
    if (month := by_title or by_name) is None:
        problem = (
            'the billing month is not given. End the title with "billing month of January, 2025", '
            "name the sheet like Jan'25, or add a column billing_month."
        )
        raise InputError(file, None, problem)
    return month
