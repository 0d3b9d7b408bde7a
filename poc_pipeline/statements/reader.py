"""Statements from workbooks in the published layout, and from plain tables with a column of months."""

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date

import pyarrow.compute as pc

from poc_pipeline.errors import InputError, UsageError
from poc_pipeline.money import PAISE_PER_RUPEE, exact
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.registers.contracts import MAX_MW
from poc_pipeline.sources import Source
from poc_pipeline.statements import layout
from poc_pipeline.statements.headings import MONTH, column_places, names_components
from poc_pipeline.statements.model import BILATERAL, CHARGES, SHARED_BY_MW, TOTAL, Row, Statement, sum_paise
from poc_pipeline.tabular.cells import BLANK_WORDS, Cells, matches, parse_text
from poc_pipeline.tabular.dates import parse_months
from poc_pipeline.tabular.delimited import DelimitedText
from poc_pipeline.tabular.grid import Grid, read_grid
from poc_pipeline.tabular.marks import UNCALCULATED
from poc_pipeline.tabular.numbers import parse_numbers, parse_paise
from poc_pipeline.tabular.rows import quoted
from poc_pipeline.tabular.sheet import Sheet
from poc_pipeline.tabular.spelling import fold
from poc_pipeline.tabular.spreadsheet import is_workbook, read_sheets

# The rules that these statements follow came into force in November 2020.
FIRST_BILLING_MONTH = date(2021, 1, 1)
LAST_BILLING_MONTH = date(2199, 12, 1)
MAX_CHARGE_PAISE = 10**14
_WHOLE_RUPEES = re.compile(r"[0-9]{0,12}|[1-9][0-9]?(,[0-9]{2}){0,3},[0-9]{3}")

_log = logging.getLogger(__name__)


def read_statements(sources: Iterable[Source]) -> list[Statement]:
    """Each billing month once, oldest first. A month may be given twice only with the same figures."""
    by_month: dict[Period, Statement] = {}
    for source in sources:
        by_month = one_for_each_month([*by_month.values(), *statements_in(source)])
    if not by_month:
        raise UsageError("Name at least one statement.")
    return [by_month[month] for month in sorted(by_month)]


def one_for_each_month(statements: Iterable[Statement]) -> dict[Period, Statement]:
    """By billing month. Two copies of a month must agree."""
    by_month: dict[Period, Statement] = {}
    for statement in statements:
        earlier = by_month.setdefault(statement.billing_month, statement)
        if earlier is statement:
            continue
        if Counter(map(_figures, earlier.rows)) != Counter(map(_figures, statement.rows)):
            problem = (
                f"the billing month {statement.billing_month.label} is also in {earlier.source_file}, "
                "with other figures. Keep the one that is in force."
            )
            raise InputError(statement.source_file, None, problem)
        if statement.total_row:
            by_month[statement.billing_month] = statement
    return by_month


def statements_in(source: Source) -> list[Statement]:
    if b"%PDF-" in source.data[:1024] and not is_workbook(source):
        problem = "this is a PDF, whose figures cannot be read safely. Use the workbook published with it."
        raise InputError(source.name, None, problem)
    statements = [_from_page(page) for page in _pages(source)] or _from_plain_table(source)
    for statement in statements:
        _check(statement)
    return statements


def _pages(source: Source) -> Iterator[layout.Page]:
    if source.data.startswith(b"PAR1"):
        return
    sheets = _sheets_of_workbook(source) if is_workbook(source) else _sheet_of_text(source)
    headers = [layout.lower_header_row(sheet) for sheet in sheets]
    page_count = len(headers) - headers.count(None)
    for sheet, header in zip(sheets, headers, strict=True):
        file = f"{source.name}, sheet {quoted(sheet.name)}" if len(sheets) > 1 else source.name
        if header is not None:
            yield layout.read_page(file, sheet, header, is_only_sheet=page_count == 1)
        elif page_count and len(sheet) and layout.month_named(sheet.name):
            problem = "no header row has AC-UBC, AC-BC and NC-RE. Restore the header, or delete the sheet."
            raise InputError(file, None, problem)
        elif page_count and len(sheet):
            _log.warning("%s: not read, since it is not in the layout of a statement.", file)


def _sheets_of_workbook(source: Source) -> list[Sheet]:
    visible, hidden = read_sheets(source)
    for sheet in hidden:
        if layout.lower_header_row(sheet) is not None:
            _log.warning("%s: sheet %s is hidden, and so not read.", source.name, quoted(sheet.name))
    return visible


def _sheet_of_text(source: Source) -> list[Sheet]:
    """A sheet in the published layout may have been saved as CSV."""
    text = DelimitedText(source)
    heads = [head for head in text.heads() if layout.lower_header_row(head) is not None]
    return [text.sheet(heads[0].separator)] if heads else []


def _from_page(page: layout.Page) -> Statement:
    rows = _rows(page.grid, page.has_total_row)
    total_row = rows.pop() if page.has_total_row else None
    mended = tuple(map(_with_bilateral_in_place, rows))
    if total_row:
        # The TOTAL row may add up TC as it is printed, or as it is meant.
        printed_paise = sum_paise(rows, ["tc"])
        moved_paise = printed_paise - sum_paise(mended, ["tc"])
        if total_row.paise["tc"] > printed_paise - moved_paise // 2:
            total_row = _moved_to_bilateral(total_row, moved_paise)
    return Statement(page.billing_month, mended, page.grid.file, total_row)


def _from_plain_table(source: Source) -> list[Statement]:
    grid = read_grid(source, names_components, "AC-UBC, AC-BC, NC-RE and the other components")
    layout.refuse_other_units(grid.file, list(grid.notes))
    places = column_places(grid)
    if MONTH not in places:
        raise InputError(grid.file, grid.header_place, f"no column is headed {MONTH}. Add it.")
    if not len(grid):
        raise InputError(grid.file, None, "the table has no rows. Give a whole statement.")
    cells = grid.cells(places[MONTH])
    months = parse_months(cells)
    cells.refuse(months.isna().to_numpy(), "is no month, and each row needs one. Fill it in.")
    by_month: dict[date, list[Row]] = defaultdict(list)
    for first_day, row in zip(months.dt.date, _rows(grid, has_total_row=False), strict=True):
        by_month[first_day].append(_with_bilateral_in_place(row))
    return [Statement(Period(day, Cadence.MONTH), tuple(rows), grid.file) for day, rows in by_month.items()]


def _rows(grid: Grid, has_total_row: bool) -> list[Row]:
    """Blank is none, which is how a statement prints it."""
    places = column_places(grid)

    def figures(name: str) -> Cells:
        cells = grid.cells(places[name])
        first_total = 0 if name == TOTAL else len(grid) - 1 if has_total_row else len(grid)
        return _without_unsaved_sums(cells, first_total)

    mw_cells = figures("mw")
    if grid.separator == ";":
        unclear = "could have a decimal point or a thousands mark. Write it with no thousands mark."
        mw_cells.refuse(matches(mw_cells.text, r"^[1-9]\d{0,2}\.\d{3}$"), unclear)
    _warn_of_unknowns(mw_cells)
    printed_mw = parse_numbers(mw_cells, "mw").fillna(0)
    mw_cells.refuse(~printed_mw.between(0, MAX_MW).to_numpy(), f"is not from 0 to {MAX_MW:,} MW. Correct it.")
    paise = {name: _paise(figures(name)) for name in (*CHARGES, TOTAL) if name in places}
    totals = paise.pop(TOTAL, [0] * len(grid))
    dics = parse_text(grid.cells(places["dic"])).tolist()
    regions = parse_text(grid.cells(places["region"])).tolist()
    return [
        Row(
            dics[index],
            regions[index],
            exact(mw),
            {name: paise[name][index] for name in CHARGES},
            totals[index] or None,
            int(grid.row_numbers[index]),
        )
        for index, mw in enumerate(printed_mw.tolist())
    ]


def _paise(cells: Cells) -> list[int]:
    texts = cells.text.to_pylist()
    # Years of statements hold tens of thousands of figures, and the general reader takes its time over each.
    if cells.separator != ";" and all(map(_WHOLE_RUPEES.fullmatch, texts)):
        return [int(text.replace(",", "") or 0) * PAISE_PER_RUPEE for text in texts]
    _warn_of_unknowns(cells)
    amounts = parse_paise(cells).fillna(0)
    cells.refuse((amounts.abs() > MAX_CHARGE_PAISE).to_numpy(bool), "is too large for a month's charge.")
    return amounts.tolist()


def _warn_of_unknowns(cells: Cells) -> None:
    """A blank or a dash is none, but "n/a" may be a figure that nobody knew."""
    for position, text in enumerate(cells.text.to_pylist()):
        if text.lower() in BLANK_WORDS and any(map(str.isalpha, text)):
            _log.warning("%s", cells.error(position, f"{quoted(text)} is read as none, here and below."))
            return


def _without_unsaved_sums(cells: Cells, first_total: int) -> Cells:
    """Totals only serve the check, so a formula with no saved result need not stop the reading."""
    unsaved = pc.equal(cells.text, UNCALCULATED).to_numpy(zero_copy_only=False).copy()
    unsaved[:first_total] = False
    if not unsaved.any():
        return cells
    _log.warning("%s: totals that are formulas with no saved result are not checked.", cells.file)
    return replace(cells, values=pc.if_else(unsaved, "", cells.text))


def _with_bilateral_in_place(row: Row) -> Row:
    """A party with only a bilateral charge may have it in the TC column."""
    # One stray figure does not make it a sharer; the check will blame that figure.
    shares = row.printed_mw or sum(bool(row.paise[name]) for name in SHARED_BY_MW) > 1
    return row if shares or row.paise[BILATERAL] else _moved_to_bilateral(row, row.paise["tc"])


def _moved_to_bilateral(row: Row, paise: int) -> Row:
    moved = {"tc": row.paise["tc"] - paise, BILATERAL: row.paise[BILATERAL] + paise}
    return replace(row, paise={**row.paise, **moved})


def _figures(row: Row) -> tuple[object, ...]:
    return fold(row.dic), fold(row.region), row.printed_mw, *row.paise.values()


def _check(statement: Statement) -> None:
    file = statement.source_file
    label = statement.billing_month.label
    if not FIRST_BILLING_MONTH <= statement.billing_month.start <= LAST_BILLING_MONTH:
        first = f"{FIRST_BILLING_MONTH:%Y-%m}"
        raise InputError(file, None, f"{label} is no billing month of the 2020 rules. The first was {first}.")
    if not 0 < len(statement.rows) <= layout.MAX_DICS:
        problem = f"{label} has {len(statement.rows):,} rows. A statement has from 1 to {layout.MAX_DICS:,}."
        raise InputError(file, None, problem)
    first_with: dict[tuple[object, ...], Row] = {}
    for row in statement.rows:
        place = f"row {row.source_row}"
        if not row.dic:
            raise InputError(file, place, "the row names no DIC. Fill it in, or delete it if it is a total.")
        if row.printed_mw and not row.region:
            raise InputError(file, place, f"{quoted(row.dic)} has MW but no region. Fill it in.")
        if (twin := first_with.setdefault(_figures(row), row)) is not row:
            raise InputError(file, place, f"the row repeats row {twin.source_row}. Keep one of the two.")
