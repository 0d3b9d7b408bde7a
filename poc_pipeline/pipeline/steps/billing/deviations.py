"""The month's metered blocks against each DIC's access."""

import pandas as pd

from poc_pipeline.billing.deviations import (
    BEFORE_COMMISSIONING,
    DEVIATION,
    MonthBlocks,
    approved_beyond_contracts,
)
from poc_pipeline.billing.month import Month
from poc_pipeline.errors import listing
from poc_pipeline.meters.accounts import ACCOUNTS
from poc_pipeline.meters.missing import MISSING_WEEKS, whole_week_reason
from poc_pipeline.outputs.display import day_text
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.step import Change, Check, Frames, step
from poc_pipeline.pipeline.steps.billing.month import month_of
from poc_pipeline.pipeline.steps.common import DIC, OPERATIONAL_LTA, PARTIES, SIDE, gained_working, mw, text
from poc_pipeline.pipeline.steps.in_force import missing_weeks_to_date
from poc_pipeline.pipeline.steps.short_term import (
    SHORT_TERM_FOLDERS,
    SHORT_TERM_NEEDS,
    SHORT_TERM_REGISTERS,
    short_term_blocks,
)
from poc_pipeline.registers.contracts import CONTRACTS
from poc_pipeline.registers.parties import INJECTION, WITHDRAWAL, Parties
from poc_pipeline.rules.families import QUARTERLY_RULES
from poc_pipeline.store.schema import Field, Table, Type
from poc_pipeline.working.table import working_frame, working_table

ALL_METERED = Check(
    "dics_are_metered", "Every DIC with access and its own boundary has an account each day.", blocking=False
)
GENERATORS_PLACED = Check(
    "generators_have_access_and_a_state",
    "Under GNA, every generator that injects has a gna contract and located_in.",
    blocking=False,
)
_NO_METERS = "No deviation is billed, since there are no meter accounts."

DEVIATIONS = Table(
    "deviations",
    "The blocks in which a DIC went beyond its access.",
    [
        DIC,
        SIDE,
        Field("block_start", Type.TIME, "The start of the block."),
        Field("kind", Type.TEXT, "How it is billed.", choices=(DEVIATION, *BEFORE_COMMISSIONING.values())),
        mw("excess_mw", "Metered less approved."),
        mw("metered_mw", "The mean over the block, net over its accounts."),
        mw("approved_mw", "Its access, with any more that part 1 bills. 0 for start-up and infirm power."),
        text("flags", "Markers and repairs of the meters behind it."),
    ],
    key=["dic", "side", "block_start"],
)
UNTIED_SALES = Table(
    "untied_sales",
    "Short-term sales within the seller's untied LTA, whose charges are set off.",
    [DIC, Field("mw_blocks", Type.NUMBER, "MW, added up over the month's blocks.", "MW-blocks", minimum=0)],
    key=["dic"],
)
FLAG_COUNTS = Table(
    "metering_flags",
    "How many of a DIC's blocks carry each marker or repair.",
    [
        DIC,
        text("flag", "As in location_energy."),
        Field("blocks", Type.INTEGER, "The count.", "blocks", minimum=1),
    ],
    key=["dic", "flag"],
)
ENERGY = Table(
    "metered_energy",
    "Each DIC's energy, which shares the true-up where that is a common charge.",
    [DIC, Field("mwh", Type.NUMBER, "Injected and drawn, net in each block.", "MWh", minimum=0)],
    key=["dic"],
)
GAPS = Table(
    "metering_gaps",
    "What the month's deviation leaves out.",
    [text("dic", "Whose bill lacks it. Blank for everyone's."), text("remark", "As the bill says it.")],
)
WORKING = working_table("deviations")


@step(
    Cadence.MONTH,
    "billing",
    tables=[DEVIATIONS, UNTIED_SALES, FLAG_COUNTS, GAPS, ENERGY, WORKING],
    needs=["account_energy", "approved_mw", "billable_mw", *SHORT_TERM_NEEDS],
    checks=[ALL_METERED, GENERATORS_PLACED],
    registers=[ACCOUNTS, MISSING_WEEKS, CONTRACTS, *PARTIES, *SHORT_TERM_REGISTERS],
    dated_folders=SHORT_TERM_FOLDERS,
    changes=[
        gained_working("deviations", GAPS.name),
        Change("rule", "Under GNA a generator pays deviation too."),
        OPERATIONAL_LTA,
        Change("rule", "Start-up and infirm power end when the LTA begins."),
        Change("tables", "It keeps each DIC's energy.", new_tables=[ENERGY.name]),
    ],
)
def deviations(build: Build) -> Frames:
    """Metered MW above approved access, in each block. It waits for each week not in missing_weeks."""
    month = month_of(build)
    energy, gaps = _energy_and_gaps(build, month.parties)
    deals = short_term_blocks(build, build.period)
    ends_with_lta = month.rules in QUARTERLY_RULES and build.parameter("lta.ends_start_up_power")
    paid_for_mw = _paid_for_beyond_contracts(month)
    blocks = MonthBlocks(
        build.period, month.access, energy, deals, paid_for_mw, start_up_ends_with_lta=ends_with_lta
    )
    excess = pd.concat([_excess_injection(build, month, blocks), blocks.excess(WITHDRAWAL)])
    build.note(f"{excess['dic'].nunique()} DICs went beyond their access, in {len(excess):,} blocks in all.")
    for remark in gaps["remark"].unique():
        build.note(remark)
    days = blocks.unmetered_days().drop(gaps["dic"], errors="ignore") if len(energy) else {}
    unmetered = [f"{dic} on {count} of the days" for dic, count in days.items()]
    message = (
        f"No account is open for {listing(unmetered)}. Check the accounts register."
        if unmetered
        else "All have accounts."
    )
    build.check(ALL_METERED.name, not unmetered, message)
    return {
        DEVIATIONS.name: excess,
        UNTIED_SALES.name: blocks.untied_sales(),
        FLAG_COUNTS.name: blocks.flag_counts(),
        GAPS.name: gaps,
        ENERGY.name: blocks.metered_energy(),
        WORKING.name: working_frame(blocks.working),
    }


def _energy_and_gaps(build: Build, parties: Parties) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The accounts' energy that there is, and a remark for each bill that lacks some."""
    missing_weeks = missing_weeks_to_date(build)
    reasons = {
        week: whole_week_reason(missing_weeks, week) for week in build.period.overlapping(Cadence.WEEK)
    }
    weeks = [week for week, reason in reasons.items() if not reason]
    is_metered = any(build.is_built("account_energy", week) for week in weeks)
    if not is_metered and build.register(ACCOUNTS, required=False).empty:
        return build.tables("account_energy", []), pd.DataFrame([("", _NO_METERS)], columns=GAPS.columns)
    energy = build.tables("account_energy", weeks, columns=["entity", "kind", "block_start", "mwh", "flags"])
    metered = set(map(parties.dic_names.get, energy.loc[energy["kind"] == "entity", "entity"].unique()))
    gaps = [
        (dic, _lacking(week, reason))
        for week, reason in reasons.items()
        if reason
        for dic in sorted(filter(None, metered)) or [""]
    ]
    missing = build.tables("missing_accounts", weeks)
    for account in missing[missing["kind"] == "entity"].itertuples():
        # A DIC's net MW mean nothing without one of its accounts, so its others are left out too.
        dic = parties.dic_names.get(account.entity)
        week = Period(account.week.date(), Cadence.WEEK)
        own = [entity for entity in energy["entity"].unique() if parties.dic_names.get(entity) == dic]
        in_week = energy["block_start"].between(week.start_time, week.stop_time, inclusive="left")
        energy = energy[~(in_week & energy["entity"].isin(own))]
        gaps.append((dic or account.entity, _lacking(week, account.reason)))
    return energy, pd.DataFrame(gaps, columns=GAPS.columns).drop_duplicates()


def _lacking(week: Period, reason: str) -> str:
    return f"Deviation for the week from {day_text(week.start)} is not billed yet: {reason.rstrip('.')}."


def _excess_injection(build: Build, month: Month, blocks: MonthBlocks) -> pd.DataFrame:
    """Under GNA it is billed only to a commissioned generator that has both access and a state."""
    if "gna" not in month.access.kinds:
        return blocks.excess(INJECTION)
    if not build.parameter("components.generators_deviate"):
        return blocks.excess(INJECTION).iloc[:0]
    excess = blocks.excess(INJECTION)
    dics = month.parties.dics
    excess = excess[(excess["dic"].map(dics["kind"]) == "generator") & (excess["kind"] == DEVIATION)]
    held = month.access.held
    has_access = excess["dic"].isin(held.loc[held["active_mw"] > 0, "seller"])
    is_billed = has_access & (excess["dic"].map(dics["home_state"]) != excess["dic"])
    lacking = excess.loc[~is_billed, "dic"].unique().tolist()
    advice = "Give each a gna contract as its seller, and located_in in dics."
    message = f"No deviation is billed to {listing(lacking)}. {advice}"
    build.check(GENERATORS_PLACED.name, not lacking, message if lacking else "All have.")
    return excess[is_billed]


def _paid_for_beyond_contracts(month: Month) -> dict[str, pd.DataFrame]:
    if month.rules not in QUARTERLY_RULES or month.parameter("rates.billed_mw") != "approved":
        return {}
    return approved_beyond_contracts(month.rated_access, month.approved)
