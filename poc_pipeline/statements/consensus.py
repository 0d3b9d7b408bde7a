"""The value on which most figures agree, where each is known only to within its rounding."""

from collections.abc import Hashable, Mapping
from typing import Generic, NamedTuple, TypeVar

Key = TypeVar("Key", bound=Hashable)


class Range(NamedTuple):
    low: float
    high: float

    def holds(self, value: float) -> bool:
        return self.low <= value <= self.high


class Agreement(NamedTuple, Generic[Key]):
    """Those who agree, and the values that suit them all."""

    members: list[Key]
    common: Range


def quotient(dividend: Range, divisor: Range) -> Range:
    """All that one over the other can be. The divisor is above zero."""
    ends = [top / bottom for top in dividend for bottom in divisor]
    return Range(min(ends), max(ends))


def largest_agreements(ranges: Mapping[Key, Range]) -> list[Agreement[Key]]:
    """The largest group of ranges that share a point; or several, if they tie.

    Each range has one vote, whatever the size of its figure. A mean, or a weighted median, would follow
    the one state that holds most of a region's MW, and blame all the others.
    """
    lows = sorted(each.low for each in ranges.values())
    highs = sorted(each.high for each in ranges.values())
    most = 0
    commons: list[Range] = []
    closed = 0
    for opened, low in enumerate(lows, 1):
        while highs[closed] < low:
            closed += 1
        if opened - closed > most:
            most = opened - closed
            commons = []
        if opened - closed == most:
            commons.append(Range(low, highs[closed]))
    return [
        Agreement([key for key, each in ranges.items() if each.holds(common.low)], common)
        for common in commons
    ]
