"""What a month's bills come to on today's inputs, before part 3."""

import pandas as pd

from poc_pipeline.billing import assessment
from poc_pipeline.billing.kind import all_kinds
from poc_pipeline.billing.line_table import in_bill_order, line_terms, lines_table
from poc_pipeline.billing.payers import pool_payers
from poc_pipeline.money import rupees_text
from poc_pipeline.periods import Cadence
from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.declaration import BY_STATEMENT
from poc_pipeline.pipeline.excerpts import excerpt
from poc_pipeline.pipeline.step import Change, Frames, Need, StandIn, step
from poc_pipeline.pipeline.steps.billing.asset_charges import LATE_AND_DEEMED
from poc_pipeline.pipeline.steps.billing.continuity import require_names_of_the_rates
from poc_pipeline.pipeline.steps.billing.month import month_of
from poc_pipeline.pipeline.steps.billing.tables import DUE_FIELDS, ENTRY_FIELDS, LINE_FIELDS
from poc_pipeline.pipeline.steps.common import (
    DIC,
    OPERATIONAL_LTA,
    PARTIES,
    gained_working,
    number,
    read_assets,
    read_licensees,
    read_parties,
    text,
)
from poc_pipeline.registers.assets import ASSETS, LICENSEES
from poc_pipeline.registers.contracts import CONTRACTS
from poc_pipeline.registers.names import Names
from poc_pipeline.registers.parties import file_of
from poc_pipeline.registers.payments import OPENING_BALANCES, RECEIPTS
from poc_pipeline.rules.families import QUARTERLY_RULES
from poc_pipeline.rules.settings import MAX_YEARS
from poc_pipeline.store.schema import Table
from poc_pipeline.tabular.reader import empty_register
from poc_pipeline.working.table import working_frame, working_table

LINES = Table(
    "assessed_lines",
    "Parts 1, 2 and 4 on today's inputs, even once issued.",
    LINE_FIELDS,
    key=["dic", "line"],
)
DUES = Table(
    "assessed_dues", "What the month makes due, on today's inputs.", DUE_FIELDS, key=["kind", "licensee"]
)
ENTRIES = Table(
    "assessed_entries", "The month's ledger entries, on today's inputs.", ENTRY_FIELDS, key=["cause", "dic"]
)
PAYERS = Table(
    "pool_payers",
    "Who pays for each pool in the month. Arrears for the month fall on them.",
    [
        text("pool", "poc, reliability or hvdc; under the 2020 rules nc_re, nc_hvdc, rc, tc or ac."),
        text("area", "The region or state that shares it. Blank for all India."),
        DIC,
        number("weight", "The DIC's part of it."),
        text("unit", "MW, or the Rs that it is billed for the pool."),
    ],
    key=["pool", "area", "dic"],
)
WORKING = working_table("assessed_lines")
_OF_THE_KINDS = dict.fromkeys(register for kind in all_kinds().values() for register in kind.registers)


def _assessed_at_a_payer(build: Build) -> Frames:
    """All that it is billed is due to the pool. What the pool hands back rests on others' bills."""
    lines = in_bill_order(lines_table(assessment.assessed(month_of(build)), build))
    dues = pd.DataFrame(
        {"kind": ["mtc"], "licensee": "The pool", "amount_paise": lines["amount_paise"].sum()}
    )
    return {LINES.name: lines, DUES.name: dues, WORKING.name: working_frame(line_terms(lines))}


@step(
    Cadence.MONTH,
    "billing",
    tables=[LINES, DUES, ENTRIES, PAYERS, WORKING],
    needs=[
        "asset_charges",
        "deviations",
        "component_charges",
        "approved_mw",
        "billable_mw",
        "cost_pool",
        "rate_slabs",
        Need("assessed_lines", -12 * MAX_YEARS, -1),
    ],
    registers=[ASSETS, LICENSEES, CONTRACTS, RECEIPTS, OPENING_BALANCES, *PARTIES, *_OF_THE_KINDS],
    changes=[
        gained_working("assessed_lines", PAYERS.name),
        Change("rule", "Arrears fall on those who paid for the asset."),
        Change(
            "rule", "The 2020 rules mark each kind of line, and return deviation and T-GNA in the next month."
        ),
        LATE_AND_DEEMED,
        OPERATIONAL_LTA,
        Change("rule", "The holder of an HVDC contract pays none of the link's balance."),
    ],
    stand_in=StandIn(BY_STATEMENT, _assessed_at_a_payer),
)
def assessed_lines(build: Build) -> Frames:
    """The month's own charges, on today's inputs.

    This stays a draft after the month is issued. Where it then differs from the bills, the next
    part 3 corrects them.
    """
    month = month_of(build)
    if month.rules in QUARTERLY_RULES:
        require_names_of_the_rates(build, month.parties)
    opening = _opening_balances(build)
    assessed = assessment.assessed(month)
    lines = in_bill_order(lines_table(assessed, build))
    payers = pool_payers(month, assessed)
    entries = assessment.entries_table(month, assessment.entries(month, assessed, opening, payers))
    names = map(assessment.entry_name, entries["cause"], entries["dic"])
    build.note(f"Rs {rupees_text(lines['amount_paise'].sum())} in {len(lines):,} lines.")
    return {
        LINES.name: lines,
        DUES.name: assessment.dues_table(month, opening),
        ENTRIES.name: entries,
        PAYERS.name: payers,
        WORKING.name: working_frame(line_terms(lines) | dict(zip(names, entries["working"], strict=True))),
    }


@excerpt
def _opening_balances(build: Build) -> pd.DataFrame:
    if build.includes(build.period.shifted(-1)):
        return empty_register(OPENING_BALANCES)
    opening = build.register(OPENING_BALANCES, required=False)
    opening = opening.assign(licensee=read_licensees(build).renamed(opening["licensee"]))
    assets = read_assets(build, read_parties(build))
    licensees = Names("Licensee", file_of(assets, ASSETS), assets["licensee"])
    return opening.assign(licensee=licensees.resolve(opening, "licensee"))
