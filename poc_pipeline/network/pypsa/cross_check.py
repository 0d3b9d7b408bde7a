"""A second opinion on a load flow, from PyPSA's own equations and solver."""

from typing import Any

import numpy as np

from poc_pipeline.network.pypsa.library import quiet_pypsa
from poc_pipeline.network.pypsa.writer import flows_without_end_shunts, is_line, to_pypsa
from poc_pipeline.network.solution import Solution

AGREEMENT_MW = 0.01
# PyPSA works on a base of 1 MVA, where rounding beside a tie reaches its default tolerance.
_TOLERANCE_MW = 1e-5


def flow_difference_mw(solution: Solution) -> float:
    """The largest difference in MW at any branch end, or infinity if PyPSA finds no solution.

    PyPSA starts from our voltages, and moves away from them if they do not solve its equations.
    """
    with quiet_pypsa() as pypsa, np.errstate(all="ignore"):
        network = to_pypsa(solution)
        # PyPSA holds each reference bus at 0 degrees.
        angles = network.components["Bus"].dynamic["v_ang"]
        angles -= np.radians(solution.angle_deg[solution.reference][solution.island])
        for kind in ("Line", "Transformer"):
            for result in ("p0", "p1"):
                network.components[kind].dynamic[result] *= np.nan
        for island in _sub_networks(pypsa, network, solution):
            _, _, converged = island.pf(use_seed=True, x_tol=_TOLERANCE_MW)
            if not converged.all():
                return np.inf
    ours, lines, gaps = flows_without_end_shunts(solution), is_line(solution.case), [np.zeros(1)]
    for kind, rows in (("Line", lines), ("Transformer", ~lines)):
        for result in ("p0", "p1"):
            gaps.append(network.components[kind].dynamic[result].to_numpy()[0] - ours[result][rows])
    return float(np.nan_to_num(np.abs(np.concatenate(gaps)), nan=np.inf).max())


def _sub_networks(pypsa: Any, network: Any, solution: Solution) -> list[Any]:
    """The islands that have branches. PyPSA's own search builds a dense bus-by-bus matrix."""
    buses = network.components["Bus"].static
    buses["sub_network"] = solution.island.astype(str)
    for kind in ("Line", "Transformer"):
        branches = network.components[kind].static
        branches["sub_network"] = branches["bus0"].map(buses["sub_network"])
    names = [str(island) for island in np.unique(solution.island[solution.case.from_index])]
    network.add("SubNetwork", names, carrier="AC")
    return [pypsa.SubNetwork(network, name) for name in names]
