"""The contract path between two regions: the one that crosses the fewest boundaries."""

from collections.abc import Iterable

import numpy as np
import scipy


class Paths:
    """Links run both ways. Of equally short paths, the first by name is taken."""

    def __init__(self, links: Iterable[tuple[str, str]]) -> None:
        pairs = {pair for one, other in links if one != other for pair in ((one, other), (other, one))}
        self._names = sorted({name for name, _ in pairs})
        self._number = {name: number for number, name in enumerate(self._names)}
        ends = np.array(sorted([self._number[name] for name in pair] for pair in pairs), np.int32).reshape(
            -1, 2
        )
        self._graph = scipy.sparse.csr_array(
            (np.ones(len(ends)), tuple(ends.T)), shape=(len(self._names),) * 2
        )
        self._steps_back: dict[str, np.ndarray] = {}

    def between(self, first: str, last: str) -> list[str] | None:
        """Both ends and all that lies between them, or None if nothing joins them."""
        if first == last:
            return [first]
        if first not in self._number or last not in self._number:
            return None
        if first not in self._steps_back:
            self._steps_back[first] = scipy.sparse.csgraph.breadth_first_order(
                self._graph, self._number[first]
            )[1]
        path = [self._number[last]]
        while (previous := self._steps_back[first][path[-1]]) >= 0:
            path.append(previous)
        return [self._names[number] for number in reversed(path)] if len(path) > 1 else None
