"""The blocks behind a metered line, looked up in the stored deviations."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Protocol

import pandas as pd

from poc_pipeline.audit.explain.evidence import flag_marks
from poc_pipeline.audit.explain.meters import metered_mw
from poc_pipeline.audit.records import Record
from poc_pipeline.audit.tree import Node, largest
from poc_pipeline.audit.working import named
from poc_pipeline.billing.deviations import approved_name
from poc_pipeline.periods import BLOCK
from poc_pipeline.working.formulas import evaluate
from poc_pipeline.working.terms import Term
from poc_pipeline.working.wording import MW, MW_BLOCKS, figure


class _Block(Protocol):
    """A row of deviations, with the MW that one line bills for it."""

    Index: int
    dic: str
    side: str
    kind: str
    flags: str
    block_start: pd.Timestamp
    metered_mw: float
    approved_mw: float
    excess_mw: float
    billed_mw: float


class Reader(Protocol):
    top: int | None
    block: pd.Timestamp | None

    def nodes(self, record: Record, terms: Sequence[Term]) -> Iterator[Node]: ...


def block_label(block: pd.Timestamp) -> str:
    return f"Block {block:%Y-%m-%d %H:%M}"


def block_nodes(
    reader: Reader, metering: Record, dic: str, side: str, kind: str, billed_mw: str
) -> Iterator[Node]:
    """Of up to 2,976 blocks, the largest is opened, and so is the largest with each kind of flag."""
    table = metering.table()
    blocks = table[(table["dic"] == dic) & (table["side"] == side) & (table["kind"] == kind)]
    blocks = blocks.assign(billed_mw=evaluate(billed_mw, blocks))
    blocks = blocks[blocks["billed_mw"] > 0].sort_values(["billed_mw", "excess_mw"], ascending=False)
    if reader.block is None:
        opened = blocks.index[:1].union(blocks[blocks["flags"] != ""].drop_duplicates("flags").index)
    else:
        opened = blocks.index[blocks["block_start"] == reader.block]

    def describe(row: _Block) -> Node:
        detail = f"{figure(row.metered_mw, MW)} metered, less {figure(row.approved_mw, MW)} approved"
        if row.billed_mw != row.excess_mw:
            detail = f"of {figure(row.excess_mw, MW)} in excess: {detail}"
        return Node(
            "block",
            block_label(row.block_start),
            row.billed_mw,
            MW,
            detail,
            flag_marks(row.flags),
            facts={name: getattr(row, name) for name in ("block_start", "metered_mw", "approved_mw")},
            resting_on=_grounds(reader, metering, row) if row.Index in opened else (),
        )

    top = reader.top if reader.block is None else 0
    return largest(blocks, "billed_mw", top, describe, "block", MW_BLOCKS, also=opened)


def _grounds(reader: Reader, metering: Record, row: _Block) -> Iterator[Node]:
    yield metered_mw(metering, reader.top, row.dic, row.side, row.block_start)
    approved = named(metering, approved_name(row.dic, row.side, row.kind)).term
    number = (row.block_start - metering.period.start_time) // BLOCK
    held = [
        term for term in approved.grounds if term.facts["first_block"] <= number < term.facts["stop_block"]
    ]
    yield from reader.nodes(metering, [replace(approved, value=row.approved_mw, parts=held, grounds=())])
