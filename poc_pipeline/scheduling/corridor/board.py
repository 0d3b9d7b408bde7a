"""A day's limits and requests as arrays, with a column for each block, and what has been accepted."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import date
from enum import IntEnum

import numpy as np
import pandas as pd
import scipy

from poc_pipeline.scheduling.corridor.areas import Areas
from poc_pipeline.scheduling.corridor.requests import CATEGORIES
from poc_pipeline.scheduling.corridor.rules import CorridorRules
from poc_pipeline.scheduling.spans import block_mask
from poc_pipeline.tabular.rows import quoted, row_error

# A watt: anything less is rounding.
NEGLIGIBLE_MW = 1e-6
NO_LIMIT = -1


class Reason(IntEnum):
    """Why a request has less than it asked for. Tables show the name in lower case."""

    NONE = 0
    ABOVE_GRANT = 1
    NO_MARGIN = 2
    SHARED_BY_GRANT = 3
    SHARED_BY_VOLUME = 4
    TIME_OF_RECEIPT = 5
    CURTAILED = 6
    REVISED = 7
    FORCED_OUTAGE = 8
    GRID_DISTURBANCE = 9


@dataclass(frozen=True, eq=False)
class Board:
    requests: pd.DataFrame
    turn: np.ndarray  # by request: its place in CATEGORIES
    crossings: scipy.sparse.csr_array  # limits by requests
    counterflow: np.ndarray  # turns by limits, as a fraction
    ttc_mw: np.ndarray  # the rest have a column for each block
    trm_mw: np.ndarray
    wanted_mw: np.ndarray
    accepted_mw: np.ndarray
    limited_by: np.ndarray
    reason: np.ndarray
    has_cut: np.ndarray  # by limit: whether it turned anything away
    withheld_mw: np.ndarray  # by limit: what passed it and was cut by a later one

    @classmethod
    def of(cls, areas: Areas, requests: pd.DataFrame, day: date | None, rules: CorridorRules) -> Board:
        crossings = areas.crossings(requests["from_area"], requests["to_area"])
        ttc_mw, trm_mw = areas.capability_mw(day)
        holds = block_mask(requests)
        _refuse_undeclared(areas, requests, day, crossings, np.isnan(ttc_mw), holds)
        wanted_mw = np.fmin(requests["mw"], requests["granted_mw"]).to_numpy()[:, None] * holds
        above_grant = (requests["mw"] > requests["granted_mw"]).to_numpy()[:, None] & holds
        directions = areas.limits["direction"]
        percentages = [[rules.counterflow_pct.get((c, d), 0.0) for d in directions] for c in CATEGORIES]
        return cls(
            requests=requests,
            turn=pd.Index(CATEGORIES).get_indexer(pd.Index(requests["turn"])),
            crossings=crossings,
            counterflow=np.array(percentages) / 100,
            ttc_mw=np.where(np.isnan(ttc_mw), np.inf, ttc_mw),
            trm_mw=trm_mw,
            wanted_mw=wanted_mw,
            accepted_mw=np.zeros(holds.shape),
            limited_by=np.full(holds.shape, NO_LIMIT, np.int32),
            reason=np.where(above_grant, Reason.ABOVE_GRANT, Reason.NONE).astype(np.int8),
            has_cut=np.zeros(ttc_mw.shape, bool),
            withheld_mw=np.zeros(ttc_mw.shape),
        )

    def by_block(self) -> dict[str, np.ndarray]:
        """The arrays that have a column for each block, by name."""
        of_limits = ("ttc_mw", "trm_mw", "has_cut", "withheld_mw")
        of_requests = ("wanted_mw", "accepted_mw", "limited_by", "reason")
        return {name: getattr(self, name) for name in (*of_limits, *of_requests)}

    def in_blocks(self, columns: np.ndarray) -> Board:
        """A copy that has only these blocks."""
        taken: dict = {name: values.take(columns, axis=1) for name, values in self.by_block().items()}
        return replace(self, **taken)

    @property
    def atc_mw(self) -> np.ndarray:
        return np.maximum(self.ttc_mw - self.trm_mw, 0.0)

    @property
    def scheduled_mw(self) -> np.ndarray:
        return self.crossings @ self.accepted_mw

    @property
    def free_mw(self) -> np.ndarray:
        return np.maximum(self.atc_mw + self.credit_in_use_mw() - self.scheduled_mw, 0.0)

    def users_of(self, limit: int) -> np.ndarray:
        return self.crossings.indices[self.crossings.indptr[limit] : self.crossings.indptr[limit + 1]]

    def credit_mw(self, turn: int) -> np.ndarray:
        """The counterflow that a turn may count on: what earlier turns have accepted the other way."""
        if not self.counterflow[turn].any():
            return np.zeros(self.ttc_mw.shape)
        return self.counterflow[turn][:, None] * self._flow_mw(self.turn < turn)[::-1]

    def credit_in_use_mw(self) -> np.ndarray:
        """At each limit, the largest credit of any turn that has power there."""
        credit_mw = np.zeros(self.ttc_mw.shape)
        for turn in np.flatnonzero(self.counterflow.any(axis=1)).tolist():
            is_there = self._flow_mw(self.turn == turn) > NEGLIGIBLE_MW
            credit_mw = np.maximum(credit_mw, self.credit_mw(turn) * is_there)
        return credit_mw

    def record(self, rows: np.ndarray, where: np.ndarray, reason: Reason | np.ndarray, limit: int) -> None:
        """Note what last held these requests back, in the blocks where it did."""
        self.reason[rows] = np.where(where, reason, self.reason[rows])
        self.limited_by[rows] = np.where(where, limit, self.limited_by[rows])

    def _flow_mw(self, requests: np.ndarray) -> np.ndarray:
        return self.crossings[:, requests] @ self.accepted_mw[requests]


def _refuse_undeclared(
    areas: Areas,
    requests: pd.DataFrame,
    day: date | None,
    crossings: scipy.sparse.csr_array,
    undeclared: np.ndarray,
    holds: np.ndarray,
) -> None:
    for row, block in np.argwhere((crossings.T @ undeclared > 0) & holds)[:1]:
        limit = np.flatnonzero(crossings[:, [row]].toarray()[:, 0] * undeclared[:, block])[0]
        when = f"block {block + 1}" + (f" of {day}" if day else "")
        problem = (
            f"the request crosses area {quoted(areas.limits['area'][limit])}, which has no row for {when} "
            f"in {areas.names.listed_in}. Add one, with a blank TTC if there is no limit."
        )
        raise row_error(requests.iloc[row], problem)
