"""The matrix of load met, from a solved case (A-6.12)."""

from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from poc_pipeline.allocation.agents import injects
from poc_pipeline.allocation.paths import Paths
from poc_pipeline.allocation.stamps.matrix import MAX_ZONES
from poc_pipeline.allocation.stamps.transfers import Transfers
from poc_pipeline.allocation.study import Study
from poc_pipeline.errors import PocError, listing
from poc_pipeline.network.solution import Solution
from poc_pipeline.rules.book import defaults

MAX_PAIRS_TIMES_BUSES = 200_000_000
# Far finer than a stamp, and coarse enough that the solver's noise cannot tip a half.
_DECIMALS = 3


class LoadMet(NamedTuple):
    matrix_mw: pd.DataFrame
    notes: tuple[str, ...]


class _Spread(NamedTuple):
    """Where a step is put in or taken out: some buses of one island, each with its part."""

    island: str
    buses: list[int]
    parts: list[float]


def load_met(study: Study) -> LoadMet:
    """Between islands the step goes over the DC links, and each island's load flow takes its toll."""
    solution = study.solution
    step_mw = defaults("stamps")["step_mw"]
    zones = sorted(study.nodes["zone"].unique())
    _refuse_too_large(len(zones), len(solution.v_pu))
    sources = _zone_spreads(study, injection=True)
    sinks = _zone_spreads(study, injection=False)
    links = _Links(solution)
    routes = {pair: links.legs(sources[pair[0]], sinks[pair[1]]) for pair in product(zones, zones)}
    legs = [leg for route in routes.values() for leg in route]
    ends = (_columns([leg[end] for leg in legs], len(solution.v_pu)) for end in (0, 1))
    met_mw, unsolved = Transfers(solution, step_mw).load_met_mw(*ends)
    pair_of_leg = np.repeat(np.arange(len(routes)), [len(route) for route in routes.values()])
    kept = np.ones(len(routes))
    np.multiply.at(kept, pair_of_leg, np.maximum(met_mw, 0) / step_mw)
    matrix_mw = pd.DataFrame((step_mw * kept).round(_DECIMALS).reshape(len(zones), -1), zones, zones)
    names = np.array([f"{first} to {second}" for first, second in routes])
    findings = (
        (
            np.unique(names[pair_of_leg[unsolved]]),
            f"No load flow carries {step_mw:g} MW more, so the marginal loss is used",
        ),
        (np.delete(names, pair_of_leg), "Nothing joins the zones, so the least stamp is used"),
    )
    notes = tuple(f"{what}, from {listing(list(pairs), most=5)}." for pairs, what in findings if len(pairs))
    return LoadMet(matrix_mw, notes)


def _refuse_too_large(zone_count: int, bus_count: int) -> None:
    most = min(MAX_ZONES, int((MAX_PAIRS_TIMES_BUSES / bus_count) ** 0.5))
    if zone_count > most:
        raise PocError(
            f"Stamps need a load flow for each pair of zones, and {zone_count:,} zones are too many: "
            f"the limit on {bus_count:,} buses is {most}. Group the buses with a bus map."
        )
    if not zone_count:
        raise PocError("The case has no generation and no load, so it has no stamps.")


def _zone_spreads(study: Study, *, injection: bool) -> dict[str, _Spread]:
    """Over a zone's nodes of one side by their MW, in its largest island. If it has none, over the others."""
    nodes = study.nodes
    spreads = {}
    wanted = injects(nodes) == injection
    island = nodes["island"].to_numpy()
    mw = nodes["mw"].to_numpy()
    for zone, in_zone in nodes.groupby("zone").indices.items():
        members = np.asarray(in_zone)
        members = members[wanted[members]] if wanted[members].any() else members
        largest = np.bincount(island[members], mw[members]).argmax()
        members = members[island[members] == largest]
        parts = mw[members] / mw[members].sum()
        spreads[str(zone)] = _Spread(str(largest), study.agent_bus[members].tolist(), parts.tolist())
    return spreads


class _Links:
    """The busiest DC link between each two islands."""

    def __init__(self, solution: Solution) -> None:
        case = solution.case
        links = case.dc_links.sort_values("p_from_mw", key=abs, kind="stable")
        self._terminal: dict[tuple[str, str], _Spread] = {}
        for ends in zip(*(case.positions(links[end]) for end in ("from_bus", "to_bus")), strict=True):
            for near, far in (ends, ends[::-1]):
                islands = str(solution.island[near]), str(solution.island[far])
                self._terminal[islands] = _Spread(islands[0], [near], [1.0])
        self._paths = Paths(self._terminal)

    def legs(self, source: _Spread, sink: _Spread) -> list[tuple[_Spread, _Spread]]:
        """A transfer within each island on the way, or none if there is no way."""
        if (islands := self._paths.between(source.island, sink.island)) is None:
            return []
        terminals = [self._terminal[side] for hop in pairwise(islands) for side in (hop, hop[::-1])]
        stops = [source, *terminals, sink]
        return list(zip(stops[::2], stops[1::2], strict=True))


def _columns(spreads: list[_Spread], bus_count: int) -> sparse.csc_array:
    starts = np.cumsum([0, *(len(spread.buses) for spread in spreads)])
    buses = np.array([bus for spread in spreads for bus in spread.buses], np.int64)
    parts = np.array([part for spread in spreads for part in spread.parts])
    return sparse.csc_array((parts, buses, starts), shape=(bus_count, len(spreads)))
