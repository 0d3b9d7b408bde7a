"""The tables of a PyPSA network, from a netCDF file or a CSV folder.

PyPSA's own importer needs paths, loads every snapshot and only logs a fault, so the files are read here.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import PurePath
from typing import Any, Protocol

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from poc_pipeline.errors import InputError
from poc_pipeline.registers.cells import Cells, matches
from poc_pipeline.registers.grid import Grid, read_grid
from poc_pipeline.registers.numbers import parse_numbers
from poc_pipeline.sources import Source

_SNAPSHOTS_READ_AT_ONCE = 64


@dataclass(frozen=True)
class TimeSeries:
    """An attribute that varies by snapshot, for the named components."""

    names: list[str]
    at: Callable[[int], np.ndarray]


class NetworkFiles(Protocol):
    name: str
    notes: list[str]

    def names(self, component: str) -> list[str]: ...
    def places(self, component: str) -> list[str]: ...
    def texts(self, component: str, attribute: str) -> list[str] | None: ...
    def numbers(self, component: str, attribute: str) -> np.ndarray | None: ...
    def series(self, component: str, attribute: str) -> TimeSeries | None: ...


class CsvFolder:
    def __init__(self, sources: Sequence[Source]) -> None:
        self.name = str(PurePath(sources[0].name).parent)
        self.notes: list[str] = []
        self._sources = {PurePath(source.name).name.lower(): source for source in sources}
        self._grids: dict[str, Grid | None] = {}

    def _grid(self, stem: str) -> Grid | None:
        if stem not in self._grids:
            self._grids[stem] = self._read(stem)
        return self._grids[stem]

    def _read(self, stem: str) -> Grid | None:
        source = self._sources.get(f"{stem}.csv")
        if source is None:
            return None
        # A table of names alone has one column, and a series has a blank corner.
        grid = read_grid(
            source, lambda cells: any(cells) and (len(cells) > 1 or cells[0] in ("name", "snapshot"))
        )
        self.notes += grid.notes
        return grid

    def _cells(self, component: str, attribute: str) -> Cells | None:
        grid = self._grid(component)
        headers = [header.lower() for header in grid.headers] if grid else []
        return grid.cells(headers.index(attribute)) if grid and attribute in headers else None

    def names(self, component: str) -> list[str]:
        grid = self._grid(component)
        return _texts(grid.cells(0)) if grid else []

    def places(self, component: str) -> list[str]:
        grid = self._grid(component)
        return [f"{component}.csv, row {row}" for row in grid.row_numbers] if grid else []

    def texts(self, component: str, attribute: str) -> list[str] | None:
        cells = self._cells(component, attribute)
        return None if cells is None else _texts(cells)

    def numbers(self, component: str, attribute: str) -> np.ndarray | None:
        cells = self._cells(component, attribute)
        return None if cells is None else _numbers(cells)

    def series(self, component: str, attribute: str) -> TimeSeries | None:
        grid = self._read(f"{component}-{attribute}")
        if grid is None or len(grid.headers) < 2:
            return None
        count = max(1, len(self.names("snapshots")))
        if len(grid) != count:
            problem = (
                f"it has {len(grid):,} rows for {count:,} snapshots. It may be cut off, so export it again."
            )
            raise InputError(grid.file, f"row {grid.row_numbers[-1] if len(grid) else 1}", problem)
        values = np.column_stack([_numbers(grid.cells(column)) for column in range(1, len(grid.headers))])
        return TimeSeries(grid.headers[1:], values[self._row_of_each_snapshot(grid)].__getitem__)

    def _row_of_each_snapshot(self, grid: Grid) -> np.ndarray:
        """Rows follow snapshots.csv, unless their labels show that they were sorted since."""
        labels, wanted = _texts(grid.cells(0)), self.names("snapshots")
        if len(set(labels)) == len(labels) and set(labels) == set(wanted):
            return pd.Index(labels).get_indexer(wanted)
        return np.arange(len(labels))


def _texts(cells: Cells) -> list[str]:
    texts, codes = cells.distinct()
    return texts.take(codes).to_pylist()


def _numbers(cells: Cells) -> np.ndarray:
    # PyPSA writes "inf", which a register would refuse.
    infinite = matches(cells.text, "^-?inf$")
    finite = replace(cells, values=pc.if_else(infinite, pa.scalar("", cells.text.type), cells.text))
    numbers = parse_numbers(finite).to_numpy(copy=True)
    numbers[infinite] = [float(text) for text in cells.text.filter(infinite).to_pylist()]
    return numbers


class NetcdfFile:
    """Series are read a few snapshots at a time, so memory does not grow with their number."""

    def __init__(self, source: Source) -> None:
        import netCDF4

        self.name = source.name
        self.notes: list[str] = []
        with self._reading():
            # The library would take a name that looks like a URL as one to fetch.
            self._dataset = netCDF4.Dataset("network.nc", memory=source.data)
            self._dataset.set_auto_mask(False)
        self._variables = self._dataset.variables
        if "scenario" in self._variables:
            raise InputError(self.name, None, "this network has scenarios. Export one of them alone.")

    @contextmanager
    def _reading(self, what: str | None = None) -> Iterator[None]:
        try:
            yield
        except (OSError, RuntimeError, ValueError, TypeError, LookupError, AttributeError, OverflowError):
            problem = "the netCDF data is cut off, damaged or not PyPSA's. Copy or export it again."
            raise InputError(self.name, what, problem) from None

    def _index(self, component: str) -> str:
        return component if component == "snapshots" else f"{component}_i"

    def _column(self, component: str, attribute: str) -> Any:
        variable = self._variables.get(f"{component}_{attribute}")
        if variable is not None and variable.dimensions[:1] != (self._index(component),):
            raise ValueError
        return variable

    def _labels(self, variable: Any) -> list[str]:
        values = variable[:]
        if " since " in getattr(variable, "units", ""):
            unit, _, origin = variable.units.partition(" since ")
            values = pd.Timestamp(origin) + pd.to_timedelta(values, unit)
        return [str(value) for value in values]

    def names(self, component: str) -> list[str]:
        with self._reading(component):
            variable = self._variables.get(self._index(component))
            return [] if variable is None else self._labels(variable)

    def places(self, component: str) -> list[str]:
        return [f'{component} "{name}"' for name in self.names(component)]

    def texts(self, component: str, attribute: str) -> list[str] | None:
        with self._reading(f"{component} {attribute}"):
            variable = self._column(component, attribute)
            return None if variable is None else self._labels(variable)

    def numbers(self, component: str, attribute: str) -> np.ndarray | None:
        with self._reading(f"{component} {attribute}"):
            variable = self._column(component, attribute)
            return None if variable is None else variable[:].astype(float)

    def series(self, component: str, attribute: str) -> TimeSeries | None:
        key = f"{component}_t_{attribute}"
        if key not in self._variables:
            return None
        variable = self._variables[key]

        @lru_cache(maxsize=1)
        def block(first: int) -> np.ndarray:
            rows = slice(first, first + _SNAPSHOTS_READ_AT_ONCE)
            with self._reading(key):
                values = variable[rows] if variable.dimensions[0] == "snapshots" else variable[:, rows].T
                return values.astype(float)

        def at(snapshot: int) -> np.ndarray:
            offset = snapshot % _SNAPSHOTS_READ_AT_ONCE
            return block(snapshot - offset)[offset]

        with self._reading(key):
            if set(variable.dimensions) != {"snapshots", f"{key}_i"}:
                raise ValueError
            return TimeSeries(self._labels(self._variables[f"{key}_i"]), at)
