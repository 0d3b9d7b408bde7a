"""On a quarter's first bill, the ledger is cleared: by one DIC where an entry names it, and else by all."""

from collections.abc import Iterator

import pandas as pd

from poc_pipeline.billing.causes import PART_3, POOL, REVISED_YTC
from poc_pipeline.billing.kind import charge
from poc_pipeline.billing.ledger import Books, cleared_term, has_true_up
from poc_pipeline.billing.lines import Line
from poc_pipeline.money import rupees_text
from poc_pipeline.rules.families import QUARTERLY_RULES

_COMMON = {"part": 3, "topic": "billing, third part", "clears_ledger": True, "effect": PART_3}


@charge(
    "True-up",
    rank=10,
    basis="unconfirmed",
    basis_in_2020="reported",
    remark="the ledger's balance, by your share of last quarter's part 1",
    **_COMMON,
)
def true_up(books: Books) -> Iterator[Line]:
    if has_true_up(books.month):
        lines = (books.assessed if books.parameter("ledger.true_up_as_corrected") else books.booked).lines
        last_quarter = lines[lines["month"] >= pd.Timestamp(books.month.shifted(-3).start)]
        shared = _is_ripe(books) & (books.ledger["dic"] == "")
        yield from books.shared_lines(shared, last_quarter, "Its part 1 in the last quarter")


@charge("Arrears on an asset billed directly", rank=20, basis="choice", **_COMMON)
def ytc_arrears(books: Books) -> Iterator[Line]:
    if has_true_up(books.month):
        title = (
            "Arrears on the assets that it pays for" if books.parameter("ledger.arrears_follow_asset") else ""
        )
        own = books.clear(_is_ripe(books) & (books.ledger["dic"] != ""))
        for dic, entries in own.groupby(books.parties.dic_names.renamed(own["dic"])):
            cleared = cleared_term(entries)
            if cleared.whole:
                yield Line(
                    dic,
                    cleared.whole,
                    f"Rs {rupees_text(cleared.whole)} in the ledger",
                    [cleared],
                    title=title,
                )


def _is_ripe(books: Books) -> pd.Series:
    """The month's own entries wait for its quarter to end, except those that concern earlier months."""
    ledger = books.ledger
    is_ripe = books.of_earlier_months | (ledger["is_open"] & (ledger["cause"] == REVISED_YTC.name))
    # The 2020 rules have no pool to hand a credit back.
    return is_ripe & ledger["cleared_by"].isin([PART_3] if books.rules in QUARTERLY_RULES else [PART_3, POOL])
