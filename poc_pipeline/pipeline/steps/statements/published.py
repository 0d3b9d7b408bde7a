"""The month's published charges, and the figures in them that do not follow from the rest."""

import pandas as pd

from poc_pipeline.errors import listing
from poc_pipeline.money import rupees_text
from poc_pipeline.periods import Cadence
from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.step import Check, Frames, step
from poc_pipeline.pipeline.steps.common import DIC, PARTIES, REGION, mw, paise, text
from poc_pipeline.pipeline.steps.statements.files import STATEMENT_FILES, published_for
from poc_pipeline.rates.block_rates import USES
from poc_pipeline.rates.sharing_rules import billing_month, block_rate_paise
from poc_pipeline.rules.families import MONTHLY_RULES
from poc_pipeline.statements.block_rates import state_charges
from poc_pipeline.statements.check import findings_table
from poc_pipeline.statements.model import CHARGES, charges_table, sum_paise, title_of
from poc_pipeline.store.schema import Field, Table, Type

FOLLOWS = Check(
    "figures_follow_from_the_rest",
    "The statement's shares are in proportion, and its totals add up.",
    blocking=False,
)
_BILLING_MONTH = Field("billing_month", Type.DATE, "The statement's own month, two after the month of use.")
_SOURCE = (
    text("source_file", "The statement's file, and its sheet if it has several."),
    Field("source_row", Type.INTEGER, "The row there."),
)

PUBLISHED = Table(
    "published_charges",
    "Each row of the published statement. A DIC can have several.",
    [
        _BILLING_MONTH,
        DIC,
        REGION,
        mw("mw", "As printed, and so rounded."),
        *(paise(f"{name}_paise", f"{title_of(name)}, before waivers.") for name in CHARGES),
        *_SOURCE,
    ],
    key=["source_row"],
)
PUBLISHED_RATES = Table(
    "published_rates",
    "The rates for one MW in one block that follow from the published statement.",
    [
        text("state", "A state with the drawers located in it, or a drawer that dics does not place."),
        *(paise(f"{use}_rate_paise", f"The {title}.") for use, title in USES.items()),
        paise("charges_paise", "Its six components."),
        mw("mw", "The MW on which they were charged."),
    ],
    key=["state"],
)
FINDINGS = Table(
    "statement_findings",
    "Each published figure that does not follow from the rest.",
    [
        _BILLING_MONTH,
        DIC,
        REGION,
        text("component", "A component, bilateral, total, or mw for charges that are those of other MW."),
        paise("published_paise", "What the statement has."),
        paise("expected_paise", "What the rest of it implies."),
        text("reason", "Why it is doubted."),
        *_SOURCE,
    ],
)


@step(
    Cadence.MONTH,
    "statements",
    tables=[PUBLISHED, PUBLISHED_RATES],
    registers=PARTIES,
    dated_folders=[STATEMENT_FILES],
    rule_sets=MONTHLY_RULES,
)
def published_charges(build: Build) -> Frames:
    """Each DIC's charges in Grid India's statement, from inputs/statements/. It is empty until that comes."""
    billed_in = billing_month(build.period)
    if (found := published_for(build)) is None:
        build.note(f"There is no statement of the billing month {billed_in.label}.")
        return {table.name: table.empty() for table in (PUBLISHED, PUBLISHED_RATES)}
    statement, roster = found
    build.note(f"Rs {rupees_text(sum_paise(statement.rows))} in the billing month {billed_in.label}.")
    factors = {f"{use}_rate_paise": build.parameter(f"components.{use}_factor") for use in USES}
    rates = [
        {"state": state, "charges_paise": own.paise, "mw": float(own.mw)}
        | {
            name: block_rate_paise(own.paise, own.mw, build.period, factor)
            for name, factor in factors.items()
        }
        for state, own in state_charges(statement, roster).items()
    ]
    charges = charges_table([statement]).assign(
        billing_month=pd.Timestamp(billed_in.start),
        source_file=statement.source_file,
        source_row=[row.source_row for row in statement.rows],
    )
    return {PUBLISHED.name: charges, PUBLISHED_RATES.name: pd.DataFrame(rates)}


@step(
    Cadence.MONTH,
    "statements",
    tables=[FINDINGS],
    checks=[FOLLOWS],
    registers=PARTIES,
    dated_folders=[STATEMENT_FILES],
    rule_sets=MONTHLY_RULES,
)
def statement_findings(build: Build) -> pd.DataFrame:
    """The figures in the month's published statement that do not follow from the rest."""
    found = published_for(build)
    findings = findings_table(found[:1] if found else [])
    doubted = [f"{row.component} of {row.dic}" for row in findings.itertuples()]
    message = "All do." if found else "There is no statement."
    if doubted:
        message = f"The statement's {listing(doubted, most=5)} does not follow from the rest."
    build.check(FOLLOWS.name, not doubted, message)
    return findings.assign(billing_month=pd.Timestamp(billing_month(build.period).start))
