"""A second opinion on a load flow, from PyPSA's own equations and solver."""

from typing import Any

import numpy as np
import pandas as pd

from poc_pipeline.network.pypsa.library import quiet_pypsa
from poc_pipeline.network.pypsa.writer import flows_without_end_shunts, is_line, to_pypsa
from poc_pipeline.network.solution import Solution

AGREEMENT_MW = 0.01
# PyPSA works on a base of 1 MVA, where rounding beside a tie reaches its default tolerance.
_TOLERANCE_MW = 1e-5
_RESULTS = {
    **dict.fromkeys(("Bus", "Generator", "Load", "ShuntImpedance"), ("p", "q")),
    **dict.fromkeys(("Line", "Transformer"), ("p0", "p1", "q0", "q1")),
}


def flow_difference_mw(solution: Solution) -> float:
    """The largest difference in MW at any branch end, or infinity if PyPSA finds no solution.

    PyPSA starts from our voltages, and moves away from them if they do not solve its equations.
    """
    with quiet_pypsa() as pypsa, np.errstate(all="ignore"):
        network = to_pypsa(solution)
        # PyPSA holds each reference bus at 0 degrees.
        angle_deg = solution.angle_deg - solution.angle_deg[solution.reference][solution.island]
        _set_result(network, "Bus", "v_ang", np.radians(angle_deg))
        _fill_every_bus(network, solution)
        _clear_results(network)
        for island in _sub_networks(pypsa, network, solution):
            _, _, converged = island.pf(use_seed=True, x_tol=_TOLERANCE_MW)
            if not converged.all():
                return np.inf
    ours = flows_without_end_shunts(solution)
    lines = is_line(solution.case)
    gaps = [np.zeros(1)]
    for kind, rows in (("Line", lines), ("Transformer", ~lines)):
        for result in ("p0", "p1"):
            gaps.append(network.components[kind].dynamic[result].to_numpy()[0] - ours[result][rows])
    return float(np.nan_to_num(np.abs(np.concatenate(gaps)), nan=np.inf).max())


def _fill_every_bus(network: Any, solution: Solution) -> None:
    """An idle generator at each bus, and a load in place of the links there.

    Where some buses lack a kind of component, PyPSA adds up bus by bus, which takes minutes on a large grid.
    """
    buses = network.components["Bus"].static.index
    network.remove("Link", network.components["Link"].static.index)
    names = [f"#{row}" for row in range(len(buses))]
    network.add("Load", names, bus=list(buses), p_set=solution.equations.dc_withdrawal_mva.real)
    network.add("Generator", names, bus=list(buses), p_set=0.0)


def _clear_results(network: Any) -> None:
    for kind, results in _RESULTS.items():
        for result in results:
            _set_result(network, kind, result, np.nan)


def _set_result(network: Any, kind: str, result: str, values: np.ndarray | float) -> None:
    component = network.components[kind]
    row = np.full((1, len(component.static)), values)
    component.dynamic[result] = pd.DataFrame(row, network.snapshots, component.static.index)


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
