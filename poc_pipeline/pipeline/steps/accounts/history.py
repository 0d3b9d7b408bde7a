"""Gathers the bills, receipts and terms that the DICs' accounts are made from."""

from collections.abc import Iterator
from datetime import date
from functools import cache

import pandas as pd

from poc_pipeline.errors import did_you_mean
from poc_pipeline.periods import Cadence, Period, periods_between
from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.steps.common import PARTIES, read_parties
from poc_pipeline.pipeline.steps.in_force import read_receipts, receipts_to_date
from poc_pipeline.receivables.account import Receipt
from poc_pipeline.receivables.documents import Bill, as_typed, issued_bills
from poc_pipeline.receivables.history import History, Holder, WithdrawnBill
from poc_pipeline.registers.names import Names
from poc_pipeline.registers.payments import (
    OPENING_RECEIVABLES,
    RECEIPTS,
    checked_opening_receivables,
)
from poc_pipeline.store.finals import Finalised
from poc_pipeline.tabular.rows import quoted, row_error

REGISTERS = (RECEIPTS, OPENING_RECEIVABLES, *PARTIES)
SURCHARGE_RATE = "surcharge.yearly_pct"


def read_history(build: Build, last_month: Period, last_day: date) -> History:
    """The bills up to a month of use, and all else up to a day. One that is dated later counts as a draft."""
    months = periods_between(Cadence.MONTH, build.start, last_month.last_day)
    issues = [each for each in build.issues(last_day) if each.record.period <= last_month.start]
    standing = {record.period: record for record, withdrawal in issues if not withdrawal}
    bills = list(_opening_bills(build))
    for month in months:
        amounts_paise = _amounts_paise(build, month)
        if month.start in standing:
            bills += issued_bills(standing[month.start], amounts_paise)
        else:
            bills += [Bill(dic, month.start, paise) for dic, paise in amounts_paise.items()]
    holder = _holder(build, last_day)
    return History(
        start=build.start,
        bills=bills,
        withdrawn=[bill for issue in issues for bill in _withdrawn_bills(issue)],
        receipts=list(_receipts(build, last_day, holder)),
        rates=build.timeline(SURCHARGE_RATE, last_day),
        holder=holder,
    )


def _holder(build: Build, last_day: date) -> Holder:
    """A new name holds for all months, and a merger from its own, so that it rewrites no earlier one."""
    latest = read_parties(build, Period.containing(Cadence.MONTH, last_day))

    @cache
    def names_in(month: Period) -> Names:
        return (read_parties(build, month) if latest.successors else latest).dic_names

    return cache(lambda dic, month: names_in(month).get(dic) or dic)


def _amounts_paise(build: Build, month: Period) -> dict[str, int]:
    table = build.table("bills", month, columns=["dic", "amount_paise"])
    return dict(zip(table["dic"], table["amount_paise"].tolist(), strict=True))


def _opening_bills(build: Build) -> Iterator[Bill]:
    rows = checked_opening_receivables(
        build.register(OPENING_RECEIVABLES, required=False), read_parties(build)
    )
    for row in rows.itertuples():
        yield Bill(row.dic, None, int(row.amount_paise), dated=build.start, due_on=row.due_on.date())


def _withdrawn_bills(issue: Finalised) -> Iterator[WithdrawnBill]:
    record, withdrawal = issue
    if withdrawal and (crediting := withdrawal.crediting):
        bills = issued_bills(record, {note.dic: note.amount_paise for note in crediting.credit_notes})
        for bill, note in zip(bills, crediting.credit_notes, strict=True):
            yield WithdrawnBill(bill, note.number, crediting.dated, withdrawal.reason)


def _receipts(build: Build, last_day: date, holder: Holder) -> Iterator[Receipt]:
    # An invoice is dated after its month, and counts what has come in since.
    rows = read_receipts(build) if last_day > build.period.last_day else receipts_to_date(build)
    rows = rows[(rows["kind"] == "bill") & (rows["received_on"] <= pd.Timestamp(last_day))]
    for row, named_month in zip(rows.itertuples(), _named_months(build, rows, last_day, holder), strict=True):
        day = row.received_on.date()
        yield Receipt(row.payer, day, int(row.amount_paise), named_month, row.reference, row.source_row)


def _named_months(
    build: Build, receipts: pd.DataFrame, last_day: date, holder: Holder
) -> Iterator[date | None]:
    """The month whose bill each receipt names. A withdrawn invoice stands for the one that replaces it."""
    numbers = {as_typed(number) for number in receipts["invoice"] if number}
    invoices = _invoices(build, last_day) if numbers else {}
    if not numbers <= invoices.keys():
        # Asked only now, since any later issue will then make this result stale.
        invoices = _invoices(build, date.max)
    for row in receipts.itertuples():
        month = None if pd.isna(row.named_month) else row.named_month.date()
        if not row.invoice:
            yield month
            continue
        bill = invoices.get(as_typed(row.invoice))
        if bill is None:
            hint = did_you_mean(
                row.invoice, [each.number for each in invoices.values() if each.dic == row.payer]
            )
            raise row_error(
                row, f"no invoice {quoted(row.invoice)} was issued.{hint or ' Correct or clear it.'}"
            )
        paid_in = Period.containing(Cadence.MONTH, row.received_on.date())
        if holder(bill.dic, paid_in) != holder(row.payer, paid_in):
            raise row_error(row, f"invoice {bill.number} is to {bill.dic}, not to {row.payer}. Correct one.")
        if month not in (None, bill.month):
            raise row_error(
                row, f"invoice {bill.number} is not for {month:%B %Y}. Correct or clear for_month."
            )
        yield bill.month


def _invoices(build: Build, last_day: date) -> dict[str, Bill]:
    bills = []
    for issue in build.issues(last_day):
        month = Period(issue.record.period, Cadence.MONTH)
        if issue.withdrawal:
            bills += [withdrawn.bill for withdrawn in _withdrawn_bills(issue)]
        else:
            bills += issued_bills(
                issue.record, {} if issue.record.invoicing else _amounts_paise(build, month)
            )
    return {as_typed(bill.number): bill for bill in bills}
