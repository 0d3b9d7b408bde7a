"""Scales a case's load and generation to the projected peaks."""

from dataclasses import replace

import pandas as pd

from poc_pipeline.errors import PocError, listing
from poc_pipeline.network.case import Case
from poc_pipeline.network.solution import Solution
from poc_pipeline.registers.parties import INJECTION, WITHDRAWAL, Parties


def scaled_to_peaks(
    solution: Solution, bus_zones: pd.DataFrame, approved: pd.DataFrame, parties: Parties
) -> Case:
    """Each zone with a peak is scaled to it. Generation is then raised evenly to keep the case's losses.

    Without that last step the reference bus would have to supply the whole country's losses.
    """
    case = solution.solved_case()
    zone = approved["dic"].map(parties.dics["zone"])
    draws = approved["side"] == WITHDRAWAL
    demand_mw = approved["peak_mw"].where(draws, 0.0).groupby(zone).sum()
    generation_mw = approved["own_generation_mw"].where(draws, approved["peak_mw"]).groupby(zone).sum()
    load_scale = _scale(case.loads, bus_zones, WITHDRAWAL, demand_mw)
    loads = case.loads.assign(p_mw=case.loads["p_mw"] * load_scale, q_mvar=case.loads["q_mvar"] * load_scale)
    output_mw = case.generators["p_mw"] * _scale(case.generators, bus_zones, INJECTION, generation_mw)
    needed_mw = loads["p_mw"].sum() * case.generators["p_mw"].sum() / case.loads["p_mw"].sum()
    generators = case.generators.assign(p_mw=output_mw * needed_mw / output_mw.sum())
    note = f"Scaled to the projected peaks, at {loads['p_mw'].sum():,.0f} MW of load."
    return replace(case, loads=loads, generators=generators, notes=(*case.notes, note))


def _scale(gear: pd.DataFrame, bus_zones: pd.DataFrame, side: str, target_mw: pd.Series) -> pd.Series:
    zone = gear["bus"].map(bus_zones[bus_zones["side"] == side].set_index("bus")["zone"])
    target_mw = target_mw[target_mw > 0]
    present_mw = gear["p_mw"].groupby(zone).sum().reindex(target_mw.index, fill_value=0.0)
    if absent := list(present_mw.index[present_mw <= 0]):
        raise PocError(
            f"The case cannot be scaled: it has no {side} in {listing(absent)}. Add some to the case, "
            "check the bus map, or turn off approved.scale_case."
        )
    return zone.map(target_mw / present_mw).astype(float).fillna(1.0)
