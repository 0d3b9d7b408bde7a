"""The synthetic Indian grid. Its places are real; its lines, stations and figures are invented."""

from dataclasses import replace
from importlib.resources import files

import numpy as np
import pandas as pd

from poc_pipeline.demo.grids.grid import Grid, Role
from poc_pipeline.network.case import Case, number_circuits
from poc_pipeline.network.load_flow import solve_load_flow

BASE_MVA = 100.0
EARTH_RADIUS_KM = 6371.0
# A route is longer than the straight line, and even neighbours lie some way apart.
ROUTE_FACTOR = 1.15
SHORTEST_LINE_KM = 20.0
# Shunt reactors absorb this much of the lines' charging.
COMPENSATION = 0.6
# Corona and the reactors' own losses, which a meter sees and a study of branch losses does not.
STANDING_MW_PER_MVAR = 0.012
LOAD_MVAR_PER_MW = 0.25
VOLTAGE_SET_PU = 1.02
REFERENCE_STATION = "Vindhyachal Thermal"
# A transformer's impedance, on its own rating.
TRANSFORMER_R_PU = 0.004
TRANSFORMER_X_PU = 0.125
GRID_BANK_MVA = 6000.0
DRAWAL_UNIT_MVA = 500.0


def india() -> Grid:
    states = _table("states").set_index("state").fillna({"aliases": ""})
    conductors = _table("conductors")
    buses = _buses(_table("substations"), states)
    lines = _lines(_table("lines"), buses, conductors)
    stations = _table("stations").set_index("station")
    stations["bus"] = _rows_at(buses, stations["substation"])
    stations["state"] = buses["state"].to_numpy()[stations["bus"]]
    links = _table("hvdc_links").rename(columns={"link": "asset"})
    injector = pd.Series(stations.index, stations["bus"]).reindex(buses.index).fillna(buses["state"])
    surge_ohm = np.sqrt(conductors["x_ohm_per_km"] / conductors["b_microsiemens_per_km"] * 1e6)
    cost_weights = conductors[["voltage_kv", "conductor"]].assign(
        weight=conductors["cost_weight"], sil_mw=(conductors["voltage_kv"] ** 2 / surge_ohm).round()
    )
    return Grid(
        title="Synthetic Indian grid",
        peak=solve_load_flow(_case(buses, lines, stations, links)),
        states=states,
        stations=stations,
        buses=buses[["state"]].assign(injector=injector),
        lines=lines,
        hvdc_links=links,
        cost_weights=cost_weights,
    )


def _table(name: str) -> pd.DataFrame:
    with (files(__package__) / "india_tables" / f"{name}.csv").open(encoding="utf-8") as stream:
        return pd.read_csv(stream)


def _buses(substations: pd.DataFrame, states: pd.DataFrame) -> pd.DataFrame:
    """One for each level of a substation, from the top. A state's load and own units are at 220 kV."""
    substations = substations.assign(
        number=substations.index + 1, base_kv=substations["levels_kv"].str.split()
    )
    buses = substations.explode("base_kv", ignore_index=True).astype({"base_kv": int})
    share = buses["load_share"].where(buses["base_kv"] == 220, 0)
    share = share / share.groupby(buses["state"]).transform("sum")
    return buses.assign(
        bus=(buses["base_kv"] // 100 * 1000 + buses["number"]).astype("str"),
        name=buses["substation"] + " " + buses["base_kv"].astype("str"),
        area=(states.index.get_indexer(buses["state"]) + 1).astype("str"),
        load_mw=share * buses["state"].map(states["peak_mw"]),
        own_mw=share * buses["state"].map(states["own_generation_mw"]),
    )


def _rows_at(buses: pd.DataFrame, substations: pd.Series) -> np.ndarray:
    """Stations and converters connect at 400 kV, where a substation has that level."""
    preferred = buses.sort_values("base_kv", key=lambda kv: kv != 400, kind="stable")
    preferred = preferred.drop_duplicates("substation")
    return pd.Series(preferred.index, preferred["substation"]).loc[substations].to_numpy()


def _lines(lines: pd.DataFrame, buses: pd.DataFrame, conductors: pd.DataFrame) -> pd.DataFrame:
    kv = lines["voltage_kv"].astype("str")
    by_name = buses.set_index("name")
    first, second = (by_name.loc[lines[f"{end}_substation"] + " " + kv] for end in ("from", "to"))
    length_km = np.maximum(ROUTE_FACTOR * _distance_km(first, second), SHORTEST_LINE_KM)
    return lines.assign(
        asset=lines["from_substation"] + "-" + lines["to_substation"] + " " + kv + " kV",
        from_bus=first["bus"].to_numpy(),
        to_bus=second["bus"].to_numpy(),
        length_km=length_km.round(),
    ).merge(conductors, on=["voltage_kv", "conductor"], how="left")


def _distance_km(first: pd.DataFrame, second: pd.DataFrame) -> np.ndarray:
    start, end = (np.radians(ends[["latitude", "longitude"]].to_numpy()).T for ends in (first, second))
    north, east = end - start
    return EARTH_RADIUS_KM * np.hypot(north, east * np.cos((start[0] + end[0]) / 2))


def _case(buses: pd.DataFrame, lines: pd.DataFrame, stations: pd.DataFrame, links: pd.DataFrame) -> Case:
    running = stations[stations["role"] != Role.LATE]
    station_units = pd.DataFrame(
        {"bus": buses["bus"].to_numpy()[running["bus"]], "p_mw": running["mw"].to_numpy()}
    )
    own_units = buses.loc[buses["own_mw"] > 0, ["bus"]].assign(p_mw=buses["own_mw"])
    generators = pd.concat([station_units, own_units])
    kind = pd.Series(np.where(buses["bus"].isin(generators["bus"]), "pv", "pq"))
    kind[stations.at[REFERENCE_STATION, "bus"]] = "reference"
    loads = buses.loc[buses["load_mw"] > 0, ["bus"]].assign(
        p_mw=buses["load_mw"], q_mvar=LOAD_MVAR_PER_MW * buses["load_mw"]
    )
    branches = pd.concat([_circuits(lines), _transformers(buses)], ignore_index=True)
    case = Case(
        "synthetic_india",
        BASE_MVA,
        buses.assign(kind=kind, v_set_pu=VOLTAGE_SET_PU),
        branches.assign(circuit=number_circuits(branches)),
        generators,
        loads,
        _dc_links(links, buses),
    )
    return _with_shunts(case)


def _circuits(lines: pd.DataFrame) -> pd.DataFrame:
    base_ohm = lines["voltage_kv"] ** 2 / BASE_MVA
    length_km = lines["length_km"]
    circuits = lines[["from_bus", "to_bus", "length_km"]].assign(
        r_pu=lines["r_ohm_per_km"] * length_km / base_ohm,
        x_pu=lines["x_ohm_per_km"] * length_km / base_ohm,
        b_pu=lines["b_microsiemens_per_km"] * 1e-6 * length_km * base_ohm,
    )
    return circuits.loc[circuits.index.repeat(lines["circuits"])]


def _transformers(buses: pd.DataFrame) -> pd.DataFrame:
    """One branch for each bank, between the neighbouring levels of a substation."""
    lower = buses[buses["substation"].duplicated()]
    drawal_mva = DRAWAL_UNIT_MVA * (2 + (lower["load_mw"] - lower["own_mw"]) // DRAWAL_UNIT_MVA)
    rating_mva = drawal_mva.where(lower["base_kv"] == 220, GRID_BANK_MVA)
    return pd.DataFrame(
        {
            "from_bus": buses["bus"].shift()[lower.index],
            "to_bus": lower["bus"],
            "kind": "transformer",
            "r_pu": TRANSFORMER_R_PU * BASE_MVA / rating_mva,
            "x_pu": TRANSFORMER_X_PU * BASE_MVA / rating_mva,
            "rating_mva": rating_mva,
        }
    )


def _dc_links(links: pd.DataFrame, buses: pd.DataFrame) -> pd.DataFrame:
    names = buses["bus"].to_numpy()
    return pd.DataFrame(
        {
            "name": links["asset"],
            "from_bus": names[_rows_at(buses, links["from_substation"])],
            "to_bus": names[_rows_at(buses, links["to_substation"])],
            "p_from_mw": links["mw"],
            "p_to_mw": -links["mw"] * (1 - links["loss_pct"] / 100),
        }
    )


def _with_shunts(case: Case) -> Case:
    branches = case.branches
    each_end_mvar = branches["b_pu"] * BASE_MVA / 2
    charging_mvar = sum(case.sum_by_bus(branches[end], each_end_mvar) for end in ("from_bus", "to_bus"))
    buses = case.buses.assign(
        shunt_mw=np.round(STANDING_MW_PER_MVAR * charging_mvar, 1),
        shunt_mvar=-np.round(COMPENSATION * charging_mvar),
    )
    return replace(case, buses=buses)
