"""Each DIC's account with whoever issues the bills, as it stands at a month's end."""

from collections.abc import Iterable

import pandas as pd

from poc_pipeline.money import rupees_text
from poc_pipeline.periods import Cadence
from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.declaration import BY_STATEMENT
from poc_pipeline.pipeline.step import Check, Frames, Need, StandIn, step
from poc_pipeline.pipeline.steps.accounts.history import REGISTERS, read_history
from poc_pipeline.pipeline.steps.common import DIC, paise, text
from poc_pipeline.receivables import statement
from poc_pipeline.receivables.account import ENTRY_KINDS, TOWARDS
from poc_pipeline.store.schema import Field, Table, Type

ADD_UP = Check("accounts_add_up", "Each DIC's entries add up to what it has not paid, to the paisa.")

_FOR_MONTH = Field("for_month", Type.DATE, "The bill's month of use. Blank for opening dues.", nullable=True)
UNPAID = Table(
    "receivables",
    "The issued bills that are not paid in full at the month's end.",
    [
        DIC,
        text("document", "The invoice's number."),
        _FOR_MONTH,
        Field("dated", Type.DATE, "The invoice's date.", nullable=True),
        Field("due_on", Type.DATE, "Blank for a bill that was issued with no terms.", nullable=True),
        Field("days_overdue", Type.INTEGER, "Since due_on, or without one, since dated.", "days", minimum=0),
        paise("amount_paise", "What was billed."),
        paise("unpaid_paise", "What is left of that.", minimum=0),
        paise("surcharge_paise", "The late payment surcharge on it that is unpaid.", minimum=0),
    ],
)
ENTRIES = Table(
    "account_entries",
    "The lines of each DIC's statement of account that are dated in the month.",
    [
        DIC,
        Field("line", Type.INTEGER, "Its number on the statement.", minimum=1),
        Field("dated", Type.DATE, "The day on which it counts."),
        Field("kind", Type.TEXT, "What happened.", choices=ENTRY_KINDS),
        text("document", "The number of the invoice or credit note, or the receipt's reference."),
        Field("for_month", Type.DATE, "The month of use of the bill concerned, if any.", nullable=True),
        paise("amount_paise", "Positive where the DIC owes more."),
        paise("balance_paise", "What it owes after this."),
        text("working", "How it was worked out, or where it went."),
    ],
    key=["dic", "line"],
)
SETTLEMENTS = Table(
    "settlements",
    "Where each of the month's payments of bills went.",
    [
        DIC,
        Field("received_on", Type.DATE, "When it came."),
        Field("source_row", Type.INTEGER, "Its row in receipts."),
        Field("towards", Type.TEXT, "An advance found no issued bill to settle.", choices=TOWARDS),
        text("document", "The invoice's number."),
        Field(
            "for_month",
            Type.DATE,
            "The bill's month of use, or this month if there is no bill. Blank for opening dues.",
            nullable=True,
        ),
        paise("amount_paise", "Negative for a refund."),
    ],
)
AGES = Table(
    "dues_by_age",
    "What each DIC owes at the month's end.",
    [
        DIC,
        paise("not_due_paise", "On bills that are not overdue.", minimum=0),
        paise("days_1_to_30_paise", "On bills 1 to 30 days overdue.", minimum=0),
        paise("days_31_to_60_paise", "On bills 31 to 60 days overdue.", minimum=0),
        paise("days_61_to_90_paise", "On bills 61 to 90 days overdue.", minimum=0),
        paise("over_90_days_paise", "On bills more than 90 days overdue.", minimum=0),
        paise("surcharge_paise", "Late payment surcharge.", minimum=0),
        paise("advance_paise", "Paid or credited, and set against no issued bill."),
        paise("balance_paise", "The bills and the surcharge, less the advance."),
        paise("unissued_paise", "Bills up to this month's that had not been issued by its end."),
    ],
    key=["dic"],
)


@step(
    Cadence.MONTH,
    "billing",
    tables=[UNPAID, ENTRIES, SETTLEMENTS, AGES],
    needs=[Need("bills", -1, 0)],
    checks=[ADD_UP],
    registers=REGISTERS,
    stand_in=StandIn(BY_STATEMENT),
)
def receivables(build: Build) -> Frames:
    """Each DIC's statement of account: invoices, receipts, rebates, surcharges, and its dues by age."""
    month = build.period
    accounts = read_history(build, month, month.last_day).accounts(month.last_day)
    odd = [
        dic
        for dic, account in accounts.items()
        if account.balance_paise != sum(entry.amount_paise for entry in account.entries)
    ]
    owed_paise = sum(account.balance_paise for account in accounts.values())
    message = f"Rs {rupees_text(owed_paise)} is owed on issued bills, after advances."
    build.check(ADD_UP.name, not odd, f"The account of {odd[0]} does not add up." if odd else message)
    build.note(message)
    return {
        UNPAID.name: _frame(statement.unpaid_bills(accounts, month.last_day)),
        ENTRIES.name: _frame(statement.entries(accounts, month)),
        SETTLEMENTS.name: _frame(statement.settlements(accounts, month)),
        AGES.name: _frame(statement.dues_by_age(accounts, month.last_day)),
    }


def _frame(rows: Iterable[statement.Row]) -> pd.DataFrame:
    return pd.DataFrame(list(rows))
