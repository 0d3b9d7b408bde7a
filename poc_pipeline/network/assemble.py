"""The last step of every reader: check the tables, and leave out what is not in service.

A reader's tables may have two more columns: `in_service`, and `place` (a line number or a phrase).
"""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import PurePath

import numpy as np
import pandas as pd

from poc_pipeline.errors import InputError, listing
from poc_pipeline.network.case import COLUMNS, Case, bus_pairs, conform
from poc_pipeline.network.equations import TIE_REACTANCE_PU
from poc_pipeline.network.notes import warning
from poc_pipeline.network.texts import among
from poc_pipeline.network.topology import islands, reference_buses

# Far beyond any real value, and small enough that products of a few of them cannot overflow.
LARGEST_VALUE = 1e12
_BUS_COLUMNS = {
    table: [name for name in columns if name.endswith("bus")] for table, columns in COLUMNS.items()
}
_SINGULAR = {
    "buses": "bus",
    "branches": "branch",
    "generators": "generator",
    "loads": "load",
    "dc_links": "DC link",
}


def refuse_rows(file: str, frame: pd.DataFrame, faulty: pd.Series | np.ndarray, problem: str) -> None:
    """Raise an error at the first faulty row. The problem may name that row's {columns}."""
    if faulty.any():
        row = frame[np.asarray(faulty)].iloc[0]
        place = row["place"] if isinstance(row["place"], str) else f"line {int(row['place'])}"
        raise InputError(file, place, problem.format_map(row.to_dict()))


def assemble(file: str, base_mva: float, tables: dict[str, pd.DataFrame], notes: Iterable[str] = ()) -> Case:
    """The case that these tables make, with one reference bus in each live island."""
    if not 0 < base_mva < LARGEST_VALUE:
        raise InputError(file, None, f"the system base is {base_mva:g} MVA. It must be above 0.")
    tables = {table: _with_defaults(table, tables.get(table, pd.DataFrame())) for table in COLUMNS}
    strays = _check_buses(file, tables)
    live, left_out = _in_service(tables)
    _check_values(file, live)
    live["branches"], renamed = _with_unique_circuits(live["branches"])
    live["branches"], tied = _with_ties(live["branches"])
    live["buses"] = _with_voltage_control(live["buses"], live["generators"])
    case = Case(
        PurePath(file).stem, float(base_mva), **live, notes=(*notes, *left_out, *strays, *renamed, *tied)
    )
    return _with_one_reference_each(_without_dead_islands(file, case))


def _with_defaults(table: str, frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.reset_index(drop=True)
    in_service = frame["in_service"].astype(bool) if "in_service" in frame else True
    return conform(table, frame, in_service=in_service, place=frame.get("place", _SINGULAR[table]))


def _check_buses(file: str, tables: dict[str, pd.DataFrame]) -> list[str]:
    """Refuse gear in service at a bus that the case lacks. For other gear, return a note."""
    buses = tables["buses"]
    if buses.empty:
        raise InputError(file, None, "the case has no buses. Check that it is the whole file.")
    refuse_rows(file, buses, buses["bus"].duplicated(), "bus {bus} is defined twice. Remove one.")
    absent: dict[str, None] = {}
    for table, frame in tables.items():
        for column in _BUS_COLUMNS[table]:
            problem = f"this {_SINGULAR[table]} is at bus {{{column}}}, which is not among the buses."
            unknown = ~among(frame[column], buses["bus"])
            refuse_rows(file, frame, unknown & frame["in_service"].to_numpy(), problem)
            absent |= dict.fromkeys(frame[column][unknown])
    return (
        [f"Gear out of service names bus {listing(list(absent))}, which is not in the case."]
        if absent
        else []
    )


def _in_service(tables: dict[str, pd.DataFrame]) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """Gear at an isolated bus is out of service, whatever its own status."""
    isolated = tables["buses"].loc[~tables["buses"]["in_service"], "bus"]
    live = {}
    counts = []
    for table, frame in tables.items():
        keep = frame["in_service"].to_numpy()
        for column in _BUS_COLUMNS[table] if len(isolated) else ():
            keep = keep & ~among(frame[column], isolated)
        live[table] = frame if keep.all() else frame[keep]
        if count := int((~keep).sum()):
            counts.append(f"{count:,} {_SINGULAR[table] if count == 1 else table.replace('dc_', 'DC ')}")
    return live, [f"Left out as isolated or out of service: {', '.join(counts)}."] if counts else []


def _check_values(file: str, tables: dict[str, pd.DataFrame]) -> None:
    for table, frame in tables.items():
        for name, column in COLUMNS[table].items():
            optional = isinstance(column.default, float) and not np.isfinite(column.default)
            if column.dtype != "str" and not optional:
                problem = f"this {_SINGULAR[table]}'s {name} comes to {{{name}}}. Correct its data."
                refuse_rows(file, frame, ~(np.abs(frame[name].to_numpy()) < LARGEST_VALUE), problem)
    buses = tables["buses"]
    branches = tables["branches"]
    looped = branches["from_bus"] == branches["to_bus"]
    refuse_rows(file, branches, looped, "this branch joins bus {from_bus} to itself. Correct one end.")
    problem = "this branch's ratio comes to {tap_pu:g} pu. It should be near 1."
    refuse_rows(file, branches, ~branches["tap_pu"].between(1e-3, 1e3), problem)
    problem = "bus {bus} is to hold {v_set_pu:g} pu. Give it a voltage near 1."
    unreal = (buses["v_set_pu"] <= 0) | (buses["v_set_pu"] > 10)
    refuse_rows(file, buses, unreal & (buses["kind"] != "pq"), problem)


def _with_unique_circuits(branches: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    keys = pd.DataFrame({"ends": bus_pairs(branches), "circuit": branches["circuit"]})
    repeated = keys.duplicated()
    if not repeated.any():
        return branches, []
    count = keys.groupby(list(keys), sort=False).cumcount() + 1
    circuit = branches["circuit"].where(~repeated, branches["circuit"] + "#" + count.astype("str"))
    branches, _ = _with_unique_circuits(branches.assign(circuit=circuit))
    labels = (branches["from_bus"] + "-" + branches["to_bus"] + " circuit " + branches["circuit"])[repeated]
    return branches, [f"Parallel branches shared a circuit id, and were renamed: {listing(list(labels))}."]


def _with_ties(branches: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """A branch of less impedance than a tie is solved with becomes a tie."""
    impedance_pu = np.hypot(branches["r_pu"].to_numpy(), branches["x_pu"].to_numpy())
    tiny = (impedance_pu > 0) & (impedance_pu < TIE_REACTANCE_PU * (1 - 1e-9))
    if not tiny.any():
        return branches, []
    labels = listing(list((branches["from_bus"] + "-" + branches["to_bus"])[tiny]), 5)
    ties = branches.assign(r_pu=branches["r_pu"].mask(tiny, 0.0), x_pu=branches["x_pu"].mask(tiny, 0.0))
    return ties, [f"Studied as ties, for an impedance under {TIE_REACTANCE_PU:g} pu: branch {labels}."]


def _with_voltage_control(buses: pd.DataFrame, generators: pd.DataFrame) -> pd.DataFrame:
    """A bus with no unit in service cannot hold its voltage."""
    kind = buses["kind"].where(among(buses["bus"], generators["bus"]), "pq")
    return buses.assign(kind=kind, v_set_pu=buses["v_set_pu"].where(kind != "pq"))


def _without_dead_islands(file: str, case: Case) -> Case:
    island = islands(case)
    sources = case.generators.loc[case.generators["carrier"] != "statcom", "bus"]
    dead = ~np.isin(
        island, island[(case.buses["kind"] != "pq").to_numpy() & among(case.buses["bus"], sources)]
    )
    if dead.all():
        problem = "no generator in service holds a voltage, so the case has no reference bus. Add one."
        raise InputError(file, None, problem)
    if not dead.any():
        return case
    links = case.dc_links
    stranded = dead[case.positions(links["from_bus"])] != dead[case.positions(links["to_bus"])]
    stranded &= ((links["p_from_mw"] != 0) | (links["p_to_mw"] != 0)).to_numpy()
    if stranded.any():
        names = listing(list(links["name"][stranded]))
        problem = (
            f"DC link {names} ends in an island where no generator holds the voltage. Add one, or block it."
        )
        raise InputError(file, None, problem)
    load_mw = case.sum_by_bus(
        case.loads["bus"], case.loads[["p_mw", "current_mw", "admittance_mw"]].sum(axis=1)
    )
    generation_mw = case.sum_by_bus(case.generators["bus"], case.generators["p_mw"])
    note = (
        f"Left out as dead, with no path to a generator that holds a voltage: bus "
        f"{listing(list(case.buses['bus'][dead]))}, with {load_mw[dead].sum():,.1f} MW of load and "
        f"{generation_mw[dead].sum():,.1f} MW of generation."
    )
    if load_mw[dead].any() or generation_mw[dead].any():
        note = warning(note)
    return replace(keep_buses(case, ~dead), notes=(*case.notes, note))


def keep_buses(case: Case, keep: np.ndarray) -> Case:
    """The part of a case that touches only the marked buses."""
    tables = {}
    for table, frame in case.tables.items():
        ends = [keep[case.positions(frame[column])] for column in _BUS_COLUMNS[table]]
        tables[table] = frame[np.logical_and.reduce(ends)]
    return replace(case, **tables)


def _with_one_reference_each(case: Case) -> Case:
    buses = case.buses
    marked = (buses["kind"] == "reference").to_numpy()
    chosen = np.zeros(len(buses), dtype=bool)
    chosen[reference_buses(case, islands(case))] = True
    notes = list(case.notes)
    if extra := list(buses["bus"][marked & ~chosen]):
        notes.append(f"An island has one reference bus, so these keep their stored MW: {listing(extra)}.")
    if added := list(buses["bus"][chosen & ~marked]):
        notes.append(f"Made the reference of an island that had none: bus {listing(added)}.")
    if not (extra or added):
        return case
    kind = buses["kind"].mask(marked, "pv").mask(chosen, "reference")
    return replace(case, buses=buses.assign(kind=kind), notes=tuple(notes))
