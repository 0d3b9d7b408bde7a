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
from poc_pipeline.periods import Cadence
from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.step import Check, Frames, step
from poc_pipeline.pipeline.steps.billing.month import month_of
from poc_pipeline.pipeline.steps.common import DIC, PARTIES, SIDE, gained_working, mw, text
from poc_pipeline.pipeline.steps.short_term import (
    SHORT_TERM_FOLDERS,
    SHORT_TERM_NEEDS,
    SHORT_TERM_REGISTERS,
    short_term_blocks,
)
from poc_pipeline.registers.contracts import CONTRACTS
from poc_pipeline.registers.parties import SIDES, WITHDRAWAL
from poc_pipeline.rules.families import QUARTERLY_RULES
from poc_pipeline.store.schema import Field, Table, Type
from poc_pipeline.working.table import working_frame, working_table

ALL_METERED = Check(
    "dics_are_metered", "Every DIC with access and its own boundary has an account each day.", blocking=False
)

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
        mw("approved_mw", "Its access, with any more that part 1 bills. 0 before commissioning."),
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
WORKING = working_table("deviations")


@step(
    Cadence.MONTH,
    "billing",
    tables=[DEVIATIONS, UNTIED_SALES, FLAG_COUNTS, WORKING],
    needs=["account_energy", "approved_mw", "billable_mw", *SHORT_TERM_NEEDS],
    checks=[ALL_METERED],
    registers=[CONTRACTS, *PARTIES, *SHORT_TERM_REGISTERS],
    dated_folders=SHORT_TERM_FOLDERS,
    changes=[gained_working("deviations")],
)
def deviations(build: Build) -> Frames:
    """Metered MW above approved access, in each block. It needs every week that touches the month."""
    month = month_of(build)
    columns = ["entity", "kind", "block_start", "mwh", "flags"]
    energy = build.tables("account_energy", build.period.overlapping(Cadence.WEEK), columns=columns)
    deals = short_term_blocks(build, build.period, month.parties)
    blocks = MonthBlocks(build.period, month.access, energy, deals, _paid_for_beyond_contracts(month))
    # Under GNA only drawers pay.
    excess = pd.concat(
        blocks.excess(side) for side in ((WITHDRAWAL,) if "gna" in month.access.kinds else SIDES)
    )
    build.note(f"{excess['dic'].nunique()} DICs went beyond their access, in {len(excess):,} blocks in all.")
    unmetered = [f"{dic} on {count} of the days" for dic, count in blocks.unmetered_days().items()]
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
        WORKING.name: working_frame(blocks.working),
    }


def _paid_for_beyond_contracts(month: Month) -> dict[str, pd.DataFrame]:
    if month.rules not in QUARTERLY_RULES or month.parameter("rates.billed_mw") != "approved":
        return {}
    return approved_beyond_contracts(month.rated_access, month.table("approved_mw"))
