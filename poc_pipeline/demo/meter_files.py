"""The raw weekly files of a plan's meters, and the registers that make sense of them."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, time
from functools import cached_property

import numpy as np
import pandas as pd

from poc_pipeline.demo.figures import round_up
from poc_pipeline.demo.grids.any_case import ASSUMED_KV
from poc_pipeline.demo.meter_plan import MeterPlan
from poc_pipeline.demo.timeline import seeded
from poc_pipeline.meters.pairs import PT_SECONDARY_KV
from poc_pipeline.meters.raw.weekly_writer import weekly_text
from poc_pipeline.periods import BLOCKS_PER_DAY, BLOCKS_PER_HOUR, Period

FULL_LOAD_WH = 45.0
# Well inside accuracy class 0.2S: each meter's standing error, and that of each reading.
GAIN_ERROR = 0.0003
READING_ERROR = 0.0002
METERS_IN_A_FILE = 500
# With one of its three voltage fuses blown, a meter reads two thirds.
FAULT_FACTOR = 2 / 3
_TERMS_IN_A_LINE = 6


@dataclass(frozen=True, eq=False)
class MeterFiles:
    plan: MeterPlan

    @property
    def _fault_start(self) -> datetime:
        return datetime.combine(self.plan.flows.timeline.day(1, 14), time(9))

    @property
    def _fault_end(self) -> datetime:
        return datetime.combine(self.plan.flows.timeline.day(1, 15), time(17))

    @cached_property
    def _profiles(self) -> np.ndarray:
        return np.array([meter.profile for meter in self.plan.meters])

    @cached_property
    def master(self) -> pd.DataFrame:
        meters = pd.DataFrame(self.plan.meters)
        flows = self.plan.flows
        base_kv = flows.grid.peak.case.buses["base_kv"].to_numpy()[meters["bus"]]
        pt_ratio = np.round(np.where(base_kv > 0, base_kv, ASSUMED_KV) / PT_SECONDARY_KV, 4)
        size_mw = np.abs(self._profiles)
        most_mw = size_mw[:, :-1].max(axis=1) + size_mw[:, -1] * flows.weights[-1].max()
        ct_ratio = most_mw / BLOCKS_PER_HOUR * 1e6 / pt_ratio / FULL_LOAD_WH
        return pd.DataFrame(
            {
                "location": meters["location"],
                "meter": [f"SY-{number:04d}-A" for number in meters.index + 1],
                "ct_ratio": round_up(np.clip(ct_ratio, 1, 1e6), digits=1),
                "pt_ratio": pt_ratio,
                "description": meters["description"],
            }
        )

    def registers(self) -> dict[str, pd.DataFrame]:
        plan = self.plan
        pairs = pd.DataFrame({"check": plan.check_of, "far_end": plan.far_end_of})
        repair = {
            "location": plan.faulty,
            "start": f"{self._fault_start:%Y-%m-%d %H:%M}",
            "end": f"{self._fault_end:%Y-%m-%d %H:%M}",
            "formula": f"({plan.check_of[plan.faulty]})",
            "reason": "A voltage fuse blew, so the main meter read two thirds. Its check meter stands in.",
        }
        return {
            "master": self.master,
            "accounts": pd.DataFrame(plan.accounts),
            "meter_pairs": pairs.rename_axis("main").reset_index(),
            "meter_buses": pd.DataFrame({"location": plan.buses}),
            "meter_repairs": pd.DataFrame([repair]),
        }

    def formula_text(self) -> str:
        lines = ["FSTART"]
        for number, (location, terms) in enumerate(self.plan.formulas.items(), 1):
            lines.append(f"{number:02d}   ({location})   M{len(terms)}")
            for first in range(0, len(terms), _TERMS_IN_A_LINE):
                lines.append("     " + " ".join(f"+({term})" for term in terms[first:][:_TERMS_IN_A_LINE]))
        return "\n".join([*lines, "END", ""])

    def week(self, week: Period) -> Iterator[tuple[str, bytes]]:
        """Each region's files, named from the folder of meter files."""
        days = self.plan.flows.timeline.block_starts.date
        blocks = np.flatnonzero((days >= week.start) & (days < week.stop))
        wh = self._readings_wh(week, blocks)
        serials = self.master["meter"].to_numpy()
        frequency_hz = seeded(f"frequency {week}").normal(49.99, 0.04, len(blocks))
        varh = _reactive_varh(week, wh)
        regions = np.array([meter.region for meter in self.plan.meters])
        for region in self.plan.flows.grid.regions:
            rows = np.flatnonzero(regions == region)
            for number, first in enumerate(range(0, len(rows), METERS_IN_A_FILE), 1):
                chosen = rows[first : first + METERS_IN_A_FILE]
                text = weekly_text(
                    serials[chosen].tolist(), week.start, wh[chosen], frequency_hz, varh[chosen]
                )
                yield f"{week.label}/{region}-{number}.npc", text

    def _readings_wh(self, week: Period, blocks: np.ndarray) -> np.ndarray:
        master = self.master
        mwh = self._profiles @ self.plan.flows.weights[:, blocks] / BLOCKS_PER_HOUR
        wh = mwh * 1e6 / (master["ct_ratio"] * master["pt_ratio"]).to_numpy()[:, None]
        wh *= 1 + seeded("gains").uniform(-GAIN_ERROR, GAIN_ERROR, (len(wh), 1))
        wh *= 1 + seeded(f"readings {week}").normal(0, READING_ERROR, wh.shape)
        starts = self.plan.flows.timeline.block_starts[blocks]
        in_fault = (starts >= self._fault_start) & (starts < self._fault_end)
        wh[np.ix_(master["location"] == self.plan.faulty, in_fault)] *= FAULT_FACTOR
        return wh


def _reactive_varh(week: Period, wh: np.ndarray) -> np.ndarray:
    """Meters × days × high and low voltage. Each is a small part of the day's Wh, of either sign."""
    daily_wh = wh.reshape(len(wh), -1, BLOCKS_PER_DAY).sum(axis=2, keepdims=True)
    return daily_wh * seeded(f"voltage {week}").uniform([-0.02, -0.01], [0.02, 0.03], (len(wh), 1, 2))
