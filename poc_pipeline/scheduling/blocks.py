"""Contracts, short-term approvals and accepted requests as one kind of row: a deal's MW in one block."""

import numpy as np
import pandas as pd

from poc_pipeline.periods import BLOCK, Period
from poc_pipeline.rates.access import Access
from poc_pipeline.registers.parties import Parties, days_between, in_force
from poc_pipeline.scheduling.corridor.requests import COLLECTIVE, GNA
from poc_pipeline.scheduling.spans import block_starts
from poc_pipeline.tabular.rows import quoted
from poc_pipeline.tabular.spelling import fold
from poc_pipeline.tabular.validity import refuse_rows

COLUMNS = ["source", "contract", "kind", "seller", "buyer", "block_start", "mw", "seller_mw"]
BILATERAL_KIND = "bilateral"
COLLECTIVE_KIND = "collective"


def contract_blocks(contracts: pd.DataFrame, parties: Parties, day: Period) -> pd.DataFrame:
    """Tied contracts, at their active MW. GNA and untied access are rights, with nothing to deliver."""
    tied = contracts[(contracts["seller"] != "") & (contracts["buyer"] != "")]
    held = Access(tied, parties, [day], tied["kind"].unique().tolist()).held
    holds = in_force(held["start"], held["end"], days_between(day.start, day.stop))[:, 0]
    rows = held[holds].assign(mw=held["active_mw"][holds])
    blocks = rows.merge(pd.DataFrame({"block_start": block_starts(day.start)}), how="cross")
    return blocks.assign(source="contracts", seller_mw=blocks["mw"])[COLUMNS]


def approval_blocks(approvals: pd.DataFrame, period: Period) -> pd.DataFrame:
    first, stop = (
        ((approvals[end] - period.start_time) // BLOCK).clip(0, period.block_count).to_numpy("int64")
        for end in ("start", "end")
    )
    counts = stop - first
    row = np.repeat(np.arange(len(approvals)), counts)
    block = first[row] + np.arange(len(row)) - (np.cumsum(counts) - counts)[row]
    starts = pd.date_range(period.start_time, periods=period.block_count, freq=BLOCK, unit="us")
    blocks = approvals.iloc[row].reset_index(drop=True).rename(columns={"approval": "contract"})
    blocks = blocks.assign(source="short_term", block_start=starts[block], seller_mw=blocks["mw"])
    return blocks[[*COLUMNS, "source_file", "source_row"]]


def with_corridor(listed: pd.DataFrame, allocations: pd.DataFrame) -> pd.DataFrame:
    """Listed deals and accepted requests. A request takes the place of the deal that it schedules."""
    if allocations.empty:
        return listed
    labels = ["id", "contract", "category", "seller", "buyer"]
    requests = allocations.astype(dict.fromkeys(labels, "str"))
    short_kind = np.where(requests["category"].isin(COLLECTIVE), COLLECTIVE_KIND, BILATERAL_KIND)
    accepted = requests.assign(
        source="corridor",
        contract=requests["id"],
        kind=requests["category"].where(requests["category"] == GNA, short_kind),
        mw=requests["accepted_mw"],
    )
    accepted = accepted[(accepted["mw"] > 0) | (accepted["seller_mw"] > 0)]
    return pd.concat([listed[~_scheduled_by(listed, requests)], accepted[COLUMNS]], ignore_index=True)


def refuse_wrong_references(requests: pd.DataFrame, contracts: pd.DataFrame, approvals: pd.DataFrame) -> None:
    """A slip in the reference would leave the deal to count twice, or drop someone else's."""
    is_long = requests["category"] == GNA
    _refuse_unlisted(requests[is_long], contracts, "contracts")
    _refuse_unlisted(requests[~is_long], approvals.rename(columns={"approval": "contract"}), "short_term")


def _refuse_unlisted(requests: pd.DataFrame, deals: pd.DataFrame, register: str) -> None:
    rows = requests[requests["contract"] != ""].reset_index(drop=True)
    asking = rows[["seller", "buyer"]].assign(reference=_folded(rows["contract"]), request=rows.index)
    pairs = asking.merge(
        deals[["seller", "buyer"]].assign(reference=_folded(deals["contract"])), on="reference"
    )
    for party in ("seller", "buyer"):
        asked = pairs[f"{party}_x"]
        listed = pairs[f"{party}_y"]
        pairs = pairs[(asked == listed) | (asked == "") | (listed == "")]
    refuse_rows(
        rows,
        ~rows.index.to_series().isin(pairs["request"]),
        lambda row: (
            f"contract {quoted(row.contract)} is not in {register} with this seller and buyer. "
            "Correct it, or leave it blank."
        ),
    )


def _scheduled_by(listed: pd.DataFrame, requests: pd.DataFrame) -> np.ndarray:
    """A request schedules the deal that it names.

    One that names none schedules a deal of its own term that has its id and one of its parties. GNA also
    schedules the contracts between its seller and its buyer.
    """
    deals = listed.assign(reference=_folded(listed["contract"]), is_long=listed["source"] == "contracts")
    # A grant of GNA has nothing to deliver, so a request that names one is as one that names none.
    names_a_deal = _folded(requests["contract"]).isin(deals["reference"])
    named = requests[names_a_deal]
    others = requests[~names_a_deal]
    others = others.assign(reference=_folded(others["id"]), is_long=others["category"] == GNA)
    links = [
        (named.assign(reference=_folded(named["contract"])), ["reference"]),
        (others[others["seller"] != ""], ["reference", "is_long", "seller"]),
        (others[others["buyer"] != ""], ["reference", "is_long", "buyer"]),
        (others[others["is_long"]], ["is_long", "seller", "buyer"]),
    ]
    found = np.zeros(len(deals), bool)
    for rows, columns in links:
        key = [*columns, "block_start"]
        if len(rows) and len(deals):
            found |= pd.MultiIndex.from_frame(deals[key]).isin(pd.MultiIndex.from_frame(rows[key]))
    return found


def _folded(names: pd.Series) -> pd.Series:
    return names.map({name: fold(name) for name in names.unique()}).astype("str")
