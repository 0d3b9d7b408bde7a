"""From usage to rupees: a branch's cost goes to the nodes that add to its flow."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from poc_pipeline.errors import PocError

if TYPE_CHECKING:
    from poc_pipeline.allocation.sweep import Sweep

BRANCH_KEY = ["from_bus", "to_bus", "circuit"]
PAYER = ["zone", "side"]
# The columns that hold a change made to a node's charge after the lines were shared, each with its label.
ADJUSTMENTS = {"fairness_rs": "(min-max fairness)", "cap_rs": "(caps)"}
# Below this, rounding noise would decide who pays for an idle branch.
IDLE_MW = 0.01
NEGLIGIBLE_USAGE_MW = 1e-9
MAX_BRANCH_PAYER_PAIRS = 60_000_000
_ROUNDING = 1e-15


@dataclass(frozen=True, eq=False)
class Allocation:
    """What every method returns. The nodes' `charge_rs` add up to the lines' `cost_rs`.

    `unused_rs` is the part of a line's cost, or of a node's charge, that is spread by MW.
    `payments` has the rest, for each `branch` (a row of `lines`), zone and side.
    `extras` are a method's own tables, by name.
    """

    nodes: pd.DataFrame
    lines: pd.DataFrame
    payments: pd.DataFrame | None = None
    extras: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


class Usage:
    """How far each branch is used, and by which zones. It is known before any cost is.

    `nodes` has `mw` and `paying_share`, and `zone` if usage is wanted `by_zone`.
    Usage is the sweep's rise in flow times `weight_mw`, which is by default MW × paying share.
    """

    def __init__(
        self,
        sweep: "Sweep",
        nodes: pd.DataFrame,
        branches: pd.DataFrame,
        flow_mw: np.ndarray,
        by_zone: bool,
        weight_mw: np.ndarray | None = None,
    ) -> None:
        self.nodes = nodes
        self._sweep = sweep
        self._paying_mw = paying_mw(nodes)
        self._weight_mw = self._paying_mw if weight_mw is None else weight_mw
        self._payers, groups = _payers(nodes[PAYER if by_zone else ["side"]], len(branches))
        self._by_payer = sweep.usage(self._weight_mw, groups, len(self._payers))
        usage_mw = self._by_payer.sum(axis=0)
        self.lines = branches[BRANCH_KEY].assign(
            flow_mw=flow_mw, usage_mw=usage_mw, used=(flow_mw >= IDLE_MW) & (usage_mw >= IDLE_MW)
        )

    @cached_property
    def by_zone(self) -> pd.DataFrame:
        """branch, zone, side, usage_mw: a row wherever a zone uses a branch that is not idle."""
        kept = (self._by_payer > NEGLIGIBLE_USAGE_MW) & self.lines["used"].to_numpy()
        payer, branch = np.nonzero(kept)
        labels = {name: self._payers[name].array.take(payer) for name in self._payers}
        return pd.DataFrame({"branch": branch, **labels, "usage_mw": self._by_payer[kept]})

    def share(self, cost_rs: np.ndarray, used_part: np.ndarray | float = 1.0) -> Allocation:
        """Share `used_part` of each used branch's cost by usage, and all the rest by paying MW."""
        cost_rs = np.asarray(cost_rs, float)
        price = self._price(cost_rs * used_part)
        unused_rs = np.where(self.lines["used"], cost_rs * (1 - used_part), cost_rs)
        spread_rs = unused_rs.sum() * self._paying_mw / self._paying_mw.sum()
        users = np.flatnonzero(self._weight_mw)
        charge_rs = spread_rs.copy()
        by_usage_rs = self._weight_mw[users] * self._sweep.priced_rises(price, users)
        # A node that its own bus balances moves no flow, and must show a charge of exactly 0.
        charge_rs[users] += np.where(by_usage_rs > _ROUNDING * cost_rs.sum(), by_usage_rs, 0.0)
        payments = None
        if "zone" in self._payers:
            rupees = self.by_zone["usage_mw"] * price[self.by_zone["branch"].to_numpy()]
            payments = self.by_zone.assign(charge_rs=rupees)
        return Allocation(
            self.nodes.assign(charge_rs=charge_rs, unused_rs=spread_rs),
            self.lines.assign(cost_rs=cost_rs, unused_rs=unused_rs),
            payments,
        )

    def node_payments(self, agents: Sequence[int] | np.ndarray, cost_rs: np.ndarray) -> pd.DataFrame:
        """agent, branch, rise_mw_per_mw, usage_mw, charge_rs: the branches that a few nodes pay for."""
        chosen = np.asarray(agents, int)
        changes = self._sweep.changes(chosen).tocoo()
        agent = chosen[changes.col]
        branch = changes.row.astype(int)
        usage_mw = changes.data * self._weight_mw[agent]
        table = pd.DataFrame(
            {"agent": agent, "branch": branch, "rise_mw_per_mw": changes.data, "usage_mw": usage_mw}
        ).assign(charge_rs=usage_mw * self._price(np.asarray(cost_rs, float))[branch])
        kept = (usage_mw > NEGLIGIBLE_USAGE_MW) & self.lines["used"].to_numpy()[branch]
        return table[kept].reset_index(drop=True)

    def _price(self, cost_rs: np.ndarray) -> np.ndarray:
        """Rupees for each MW of usage."""
        if cost_rs.shape != (len(self.lines),) or not (np.isfinite(cost_rs) & (cost_rs >= 0)).all():
            raise PocError("Each branch needs a cost of zero or more.")
        used = self.lines["used"].to_numpy()
        usage_mw = self.lines["usage_mw"].to_numpy()
        return np.divide(cost_rs, usage_mw, out=np.zeros(len(used)), where=used)


def paying_mw(nodes: pd.DataFrame) -> np.ndarray:
    """Each node's MW × paying share, of which there must be some."""
    share = nodes["paying_share"].to_numpy(float)
    if not ((share >= 0) & (share <= 1)).all():
        raise PocError("Each node needs a paying share from 0 to 1.")
    mw = nodes["mw"].to_numpy() * share
    if not mw.any():
        raise PocError(
            "Nobody pays in this study: the case has no injection or withdrawal with a paying share above 0. "
            "Check its dispatch and the exemptions."
        )
    return mw


def _payers(labels: pd.DataFrame, branch_count: int) -> tuple[pd.DataFrame, np.ndarray]:
    """The distinct zones and sides, in order, and each node's row among them."""
    grouped = labels.groupby(list(labels), dropna=False)
    if grouped.ngroups * branch_count > MAX_BRANCH_PAYER_PAIRS:
        raise PocError(
            f"{grouped.ngroups:,} zones and sides on {branch_count:,} branches are over the limit of "
            f"{MAX_BRANCH_PAYER_PAIRS:,} pairs. Use fewer zones, or go without the audit tables."
        )
    return grouped.size().index.to_frame(index=False), grouped.ngroup().to_numpy()
