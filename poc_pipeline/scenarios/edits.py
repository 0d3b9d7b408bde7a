"""Changes to a case: a generator, a load or a line, added or removed."""

import csv
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np
import pandas as pd

from poc_pipeline.errors import UsageError, did_you_mean, listing
from poc_pipeline.network.assemble import assemble
from poc_pipeline.network.case import Case
from poc_pipeline.network.names import name_keys
from poc_pipeline.network.topology import islands
from poc_pipeline.tabular.rows import quoted

_ID = {"generators": "unit", "loads": "load", "branches": "circuit"}
_NOUN = {"generators": "generator", "loads": "load", "branches": "line"}
_LINE_FIELDS = {"x": "x_pu", "r": "r_pu", "b": "b_pu", "rating": "rating_mva", "cost": "cost_rs"}


@dataclass(frozen=True)
class Edits:
    """Each as typed: BUS:MW to add, BUS[:ID] to remove, FROM:TO[:x=…] and FROM:TO[:CIRCUIT] for lines."""

    add_generators: Sequence[str] = ()
    add_loads: Sequence[str] = ()
    add_lines: Sequence[str] = ()
    remove_generators: Sequence[str] = ()
    remove_loads: Sequence[str] = ()
    remove_lines: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class Edited:
    """`added` has the new rows of each table. A new line's `cost_rs` is blank where none was given."""

    case: Case
    added: dict[str, pd.DataFrame]


def edit_case(case: Case, edits: Edits, spread_balance: bool = False) -> Edited:
    """The case as a reader would give it from a file with these changes."""
    kept = {
        "generators": _without_units(case, "generators", edits.remove_generators),
        "loads": _without_units(case, "loads", edits.remove_loads),
        "branches": _without_lines(case, edits.remove_lines),
    }
    new = {
        "generators": [_new_unit(case, text, "generator") for text in edits.add_generators],
        "loads": [_new_unit(case, text, "load") for text in edits.add_loads],
        "branches": [_new_line(case, text) for text in edits.add_lines],
    }
    added = {table: _with_fresh_ids(pd.DataFrame(rows), case, table) for table, rows in new.items() if rows}
    if spread_balance:
        kept["generators"] = _rebalanced(case, kept, added)
    tables = dict(case.tables) | {table: pd.concat([rows, added.get(table)]) for table, rows in kept.items()}
    edited = assemble(f"{case.name} as edited.case", case.base_mva, tables, case.notes)
    return Edited(edited, added)


def _fields(text: str) -> list[str]:
    """Split at colons or else commas. A name that holds the separator goes in double quotes."""
    reader = csv.reader(
        [" ".join(text.split())], delimiter=":" if ":" in text else ",", skipinitialspace=True
    )
    return [field.strip() for field in next(reader, [])]


def _number(field: str, text: str) -> float:
    try:
        number = float(field.replace(",", ""))
    except ValueError:
        number = math.nan
    if not abs(number) < 1e15:
        raise UsageError(f"In {quoted(text)}, {quoted(field)} is not a number.")
    return number


def _key(field: str) -> str:
    return name_keys(pd.Series([field])).iloc[0]


def _bus(case: Case, field: str) -> str:
    """By its number, or else by its label."""
    buses = case.buses
    for column in ("bus", "name"):
        found = list(buses["bus"][name_keys(buses[column]) == _key(field)]) if field else []
        if len(found) == 1:
            return found[0]
        if found:
            raise UsageError(f"{quoted(field)} could be bus {listing(found)}. Give its number.")
    advice = "" if field.isdecimal() else did_you_mean(field, [*buses["name"], *buses["bus"]])
    raise UsageError(f"Case {case.name} has no bus {quoted(field)} in service.{advice}")


def _new_unit(case: Case, text: str, noun: str) -> dict[str, object]:
    fields = _fields(text)
    if len(fields) not in (2, 3) or not _number(fields[1], text) > 0:
        raise UsageError(f"--add-{noun} {quoted(text)} is not BUS:MW or BUS:MW:MVAR, with MW above 0.")
    mvar = _number(fields[2], text) if fields[2:] else 0.0
    return {"bus": _bus(case, fields[0]), "p_mw": _number(fields[1], text), "q_mvar": mvar}


def _new_line(case: Case, text: str) -> dict[str, object]:
    fields = _fields(text)
    given = [field.partition("=") for field in fields[2:]]
    if len(fields) < 2 or any(name.strip().lower() not in _LINE_FIELDS for name, _, _ in given):
        raise UsageError(f"--add-line {quoted(text)} is not like FROM:TO:x=0.02:r=0.002:b=0.1:cost=500000.")
    values = {_LINE_FIELDS[name.strip().lower()]: _number(value, text) for name, _, value in given}
    first = _bus(case, fields[0])
    second = _bus(case, fields[1])
    if first == second or min(values.get("cost_rs", 0), values.get("r_pu", 0)) < 0:
        raise UsageError(f"--add-line {quoted(text)} needs two different buses, and no negative r or cost.")
    if "x_pu" in values:
        return {"from_bus": first, "to_bus": second, "cost_rs": math.nan} | values
    parallel = case.branches[_joins(case, first, second)]
    if parallel.empty:
        raise UsageError(
            f"No branch joins {first} and {second} to copy. Give the line's reactance, as x=0.02."
        )
    return parallel.iloc[0].to_dict() | {"cost_rs": math.nan} | values


def _joins(case: Case, first: str, second: str) -> pd.Series:
    return case.branches["from_bus"].isin([first, second]) & case.branches["to_bus"].isin([first, second])


def _with_fresh_ids(rows: pd.DataFrame, case: Case, table: str) -> pd.DataFrame:
    taken = set(name_keys(case.tables[table][_ID[table]]).unique())
    fresh = (name for number in count(1) if (name := f"new{number}") not in taken)
    return rows.assign(**{_ID[table]: [next(fresh) for _ in range(len(rows))]})


def _without_units(case: Case, table: str, texts: Sequence[str]) -> pd.DataFrame:
    """With no id, all those at the bus."""
    units = case.tables[table]
    gone = pd.Series(False, units.index)
    for text in texts:
        fields = _fields(text)
        if len(fields) not in (1, 2):
            raise UsageError(f"--remove-{_NOUN[table]} {quoted(text)} is not BUS or BUS:ID.")
        bus = _bus(case, fields[0])
        gone |= _picked(case, table, units["bus"] == bus, fields[1:], f"at bus {bus}")
    return units[~gone]


def _without_lines(case: Case, texts: Sequence[str]) -> pd.DataFrame:
    gone = pd.Series(False, case.branches.index)
    for text in texts:
        fields = _fields(text)
        if len(fields) not in (2, 3):
            raise UsageError(f"--remove-line {quoted(text)} is not FROM:TO or FROM:TO:CIRCUIT.")
        first = _bus(case, fields[0])
        second = _bus(case, fields[1])
        picked = _picked(
            case, "branches", _joins(case, first, second), fields[2:], f"between {first} and {second}"
        )
        if picked.sum() > 1:
            circuits = listing(list(case.branches["circuit"][picked]))
            raise UsageError(f"Circuits {circuits} join {first} and {second}. Name one, as FROM:TO:CIRCUIT.")
        gone |= picked
    return case.branches[~gone]


def _picked(case: Case, table: str, there: pd.Series, wanted: list[str], where: str) -> pd.Series:
    ids = case.tables[table][_ID[table]]
    if not there.any():
        raise UsageError(f"Case {case.name} has no {_NOUN[table]} in service {where}.")
    picked = there & (name_keys(ids) == _key(wanted[0])) if wanted else there
    if not picked.any():
        raise UsageError(
            f"No {_NOUN[table]} {where} is {quoted(wanted[0])}. There is {listing(list(ids[there]))}."
        )
    return picked


def _rebalanced(case: Case, kept: dict[str, pd.DataFrame], added: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """The generators that stay, each island's scaled alike to make up for the MW added and removed."""
    island = islands(case)

    def by_island(rows: pd.DataFrame | None) -> np.ndarray:
        if rows is None:
            return np.zeros(island.max() + 1)
        mw = rows.filter(["p_mw", "current_mw", "admittance_mw"]).sum(axis=1)
        return np.bincount(island[case.positions(rows["bus"])], mw, island.max() + 1)

    def change_mw(table: str) -> np.ndarray:
        return by_island(kept[table]) + by_island(added.get(table)) - by_island(case.tables[table])

    units = kept["generators"]
    running_mw = by_island(units[units["p_mw"] > 0])
    rise = np.divide(
        change_mw("loads") - change_mw("generators"), running_mw, out=0.0 * running_mw, where=running_mw > 0
    )
    if (rise < -1).any():
        raise UsageError("The other generators would have to run below zero to make room. Add fewer MW.")
    return units.assign(
        p_mw=units["p_mw"] + units["p_mw"].clip(lower=0) * rise[island[case.positions(units["bus"])]]
    )
