"""The month's short-term charges, against their receipts."""

import pandas as pd

from poc_pipeline.billing import short_term
from poc_pipeline.money import rupees_text
from poc_pipeline.periods import Cadence
from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.step import Frames, step
from poc_pipeline.pipeline.steps.billing.month import month_of
from poc_pipeline.pipeline.steps.common import DIC, PARTIES, SIDE, number, paise, text
from poc_pipeline.pipeline.steps.short_term import (
    SHORT_TERM_FOLDERS,
    SHORT_TERM_NEEDS,
    SHORT_TERM_REGISTERS,
    short_term_blocks,
)
from poc_pipeline.registers.payments import RECEIPTS
from poc_pipeline.rules.families import QUARTERLY_RULES
from poc_pipeline.store.schema import Table
from poc_pipeline.working.table import working_frame, working_table
from poc_pipeline.working.terms import name_of

CHARGES = Table(
    "short_term_charges",
    "What each side of each short-term approval and accepted T-GNA request owes for the month.",
    [
        DIC,
        text("approval", "Its reference, or the request's id."),
        SIDE,
        number("energy_mwh", "Its approved MW over its blocks in the month.", "MWh"),
        paise("amount_paise", "At the short-term rate of that side.", minimum=0),
        text("arithmetic", "The quantity and the rate."),
    ],
    key=["dic", "approval", "side"],
)
BALANCES = Table(
    "short_term_balances",
    "Each DIC's short-term charges for the month, against its receipts for that month.",
    [
        text("dic", "The customer. Blank for receipts that name none."),
        paise("due_paise", "Its charges.", minimum=0),
        paise("received_paise", "Its receipts of kind short_term."),
        paise("outstanding_paise", "Due less received."),
    ],
    key=["dic"],
)
WORKING = working_table("short_term_charges")


def balance_name(dic: str) -> str:
    """The name of a DIC's balance in the working."""
    return name_of("balance", dic)


@step(
    Cadence.MONTH,
    "billing",
    tables=[CHARGES, BALANCES, WORKING],
    needs=["rate_slabs", "component_charges", *SHORT_TERM_NEEDS],
    registers=[RECEIPTS, *PARTIES, *SHORT_TERM_REGISTERS],
    dated_folders=SHORT_TERM_FOLDERS,
)
def short_term_charges(build: Build) -> Frames:
    """What each short-term approval owes at the notified rates, and how much of that has been received."""
    month = month_of(build)
    deals = short_term_blocks(build, build.period)
    is_per_kwh = month.rules in QUARTERLY_RULES
    hours_per_month = (
        build.parameter_behind("rate_slabs", "short_term.hours_per_month") if is_per_kwh else None
    )
    charges = list(short_term.charges(month, deals, hours_per_month)) if len(deals) else []
    balances = short_term.balances(charges, month.short_term_receipts)
    due, received = (rupees_text(balances[name].sum()) for name in ("due_paise", "received_paise"))
    build.note(f"Rs {due} is due for short-term access, and Rs {received} has been received.")
    working = {balance_name(row.dic): row.working for row in balances.itertuples()}
    return {
        CHARGES.name: pd.DataFrame(charges, columns=short_term.Charge._fields).sort_values(list(CHARGES.key)),
        BALANCES.name: balances,
        WORKING.name: working_frame(working),
    }
