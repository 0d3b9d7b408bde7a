"""The weeks before the one under examination, and which of them can be trusted as a yardstick."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from poc_pipeline.tabular.spelling import fold

WEEKS_COMPARED = 3

# A week whose loss is this much further from the long-run figure than another's probably had a fault.
_FURTHER_THAN_DECLARED_POINTS = 0.25
_FURTHER_THAN_USUAL_POINTS = 1.25


@dataclass(frozen=True)
class EarlierWeek:
    """A week after its repairs. `read` gives locations × blocks of MWh, or NaN where it has none."""

    label: str
    read: Callable[[Sequence[str]], np.ndarray]
    loss_mwh: Mapping[str, np.ndarray]
    loss_pct: Mapping[str, float]
    _mwh: dict[str, np.ndarray] = field(default_factory=dict, init=False)

    def of(self, locations: Sequence[str]) -> np.ndarray:
        """As `read`, which takes as long for one location as for all, and so is asked only for new ones."""
        if unread := sorted(set(locations) - self._mwh.keys()):
            self._mwh.update(zip(unread, self.read(unread), strict=True))
        return np.array([self._mwh[location] for location in locations])


@dataclass(frozen=True)
class History:
    """`declared_pct` is a region's median loss before the data root starts, where that is known."""

    weeks: Sequence[EarlierWeek] = ()
    declared_pct: Mapping[str, float] = field(default_factory=dict)

    def declared(self, region: str) -> float | None:
        return self.declared_pct.get(fold(region))

    def trusted_weeks(self, region: str, loss_pct: float, usual_loss_pct: float) -> list[EarlierWeek]:
        """The weeks to compare with one whose loss is `loss_pct`.

        A fault that was never repaired must not become the yardstick, or the next sound week is blamed.
        """
        weeks = [week for week in self.weeks if region in week.loss_pct]
        if not weeks:
            return []
        long_run_pct = self.declared(region) or usual_loss_pct
        margin = _FURTHER_THAN_DECLARED_POINTS if self.declared(region) else _FURTHER_THAN_USUAL_POINTS
        distances = [abs(week.loss_pct[region] - long_run_pct) for week in weeks]
        # Weeks that agree with each other outweigh this one, unless they are far off.
        own_margin = margin if len(weeks) == 1 else _FURTHER_THAN_USUAL_POINTS
        limit = min(min(distances) + margin, abs(loss_pct - long_run_pct) + own_margin)
        return [week for week, distance in zip(weeks, distances, strict=True) if distance <= limit]


NO_HISTORY = History()


def declared_medians(register: pd.DataFrame) -> dict[str, float]:
    """Each region's median in the declared_losses register, by its folded name."""
    return dict(register.groupby(register["region"].map(fold))["loss_pct"].median())
