"""Buses, shunts, loads, machines, lines and switches."""

from collections import Counter, defaultdict

from poc_pipeline.errors import listing
from poc_pipeline.network.notes import warning
from poc_pipeline.network.psse import controls, substations
from poc_pipeline.network.psse.records import ISOLATED_BUS, LOAD_BUS, SWING_BUS, RawFile, Record
from poc_pipeline.network.psse.rows import Rows, bus_id, positive

_NO_LIMIT_MW = 9999.0


def add_buses(raw: RawFile, rows: Rows, solved: bool) -> None:
    """In a solved case a bus holds its stored voltage, which covers remote control and units at a limit."""
    shunt_mva = _shunts_mva(raw)
    places = substations.coordinates(raw)
    scheduled_pu = rows.held_pu | {bus_id(unit): unit.VS for unit in controls.regulating_units(raw)}
    for bus in raw.records["bus"]:
        name = bus_id(bus)
        code = bus.code("IDE", range(1, 5))
        kind = "reference" if code == SWING_BUS else "pv"
        stored_pu = positive(bus.VM) or 1.0
        shunt = shunt_mva[name] + complex(bus.get("GL", 0), bus.get("BL", 0))
        latitude, longitude = places.get(bus.I, (None, None))
        rows.add(
            "buses",
            bus,
            code != ISOLATED_BUS,
            bus=name,
            name=bus.NAME,
            kind=kind if name in scheduled_pu else "pq",
            base_kv=bus.BASKV,
            v_pu=bus.VM,
            angle_deg=bus.VA,
            v_set_pu=stored_pu if solved else scheduled_pu.get(name, stored_pu),
            shunt_mw=shunt.real,
            shunt_mvar=shunt.imag,
            area=str(bus.AREA),
            zone=str(bus.ZONE),
            owner=str(bus.OWNER),
            latitude=latitude,
            longitude=longitude,
        )


def _shunts_mva(raw: RawFile) -> dict[str, complex]:
    total: dict[str, complex] = defaultdict(complex)
    for shunt in raw.running("fixed shunt") + raw.running("switched shunt"):
        total[bus_id(shunt)] += complex(shunt.get("GL", 0), shunt.get("BL", 0) + shunt.get("BINIT", 0))
    return total


def add_loads(raw: RawFile, rows: Rows) -> None:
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
    _note_repeated_ids(raw, rows, "load")


def add_generators(raw: RawFile, rows: Rows, solved: bool) -> None:
    """PSS/E ignores a machine at a load bus. In a solved case, the stored voltages decide that later."""
    ignored = []
    for unit in raw.records["generator"]:
        if not solved and unit.in_service and raw.bus(unit).IDE == LOAD_BUS:
            ignored.append(f"{bus_id(unit)} ({unit.PG:,.1f} MW)")
            continue
        q_min_mvar, q_max_mvar = controls.reactive_limits_mvar(unit)
        rows.add(
            "generators",
            unit,
            unit.in_service,
            bus=bus_id(unit),
            unit=unit.ID,
            p_mw=unit.PG,
            q_mvar=unit.QG,
            p_max_mw=unit.PT if unit.PT < _NO_LIMIT_MW else None,
            q_min_mvar=q_min_mvar,
            q_max_mvar=q_max_mvar,
        )
    if ignored:
        text = (
            f"Units at load buses (type 1) are left out, as in PSS/E: bus {listing(ignored)}. "
            "To run one, make its bus type 2."
        )
        rows.notes.append(warning(text))
    _note_repeated_ids(raw, rows, "generator")


def _note_repeated_ids(raw: RawFile, rows: Rows, section: str) -> None:
    counts = Counter((bus_id(each), each.ID) for each in raw.records[section] if each.in_service)
    if repeated := [f'"{name}" at bus {bus}' for (bus, name), count in counts.items() if count > 1]:
        rows.notes.append(f"Given more than once, and added together: {section} {listing(repeated, 5)}.")


def add_branches(raw: RawFile, rows: Rows) -> None:
    set_ratings_mva = {each.NAME: each.RATEA for each in raw.records["switching device rating set"]}
    bypassed = []
    for section, kind in (("branch", "line"), ("system switching device", "switch")):
        for branch in raw.records[section]:
            # A switch's status is 2 where it is stuck closed.
            in_service = branch.code("STAT", range(3 if kind == "switch" else 2)) > 0
            is_bypassed = branch.get("BP", 0) != 0
            if in_service and is_bypassed:
                bypassed.append(f"{bus_id(branch)}–{bus_id(branch, 'J')}")
            rows.add(
                "branches",
                branch,
                in_service,
                from_bus=bus_id(branch),
                to_bus=bus_id(branch, "J"),
                circuit=branch.CKT,
                name=branch.get("NAME", ""),
                kind=kind,
                r_pu=0.0 if is_bypassed else branch.get("R", 0.0),
                x_pu=0.0 if is_bypassed or (in_service and _is_tie(raw, branch)) else branch.X,
                b_pu=branch.get("B", 0.0),
                g_from_pu=branch.get("GI", 0.0),
                b_from_pu=branch.get("BI", 0.0),
                g_to_pu=branch.get("GJ", 0.0),
                b_to_pu=branch.get("BJ", 0.0),
                rating_mva=positive(
                    branch.get("RATEA", 0) or set_ratings_mva.get(branch.get("RSETNAM", ""), 0)
                ),
                length_km=positive(branch.get("LEN", 0.0)),
            )
    if bypassed:
        rows.notes.append(f"Bypassed (BP), and so studied as a tie: branch {listing(bypassed)}.")


def _is_tie(raw: RawFile, branch: Record) -> bool:
    """PSS/E gives both ends of a tie one voltage. Other programs solve the small reactance as it stands."""
    if branch.get("R", 0) or abs(branch.X) > raw.tie_threshold_pu:
        return False
    first = raw.bus(branch)
    second = raw.bus(branch, "J")
    return (first.VM, first.VA) == (second.VM, second.VA)
