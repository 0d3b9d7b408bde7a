"""The daily allocation of corridors."""

from collections.abc import Callable
from datetime import date

import numpy as np
import pandas as pd

from poc_pipeline.errors import InputError, listing
from poc_pipeline.periods import BLOCKS_PER_DAY, BLOCKS_PER_HOUR, Cadence, Period
from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.step import Change, Check, DatedFolder, Frames, step
from poc_pipeline.pipeline.steps.common import PARTIES, listed_parties, mw
from poc_pipeline.registers.contracts import CONTRACTS, SHORT_TERM, checked_contracts, checked_short_term
from poc_pipeline.scheduling.blocks import refuse_wrong_references
from poc_pipeline.scheduling.corridor.areas import AREAS, EXPORT, IMPORT, Areas, read_area_rows, read_areas
from poc_pipeline.scheduling.corridor.day import allocate_day
from poc_pipeline.scheduling.corridor.requests import read_request_rows, read_requests
from poc_pipeline.scheduling.corridor.revisions import SCHEDULE, read_revision_rows, read_revisions
from poc_pipeline.scheduling.corridor.rules import CorridorRules
from poc_pipeline.scheduling.spans import block_starts, days_named, on_day
from poc_pipeline.sources import Source
from poc_pipeline.store.schema import Field, Table, Type
from poc_pipeline.tabular.validity import refuse_blank, refuse_rows


def _dated_folder(path: str, read: Callable[[Source], pd.DataFrame]) -> DatedFolder:
    def covers(source: Source) -> tuple[date, date] | None:
        rows = read(source)
        if rows["date"].isna().any():
            return date.min, date.max
        return (rows["date"].min().date(), rows["end_date"].max().date()) if len(rows) else None

    return DatedFolder(path, covers)


REQUEST_FILES = _dated_folder("corridor/requests", read_request_rows)
LIMIT_FILES = _dated_folder("corridor/limits", read_area_rows)
REVISION_FILES = _dated_folder("corridor/revisions", read_revision_rows)


def label(name: str, description: str) -> Field:
    return Field(name, Type.LABEL, description)


BLOCK = Field("block", Type.INTEGER, "The block of the day.", minimum=1, maximum=BLOCKS_PER_DAY)
BLOCK_START = Field("block_start", Type.TIME, "The start of the block.")

ALLOCATIONS = Table(
    "corridor_allocations",
    "What each request for a corridor was given in each block, and why no more.",
    [
        label("id", "The request."),
        BLOCK,
        BLOCK_START,
        label("category", "gna, advance, day_ahead, exigency or real_time."),
        Field("late", Type.FLAG, "Whether it came after closing, and so went by time of receipt."),
        label("from_area", "The seller's area."),
        label("to_area", "The buyer's area."),
        label("seller", "The injecting DIC, if there is one."),
        label("buyer", "The drawing DIC, if there is one."),
        label("contract", "The contract or approval that the request names."),
        mw("requested_mw", "Asked for."),
        mw("accepted_mw", "Scheduled, after any revision."),
        mw("seller_mw", "The seller's schedule. It differs only in a grid disturbance."),
        label("limited_by", "The last limit that cut it: an area and a direction."),
        label("reason", "Why it was cut or changed."),
    ],
)

MARGINS = Table(
    "corridor_margins",
    "The use of each limit in each block.",
    [
        label("area", "The area."),
        Field("direction", Type.TEXT, "Import or export.", choices=(IMPORT, EXPORT)),
        BLOCK,
        BLOCK_START,
        mw("atc_mw", "TTC less TRM, after any revision."),
        mw("counterflow_mw", "Credited for schedules in the other direction."),
        mw("scheduled_mw", "Accepted across the limit."),
        mw("free_mw", "The margin left."),
        mw("stranded_mw", "Free margin that requests which this limit cut could still use."),
        mw("released_mw", "T-GNA granted across the limit and not asked for."),
    ],
)


@step(
    Cadence.DAY,
    "access",
    tables=[ALLOCATIONS, MARGINS],
    registers=[AREAS, CONTRACTS, SHORT_TERM, *PARTIES],
    dated_folders=[REQUEST_FILES, LIMIT_FILES, REVISION_FILES],
    checks=[Check("requests_have_a_dic", "Each request has a DIC as its seller or buyer.", blocking=False)],
    changes=[
        Change("rule", "A revision is served ahead of the requests received after it."),
        Change("rule", "From October 2023, a revision takes effect from the seventh or the eighth block."),
        Change("fault", "A dash for a transfer capability was read as no limit."),
    ],
)
def corridor_allocations(build: Build) -> Frames:
    """Shares each area's transfer capability among the day's GNA and T-GNA requests, block by block.

    Requests are read from inputs/corridor/requests. A day with none gives empty tables.
    """
    day = build.period.start
    if not days_with_requests(build):
        _refuse_revised_schedules(build)
        build.check("requests_have_a_dic", True, "There are no requests.")
        build.note("There are no requests for this day.")
        return {table.name: table.empty() for table in (ALLOCATIONS, MARGINS)}
    areas = _read_areas(build)
    requests = read_requests(build.dated_files(REQUEST_FILES), areas, day)
    revision_files = build.dated_files(REVISION_FILES)
    revisions = read_revisions(revision_files, areas) if revision_files else None
    rules = CorridorRules.of(build.parameters("corridor"))
    result = allocate_day(areas, _with_dics(build, requests), day, rules, revisions)
    allocations = result.allocations()
    margins = result.margins()
    asked_mwh, given_mwh = allocations[["requested_mw", "accepted_mw"]].sum() / BLOCKS_PER_HOUR
    build.note(
        f"{requests['id'].nunique():,} requests asked for {asked_mwh:,.0f} MWh and have {given_mwh:,.0f}."
    )
    tables = {ALLOCATIONS.name: allocations, MARGINS.name: margins}
    starts = block_starts(day)
    return {
        name: rows.assign(block_start=starts[np.asarray(rows["block"]) - 1]) for name, rows in tables.items()
    }


def days_with_requests(build: Build, period: Period | None = None) -> list[Period]:
    period = period or build.period
    days: set[date] = set()
    for source in build.dated_files(REQUEST_FILES, period.start, period.last_day):
        rows = read_request_rows(source)
        refuse_blank(rows, "date", rows["date"].isna(), "a data root needs the day of each request")
        days.update(days_named(rows))
    return [Period(day, Cadence.DAY) for day in sorted(days) if period.start <= day < period.stop]


def _refuse_revised_schedules(build: Build) -> None:
    """On a day with no requests. Most likely the revision was made on the eve of the day that it is for."""
    for source in build.dated_files(REVISION_FILES):
        rows = on_day(read_revision_rows(source), build.period.start)
        refuse_rows(
            rows,
            (rows["kind"] == SCHEDULE) & (rows["date"] == rows["end_date"]),
            lambda row: f"the {build.period} has no requests to revise. Give the revision's date.",
        )


def _read_areas(build: Build) -> Areas:
    standing = build.file(f"registers/{AREAS.name}")
    sources = ([standing] if standing else []) + build.dated_files(LIMIT_FILES)
    if not sources:
        problem = "there is no such file, and the day's requests need it. `poc init` writes a blank one."
        raise InputError(f"inputs/registers/{AREAS.name}.csv", None, problem)
    return read_areas(sources)


def _with_dics(build: Build, requests: pd.DataFrame) -> pd.DataFrame:
    """A request's seller and buyer as listed DICs. They default to its areas, where those are DICs."""
    parties = listed_parties(build)
    names = parties.dic_names
    for party, area in (("seller", "from_area"), ("buyer", "to_area")):
        named = names.resolve(requests, party)
        by_area = requests[area].map({name: names.get(name) or "" for name in requests[area].unique()})
        requests = requests.assign(**{party: named.where(named != "", by_area)})
    if (requests["contract"] != "").any():
        contracts = build.checked(CONTRACTS, checked_contracts, parties, required=False)
        approvals = build.checked(SHORT_TERM, checked_short_term, parties, required=False)
        refuse_wrong_references(requests, contracts, approvals)
    nameless = sorted(requests.loc[(requests["seller"] == "") & (requests["buyer"] == ""), "id"].unique())
    problem = f"No DIC is billed for {listing(nameless)}. Give each a seller or a buyer."
    build.check("requests_have_a_dic", not nameless, problem if nameless else "Every request has a DIC.")
    return requests
