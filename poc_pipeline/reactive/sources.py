"""Which meters' VArh registers make up a location's reactive energy on a day.

A location is followed through the formulas, repairs and check meters that gave its active energy. A register
covers a whole day, so each day goes by whichever of these held for most of its blocks.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from poc_pipeline.meters.expressions import Series, parse_expression
from poc_pipeline.meters.origins import Basis
from poc_pipeline.meters.pairs import Pair
from poc_pipeline.periods import BLOCK, BLOCKS_PER_DAY, Period

NO_REGISTER = "no VArh register for the day"
NOT_A_SUM = "its formula is not a sum of meters"
CIRCULAR = "its stand-ins refer to each other"


class Term(NamedTuple):
    """One meter's part in a location. With no meter it stands for a gap, and `gap` says why."""

    location: str
    meter: str
    kvarh_per_varh: float
    is_estimated: bool
    gap: str = ""


class _Origin(NamedTuple):
    basis: str
    blocks: range
    meter: str
    mwh_per_wh: float
    formula: str
    uses: str


class _Visit(NamedTuple):
    location: str
    # In a repair, the location's own id means its value before any repair.
    is_unrepaired: bool
    is_estimated: bool


class ReactiveSources:
    def __init__(
        self, origins: pd.DataFrame, registers: pd.DataFrame, pairs: Sequence[Pair], week: Period
    ) -> None:
        """From the week's tables location_origins and meter_registers."""
        days = (registers["day"] - pd.Timestamp(week.start)).dt.days
        self._registered = set(zip(registers["meter"], days, strict=True))
        self._check_sign = {(pair.location, pair.partner): pair.sign for pair in pairs if not pair.is_line}
        self._origins: dict[str, list[_Origin]] = defaultdict(list)
        # The far end of a line has another voltage and other VArs. A choice of file changes no register.
        is_passed_over = origins["basis"].isin([Basis.FAR_END, Basis.PROCESSED]) | (origins["use_file"] != "")
        origins = origins[~is_passed_over].sort_values("layer")
        first, stop = ((origins[end] - week.start_time) // BLOCK for end in ("start", "end"))
        for row in origins.assign(first=first, stop=stop).itertuples():
            blocks = range(row.first, row.stop)
            origin = _Origin(row.basis, blocks, row.meter, row.mwh_per_wh, row.formula, row.uses)
            self._origins[row.location].append(origin)

    def terms(self, location: str, day: int) -> list[Term]:
        """The meters behind a location on a day of the week, each with its factor, and any gaps."""
        terms: list[Term] = []
        weights = {_Visit(location, is_unrepaired=False, is_estimated=False): 1.0}
        # Level by level, so that a location which many formulas share is followed once.
        for _ in range(2 * len(self._origins) + 1):
            below: dict[_Visit, float] = defaultdict(float)
            for visit, weight in weights.items():
                terms += self._follow(visit, weight, day, below)
            weights = {visit: weight for visit, weight in below.items() if weight}
            if not weights:
                return terms
        return [Term(location, "", 0.0, False, CIRCULAR)]

    def _follow(self, visit: _Visit, weight: float, day: int, below: dict[_Visit, float]) -> list[Term]:
        """A location's own term, if it has one. The locations that it is made of are added to `below`."""
        origin, block_count = self._main_origin(visit, day)
        if origin is None:
            return [Term(visit.location, "", 0.0, False, NO_REGISTER)]
        is_stand_in = origin.basis not in (Basis.METER, Basis.FORMULA)
        is_estimated = visit.is_estimated or is_stand_in or block_count < BLOCKS_PER_DAY
        if origin.basis == Basis.METER:
            return [Term(visit.location, origin.meter, weight * origin.mwh_per_wh * 1000, is_estimated)]
        factors = self._factors(visit.location, origin)
        if factors is None:
            return [Term(visit.location, "", 0.0, False, NOT_A_SUM)]
        for used, factor in factors.items():
            below[_Visit(used, used == visit.location, is_estimated)] += weight * factor
        return [Term(visit.location, "", 0.0, True)] if is_stand_in and not factors else []

    def _factors(self, location: str, origin: _Origin) -> dict[str, float] | None:
        if origin.basis == Basis.CHECK_METER:
            return {origin.uses: self._check_sign[location, origin.uses]}
        if origin.basis == Basis.MISSING_ZERO:
            return {}
        return linear_factors(origin.formula)

    def _main_origin(self, visit: _Visit, day: int) -> tuple[_Origin | None, int]:
        """The origin that holds for most of a day, and for how many blocks. A tie goes to the later layer."""
        origins = [
            origin
            for origin in self._origins.get(visit.location, ())
            if (origin.basis != Basis.METER or (origin.meter, day) in self._registered)
            and (origin.basis in (Basis.METER, Basis.FORMULA) or not visit.is_unrepaired)
        ]
        holder = np.full(BLOCKS_PER_DAY, -1)
        for number, origin in enumerate(origins):
            first, stop = (
                max(block - day * BLOCKS_PER_DAY, 0) for block in (origin.blocks.start, origin.blocks.stop)
            )
            holder[first:stop] = number
        counts = np.bincount(holder[holder >= 0])
        if not len(counts):
            return None, 0
        return origins[np.flatnonzero(counts == counts.max())[-1]], int(counts.max())


@lru_cache(maxsize=4096)
def linear_factors(formula: str) -> dict[str, float] | None:
    """Each location's factor in a formula. None if it holds MWh of its own, or a product of locations."""
    expression = parse_expression("location_origins", [("", formula)])
    count = len(expression.references)
    probe = np.sqrt(np.arange(count) + 2)
    # Each location alone, then none, then all at once.
    trials = dict(zip(expression.references, np.c_[np.eye(count), np.zeros(count), probe], strict=True))
    no_flags = np.zeros(count + 2, np.uint16)
    *factors, with_none, with_all = expression.evaluate(
        lambda location: Series(trials[location], no_flags), count + 2
    ).mwh.tolist()
    if with_none or not np.isclose(with_all, probe @ factors, rtol=1e-9, atol=1e-9):
        return None
    return dict(zip(expression.references, factors, strict=True))
