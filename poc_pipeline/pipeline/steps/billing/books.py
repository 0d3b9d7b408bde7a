"""The month's bills, and the proof that they and the ledger add up to what is due."""

import pandas as pd

from poc_pipeline.billing import accounts, ledger
from poc_pipeline.billing.lines import in_bill_order
from poc_pipeline.errors import listing
from poc_pipeline.money import rupees_text
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.step import Check, Frames, Need, step
from poc_pipeline.pipeline.steps.billing.assessment import as_table
from poc_pipeline.pipeline.steps.billing.tables import CORRECTS_MONTH, DUE_FIELDS, ENTRY_FIELDS, LINE_FIELDS
from poc_pipeline.pipeline.steps.common import DIC, PARTIES, QUARTERLY_RULES, paise, read_parties, text
from poc_pipeline.registers.assets import ASSETS
from poc_pipeline.registers.names import is_among, require_names
from poc_pipeline.registers.payments import RECEIPTS, checked_receipts
from poc_pipeline.store.schema import Field, Table, Type

BALANCES = Check("ledger_balances", "Due = billed + carried, to the paisa.")
ALL_DISBURSED = Check("all_is_disbursed", "Disbursements equal collections, to the paisa.")
LICENSEES_LISTED = Check(
    "licensees_are_listed", "Every licensee with a balance is in the asset register.", blocking=False
)
RECEIPTS_COUNT = Check(
    "receipts_are_in_span", "No receipt is dated before the data root starts.", blocking=False
)
_ASSESSED = ("assessed_lines", "assessed_dues", "assessed_entries")

LINES = Table("bill_lines", "Every line of every bill.", LINE_FIELDS, key=["dic", "line"])
DUES = Table("dues", "What the month makes due.", [*DUE_FIELDS, CORRECTS_MONTH])
LEDGER = Table(
    "ledger",
    "The entries brought into the month, and its own.",
    [
        Field("booked_in", Type.DATE, "The month that made the entry."),
        *ENTRY_FIELDS,
        Field("is_open", Type.FLAG, "Whether it is carried into the next month."),
        CORRECTS_MONTH,
    ],
)
POOL_CREDITS = Table(
    "pool_credits",
    "What a later pool must hand back.",
    [paise("amount_paise", "Start-up and infirm power booked.")],
)
BILLS = Table(
    "bills",
    "Each DIC's bill, by part.",
    [
        DIC,
        paise("amount_paise", "The total."),
        *(paise(f"part_{part}_paise", f"Part {part}.") for part in accounts.PARTS),
        text("flags", "Markers and repairs on any of its metered blocks."),
    ],
    key=["dic"],
)
RECOVERY = Table(
    "recovery",
    "Due = billed + carried.",
    [
        paise("due_paise", "Brought forward, plus MTC and revisions, less short-term charges."),
        paise("billed_paise", "The sum of the bill lines."),
        paise("carried_paise", "The sum of the ledger's open entries."),
        paise("brought_forward_paise", "Last month's carried balance, or the opening balances."),
        paise("mtc_paise", "The month's charges.", minimum=0),
        paise("revisions_paise", "Arrears from revised or corrected yearly charges."),
        paise("short_term_paise", "Short-term charges collected outside these bills."),
    ],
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


def _months_before(build: Build, count: int) -> list[Period]:
    months = (build.period.shifted(-back) for back in range(count, 0, -1))
    return [month for month in months if month.stop > build.start]


@step(
    Cadence.MONTH,
    "billing",
    tables=[LINES, DUES, LEDGER, POOL_CREDITS],
    needs=[Need("assessed_lines", -3, 0), Need("bill_lines", -1, -1)],
    checks=[BALANCES],
    registers=PARTIES,
)
def bill_lines(build: Build) -> Frames:
    """The lines of each DIC's bill. A quarter's first month adds part 3: corrections, and the true-up."""
    month, is_true_up = build.period, ledger.has_true_up(build.period)
    earlier = _months_before(build, build.parameter("ledger.correction_months") if is_true_up else 0)
    billed = build.tables(LINES.name, earlier or _months_before(build, 1), columns=["dic"])["dic"]
    require_names(read_parties(build).dic_names, "issued bills", billed)
    fixes = ledger.corrections(
        ledger.Books(*(build.tables(name, earlier) for name in _ASSESSED)),
        ledger.Books(*(build.tables(table.name, earlier) for table in (LINES, DUES, LEDGER))),
        first_month=min(earlier, default=month),
    )
    lines, dues, entries = (build.table(name) for name in _ASSESSED)
    previous = build.tables(LEDGER.name, _months_before(build, 1))
    entries, part_3 = (
        ledger.with_new_entries(previous, pd.concat([entries, fixes.entries]), month),
        fixes.lines,
    )
    if is_true_up:
        last_quarter = build.tables(LINES.name, _months_before(build, 3))
        cleared, entries = ledger.true_up(
            entries, month, last_quarter, pools_continue=build.rule_set() in QUARTERLY_RULES
        )
        part_3 = [*part_3, *cleared]
        build.note(f"Part 3 comes to Rs {rupees_text(sum(line.amount_paise for line in part_3))}.")
    lines, dues = in_bill_order(pd.concat([lines, as_table(build, part_3)])), pd.concat([dues, fixes.dues])
    _check_balance(
        build,
        ledger.recovery(int(previous.loc[previous["is_open"], "amount_paise"].sum()), dues, lines, entries),
    )
    credit = pd.DataFrame({"amount_paise": [ledger.pool_credit_paise(entries, month)]})
    return {LINES.name: lines, DUES.name: dues, LEDGER.name: entries, POOL_CREDITS.name: credit}


@step(Cadence.MONTH, "billing", tables=[BILLS], needs=["bill_lines", "deviations"])
def bills(build: Build) -> pd.DataFrame:
    """Each DIC's bill for the month. It is a draft until `poc issue`."""
    return accounts.bills(build.table(LINES.name), build.table("metering_flags"))


@step(
    Cadence.MONTH,
    "billing",
    tables=[RECOVERY],
    needs=["bill_lines", "bills", Need("recovery", -1, -1)],
    checks=[BALANCES],
)
def recovery(build: Build) -> pd.DataFrame:
    """What was due, what was billed, and what the ledger carries forward."""
    brought_forward_paise = int(build.tables(RECOVERY.name, _months_before(build, 1))["carried_paise"].sum())
    figures = ledger.recovery(
        brought_forward_paise, *(build.table(table.name) for table in (DUES, BILLS, LEDGER))
    )
    _check_balance(build, figures)
    return pd.DataFrame([figures])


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
    collected_paise, before = int(receipts["amount_paise"].sum()), _months_before(build, 1)
    paid = accounts.disbursements(
        build.tables(DISBURSEMENTS.name, before), build.table(DUES.name), collected_paise
    )
    paid_paise = int(paid["amount_paise"].sum())
    message = f"Rs {rupees_text(collected_paise)} collected, and Rs {rupees_text(paid_paise)} paid out."
    build.check(ALL_DISBURSED.name, paid_paise == collected_paise, message)
    build.note(message)
    _check_licensees(build, paid)
    balances = accounts.dic_balances(
        build.tables(DIC_BALANCES.name, before), build.table(BILLS.name), receipts
    )
    return {DISBURSEMENTS.name: paid, DIC_BALANCES.name: balances}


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


def _check_balance(build: Build, figures: dict[str, int]) -> None:
    due, billed, carried = (figures[f"{name}_paise"] for name in ("due", "billed", "carried"))
    message = (
        f"Rs {rupees_text(due)} due; Rs {rupees_text(billed)} billed; Rs {rupees_text(carried)} carried."
    )
    build.check(BALANCES.name, due == billed + carried, message)
    build.note(message)
