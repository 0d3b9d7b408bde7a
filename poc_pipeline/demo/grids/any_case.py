"""Invents regions, states, stations and assets around a user's case."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from poc_pipeline.demo.grids.grid import Grid, Role, injection_mw, withdrawal_mw
from poc_pipeline.errors import PocError
from poc_pipeline.network.case import Case, bus_pairs
from poc_pipeline.network.load_flow import solve_load_flow
from poc_pipeline.network.read import CASE_SUFFIXES, read_case
from poc_pipeline.network.solution import Solution
from poc_pipeline.sources import Source

MOST_REGIONS = 5
MOST_STATES = 25
LOADS_IN_A_STATE = 8
SMALLEST_MW = 1e-3
# The largest stations are DICs of their own, and take these roles in turn.
ROLES = (
    Role.TIED,
    Role.UNTIED,
    Role.TIED,
    Role.PARTLY_TIED,
    Role.EMBEDDED,
    Role.TIED,
    Role.UNTIED,
    Role.TIED,
)
ASSUMED_KV = 132.0
OHM_PER_KM = 0.35
SURGE_OHM = 310.0


def grid_around(files: Sequence[Source]) -> Grid:
    peak = solve_load_flow(read_case(files))
    case = peak.case
    if not ((withdrawal_mw(peak) > SMALLEST_MW).any() and (injection_mw(peak) > SMALLEST_MW).any()):
        raise PocError(f"Case {case.name} carries no power, so nobody can be billed. Use a case with loads.")
    states, state_of_bus = _states(peak)
    stations, injector = _stations(peak, state_of_bus)
    lines = _lines(case)
    voltages_kv = np.unique(lines["voltage_kv"])
    return Grid(
        title=f"Synthetic demo around {case.name}",
        peak=peak,
        states=states,
        stations=stations,
        buses=pd.DataFrame({"state": state_of_bus, "injector": injector}),
        lines=lines,
        hvdc_links=_hvdc_links(states),
        cost_weights=pd.DataFrame(
            {"voltage_kv": voltages_kv, "weight": voltages_kv / 400, "sil_mw": voltages_kv**2 / SURGE_OHM}
        ),
        case_files=tuple([file for file in files if file.suffix in CASE_SUFFIXES] or files),
    )


def _states(peak: Solution) -> tuple[pd.DataFrame, np.ndarray]:
    """Cut the grid into regions, and each region into states, so that every state has loads."""
    case = peak.case
    has_load = withdrawal_mw(peak) > SMALLEST_MW
    load_count = int(has_load.sum())
    size = len(case.buses)
    state_count = int(np.clip(load_count // LOADS_IN_A_STATE, min(load_count, MOST_REGIONS), MOST_STATES))
    region_count = min(MOST_REGIONS, state_count)
    ties = sparse.csr_array((np.ones(len(case.branches)), (case.from_index, case.to_index)), (size, size))
    links = (ties + ties.T).tocsr()
    state_of_bus = np.empty(size, object)
    regions: dict[str, str] = {}
    for number, region in enumerate(_slices(np.arange(size), region_count, links, has_load), 1):
        for buses in _slices(region, state_count // region_count, links, has_load):
            state = f"State {len(regions) + 1:02d}"
            state_of_bus[buses] = state
            regions[state] = f"R{number}"
    return pd.DataFrame({"region": pd.Series(regions), "aliases": ""}), state_of_bus


def _slices(buses: np.ndarray, count: int, links: sparse.csr_array, has_load: np.ndarray) -> list[np.ndarray]:
    """Bands of neighbouring buses, with as many loads in each."""
    ordered = buses[reverse_cuthill_mckee(links[buses][:, buses].tocsr(), symmetric_mode=True)]
    loads = np.array_split(np.flatnonzero(has_load[ordered]), count)
    return np.split(ordered, [group[0] for group in loads[1:]])


def _stations(peak: Solution, state_of_bus: np.ndarray) -> tuple[pd.DataFrame, np.ndarray]:
    """All generation is inter-state, so that the metered loss is near the case's own."""
    mw = injection_mw(peak)
    names = peak.case.buses["bus"].to_numpy()
    generating = np.argsort(-mw, kind="stable")[: np.count_nonzero(mw > SMALLEST_MW)]
    injector = state_of_bus.copy()
    injector[generating] = [f"Generators of {state}" for state in state_of_bus[generating]]
    roles = dict(zip(generating, ROLES, strict=False))
    # The sun must not set on a bus that balances an island, or on much of a small case's power.
    modest = [bus for bus in generating[2:] if bus not in peak.reference and peak.generation_mw[bus] > 0]
    if solar := [bus for bus in modest if mw[bus] < 0.01 * mw.sum()][:1] or modest[-1:]:
        roles[solar[0]] = Role.SOLAR
    injector[list(roles)] = [f"Station at bus {names[bus]}" for bus in roles]
    units = pd.DataFrame({"bus": generating, "state": state_of_bus[generating], "mw": mw[generating]})
    units["role"] = [roles.get(bus, Role.TIED) for bus in generating]
    stations = units.groupby(injector[generating]).agg(
        {"bus": "first", "state": "first", "role": "first", "mw": "sum"}
    )
    host = int(withdrawal_mw(peak).argmax())
    stations.loc["Late station"] = [host, state_of_bus[host], Role.LATE, 0.01 * mw.sum()]
    return stations.sort_values("state", kind="stable"), injector


def _lines(case: Case) -> pd.DataFrame:
    """One asset for each pair of buses, with a length that suits its reactance."""
    base_kv = case.buses["base_kv"].to_numpy()
    branches = case.branches
    first_kv = base_kv[case.from_index]
    second_kv = base_kv[case.to_index]
    voltage_kv = np.where(first_kv > 0, first_kv, ASSUMED_KV)
    likely_km = (branches["x_pu"].abs() * voltage_kv**2 / case.base_mva / OHM_PER_KM).clip(1, 600)
    length_km = branches["length_km"].where(branches["length_km"] > 0, likely_km)
    is_line = (branches["kind"] == "line") & (first_kv == second_kv)
    circuits = branches.assign(voltage_kv=voltage_kv, length_km=np.ceil(length_km), ends=bus_pairs(branches))
    lines = (
        circuits[is_line | ~is_line.any()]
        .groupby("ends", sort=False)
        .agg(
            **{column: (column, "first") for column in ("from_bus", "to_bus", "voltage_kv", "length_km")},
            circuits=("circuit", "size"),
        )
        .reset_index(drop=True)
    )
    kind = np.full(len(lines), "ac_line", object)
    if len(lines) > 5:
        kind[1::400] = "state_line"
        kind[3::50] = "renewable_line"
        kind[-1] = "dedicated"
    return lines.assign(asset="Line " + lines["from_bus"] + " to " + lines["to_bus"], kind=kind, conductor="")


def _hvdc_links(states: pd.DataFrame) -> pd.DataFrame:
    """One of each kind. They stand in the asset register only, whatever links the case has."""
    first, last = states["region"].iloc[[0, -1]]
    return pd.DataFrame(
        [
            ("Regional HVDC link", "hvdc_regional", 6, first, None, None),
            ("Contracted HVDC link", "hvdc_contract", 2, last, states.index[-1], 60),
            ("Back-to-back HVDC link", "hvdc_back_to_back", 1, None, None, None),
        ],
        columns=["asset", "kind", "mw", "region", "billed_to", "share_pct"],
    )
