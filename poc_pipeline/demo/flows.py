"""The power that crosses each boundary in each block.

A flow is held as a profile: its MW in each daily load flow, and last its share of the late station's output.
A profile times `Flows.weights` is its MW in every block, so nothing of the size of meters × blocks is kept.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from poc_pipeline.demo.dispatch import Dispatcher, blend_weights, daily_moments
from poc_pipeline.demo.grids.grid import Grid, Role, injection_mw, withdrawal_mw
from poc_pipeline.demo.timeline import USUAL_TIMELINE, Timeline, seeded
from poc_pipeline.network.solution import Solution
from poc_pipeline.registers.studies import ALL_INDIA

START_UP_SHARE = 0.02
INFIRM_SHARE = 0.25
_NOTHING_MW = 1e-6


class Boundary(NamedTuple):
    """Where a DIC or a neighbour meets a region: one profile for each of its buses or tie lines.

    `sign` is 1 if these feed the region, and -1 if they draw from it.
    """

    region: str
    entity: str
    is_region: bool
    sign: int
    buses: np.ndarray
    profiles: np.ndarray


@dataclass(frozen=True, eq=False)
class Flows:
    grid: Grid
    timeline: Timeline
    solutions: list[Solution]
    weights: np.ndarray

    @classmethod
    def solve(cls, grid: Grid, timeline: Timeline = USUAL_TIMELINE) -> "Flows":
        dispatcher = Dispatcher(grid)
        solutions = [dispatcher.solve(moment) for moment in daily_moments()]
        late_mw = grid.stations_that_are(Role.LATE)["mw"].sum() * _trial_run(timeline)
        return cls(grid, timeline, solutions, np.vstack([blend_weights(timeline), late_mw]))

    def profiles(self, quantity: Callable[[Solution], np.ndarray]) -> np.ndarray:
        by_moment = np.column_stack([quantity(solution) for solution in self.solutions])
        return np.pad(by_moment, ((0, 0), (0, 1)))

    @cached_property
    def boundaries(self) -> list[Boundary]:
        return [*self._dic_boundaries(), *self._ties()]

    @cached_property
    def dic_mw(self) -> pd.DataFrame:
        """Blocks × DICs: what each state draws, and what each station injects."""
        dics = [boundary for boundary in self.boundaries if not boundary.is_region]
        return pd.DataFrame({dic.entity: self.total_mw(dic) for dic in dics}, self.timeline.block_starts)

    @cached_property
    def short_state(self) -> str:
        """The state that is given too little access. It is the smallest, to keep deviation small."""
        return str(self.dic_mw[self.grid.states.index].max().idxmin())

    @cached_property
    def loss_pct(self) -> dict[str, float]:
        """Each region's loss, and the country's, over the whole time."""
        feeds_mw = defaultdict(list)
        for boundary in self.boundaries:
            feed_mw = boundary.sign * self.total_mw(boundary)
            other, sign = (boundary.entity, -1) if boundary.is_region else (ALL_INDIA, 1)
            feeds_mw[boundary.region].append(feed_mw)
            feeds_mw[other].append(sign * feed_mw)
        return {region: 100 * np.sum(mw) / np.maximum(mw, 0).sum() for region, mw in feeds_mw.items()}

    def total_mw(self, boundary: Boundary) -> np.ndarray:
        return boundary.profiles.sum(axis=0) @ self.weights

    def _dic_boundaries(self) -> Iterator[Boundary]:
        grid = self.grid
        injected = self.profiles(injection_mw)
        drawn = self.profiles(withdrawal_mw)
        states = grid.buses["state"].to_numpy()
        injectors = grid.buses["injector"].to_numpy()
        drawn -= injected * (injectors == states)[:, None]
        late = grid.stations_that_are(Role.LATE)
        # The late station's trial output stays within its state, so it changes no load flow.
        for state in late["state"]:
            drawn[np.argmax(drawn.sum(axis=1) * (states == state)), -1] = 1 / len(late)
        for dic, region in grid.region_of.items():
            if dic in late.index:
                profile = np.eye(1, len(self.weights), len(self.weights) - 1) / len(late)
                yield Boundary(region, dic, False, 1, late.loc[[dic], "bus"].to_numpy(), profile)
                continue
            sign, owners, profiles = (
                (-1, states, drawn) if dic in grid.states.index else (1, injectors, injected)
            )
            buses = np.flatnonzero((owners == dic) & (np.abs(profiles).max(axis=1) > _NOTHING_MW))
            yield Boundary(region, dic, False, sign, buses, profiles[buses])

    def _ties(self) -> Iterator[Boundary]:
        """Each pair of regions once. A tie is metered at its middle, so each side bears half its loss."""
        case = self.grid.peak.case
        regions = self.grid.bus_regions
        first = np.concatenate([case.from_index, case.positions(case.dc_links["from_bus"])])
        second = np.concatenate([case.to_index, case.positions(case.dc_links["to_bus"])])
        onward = self.profiles(_midway_mw)
        for number, region in enumerate(self.grid.regions, 1):
            for neighbour in self.grid.regions[number:]:
                leaving = (regions[first] == region) & (regions[second] == neighbour)
                arriving = (regions[first] == neighbour) & (regions[second] == region)
                if leaving.any() or arriving.any():
                    buses = np.concatenate([first[leaving], second[arriving]])
                    yield Boundary(
                        region, neighbour, True, -1, buses, np.vstack([onward[leaving], -onward[arriving]])
                    )


def _midway_mw(solution: Solution) -> np.ndarray:
    links = solution.case.dc_links
    return np.concatenate([solution.p_from_mw - solution.p_to_mw, links["p_from_mw"] - links["p_to_mw"]]) / 2


def _trial_run(timeline: Timeline) -> np.ndarray:
    """A late station's output over its capacity: it draws start-up power, and later runs on some days."""
    starts = timeline.block_starts
    first_synchronised = timeline.text(2, 3)
    on_trial = (starts >= first_synchronised) & (starts.day_of_week < 3) & (starts.hour < 10)
    wobble = seeded("trial run").uniform(0.8, 1.2, len(starts))
    return wobble * np.where(on_trial, INFIRM_SHARE, -START_UP_SHARE)
