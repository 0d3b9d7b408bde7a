"""What each row of a statement should be charged, judged by all the other rows.

Four components are shared by the same MW, so in every row they stand in the same proportions. The printed
MW are too coarse to test that. So the largest national component is the measure of a row's size, and each
other component is a multiple of it. A row's four figures then vote on its size.

Floats only decide who agrees with whom. Every amount is worked out in integers and fractions.
"""

from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property
from statistics import median_low
from typing import NamedTuple

from poc_pipeline.money import PAISE_PER_RUPEE
from poc_pipeline.statements.consensus import Range, largest_agreements, quotient
from poc_pipeline.statements.model import NATIONAL, REGIONAL, SHARED_BY_MW, Row, Statement, to_whole_rupees

# Figures have been published both rounded and cut short, so each may be out by a whole unit.
ROUNDING_PAISE = PAISE_PER_RUPEE
ROUNDING_MW = 1
# The last rupee of a small component stands for tens of rupees of a large one.
LEAST_FAULT_PAISE = 50 * PAISE_PER_RUPEE
_MOST_DECIMALS_OF_MW = 6


class Ratio(NamedTuple):
    """A multiple of the measure: its best estimate, its bounds, and the rows that bear it out."""

    value: Fraction
    bounds: Range
    rows: frozenset[Row]


class Pool(NamedTuple):
    """What is shared in one area, and the MW that share it."""

    paise: int
    mw: Fraction


class Shares:
    def __init__(self, statement: Statement) -> None:
        self._rows = statement.rows
        self._sharers = [row for row in self._rows if row.printed_mw] or self._rows
        self._measure = max(NATIONAL, key=lambda name: median_low(row.paise[name] for row in self._sharers))
        measured = [row for row in self._rows if row.paise[self._measure] > ROUNDING_PAISE]
        self._ratios = {(name, ""): self._ratios_of(name, measured) for name in NATIONAL}
        # A region may have few rows, so one whose measure is in doubt has no say there.
        sound = [row for row in measured if self._bears_out(row, NATIONAL)]
        for name in REGIONAL:
            for area, rows in by_area(sound, name).items():
                self._ratios[name, area] = self._ratios_of(name, rows)
        self._voted_sizes = {
            row: self._voted_size(row)
            for row in self._rows
            if any(row.paise[name] for name in SHARED_BY_MW) and not self._bears_out(row, SHARED_BY_MW)
        }

    def expected_paise(self, row: Row, component: str) -> int:
        """The published figure, unless it is further than rounding from what the rest imply."""
        published = row.paise[component]
        if row not in self._voted_sizes or (ratio := self._ratio(row, component)) is None:
            return published
        size = self._voted_sizes[row]
        expected = to_whole_rupees(size * ratio.value)
        # A ratio that only small rows bear out is too coarse to fault a large one by a little.
        doubt_paise = float(size) * (ratio.bounds.high - ratio.bounds.low)
        return expected if abs(expected - published) >= max(LEAST_FAULT_PAISE, doubt_paise) else published

    def is_undecided(self, row: Row, component: str) -> bool:
        """Whether as many rows of the pool agree with this figure as with some other."""
        ratios = self._ratios.get((component, row.area(component)), [])
        return len(ratios) > 1 and any(row in ratio.rows for ratio in ratios)

    @cached_property
    def mw(self) -> dict[Row, Fraction]:
        """The MW on which each row was charged, which are finer than those printed."""
        sizes = {row: float(self._voted_sizes.get(row, row.paise[self._measure])) for row in self._rows}
        per_mw = _size_per_mw(sizes)
        return {row: _mw_of(size, per_mw) if per_mw else row.printed_mw for row, size in sizes.items()}

    def sum_mw(self, rows: Iterable[Row]) -> Fraction:
        return sum((self.mw[row] for row in rows), Fraction(0))

    def pool(self, component: str, area: str) -> Pool:
        """With any odd figure as it should have been."""
        return self._pools.get((component, area), Pool(0, Fraction(0)))

    @cached_property
    def _pools(self) -> dict[tuple[str, str], Pool]:
        return {
            (name, area): Pool(sum(self.expected_paise(row, name) for row in rows), self.sum_mw(rows))
            for name in SHARED_BY_MW
            for area, rows in by_area(self._rows, name).items()
        }

    def _ratios_of(self, component: str, rows: list[Row]) -> list[Ratio]:
        """The ratio that most of these rows bear out. Rows that add up to their total break a tie."""
        agreements = largest_agreements(
            {
                row: quotient(_rounded(row.paise[component]), _rounded(row.paise[self._measure]))
                for row in rows
            }
        )
        if len(agreements) > 1:
            most = max(_count_adding_up(each.members) for each in agreements)
            agreements = [each for each in agreements if _count_adding_up(each.members) == most]
        ratios = []
        for members, bounds in agreements:
            paise = sum(row.paise[component] for row in members)
            measure_paise = sum(row.paise[self._measure] for row in members)
            ratios.append(Ratio(Fraction(paise, measure_paise), bounds, frozenset(members)))
        return ratios

    def _ratio(self, row: Row, component: str) -> Ratio | None:
        """Where the rows are split evenly, each is judged by those that it disagrees with."""
        ratios = self._ratios.get((component, row.area(component)), [])
        return next((ratio for ratio in ratios if row not in ratio.rows), ratios[0] if ratios else None)

    def _bears_out(self, row: Row, components: Iterable[str]) -> bool:
        ratios = (self._ratio(row, name) for name in components)
        return all(ratio is not None and row in ratio.rows for ratio in ratios)

    def _voted_size(self, row: Row) -> Fraction:
        """What the row's measure should be, in paise. The printed MW break a tie."""
        ratios = {name: self._ratio(row, name) for name in SHARED_BY_MW}
        voters = {name: ratio for name, ratio in ratios.items() if ratio and ratio.bounds.low > 0}
        votes = {name: quotient(_rounded(row.paise[name]), ratio.bounds) for name, ratio in voters.items()}
        surest = [
            min(members, key=lambda name: votes[name].high - votes[name].low)
            for members, _ in largest_agreements(votes)
        ]
        sizes = [row.paise[name] / voters[name].value for name in surest]
        if len(sizes) > 1 and self._sharers[0].printed_mw:
            per_mw = median_low(each.paise[self._measure] / each.printed_mw for each in self._sharers)
            sizes.sort(key=lambda size: abs(size - row.printed_mw * per_mw))
        return sizes[0] if sizes else Fraction(row.paise[self._measure])


def by_area(rows: Iterable[Row], component: str) -> dict[str, list[Row]]:
    """The rows in each pool of a component."""
    grouped = defaultdict(list)
    for row in rows:
        grouped[row.area(component)].append(row)
    return dict(grouped)


def _rounded(figure: float, rounding: float = ROUNDING_PAISE) -> Range:
    return Range(figure - rounding, figure + rounding)


def _size_per_mw(sizes: dict[Row, float]) -> float | None:
    """Rows whose MW are whole give it exactly. Failing those, the rounding of the rest evens out."""
    mw = {row: float(row.printed_mw) for row, size in sizes.items() if size > 0}
    mw = {row: row_mw for row, row_mw in mw.items() if row_mw > ROUNDING_MW}
    if not mw:
        return None
    near = largest_agreements(
        {row: quotient(_rounded(sizes[row]), _rounded(mw[row], ROUNDING_MW)) for row in mw}
    )[0]
    whole = largest_agreements(
        {row: quotient(_rounded(sizes[row]), _rounded(mw[row], 0)) for row in near.members}
    )[0]
    is_exact = len({mw[row] for row in whole.members}) > 2 and near.common.holds(whole.common.low)
    rows = whole.members if is_exact else near.members
    return sum(sizes[row] for row in rows) / sum(mw[row] for row in rows)


def _mw_of(size_paise: float, per_mw: float) -> Fraction:
    """With the fewest decimals that give this charge."""
    for decimals in range(_MOST_DECIMALS_OF_MW + 1):
        scaled_mw = round(max(size_paise, 0) / per_mw * 10**decimals)
        if abs(scaled_mw / 10**decimals * per_mw - size_paise) <= 2 * ROUNDING_PAISE:
            break
    return Fraction(scaled_mw, 10**decimals)


def _count_adding_up(rows: list[Row]) -> int:
    return sum(abs(row.total_paise - (row.printed_total_paise or 0)) < LEAST_FAULT_PAISE for row in rows)
