"""Scales a case's load and generation to the projected peaks."""

from dataclasses import replace

import numpy as np
import pandas as pd

from poc_pipeline.errors import PocError, listing
from poc_pipeline.network.case import Case
from poc_pipeline.network.solution import Solution
from poc_pipeline.registers.parties import INJECTION, WITHDRAWAL, Parties

# Generation must also cover the losses, so it always ends a few per cent above its peaks.
TOLERATED_MISS = 0.1


def peaks_by_zone(approved: pd.DataFrame, parties: Parties) -> dict[str, pd.Series]:
    """For each side, the MW of the zones that have a figure. A projected own generation of 0 is one."""
    zone = approved["dic"].map(parties.dics["zone"])
    draws = approved["side"] == WITHDRAWAL
    demand_mw = approved["peak_mw"].where(draws, 0.0).groupby(zone).sum()
    generation_mw = approved["own_generation_mw"].where(draws, approved["peak_mw"]).groupby(zone).sum()
    is_projected = (approved["basis"] == "projected").groupby(zone).all()
    return {
        WITHDRAWAL: demand_mw[demand_mw > 0],
        INJECTION: generation_mw[(generation_mw > 0) | is_projected],
    }


def scaled_to_peaks(solution: Solution, bus_zones: pd.DataFrame, peaks_mw: dict[str, pd.Series]) -> Case:
    """Each zone with a peak is scaled to it. Each island's generation then moves evenly to meet its load.

    Without that last step the reference bus would have to supply the whole country's losses.
    """
    case = solution.solved_case()
    load_scale = _scale(case.loads, bus_zones, WITHDRAWAL, peaks_mw[WITHDRAWAL])
    loads = case.loads.assign(p_mw=case.loads["p_mw"] * load_scale, q_mvar=case.loads["q_mvar"] * load_scale)
    output_mw = case.generators["p_mw"] * _scale(case.generators, bus_zones, INJECTION, peaks_mw[INJECTION])

    def by_island(gear: pd.DataFrame, mw: pd.Series) -> np.ndarray:
        return np.bincount(solution.island[case.positions(gear["bus"])], mw, solution.island.max() + 1)

    losses_factor = case.generators["p_mw"].sum() / case.loads["p_mw"].sum()
    added_mw = by_island(loads, loads["p_mw"] - case.loads["p_mw"]) * losses_factor
    needed_mw = by_island(case.generators, case.generators["p_mw"]) + added_mw
    scaled_mw = by_island(case.generators, output_mw)
    balance = np.divide(needed_mw, scaled_mw, out=np.ones(len(scaled_mw)), where=scaled_mw > 0)
    generators = case.generators.assign(
        p_mw=output_mw * balance[solution.island[case.positions(case.generators["bus"])]]
    )
    note = f"Scaled to the projected peaks, at {loads['p_mw'].sum():,.0f} MW of load."
    return replace(case, loads=loads, generators=generators, notes=(*case.notes, note))


def missed_peaks(solution: Solution, bus_zones: pd.DataFrame, peaks_mw: dict[str, pd.Series]) -> list[str]:
    """Zones whose generation had to end far from its peak, as where a DC link fixes an island's import."""
    peak_mw = peaks_mw[INJECTION]
    solved_mw = _by_zone(solution.solved_case().generators, bus_zones, INJECTION, peak_mw)
    is_far = (solved_mw - peak_mw).abs() > TOLERATED_MISS * peak_mw + 1
    return [f"{zone} at {solved_mw[zone]:,.0f} MW, not {mw:,.0f}" for zone, mw in peak_mw[is_far].items()]


def _zones(gear: pd.DataFrame, bus_zones: pd.DataFrame, side: str) -> pd.Series:
    """Negative gear has none: the study puts it on the other side, so it is neither counted nor scaled."""
    zone = gear["bus"].map(bus_zones[bus_zones["side"] == side].set_index("bus")["zone"])
    return zone.where(gear["p_mw"] >= 0)


def _by_zone(gear: pd.DataFrame, bus_zones: pd.DataFrame, side: str, peak_mw: pd.Series) -> pd.Series:
    return gear["p_mw"].groupby(_zones(gear, bus_zones, side)).sum().reindex(peak_mw.index, fill_value=0.0)


def _scale(gear: pd.DataFrame, bus_zones: pd.DataFrame, side: str, peak_mw: pd.Series) -> pd.Series:
    present_mw = _by_zone(gear, bus_zones, side, peak_mw)
    if absent := list(present_mw.index[(present_mw == 0) & (peak_mw > 0)]):
        raise PocError(
            f"The case cannot be scaled: it has no {side} in {listing(absent)}. Add some to the case, "
            "check the bus map, or turn off approved.scale_case."
        )
    return _zones(gear, bus_zones, side).map(peak_mw / present_mw).astype(float).fillna(1.0)
