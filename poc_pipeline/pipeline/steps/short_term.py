"""What the other steps need to know of short-term access."""

import pandas as pd

from poc_pipeline.periods import Period
from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.step import Need
from poc_pipeline.pipeline.steps.corridor import ALLOCATIONS, REQUEST_FILES, days_with_requests
from poc_pipeline.pipeline.steps.in_force import approvals_in_force
from poc_pipeline.registers.contracts import SHORT_TERM
from poc_pipeline.scheduling.blocks import approval_blocks, with_corridor
from poc_pipeline.scheduling.corridor.requests import GNA

SHORT_TERM_NEEDS = (Need(ALLOCATIONS.name),)
SHORT_TERM_REGISTERS = (SHORT_TERM,)
SHORT_TERM_FOLDERS = (REQUEST_FILES,)


def short_term_blocks(build: Build, month: Period) -> pd.DataFrame:
    """A row for each deal and block: the approvals in the register, with the T-GNA that was accepted.

    Either party may be blank. Where a disturbance parts a seller's schedule from its buyer's, each has a row.
    """
    approvals = approvals_in_force(build)
    days = [day for day in days_with_requests(build, month) if build.includes(day)]
    allocations = build.tables(ALLOCATIONS.name, days)
    deals = with_corridor(approval_blocks(approvals, month), allocations[allocations["category"] != GNA])
    parted = deals["mw"] != deals["seller_mw"]
    sides = [deals[parted].assign(seller=""), deals[parted].assign(buyer="", mw=deals["seller_mw"][parted])]
    blocks = pd.concat([deals[~parted], *sides], ignore_index=True)
    has_dic = (blocks["seller"] != "") | (blocks["buyer"] != "")
    return blocks[has_dic].reset_index(drop=True)
