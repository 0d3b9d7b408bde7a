"""Makes a case of a PSS/E file's records. Taps and switched shunts stay where the file has them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from poc_pipeline.errors import InputError, listing
from poc_pipeline.network.assemble import assemble
from poc_pipeline.network.case import Case
from poc_pipeline.network.notes import warning
from poc_pipeline.network.psse import controls, dc, equipment, substations
from poc_pipeline.network.psse.induction import add_induction_machines
from poc_pipeline.network.psse.multi_terminal import add_multi_terminal_links
from poc_pipeline.network.psse.parser import parse_raw
from poc_pipeline.network.psse.rawx import parse_rawx
from poc_pipeline.network.psse.records import LOAD_BUS, RawFile
from poc_pipeline.network.psse.rows import Estimate, Rows, bus_id
from poc_pipeline.network.psse.transformers import add_transformers
from poc_pipeline.network.stored_state import holds_solution, stored_surplus_mva, unbalanced_buses
from poc_pipeline.network.texts import among
from poc_pipeline.sources import Source

# Stored voltages that balance a machine's MW this closely were solved with it running.
_SEEN_SHARE = 0.1


def read_raw(source: Source) -> Case:
    return _case_of(parse_raw(source))


def read_rawx(source: Source) -> Case:
    return _case_of(parse_rawx(source))


def _case_of(raw: RawFile) -> Case:
    substations.check_switches(raw)
    return _as_solved(raw) or _as_unsolved(raw)


def _as_solved(raw: RawFile) -> Case | None:
    """Whether the stored voltages are a solution shows only once the network is built around them."""
    missed = controls.missed_schedules(raw)
    if missed and len({bus.VM for bus in raw.records["bus"]}) == 1:
        return None  # A DC load flow leaves good angles and flat magnitudes.
    try:
        rows = _rows(raw, solved=True)
        case = assemble(raw.name, raw.base_mva, rows.tables(), [*raw.notes, *rows.notes])
    except InputError:
        return None  # A DC link may need its taps to move. Any other fault comes up again.
    case = _with_stored_mvar(_without_unseen_units(raw, case), rows.estimates)
    if not holds_solution(case):
        return None
    warnings = []
    if missed:
        warnings.append(
            f"The stored voltage is held, and not the scheduled voltage VS, at bus {listing(missed, 5)}. "
            "If VS was changed, solve the case again and save it."
        )
    if unbalanced := unbalanced_buses(case):
        warnings.append(
            f"The stored voltages do not balance at bus {listing(unbalanced, 5)}. Either the case was "
            "changed after it was solved, or gear there is read differently. Solve it again and save it."
        )
    return replace(case, notes=(*case.notes, *map(warning, warnings)))


def _as_unsolved(raw: RawFile) -> Case:
    rows = _rows(raw, solved=False)
    notes = [
        *raw.notes,
        *rows.notes,
        "The stored voltages are not a solution, so generators hold their scheduled voltages.",
        *controls.idle_control_warnings(raw),
    ]
    if rows.estimates:
        names = listing([estimate.name for estimate in rows.estimates], 5)
        notes.append(warning(f"The MVAr of {names} are an estimate. Save the case once it is solved."))
    return assemble(raw.name, raw.base_mva, rows.tables(), notes)


def _rows(raw: RawFile, solved: bool) -> Rows:
    rows = Rows()
    equipment.add_loads(raw, rows)
    equipment.add_generators(raw, rows, solved)
    add_induction_machines(raw, rows)
    equipment.add_branches(raw, rows)
    dc.add_two_terminal_links(raw, rows, solved)
    dc.add_vsc_links(raw, rows)
    add_multi_terminal_links(raw, rows, solved)
    dc.add_facts_devices(raw, rows)
    equipment.add_buses(raw, rows, solved)
    add_transformers(raw, rows)
    return rows


def _without_unseen_units(raw: RawFile, case: Case) -> Case:
    """PSS/E ignores a machine at a load bus, and some programs run it. The stored voltages show which."""
    load_buses = pd.Index([bus_id(bus) for bus in raw.records["bus"] if bus.IDE == LOAD_BUS], dtype="str")
    units = case.generators
    doubtful = among(units["bus"], load_buses) & (units["carrier"] == "")
    if not doubtful.any():
        return case
    surplus = stored_surplus_mva(case)
    output = case.sum_by_bus(units["bus"], (units["p_mw"] + 1j * units["q_mvar"]).where(doubtful, 0))
    unseen = doubtful & pd.Series((np.abs(surplus - output) < np.abs(surplus))[case.positions(units["bus"])])
    if not unseen.any():
        return case
    buses = listing(list(units["bus"][unseen].unique()))
    note = f"Left out units at load buses (type 1), as the stored voltages balance without them: bus {buses}."
    return replace(case, generators=units[~unseen], notes=(*case.notes, note))


def _with_stored_mvar(case: Case, estimates: list[Estimate]) -> Case:
    """Where MVAr were estimated, a load of no MW takes up what the stored voltages show to be left."""
    if not estimates:
        return case
    gear = pd.DataFrame(estimates)
    mw = gear["mw"].abs().groupby(gear["bus"], sort=False).sum()
    mw = mw[among(mw.index, case.buses["bus"])]
    surplus = stored_surplus_mva(case)[case.positions(mw.index.to_series())]
    seen = (np.abs(surplus.real) <= _SEEN_SHARE * mw.to_numpy()) & (surplus.imag != 0)
    rest = pd.DataFrame({"bus": mw.index, "load": "stored MVAr", "p_mw": 0.0, "q_mvar": surplus.imag})[seen]
    note = f"The MVAr of {listing(list(gear['name']), 5)} are fixed at what the stored voltages give."
    return replace(case, loads=pd.concat([case.loads, rest]), notes=(*case.notes, note))
