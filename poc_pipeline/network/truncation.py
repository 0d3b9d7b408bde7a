"""The truncated network of the 2011 rules."""

from dataclasses import replace

import numpy as np
import pandas as pd

from poc_pipeline.errors import PocError, listing
from poc_pipeline.network.assemble import keep_buses
from poc_pipeline.network.case import Case
from poc_pipeline.network.solution import Solution
from poc_pipeline.network.texts import among
from poc_pipeline.network.topology import first_of_each, islands

BOUNDARY = "boundary"


def truncate(solution: Solution, min_kv: float) -> Case:
    """The solved grid at `min_kv` and above. What flowed into the rest becomes load or generation."""
    case = solution.solved_case()
    keep = buses_from(case, min_kv)
    kept = keep_buses(case, keep)
    boundary = _exchanges(solution, keep)
    feeding = boundary["feeding"]
    units = boundary.assign(p_mw=-boundary["p_mw"], q_mvar=-boundary["q_mvar"])[feeding]
    units = units.assign(
        unit=BOUNDARY, carrier=BOUNDARY, q_min_mvar=units["q_mvar"], q_max_mvar=units["q_mvar"]
    )
    notes = [
        f"Truncated at {min_kv:g} kV: {len(kept.buses):,} of {len(case.buses):,} buses are kept, "
        f"and {boundary['bus'].nunique():,} of them exchange power with the rest."
    ]
    if cut_links := len(case.dc_links) - len(kept.dc_links):
        notes.append(f"DC links with an end below that voltage count as load and generation: {cut_links}.")
    return _with_references(
        replace(
            kept,
            buses=_with_stars_rehung(kept),
            generators=pd.concat([kept.generators, units]),
            loads=pd.concat([kept.loads, boundary[~feeding].assign(load=BOUNDARY)]),
            notes=(*case.notes, *notes),
        )
    )


def buses_from(case: Case, min_kv: float) -> np.ndarray:
    """Which buses truncation keeps. That needs no load flow."""
    keep = _kept_buses(case, min_kv)
    # A bus with no branch left would only pass its own power to itself.
    keep &= np.isin(np.arange(len(keep)), case.positions(_ends(keep_buses(case, keep).branches)))
    if not keep.any():
        raise PocError(f"Case {case.name} has no branch at {min_kv:g} kV or above. Choose a lower voltage.")
    return keep


def _ends(branches: pd.DataFrame) -> pd.Series:
    return pd.concat([branches["from_bus"], branches["to_bus"]])


def _kept_buses(case: Case, min_kv: float) -> np.ndarray:
    """A star point stays if two of its windings do."""
    base_kv = case.buses["base_kv"].to_numpy()
    is_star = (case.buses["star_of"] != "").to_numpy()
    if unknown := list(case.buses["bus"][(base_kv <= 0) & ~is_star]):
        raise PocError(
            f"Case {case.name} cannot be truncated by voltage: give a base kV to bus {listing(unknown)}."
        )
    keep = (base_kv >= min_kv) & ~is_star
    kept_windings = np.bincount(case.to_index, keep[case.from_index], minlength=len(keep))
    return keep | (is_star & (kept_windings >= 2))


def _exchanges(solution: Solution, keep: np.ndarray) -> pd.DataFrame:
    """bus, feeding, p_mw, q_mvar: what kept buses send into the branches and DC links that are dropped.

    In and out are not netted: a station's step-up and a state's transformer may share a bus.
    """
    case = solution.case
    ends = []
    for flows in (solution.branch_table(), case.dc_links):
        is_kept = {end: keep[case.positions(flows[f"{end}_bus"])] for end in ("from", "to")}
        for end, other in (("from", "to"), ("to", "from")):
            cut = flows.loc[is_kept[end] & ~is_kept[other], [f"{end}_bus", f"p_{end}_mw", f"q_{end}_mvar"]]
            ends.append(cut.set_axis(["bus", "p_mw", "q_mvar"], axis="columns"))
    table = pd.concat(ends)
    table = table.assign(feeding=table["p_mw"] < 0).groupby(["bus", "feeding"], as_index=False).sum()
    return table[(table["p_mw"] != 0) | (table["q_mvar"] != 0)]


def _with_stars_rehung(case: Case) -> pd.DataFrame:
    """A star point whose first winding was dropped follows the next."""
    home = case.buses["star_of"]
    next_home = case.buses["bus"].map(case.branches.groupby("to_bus")["from_bus"].first())
    return case.buses.assign(star_of=home.where((home == "") | among(home, case.buses["bus"]), next_home))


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
