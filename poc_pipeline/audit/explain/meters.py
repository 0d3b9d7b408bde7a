"""A DIC's metered MW in one block: its accounts, their meters, and the lines of the meter files."""

from collections.abc import Iterator
from typing import Protocol

import pandas as pd

from poc_pipeline.audit.explain.evidence import flag_marks, place
from poc_pipeline.audit.records import Record, remembered
from poc_pipeline.audit.tree import Node, largest, remainder, shown_count
from poc_pipeline.meters.accounts import Account
from poc_pipeline.meters.blocks import block_number
from poc_pipeline.meters.provenance import Trace, trace_block
from poc_pipeline.periods import BLOCKS_PER_HOUR
from poc_pipeline.pipeline.steps.common import read_parties
from poc_pipeline.pipeline.steps.metering.registers import accounts_of
from poc_pipeline.registers.parties import INJECTION
from poc_pipeline.working.wording import MW

_TITLES = {
    "reading": "Meter {}",
    "repair": "Repair of {}",
    "check_meter": "Stand-in for {}",
    "far_end": "Stand-in for {}",
}


class _AccountMw(Protocol):
    """A row of account_energy, in MW."""

    region: str
    location: str
    flags: str
    mw: float


@remembered
def metered_mw(metering: Record, top: int | None, dic: str, side: str | None, block: pd.Timestamp) -> Node:
    """With no side given, it is the one on which the DIC was in that block."""
    week = metering.parent("account_energy", block.date())
    number = block_number(block)
    owned = _entity_accounts(metering, week)
    accounts = [
        account for owner, account in owned if owner == dic and account.start <= number < account.stop
    ]
    rows = week.rows_at("account_energy", block)
    rows = rows[(rows["kind"] == "entity") & rows["entity"].isin([each.entity for each in accounts])]
    is_injection = side == INJECTION if side else rows["mwh"].sum() > 0
    rows = rows.assign(mw=rows["mwh"] * BLOCKS_PER_HOUR * (1 if is_injection else -1))
    listed = {(each.region, each.location): each for each in accounts}

    def describe(row: _AccountMw) -> Node:
        account = listed[row.region, row.location]
        sign = "" if (account.sign == 1) == is_injection else "−"
        return Node(
            "account",
            f"Account {row.location} in {row.region}",
            row.mw,
            MW,
            f"{sign}{BLOCKS_PER_HOUR} × the location's MWh",
            flag_marks(row.flags),
            place(week, account.file, account.line),
            {"location": row.location},
            resting_on=_location(top, week.parent("location_energy"), row.location, block),
        )

    flagged = rows.index[rows["flags"] != ""]
    parts = largest(rows, "mw", top, describe, "account", MW, also=flagged)
    label = "Metered injection" if is_injection else "Metered withdrawal"
    return Node("metered", label, float(rows["mw"].sum()), MW, made_of=parts)


@remembered
def _entity_accounts(metering: Record, week: Record) -> list[tuple[str | None, Account]]:
    names = read_parties(metering.build).dic_names
    return [(names.get(each.entity), each) for each in accounts_of(week.build) if each.kind == "entity"]


def _location(top: int | None, energy: Record, location: str, block: pd.Timestamp) -> Iterator[Node]:
    readings = energy.parent("meter_readings")
    origins = _origins_behind(energy, location)
    names = {*origins["location"], *origins["meter"]}

    def rows_at(table: str, moment: pd.Timestamp) -> pd.DataFrame:
        rows = (energy if table == "location_energy" else readings).rows_at(table, moment)
        return rows[rows["meter" if "meter" in rows else "location"].isin(names)]

    def describe(trace: Trace) -> Node:
        return Node(
            trace.basis,
            _TITLES.get(trace.basis, "Location {}").format(trace.name),
            None if pd.isna(trace.value) else trace.value,
            trace.unit,
            trace.how + ("" if trace.block_start == block else f", at {trace.block_start:%Y-%m-%d %H:%M}"),
            flag_marks(trace.flags),
            place(readings if trace.basis == "reading" else energy, trace.file, trace.line),
            {"name": trace.name},
            resting_on=sources(trace),
        )

    def sources(trace: Trace) -> Iterator[Node]:
        """Whatever is flagged comes first, and is never left out."""
        ranked = sorted(trace.parts, key=lambda part: (not part.flags, -abs(part.value or 0)))
        count = max(shown_count(len(ranked), top), sum(bool(part.flags) for part in ranked))
        yield from map(describe, ranked[:count])
        if rest := len(ranked) - count:
            yield remainder(rest, "location", 0, None)

    yield describe(trace_block(origins, rows_at, location, block))


def _origins_behind(energy: Record, location: str) -> pd.DataFrame:
    """A trace reads every row that it is given, and a location rests on a few of a week's thousands."""
    origins = energy.table("location_origins")
    wanted = {location}
    while True:
        own = origins[origins["location"].isin(wanted)]
        used = set(" ".join(own["uses"]).split())
        if used <= wanted:
            return own
        wanted |= used
