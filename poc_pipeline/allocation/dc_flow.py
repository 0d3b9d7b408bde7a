"""The DC load flow of a solved case, with each DC link as an AC line where it can be one."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import SuperLU

from poc_pipeline.allocation.sharing import BRANCH_KEY, IDLE_MW
from poc_pipeline.errors import PocError, listing
from poc_pipeline.network.jacobian import factorise
from poc_pipeline.network.solution import Solution


@dataclass(frozen=True, eq=False)
class DcFlow:
    """`lines` are the case's branches and then its DC links. `flows` turns angles into their MW per MW."""

    lines: pd.DataFrame
    flow_mw: np.ndarray
    factors: SuperLU
    row_of_bus: np.ndarray
    flows: sparse.csr_array
    notes: tuple[str, ...]


def dc_flow(solution: Solution) -> DcFlow:
    """Half of each branch's AC loss is drawn at each of its ends, so the reference bus plays no part."""
    case = solution.case
    links = solution.case.dc_links
    count = len(case.buses)
    branches = slice(len(case.branches))
    first = np.r_[case.from_index, case.positions(links["from_bus"])]
    second = np.r_[case.to_index, case.positions(links["to_bus"])]
    free = np.setdiff1d(np.arange(count), solution.reference)
    identity = sparse.eye_array(count, format="csr")[:, free]
    incidence = identity[first] - identity[second]

    impedance = solution.equations.impedance
    reactance_pu = np.where(impedance.imag == 0, impedance.real, impedance.imag)
    mw_per_rad = case.base_mva / (reactance_pu * case.branches["tap_pu"].to_numpy())
    shift_mw = mw_per_rad * np.radians(case.branches["shift_deg"].to_numpy())
    injected_mw = ((solution.p_from_mw - solution.p_to_mw) / 2 + shift_mw) @ incidence[branches]
    factors = _factors(case.name, incidence[branches], mw_per_rad)
    across_rad = incidence @ factors.solve(injected_mw)

    # A line that carries the link's MW at these angles leaves every other flow as it is.
    link_mw = (links["p_from_mw"] - links["p_to_mw"]).to_numpy() / 2
    link_rad = across_rad[branches.stop :]
    in_one_island = (solution.island[first] == solution.island[second])[branches.stop :]
    as_line = in_one_island & (np.abs(link_mw) >= IDLE_MW) & (link_rad * np.sign(link_mw) > 1e-9)
    flow_mw = np.r_[mw_per_rad * across_rad[branches] - shift_mw, link_mw]
    mw_per_rad = np.r_[mw_per_rad, np.divide(link_mw, link_rad, out=np.zeros(len(links)), where=as_line)]
    if as_line.any():
        factors = _factors(case.name, incidence, mw_per_rad)

    row_of_bus = np.full(count, -1)
    row_of_bus[free] = np.arange(len(free))
    lines = pd.concat([case.branches[BRANCH_KEY], links.assign(circuit=_labels(links))[BRANCH_KEY]])
    flows = sparse.csr_array(sparse.diags_array(mw_per_rad) @ incidence)
    notes = _notes(_labels(links), as_line, in_one_island)
    return DcFlow(lines.reset_index(drop=True), flow_mw, factors, row_of_bus, flows, notes)


def _factors(name: str, incidence: sparse.csr_array, mw_per_rad: np.ndarray) -> SuperLU:
    matrix = sparse.csc_array(incidence.T @ sparse.diags_array(mw_per_rad) @ incidence)
    try:
        return factorise(matrix, "MMD_AT_PLUS_A")
    except RuntimeError:  # SciPy's way to report a singular matrix
        raise PocError(
            f"Case {name} has no DC load flow: its positive and negative reactances cancel. "
            "Check the series capacitors, or use another method."
        ) from None


def _labels(links: pd.DataFrame) -> pd.Series:
    numbers = pd.Series(np.arange(1, len(links) + 1)).astype("str")
    return "DC link " + links["name"].mask(links["name"] == "", numbers)


def _notes(labels: pd.Series, as_line: np.ndarray, in_one_island: np.ndarray) -> tuple[str, ...]:
    kinds = (
        (as_line, "Treated as an AC line"),
        (~in_one_island, "Kept as a fixed transfer, since its ends are in different islands"),
        (in_one_island & ~as_line, "Kept as a fixed transfer, since no positive reactance gives its flow"),
    )
    return tuple(f"{what}: {listing(list(labels[which]))}." for which, what in kinds if which.any())
