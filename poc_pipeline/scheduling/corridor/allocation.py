"""The pass over the limits, and re-offering what it leaves stranded."""

import numpy as np
import pandas as pd

from poc_pipeline.scheduling.corridor.board import NEGLIGIBLE_MW, NO_LIMIT, Board, Reason
from poc_pipeline.scheduling.corridor.requests import CATEGORIES, COLLECTIVE, EXIGENCY
from poc_pipeline.scheduling.corridor.sharing import by_exchange, by_time, in_proportion
from poc_pipeline.tabular.spelling import fold


def allocate(board: Board, is_due: np.ndarray, *, reoffer: bool) -> None:
    """Accept what fits of the requests that are due, by block. Blocks that are alike are worked out once."""
    differs = np.zeros(is_due.shape[1], bool)
    differs[0] = True
    for by_block in (is_due, *board.by_block().values()):
        differs[1:] |= (by_block[:, 1:] != by_block[:, :-1]).any(axis=0)
    distinct = board.in_blocks(np.flatnonzero(differs))
    is_due = is_due[:, differs]
    first_reason = distinct.reason.copy()
    server = _Server(distinct)
    held_mw = distinct.scheduled_mw + distinct.withheld_mw
    server.one_pass(distinct.wanted_mw * is_due, held_mw)
    distinct.withheld_mw[:] = held_mw - distinct.scheduled_mw
    while reoffer and (wanted_mw := unblocked_mw(distinct, is_due)).any():
        server.one_pass(wanted_mw, distinct.scheduled_mw)
    met = is_due & (distinct.wanted_mw - distinct.accepted_mw <= NEGLIGIBLE_MW)
    distinct.reason[met] = first_reason[met]
    distinct.limited_by[met] = NO_LIMIT
    for name, values in distinct.by_block().items():
        values.take(np.cumsum(differs) - 1, axis=1, out=getattr(board, name))


def unblocked_mw(board: Board, is_due: np.ndarray) -> np.ndarray:
    """What is still wanted by those of these requests that cross no full limit."""
    wanted_mw = (board.wanted_mw - board.accepted_mw) * is_due
    free_mw = board.atc_mw - board.scheduled_mw
    for turn in range(len(CATEGORIES)):
        rows = board.turn == turn
        full = free_mw + board.credit_mw(turn) <= 2 * NEGLIGIBLE_MW
        wanted_mw[rows] *= board.crossings[:, rows].T @ full == 0
    return np.where(wanted_mw > NEGLIGIBLE_MW, wanted_mw, 0.0)


class _Server:
    def __init__(self, board: Board) -> None:
        requests = board.requests
        self._board = board
        self._grant_mw = requests["granted_mw"].fillna(requests["mw"]).to_numpy()[:, None]
        self._received = requests["received_at"].rank(method="dense").to_numpy()
        self._exchange = pd.factorize(requests["exchange"].map(fold), sort=True)[0]

    def one_pass(self, wanted_mw: np.ndarray, held_mw: np.ndarray) -> None:
        """Serve each turn at every limit before the next turn.

        No turn depends on a later one, so this equals serving each limit in turn, and it makes the
        earlier turns' final MW known when counterflow is credited. What passes a limit holds its margin
        there even if a later limit cuts it: it is added to `held_mw`.
        """
        board = self._board
        atc_mw = board.atc_mw
        is_active = wanted_mw.any(axis=1)
        for turn in range(len(CATEGORIES)):
            margin_mw = np.maximum(atc_mw - held_mw + board.credit_mw(turn), 0.0)
            in_turn = (board.turn == turn) & is_active
            for limit in np.flatnonzero(board.crossings @ in_turn).tolist():
                users = board.users_of(limit)
                rows = users[in_turn[users]]
                wanted_mw[rows] = self._through(limit, turn, rows, wanted_mw[rows], margin_mw[limit])
                held_mw[limit] += wanted_mw[rows].sum(axis=0)
            board.accepted_mw[in_turn] += wanted_mw[in_turn]

    def _through(
        self, limit: int, turn: int, rows: np.ndarray, wanted_mw: np.ndarray, margin_mw: np.ndarray
    ) -> np.ndarray:
        """The MW of some requests that survive a limit."""
        short = wanted_mw.sum(axis=0) > margin_mw
        if not short.any():
            return wanted_mw
        board = self._board
        given_mw = wanted_mw.copy()
        contest = margin_mw[short], wanted_mw[:, short]
        if CATEGORIES[turn] in COLLECTIVE:
            reason = Reason.SHARED_BY_VOLUME
            volume_mw = board.wanted_mw[rows][:, short]
            given_mw[:, short] = by_exchange(*contest, volume_mw, self._exchange[rows])
        elif CATEGORIES[turn] == EXIGENCY:
            reason = Reason.TIME_OF_RECEIPT
            given_mw[:, short] = by_time(*contest, self._grant_mw[rows], self._received[rows])
        else:
            reason = Reason.SHARED_BY_GRANT
            given_mw[:, short] = in_proportion(*contest, self._grant_mw[rows])
        is_cut = wanted_mw - given_mw > NEGLIGIBLE_MW / 2
        board.record(rows, is_cut, np.where(margin_mw > NEGLIGIBLE_MW, reason, Reason.NO_MARGIN), limit)
        board.has_cut[limit] |= is_cut.any(axis=0)
        return given_mw
