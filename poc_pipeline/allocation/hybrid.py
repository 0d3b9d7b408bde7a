"""The Hybrid method: tracing picks each agent's slack buses, and marginal participation shares the cost.

Each stage starts from a solution and the tables of the stages before it, so they can be stored apart:
`supply_trace`, `nodal_sensitivities`, then `nodal_charges`.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from poc_pipeline.allocation.agents import flows_of, injects
from poc_pipeline.allocation.sharing import Allocation, Usage
from poc_pipeline.allocation.slack import Slack, marginal_losses, slack_of
from poc_pipeline.allocation.study import Study
from poc_pipeline.allocation.sweep import Sweep
from poc_pipeline.allocation.tracing import Trace
from poc_pipeline.network.solution import Solution


def nodal_sensitivities(solution: Solution, trace: Trace) -> pd.DataFrame:
    """Each node's λ (`slack_mw_per_mw`), loss factors and loss."""
    return marginal_losses(solution, _traced_slack(solution, trace))


def flow_sweep(solution: Solution, trace: Trace, sensitivities: pd.DataFrame) -> Sweep:
    """The change in the MW entering each branch at its sending end, for one more MW at each node."""
    return _sweep(solution, _traced_slack(solution, trace), sensitivities)


def branch_usage(
    solution: Solution,
    trace: Trace,
    sensitivities: pd.DataFrame,
    *,
    paying_share: ArrayLike = 1.0,
    zones: ArrayLike | None = None,
    withdrawals_only: bool = False,
) -> Usage:
    """`paying_share` and `zones` follow the rows of `sensitivities`."""
    share = np.asarray(paying_share, float) * ~(injects(sensitivities) & withdrawals_only)
    nodes = sensitivities.assign(paying_share=share)
    if zones is not None:
        nodes["zone"] = pd.array(zones, "str")
    sweep = flow_sweep(solution, trace, sensitivities)
    return Usage(sweep, nodes, solution.case.branches, flows_of(solution).received_mw, zones is not None)


def nodal_charges(
    solution: Solution,
    trace: Trace,
    sensitivities: pd.DataFrame,
    cost_rs: np.ndarray,
    *,
    paying_share: ArrayLike = 1.0,
    zones: ArrayLike | None = None,
    withdrawals_only: bool = False,
) -> Allocation:
    """`cost_rs` follows the case's branches."""
    usage = branch_usage(
        solution,
        trace,
        sensitivities,
        paying_share=paying_share,
        zones=zones,
        withdrawals_only=withdrawals_only,
    )
    return usage.share(cost_rs)


def allocate(study: Study) -> Allocation:
    """All the stages at once."""
    solution = study.solution
    slack = _traced_slack(study.solution, study.trace)
    nodes = study.nodes.assign(**marginal_losses(solution, slack))
    sweep = _sweep(solution, slack, nodes)
    usage = Usage(sweep, nodes, solution.case.branches, flows_of(solution).received_mw, study.options.by_zone)
    return usage.share(study.cost_rs)


def _traced_slack(solution: Solution, trace: Trace) -> Slack:
    case = solution.case
    return slack_of(trace.agents, case.positions(trace.agents["bus"]), len(case.buses), trace.supply)


def _sweep(solution: Solution, slack: Slack, sensitivities: pd.DataFrame) -> Sweep:
    linear = solution.linearisation
    forward = flows_of(solution).forward
    both_ends = sparse.vstack([linear.p_from, linear.p_to], format="csr")
    sending_ends = both_ends[np.arange(len(forward)) + np.where(forward, 0, len(forward))]
    ratio = sensitivities["slack_mw_per_mw"].to_numpy()
    return slack.sweep(linear.factors, linear.angle_index, sending_ends, ratio)
