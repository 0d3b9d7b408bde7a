"""For the methods that charge contracts. A case has none, so its traced supply stands in for them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from poc_pipeline.allocation.agents import injects
from poc_pipeline.allocation.sharing import BRANCH_KEY, Allocation, paying_mw
from poc_pipeline.allocation.slack import share_loss
from poc_pipeline.allocation.study import Study

NOTE = (
    "A case holds no contracts, so each load is taken to buy from the generators that tracing finds for it."
)


def deliveries(study: Study) -> pd.DataFrame:
    """node, from_bus, to_bus and part: the part of a node's MW that goes between two bus rows.

    The nodes are the withdrawals, since buyers pay. Where none of them pays, they are the injections.
    """
    nodes = study.nodes
    bus = study.agent_bus
    supply = study.trace.supply
    is_injection = injects(nodes)
    drawers_pay = paying_mw(nodes)[~is_injection].any()
    pays = ~is_injection if drawers_pay else is_injection
    traced = pd.DataFrame(
        {
            "node": supply["withdrawal_agent" if drawers_pay else "injection_agent"],
            "from_bus": _far_ends(study)[supply["injection_agent"]],
            "to_bus": _far_ends(study)[supply["withdrawal_agent"]],
            "part": supply["supplied_mw"],
        }
    )
    traced = traced[(traced["node"] < len(nodes)) & (traced["part"] > 0)]
    traced = traced.assign(part=traced["part"] / traced.groupby("node")["part"].transform("sum"))
    untraced = np.setdiff1d(np.flatnonzero(pays), traced["node"])
    local = pd.DataFrame({"node": untraced, "from_bus": bus[untraced], "to_bus": bus[untraced], "part": 1.0})
    return pd.concat([traced, local], ignore_index=True)


def mean_by_node(study: Study, delivered: pd.DataFrame, values: np.ndarray) -> np.ndarray:
    """Each node's mean of a value for each delivery, and 0 where it has none."""
    return np.bincount(delivered["node"], delivered["part"] * values, len(study.nodes))


def allocation_of(
    study: Study,
    delivered: pd.DataFrame,
    charge_rs: np.ndarray,
    loss_weights: np.ndarray,
    extras: Mapping[str, pd.DataFrame],
    notes: tuple[str, ...] = (),
    unused_rs: float = 0.0,
) -> Allocation:
    """`unused_rs` is spread by MW, and so is the loss of an island in which nothing has weight."""
    nodes = study.nodes
    island = study.nodes["island"].to_numpy()
    has_deliveries = np.isin(np.arange(len(nodes)), delivered["node"])
    payers_mw = paying_mw(nodes) * has_deliveries
    spread_rs = unused_rs * payers_mw / payers_mw.sum()
    loss_weights = np.maximum(loss_weights, 0.0)
    for fallback_mw in (nodes["mw"].to_numpy() * has_deliveries, nodes["mw"].to_numpy()):
        loss_weights = np.where(np.bincount(island, loss_weights)[island] > 1e-6, loss_weights, fallback_mw)
    nodes = share_loss(study.solution, nodes, loss_weights)
    return Allocation(
        nodes=nodes.assign(charge_rs=charge_rs + spread_rs, unused_rs=spread_rs),
        lines=study.solution.case.branches[BRANCH_KEY].assign(cost_rs=study.cost_rs),
        extras=extras,
        notes=(NOTE, *notes),
    )


def _far_ends(study: Study) -> np.ndarray:
    """Each agent's bus row, but for a DC terminal the other end's, where its power comes from or goes."""
    case = study.solution.case
    first, second = (case.positions(case.dc_links[end]) for end in ("from_bus", "to_bus"))
    other_end = np.arange(len(case.buses))
    other_end[first] = second
    other_end[second] = first
    return np.where(study.agents["is_dc_terminal"], other_end[study.agent_bus], study.agent_bus)
