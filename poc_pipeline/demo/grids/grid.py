"""A network with the people around it: all that the demo needs to invent the rest."""

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

import numpy as np
import pandas as pd

from poc_pipeline.network.case import Case
from poc_pipeline.network.solution import Solution
from poc_pipeline.sources import Source


class Role(StrEnum):
    """The billing case that a station stands for."""

    TIED = "tied"
    PARTLY_TIED = "partly_tied"
    UNTIED = "untied"
    EMBEDDED = "embedded"
    SOLAR = "solar"
    LATE = "late"


@dataclass(frozen=True, eq=False)
class Grid:
    """`peak` is the case at its peak demand. A late station has no unit in it.

    - `states`, by name: region, aliases.
    - `stations`, by name: state, role, mw, bus (its row in the case).
    - `buses`, in the case's order: state, which draws there, and injector, the DIC that generates there.
    - `lines`: asset, kind, from_bus, to_bus, voltage_kv, conductor, circuits, length_km.
    - `hvdc_links`: asset, kind, mw, region, billed_to, share_pct.
    - `cost_weights`: as the register.
    - `case_files`: the files that the case was read from, or none for the built-in grid.
    """

    title: str
    peak: Solution
    states: pd.DataFrame
    stations: pd.DataFrame
    buses: pd.DataFrame
    lines: pd.DataFrame
    hvdc_links: pd.DataFrame
    cost_weights: pd.DataFrame
    case_files: tuple[Source, ...] = ()

    @cached_property
    def solved_case(self) -> Case:
        return self.peak.solved_case()

    @cached_property
    def bus_labels(self) -> np.ndarray:
        buses = self.peak.case.buses
        return buses["name"].where(buses["name"] != "", "Bus " + buses["bus"]).to_numpy()

    @cached_property
    def regions(self) -> list[str]:
        return list(self.states["region"].unique())

    @cached_property
    def region_of(self) -> pd.Series:
        """Each DIC's region, states first."""
        regions = self.states["region"]
        return pd.concat([regions, self.stations["state"].map(regions)])

    @cached_property
    def bus_regions(self) -> np.ndarray:
        return self.buses["state"].map(self.states["region"]).to_numpy()

    def stations_that_are(self, *roles: Role) -> pd.DataFrame:
        return self.stations[self.stations["role"].isin(roles)]


def injection_mw(solution: Solution) -> np.ndarray:
    """At each bus. As in the study, a negative load injects."""
    return np.maximum(solution.generation_mw, 0) + np.maximum(-solution.load_mw, 0)


def withdrawal_mw(solution: Solution) -> np.ndarray:
    return np.maximum(solution.load_mw, 0) + np.maximum(-solution.generation_mw, 0)
