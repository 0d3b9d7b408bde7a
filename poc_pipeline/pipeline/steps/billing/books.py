"""The month's bills, and the proof that they and the ledger add up to what is due."""

import pandas as pd

from poc_pipeline.billing import ledger, line_table
from poc_pipeline.money import rupees_text
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.step import Change, Check, Frames, Need, step
from poc_pipeline.pipeline.steps.billing.tables import CORRECTS_MONTH, DUE_FIELDS, ENTRY_FIELDS, LINE_FIELDS
from poc_pipeline.pipeline.steps.common import (
    DIC,
    PARTIES,
    gained_working,
    paise,
    read_licensees,
    read_parties,
    text,
)
from poc_pipeline.registers.assets import LICENSEES
from poc_pipeline.store.schema import Field, Table, Type
from poc_pipeline.working.table import working_frame, working_table
from poc_pipeline.working.terms import link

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
WORKING = working_table("bill_lines")
BILLS = Table(
    "bills",
    "Each DIC's bill, by part.",
    [
        DIC,
        paise("amount_paise", "The total."),
        *(paise(f"part_{part}_paise", f"Part {part}.") for part in line_table.PARTS),
        text("flags", "Markers and repairs on any of its metered blocks."),
        Field(
            "remarks", Type.TEXT, "What the bill leaves out, such as a week that has not come.", default=""
        ),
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


def months_looked_at(build: Build) -> list[Period]:
    """The earlier months that this one corrects."""
    return _months_before(
        build, build.parameter("ledger.correction_months") if ledger.has_true_up(build.period) else 0
    )


def open_books(build: Build, earlier: list[Period], own: list[Period], brought: pd.DataFrame) -> ledger.Books:
    """`own` is the build's month, or nothing for books that hold only the corrections of `earlier`."""
    parties = read_parties(build)
    licensees = read_licensees(build)
    assessed = ledger.Months(*(build.tables(name, earlier) for name in _ASSESSED))
    booked = ledger.Months(*(build.tables(table.name, earlier) for table in (LINES, DUES, LEDGER)))
    parties.dic_names.require("issued bills", booked.lines["dic"], brought["dic"])
    return ledger.Books(
        build,
        parties,
        ledger.Months(*(build.tables(name, own) for name in _ASSESSED)),
        brought,
        assessed.renamed(parties, licensees),
        booked.renamed(parties, licensees),
    )


@step(
    Cadence.MONTH,
    "billing",
    tables=[LINES, DUES, LEDGER, POOL_CREDITS, WORKING],
    needs=[Need("assessed_lines", -3, 0), Need("bill_lines", -1, -1), Need("deviations", -3, -1)],
    checks=[BALANCES],
    registers=[LICENSEES, *PARTIES],
    changes=[
        gained_working("bill_lines"),
        Change("rule", "The true-up is shared by what should have been billed."),
        Change("rule", "The 2020 rules return deviation and T-GNA in the next month."),
        Change("rule", "The true-up may be shared by energy."),
    ],
)
def bill_lines(build: Build) -> Frames:
    """The lines of each DIC's bill. A quarter's first month adds part 3: corrections, and the true-up."""
    before = _months_before(build, 1)
    previous = build.tables(LEDGER.name, before)
    brought = previous[previous["is_open"]]
    books = open_books(build, months_looked_at(build), [build.period], brought)
    books.parties.dic_names.require("issued bills", build.tables(LINES.name, before, columns=["dic"])["dic"])
    cleared = line_table.lines_table(books.lines(), build)
    if len(cleared):
        build.note(f"Rs {rupees_text(cleared['amount_paise'].sum())} is billed from the ledger.")
    own = books.own.lines
    names = map(line_table.line_name, own["dic"], own["line"])
    own = own.assign(working=[link("assessed_lines", name) for name in names])
    lines = line_table.in_bill_order(pd.concat([own, cleared]))
    _check_balance(
        build, ledger.recovery(int(brought["amount_paise"].sum()), books.dues, lines, books.ledger)
    )
    return {
        LINES.name: lines,
        DUES.name: books.dues,
        LEDGER.name: books.ledger,
        POOL_CREDITS.name: pd.DataFrame({"amount_paise": [books.pool_credit_paise]}),
        WORKING.name: working_frame(line_table.line_terms(lines)),
    }


@step(
    Cadence.MONTH,
    "billing",
    tables=[BILLS],
    needs=["bill_lines", "deviations"],
    changes=[Change("tables", "A bill says what it leaves out.")],
)
def bills(build: Build) -> pd.DataFrame:
    """Each DIC's bill for the month. It is a draft until `poc issue`."""
    return line_table.bills(
        build.table(LINES.name), build.table("metering_flags"), build.table("metering_gaps")
    )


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
