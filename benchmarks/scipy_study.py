"""The Hybrid method as one would first write it in SciPy, for `study_speed.py` to measure against.

    python benchmarks/scipy_study.py CASE OUT

It shares the product's reader and load flow, and none of its allocation. It takes one island with no DC link.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu

from poc_pipeline.network.load_flow import solve_load_flow
from poc_pipeline.network.read import read_case
from poc_pipeline.sources import read_sources

COST_RS = 100_000
# The fastest of 16, 64 and 256.
AGENTS_AT_ONCE = 16


def traced_supply(solution, injection_mw, withdrawal_mw):
    """Withdrawals × injections."""
    case, forward = solution.case, solution.p_from_mw >= solution.p_to_mw
    sender = np.where(forward, case.from_index, case.to_index)
    receiver = np.where(forward, case.to_index, case.from_index)
    received_mw = np.maximum(-np.where(forward, solution.p_to_mw, solution.p_from_mw), 0)
    inflow = sparse.csc_array((received_mw, (receiver, sender)), (len(case.buses),) * 2)
    throughput = injection_mw + inflow.sum(axis=1)
    throughput[throughput < 1e-9] = 1
    matrix = sparse.diags_array(throughput) - inflow
    origins = sparse.diags_array(injection_mw, format="csc")[:, injection_mw > 0].toarray()
    mix = splu(matrix.tocsc(), diag_pivot_thresh=0).solve(origins)
    supply = (withdrawal_mw[:, None] * mix)[withdrawal_mw > 0]
    return sparse.csr_array(np.where(supply > 1e-12, supply, 0)), forward, received_mw


def slack_weights(supply, own_mw, partner_mw):
    """Buses × agents, from partners × agents."""
    partners = np.flatnonzero(partner_mw)
    alone = sparse.csr_array((supply.sum(axis=0) == 0)[None, :].astype(float))
    weights = supply + sparse.csr_array(partner_mw[partners, None]) @ alone
    to_buses = sparse.eye_array(len(own_mw), format="csc")[:, partners]
    return to_buses @ weights @ sparse.diags_array(1 / weights.sum(axis=0))


def study(solution):
    generation, load, linear = solution.generation_mw, solution.load_mw, solution.linearisation
    injection_mw, withdrawal_mw = (
        np.where(mw > 1e-6, mw, 0)
        for mw in (generation.clip(0) + (-load).clip(0), load.clip(0) + (-generation).clip(0))
    )
    supply, forward, received_mw = traced_supply(solution, injection_mw, withdrawal_mw)
    bus = np.r_[np.flatnonzero(injection_mw), np.flatnonzero(withdrawal_mw)]
    sign = np.repeat([1, -1], supply.shape[::-1])
    mw = np.where(sign > 0, injection_mw[bus], withdrawal_mw[bus])
    weights = sparse.hstack(
        [
            slack_weights(supply, injection_mw, withdrawal_mw),
            slack_weights(supply.T, withdrawal_mw, injection_mw),
        ]
    )

    factors = linear.factors
    reaching = np.append(-factors.solve(linear.p_reference.toarray()[0], "T"), 1)[linear.angle_index]
    ratio = reaching[bus] / (reaching @ weights)
    own = sparse.eye_array(len(load), format="csc")[:, bus]
    free = np.flatnonzero(linear.angle_index >= 0)
    to_rows = sparse.csr_array(
        (np.ones(len(free)), (linear.angle_index[free], free)), (factors.shape[0], len(load))
    )
    moves = (to_rows @ (own - weights * ratio) * sign).tocsc()
    sending = (linear.p_from * forward[:, None] + linear.p_to * ~forward[:, None]).tocsr()

    usage = np.empty((len(bus), len(forward)))
    for start in range(0, len(bus), AGENTS_AT_ONCE):
        some = slice(start, start + AGENTS_AT_ONCE)
        usage[some] = (np.maximum(sending @ factors.solve(moves[:, some].toarray()), 0) * mw[some]).T
    total = usage.sum(axis=0)
    used = (received_mw >= 0.01) & (total >= 0.01)
    charge_rs = (
        usage @ np.where(used, COST_RS / total.clip(0.01), 0) + COST_RS * (~used).sum() * mw / mw.sum()
    )
    factor = sign * (1 - ratio)
    return pd.DataFrame(
        {
            "bus": solution.case.buses["bus"].to_numpy()[bus],
            "side": np.where(sign > 0, "injection", "withdrawal"),
            "mw": mw,
            "charge_rs": charge_rs,
            "marginal_loss_factor": factor,
            "loss_allocation_factor": factor * mw / (factor @ mw),
            "loss_mw": factor * mw / (factor @ mw) * solution.loss_mw,
        }
    )


if __name__ == "__main__":
    solved, out = solve_load_flow(read_case(read_sources(sys.argv[1]))), Path(sys.argv[2])
    out.mkdir(parents=True, exist_ok=True)
    study(solved).to_csv(out / "nodes.csv", index=False)
    solved.bus_table().to_csv(out / "buses.csv", index=False)
    solved.branch_table().to_csv(out / "branches.csv", index=False)
