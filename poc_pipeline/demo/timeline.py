"""The demo's dates, and its one source of chance."""

import zlib
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from poc_pipeline.periods import BLOCK, Cadence, Period, periods_between
from poc_pipeline.rules.book import RuleBook
from poc_pipeline.rules.families import MONTHLY_RULES

MONTH_COUNT = 4
_MONTHS_OF_HISTORY = 36


@dataclass(frozen=True)
class Timeline:
    """Four months. Every date in a demo's inputs is counted from the first of them."""

    first_month: Period

    def day(self, months_on: int, day: int) -> date:
        """A day of a later or earlier month; its last, if the month is too short."""
        month = self.first_month.shifted(months_on)
        return month.start.replace(day=min(day, month.day_count))

    def text(self, months_on: int, day: int) -> str:
        return self.day(months_on, day).isoformat()

    @property
    def start(self) -> date:
        return self.first_month.start

    @property
    def end(self) -> date:
        return self.first_month.shifted(MONTH_COUNT - 1).last_day

    @property
    def long_ago(self) -> date:
        """The start of a quarter, since approved MW go by the peaks of whole quarters."""
        return self.first_month.shifted(-_MONTHS_OF_HISTORY).within(Cadence.QUARTER).start

    @property
    def late_until(self) -> str:
        """When what is late is commissioned, which is after the end."""
        return self.text(6, 1)

    @property
    def has_statements(self) -> bool:
        """Whether the 2020 rules held from the start, whatever rules the demo pins."""
        return RuleBook().rule_set(self.start).name in MONTHLY_RULES

    @property
    def has_gna(self) -> bool:
        """Whether General Network Access had begun by the end."""
        return self.has_statements and RuleBook().value("components.shared_by", self.end) == "gna"

    def periods(self, cadence: Cadence) -> list[Period]:
        return periods_between(cadence, self.start, self.end)

    @property
    def weeks(self) -> list[Period]:
        return self.periods(Cadence.WEEK)

    @property
    def months(self) -> list[Period]:
        return self.periods(Cadence.MONTH)

    @property
    def corridor_days(self) -> list[Period]:
        first = Period(self.day(1, 27), Cadence.DAY)
        return [first.shifted(count) for count in range(3)]

    @cached_property
    def block_starts(self) -> pd.DatetimeIndex:
        return pd.date_range(self.weeks[0].start, self.weeks[-1].stop, freq=BLOCK, inclusive="left")


USUAL_TIMELINE = Timeline(Period(date(2019, 4, 1), Cadence.MONTH))


def seeded(purpose: str) -> np.random.Generator:
    """Each purpose has its own stream, so that a change to one leaves the others' figures alone."""
    return np.random.default_rng(zlib.crc32(purpose.encode()))
