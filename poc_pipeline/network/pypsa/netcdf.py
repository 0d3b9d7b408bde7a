"""A PyPSA network as a netCDF file."""

import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from poc_pipeline.errors import InputError
from poc_pipeline.network.pypsa.files import HAS_SCENARIOS, Attribute, TimeSeries
from poc_pipeline.sources import Source

_SNAPSHOTS_READ_AT_ONCE = 64
_HEAP_ENTRY = struct.Struct("<H6xQ")


class NetcdfFile:
    """Series are read a few snapshots at a time, so memory does not grow with their number."""

    def __init__(self, source: Source) -> None:
        import netCDF4

        self.name = source.name
        self.notes: list[str] = []
        with self._reading():
            _check_text_heaps(source.data)
            # The library would take a name that looks like a URL as one to fetch.
            self._dataset = netCDF4.Dataset("network.nc", memory=source.data)
            self._dataset.set_auto_mask(False)
        self._variables = self._dataset.variables
        if "scenario" in self._variables:
            raise InputError(self.name, None, HAS_SCENARIOS)

    @contextmanager
    def _reading(self, what: str | None = None) -> Iterator[None]:
        try:
            yield
        except (OSError, RuntimeError, ValueError, TypeError, LookupError, AttributeError, OverflowError):
            problem = "the netCDF data is cut off, damaged or not PyPSA's. Copy or export it again."
            raise InputError(self.name, what, problem) from None

    def attributes(self) -> list[Attribute]:
        found = []
        for key, variable in self._variables.items():
            if key in variable.dimensions or not variable.dimensions:
                continue
            if varying := re.fullmatch(r"(\w+?)_(t|pw)_(.+)", key):
                found.append(
                    Attribute(varying[1], varying[3], "series" if varying[2] == "t" else "piecewise")
                )
            else:
                component = variable.dimensions[0].removesuffix("_i")
                found.append(Attribute(component, key.removeprefix(f"{component}_"), "static"))
        return found

    def setting(self, name: str) -> str:
        with self._reading(name):
            return str(getattr(self._dataset, f"network_{name}", ""))

    def _index(self, component: str) -> str:
        return component if component in ("snapshots", "investment_periods") else f"{component}_i"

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


def _check_text_heaps(data: bytes) -> None:
    """Walk the heaps that hold the file's text. HDF5 loops for ever on an entry of no length in one."""
    for heap in re.finditer(b"GCOL\x01\0\0\0", data):
        at = heap.start() + _HEAP_ENTRY.size
        end = heap.start() + int.from_bytes(data[heap.end() : heap.end() + 8], "little")
        if end > len(data):
            raise ValueError
        while at + _HEAP_ENTRY.size <= end:
            number, size = _HEAP_ENTRY.unpack_from(data, at)
            # Entry 0 is the free space, whose size counts its own header.
            step = _HEAP_ENTRY.size + -(-size // 8) * 8 if number else size
            if not 0 < step <= end - at:
                raise ValueError
            at += step
