"""The truncated network of the 2011 rules."""

from dataclasses import replace

import numpy as np
import pandas as pd

from poc_pipeline.errors import PocError, listing
from poc_pipeline.network.assemble import among, keep_buses
from poc_pipeline.network.case import Case
from poc_pipeline.network.solution import Solution
from poc_pipeline.network.topology import first_of_each, islands

BOUNDARY = "boundary"


def truncate(solution: Solution, min_kv: float) -> Case:
    """The solved grid at `min_kv` and above. What flowed into the rest becomes load or generation."""
    case = solution.solved_case()
    keep = _kept_buses(case, min_kv)
    kept = keep_buses(case, keep)
    # A bus with no branch left would only pass its own power to itself.
    keep &= np.isin(np.arange(len(keep)), case.positions(_ends(kept.branches)))
    if not keep.any():
        raise PocError(f"Case {case.name} has no branch at {min_kv:g} kV or above. Choose a lower voltage.")
    kept, exchange = keep_buses(case, keep), _exchange_mva(solution, keep)
    boundary = pd.DataFrame({"bus": case.buses["bus"], "p_mw": exchange.real, "q_mvar": exchange.imag})
    boundary = boundary[keep & (exchange != 0)]
    feeding = boundary["p_mw"] < 0
    units = boundary.assign(p_mw=-boundary["p_mw"], q_mvar=-boundary["q_mvar"])[feeding]
    units = units.assign(
        unit=BOUNDARY, carrier=BOUNDARY, q_min_mvar=units["q_mvar"], q_max_mvar=units["q_mvar"]
    )
    note = (
        f"Truncated at {min_kv:g} kV: {len(kept.buses):,} of {len(case.buses):,} buses are kept, "
        f"and {len(boundary):,} of them exchange power with the rest."
    )
    return _with_references(
        replace(
            kept,
            generators=pd.concat([kept.generators, units]),
            loads=pd.concat([kept.loads, boundary[~feeding].assign(load=BOUNDARY)]),
            notes=(*case.notes, note),
        )
    )


def _ends(branches: pd.DataFrame) -> pd.Series:
    return pd.concat([branches["from_bus"], branches["to_bus"]])


def _kept_buses(case: Case, min_kv: float) -> np.ndarray:
    """A star point stays if two of its windings do."""
    base_kv, is_star = case.buses["base_kv"].to_numpy(), (case.buses["star_of"] != "").to_numpy()
    if unknown := list(case.buses["bus"][(base_kv <= 0) & ~is_star]):
        raise PocError(
            f"Case {case.name} cannot be truncated by voltage: give a base kV to bus {listing(unknown)}."
        )
    keep = (base_kv >= min_kv) & ~is_star
    kept_windings = np.bincount(case.to_index, keep[case.from_index], minlength=len(keep))
    return keep | (is_star & (kept_windings >= 2))


def _exchange_mva(solution: Solution, keep: np.ndarray) -> np.ndarray:
    """The power that each bus sends into branches and DC links that are dropped."""
    case, exchange = solution.case, np.zeros(len(keep), dtype=complex)
    for gear, flows in ((case.branches, solution.branch_table()), (case.dc_links, case.dc_links)):
        cut = flows[~(keep[case.positions(gear["from_bus"])] & keep[case.positions(gear["to_bus"])])]
        for end in ("from", "to"):
            exchange += case.sum_by_bus(cut[f"{end}_bus"], cut[f"p_{end}_mw"] + 1j * cut[f"q_{end}_mvar"])
    return exchange


def _with_references(case: Case) -> Case:
    """An island that lost its reference gets one at its largest source, held at its solved voltage."""
    kind = case.buses["kind"].copy()
    generation_mw = case.sum_by_bus(case.generators["bus"], case.generators["p_mw"])
    kind.iloc[first_of_each(islands(case), (kind != "reference").to_numpy(), -generation_mw)] = "reference"
    bare = (kind == "reference") & ~among(case.buses["bus"], case.generators["bus"])
    balancing = case.buses.loc[bare, ["bus"]].assign(unit=BOUNDARY, carrier=BOUNDARY, p_mw=0.0)
    return replace(
        case, buses=case.buses.assign(kind=kind), generators=pd.concat([case.generators, balancing])
    )
