"""Why a month's bills differ from what it makes due.

Each ledger entry is worked out from its own cause. None is the difference between due and billed, so the
check that due = billed + carried can fail.
"""

from typing import NamedTuple

from poc_pipeline.working.terms import Term

PART_3 = "part_3"
POOL = "pool"
NEXT_MONTH = "next_month"
CLEARED_BY = (PART_3, POOL, NEXT_MONTH)


class Cause(NamedTuple):
    """`rank` is its place among a month's entries. Before the 2020 rules, NEXT_MONTH means part 3."""

    name: str
    title: str
    description: str
    rank: int = 100
    cleared_by: str = PART_3


MTC_DIFFERENCE = Cause(
    "mtc_difference", "MTC difference", "The month's pooled MTC, less that behind the rates", 10
)
POOL_CREDIT = Cause(
    "pool_credit", "Pool credit", "Earlier credits, as the month's rates hand them back", 20, POOL
)
ROUNDING = Cause("rounding", "Rounding", "The pools, less the rounded rates times the MW behind them", 30)
MW_DIFFERENCE = Cause(
    "mw_difference",
    "MW difference",
    "The rates times the MW behind them, less the rates times the month's MW",
    40,
)
SHORT_TERM = Cause(
    "short_term", "Short term", "Short-term receipts, less what was set off, as a credit", 80, NEXT_MONTH
)
REVISED_YTC = Cause("revised_ytc", "Revised YTC", "Arrears from a revised or late yearly charge", 200)
OPENING_BALANCE = Cause(
    "opening_balance", "Opening balance", "What was unbilled when the data root starts", 210
)
# Those that arise from no kind of charge, or not from one alone.
COMMON_CAUSES = (
    MTC_DIFFERENCE,
    POOL_CREDIT,
    ROUNDING,
    MW_DIFFERENCE,
    SHORT_TERM,
    REVISED_YTC,
    OPENING_BALANCE,
)


class Entry(NamedTuple):
    """Positive where licensees are owed more than was billed. With a `dic`, only that DIC clears it."""

    cause: Cause
    amount_paise: int
    grounds: tuple[Term, ...] = ()
    dic: str = ""
