"""Requests for a corridor, and the turn in which each is served."""

from collections.abc import Sequence
from datetime import date, datetime, time, timedelta

import numpy as np
import pandas as pd

from poc_pipeline.errors import InputError
from poc_pipeline.periods import IST, TIMEZONE
from poc_pipeline.registers.contracts import MAX_MW
from poc_pipeline.scheduling.corridor.areas import Areas, optional_mw
from poc_pipeline.scheduling.spans import SPAN_COLUMNS, cells_of, on_day, with_spans
from poc_pipeline.sources import Source
from poc_pipeline.tabular.dates import parse_clock_times, parse_times
from poc_pipeline.tabular.model import Column, Kind, Register
from poc_pipeline.tabular.reader import read_register
from poc_pipeline.tabular.rows import quoted
from poc_pipeline.tabular.spelling import fold
from poc_pipeline.tabular.validity import refuse_blank, refuse_rows

CATEGORIES = ("gna", "advance", "day_ahead", "exigency", "real_time")
GNA, ADVANCE, DAY_AHEAD, EXIGENCY, REAL_TIME = CATEGORIES
COLLECTIVE = (DAY_AHEAD, REAL_TIME)
MAX_REQUESTS_A_DAY = 200_000

REQUESTS = Register(
    "corridor_requests",
    "Requests to schedule power under GNA and T-GNA.",
    (
        Column("id", Kind.TEXT, "It may have several rows, for other times.", aliases=("request",)),
        Column("category", Kind.TEXT, "In order of priority.", aliases=("type",), choices=CATEGORIES),
        Column("from_area", Kind.TEXT, "The innermost area that holds the seller.", aliases=("from",)),
        Column("to_area", Kind.TEXT, "The innermost area that holds the buyer.", aliases=("to",)),
        Column("mw", Kind.NUMBER, "Asked for.", aliases=("requested_mw",), minimum=0, maximum=MAX_MW),
        Column("received_at", Kind.TEXT, "The date and time of receipt.", False, ("received",)),
        optional_mw("granted_mw", "The GNA or T-GNA granted. Blank equals mw.", "grant_mw"),
        Column("exchange", Kind.TEXT, "The power exchange of a collective request.", required=False),
        Column("seller", Kind.TEXT, "The injecting DIC, if it is not from_area.", required=False),
        Column("buyer", Kind.TEXT, "The drawing DIC, if it is not to_area.", required=False),
        Column("contract", Kind.TEXT, "The contract or approval that it schedules.", False, ("approval",)),
        *SPAN_COLUMNS,
    ),
)


def read_request_rows(source: Source) -> pd.DataFrame:
    rows = with_spans(read_register(source, REQUESTS))
    rows = rows.assign(received_at=_times_of_receipt(rows))
    refuse_blank(rows, "received_at", rows["category"] == EXIGENCY, "exigency goes by time of receipt")
    return rows


def read_requests(sources: Sequence[Source], areas: Areas, day: date | None = None) -> pd.DataFrame:
    rows = on_day(pd.concat([read_request_rows(source) for source in sources], ignore_index=True), day)
    return rows.assign(**{end: areas.names.resolve(rows, end) for end in ("from_area", "to_area")})


def requests_on(requests: pd.DataFrame, day: date | None, closing_hour: float) -> pd.DataFrame:
    """A day's requests in a fixed order, each with its `turn`: the category with which it is served."""
    rows = on_day(requests, day)
    if len(rows) > MAX_REQUESTS_A_DAY:
        problem = f"there are over {MAX_REQUESTS_A_DAY:,} requests for one day, which is the limit."
        raise InputError(rows["source_file"].iloc[0], None, problem)
    rows = rows.assign(key=rows["id"].map(fold), position=np.arange(len(rows)))
    rows = rows.sort_values(["key", "first_block"], ignore_index=True)
    _refuse_overlaps(rows)
    late = pd.Series(False, rows.index)
    if day is not None:
        closing = datetime.combine(day, time(), IST) + timedelta(hours=closing_hour - 24)
        late = (rows["received_at"] > closing) & rows["category"].isin([GNA, ADVANCE, DAY_AHEAD])
    return rows.assign(late=late, turn=rows["category"].mask(late, EXIGENCY))


def _times_of_receipt(rows: pd.DataFrame) -> pd.Series:
    """Where no row has a date, a time of day is enough to put the requests in order."""
    cells = cells_of(rows, "received_at")
    is_clock = rows["received_at"].str.match("[0-9]{1,2}:[0-9]{2}")
    if rows["date"].isna().all() and (is_clock | (rows["received_at"] == "")).all():
        return (pd.Timestamp("2000-01-01", tz=TIMEZONE) + parse_clock_times(cells)).dt.as_unit("s")
    cells.refuse(is_clock.to_numpy(), "needs its date too, as in 2023-10-01 13:45.")
    return parse_times(cells)


def _refuse_overlaps(rows: pd.DataFrame) -> None:
    before = rows[["key", "last_block", "source_file", "source_row"]].shift().add_prefix("other_")
    refuse_rows(
        rows.join(before),
        (rows["key"] == before["other_key"]) & (rows["first_block"] <= before["other_last_block"]),
        lambda row: (
            f"id {quoted(row.id)} is also in row {row.other_source_row:.0f} of {row.other_source_file}, "
            "for the same time. Keep one of the two rows, or give one another id."
        ),
    )
