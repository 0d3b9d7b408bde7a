"""A PyPSA network's snapshots: their labels, weights and investment periods."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from poc_pipeline.network.pypsa.components import Components
from poc_pipeline.network.pypsa.files import NetworkFiles


class Timeline(NamedTuple):
    """A period is None in a network that has none."""

    labels: list[str]
    weights: np.ndarray
    periods: list[float | None]


def read_timeline(files: NetworkFiles) -> Timeline:
    """A snapshot weighs its `objective` weighting times that of its period, as in PyPSA's optimisation."""
    snapshots = Components(files, "snapshots")
    if not len(snapshots):
        return Timeline(["now"], np.ones(1), [None])
    period = snapshots.number("period", np.nan)
    weights = snapshots.number("objective", snapshots.number("weightings", 1.0))
    periods = Components(files, "investment_periods")
    if len(periods) and not np.isnan(period).all():
        years = periods.number("period", pd.to_numeric(periods.names, errors="coerce").to_numpy(float))
        by_year = dict(zip(years, periods.number("objective", 1.0), strict=True))
        snapshots.refuse(~np.isin(period, years), "its period is not among the investment periods. Add it.")
        weights = weights * np.array([by_year[year] for year in period])
    snapshots.refuse(~(np.isfinite(weights) & (weights >= 0)), "its weighting must be a number, 0 or more.")
    return Timeline(_labels(snapshots), weights, [None if np.isnan(year) else year for year in period])


def _labels(snapshots: Components) -> list[str]:
    if any(snapshots.text("timestep")):
        return list(snapshots.text("period") + " " + snapshots.text("timestep"))
    return list(snapshots.text("snapshot") if any(snapshots.text("snapshot")) else snapshots.names)
