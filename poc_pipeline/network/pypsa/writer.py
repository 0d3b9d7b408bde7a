"""A solved case as a PyPSA network, with its voltages and flows as the results of one snapshot."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from poc_pipeline.network.case import Case
from poc_pipeline.network.pypsa.library import quiet_pypsa
from poc_pipeline.network.solution import Solution


def netcdf_bytes(solution: Solution) -> bytes:
    with quiet_pypsa(), tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "network.nc"
        to_pypsa(solution).export_to_netcdf(path)
        return path.read_bytes()


def csv_files(solution: Solution) -> dict[str, bytes]:
    with quiet_pypsa(), tempfile.TemporaryDirectory() as folder:
        to_pypsa(solution).export_to_csv_folder(folder)
        return {path.name: path.read_bytes() for path in sorted(Path(folder).iterdir())}


def to_pypsa(solution: Solution) -> Any:
    """PyPSA has no shunts at the ends of a branch, so those move to the bus. A converter's MVAr is a load."""
    case = solution.solved_case()
    with quiet_pypsa() as pypsa:
        network = pypsa.Network(name=case.name)
        _add_buses(network, case, solution)
        _add_branches(network, case, solution)
        _add_generators(network, case)
        _add_loads_and_links(network, case)
    return network


def _add(
    network: Any,
    component: str,
    names: Any,
    keep: Any = slice(None),
    results: dict | None = None,
    **columns: Any,
) -> None:
    names = pd.Index(np.asarray(names)[keep], dtype=object, name="name")
    if len(names):
        network.add(component, names, **{name: np.asarray(values)[keep] for name, values in columns.items()})
        for attribute, values in (results or {}).items():
            row = np.asarray(values)[keep][np.newaxis]
            network.components[component].dynamic[attribute] = pd.DataFrame(row, network.snapshots, names)


def _unique(names: pd.Series) -> pd.Series:
    while (repeated := names.duplicated()).any():
        names = names.mask(repeated, names + " #" + (names.groupby(names).cumcount() + 1).astype("str"))
    return names


def _base_kv(case: Case) -> np.ndarray:
    return np.where(case.buses["base_kv"] > 0, case.buses["base_kv"], 1.0)


def _add_buses(network: Any, case: Case, solution: Solution) -> None:
    buses = case.buses
    base_kv = _base_kv(case)
    _add(
        network,
        "Bus",
        buses["bus"],
        results={"v_mag_pu": solution.v_pu, "v_ang": np.radians(solution.angle_deg)},
        v_nom=base_kv,
        v_mag_pu_set=buses["v_set_pu"].fillna(1.0),
        x=buses["longitude"].fillna(0.0),
        y=buses["latitude"].fillna(0.0),
        label=buses["name"],
        **{name: buses[name] for name in ("area", "zone", "owner", "star_of")},
    )
    siemens = solution.equations.shunt_mva_with_line_ends() / base_kv**2
    _add(
        network,
        "ShuntImpedance",
        buses["bus"],
        siemens != 0,
        bus=buses["bus"],
        g=siemens.real,
        b=siemens.imag,
    )


def is_line(case: Case) -> np.ndarray:
    """Which branches PyPSA can hold as lines. The rest are transformers."""
    branches = case.branches
    base_kv = _base_kv(case)
    plain = (
        branches["kind"].isin(["line", "switch"]) & (branches["tap_pu"] == 1) & (branches["shift_deg"] == 0)
    )
    return plain.to_numpy() & (base_kv[case.from_index] == base_kv[case.to_index])


def flows_without_end_shunts(solution: Solution) -> dict[str, np.ndarray]:
    """Each branch's flows as PyPSA sees them, by its names."""
    case = solution.case
    flows = {}
    for port, end, at in ((0, "from", case.from_index), (1, "to", case.to_index)):
        scale = solution.v_pu[at] ** 2 * case.base_mva
        flows[f"p{port}"] = getattr(solution, f"p_{end}_mw") - case.branches[f"g_{end}_pu"].to_numpy() * scale
        flows[f"q{port}"] = (
            getattr(solution, f"q_{end}_mvar") + case.branches[f"b_{end}_pu"].to_numpy() * scale
        )
    return flows


def _add_branches(network: Any, case: Case, solution: Solution) -> None:
    branches = case.branches
    impedance = solution.equations.impedance
    lines = is_line(case)
    by_ends = branches["from_bus"] + "-" + branches["to_bus"] + ":" + branches["circuit"]
    names = _unique(branches["name"].where(branches["name"] != "", by_ends))
    # A line is in ohms, and a transformer in per unit of its rating.
    s_nom = branches["rating_mva"].fillna(pd.Series(np.where(lines, 0.0, case.base_mva)))
    scale = np.where(lines, _base_kv(case)[case.from_index] ** 2, s_nom) / case.base_mva
    shared = {
        "results": flows_without_end_shunts(solution),
        "bus0": branches["from_bus"],
        "bus1": branches["to_bus"],
        "r": impedance.real * scale,
        "x": impedance.imag * scale,
        "b": branches["b_pu"] / scale,
        "s_nom": s_nom,
        "circuit": branches["circuit"],
        "kind": branches["kind"],
    }
    _add(network, "Line", names, lines, length=branches["length_km"].fillna(0.0), **shared)
    ratio = {"tap_ratio": branches["tap_pu"], "phase_shift": branches["shift_deg"]}
    _add(network, "Transformer", names, ~lines, model=["pi"] * len(names), **ratio, **shared)


def _add_generators(network: Any, case: Case) -> None:
    units = case.generators
    kind = case.buses["kind"].to_numpy()[case.positions(units["bus"])]
    _add(
        network,
        "Generator",
        _unique(units["bus"] + " " + units["unit"]),
        results={"p": units["p_mw"], "q": units["q_mvar"]},
        bus=units["bus"],
        control=np.select(
            [(kind == "reference") & ~units["bus"].duplicated(), kind != "pq"], ["Slack", "PV"], "PQ"
        ),
        p_set=units["p_mw"],
        q_set=units["q_mvar"],
        p_nom=units["p_max_mw"].fillna(0.0),
        **{name: units[name] for name in ("carrier", "q_min_mvar", "q_max_mvar")},
    )


def _add_loads_and_links(network: Any, case: Case) -> None:
    links = case.dc_links
    converters = [
        pd.DataFrame(
            {"bus": links[f"{end}_bus"], "load": links["name"], "p_mw": 0.0, "q_mvar": links[f"q_{end}_mvar"]}
        )
        for end in ("from", "to")
    ]
    loads = pd.concat([case.loads, *(rows[rows["q_mvar"] != 0] for rows in converters)], ignore_index=True)
    names = _unique(loads["bus"] + " " + loads["load"])
    _add(network, "Load", names, bus=loads["bus"], p_set=loads["p_mw"], q_set=loads["q_mvar"])
    # An efficiency cannot express a loss on no input, so such a link is turned round.
    turned = (links["p_from_mw"] == 0) & (links["p_to_mw"] != 0)
    p0 = links["p_from_mw"].mask(turned, links["p_to_mw"])
    p1 = links["p_to_mw"].mask(turned, 0.0)
    _add(
        network,
        "Link",
        _unique(links["name"].where(links["name"] != "", "link")),
        results={"p0": p0, "p1": p1},
        bus0=links["from_bus"].mask(turned, links["to_bus"]),
        bus1=links["to_bus"].mask(turned, links["from_bus"]),
        p_set=p0,
        p_nom=p0.abs(),
        p_min_pu=np.where(p0 < 0, -1.0, 0.0),
        efficiency=(-p1 / p0).fillna(1.0),
        carrier=["DC"] * len(links),
    )
