"""The figures of a statement that do not follow from the rest."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import pandas as pd

from poc_pipeline.money import indian_grouping
from poc_pipeline.statements.model import (
    CHARGES,
    SHARED_BY_MW,
    TOTAL,
    Row,
    Statement,
    sum_paise,
    title_of,
    to_whole_rupees,
)
from poc_pipeline.statements.shares import LEAST_FAULT_PAISE, ROUNDING_MW, ROUNDING_PAISE, Shares

MW = "mw"
TOTAL_ROW = "TOTAL"
# The rate for one MW is itself an estimate, so a row's MW are known to about this part of themselves.
_PARTS_OF_MW = 10_000


class Finding(NamedTuple):
    dic: str
    component: str
    published_paise: int
    expected_paise: int
    region: str
    reason: str
    source_row: int


def findings_in(statement: Statement) -> list[Finding]:
    """Each odd figure once. A total that is off only by a figure already blamed is not blamed too."""
    shares = Shares(statement)
    odd = [finding for row in statement.rows for finding in _odd_shares(shares, row)]
    return [
        *odd,
        *(finding for row in statement.rows for finding in _odd_mw(shares, row)),
        *_odd_sums(statement, odd),
    ]


def findings_table(statements: Iterable[Statement]) -> pd.DataFrame:
    rows = [
        (statement.billing_month.label, *finding, statement.source_file)
        for statement in statements
        for finding in findings_in(statement)
    ]
    table = pd.DataFrame(rows, columns=["billing_month", *Finding._fields, "source_file"])
    return table.astype(dict.fromkeys(("published_paise", "expected_paise", "source_row"), "int64"))


def _finding(row: Row, component: str, published_paise: int, expected_paise: int, reason: str) -> Finding:
    return Finding(row.dic, component, published_paise, expected_paise, row.region, reason, row.source_row)


def _odd_shares(shares: Shares, row: Row) -> Iterator[Finding]:
    for name in SHARED_BY_MW:
        if (expected_paise := shares.expected_paise(row, name)) != row.paise[name]:
            area = row.region if row.area(name) else "India"
            reason = f"Not at the rate of {title_of(name)} that the rest of {area} pays."
            if shares.is_undecided(row, name):
                reason = f"{area} has too few rows to tell whether this figure or another is the odd one."
            yield _finding(row, name, row.paise[name], expected_paise, reason)


def _odd_mw(shares: Shares, row: Row) -> Iterator[Finding]:
    """The row's charges agree with each other, but are those of other MW than it shows."""
    charged_mw = shares.mw[row]
    if (
        charged_mw == row.printed_mw
        or abs(charged_mw - row.printed_mw) <= ROUNDING_MW + row.printed_mw / _PARTS_OF_MW
    ):
        return
    pools = [shares.pool(name, row.area(name)) for name in SHARED_BY_MW]
    expected_paise = to_whole_rupees(sum(pool.paise / pool.mw for pool in pools if pool.mw) * row.printed_mw)
    reason = (
        f"Shown as {indian_grouping(row.printed_mw)} MW, but charged as {indian_grouping(charged_mw, 1)}."
    )
    yield _finding(row, MW, sum_paise([row], SHARED_BY_MW), expected_paise, reason)


def _odd_sums(statement: Statement, blamed: list[Finding]) -> Iterator[Finding]:
    """A row and a column that miss their totals by the same amount point to the figure where they cross."""
    row_gaps = _row_gaps(statement, blamed)
    column_gaps = _column_gaps(statement, blamed)
    for row, gap_paise in row_gaps.items():
        crossing = [
            name for name, gap in column_gaps.items() if _is_near(gap, gap_paise, len(statement.rows))
        ]
        if crossing and crossing[0] != TOTAL:
            name = crossing[0]
            reason = "Its row and its column both miss their totals by this much."
            yield _finding(row, name, row.paise[name], row.paise[name] + gap_paise, reason)
        else:
            yield _finding(
                row, TOTAL, row.total_paise + gap_paise, row.total_paise, "Not the sum of its row."
            )
        for name in {*crossing[:1], *({TOTAL} & set(crossing))}:
            del column_gaps[name]
    if total_row := statement.total_row:
        for name, gap_paise in column_gaps.items():
            printed_paise = _printed_paise(total_row, name)
            reason = "Not the sum of its column. A row may be missing."
            yield Finding(
                TOTAL_ROW, name, printed_paise, printed_paise - gap_paise, "", reason, total_row.source_row
            )


def _row_gaps(statement: Statement, blamed: list[Finding]) -> dict[Row, int]:
    gaps = {}
    for row in statement.rows:
        own = [finding for finding in blamed if finding.source_row == row.source_row]
        if gap_paise := _gap_paise(_printed_paise(row, TOTAL), row.total_paise, own, len(CHARGES)):
            gaps[row] = gap_paise
    return gaps


def _column_gaps(statement: Statement, blamed: list[Finding]) -> dict[str, int]:
    gaps = {}
    for name in (*CHARGES, TOTAL) if statement.total_row else ():
        assert statement.total_row
        own = [finding for finding in blamed if name in (finding.component, TOTAL)]
        added_paise = sum_paise(statement.rows, CHARGES if name == TOTAL else [name])
        printed_paise = _printed_paise(statement.total_row, name)
        if gap_paise := _gap_paise(printed_paise, added_paise, own, len(statement.rows)):
            gaps[name] = gap_paise
    return gaps


def _printed_paise(row: Row, name: str) -> int:
    return (row.printed_total_paise or 0) if name == TOTAL else row.paise[name]


def _gap_paise(printed_paise: int, added_paise: int, blamed: list[Finding], count: int) -> int:
    """A printed total less its figures. It may date from before or after the blamed ones went wrong."""
    mended_paise = added_paise + sum(finding.expected_paise - finding.published_paise for finding in blamed)
    is_sound = any(_is_near(printed_paise, paise, count) for paise in (added_paise, mended_paise))
    return 0 if is_sound or not printed_paise else printed_paise - added_paise


def _is_near(one_paise: int, other_paise: int, count: int) -> bool:
    """Within the rounding of a sum of this many figures."""
    return abs(one_paise - other_paise) < max(LEAST_FAULT_PAISE, count * ROUNDING_PAISE)
