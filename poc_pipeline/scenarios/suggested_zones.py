"""Zones drawn from the results: connected nodes whose rates lie within a band."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse.csgraph import dijkstra

from poc_pipeline.allocation.study import Study
from poc_pipeline.registers.parties import SIDES
from poc_pipeline.scenarios.zonal import RATE


def suggested_zones(
    study: Study, nodes: pd.DataFrame, band_rs_per_mw: float, within_zones: bool
) -> pd.DataFrame:
    """bus, side, zone and the node's own rate, for each node that pays. The table serves as a bus map."""
    case = study.solution.case
    paying_mw = nodes["mw"] * nodes["paying_share"]
    nodes = nodes.assign(**{RATE: nodes["charge_rs"] / paying_mw})
    nodes = nodes[(paying_mw > 0) & (pd.Index(case.buses["bus"]).get_indexer(nodes["bus"]) >= 0)]
    tables = []
    for side in SIDES:
        own = nodes[nodes["side"] == side]
        within = study.places[f"{side}_zone"]
        if own.empty:
            continue
        borders = pd.factorize(within)[0] if within_zones else np.zeros(len(within))
        pairs = _neighbours(study, case.positions(own["bus"]), borders)
        number = pd.Series(_groups(own[RATE].to_numpy(), pairs, band_rs_per_mw), own.index)
        prefix = own["zone"] + " " if within_zones else pd.Series("", own.index)
        number = number.groupby(prefix).rank(method="dense").astype(int).astype("str")
        tables.append(own[["bus", "side"]].assign(zone=prefix + side + " " + number, **own[["mw", RATE]]))
    return pd.concat(tables, ignore_index=True)


def _neighbours(study: Study, at: np.ndarray, borders: np.ndarray) -> np.ndarray:
    """Pairs of nodes that a branch joins, once each bus has gone to its nearest node."""
    case = study.solution.case
    inside = borders[case.from_index] == borders[case.to_index]
    ends = case.from_index[inside], case.to_index[inside]
    admittance = 1 / np.abs(study.solution.equations.impedance[inside])
    # Parallel circuits add as admittances, whichever way they run.
    graph = sparse.csr_array((admittance, tuple(np.sort(ends, axis=0))), (len(borders), len(borders)))
    graph.data = 1 / graph.data
    nearest = dijkstra(graph, directed=False, indices=at, min_only=True, return_predecessors=True)[2]
    node_at = np.full(len(borders), -1)
    node_at[at] = np.arange(len(at))
    pairs = node_at[nearest[np.column_stack(ends)[nearest[ends[0]] >= 0]]]
    return np.unique(np.sort(pairs[pairs[:, 0] != pairs[:, 1]], axis=1), axis=0)


def _groups(rate: np.ndarray, pairs: np.ndarray, band: float) -> np.ndarray:
    """Join neighbours, the closest in rate first, as long as a group's rates span no more than the band."""
    groups = DisjointSet(range(len(rate)))
    lowest = rate.copy()
    highest = rate.copy()
    for first, second in pairs[np.argsort(np.abs(rate[pairs[:, 0]] - rate[pairs[:, 1]]), kind="stable")]:
        roots = [groups[first], groups[second]]
        low = lowest[roots].min()
        high = highest[roots].max()
        if high - low <= band:
            groups.merge(first, second)
            lowest[roots] = low
            highest[roots] = high
    return pd.factorize(np.array([groups[node] for node in range(len(rate))]))[0]
