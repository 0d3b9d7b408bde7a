"""The order in which a day's requests are served, where revisions come in between them."""

from functools import cached_property

import numpy as np
import pandas as pd

from poc_pipeline.scheduling.corridor.allocation import allocate, unblocked_mw
from poc_pipeline.scheduling.corridor.board import Board
from poc_pipeline.scheduling.corridor.requests import EXIGENCY, REAL_TIME
from poc_pipeline.scheduling.spans import block_mask

_EPOCH = pd.Timestamp(0, tz="UTC")


class Queue:
    """After closing, revisions and requests go by time of receipt, in one queue."""

    def __init__(self, board: Board, *, reoffer: bool) -> None:
        self._board = board
        self._reoffer = reoffer
        # By request and block.
        self.is_waiting = block_mask(board.requests)
        # By limit and block: what the limit turned away, and no other limit would have stopped.
        self.usable_mw = np.zeros(board.ttc_mw.shape)

    def serve_before(self, moment: pd.Timestamp) -> None:
        """Serve the requests that came before a revision. At equal times the revision goes first."""
        if self.is_waiting.any():
            self._serve(self.is_waiting & (self._due_at_s < (moment - _EPOCH).total_seconds()))

    def serve_rest(self) -> None:
        """Serve every request that is still waiting."""
        self._serve(self.is_waiting)

    def _serve(self, is_due: np.ndarray) -> None:
        if is_due.any():
            board = self._board
            allocate(board, is_due, reoffer=self._reoffer)
            self.usable_mw += board.has_cut * (board.crossings @ unblocked_mw(board, is_due))
            self.is_waiting = self.is_waiting & ~is_due

    @cached_property
    def _due_at_s(self) -> np.ndarray:
        """When each request is served in each block. Those that met the closing time come before all else.

        A block's real-time requests share by volume, so they clear together: once the last of them is in,
        and the last exigency request too, since that category ranks above them.
        """
        requests = self._board.requests
        is_queued = requests["turn"].isin([EXIGENCY, REAL_TIME])
        received_s = (requests["received_at"] - _EPOCH).dt.total_seconds().where(is_queued).fillna(-np.inf)
        due_at_s = np.where(block_mask(requests), received_s.to_numpy()[:, None], -np.inf)
        due_at_s[requests["turn"] == REAL_TIME] = due_at_s.max(axis=0)
        return due_at_s
