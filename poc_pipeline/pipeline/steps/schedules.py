"""The daily schedules net of losses."""

import pandas as pd

from poc_pipeline.errors import PocError, listing
from poc_pipeline.periods import BLOCK as BLOCK_LENGTH
from poc_pipeline.periods import BLOCKS_PER_HOUR, Cadence, Period
from poc_pipeline.pipeline.build import Build, Inputs, unwatched
from poc_pipeline.pipeline.catalog import Catalog
from poc_pipeline.pipeline.step import Frames, step
from poc_pipeline.pipeline.steps.applied_losses import (
    APPLIED_LOSS_NEEDS,
    APPLIED_LOSS_REGISTERS,
    losses_applied_in,
)
from poc_pipeline.pipeline.steps.common import OPERATIONAL_LTA, mw, number, read_parties, text
from poc_pipeline.pipeline.steps.corridor import ALLOCATIONS, BLOCK, BLOCK_START, label
from poc_pipeline.pipeline.steps.in_force import approvals_in_force, contracts_in_force
from poc_pipeline.registers.contracts import CONTRACTS, SHORT_TERM
from poc_pipeline.registers.parties import Parties
from poc_pipeline.scheduling.blocks import approval_blocks, contract_blocks, with_corridor
from poc_pipeline.scheduling.party_losses import with_party_losses
from poc_pipeline.scheduling.schedules import REGION_LINKS, boundary_totals, is_ex_bus, net_of_losses
from poc_pipeline.store.schema import Field, Table, Type

NET_SCHEDULES = Table(
    "net_schedules",
    "What each contract, approval and accepted request injects and draws in each block.",
    [
        label("source", "contracts, short_term or corridor."),
        label("contract", "Its reference there."),
        BLOCK,
        BLOCK_START,
        label("kind", "lta, mtoa, gna, bilateral or collective."),
        label("seller", "The injecting DIC. Blank for a purchase on an exchange."),
        label("buyer", "The drawing DIC. Blank for a sale on an exchange."),
        label("seller_region", "The seller's region."),
        label("buyer_region", "The buyer's region."),
        mw("mw", "As contracted or accepted."),
        Field("ex_bus", Type.FLAG, "Whether mw is at the seller's bus, and not at the regional periphery."),
        number("injection_loss_pct", "The inter-state loss applied for the seller.", "%", nullable=True),
        number("drawal_loss_pct", "The inter-state loss applied for the buyer.", "%", nullable=True),
        number("seller_state_loss_pct", "The state's loss, if the seller is embedded.", "%"),
        number("buyer_state_loss_pct", "The state's loss, if the buyer is embedded.", "%"),
        number("injection_mw", "What the seller injects.", "MW", nullable=True),
        mw("boundary_mw", "At each regional boundary on the way."),
        number("drawal_mw", "What the buyer draws.", "MW", nullable=True),
        number("injector_loss_mw", "All the loss that the seller bears.", "MW", nullable=True),
        number("drawer_loss_mw", "All the loss that the buyer bears.", "MW", nullable=True),
    ],
)

BOUNDARY_SCHEDULES = Table(
    "boundary_schedules",
    "The power scheduled across each regional boundary, in each direction.",
    [
        text("from_region", "The region that it leaves."),
        text("to_region", "The region that it enters."),
        BLOCK,
        BLOCK_START,
        mw("boundary_mw", "Of the schedules that have both a seller and a buyer."),
    ],
    key=["from_region", "to_region", "block"],
)


@step(
    Cadence.DAY,
    "access",
    tables=[NET_SCHEDULES, BOUNDARY_SCHEDULES],
    needs=[ALLOCATIONS.name, *APPLIED_LOSS_NEEDS],
    registers=[CONTRACTS, SHORT_TERM, REGION_LINKS, *APPLIED_LOSS_REGISTERS],
    changes=[OPERATIONAL_LTA],
)
def net_schedules(build: Build) -> Frames:
    """Schedules the day's contracts, short-term approvals and accepted requests, net of the week's losses."""
    parties = read_parties(build)
    deals = with_corridor(_listed_deals(build, parties), build.table(ALLOCATIONS.name))
    if deals.empty:
        build.note("Nothing is scheduled for this day.")
        return {table.name: table.empty() for table in (NET_SCHEDULES, BOUNDARY_SCHEDULES)}
    deals = deals.sort_values(["source", "contract", "block_start"], ignore_index=True)
    deals["block"] = (deals["block_start"] - build.period.start_time) // BLOCK_LENGTH + 1
    deals["ex_bus"] = is_ex_bus(deals["kind"], build.parameter("schedules.bilateral_ex_bus"))
    losses = losses_applied_in(build, build.period.within(Cadence.WEEK))
    schedules = net_of_losses(with_party_losses(deals, parties, losses, build.period.start))
    injected_mwh, drawn_mwh = schedules[["injection_mw", "drawal_mw"]].sum() / BLOCKS_PER_HOUR
    build.note(f"{injected_mwh:,.0f} MWh are to be injected, and {drawn_mwh:,.0f} MWh drawn.")
    links = build.register(REGION_LINKS, required=False)
    boundaries = boundary_totals(schedules, links, parties.region_names, ["block", "block_start"])
    return {NET_SCHEDULES.name: schedules, BOUNDARY_SCHEDULES.name: boundaries}


def has_listed_deals(day: Period, inputs: Inputs, steps: Catalog) -> bool:
    """Whether a contract or a short-term approval has power to schedule on a day."""
    build = Build(net_schedules, day, inputs, steps, unwatched)
    try:
        if all(build.register(deals, required=False).empty for deals in (CONTRACTS, SHORT_TERM)):
            return False
        return not _listed_deals(build, read_parties(build)).empty
    except PocError:
        # The day's run will say what is wrong with the registers, where a skip would hide it.
        return True


def _listed_deals(build: Build, parties: Parties) -> pd.DataFrame:
    day = build.period.start
    contracts = contract_blocks(contracts_in_force(build), parties, build.period)
    approvals = approvals_in_force(build)
    waiting = contracts["seller"].isin(
        parties.dics["dic"][parties.dics["commissioned_on"] > pd.Timestamp(day)]
    )
    if waiting.any():
        sellers = listing(sorted(contracts.loc[waiting, "seller"].unique()))
        build.note(f"Not yet commissioned, so their contracts are not scheduled: {sellers}.")
    return pd.concat([contracts[~waiting], approval_blocks(approvals, build.period)], ignore_index=True)
