"""Cutting accepted schedules until every limit holds again."""

from itertools import count

import numpy as np

from poc_pipeline.scheduling.corridor.board import NEGLIGIBLE_MW, Board, Reason
from poc_pipeline.scheduling.corridor.requests import ADVANCE, DAY_AHEAD, EXIGENCY, GNA, REAL_TIME

CUT_FIRST_TO_LAST = (EXIGENCY, ADVANCE, REAL_TIME, DAY_AHEAD, GNA)
# A cut takes counterflow from other limits, whose cuts take more. Where that feeds on itself, credit ends.
_ROUNDS_WITH_CREDIT = 50


def curtail(board: Board) -> None:
    """Cuts what has been accepted until no limit is exceeded."""
    category = board.requests["category"].to_numpy()
    for round_number in count():
        allowed_mw = board.atc_mw + board.credit_in_use_mw()
        overloaded = board.scheduled_mw > allowed_mw + NEGLIGIBLE_MW
        if not overloaded.any():
            return
        if round_number >= _ROUNDS_WITH_CREDIT:
            allowed_mw = board.atc_mw
        for limit in np.flatnonzero(overloaded.any(axis=1)).tolist():
            users = board.users_of(limit)
            for name in CUT_FIRST_TO_LAST:
                excess_mw = np.maximum(board.accepted_mw[users].sum(axis=0) - allowed_mw[limit], 0.0)
                _cut(board, limit, users[category[users] == name], excess_mw * overloaded[limit])


def _cut(board: Board, limit: int, rows: np.ndarray, excess_mw: np.ndarray) -> None:
    """Take up to the excess from these requests, in proportion to their schedules."""
    accepted_mw = board.accepted_mw[rows]
    total_mw = accepted_mw.sum(axis=0)
    part = np.divide(excess_mw, total_mw, out=np.ones(len(total_mw)), where=total_mw > excess_mw)
    board.accepted_mw[rows] = accepted_mw * (1 - part)
    board.record(rows, accepted_mw * part > NEGLIGIBLE_MW, Reason.CURTAILED, limit)
