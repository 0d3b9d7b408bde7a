"""Marginal participation: on a DC load flow, all of the other side of an island balances each node."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from poc_pipeline.allocation.capacity import capacities
from poc_pipeline.allocation.dc_flow import DcFlow, dc_flow
from poc_pipeline.allocation.sharing import Allocation, Usage
from poc_pipeline.allocation.slack import Slack, marginal_losses, slack_of
from poc_pipeline.allocation.study import Study


def allocate(study: Study) -> Allocation:
    """The lines of the result are the branches and then the DC links."""
    network = dc_flow(study.solution)
    slack = _pro_rata_slack(study)
    # The DC load flow has no losses, so the loss factors are the AC ones for the same slack.
    nodes = study.nodes.assign(**marginal_losses(study.solution, slack))
    along_flow = sparse.diags_array(np.where(network.flow_mw >= 0, 1.0, -1.0)) @ network.flows
    sweep = slack.sweep(network.factors, network.row_of_bus, along_flow, np.ones(len(nodes)))
    usage = Usage(sweep, nodes, network.lines, np.abs(network.flow_mw), study.options.by_zone)
    no_link_costs = np.zeros(len(study.solution.case.dc_links))
    cost_rs = np.r_[study.cost_rs, no_link_costs if study.link_cost_rs is None else study.link_cost_rs]
    if study.options.by_capacity:
        return _by_capacity(study, network, usage, cost_rs)
    return replace(usage.share(cost_rs), notes=network.notes)


def _pro_rata_slack(study: Study) -> Slack:
    """A DC terminal balances only where its island has no node on that side."""
    agents = study.agents
    only_terminals = agents.groupby(["island", "side"])["is_dc_terminal"].transform("all")
    balancing = (~agents["is_dc_terminal"] | only_terminals).to_numpy()
    return slack_of(agents[balancing], study.agent_bus[balancing], len(study.solution.case.buses), None)


def _by_capacity(study: Study, network: DcFlow, usage: Usage, cost_rs: np.ndarray) -> Allocation:
    """Only flow / capacity of each line's cost goes by usage."""
    limits = capacities(study.solution.case)
    estimated = limits["length_is_estimated"].reindex(network.lines.index, fill_value=False)
    limits = limits.reindex(network.lines.index).assign(length_is_estimated=estimated)
    loading = pd.Series(np.abs(network.flow_mw)) / limits["capacity_mw"]
    allocation = usage.share(cost_rs, loading.clip(upper=1).fillna(1).to_numpy())
    counts = (
        (estimated.sum(), "have no length in the case, so it is estimated from their impedance"),
        (loading.isna().sum(), "have no rating or surge impedance, so all their cost goes by usage"),
    )
    notes = tuple(f"{count:,} of {len(limits):,} branches {what}." for count, what in counts if count)
    return replace(allocation, lines=allocation.lines.assign(**limits), notes=network.notes + notes)
