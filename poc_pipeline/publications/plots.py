"""Small line plots of a week's blocks. A charting library would add 4 MB to every page."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from poc_pipeline.meters.blocks import runs

_MOST_STEPS = 4


class Line(NamedTuple):
    """`style` is a class in the page's style sheet. A block with NaN is a gap."""

    label: str
    style: str
    values: np.ndarray


@dataclass(frozen=True)
class Plot:
    """One block is one unit across. Heights are per cent of the plot, from its top."""

    title: str
    subtitle: str
    unit: str
    lines: Sequence[Line]
    shaded: Sequence[slice]

    @property
    def width(self) -> int:
        return len(self.lines[0].values)

    @cached_property
    def ticks(self) -> list[float]:
        """Round values that enclose every line."""
        values = np.concatenate([line.values for line in self.lines])
        low = float(np.nanmin(values))
        high = float(np.nanmax(values))
        least_step = max((high - low) / _MOST_STEPS, 0.25)
        decade = 10 ** np.floor(np.log10(least_step))
        step = next(decade * each for each in (1, 2, 2.5, 5, 10) if decade * each >= least_step)
        return (np.arange(np.floor(low / step), np.floor(high / step) + 2) * step).round(2).tolist()

    def heights(self, values: np.ndarray | list[float]) -> list[float]:
        bottom, *_, top = self.ticks
        return np.round(100 * (top - np.asarray(values)) / (top - bottom), 1).tolist()

    def points(self, line: Line) -> list[str]:
        """The points of each unbroken stretch of a line, as SVG writes them."""
        heights = self.heights(line.values)
        return [
            " ".join(f"{block}.5,{heights[block]}" for block in range(run.start, run.stop))
            for run in runs(~np.isnan(line.values))
        ]
