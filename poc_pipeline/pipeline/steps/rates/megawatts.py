"""The MW behind a quarter's rates."""

import pandas as pd

from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.step import Change, Frames, step
from poc_pipeline.pipeline.steps.common import (
    DIC,
    OPERATIONAL_LTA,
    PARTIES,
    SIDE,
    ZONE,
    gained_working,
    mw,
    read_parties,
    text,
)
from poc_pipeline.pipeline.steps.in_force import contracts_in_force, read_contracts
from poc_pipeline.rates import approved, quantities
from poc_pipeline.rates.access import Access, granted_before
from poc_pipeline.rates.pool import HVDC, POC, RELIABILITY
from poc_pipeline.registers.contracts import CONTRACTS
from poc_pipeline.registers.studies import APPROVED_OVERRIDES, PEAKS
from poc_pipeline.rules.families import QUARTERLY_RULES
from poc_pipeline.store.schema import Field, Table, Type
from poc_pipeline.working.table import working_frame, working_table

COMPONENT = Field("component", Type.TEXT, "Which pool.", choices=(POC, RELIABILITY, HVDC))

APPROVED = Table(
    "approved_mw",
    "Each DIC's approved injection or withdrawal.",
    [
        DIC,
        SIDE,
        mw("approved_mw", "The peak, less a state's own generation."),
        mw("peak_mw", "The projected peak, which sets the study case."),
        mw("own_generation_mw", "A state's own generation at its peak."),
        text("basis", "projected, override, LTA, capacity, not commissioned, or no peaks."),
    ],
    key=["dic"],
)
APPROVED_WORKING = working_table("approved_mw")
BILLABLE = Table(
    "billable_mw",
    "The MW on which each rate is set.",
    [
        DIC,
        COMPONENT,
        SIDE,
        text("zone", "The zone whose slab applies, for the PoC charge."),
        text("region", "Its region, or the region whose HVDC charge applies."),
        text("subject", "The generator whose charge this buyer pays, under the 2011 rules."),
        mw("mw", "The mean over the quarter's months, by days."),
    ],
    key=quantities.QUANTITY_KEY,
)
RATE_CONTRACTS = Table(
    "rate_contracts",
    "The contracts that the rates knew of. Medium-term access that is not here is billed in part 2.",
    [
        text("contract", "Its reference."),
        text("kind", "lta or mtoa."),
        text("seller", "The injecting DIC."),
        text("buyer", "The drawing DIC. Blank for untied power."),
        mw("billable_mw", "Its mean MW over the quarter, without late and exempt days."),
    ],
    key=["contract"],
)
PAYING_SHARES = Table(
    "paying_shares",
    "How much of a generator's usage counts in the study.",
    [
        DIC,
        Field("paying_share", Type.NUMBER, "For long- and medium-term rates.", minimum=0, maximum=1),
        Field("short_term_share", Type.NUMBER, "For short-term and deviation rates.", minimum=0, maximum=1),
    ],
    key=["dic"],
)
SHORT_TERM_MW = Table(
    "short_term_mw",
    "The MW on which short-term rates are set.",
    [ZONE, SIDE, mw("mw", "Approved MW, with a state's own generation as its injection.")],
    key=["zone", "side"],
)


def rated_months(build: Build) -> list[Period]:
    """The quarter's months, from the one in which the data root starts."""
    return [month for month in build.period.overlapping(Cadence.MONTH) if month.stop > build.start]


def _known_access(build: Build, contracts: pd.DataFrame) -> Access:
    return Access(granted_before(contracts, build.period), read_parties(build), rated_months(build))


@step(
    Cadence.QUARTER,
    "rates",
    tables=[APPROVED, APPROVED_WORKING],
    registers=[PEAKS, APPROVED_OVERRIDES, CONTRACTS, *PARTIES],
    rule_sets=QUARTERLY_RULES,
    changes=[gained_working("approved_mw"), OPERATIONAL_LTA],
)
def approved_mw(build: Build) -> Frames:
    """Approved injection and withdrawal: past peaks projected one year on, unless the committee overrides."""
    peaks, overrides = (build.register(register, required=False) for register in (PEAKS, APPROVED_OVERRIDES))
    years = build.parameter("approved.history_years")
    table = approved.approved_mw(
        build.period, peaks, overrides, _known_access(build, contracts_in_force(build)), years
    )
    for side, rows in table.groupby("side"):
        build.note(f"{rows['approved_mw'].sum():,.0f} MW of approved {side}, for {len(rows)} DICs.")
    names = quantities.with_approved_names(table)["term"]
    working = dict(zip(names, table["working"], strict=True))
    return {APPROVED.name: table, APPROVED_WORKING.name: working_frame(working)}


@step(
    Cadence.QUARTER,
    "rates",
    tables=[BILLABLE, RATE_CONTRACTS, PAYING_SHARES, SHORT_TERM_MW],
    needs=["approved_mw"],
    registers=[CONTRACTS, *PARTIES],
    rule_sets=QUARTERLY_RULES,
    changes=[
        OPERATIONAL_LTA,
        Change("rule", "The rates list only the contracts that are in force in their quarter."),
    ],
)
def billable_mw(build: Build) -> Frames:
    """The MW that each DIC will pay each rate on, with tied, late and exempt power set aside."""
    if build.parameter("rates.contracts_known") == "in_force":
        access = _known_access(build, contracts_in_force(build))
    else:
        access = _known_access(build, read_contracts(build))
    approved_table = quantities.with_approved_names(build.table(APPROVED.name))
    billed_on = build.parameter("rates.billed_mw")
    billable = quantities.billable_mw(access, approved_table, billed_on)
    build.note(f"{billable.loc[billable['component'] == POC, 'mw'].sum():,.0f} MW pay the PoC charge.")
    return {
        BILLABLE.name: billable,
        RATE_CONTRACTS.name: access.held,
        PAYING_SHARES.name: quantities.paying_shares(access, billed_on),
        SHORT_TERM_MW.name: quantities.short_term_mw(access, approved_table),
    }
