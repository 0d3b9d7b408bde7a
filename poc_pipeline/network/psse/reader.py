"""Reads a PSS/E raw file. Taps and switched shunts stay where the file has them."""

from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from poc_pipeline.errors import InputError, listing
from poc_pipeline.network.assemble import among, assemble
from poc_pipeline.network.case import Case
from poc_pipeline.network.psse import dc, substations
from poc_pipeline.network.psse.lines import Record
from poc_pipeline.network.psse.multi_terminal import add_multi_terminal_links
from poc_pipeline.network.psse.parser import RawFile, not_modelled, parse_raw
from poc_pipeline.network.psse.rows import Rows, bus_id, positive
from poc_pipeline.network.psse.transformers import add_transformers
from poc_pipeline.network.stored_state import holds_solution, stored_mismatch
from poc_pipeline.sources import Source

_LOAD_BUS, _SWING_BUS, _ISOLATED = 1, 3, 4
_NO_LIMIT_MW = 9999.0


def read_raw(source: Source) -> Case:
    raw = parse_raw(source)
    substations.check_switches(raw)
    for machine in raw.records["induction machine"]:
        if machine.in_service and raw.connected(machine):
            raise not_modelled(machine, f'induction machine "{machine.ID}" at bus {machine.I}')
    # Whether the stored voltages are a solution shows only once the network is built around them.
    try:
        case = _build(raw, solved=True)
    except InputError:
        # A DC link may need its taps to move. Any other fault comes up again.
        return _build(raw, solved=False)
    case = _without_unseen_units(raw, case)
    return case if holds_solution(case) else _build(raw, solved=False)


def _build(raw: RawFile, solved: bool) -> Case:
    rows = Rows()
    _add_loads(raw, rows)
    _add_generators(raw, rows)
    _note_repeated_ids(raw, rows)
    _add_branches(raw, rows)
    dc.add_two_terminal_links(raw, rows, solved)
    dc.add_vsc_links(raw, rows)
    add_multi_terminal_links(raw, rows, solved)
    dc.add_facts_devices(raw, rows)
    _add_buses(raw, rows, solved)
    add_transformers(raw, rows)
    return assemble(raw.name, raw.base_mva, rows.tables(), [*raw.notes, *rows.notes])


def _add_buses(raw: RawFile, rows: Rows, solved: bool) -> None:
    """In a solved case a bus holds its stored voltage, which covers remote control and units at a limit."""
    shunt_mva, places = _shunts_mva(raw), substations.coordinates(raw)
    set_pu = {} if solved else rows.held_pu | _scheduled_voltages(raw, rows)
    for bus in raw.records["bus"]:
        name, code = bus_id(bus), bus.code("IDE", range(1, 5))
        holds = code != _LOAD_BUS or name in rows.held_pu
        shunt = shunt_mva[name] + complex(bus.get("GL", 0), bus.get("BL", 0))
        latitude, longitude = places.get(bus.I, (None, None))
        rows.add(
            "buses",
            bus,
            code != _ISOLATED,
            bus=name,
            name=bus.NAME,
            kind="reference" if code == _SWING_BUS else "pv" if holds else "pq",
            base_kv=bus.BASKV,
            v_pu=bus.VM,
            angle_deg=bus.VA,
            v_set_pu=set_pu.get(name, positive(bus.VM) or 1.0),
            shunt_mw=shunt.real,
            shunt_mvar=shunt.imag,
            area=str(bus.AREA),
            zone=str(bus.ZONE),
            owner=str(bus.OWNER),
            latitude=latitude,
            longitude=longitude,
        )


def _scheduled_voltages(raw: RawFile, rows: Rows) -> dict[str, float]:
    running = [unit for unit in raw.records["generator"] if unit.in_service]
    units = [unit for unit in running if raw.bus(unit).IDE != _LOAD_BUS]
    rows.notes.append("The stored voltages are not a solution, so generators hold their scheduled voltages.")
    if fixed := sorted({unit.I for unit in running if raw.bus(unit).IDE == _LOAD_BUS}):
        rows.notes.append(
            f"Units at load buses (type 1) are run at their stored output: bus {listing(fixed)}."
        )
    if remote := sorted({unit.I for unit in units if unit.IREG not in (0, unit.I)}):
        rows.notes.append(f"Units that regulate another bus hold their own instead: bus {listing(remote)}.")
    return {bus_id(unit): unit.VS for unit in units}


def _shunts_mva(raw: RawFile) -> dict[str, complex]:
    total: dict[str, complex] = defaultdict(complex)
    for shunt in raw.records["fixed shunt"] + raw.records["switched shunt"]:
        if shunt.in_service and raw.connected(shunt):
            total[bus_id(shunt)] += complex(shunt.get("GL", 0), shunt.get("BL", 0) + shunt.get("BINIT", 0))
    return total


def _add_loads(raw: RawFile, rows: Rows) -> None:
    for load in raw.records["load"]:
        embedded = complex(load.DGENP, load.DGENQ) if load.get("DGENF", 0) else 0j
        rows.add(
            "loads",
            load,
            load.in_service,
            bus=bus_id(load),
            load=load.ID,
            p_mw=load.PL - embedded.real,
            q_mvar=load.QL - embedded.imag,
            current_mw=load.IP,
            current_mvar=load.IQ,
            admittance_mw=load.YP,
            # Unlike QL and IQ, YQ is positive for a capacitor.
            admittance_mvar=0.0 - load.YQ,
        )


def _add_generators(raw: RawFile, rows: Rows) -> None:
    for unit in raw.records["generator"]:
        rows.add(
            "generators",
            unit,
            unit.in_service,
            bus=bus_id(unit),
            unit=unit.ID,
            p_mw=unit.PG,
            q_mvar=unit.QG,
            p_max_mw=unit.PT if unit.PT < _NO_LIMIT_MW else None,
            q_min_mvar=unit.QB,
            q_max_mvar=unit.QT,
        )


def _note_repeated_ids(raw: RawFile, rows: Rows) -> None:
    for section in ("load", "generator"):
        counts = Counter((bus_id(each), each.ID) for each in raw.records[section] if each.in_service)
        if repeated := [f'"{name}" at bus {bus}' for (bus, name), count in counts.items() if count > 1]:
            rows.notes.append(f"Given more than once, and added together: {section} {listing(repeated, 5)}.")


def _add_branches(raw: RawFile, rows: Rows) -> None:
    for section, kind in (("branch", "line"), ("system switching device", "switch")):
        for branch in raw.records[section]:
            rows.add(
                "branches",
                branch,
                # A switch's status is 2 where it is stuck closed.
                branch.code("STAT", range(3 if kind == "switch" else 2)) > 0,
                from_bus=bus_id(branch),
                to_bus=bus_id(branch, "J"),
                circuit=branch.CKT,
                name=branch.get("NAME", ""),
                kind=kind,
                r_pu=branch.get("R", 0.0),
                x_pu=0.0 if _is_tie(raw, branch) else branch.X,
                b_pu=branch.get("B", 0.0),
                g_from_pu=branch.get("GI", 0.0),
                b_from_pu=branch.get("BI", 0.0),
                g_to_pu=branch.get("GJ", 0.0),
                b_to_pu=branch.get("BJ", 0.0),
                rating_mva=positive(branch.RATEA),
                length_km=positive(branch.get("LEN", 0.0)),
            )


def _is_tie(raw: RawFile, branch: Record) -> bool:
    """PSS/E gives both ends of a tie one voltage. Other programs solve the small reactance as it stands."""
    if branch.get("R", 0) or abs(branch.X) > raw.tie_threshold_pu:
        return False
    first, second = raw.bus(branch), raw.bus(branch, "J")
    return (first.VM, first.VA) == (second.VM, second.VA)


def _without_unseen_units(raw: RawFile, case: Case) -> Case:
    """Some programs run a machine at a load bus and some ignore it. The stored voltages show which."""
    load_buses = pd.Index([bus_id(bus) for bus in raw.records["bus"] if bus.IDE == _LOAD_BUS], dtype="str")
    units = case.generators
    doubtful = among(units["bus"], load_buses) & (units["carrier"] == "")
    if not doubtful.any():
        return case
    mismatch = stored_mismatch(case)
    surplus = mismatch["mismatch_mw"].to_numpy() + 1j * mismatch["mismatch_mvar"].to_numpy()
    output = case.sum_by_bus(units["bus"], (units["p_mw"] + 1j * units["q_mvar"]) * doubtful)
    unseen = doubtful & pd.Series((np.abs(surplus - output) < np.abs(surplus))[case.positions(units["bus"])])
    if not unseen.any():
        return case
    buses = listing(list(units["bus"][unseen].unique()))
    note = f"Left out units at load buses (type 1), as the stored voltages balance without them: bus {buses}."
    return replace(case, generators=units[~unseen], notes=(*case.notes, note))
