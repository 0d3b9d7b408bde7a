"""Under the 2020 rules, deviation and T-GNA charges go back in the next month, by its first bill."""

from collections.abc import Iterator

import pandas as pd

from poc_pipeline.billing.causes import NEXT_MONTH, SHORT_TERM
from poc_pipeline.billing.kind import charge
from poc_pipeline.billing.ledger import Books
from poc_pipeline.billing.lines import Line
from poc_pipeline.rules.families import MONTHLY_RULES

_COMMON = {
    "part": 1,
    "rule_sets": MONTHLY_RULES,
    "clears_ledger": True,
    "effect": "returns",
    "remark": "by your share of this month's first bill",
}


@charge("Deviation charges returned", rank=200, topic="transmission deviation", basis="reported", **_COMMON)
def deviation_return(books: Books) -> Iterator[Line]:
    return _returned(books, books.ledger["cause"] != SHORT_TERM.name, books.own.lines)


@charge("T-GNA charges returned", rank=210, topic="T-GNA", basis="unconfirmed", **_COMMON)
def short_term_return(books: Books) -> Iterator[Line]:
    lines = books.own.lines
    is_drawer = lines["dic"].map(books.parties.dics["kind"]) != "generator"
    return _returned(books, books.ledger["cause"] == SHORT_TERM.name, lines[is_drawer])


def _returned(books: Books, is_own: pd.Series, first_bills: pd.DataFrame) -> Iterator[Line]:
    due = is_own & books.of_earlier_months & (books.ledger["cleared_by"] == NEXT_MONTH)
    return books.shared_lines(due, first_bills, "Its first bill")
