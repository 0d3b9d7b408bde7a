"""What a month makes due, and why its bills differ from that.

Each entry is worked out from its own cause. None is the difference between due and billed, so the
check that due = billed + carried can fail.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from poc_pipeline.billing.lines import Line, monthly_amount_paise, total_paise
from poc_pipeline.billing.tariff import Tariff

PART_3 = "part_3"
POOL = "pool"
START_UP = "start_up"
POOL_CREDIT = "pool_credit"
REVISED_YTC = "revised_ytc"

CAUSES = {
    "rounding": "The pools, less the rounded rates times the MW behind them.",
    "mtc_difference": "The month's pooled MTC, less that behind the rates.",
    "mw_difference": "The rates times the MW behind them, less the rates times the month's MW.",
    REVISED_YTC: "Arrears from a revised yearly charge.",
    "medium_term": "Part 2, as a credit.",
    "deviation": "Deviation charges, as a credit.",
    "late_generator": "Late generators' payments, as a credit.",
    "short_term": "Short-term receipts, less what was set off, as a credit.",
    START_UP: "Start-up and infirm power, as a credit to a later pool.",
    POOL_CREDIT: "That credit, as the month's rates hand it back.",
    "opening_balance": "What was unbilled when the data root starts.",
}
DUE_KINDS = ("mtc", "revision", "opening_balance", "short_term")


class Entry(NamedTuple):
    """Positive where licensees are owed more than was billed. With a `dic`, only that DIC clears it."""

    cause: str
    amount_paise: int
    dic: str = ""

    @property
    def cleared_by(self) -> str:
        return POOL if self.cause in (START_UP, POOL_CREDIT) else PART_3


def rate_entries(
    pools: pd.DataFrame,
    tariff: Tariff,
    rated_mw: pd.DataFrame,
    billed_mw: pd.DataFrame,
    pooled_mtc_paise: int,
) -> Iterator[Entry]:
    """How part 1 at notified rates misses the month's pooled MTC."""

    def priced_paise(quantities: pd.DataFrame) -> int:
        return sum(monthly_amount_paise(row.mw, tariff.rate_rs(row)) for row in quantities.itertuples())

    yield Entry("mtc_difference", pooled_mtc_paise - int(pools["gross_paise"].sum()))
    yield Entry(POOL_CREDIT, int(pools["credit_paise"].sum()))
    yield Entry("rounding", int(pools["pool_paise"].sum()) - priced_paise(rated_mw))
    yield Entry("mw_difference", priced_paise(rated_mw) - priced_paise(billed_mw))


def extra_income_entries(lines: Sequence[Line], short_term_paise: int) -> Iterator[Entry]:
    """What comes in beyond the MTC goes back to everyone."""
    yield Entry("medium_term", -total_paise(lines, "medium_term"))
    yield Entry("deviation", -total_paise(lines, "deviation", "deviation_surcharge"))
    yield Entry("late_generator", -total_paise(lines, "late_generator"))
    yield Entry("short_term", -short_term_paise - total_paise(lines, "short_term_set_off"))
    yield Entry(START_UP, -total_paise(lines, "start_up_power", "infirm_power"))


def earlier_period_entries(arrears: pd.DataFrame, opening: pd.DataFrame) -> Iterator[Entry]:
    yield Entry(REVISED_YTC, int(arrears["pooled_paise"].sum()))
    for dic, paise in arrears.groupby("billed_to")["direct_paise"].sum().items():
        yield Entry(REVISED_YTC, int(paise), dic)
    yield Entry("opening_balance", int(opening["amount_paise"].sum()))


def entries_table(entries: Iterable[Entry]) -> pd.DataFrame:
    rows = [(*entry, entry.cleared_by) for entry in entries if entry.amount_paise]
    return pd.DataFrame(rows, columns=[*Entry._fields, "cleared_by"]).astype({"amount_paise": "int64"})


def dues_table(
    asset_charges: pd.DataFrame, arrears: pd.DataFrame, opening: pd.DataFrame, short_term_paise: int
) -> pd.DataFrame:
    """kind, licensee, amount_paise. Short-term charges lower what bills must raise, and have no licensee."""
    amounts = (
        asset_charges.groupby("licensee")["due_paise"].sum(),
        arrears.groupby("licensee")["due_paise"].sum(),
        opening.groupby("licensee")["amount_paise"].sum(),
        pd.Series({"": -short_term_paise}),
    )
    rows = [
        (kind, licensee, int(paise))
        for kind, by_licensee in zip(DUE_KINDS, amounts, strict=True)
        for licensee, paise in by_licensee.items()
        if paise
    ]
    return pd.DataFrame(rows, columns=["kind", "licensee", "amount_paise"]).astype({"amount_paise": "int64"})
