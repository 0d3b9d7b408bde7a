"""From a location and a block down to its meters, their files and lines, and any repair."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import pandas as pd

from poc_pipeline.meters.origins import Basis
from poc_pipeline.meters.repairs import names_file
from poc_pipeline.periods import BLOCK

RowsAt = Callable[[str, pd.Timestamp], pd.DataFrame]
"""A stored table's rows for one block, given the table's name."""

_DEEPEST_TRACE = 200


class _StoredOrigin(Protocol):
    """A row of location_origins."""

    location: str
    basis: Basis
    meter: str
    formula: str
    uses: str
    use_file: str
    reason: str
    file: str
    line: int
    shift_blocks: int
    mwh_per_wh: float
    start: pd.Timestamp
    end: pd.Timestamp


@dataclass(frozen=True)
class Trace:
    """One figure and what it was made from. `basis` is a `Basis`, or "reading" for a line of a raw file."""

    name: str
    block_start: pd.Timestamp
    basis: str
    value: float | None
    unit: str
    flags: str
    how: str
    file: str
    line: int
    parts: tuple["Trace", ...] = ()

    def walk(self) -> Iterator["Trace"]:
        yield self
        for part in self.parts:
            yield from part.walk()


def trace_block(origins: pd.DataFrame, rows_at: RowsAt, location: str, block_start: pd.Timestamp) -> Trace:
    """`origins` is the table location_origins. A formula that is used twice is opened only once."""
    return _Tracer(origins, rows_at).trace(location, block_start, ())


class _Tracer:
    def __init__(self, origins: pd.DataFrame, rows_at: RowsAt) -> None:
        self._rows_at = rows_at
        self._tables: dict[tuple[str, pd.Timestamp], dict[str, list[Any]]] = {}
        self._opened: set[tuple[str, pd.Timestamp, int]] = set()
        self._layers = defaultdict(list)
        for origin in origins.sort_values("layer", ascending=False).itertuples():
            self._layers[origin.location].append(origin)

    def trace(self, location: str, block: pd.Timestamp, path: tuple[Any, ...]) -> Trace:
        # Within a location's own repair, its id means what lay beneath the repair.
        is_beneath = any(origin.location == location and origin.basis == Basis.REPAIR for origin in path)
        kinds = (Basis.METER, Basis.PROCESSED, Basis.FORMULA) if is_beneath else tuple(Basis)
        covering = (each for each in self._layers[location] if each.start <= block < each.end)
        origin = next((each for each in covering if each.basis in kinds), None)
        if origin is None:
            return Trace(location, block, "missing", None, "MWh", "", "no data", "", 0)
        key = location, block, origin.layer
        is_shut = (key in self._opened and origin.uses) or len(path) >= _DEEPEST_TRACE
        self._opened.add(key)
        parts = () if is_shut else self._parts(origin, block, (*path, origin))
        value = None
        flags = ""
        if not is_beneath:
            value, flags = next(
                ((row.mwh, row.flags) for row in self._rows("location_energy", location, block)), (None, "")
            )
        elif origin.basis != Basis.FORMULA and len(parts) == 1 and parts[0].value is not None:
            value = parts[0].value * (origin.mwh_per_wh if parts[0].unit == "Wh" else 1)
            flags = parts[0].flags
        return Trace(
            location, block, origin.basis, value, "MWh", flags, _how(origin), origin.file, origin.line, parts
        )

    def _parts(self, origin: _StoredOrigin, block: pd.Timestamp, path: tuple[Any, ...]) -> tuple[Trace, ...]:
        if origin.basis in (Basis.METER, Basis.PROCESSED):
            return self._readings(origin, block)
        if origin.use_file:
            versions = self.trace(origin.location, block, path).parts
            return tuple(version for version in versions if names_file(origin.use_file, version.file))
        return tuple(
            self.trace(used, block + origin.shift_blocks * BLOCK, path) for used in origin.uses.split()
        )

    def _readings(self, origin: _StoredOrigin, block: pd.Timestamp) -> tuple[Trace, ...]:
        table, unit = (
            ("meter_readings", "Wh") if origin.basis == Basis.METER else ("processed_readings", "MWh")
        )
        versions = [row for row in self._rows("meter_conflicts", origin.meter, block) if row.unit == unit]
        found = [(row.value, "conflict", row) for row in versions] or [
            (getattr(row, unit.lower()), row.flags, row) for row in self._rows(table, origin.meter, block)
        ]
        return tuple(
            Trace(origin.meter, block, "reading", value, unit, flags, "as read", row.file, row.line)
            for value, flags, row in found
        )

    def _rows(self, table: str, name: str, block: pd.Timestamp) -> list[Any]:
        if (table, block) not in self._tables:
            frame = self._rows_at(table, block)
            by_name = self._tables[table, block] = defaultdict(list)
            for key, row in zip(
                frame["meter" if "meter" in frame else "location"], frame.itertuples(), strict=True
            ):
                by_name[key].append(row)
        return self._tables[table, block][name]


def _how(origin: _StoredOrigin) -> str:
    if origin.basis == Basis.METER:
        return f"{origin.meter} × {origin.mwh_per_wh:.10g} MWh for each Wh"
    if origin.basis == Basis.PROCESSED:
        return "as processed by another program"
    action = {
        Basis.CHECK_METER: f"check meter {origin.uses}",
        Basis.FAR_END: f"far end {origin.uses}",
        Basis.MISSING_ZERO: "counted as zero",
    }.get(origin.basis, origin.formula or f"as in {origin.use_file}")
    shift = f", shifted by {origin.shift_blocks:+} blocks" if origin.shift_blocks else ""
    return action + shift + (f" ({origin.reason})" if origin.reason else "")
