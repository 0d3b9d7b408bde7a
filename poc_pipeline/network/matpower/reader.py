"""Reads a MATPOWER case, format version 2."""

import re

import numpy as np
import pandas as pd

from poc_pipeline.errors import InputError, listing
from poc_pipeline.network.assemble import assemble, refuse_rows
from poc_pipeline.network.case import Case, number_circuits
from poc_pipeline.network.matpower.script import TABLE_COLUMNS, Script
from poc_pipeline.network.notes import warning
from poc_pipeline.network.texts import among, rows_among, whole_number_texts
from poc_pipeline.sources import Source
from poc_pipeline.tabular.cells import ARROW_STR

BUS_KINDS = {1: "pq", 2: "pv", 3: "reference", 4: "pq"}
_ISOLATED = 4
_WHOLE_NUMBERS = ("BUS_I", "GEN_BUS", "F_BUS", "T_BUS", "BUS_AREA", "ZONE")
# Labels, the data of an optimal power flow, and results. None of them changes a load flow.
_UNREAD_FIELDS = re.compile(
    r"version|name|source_type|source_version|\w+_(name|coords)|genfuel|gentype|areas"
    r"|gencost|dclinecost|reserves|if|softlims|time_elapsed|A|l|u|N|fparm|H|Cw|z0|zl|zu"
    r"|order|et|success|iterations|f|x|mu|var|lin|nle|nli|qdc|nlc|cost|raw"
)
# With the columns that a solved optimal power flow adds.
_WIDEST = {"bus": 17, "gen": 25, "branch": 21, "dcline": 23}


def read_matpower(source: Source) -> Case:
    script = Script(source)
    for field in ("baseMVA", "bus", "gen", "branch"):
        if f".{field}" not in script.names:
            last_line = f"line {source.text().rstrip().count(chr(10)) + 1}"
            problem = (
                f"the file ends without mpc.{field}. It is cut off, or is not a version 2 MATPOWER case."
            )
            raise InputError(source.name, last_line, problem)
    bus, gen, branch, dcline = (_table(script, field) for field in TABLE_COLUMNS)
    refuse_rows(
        source.name, bus, ~bus["BUS_TYPE"].isin(BUS_KINDS), "bus type {BUS_TYPE:g} is not 1, 2, 3 or 4."
    )
    notes = _unread_warnings(script)
    if script.rescaling_lines:
        notes.append(f"Applied the code that changes the tables, on line {listing(script.rescaling_lines)}.")
    tables = {
        "buses": _buses(bus, gen, notes).assign(name=_labels(script, "bus_name", len(bus))),
        "branches": _branches(branch),
        "generators": _generators(gen).assign(carrier=_labels(script, "genfuel", len(gen))),
        "loads": _loads(bus),
    }
    if len(dcline):
        tables["dc_links"] = _dc_links(dcline)
        notes += _dc_voltage_warnings(dcline, bus)
    return assemble(source.name, script.names[".baseMVA"], tables, notes)


def _unread_warnings(script: Script) -> list[str]:
    unread = [
        f"mpc.{field}"
        for field in script.filled_fields
        if field not in (*TABLE_COLUMNS, "baseMVA") and not _UNREAD_FIELDS.fullmatch(field)
    ]
    for field, width in _WIDEST.items():
        if f".{field}" in script.names and script.names[f".{field}"][:, width:].any():
            unread.append(f"the columns of mpc.{field} after the first {width}")
    if not unread:
        return []
    text = (
        f"Not modelled, and left out: {listing(unread)}. If that holds gear in service, "
        "enter it as loads, generators, branches or rows of mpc.dcline."
    )
    return [warning(text)]


def _dc_voltage_warnings(dcline: pd.DataFrame, bus: pd.DataFrame) -> list[str]:
    """MATPOWER lets a terminal hold its voltage. That matters where it has a range of MVAr, and no unit."""
    running = dcline[dcline["BR_STATUS"] > 0]
    free = pd.concat([running[f"{end}_BUS"][running[f"QMIN{end}"] < running[f"QMAX{end}"]] for end in "FT"])
    buses = list(free[among(free, bus["BUS_I"][bus["BUS_TYPE"] == 1])].unique())
    text = f"The DC terminal at bus {listing(buses)} gives its stored QF or QT, and does not hold VF or VT."
    return [warning(text)] if buses else []


def _table(script: Script, field: str) -> pd.DataFrame:
    names = TABLE_COLUMNS[field].split()
    matrix = script.names.get(f".{field}", np.empty((0, len(names))))
    place = np.array(script.lines.get(field, []), dtype=int)
    table = pd.DataFrame(dict(zip(names, matrix.T, strict=False)) | {"place": place})
    for name, values in zip(names, matrix.T, strict=False):
        if not name.startswith(("QM", "PM", "RATE", "MBASE")):
            refuse_rows(script.file, table, ~np.isfinite(values), f"{name} is {{{name}}}. Give it a number.")
        if name in _WHOLE_NUMBERS:
            broken = (values != np.rint(values)) | (np.abs(values) > 1e15)
            refuse_rows(script.file, table, broken, f"{name} is {{{name}}}. It must be a whole number.")
            table[name] = whole_number_texts(table[name])
    return table


def _labels(script: Script, field: str, count: int) -> list[str]:
    labels = script.labels.get(field, [""] * count)
    if len(labels) != count:
        problem = f"mpc.{field} has {len(labels):,} entries for {count:,} rows. Complete it or remove it."
        raise InputError(script.file, None, problem)
    return labels


def _renamed(table: pd.DataFrame, **columns: str) -> pd.DataFrame:
    return pd.DataFrame({ours: table[theirs] for ours, theirs in columns.items()} | {"place": table["place"]})


def _buses(bus: pd.DataFrame, gen: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    running = gen[gen["GEN_STATUS"] > 0]
    kind = bus["BUS_TYPE"].map(BUS_KINDS).where(among(bus["BUS_I"], running["GEN_BUS"]), "pq")
    # Both rules are MATPOWER's: the first pv bus stands in for a missing reference, and the last VG counts.
    if not (kind == "reference").any() and (kind == "pv").any():
        first = (kind == "pv").idxmax()
        kind[first] = "reference"
        notes.append(
            f"No reference bus has a unit in service, so bus {bus['BUS_I'][first]} is the reference."
        )
    last_first = running[::-1]
    v_set_pu = np.append(last_first["VG"], np.nan)[rows_among(bus["BUS_I"], last_first["GEN_BUS"])]
    buses = _renamed(
        bus, bus="BUS_I", base_kv="BASE_KV", v_pu="VM", angle_deg="VA", area="BUS_AREA", zone="ZONE"
    )
    return buses.assign(
        kind=kind,
        v_set_pu=v_set_pu,
        shunt_mw=bus["GS"],
        shunt_mvar=bus["BS"],
        in_service=bus["BUS_TYPE"] != _ISOLATED,
    )


def _branches(branch: pd.DataFrame) -> pd.DataFrame:
    branches = _renamed(branch, from_bus="F_BUS", to_bus="T_BUS", r_pu="BR_R", x_pu="BR_X", b_pu="BR_B")
    is_transformer = (branch["TAP"] != 0) | (branch["SHIFT"] != 0)
    return branches.assign(
        # Counted before the idle ones go, so that an outage does not renumber the rest.
        circuit=number_circuits(branches),
        kind=pd.array(["line", "transformer"], ARROW_STR).take(is_transformer.astype(int)),
        tap_pu=branch["TAP"].replace(0, 1),
        shift_deg=branch["SHIFT"],
        rating_mva=branch["RATE_A"].where(branch["RATE_A"].between(0, np.inf, inclusive="neither")),
        in_service=branch["BR_STATUS"] > 0,
    )


def _generators(gen: pd.DataFrame) -> pd.DataFrame:
    units = _renamed(gen, bus="GEN_BUS", p_mw="PG", q_mvar="QG", q_min_mvar="QMIN", q_max_mvar="QMAX")
    return units.assign(
        unit=whole_number_texts(gen.groupby("GEN_BUS", sort=False).cumcount() + 1),
        p_max_mw=gen["PMAX"].where(np.isfinite(gen["PMAX"])),
        in_service=gen["GEN_STATUS"] > 0,
    )


def _loads(bus: pd.DataFrame) -> pd.DataFrame:
    return _renamed(bus[(bus["PD"] != 0) | (bus["QD"] != 0)], bus="BUS_I", p_mw="PD", q_mvar="QD")


def _dc_links(dcline: pd.DataFrame) -> pd.DataFrame:
    """The loss formula gives the MW delivered. Where it is blank, a stored PT does."""
    loss_mw = dcline["LOSS0"] + dcline["LOSS1"] * dcline["PF"]
    delivered_mw = dcline["PT"].where((loss_mw == 0) & (dcline["PT"] != 0), dcline["PF"] - loss_mw)
    links = _renamed(dcline, from_bus="F_BUS", to_bus="T_BUS", p_from_mw="PF")
    return links.assign(
        name=links["from_bus"] + "-" + links["to_bus"] + ":" + number_circuits(links),
        p_to_mw=-delivered_mw,
        q_from_mvar=-dcline["QF"],
        q_to_mvar=-dcline["QT"],
        in_service=dcline["BR_STATUS"] > 0,
    )
