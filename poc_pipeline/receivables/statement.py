"""The accounts as tables: a month's entries and settlements, and what is unpaid at its end."""

from collections.abc import Iterator, Mapping
from datetime import date
from itertools import accumulate

import pandas as pd

from poc_pipeline.periods import Period
from poc_pipeline.receivables.account import Account, Debt

Accounts = Mapping[str, Account]
Row = dict[str, object]

# Each column of ages, with the most days overdue that it holds.
AGES = {
    "not_due_paise": 0,
    "days_1_to_30_paise": 30,
    "days_31_to_60_paise": 60,
    "days_61_to_90_paise": 90,
    "over_90_days_paise": (date.max - date.min).days,
}


def entries(accounts: Accounts, month: Period) -> Iterator[Row]:
    """The month's lines on each statement of account, with the running balance."""
    for dic, account in accounts.items():
        balances_paise = accumulate(entry.amount_paise for entry in account.entries)
        own = (
            pair for pair in zip(account.entries, balances_paise, strict=True) if pair[0].dated >= month.start
        )
        for line, (entry, balance_paise) in enumerate(own, 1):
            yield {"dic": dic, "line": line, **entry._asdict(), "balance_paise": balance_paise}


def settlements(accounts: Accounts, month: Period) -> Iterator[Row]:
    """Where each of the month's payments went."""
    for dic, account in accounts.items():
        for receipt, towards, bill, amount_paise in account.settlements:
            if receipt.received_on >= month.start:
                yield {
                    "dic": dic,
                    "received_on": receipt.received_on,
                    "source_row": receipt.source_row,
                    "towards": towards,
                    "document": bill.number if bill and towards != "advance" else "",
                    "for_month": bill.month if bill else month.start,
                    "amount_paise": amount_paise,
                }


def unpaid_bills(accounts: Accounts, day: date) -> Iterator[Row]:
    for dic, account in accounts.items():
        for debt in _unpaid(account):
            yield {
                "dic": dic,
                "document": debt.bill.number,
                "for_month": debt.bill.month,
                "dated": debt.bill.dated if debt.bill.month else None,
                "due_on": debt.bill.due_on,
                "days_overdue": _days_overdue(debt, day),
                "amount_paise": debt.bill.amount_paise,
                "unpaid_paise": debt.unpaid_paise,
                "surcharge_paise": debt.unpaid_surcharge_paise,
            }


def dues_by_age(accounts: Accounts, day: date) -> Iterator[Row]:
    for dic, account in accounts.items():
        by_age = dict.fromkeys(AGES, 0)
        for debt in _unpaid(account):
            age = next(name for name, most_days in AGES.items() if _days_overdue(debt, day) <= most_days)
            by_age[age] += debt.unpaid_paise
        yield {
            "dic": dic,
            **by_age,
            "surcharge_paise": sum(debt.unpaid_surcharge_paise for debt in account.debts),
            "advance_paise": account.advance_paise,
            "balance_paise": account.balance_paise,
            "unissued_paise": account.unissued_paise,
        }


def side_by_side(key: str, **amounts: pd.Series) -> pd.DataFrame:
    """Each series summed by its index. Reindexed with zeros, since a join would pass paise through floats."""
    names = pd.Index(sorted({name for paise in amounts.values() for name in paise.index}), "str", name=key)
    sums = {column: paise.groupby(level=0).sum() for column, paise in amounts.items()}
    return pd.DataFrame(
        {column: paise.reindex(names, fill_value=0).astype("int64") for column, paise in sums.items()}, names
    )


def _unpaid(account: Account) -> list[Debt]:
    debts = (debt for debt in account.debts if debt.unpaid_paise or debt.unpaid_surcharge_paise)
    return sorted((debt for debt in debts if debt.is_issued), key=lambda debt: debt.age_order)


def _days_overdue(debt: Debt, day: date) -> int:
    """A bill with no due date ages from its own."""
    return max((day - (debt.bill.due_on or debt.bill.dated or day)).days, 0)
