"""A PyPSA network as a folder of CSV files."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from poc_pipeline.errors import InputError
from poc_pipeline.network.pypsa.files import COMPONENTS, HAS_SCENARIOS, Attribute, TimeSeries
from poc_pipeline.sources import Source
from poc_pipeline.tabular.cells import Cells, matches
from poc_pipeline.tabular.grid import Grid, read_grid
from poc_pipeline.tabular.numbers import parse_numbers


class CsvFolder:
    def __init__(self, sources: Sequence[Source]) -> None:
        self.name = str(PurePath(sources[0].name).parent)
        self.notes: list[str] = []
        self._sources = {PurePath(source.name).name.lower(): source for source in sources}
        self._grids: dict[str, Grid | None] = {}
        if "scenarios.csv" in self._sources:
            raise InputError(self.name, None, HAS_SCENARIOS)

    def attributes(self) -> list[Attribute]:
        found = []
        for file in self._sources:
            if not file.endswith(".csv"):
                continue
            component, _, name = file.removesuffix(".csv").partition("-")
            if name.endswith("-pw"):
                found.append(Attribute(component, name.removesuffix("-pw"), "piecewise"))
            elif name:
                found.append(Attribute(component, name, "series"))
            elif component in COMPONENTS and (grid := self._grid(component)):
                # The first column holds the names, under any heading.
                found += [Attribute(component, header.lower(), "static") for header in grid.headers[1:]]
            else:
                found.append(Attribute(component, "", "static"))
        return found

    def setting(self, name: str) -> str:
        return next(iter(self.texts("network", name) or []), "")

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
            source,
            lambda cells: any(cells) and (len(cells) > 1 or cells[0] in ("name", "snapshot", "period")),
        )
        self.notes += grid.notes
        return grid

    def _cells(self, component: str, attribute: str) -> Cells | None:
        grid = self._grid(component)
        headers = [header.lower() for header in grid.headers] if grid else []
        return grid.cells(headers.index(attribute)) if grid and attribute in headers else None

    def names(self, component: str) -> list[str]:
        grid = self._grid(component)
        return self.texts(component, "name") or (_texts(grid.cells(0)) if grid else [])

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
        if grid is None:
            return None
        count = max(1, len(self.names("snapshots")))
        if len(grid) != count:
            problem = (
                f"it has {len(grid):,} rows for {count:,} snapshots. It may be cut off, so export it again."
            )
            raise InputError(grid.file, f"row {grid.row_numbers[-1] if len(grid) else 1}", problem)
        if len(grid.headers) < 2:
            raise InputError(grid.file, None, "it needs a column of snapshots, then one for each component.")
        values = np.column_stack([_numbers(grid.cells(column)) for column in range(1, len(grid.headers))])
        return TimeSeries(grid.headers[1:], values[self._row_of_each_snapshot(grid)].__getitem__)

    def _row_of_each_snapshot(self, grid: Grid) -> np.ndarray:
        """Rows follow snapshots.csv, unless their labels show that they were sorted since."""
        labels = _texts(grid.cells(0))
        wanted = self.names("snapshots")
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
