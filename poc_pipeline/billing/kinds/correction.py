"""What an earlier bill comes to on today's inputs, less all that has been billed for it."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from poc_pipeline.billing.causes import PART_3
from poc_pipeline.billing.kind import charge
from poc_pipeline.billing.ledger import Books
from poc_pipeline.billing.line_table import line_title
from poc_pipeline.billing.lines import Line
from poc_pipeline.billing.rows import StoredLine
from poc_pipeline.money import rupees_text
from poc_pipeline.working.terms import STANDING_OF, Fact, Hop, Term, look_up, total
from poc_pipeline.working.wording import PAISE, joined, month_text

_KEY = ["corrects_month", "dic", "component"]


@charge(
    "Correction of an earlier bill",
    part=3,
    rank=30,
    topic="billing, third part",
    basis="choice",
    clears_ledger=True,
    effect=PART_3,
)
def correction(books: Books) -> Iterator[Line]:
    differences = books.line_differences
    if differences.empty:
        return
    now = _grouped(books.assessed.lines, differences)
    then = _grouped(books.billed, differences)
    for row in differences.itertuples():
        key = (row.corrects_month, row.dic, row.component)
        parts = [_reassessed(row.corrects_month, now.get(key, [])), *map(_billed, then.get(key, []))]
        flags = (flag for line in now.get(key, []) for flag in line.flags.split(";") if flag)
        changes = look_up("changes", month=row.corrects_month.date().isoformat())
        yield Line(
            row.dic,
            row.amount_paise,
            f"Rs {rupees_text(row.assessed_paise)} now, less Rs {rupees_text(row.booked_paise)} billed",
            [total("difference", "The difference", parts), changes],
            subject=row.component,
            flags=";".join(dict.fromkeys(flags)),
            corrects_month=row.corrects_month,
        )


def _grouped(lines: pd.DataFrame, differences: pd.DataFrame) -> dict[tuple[Any, ...], list[Any]]:
    """The lines behind each difference."""
    months = lines["corrects_month"].fillna(lines["month"])
    keys = pd.MultiIndex.from_arrays([months, lines["dic"], lines["component"]])
    is_wanted = keys.isin(pd.MultiIndex.from_frame(differences[_KEY]))
    groups: dict[tuple[Any, ...], list[Any]] = {}
    for key, line in zip(keys[is_wanted], lines[is_wanted].itertuples(), strict=True):
        groups.setdefault(key, []).append(line)
    return groups


def _reassessed(month: pd.Timestamp, lines: list[Any]) -> Term:
    assessment = Hop("assessed_lines", month.date())
    parts = [
        look_up("line", assessment, value=line.amount_paise, dic=line.billed_as, line=line.line)
        for line in lines
    ]
    return total("reassessed", f"{month_text(month)}, on the corrected inputs", parts)


def _billed(line: StoredLine) -> Term:
    books = Hop("bill_lines", line.month.date())
    facts: dict[str, Fact] = {
        "month": f"{line.month:%Y-%m}",
        "line": line.line,
        STANDING_OF: [books.as_fact()],
    }
    label = f"Less line {line.line} of the bill for {month_text(line.month)}"
    return Term(
        "billed", label, -line.amount_paise, PAISE, joined(line_title(line), line.arithmetic), facts=facts
    )
