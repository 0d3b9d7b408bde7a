"""Weighted means of a study's tables over many snapshots, in memory that does not grow with their number."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from poc_pipeline.allocation.audit_tables import payer_rows
from poc_pipeline.allocation.sharing import BRANCH_KEY, PAYER, Allocation
from poc_pipeline.allocation.tracing import Trace

# A ratio is averaged over the snapshots that have its row. An amount is 0 where its row is missing.
_RATIOS = {"paying_share", "slack_mw_per_mw", "marginal_loss_factor"}
_RATIOS |= {"v_pu", "angle_deg", "length_km", "capacity_mw"}
_PAIR = 2**32


class Mean:
    """Of the float columns of tables whose rows are told apart by some keys. A flag is set if it ever was."""

    def __init__(self, keys: Sequence[str]) -> None:
        self._keys = list(keys)
        self._index: pd.Index | None = None
        self._sums: dict[str, np.ndarray] = {}
        self._flags: set[str] = set()
        self._presence = np.zeros(0)
        self._weight = 0.0

    def add(self, table: pd.DataFrame, weight: float) -> np.ndarray:
        """Returns the row that each of the table's rows has in the mean."""
        rows = self.rows_of(table)
        values = table.drop(columns=self._keys).select_dtypes(["float64", "bool"])
        self._flags.update(values.select_dtypes("bool"))
        for name, column in values.items():
            self._sums[name] = self._added(
                self._sums.get(name, np.zeros(0)), rows, weight * column.to_numpy()
            )
        self._presence = self._added(self._presence, rows, np.full(len(rows), weight))
        self._weight += weight
        return rows

    def rows_of(self, table: pd.DataFrame) -> np.ndarray:
        keys = (
            pd.MultiIndex.from_frame(table[self._keys]) if self._keys[1:] else pd.Index(table[self._keys[0]])
        )
        if self._index is None:
            self._index = keys.unique()
        rows = self._index.get_indexer(keys)
        if (new := rows < 0).any():
            fresh = keys[new].unique()
            rows[new] = len(self._index) + fresh.get_indexer(keys[new])
            self._index = self._index.append(fresh)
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


class MeanAllocation:
    def __init__(self) -> None:
        self._nodes = Mean(["bus", "side", "zone", "region"])
        self._lines, self._payers, self._payments = Mean(BRANCH_KEY), Mean(PAYER), Mean(["pair"])
        self._has_payments = False

    def add(self, allocation: Allocation, weight: float) -> None:
        self._nodes.add(allocation.nodes, weight)
        line = self._lines.add(allocation.lines, weight)
        if (payments := allocation.payments) is not None:
            payers = allocation.nodes[PAYER].drop_duplicates()
            payer = self._payers.add(payers, weight)[payer_rows(payers, payments)]
            self._payments.add(payments.assign(pair=payer * _PAIR + line[payments["branch"]]), weight)
            self._has_payments = True

    def allocation(self) -> Allocation:
        payments = None
        if self._has_payments:
            amounts = self._payments.table()
            payer, line = np.divmod(amounts.pop("pair").to_numpy(), _PAIR)
            payments = self._payers.table().take(payer).reset_index(drop=True).assign(branch=line, **amounts)
        return Allocation(self._nodes.table(), self._lines.table(), payments)


class MeanTrace:
    def __init__(self) -> None:
        self._agents, self._supply = Mean(["bus", "side", "is_dc_terminal"]), Mean(["pair"])

    def add(self, trace: Trace, weight: float) -> None:
        agent, supply = self._agents.add(trace.agents, weight), trace.supply
        pair = agent[supply["injection_agent"]] * _PAIR + agent[supply["withdrawal_agent"]]
        self._supply.add(supply.assign(pair=pair), weight)

    def trace(self) -> Trace:
        supply = self._supply.table()
        injection, withdrawal = np.divmod(supply.pop("pair").to_numpy(), _PAIR)
        return Trace(
            self._agents.table(), supply.assign(injection_agent=injection, withdrawal_agent=withdrawal)
        )
