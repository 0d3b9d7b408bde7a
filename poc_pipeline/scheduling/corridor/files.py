"""Allocation from loose files, which may cover no day in particular, one day or many."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

import pandas as pd

from poc_pipeline.errors import InputError
from poc_pipeline.scheduling.corridor.areas import read_areas
from poc_pipeline.scheduling.corridor.day import allocate_day
from poc_pipeline.scheduling.corridor.requests import read_requests
from poc_pipeline.scheduling.corridor.revisions import read_revisions
from poc_pipeline.scheduling.corridor.rules import CorridorRules
from poc_pipeline.scheduling.spans import days_named, refuse_too_many_rows
from poc_pipeline.sources import Source
from poc_pipeline.tabular.validity import refuse_rows

_DESCRIBING = ["reason", "requested_mw", "category", "from_area", "to_area"]


class Tables(NamedTuple):
    allocations: pd.DataFrame
    margins: pd.DataFrame


def allocate_files(
    area_files: Sequence[Source],
    request_files: Sequence[Source],
    revision_files: Sequence[Source],
    parameters: Mapping[str, bool | float],
    day: date | None = None,
) -> Tables:
    """The tables have a `date` and a `block` only where the files tell days and blocks apart.

    `parameters` override the corridor rules of each day.
    """
    areas = read_areas(area_files)
    requests = read_requests(request_files, areas)
    revisions = read_revisions(revision_files, areas) if revision_files else None
    days = [day] if day else _days(requests, areas.rows, revisions)
    by_block = bool(revision_files or requests["names_blocks"].any() or areas.rows["names_blocks"].any())
    refuse_too_many_rows(requests, days, by_block, standing=len(areas.limits))
    allocations = []
    margins = []
    for each in [*days] if days else [None]:
        result = allocate_day(areas, requests, each, CorridorRules.of(parameters, each), revisions)
        in_file_order = result.allocations(by_block=by_block).sort_values("position", kind="stable")
        allocations.append(in_file_order.assign(date=pd.Timestamp(each or date.min)))
        margins.append(result.margins(by_block=by_block).assign(date=pd.Timestamp(each or date.min)))
    if day and len(requests) and allocations[0].empty:
        raise InputError(request_files[0].name, None, f"no request is for {day}. Check the date.")
    columns = ["id", "date", "block", "accepted_mw", "seller_mw", "limited_by", *_DESCRIBING]
    is_shown = {"date": bool(days), "block": by_block, "seller_mw": bool(revision_files)}
    absent = [name for name, shown in is_shown.items() if not shown]
    return Tables(
        pd.concat(allocations, ignore_index=True)[columns].drop(columns=absent),
        _date_first(pd.concat(margins, ignore_index=True)).drop(columns=absent, errors="ignore"),
    )


def _days(requests: pd.DataFrame, area_rows: pd.DataFrame, revisions: pd.DataFrame | None) -> list[date]:
    """The days of the requests. Undated requests hold for those, or else for the days of the other files."""
    days = days_named(requests) or days_named(area_rows)
    if revisions is None:
        return days
    days = days or days_named(revisions)
    listed = pd.DatetimeIndex(days)
    applies = listed.searchsorted(revisions["date"]) < listed.searchsorted(revisions["end_date"], "right")
    refuse_rows(
        revisions,
        ~pd.Series(applies),
        lambda row: f"there are no requests for {row.date:%Y-%m-%d}. Put the day of delivery under date.",
    )
    return days


def _date_first(table: pd.DataFrame) -> pd.DataFrame:
    return table[["date", *table.columns.drop("date")]]
