"""Finds the branches that rows of a cost register mean."""

from collections import defaultdict
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from poc_pipeline.errors import listing
from poc_pipeline.network.case import Case
from poc_pipeline.network.names import name_keys

_BUS_COLUMNS = ["from_bus", "to_bus", "third_bus"]


class BranchMatch(NamedTuple):
    """`shares` has row (the register's index), branch (a position in the case) and share, 1 in all for a row.

    `unmatched` holds the other rows, with a `reason`.
    """

    shares: pd.DataFrame
    unmatched: pd.DataFrame

    def spread(self, values: pd.Series, case: Case) -> np.ndarray:
        """A column of the register, such as cost, added up on each branch of the case."""
        amounts = values.loc[self.shares["row"]].to_numpy(float) * self.shares["share"].to_numpy()
        return np.bincount(self.shares["branch"], amounts, minlength=len(case.branches)).astype(float)


class _Element(NamedTuple):
    """A line or two-winding transformer, or some windings of a three-winding one."""

    circuit: str
    branches: tuple[int, ...]


def match_branches(case: Case, rows: pd.DataFrame) -> BranchMatch:
    """Match rows of from_bus, to_bus, and optionally third_bus and circuit, in either direction.

    A blank circuit means every circuit between the buses that no other row names, in equal shares.
    Two or three buses of a three-winding transformer mean those windings, in equal shares.
    """
    elements = _elements(case)
    known = set(name_keys(case.buses["bus"]))
    keys = rows.reindex(columns=[*_BUS_COLUMNS, "circuit"]).apply(name_keys)
    wanted = [(frozenset(filter(None, ends)), circuit) for *ends, circuit in keys.itertuples(index=False)]
    named = set(wanted)
    shares = []
    reasons = []
    for label, (ends, circuit) in zip(rows.index, wanted, strict=True):
        parallel = elements.get(ends, [])
        if circuit:
            found = [element for element in parallel if element.circuit == circuit]
            # A line comes before three-winding transformers that have the same two buses and circuit.
            found = [element for element in found if len(element.branches) == 1] or found
        else:
            found = [element for element in parallel if (ends, element.circuit) not in named]
        for element in found:
            shares += [(label, branch, 1 / len(found) / len(element.branches)) for branch in element.branches]
        reasons.append("" if found else _reason(ends, circuit, parallel, known))
    table = pd.DataFrame(shares, columns=["row", "branch", "share"]).astype(
        {"branch": "int64", "share": float}
    )
    explained = rows.assign(reason=pd.array(reasons, dtype="str"))
    return BranchMatch(table, explained[explained["reason"] != ""])


def _elements(case: Case) -> dict[frozenset[str], list[_Element]]:
    keys = case.branches[["from_bus", "to_bus", "circuit"]].apply(name_keys)
    stars = set(name_keys(case.buses["bus"][case.buses["star_of"] != ""]))
    elements = defaultdict(list)
    windings = defaultdict(list)
    for branch, (first, second, circuit) in enumerate(keys.itertuples(index=False)):
        elements[frozenset((first, second))].append(_Element(circuit, (branch,)))
        if second in stars:
            windings[second, circuit].append((first, branch))
    for (_, circuit), legs in windings.items():
        for chosen in (*combinations(legs, 2), *combinations(legs, 3)):
            buses, branches = zip(*chosen, strict=True)
            elements[frozenset(buses)].append(_Element(circuit, branches))
    for (star, circuit), legs in windings.items():
        if len(legs) == 2:
            # The star's name still lists the bus of the winding that is out of service.
            every_bus = frozenset(star.partition(":")[0].split("-"))
            if len(every_bus) == 3:
                elements[every_bus].append(_Element(circuit, (legs[0][1], legs[1][1])))
    return elements


def _reason(ends: frozenset[str], circuit: str, parallel: list[_Element], known: set[str]) -> str:
    if len(ends) < 2:
        return "the row does not name two buses"
    if missing := sorted(ends - known):
        return f"the case has no bus {listing(missing)} in service"
    if not parallel:
        return "no branch in service joins these buses"
    if not circuit:
        return "other rows name every circuit in service between these buses"
    circuits = [element.circuit.upper() for element in parallel]
    return f"the circuits in service between these buses are {listing(circuits)}"
