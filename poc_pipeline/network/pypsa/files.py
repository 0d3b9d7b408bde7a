"""The tables of a PyPSA network, from a netCDF file or a CSV folder.

PyPSA's own importer needs paths, loads every snapshot and only logs a fault, so the files are read here.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

import numpy as np

UNIT_KINDS = ("generators", "storage_units", "stores")
COMPONENTS = (
    "buses",
    "lines",
    "transformers",
    "shunt_impedances",
    "loads",
    "links",
    "processes",
    *UNIT_KINDS,
)
HAS_SCENARIOS = "this network has scenarios. Export one of them alone."


@dataclass(frozen=True)
class TimeSeries:
    """An attribute that varies by snapshot, for the named components."""

    names: list[str]
    at: Callable[[int], np.ndarray]


class Attribute(NamedTuple):
    component: str
    name: str
    form: Literal["static", "series", "piecewise"]


class NetworkFiles(Protocol):
    name: str
    notes: list[str]

    def attributes(self) -> list[Attribute]: ...
    def setting(self, name: str) -> str: ...
    def names(self, component: str) -> list[str]: ...
    def places(self, component: str) -> list[str]: ...
    def texts(self, component: str, attribute: str) -> list[str] | None: ...
    def numbers(self, component: str, attribute: str) -> np.ndarray | None: ...
    def series(self, component: str, attribute: str) -> TimeSeries | None: ...
