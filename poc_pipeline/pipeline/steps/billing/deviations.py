"""The month's metered blocks against each DIC's access."""

import numpy as np
import pandas as pd

from poc_pipeline.billing.deviations import (
    BEFORE_COMMISSIONING,
    DEVIATION,
    MonthBlocks,
    approved_beyond_contracts,
)
from poc_pipeline.errors import listing
from poc_pipeline.periods import Cadence
from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.step import Check, Frames, step
from poc_pipeline.pipeline.steps.billing.components import month_access, rated_and_added_access
from poc_pipeline.pipeline.steps.common import DIC, PARTIES, QUARTERLY_RULES, SIDE, mw, read_parties, text
from poc_pipeline.pipeline.steps.short_term import (
    SHORT_TERM_FOLDERS,
    SHORT_TERM_NEEDS,
    SHORT_TERM_REGISTERS,
    short_term_blocks,
)
from poc_pipeline.registers.contracts import CONTRACTS
from poc_pipeline.registers.parties import SIDES, WITHDRAWAL, Parties
from poc_pipeline.store.schema import Field, Table, Type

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


@step(
    Cadence.MONTH,
    "billing",
    tables=[DEVIATIONS, UNTIED_SALES, FLAG_COUNTS],
    needs=["account_energy", "approved_mw", "billable_mw", *SHORT_TERM_NEEDS],
    checks=[ALL_METERED],
    registers=[CONTRACTS, *PARTIES, *SHORT_TERM_REGISTERS],
    dated_folders=SHORT_TERM_FOLDERS,
)
def deviations(build: Build) -> Frames:
    """Metered MW above approved access, in each block. It needs every week that touches the month."""
    month, parties = build.period, read_parties(build)
    columns = ["entity", "kind", "block_start", "mwh", "flags"]
    energy = build.tables("account_energy", month.overlapping(Cadence.WEEK), columns=columns)
    access = month_access(build, parties)
    blocks = MonthBlocks(
        month,
        access,
        energy,
        short_term_blocks(build, month, parties),
        paid_for_beyond_contracts(build, parties),
    )
    # Under GNA only drawers pay.
    excess = pd.concat(blocks.excess(side) for side in ((WITHDRAWAL,) if "gna" in access.kinds else SIDES))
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
    }


def paid_for_beyond_contracts(build: Build, parties: Parties) -> dict[str, np.ndarray]:
    if build.rule_set() not in QUARTERLY_RULES or build.parameter("rates.billed_mw") != "approved":
        return {}
    return approved_beyond_contracts(rated_and_added_access(build, parties)[0], build.table("approved_mw"))
