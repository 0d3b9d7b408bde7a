"""The month's collections, and whom they are paid to."""

import pandas as pd

from poc_pipeline.errors import listing
from poc_pipeline.money import rupees_text
from poc_pipeline.periods import Cadence
from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.step import Check, Frames, Need, step
from poc_pipeline.pipeline.steps.common import DIC, PARTIES, paise, read_parties, text
from poc_pipeline.receivables import balances
from poc_pipeline.registers.assets import ASSETS
from poc_pipeline.registers.names import is_among
from poc_pipeline.registers.payments import RECEIPTS, checked_receipts
from poc_pipeline.store.schema import Table

ALL_DISBURSED = Check("all_is_disbursed", "Disbursements equal collections, to the paisa.")
LICENSEES_LISTED = Check(
    "licensees_are_listed", "Every licensee with a balance is in the asset register.", blocking=False
)
RECEIPTS_COUNT = Check(
    "receipts_are_in_span", "No receipt is dated before the data root starts.", blocking=False
)

DISBURSEMENTS = Table(
    "disbursements",
    "Each licensee's account.",
    [
        text("licensee", "Who is paid."),
        paise("amount_paise", "Its share of the month's collections."),
        paise("opening_paise", "What it was owed."),
        paise("due_paise", "What the month adds."),
        paise("closing_paise", "What it is still owed."),
    ],
    key=["licensee"],
)
DIC_BALANCES = Table(
    "dic_balances",
    "Each DIC's account.",
    [
        DIC,
        paise("opening_paise", "What it owed."),
        paise("billed_paise", "The month's bill."),
        paise("received_paise", "What it paid towards bills in the month."),
        paise("closing_paise", "What it still owes."),
    ],
    key=["dic"],
)


@step(
    Cadence.MONTH,
    "billing",
    tables=[DISBURSEMENTS, DIC_BALANCES],
    needs=["bill_lines", "bills", "recovery", Need("disbursements", -1, -1)],
    checks=[ALL_DISBURSED, LICENSEES_LISTED, RECEIPTS_COUNT],
    registers=[ASSETS, RECEIPTS, *PARTIES],
)
def disbursements(build: Build) -> Frames:
    """The month's collections, paid to the licensees in proportion to what each is owed."""
    receipts = checked_receipts(build.register(RECEIPTS, required=False), read_parties(build), build.start)
    if not build.includes(build.period.shifted(-1)):
        _check_none_is_earlier(build, receipts)
    receipts = receipts[receipts["received_in"] == pd.Timestamp(build.period.start)]
    collected_paise = int(receipts["amount_paise"].sum())
    before = [month for month in [build.period.shifted(-1)] if month.stop > build.start]
    paid = balances.disbursements(
        build.tables(DISBURSEMENTS.name, before), build.table("dues"), collected_paise
    )
    paid_paise = int(paid["amount_paise"].sum())
    message = f"Rs {rupees_text(collected_paise)} collected, and Rs {rupees_text(paid_paise)} paid out."
    build.check(ALL_DISBURSED.name, paid_paise == collected_paise, message)
    build.note(message)
    _check_licensees(build, paid)
    owed = balances.dic_balances(build.tables(DIC_BALANCES.name, before), build.table("bills"), receipts)
    return {DISBURSEMENTS.name: paid, DIC_BALANCES.name: owed}


def _check_none_is_earlier(build: Build, receipts: pd.DataFrame) -> None:
    rows = receipts.loc[receipts["received_in"] < pd.Timestamp(build.period.start), "source_row"].tolist()
    message = (
        f"Row {listing(rows, 5)} of receipts is dated before start, and so is in no account. Check the date."
    )
    build.check(RECEIPTS_COUNT.name, not rows, message if rows else "None is.")


def _check_licensees(build: Build, paid: pd.DataFrame) -> None:
    is_gone = ~is_among(paid["licensee"], build.register(ASSETS)["licensee"]) & (paid["closing_paise"] != 0)
    names = paid.loc[is_gone, "licensee"].tolist()
    message = (
        f"{listing(names)} has a balance, and no row in assets. If it was renamed, put the name back: "
        "a new name is a new account, which knows nothing of what was paid."
    )
    build.check(LICENSEES_LISTED.name, not names, message if names else "All are.")
