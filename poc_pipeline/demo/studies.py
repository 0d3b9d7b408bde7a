"""The cases that each rule set studies."""

from collections.abc import Iterator
from pathlib import PurePath

import pandas as pd

from poc_pipeline.demo.dispatch import Dispatcher, Moment
from poc_pipeline.demo.grids.grid import Grid
from poc_pipeline.demo.timeline import USUAL_TIMELINE, Timeline
from poc_pipeline.network.matpower.writer import matpower_text
from poc_pipeline.periods import Cadence

# Each scenario's hours in a day, demand and sunshine.
SCENARIOS = {"peak": (6, 1.0, 1.0), "evening": (8, 0.95, 0.0), "night": (10, 0.85, 0.0)}
GROWTH_IN_A_PERIOD = 0.005


def case_files(
    grid: Grid, rules: str, timeline: Timeline = USUAL_TIMELINE
) -> Iterator[tuple[str, bytes | str]]:
    """By their path in the network folder. A user's case stands, unchanged, for every period."""
    cadence = Cadence.MONTH if rules == "2020" else Cadence.QUARTER
    for number, period in enumerate(timeline.periods(cadence)):
        for file in grid.case_files:
            yield f"{period.label}/{PurePath(file.name).name}", file.data
        for name in scenarios(grid, rules)["scenario"]:
            _, demand, sun = SCENARIOS[name]
            moment = Moment(f"{name} of {period}", demand + number * GROWTH_IN_A_PERIOD, sun)
            text = matpower_text(Dispatcher(grid).solve(moment).solved_case())
            yield f"{period.label}/{name}.m", f"% A synthetic case: every figure in it is invented.\n{text}"


def scenarios(grid: Grid, rules: str) -> pd.DataFrame:
    count = 0 if grid.case_files else len(SCENARIOS) if rules == "2011" else 1
    return pd.DataFrame({"scenario": list(SCENARIOS), "weight": [hours for hours, *_ in SCENARIOS.values()]})[
        :count
    ]
