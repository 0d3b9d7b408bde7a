"""On a quarter's first bill, the ledger is cleared: by one DIC where an entry names it, and else by all."""

from collections import defaultdict
from collections.abc import Iterator

import pandas as pd

from poc_pipeline.billing.causes import PART_3, POOL, REVISED_YTC
from poc_pipeline.billing.kind import charge
from poc_pipeline.billing.ledger import Books, cleared_term, has_true_up
from poc_pipeline.billing.lines import Line, share_line
from poc_pipeline.money import rupees_text, split_paise
from poc_pipeline.rules.families import QUARTERLY_RULES
from poc_pipeline.working.terms import Term, parameters
from poc_pipeline.working.wording import MWH, month_text

_SHARED_BY = "ledger.true_up_shared_by"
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
    if has_true_up(books.month) and books.parameter(_SHARED_BY) == "part_1":
        lines = (books.assessed if books.parameter("ledger.true_up_as_corrected") else books.booked).lines
        last_quarter = lines[lines["month"] >= pd.Timestamp(books.month.shifted(-3).start)]
        yield from books.shared_lines(_is_shared(books), last_quarter, "Its part 1 in the last quarter")


@charge(
    "Common charge",
    rank=15,
    basis="choice",
    remark="the ledger's balance, by your share of last quarter's energy",
    **_COMMON,
)
def common_charge(books: Books) -> Iterator[Line]:
    """The true-up as the approach paper of 2009 shares it (IV.5). With no metered energy, it waits."""
    if not has_true_up(books.month) or books.parameter(_SHARED_BY) != "energy":
        return
    months_of: dict[str, list[Term]] = defaultdict(list)
    for month in (books.month.shifted(-back) for back in (3, 2, 1)):
        if month.stop > books.reader.start:
            for row in books.parties.renamed(books.reader.table("metered_energy", month)).itertuples():
                months_of[row.dic].append(
                    Term("energy", month_text(month.start), row.mwh, MWH, "in the table metered_energy")
                )
    energy_mwh = {dic: round(sum(term.number for term in terms), 3) for dic, terms in months_of.items()}
    if not energy_mwh:
        return
    cleared = cleared_term(books.clear(_is_shared(books)))
    for dic, paise in split_paise(cleared.whole, energy_mwh).items():
        if paise:
            energy = Term(
                "quantity", "Its energy in the last quarter", energy_mwh[dic], MWH, parts=months_of[dic]
            )
            yield share_line(
                dic,
                paise,
                pool_paise=cleared.whole,
                quantity=energy_mwh[dic],
                total_quantity=round(sum(energy_mwh.values()), 3),
                quantity_unit=MWH,
                grounds=[cleared, energy, parameters(_SHARED_BY)],
            )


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


def _is_shared(books: Books) -> pd.Series:
    return _is_ripe(books) & (books.ledger["dic"] == "")


def _is_ripe(books: Books) -> pd.Series:
    """The month's own entries wait for its quarter to end, except those that concern earlier months."""
    ledger = books.ledger
    is_ripe = books.of_earlier_months | (ledger["is_open"] & (ledger["cause"] == REVISED_YTC.name))
    # The 2020 rules have no pool to hand a credit back.
    return is_ripe & ledger["cleared_by"].isin([PART_3] if books.rules in QUARTERLY_RULES else [PART_3, POOL])
