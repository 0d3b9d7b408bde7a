"""Every DIC's account, played through from the data root's first day."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from enum import IntEnum
from functools import partial
from typing import NamedTuple

from poc_pipeline.outputs.display import day_text
from poc_pipeline.periods import Cadence, Period, periods_between
from poc_pipeline.receivables.account import Account, Entry, Receipt
from poc_pipeline.receivables.documents import Bill
from poc_pipeline.receivables.terms import SurchargeRates

# Who holds the account of a name in a month: the DIC as it is called today, or its successor.
Holder = Callable[[str, Period], str]


class WithdrawnBill(NamedTuple):
    bill: Bill
    credit_note: str
    withdrawn_on: date
    reason: str


class _Turn(IntEnum):
    """The order of what happens on one day."""

    EXPECT = 0
    WITHDRAW = 1
    ISSUE = 2
    RECEIVE = 3


class _Event(NamedTuple):
    day: date
    turn: _Turn
    dic: str
    happen: Callable[[Account], None]


@dataclass(frozen=True)
class History:
    start: date
    bills: Sequence[Bill]
    withdrawn: Sequence[WithdrawnBill]
    receipts: Sequence[Receipt]
    rates: SurchargeRates
    holder: Holder

    def accounts(self, last_day: date) -> dict[str, Account]:
        """As they stand at the end of a day. Surcharges are entered at each payment and each month's end."""
        by_month = defaultdict(list)
        for event in sorted(self._events(), key=lambda event: (event.day, event.turn)):
            if event.day <= last_day:
                by_month[event.day.replace(day=1)].append(event)
        accounts: dict[str, Account] = defaultdict(lambda: Account(self.rates))
        for month in periods_between(Cadence.MONTH, self.start, last_day):
            for dic in sorted(accounts):
                if (successor := self.holder(dic, month)) != dic:
                    _transfer(accounts, dic, successor, month.start)
            for event in by_month[month.start]:
                event.happen(accounts[self.holder(event.dic, month)])
            for account in accounts.values():
                account.surcharge_to(min(month.last_day, last_day))
        return dict(sorted(accounts.items()))

    def _events(self) -> Iterator[_Event]:
        issued_by = self._issued_by()
        for bill in self.bills:
            expected_on = bill.month or self.start.replace(day=1)
            yield _Event(
                expected_on, _Turn.EXPECT, bill.dic, partial(Account.expect, bill=bill, day=expected_on)
            )
            if bill.dated:
                day = max(issued_by[bill.month] if bill.month else bill.dated, expected_on)
                yield _Event(day, _Turn.ISSUE, bill.dic, partial(Account.issue, bill=bill, day=day))
        for withdrawn in self.withdrawn:
            day = max(withdrawn.bill.dated or self.start, self.start)
            yield _Event(day, _Turn.WITHDRAW, withdrawn.bill.dic, partial(_cancel, withdrawn, day))
        for receipt in self.receipts:
            receive = partial(Account.receive, receipt=receipt)
            yield _Event(receipt.received_on, _Turn.RECEIVE, receipt.dic, receive)

    def _issued_by(self) -> dict[date, date]:
        """Months are issued in order, so a month counts from the date of a later one if that is earlier."""
        dates = {bill.month: bill.dated for bill in self.bills if bill.month and bill.dated}
        return {month: min(dated for later, dated in dates.items() if later >= month) for month in dates}


def _cancel(withdrawn: WithdrawnBill, day: date, account: Account) -> None:
    """A credit note reaches back to the invoice's date, so the bill was never there to be paid or be late."""
    bill = withdrawn.bill
    why = f"Cancels {bill.number}, withdrawn on {day_text(withdrawn.withdrawn_on)}: {withdrawn.reason}"
    account.entries += [
        Entry(day, "invoice", bill.amount_paise, bill.number, bill.month, "Withdrawn"),
        Entry(day, "credit_note", -bill.amount_paise, withdrawn.credit_note, bill.month, why),
    ]


def _transfer(accounts: dict[str, Account], dic: str, successor: str, day: date) -> None:
    old = accounts[dic]
    new = accounts[successor]
    if balance_paise := old.balance_paise:
        old.entries.append(Entry(day, "transfer", -balance_paise, working=f"Passed to {successor}"))
        new.entries.append(Entry(day, "transfer", balance_paise, working=f"Taken over from {dic}"))
    new.take_over(old, day)
