"""Islands, their reference buses, and buses that ties of zero impedance make one."""

import numpy as np
import scipy

from poc_pipeline.errors import PocError, listing
from poc_pipeline.network.case import Case


def components(size: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """A label for each node, counted from 0 in order of first appearance."""
    graph = scipy.sparse.coo_array((np.ones(len(first)), (first, second)), shape=(size, size))
    return scipy.sparse.csgraph.connected_components(graph, directed=False)[1].astype(np.int64)


def islands(case: Case) -> np.ndarray:
    """Each bus's synchronous island. DC links do not join islands."""
    return components(len(case.buses), case.from_index, case.to_index)


def is_tie(case: Case) -> np.ndarray:
    """Whether each branch has no series impedance."""
    return (case.branches["r_pu"].to_numpy() == 0) & (case.branches["x_pu"].to_numpy() == 0)


def tie_groups(case: Case) -> np.ndarray:
    """A label for each bus, shared by buses that ties join."""
    tie = is_tie(case)
    return components(len(case.buses), case.from_index[tie], case.to_index[tie])


def first_of_each(label: np.ndarray, *preferences: np.ndarray) -> np.ndarray:
    """For each label in turn, the row that sorts first by the preferences, then by position."""
    order = np.lexsort((*reversed(preferences), label))
    return order[np.unique(label[order], return_index=True)[1]]


def reference_buses(case: Case, island: np.ndarray) -> np.ndarray:
    """Each island's first reference bus, or else its largest generating bus that holds a voltage."""
    kind = case.buses["kind"]
    is_reference = (kind == "reference").to_numpy()
    is_pq = (kind == "pq").to_numpy()
    generation_mw = case.sum_by_bus(case.generators["bus"], case.generators["p_mw"])
    chosen = first_of_each(island, ~is_reference, is_pq, np.where(is_reference, 0, -generation_mw))
    adrift = is_pq[chosen][island]
    if adrift.any():
        buses = listing(list(case.buses["bus"][adrift]))
        raise PocError(
            f"Case {case.name}: no generator holds the voltage of bus {buses}. "
            "Connect these buses to the grid, give their island a reference bus, or take them out of service."
        )
    return chosen
