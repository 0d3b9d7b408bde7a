"""Weighted means of a study's tables over many snapshots, in memory that does not grow with their number."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from poc_pipeline.allocation.audit_tables import payer_rows
from poc_pipeline.allocation.sharing import BRANCH_KEY, PAYER, Allocation
from poc_pipeline.allocation.tracing import Trace

# A ratio is averaged over the snapshots that have its row. An amount is 0 where its row is missing.
_RATIOS = {"paying_share", "slack_mw_per_mw", "marginal_loss_factor"}
_RATIOS |= {"v_pu", "angle_deg", "length_km", "capacity_mw"}


class Mean:
    """Of the float columns of tables whose rows are told apart by some keys. A flag is set if it ever was."""

    def __init__(self, keys: Sequence[str]) -> None:
        self._keys = list(keys)
        self._index: pd.Index | None = None
        self._sums: dict[str, np.ndarray] = {}
        self._flags: set[str] = set()
        self._presence = np.zeros(0)
        self._last = pd.DataFrame(), np.zeros(0, dtype=int)
        self._weight = 0.0

    def add(self, table: pd.DataFrame, weight: float) -> np.ndarray:
        """Returns the row that each of the table's rows has in the mean."""
        rows = self._rows_of(table[self._keys])
        for name, column in table.items():
            if name in self._keys or column.dtype.kind not in "fb":
                continue
            if column.dtype == bool:
                self._flags.add(name)
            self._sums[name] = self._added(
                self._sums.get(name, np.zeros(0)), rows, weight * column.to_numpy()
            )
        self._presence = self._added(self._presence, rows, np.full(len(rows), weight))
        self._weight += weight
        return rows

    def _rows_of(self, labels: pd.DataFrame) -> np.ndarray:
        if labels.equals(self._last[0]):
            return self._last[1]
        keys = pd.MultiIndex.from_frame(labels)
        if self._index is None:
            self._index = keys.unique()
        rows = self._index.get_indexer(keys)
        if (new := rows < 0).any():
            fresh = keys[new].unique()
            rows[new] = len(self._index) + fresh.get_indexer(keys[new])
            self._index = self._index.append(fresh)
        self._last = labels, rows
        return rows

    def table(self) -> pd.DataFrame:
        assert self._index is not None
        presence = np.where(self._presence > 0, self._presence, np.nan)
        means = {
            name: sums > 0 if name in self._flags else sums / (presence if name in _RATIOS else self._weight)
            for name, sums in self._sums.items()
        }
        return self._index.to_frame(index=False).assign(**means)

    def _added(self, sums: np.ndarray, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
        assert self._index is not None
        added = np.bincount(rows, values, len(self._index)).astype(float, copy=False)
        added[: len(sums)] += sums
        return added


class PairMean:
    """Of amounts on pairs of row numbers, as sparse matrices. A pair's first amount is above 0."""

    def __init__(self, *amounts: str) -> None:
        self._sums = {name: sparse.csr_array((1, 1)) for name in amounts}
        self.weight = 0.0

    def add(self, first: np.ndarray, second: np.ndarray, table: pd.DataFrame, weight: float) -> None:
        for name, sums in self._sums.items():
            sums.resize(np.maximum(sums.shape, (first.max(initial=0) + 1, second.max(initial=0) + 1)))
            more = sparse.csr_array((weight * table[name].to_numpy(), (first, second)), sums.shape)
            self._sums[name] = sums + more
        self.weight += weight

    def table(self, first: str, second: str) -> pd.DataFrame:
        pairs = next(iter(self._sums.values())).nonzero()
        means = {
            name: sums[pairs] / self.weight if len(pairs[0]) else 0.0 for name, sums in self._sums.items()
        }
        return pd.DataFrame({first: pairs[0], second: pairs[1], **means})


class MeanAllocation:
    def __init__(self) -> None:
        self._nodes = Mean(["bus", "side", "zone", "region"])
        self._lines = Mean(BRANCH_KEY)
        self._payers = Mean(PAYER)
        self._payments = PairMean("usage_mw", "charge_rs")

    def add(self, allocation: Allocation, weight: float) -> None:
        self._nodes.add(allocation.nodes, weight)
        line = self._lines.add(allocation.lines, weight)
        if (payments := allocation.payments) is not None:
            payers = allocation.nodes[PAYER].drop_duplicates()
            payer = self._payers.add(payers, weight)[payer_rows(payers, payments)]
            self._payments.add(payer, line[payments["branch"]], payments, weight)

    def allocation(self) -> Allocation:
        payments = None
        if self._payments.weight:
            amounts = self._payments.table("payer", "branch")
            payments = (
                self._payers.table().take(amounts.pop("payer")).reset_index(drop=True).assign(**amounts)
            )
        return Allocation(self._nodes.table(), self._lines.table(), payments)


class MeanTrace:
    _ENDS = ("injection_agent", "withdrawal_agent")

    def __init__(self) -> None:
        self._agents = Mean(["bus", "side", "is_dc_terminal"])
        self._supply = PairMean("supplied_mw")

    def add(self, trace: Trace, weight: float) -> None:
        agent = self._agents.add(trace.agents, weight)
        injection, withdrawal = (agent[trace.supply[end]] for end in self._ENDS)
        self._supply.add(injection, withdrawal, trace.supply, weight)

    def trace(self) -> Trace:
        return Trace(self._agents.table(), self._supply.table(*self._ENDS))
