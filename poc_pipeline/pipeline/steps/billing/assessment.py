"""What a month's bills come to on today's inputs, before part 3."""

import pandas as pd

from poc_pipeline.billing import assessment
from poc_pipeline.billing.kind import all_kinds
from poc_pipeline.billing.line_table import in_bill_order, line_terms, lines_table
from poc_pipeline.money import rupees_text
from poc_pipeline.periods import Cadence
from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.step import Frames, step
from poc_pipeline.pipeline.steps.billing.continuity import require_names_of_the_rates
from poc_pipeline.pipeline.steps.billing.month import month_of
from poc_pipeline.pipeline.steps.billing.tables import DUE_FIELDS, ENTRY_FIELDS, LINE_FIELDS
from poc_pipeline.pipeline.steps.common import PARTIES, gained_working
from poc_pipeline.registers.assets import ASSETS, checked_assets
from poc_pipeline.registers.contracts import CONTRACTS
from poc_pipeline.registers.names import Names
from poc_pipeline.registers.parties import Parties, file_of
from poc_pipeline.registers.payments import OPENING_BALANCES, RECEIPTS
from poc_pipeline.rules.book import RULE_SET
from poc_pipeline.rules.families import QUARTERLY_RULES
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
WORKING = working_table("assessed_lines")
_OF_THE_KINDS = dict.fromkeys(register for kind in all_kinds().values() for register in kind.registers)


@step(
    Cadence.MONTH,
    "billing",
    tables=[LINES, DUES, ENTRIES, WORKING],
    needs=[
        "asset_charges",
        "deviations",
        "component_charges",
        "approved_mw",
        "billable_mw",
        "cost_pool",
        "rate_slabs",
    ],
    registers=[ASSETS, CONTRACTS, RECEIPTS, OPENING_BALANCES, *PARTIES, *_OF_THE_KINDS],
    changes=[gained_working("assessed_lines")],
)
def assessed_lines(build: Build) -> Frames:
    """Parts 1, 2 and 4, on today's inputs.

    This stays a draft after the month is issued. Where it then differs from the bills, the next
    part 3 corrects them.
    """
    month = month_of(build)
    if month.rules in QUARTERLY_RULES:
        require_names_of_the_rates(build, month.parties)
    opening = _opening_balances(build, month.parties)
    assessed = assessment.assessed(month)
    lines = in_bill_order(lines_table(assessed, month.rules, build.ruling(RULE_SET).clause))
    entries = assessment.entries_table(assessment.entries(month, assessed, opening))
    names = map(assessment.entry_name, entries["cause"], entries["dic"])
    build.note(f"Rs {rupees_text(lines['amount_paise'].sum())} in {len(lines):,} lines.")
    return {
        LINES.name: lines,
        DUES.name: assessment.dues_table(month, opening),
        ENTRIES.name: entries,
        WORKING.name: working_frame(line_terms(lines) | dict(zip(names, entries["working"], strict=True))),
    }


def _opening_balances(build: Build, parties: Parties) -> pd.DataFrame:
    if build.includes(build.period.shifted(-1)):
        return empty_register(OPENING_BALANCES)
    opening = build.register(OPENING_BALANCES, required=False)
    assets = checked_assets(build.register(ASSETS), parties)
    licensees = Names("Licensee", file_of(assets, ASSETS), assets["licensee"])
    return opening.assign(licensee=licensees.resolve(opening, "licensee"))
