"""Writes a case as a MATPOWER file."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from poc_pipeline.errors import PocError
from poc_pipeline.network.case import Case
from poc_pipeline.network.equations import Equations
from poc_pipeline.network.matpower.script import TABLE_COLUMNS

_BUS_TYPES = {"pq": 1, "pv": 2, "reference": 3}
_UNUSED_GEN_COLUMNS = 11


def matpower_text(case: Case) -> str:
    """Buses keep their numbers, and those without one get the next free. Line-end shunts move to the bus."""
    if case.loads[["current_mw", "current_mvar", "admittance_mw", "admittance_mvar"]].to_numpy().any():
        raise PocError(f"Case {case.name} has loads that vary with voltage. Write its solved case instead.")
    number = _numbers(case.buses["bus"])
    equations = Equations(case)
    names = case.buses["name"].where((case.buses["name"] != "") | (number.astype(str) == case.buses["bus"]))
    parts = [
        f"function mpc = {re.sub('[^A-Za-z0-9]', '_', case.name).lstrip('_0123456789') or 'grid'}",
        "mpc.version = '2';",
        f"mpc.baseMVA = {_number(case.base_mva)};",
        _matrix("bus", _bus_columns(equations, number)),
        _matrix("gen", _gen_columns(equations, number)),
        _matrix("branch", _branch_columns(equations, number)),
        _matrix("dcline", _dcline_columns(case, number)) if len(case.dc_links) else "",
        _labels("bus_name", names.fillna(case.buses["bus"])),
        _labels("genfuel", case.generators["carrier"]),
    ]
    return "\n\n".join(filter(None, parts)) + "\n"


def _numbers(names: pd.Series) -> np.ndarray:
    """Each name as the positive whole number that it is, or else as one that is not in use."""
    whole = names.str.fullmatch(r"[1-9][0-9]{0,14}").to_numpy(bool)
    numbers = names.where(whole, "0").astype("int64").to_numpy(copy=True)
    numbers[~whole] = numbers.max(initial=0) + 1 + pd.factorize(names[~whole])[0]
    return numbers


def _bus_columns(equations: Equations, number: np.ndarray) -> list:
    case = equations.case
    buses = equations.case.buses
    load = equations.load_mva(np.ones(len(buses)))
    shunt = equations.shunt_mva_with_line_ends()
    kind = case.buses["kind"].map(_BUS_TYPES)
    area = _numbers(buses["area"])
    zone = _numbers(buses["zone"])
    state = buses["v_pu"], buses["angle_deg"]
    return [
        number,
        kind,
        load.real,
        load.imag,
        shunt.real,
        shunt.imag,
        area,
        *state,
        buses["base_kv"],
        zone,
        1.1,
        0.9,
    ]


def _gen_columns(equations: Equations, number: np.ndarray) -> list:
    case = equations.case
    units = equations.case.generators
    at = case.positions(units["bus"])
    output = (units[name] for name in ("p_mw", "q_mvar", "q_max_mvar", "q_min_mvar"))
    limits = units["p_max_mw"].fillna(np.inf), np.minimum(units["p_mw"], 0)
    return [
        number[at],
        *output,
        equations.v_set_pu[at],
        case.base_mva,
        1,
        *limits,
        *[0] * _UNUSED_GEN_COLUMNS,
    ]


def _branch_columns(equations: Equations, number: np.ndarray) -> list:
    case = equations.case
    branches = equations.case.branches
    impedance = equations.impedance
    ends = (number[case.from_index], number[case.to_index])
    rating = branches["rating_mva"].fillna(0)
    tap = branches["tap_pu"].mask((branches["kind"] == "line") & (branches["tap_pu"] == 1), 0)
    series = impedance.real, impedance.imag, branches["b_pu"]
    return [*ends, *series, rating, 0, 0, tap, branches["shift_deg"], 1, -360, 360]


def _dcline_columns(case: Case, number: np.ndarray) -> list:
    links = case.dc_links
    v_pu = case.buses["v_pu"].to_numpy()
    first = case.positions(links["from_bus"])
    second = case.positions(links["to_bus"])
    sent = links["p_from_mw"]
    q_from = -links["q_from_mvar"]
    q_to = -links["q_to_mvar"]
    flows = sent, -links["p_to_mw"], q_from, q_to, v_pu[first], v_pu[second]
    limits = sent, sent, q_from, q_from, q_to, q_to
    return [number[first], number[second], 1, *flows, *limits, sent + links["p_to_mw"], 0]


def _number(value: float) -> str:
    return repr(float(value) + 0.0).removesuffix(".0").replace("inf", "Inf")


def _matrix(field: str, columns: list) -> str:
    rows = np.column_stack(np.broadcast_arrays(*columns)).tolist()
    body = "".join("\t" + "\t".join(map(_number, row)) + ";\n" for row in rows)
    return f"% {TABLE_COLUMNS[field]}\nmpc.{field} = [\n{body}];"


def _labels(field: str, labels: Iterable[str]) -> str:
    texts = [" ".join(label.split()).replace("'", "''") for label in labels]
    return f"mpc.{field} = {{\n" + "".join(f"\t'{text}';\n" for text in texts) + "};" if any(texts) else ""
