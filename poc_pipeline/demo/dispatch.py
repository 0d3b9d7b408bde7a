"""A few load flows over the day, and the blend of them that makes each block.

A blend of solved states keeps every bus in balance, so the meters agree with each other as real ones do.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from poc_pipeline.demo.grids.grid import Grid, Role
from poc_pipeline.demo.timeline import Timeline, seeded
from poc_pipeline.network.case import Case
from poc_pipeline.network.load_flow import ConvergenceError, solve_load_flow
from poc_pipeline.network.solution import Solution
from poc_pipeline.periods import BLOCKS_PER_DAY

# Every three hours from midnight, relative to the peak at 15:00.
DEMAND = (0.92, 0.86, 0.84, 0.91, 0.97, 1.0, 0.92, 0.98)
SUN = (0.0, 0.0, 0.0, 0.85, 1.15, 1.0, 0.0, 0.0)
KINDS_OF_DAY = {"heavy": 1.02, "ordinary": 0.99, "light": 0.93}
# How far one DIC strays from the common shape, and how far a region's stations stray together.
SPREAD = 0.02
REGIONAL_SPREAD = 0.05
# Some cases converge only near their own dispatch, so a move that fails is tried again, shorter.
REACHES = (1.0, 0.5, 0.2, 0.05)
SUNDAY = 6


class Moment(NamedTuple):
    """Demand and sunshine relative to the peak's. Moments of one name stray alike."""

    name: str
    demand: float
    sun: float


@dataclass
class Dispatcher:
    grid: Grid
    failures: int = 0

    def solve(self, moment: Moment) -> Solution:
        peak = self.grid.peak
        while self.failures < len(REACHES):
            try:
                return solve_load_flow(self._case(moment, REACHES[self.failures]), start=peak)
            except ConvergenceError:
                self.failures += 1
        return peak

    def _case(self, moment: Moment, reach: float) -> Case:
        grid = self.grid
        case = self.grid.solved_case
        demand = 1 + reach * (moment.demand - 1)
        sun = 1 + reach * (moment.sun - 1)
        factor = demand * (1 + reach * _strays(grid, moment.name))
        factor[grid.stations_that_are(Role.SOLAR).index] = sun
        load_factor = grid.buses["state"].map(factor).to_numpy()[case.positions(case.loads["bus"])]
        owners = grid.buses["injector"].iloc[case.positions(case.generators["bus"])]
        moved = replace(
            case,
            loads=_scaled(case.loads, load_factor, "p_mw", "q_mvar"),
            generators=_scaled(case.generators, owners.map(factor).to_numpy(), "p_mw"),
            dc_links=_scaled(case.dc_links, demand, "p_from_mw", "p_to_mw"),
        )
        follows_load = owners.isin(grid.stations.index[grid.stations["role"] != Role.SOLAR]).to_numpy()
        return _balanced(moved, grid.peak, follows_load, demand)


def _strays(grid: Grid, name: str) -> pd.Series:
    chance = seeded(name)
    regions = grid.region_of
    regional = pd.Series(chance.normal(0, REGIONAL_SPREAD, len(grid.regions)), grid.regions)
    return regions.map(regional) * regions.index.isin(grid.stations.index) + chance.normal(
        0, SPREAD, len(regions)
    )


def _scaled(table: pd.DataFrame, factor: np.ndarray | float, *columns: str) -> pd.DataFrame:
    return table.assign(**{column: table[column] * factor for column in columns})


def _balanced(case: Case, peak: Solution, follows_load: np.ndarray, demand: float) -> Case:
    """Stations share each island's shortfall, which would otherwise all fall on its reference bus."""
    island = peak.island
    links = case.dc_links
    units = case.generators
    branch_loss_mw = case.sum_by_bus(case.branches["from_bus"], peak.p_from_mw + peak.p_to_mw)
    short_mw = (
        case.sum_by_bus(case.loads["bus"], case.loads["p_mw"])
        + case.sum_by_bus(links["from_bus"], links["p_from_mw"])
        + case.sum_by_bus(links["to_bus"], links["p_to_mw"])
        + case.buses["shunt_mw"].to_numpy() * peak.v_pu**2
        + branch_loss_mw * demand**2
        - case.sum_by_bus(units["bus"], units["p_mw"])
    )
    at = island[case.positions(units["bus"])]
    weight_mw = units["p_mw"].clip(lower=0) * follows_load
    share = (weight_mw / weight_mw.groupby(at).transform("sum")).fillna(0)
    return replace(
        case, generators=units.assign(p_mw=units["p_mw"] + share * np.bincount(island, short_mw)[at])
    )


def daily_moments() -> list[Moment]:
    return [
        Moment(kind, level * demand, sun)
        for kind, level in KINDS_OF_DAY.items()
        for demand, sun in zip(DEMAND, SUN, strict=True)
    ]


def blend_weights(timeline: Timeline) -> np.ndarray:
    """Daily moments × blocks. Each block's weights add up to 1."""
    chance = seeded("blend")
    block_count = len(timeline.block_starts)
    days = np.arange(block_count) / BLOCKS_PER_DAY
    # Weather lasts, so each week leans to one kind of day. Sundays are light.
    leanings = np.repeat(chance.dirichlet((0.7, 0.7, 0.5), len(timeline.weeks)), 7, axis=0)
    leanings[SUNDAY::7, -1] += 1
    each_day = np.array([chance.dirichlet(0.3 + 12 * leaning) for leaning in leanings])
    noons = np.arange(len(each_day)) + 0.5
    by_kind = np.array([np.interp(days, noons, weights) for weights in each_day.T])
    # Demand runs some minutes early or late, so that no curve is a ruled line.
    time_of_day = days + chance.normal(0, 0.004, block_count)
    knots = np.arange(len(DEMAND)) / len(DEMAND)
    by_hour = np.array([np.interp(time_of_day, knots, unit, period=1) for unit in np.eye(len(DEMAND))])
    return (by_kind[:, None] * by_hour[None]).reshape(-1, block_count)
