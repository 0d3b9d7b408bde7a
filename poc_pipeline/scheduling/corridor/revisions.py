"""What changes after allocation: a limit falls, a schedule is revised, or the grid is disturbed."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from poc_pipeline.errors import did_you_mean
from poc_pipeline.periods import BLOCK
from poc_pipeline.scheduling.corridor.areas import EXPORT, IMPORT, Areas, optional_mw
from poc_pipeline.scheduling.corridor.board import NEGLIGIBLE_MW, NO_LIMIT, Board, Reason
from poc_pipeline.scheduling.corridor.curtailment import curtail
from poc_pipeline.scheduling.corridor.queue import Queue
from poc_pipeline.scheduling.corridor.requests import COLLECTIVE, GNA
from poc_pipeline.scheduling.corridor.rules import CorridorRules
from poc_pipeline.scheduling.spans import SPAN_COLUMNS, block_mask, block_starts, on_day, with_spans
from poc_pipeline.sources import Source
from poc_pipeline.tabular.model import Column, Kind, Register
from poc_pipeline.tabular.reader import read_register
from poc_pipeline.tabular.rows import quoted, row_error
from poc_pipeline.tabular.spelling import fold
from poc_pipeline.tabular.validity import refuse_blank, refuse_rows

LIMIT, SCHEDULE, DISTURBANCE = KINDS = ("limit", "schedule", "disturbance")

REVISIONS = Register(
    "corridor_revisions",
    "Changes to limits and schedules after allocation.",
    (
        Column("kind", Kind.TEXT, "What changes.", choices=KINDS, aliases=("type",)),
        Column("made_at", Kind.TIME, "When it was made, or when the disturbance began."),
        Column("area", Kind.TEXT, "limit: the area.", required=False),
        optional_mw("import_ttc_mw", "limit: the new TTC inward. Blank leaves it."),
        optional_mw("export_ttc_mw", "limit: the new TTC outward. Blank leaves it."),
        Column("id", Kind.TEXT, "schedule: the request.", required=False, aliases=("request",)),
        optional_mw("mw", "schedule: its new MW. disturbance: the station's actual generation."),
        optional_mw("outage_unit_mw", "schedule: the size of the unit on forced outage."),
        Column("station", Kind.TEXT, "disturbance: a seller, or a from_area.", required=False),
        Column("affected_buyers", Kind.TEXT, "disturbance: separated by ; or |.", required=False),
        *SPAN_COLUMNS,
    ),
)


def read_revision_rows(source: Source) -> pd.DataFrame:
    """A row with no date is for the day on which it was made."""
    rows = read_register(source, REVISIONS)
    rows = with_spans(
        rows.assign(date=rows["date"].fillna(rows["made_at"].dt.tz_localize(None).dt.normalize()))
    )
    for kind, columns in ((LIMIT, ["area"]), (SCHEDULE, ["id", "mw"]), (DISTURBANCE, ["station", "mw"])):
        for column in columns:
            refuse_blank(rows, column, rows["kind"] == kind, f"the kind is {kind}")
    refuse_rows(
        rows,
        (rows["kind"] == LIMIT) & rows[["import_ttc_mw", "export_ttc_mw"]].isna().all(axis="columns"),
        lambda row: "the revision sets no limit. Give import_ttc_mw, export_ttc_mw or both.",
    )
    return rows


def read_revisions(sources: Sequence[Source], areas: Areas) -> pd.DataFrame:
    """In the order in which they apply. A disturbance overrides whatever was scheduled, so it comes last."""
    rows = pd.concat([read_revision_rows(source) for source in sources], ignore_index=True)
    rows = rows.assign(area=areas.names.resolve(rows, "area"), is_last=rows["kind"] == DISTURBANCE)
    ties = ["kind", "area", "id", "station", "first_block", "mw", "import_ttc_mw", "export_ttc_mw"]
    return rows.sort_values(["is_last", "made_at", *ties], ignore_index=True)


class RevisionRow(NamedTuple):
    kind: str
    made_at: pd.Timestamp
    area: str
    import_ttc_mw: float
    export_ttc_mw: float
    id: str
    mw: float
    outage_unit_mw: float
    station: str
    affected_buyers: str
    source_file: str
    source_row: int


@dataclass(frozen=True, eq=False)
class Reviser:
    board: Board
    queue: Queue
    areas: Areas
    day: date
    rules: CorridorRules

    def apply(self, revisions: pd.DataFrame) -> np.ndarray:
        """Revise the board, and return the sellers' schedules. They differ only in a disturbance."""
        table = on_day(revisions, self.day)
        rows = map(RevisionRow._make, table[list(RevisionRow._fields)].itertuples(index=False))
        seller_mw = None
        for row, named in zip(rows, block_mask(table), strict=True):
            if self.rules.revisions_join_queue and row.kind != DISTURBANCE:
                self.queue.serve_before(row.made_at)
            else:
                self.queue.serve_rest()
            blocks = named & (block_starts(self.day) >= self._takes_effect(row))
            if row.kind == DISTURBANCE:
                seller_mw = self.board.accepted_mw.copy() if seller_mw is None else seller_mw
                self._deem_actual(row, blocks, seller_mw)
                continue
            if row.kind == LIMIT:
                self._set_limits(row, blocks)
            else:
                self._set_schedule(row, blocks)
            curtail(self.board)
        return self.board.accepted_mw if seller_mw is None else seller_mw

    def _takes_effect(self, row: RevisionRow) -> pd.Timestamp:
        own_start = row.made_at.floor("15min")
        if row.kind == DISTURBANCE:
            return own_start
        own_block = (own_start - own_start.normalize()) // BLOCK + 1
        delay = self.rules.effective_block - 1
        if own_block % 2 == 0:
            delay += self.rules.even_block_delay
        return own_start + delay * BLOCK

    def _set_limits(self, row: RevisionRow, blocks: np.ndarray) -> None:
        area = self.areas.index.get_indexer(pd.Index([row.area]))
        for direction, ttc_mw in ((IMPORT, row.import_ttc_mw), (EXPORT, row.export_ttc_mw)):
            if not np.isnan(ttc_mw):
                self.board.ttc_mw[self.areas.limit(area, direction)[0], blocks] = ttc_mw

    def _set_schedule(self, row: RevisionRow, blocks: np.ndarray) -> None:
        requests = self.board.requests
        named = requests[requests["key"] == fold(row.id)]
        if named.empty:
            raise self._unknown(row, "id", row.id, requests["id"])
        for request, holds in zip(named.index, block_mask(named), strict=True):
            if requests.at[request, "category"] != GNA:
                self._refuse_if_fixed(row, requests.at[request, "mw"])
            self._revise(request, row, blocks & holds)

    def _refuse_if_fixed(self, row: RevisionRow, requested_mw: float) -> None:
        if not row.outage_unit_mw >= self.rules.least_outage_mw:
            problem = (
                f"{quoted(row.id)} is T-GNA, which is fixed once scheduled, except on the forced outage of a "
                f"unit of {self.rules.least_outage_mw:g} MW or more. Give outage_unit_mw, or remove the row."
            )
            raise row_error(row, problem)
        if row.mw > requested_mw:
            raise row_error(row, f"an outage cannot raise {quoted(row.id)} above its {requested_mw:g} MW.")

    def _revise(self, request: int, row: RevisionRow, blocks: np.ndarray) -> None:
        """A fall takes effect in full. A rise, which only GNA may have, takes margin that is free.

        A request that is still in the queue keeps its place there, and asks for the new MW.
        """
        board = self.board
        this = np.array([request])
        wanted_mw = np.fmin(row.mw, board.requests.at[request, "granted_mw"])
        reason = Reason.REVISED if np.isnan(row.outage_unit_mw) else Reason.FORCED_OUTAGE
        board.record(this, blocks, Reason.ABOVE_GRANT if wanted_mw < row.mw else reason, NO_LIMIT)
        board.wanted_mw[request, blocks] = wanted_mw
        blocks = blocks & ~self.queue.is_waiting[request]
        # Credit is for the turn in which the request was served, so that curtailment counts it too.
        free_mw = np.maximum(board.atc_mw - board.scheduled_mw + board.credit_mw(board.turn[request]), 0.0)
        before_mw = board.accepted_mw[request]
        may_rise = board.requests.at[request, "category"] == GNA
        after_mw = np.minimum(wanted_mw, before_mw + (np.inf if may_rise else 0))
        for limit in board.crossings[:, this].nonzero()[0]:
            most_mw = before_mw + free_mw[limit]
            board.record(this, blocks & (after_mw > most_mw + NEGLIGIBLE_MW), Reason.TIME_OF_RECEIPT, limit)
            after_mw = np.minimum(after_mw, most_mw)
        board.accepted_mw[request, blocks] = after_mw[blocks]

    def _deem_actual(self, row: RevisionRow, blocks: np.ndarray, seller_mw: np.ndarray) -> None:
        board = self.board
        requests = board.requests
        sales = self._party(row, "station", row.station, "seller", "from_area")
        follows = requests["category"].isin(COLLECTIVE).to_numpy()
        for buyer in filter(str.strip, re.split(r"[;|]", row.affected_buyers)):
            follows = follows | self._party(row, "buyer", buyer.strip(), "buyer", "to_area")
        total_mw = seller_mw[sales].sum(axis=0)
        blocks = blocks & (total_mw > 0)
        seller_mw[sales] *= np.divide(row.mw, total_mw, out=np.ones(len(blocks)), where=blocks)
        followers = np.ix_(sales & follows, blocks)
        board.accepted_mw[followers] = seller_mw[followers]
        rows = np.flatnonzero(sales)
        board.record(rows, blocks & (board.wanted_mw[rows] > 0), Reason.GRID_DISTURBANCE, NO_LIMIT)

    def _party(self, row: RevisionRow, what: str, name: str, *columns: str) -> np.ndarray:
        """The requests that have this name in any of these columns."""
        names = self.board.requests[list(columns)]
        found = (names.map(fold) == fold(name)).any(axis="columns").to_numpy()
        if not found.any() and (what == "station" or self.areas.names.get(name) is None):
            raise self._unknown(row, what, name, pd.Series(names.to_numpy().ravel()))
        return found

    def _unknown(self, row: RevisionRow, what: str, name: str, known: pd.Series) -> Exception:
        advice = did_you_mean(name, known.unique()) or " Correct it, or give the revision's date."
        return row_error(row, f"no request for {self.day} has the {what} {quoted(name)}.{advice}")
