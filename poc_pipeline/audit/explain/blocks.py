"""Part 4 and the set-off: blocks, and the access that held in each."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from poc_pipeline.audit.explain.evidence import files, flag_marks, joined, parameters, row_place
from poc_pipeline.audit.explain.meters import metered_mw, open_accounts
from poc_pipeline.audit.explain.quantities import contracts
from poc_pipeline.audit.explain.scope import Scope, shared
from poc_pipeline.audit.tree import MW, PAISE, Node, counted, figure, largest
from poc_pipeline.billing.deviations import DEVIATION
from poc_pipeline.billing.lines import MW_BLOCKS
from poc_pipeline.outputs.display import day_text
from poc_pipeline.pipeline.steps.billing.components import month_access
from poc_pipeline.pipeline.steps.billing.deviations import paid_for_beyond_contracts
from poc_pipeline.pipeline.steps.common import read_parties
from poc_pipeline.rates.access import MW_DECIMALS, Access
from poc_pipeline.registers.contracts import SHORT_TERM, checked_short_term
from poc_pipeline.registers.parties import INJECTION
from poc_pipeline.registers.payments import RECEIPTS, checked_receipts
from poc_pipeline.scheduling.blocks import approval_blocks, with_corridor
from poc_pipeline.scheduling.corridor.requests import GNA

SURCHARGE = "deviation_surcharge"


def block_text(block: pd.Timestamp) -> str:
    return f"{block:%Y-%m-%d %H:%M}"


def billed_blocks(scope: Scope, line: Any) -> pd.DataFrame:
    """The rows of `deviations` behind a line of part 4, with the `billed_mw` that each adds to it."""
    table, kind = scope.metering.table(), DEVIATION if line.component == SURCHARGE else line.component
    blocks = table[(table["dic"] == line.dic) & (table["side"] == line.side) & (table["kind"] == kind)]
    band, factor = map(scope.assessment.parameter, ("deviation.band_pct", "deviation.surcharge_factor"))
    billed_mw = blocks["excess_mw"]
    if kind == DEVIATION and band and factor and factor.value != 1:
        within_mw = np.minimum(billed_mw, (blocks["approved_mw"] * band.value / 100).round(MW_DECIMALS))
        billed_mw = (billed_mw - within_mw).round(MW_DECIMALS) if line.component == SURCHARGE else within_mw
    return blocks.assign(billed_mw=billed_mw)[billed_mw > 0]


def excess(scope: Scope, line: Any) -> Node:
    """Of up to 2,976 blocks, the largest is opened, and so is the largest with each kind of flag."""
    blocks = billed_blocks(scope, line).sort_values(["billed_mw", "excess_mw"], ascending=False)
    opened, top = blocks.index, scope.top
    if scope.block is not None:
        opened, top = opened[blocks["block_start"] == scope.block], 0
    else:
        opened = opened[:1].union(blocks[blocks["flags"] != ""].drop_duplicates("flags").index)

    def describe(row: Any) -> Node:
        return Node(
            "block",
            f"Block {block_text(row.block_start)}",
            row.billed_mw,
            MW,
            f"of {figure(row.excess_mw, MW)} in excess: " * (row.billed_mw != row.excess_mw)
            + f"{figure(row.metered_mw, MW)} metered, less {figure(row.approved_mw, MW)} approved",
            flag_marks(row.flags),
            facts={name: getattr(row, name) for name in ("block_start", "metered_mw", "approved_mw")},
            resting_on=_block_grounds(scope, row) if row.Index in opened else (),
        )

    rules = ("deviation.band_pct", "deviation.surcharge_factor") if DEVIATION in line.component else ()
    return Node(
        "quantity",
        "Metered MW beyond the band" if line.component == SURCHARGE else "Metered MW beyond its access",
        line.quantity,
        MW_BLOCKS,
        f"in {counted(len(blocks), 'block')}",
        made_of=largest(blocks, "billed_mw", top, describe, "block", MW_BLOCKS, also=opened),
        resting_on=parameters(scope.assessment, *rules, "deviation.blocks_per_month"),
    )


def untied_sales(scope: Scope, line: Any) -> Node:
    deals, held = _deals(scope), _access(scope).held
    sold = deals[deals["seller"] == line.dic]
    sold = sold.groupby(["source", "contract"], as_index=False).agg(
        mw=("seller_mw", "sum"), block_start=("block_start", "first")
    )
    untied = held[held["untied"] & (held["kind"] == "lta") & (held["seller"] == line.dic)]
    return Node(
        "quantity",
        "Short-term sales, up to its untied LTA in each block",
        line.quantity,
        MW_BLOCKS,
        resting_on=chain(
            largest(sold, "mw", scope.top, lambda row: _deal(scope, row, MW_BLOCKS), "sale", MW_BLOCKS),
            contracts(scope, scope.metering, untied, "billable_mw"),
            parameters(scope.assessment, "short_term.set_off", "deviation.blocks_per_month"),
        ),
    )


def short_term_receipts(scope: Scope, dic: str | None = None) -> Node:
    record = scope.assessment
    rows = checked_receipts(record.register(RECEIPTS), scope.parties, record.build.start)
    rows = rows[(rows["kind"] == "short_term") & (rows["for_month"] == pd.Timestamp(record.period.start))]
    rows = rows if dic is None else rows[rows["dic"] == dic]

    def describe(row: Any) -> Node:
        label = joined(f"Received on {day_text(row.received_on)}", row.dic and f"from {row.dic}")
        return Node("receipt", label, row.amount_paise, PAISE, place=row_place(record, row))

    parts = largest(rows, "amount_paise", scope.top, describe, "receipt", PAISE)
    return Node("receipts", "Short-term charges paid", int(rows["amount_paise"].sum()), PAISE, made_of=parts)


def _block_grounds(scope: Scope, row: Any) -> Iterator[Node]:
    yield _metered(scope, row.dic, row.side, row.block_start)
    if row.kind == DEVIATION:
        yield _approved(scope, row.dic, row.side, row.block_start, row.approved_mw)
    else:
        listed = read_parties(scope.metering.build).dics.loc[row.dic]
        detail = f"every MW is billed until it is commissioned, on {day_text(listed.commissioned_on)}"
        yield Node("approved", "Approved", 0, MW, detail, place=row_place(scope.metering, listed))


_metered = shared(metered_mw)


@shared
def _approved(scope: Scope, dic: str, side: str, block: pd.Timestamp, approved_mw: float) -> Node:
    access, party = _access(scope), "seller" if side == INJECTION else "buyer"
    embedded = access.parties.dics.index[access.parties.dics["embedded_in"] == dic]
    holders = [dic, *(each for each in embedded if not open_accounts(scope, each, block))]
    in_force = (access.active & ~access.late)[:, block.day - 1]
    deals = _deals(scope)
    deals = deals[(deals["block_start"] == block) & deals[party].isin(holders)]
    deals = deals.assign(mw=deals["seller_mw" if side == INJECTION else "mw"])
    held = access.held[in_force & access.held[party].isin(holders)]
    paid_for_mw = _paid_for_mw(scope).get(side)
    is_holder = access.parties.dics.index.isin(holders)
    beyond_mw = 0.0 if paid_for_mw is None else float(paid_for_mw[is_holder, block.day - 1].sum())
    parts = chain(
        contracts(scope, scope.metering, held, "mw"),
        [Node("approved", "Approved MW beyond its contracts", beyond_mw, MW, "billed in part 1")]
        * (beyond_mw > 0),
        largest(deals, "mw", scope.top, lambda row: _deal(scope, row, MW), "short-term deal", MW),
    )
    detail = "with the access of the DICs embedded in it" * (len(holders) > 1)
    return Node("approved", "Approved", approved_mw, MW, detail, made_of=parts)


@shared
def _access(scope: Scope) -> Access:
    return month_access(scope.metering.build, read_parties(scope.metering.build))


@shared
def _paid_for_mw(scope: Scope) -> dict[str, np.ndarray]:
    return paid_for_beyond_contracts(scope.metering.build, _access(scope).parties)


@shared
def _approvals(scope: Scope) -> pd.DataFrame:
    return checked_short_term(scope.metering.register(SHORT_TERM), read_parties(scope.metering.build))


@shared
def _deals(scope: Scope) -> pd.DataFrame:
    """As `short_term_blocks`, but with each deal's reference."""
    deals = approval_blocks(_approvals(scope), scope.metering.period)
    if days := scope.metering.parents("corridor_allocations"):
        allocations = pd.concat([day.table() for day in days], ignore_index=True)
        return with_corridor(deals, allocations[allocations["category"] != GNA])
    return deals


def _deal(scope: Scope, row: Any, unit: str) -> Node:
    if row.source == "corridor":
        day = scope.metering.parent("corridor_allocations", row.block_start.date())
        requests = files(day, "corridor/", "The day's requests, limits or revisions")
        return Node("request", f"T-GNA {row.contract}", row.mw, unit, "as accepted", resting_on=requests)
    rows = _approvals(scope)
    own = rows[(rows["approval"] == row.contract) & (rows["start"] <= row.block_start)].iloc[-1]
    return Node("approval", f"Short-term {row.contract}", row.mw, unit, place=row_place(scope.metering, own))
