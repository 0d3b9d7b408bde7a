"""Gives each bus's injection and withdrawal a zone, from rows that select buses in the case's own terms."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from poc_pipeline.errors import InputError
from poc_pipeline.network.names import name_keys
from poc_pipeline.registers.parties import SIDES

EVERY_BUS = "*"
# From the most specific. Each is the bus map's column, then the case's.
_GROUPS = {"case_zone": "zone", "case_owner": "owner", "case_area": "area"}
_SELECTORS = ("bus", "last_bus", *_GROUPS, "side")


class BusMapping(NamedTuple):
    """`table` has bus, side, the targets and the row that decided. `unmapped` has bus and side."""

    table: pd.DataFrame
    unmapped: pd.DataFrame
    unused_rows: pd.DataFrame


def map_buses(buses: pd.DataFrame, bus_map: pd.DataFrame, targets: Sequence[str] = ("zone",)) -> BusMapping:
    """Apply a bus map. The most specific row wins, and a star point follows the bus it hangs from.

    A row selects by `bus`, by the range `bus` to `last_bus`, by `case_zone`, `case_owner` or `case_area`,
    or by several of these at once. `side` limits it to injection or withdrawal.
    """
    bus_map = bus_map.reset_index(drop=True)
    rows = bus_map.reindex(columns=list(_SELECTORS)).apply(name_keys)
    rows = rows.assign(**bus_map[["source_file", "source_row"]]).to_dict("records")
    selector = _Selector(buses)
    selected = [selector.select(row) for row in rows]
    sides = []
    for side in SIDES:
        winner = _winners(buses, bus_map[list(targets)], rows, selected, side)
        winner = np.where(selector.follows >= 0, winner[selector.follows], winner)
        sides.append(buses[["bus"]].assign(side=side, row=winner))
    table = pd.concat(sides).sort_index(kind="stable")
    mapped = table["row"] >= 0
    decided = table[mapped].join(bus_map[[*targets, "source_file", "source_row"]], on="row")
    return BusMapping(
        decided.drop(columns="row").reset_index(drop=True),
        table.loc[~mapped, ["bus", "side"]].reset_index(drop=True),
        bus_map[np.array([len(found) == 0 for found in selected], dtype=bool)],
    )


def _fault(row: dict[str, Any], problem: str) -> InputError:
    return InputError(row["source_file"], f"row {row['source_row']}", problem)


class _Selector:
    def __init__(self, buses: pd.DataFrame) -> None:
        self._rows_of_bus = name_keys(buses["bus"]).pipe(lambda keys: keys.groupby(keys).indices)
        self._numbers = pd.to_numeric(buses["bus"], errors="coerce").to_numpy(float)
        self._groups = {ours: name_keys(buses[theirs]).to_numpy(str) for ours, theirs in _GROUPS.items()}
        self.follows = pd.Index(buses["bus"]).get_indexer(buses["star_of"])

    def select(self, row: dict[str, Any]) -> np.ndarray:
        if row["side"] not in ("", *SIDES):
            raise _fault(row, f'side "{row["side"]}" is not injection, withdrawal or blank.')
        if not any(row[name] for name in ("bus", "last_bus", *_GROUPS)):
            raise _fault(
                row, f"the row selects no buses. Give a bus, a range, an area, or {EVERY_BUS} for the rest."
            )
        if row["last_bus"]:
            first, last = _range(row)
            found = np.flatnonzero((self._numbers >= first) & (self._numbers <= last))
        elif row["bus"] in ("", EVERY_BUS):
            found = np.arange(len(self._numbers))
        else:
            found = self._rows_of_bus.get(row["bus"], np.array([], dtype=int))
        for name, values in self._groups.items():
            if row[name]:
                found = found[values[found] == row[name]]
        return found[self.follows[found] < 0]


def _range(row: dict[str, Any]) -> tuple[int, int]:
    ends = row["bus"], row["last_bus"]
    if not all(end.isdecimal() and len(end) < 16 for end in ends) or int(ends[0]) > int(ends[1]):
        raise _fault(
            row, f'"{ends[0]}" to "{ends[1]}" is not a range. Give two bus numbers, the lower first.'
        )
    return int(ends[0]), int(ends[1])


def _vagueness(row: dict[str, Any]) -> tuple[float, ...]:
    """Sorts a single bus first, then narrow ranges, then more and finer groups, then one side before both."""
    if row["last_bus"]:
        width = float(np.ptp(_range(row)))
    else:
        width = np.inf if row["bus"] in ("", EVERY_BUS) else 0.0
    blanks = [not row[name] for name in _GROUPS]
    return width, sum(blanks), *blanks, not row["side"]


def _winners(
    buses: pd.DataFrame,
    targets: pd.DataFrame,
    rows: list[dict[str, Any]],
    selected: list[np.ndarray],
    side: str,
) -> np.ndarray:
    """For each bus, the position of the row that decides it, or -1."""
    vagueness = [_vagueness(row) for row in rows]
    rank = pd.factorize(pd.Series(vagueness, dtype=object))[0]
    outcome = targets.groupby(list(targets), dropna=False, sort=False).ngroup().to_numpy()
    winner = np.full(len(buses), -1)
    for position in sorted(range(len(rows)), key=vagueness.__getitem__):
        if rows[position]["side"] in ("", side):
            found = selected[position]
            rival = winner[found]
            clash = (rival >= 0) & (rank[rival] == rank[position]) & (outcome[rival] != outcome[position])
            if clash.any():
                bus = buses["bus"].iloc[found[clash][0]]
                other = rows[rival[clash][0]]["source_row"]
                problem = (
                    f"this row and row {other} map bus {bus} differently. Remove one, or make one narrower."
                )
                raise _fault(rows[position], problem)
            winner[found[rival < 0]] = position
    return winner
