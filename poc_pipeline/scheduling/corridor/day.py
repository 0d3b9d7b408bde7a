"""One day from requests to tables."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from poc_pipeline.scheduling.corridor.areas import Areas
from poc_pipeline.scheduling.corridor.board import Board, Reason
from poc_pipeline.scheduling.corridor.queue import Queue
from poc_pipeline.scheduling.corridor.requests import GNA, requests_on
from poc_pipeline.scheduling.corridor.revisions import Reviser
from poc_pipeline.scheduling.corridor.rules import CorridorRules
from poc_pipeline.scheduling.rounding import tidy_mw
from poc_pipeline.scheduling.spans import BLOCKS, block_mask

REASONS = ["" if reason is Reason.NONE else reason.name.lower() for reason in Reason]
_DESCRIBING = ["id", "category", "from_area", "to_area", "seller", "buyer", "contract"]


@dataclass(frozen=True, eq=False)
class CorridorDay:
    areas: Areas
    board: Board
    seller_mw: np.ndarray
    stranded_mw: np.ndarray

    def allocations(self, *, by_block: bool = True) -> pd.DataFrame:
        """A row for each request and block; or, where all blocks are alike, for each request."""
        board = self.board
        requests = board.requests
        row, column = np.nonzero(block_mask(requests)[:, : None if by_block else 1])
        limits = self.areas.limits
        limit_names = np.array([*(limits["area"] + " " + limits["direction"]), ""], dtype=object)
        described = requests[[*_DESCRIBING, "late", "position"]].astype(
            dict.fromkeys(_DESCRIBING, "category")
        )
        table = described.iloc[row].reset_index(drop=True)
        return table.assign(
            block=BLOCKS[column],
            requested_mw=requests["mw"].to_numpy()[row],
            accepted_mw=tidy_mw(board.accepted_mw[row, column]),
            seller_mw=tidy_mw(self.seller_mw[row, column]),
            limited_by=pd.Categorical(limit_names)[board.limited_by[row, column]],
            reason=pd.Categorical(REASONS)[board.reason[row, column]],
        )

    def margins(self, *, by_block: bool = True) -> pd.DataFrame:
        """A row for each limit and block in which the limit is finite."""
        board = self.board
        requests = board.requests
        unscheduled_mw = (requests["granted_mw"] - requests["mw"]).clip(lower=0).fillna(0)
        released_mw = (unscheduled_mw * (requests["category"] != GNA)).to_numpy()[:, None]
        figures = {
            "atc_mw": board.atc_mw,
            "counterflow_mw": board.credit_in_use_mw(),
            "scheduled_mw": board.scheduled_mw,
            "free_mw": board.free_mw,
            "stranded_mw": self.stranded_mw,
            "released_mw": board.crossings @ (released_mw * block_mask(requests)),
        }
        limit, column = np.nonzero(np.isfinite(board.atc_mw[:, : None if by_block else 1]))
        table = self.areas.limits.iloc[limit].assign(
            block=BLOCKS[column], **{name: tidy_mw(mw[limit, column]) for name, mw in figures.items()}
        )
        return table.sort_values(["area", "direction", "block"], ignore_index=True)


def allocate_day(
    areas: Areas,
    requests: pd.DataFrame,
    day: date | None,
    rules: CorridorRules,
    revisions: pd.DataFrame | None = None,
) -> CorridorDay:
    """With no day, every row holds and no request is late."""
    board = Board.of(areas, requests_on(requests, day, rules.closing_hour), day, rules)
    queue = Queue(board, reoffer=rules.reoffer)
    seller_mw = board.accepted_mw
    if revisions is not None and day is not None:
        seller_mw = Reviser(board, queue, areas, day, rules).apply(revisions)
    queue.serve_rest()
    # Margin is stranded where a limit turned away MW that still could use it.
    return CorridorDay(areas, board, seller_mw, np.minimum(board.free_mw, queue.usable_mw))
