"""Average participation: each line's flow is traced to the generators and to the loads, who pay for it.

The flow is the mean of the MW sent and received, so half of each line's loss falls at each end.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from poc_pipeline.allocation.agents import flows_of, injects
from poc_pipeline.allocation.sharing import IDLE_MW, Allocation, Usage, paying_mw
from poc_pipeline.allocation.slack import share_loss
from poc_pipeline.allocation.study import Study
from poc_pipeline.allocation.sweep import Sweep
from poc_pipeline.allocation.tracing import mixing
from poc_pipeline.errors import UsageError


class MeanFlows(NamedTuple):
    sender: np.ndarray
    receiver: np.ndarray
    mw: np.ndarray
    loss_mw: np.ndarray


def allocate(study: Study) -> Allocation:
    """Generation's share of each line goes by tracing upstream, and the rest by tracing downstream."""
    solution = study.solution
    nodes = study.nodes
    sent = flows_of(study.solution)
    loss_mw = solution.p_from_mw + solution.p_to_mw
    flows = MeanFlows(sent.sender, sent.receiver, sent.sent_mw - loss_mw / 2, loss_mw)
    split = _split(study)
    parts = []
    traced_loss_mw = np.zeros(len(nodes))
    for upstream, share in ((True, split), (False, 1 - split)):
        if share == 0:
            continue
        sweep = traced_flows(study.agents, study.agent_bus, flows, len(solution.case.buses), upstream)
        on_side = injects(nodes) == upstream
        paying = nodes["paying_share"].to_numpy() * on_side
        side = nodes.assign(paying_share=paying)
        usage = Usage(sweep, side, solution.case.branches, flows.mw, study.options.by_zone, weight_mw=paying)
        parts.append(usage.share(share * study.cost_rs))
        traced_loss_mw[on_side] = share * _traced_loss_mw(sweep, flows, np.flatnonzero(on_side))
    both = _both_sides(parts)
    charges = both.nodes[["charge_rs", "unused_rs"]]
    return replace(both, nodes=share_loss(solution, nodes, traced_loss_mw).assign(**charges))


def traced_flows(
    agents: pd.DataFrame, at: np.ndarray, flows: MeanFlows, bus_count: int, upstream: bool
) -> Sweep:
    """The MW of each branch that come from each injection or, downstream, that go to each withdrawal."""
    mw = agents["mw"].to_numpy(float)
    is_injection = injects(agents)
    half_loss_mw = np.bincount(np.r_[flows.sender, flows.receiver], np.tile(flows.loss_mw / 2, 2), bus_count)
    # The agents at a bus bear its half of the losses in proportion to their MW.
    borne_mw = half_loss_mw[at] * mw / np.bincount(at, mw)[at]
    net_mw = np.maximum(np.where(is_injection, mw - borne_mw, mw + borne_mw), 0) * (is_injection == upstream)
    start, end = (flows.sender, flows.receiver) if upstream else (flows.receiver, flows.sender)
    return mixing(bus_count, at, net_mw, start, end, flows.mw).sweep(start, flows.mw)


def _split(study: Study) -> float:
    """Generation's share of the cost. Where nobody on one side pays, the other side pays it all."""
    share = study.options.generation_share
    if not 0 <= share <= 1:
        raise UsageError(f"Generation's share of the cost is {share:g}. Give a number from 0 to 1.")
    pays = paying_mw(study.nodes) > 0
    is_injection = injects(study.nodes)
    if not pays[is_injection].any():
        return 0.0
    return share if pays[~is_injection].any() else 1.0


def _traced_loss_mw(sweep: Sweep, flows: MeanFlows, nodes: np.ndarray) -> np.ndarray:
    per_mw = np.divide(flows.loss_mw, flows.mw, out=np.zeros(len(flows.mw)), where=flows.mw > IDLE_MW)
    return sweep.priced_changes(per_mw)[nodes]


def _both_sides(parts: list[Allocation]) -> Allocation:
    def added(tables: list[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
        return tables[0].assign(**{name: sum(table[name] for table in tables) for name in columns})

    lines = added([part.lines for part in parts], ["usage_mw", "cost_rs", "unused_rs"])
    lines["used"] = np.logical_or.reduce([part.lines["used"] for part in parts])
    paid = [part.payments for part in parts if part.payments is not None]
    payments = pd.concat(paid, ignore_index=True) if paid else None
    return Allocation(added([part.nodes for part in parts], ["charge_rs", "unused_rs"]), lines, payments)
