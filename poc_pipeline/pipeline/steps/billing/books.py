"""The month's bills, and the proof that they and the ledger add up to what is due."""

import pandas as pd

from poc_pipeline.billing import accounts, ledger
from poc_pipeline.billing.lines import in_bill_order
from poc_pipeline.money import rupees_text
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.step import Check, Frames, Need, step
from poc_pipeline.pipeline.steps.billing.assessment import as_table
from poc_pipeline.pipeline.steps.billing.tables import CORRECTS_MONTH, DUE_FIELDS, ENTRY_FIELDS, LINE_FIELDS
from poc_pipeline.pipeline.steps.common import DIC, PARTIES, QUARTERLY_RULES, paise, read_parties, text
from poc_pipeline.registers.names import require_names
from poc_pipeline.store.schema import Field, Table, Type

BALANCES = Check("ledger_balances", "Due = billed + carried, to the paisa.")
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


def _check_balance(build: Build, figures: dict[str, int]) -> None:
    due, billed, carried = (figures[f"{name}_paise"] for name in ("due", "billed", "carried"))
    message = (
        f"Rs {rupees_text(due)} due; Rs {rupees_text(billed)} billed; Rs {rupees_text(carried)} carried."
    )
    build.check(BALANCES.name, due == billed + carried, message)
    build.note(message)
