"""Access as stretches of blocks, from which each DIC's approved MW are added up."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from poc_pipeline.billing.rows import DealBlock
from poc_pipeline.periods import BLOCK, BLOCKS_PER_DAY, Period
from poc_pipeline.rates.access import Access
from poc_pipeline.rates.register_terms import contract_term
from poc_pipeline.working.terms import Hop, Term, cite, files
from poc_pipeline.working.wording import MW, MW_BLOCKS


class Grant(NamedTuple):
    """So many MW for a DIC, from one block of the month up to another. `source` says on what ground."""

    holder: str
    first_block: int
    stop_block: int
    mw: float
    source: Term
    # Of a short-term approval or request.
    reference: str = ""

    def term(self) -> Term:
        span = {"first_block": self.first_block, "stop_block": self.stop_block}
        return replace(self.source, value=self.mw, unit=MW, facts={**self.source.facts, **span})

    def over_its_blocks(self) -> Term:
        return replace(self.source, value=self.mw * (self.stop_block - self.first_block), unit=MW_BLOCKS)


def contract_grants(access: Access, party: str) -> Iterator[Grant]:
    """`party` is seller or buyer. MW that are late or not operational give no access."""
    for contract, mw_by_day in zip(access.held.itertuples(), access.usable, strict=True):
        if holder := getattr(contract, party):
            yield from _daily(holder, mw_by_day, contract_term(contract, contract.mw))


def late_grants(access: Access) -> Iterator[Grant]:
    """A late generator pays for its LTA, and so may draw or inject up to it."""
    for contract, mw_by_day in zip(access.held.itertuples(), access.late, strict=True):
        if mw_by_day.any():
            source = contract_term(contract, contract.mw)
            yield from _daily(
                contract.seller, mw_by_day, replace(source, label=f"{source.label}, paid for while late")
            )


def paid_for_grants(daily_mw: pd.DataFrame | None) -> Iterator[Grant]:
    """The approved MW beyond its contracts that part 1 bills to each DIC."""
    if daily_mw is not None:
        source = Term("approved", "Approved MW beyond its contracts", detail="billed in part 1")
        for dic, mw in zip(daily_mw.index, daily_mw.to_numpy(), strict=True):
            yield from _daily(dic, mw, source)


def deal_grants(deals: pd.DataFrame, party: str, month: Period) -> Iterator[Grant]:
    """`deals` has a row for each short-term deal and block."""
    if deals.empty:
        return
    deals = deals.assign(block=(deals["block_start"] - month.start_time) // BLOCK)
    deals = deals[(deals[party] != "") & deals["block"].between(0, month.block_count - 1)]
    deals = deals.assign(day=(deals["block"] // BLOCKS_PER_DAY).where(deals["source_row"].isna(), -1))
    same = [party, "contract", "source_row", "day", "mw"]
    deals = deals.fillna({"source_row": 0}).sort_values([*same, "block"], ignore_index=True)
    goes_on = (deals[same] == deals[same].shift()).all(axis="columns") & (deals["block"].diff() == 1)
    counts = np.diff([*np.flatnonzero(~goes_on), len(deals)])
    for deal, count in zip(deals[~goes_on].itertuples(), counts, strict=True):
        stop_block = deal.block + int(count)
        yield Grant(getattr(deal, party), deal.block, stop_block, deal.mw, _deal_term(deal), deal.contract)


def within(grant: Grant, is_wanted: np.ndarray) -> Iterator[Grant]:
    """The parts of a grant that lie in the wanted blocks."""
    for first, stop, _ in _stretches(is_wanted[grant.first_block : grant.stop_block]):
        yield grant._replace(first_block=grant.first_block + first, stop_block=grant.first_block + stop)


def _deal_term(deal: DealBlock) -> Term:
    if deal.source_row:
        return Term("approval", f"Short-term {deal.contract}", citation=cite(deal))
    day = Hop("corridor_allocations", deal.block_start.date())
    requests = files("corridor/", "The day's requests, limits or revisions", day)
    return Term("request", f"T-GNA {deal.contract}", detail="as accepted", grounds=[requests])


def _daily(holder: str, mw_by_day: np.ndarray, source: Term) -> Iterator[Grant]:
    for first, stop, mw in _stretches(mw_by_day):
        yield Grant(holder, first * BLOCKS_PER_DAY, stop * BLOCKS_PER_DAY, mw, source)


def _stretches(values: np.ndarray) -> Iterator[tuple[int, int, float]]:
    """The first place, the place after the last, and the value of each run of equal values but zero."""
    edges = [0, *(np.flatnonzero(values[1:] != values[:-1]) + 1).tolist(), len(values)]
    for first, stop in pairwise(edges):
        if values[first]:
            yield first, stop, float(values[first])
