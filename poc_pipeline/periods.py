"""Days, weeks from Monday, months and calendar quarters, in Indian time."""

import re
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from enum import StrEnum
from zoneinfo import ZoneInfo

from poc_pipeline.errors import UsageError

TIMEZONE = "Asia/Kolkata"
IST = ZoneInfo(TIMEZONE)
BLOCK = timedelta(minutes=15)
BLOCKS_PER_HOUR = 4
BLOCKS_PER_DAY = 96


class Cadence(StrEnum):
    DAY = "day"
    WEEK = "week"
    MONTH = "month"
    QUARTER = "quarter"


_DAYS = {Cadence.DAY: 1, Cadence.WEEK: 7}
_MONTHS = {Cadence.MONTH: 1, Cadence.QUARTER: 3}


@dataclass(frozen=True, order=True)
class Period:
    """One partition. Its key is its first day."""

    start: date
    cadence: Cadence

    @classmethod
    def containing(cls, cadence: Cadence, day: date) -> "Period":
        if cadence is Cadence.WEEK:
            day -= timedelta(days=day.weekday())
        elif cadence in _MONTHS:
            day = date(day.year, day.month - (day.month - 1) % _MONTHS[cadence], 1)
        return cls(day, cadence)

    @classmethod
    def parse(cls, cadence: Cadence, text: str) -> "Period":
        """The period that holds a date such as 2019-04-15, 15-04-2019, 2019-04 or 2019-Q2."""
        text = text.strip()
        if quarter := re.fullmatch(r"(\d{4})-?[Qq]([1-4])", text):
            text = f"{quarter[1]}-{3 * int(quarter[2]) - 2}" if cadence is Cadence.QUARTER else text
        layouts = ["%Y-%m-%d", "%d-%m-%Y", "%d/%m/%Y"] + (["%Y-%m"] if cadence in _MONTHS else [])
        for layout in layouts:
            try:
                day = datetime.strptime(text, layout).date()
            except ValueError:
                continue
            if 1900 < day.year < 2200:
                return cls.containing(cadence, day)
        raise UsageError(f'"{text}" does not name a {cadence}. Give any day in it, such as 2019-04-01.')

    @property
    def key(self) -> str:
        return self.start.isoformat()

    @property
    def label(self) -> str:
        """The name of its folder: 2019-Q2, 2019-04, or the first day."""
        if self.cadence is Cadence.QUARTER:
            return f"{self.start.year}-Q{(self.start.month + 2) // 3}"
        return self.key[:7] if self.cadence is Cadence.MONTH else self.key

    @property
    def stop(self) -> date:
        """The first day after the period."""
        return self.shifted(1).start

    @property
    def last_day(self) -> date:
        return self.stop - timedelta(days=1)

    @property
    def day_count(self) -> int:
        return (self.stop - self.start).days

    @property
    def block_count(self) -> int:
        return self.day_count * BLOCKS_PER_DAY

    @property
    def start_time(self) -> datetime:
        return datetime.combine(self.start, time(), IST)

    @property
    def stop_time(self) -> datetime:
        return datetime.combine(self.stop, time(), IST)

    def shifted(self, count: int) -> "Period":
        if self.cadence in _DAYS:
            return Period(self.start + timedelta(days=count * _DAYS[self.cadence]), self.cadence)
        year, month = divmod(self.start.year * 12 + self.start.month - 1 + count * _MONTHS[self.cadence], 12)
        return Period(date(year, month + 1, 1), self.cadence)

    def within(self, cadence: Cadence) -> "Period":
        """The period of another cadence in which this one starts."""
        return Period.containing(cadence, self.start)

    def overlapping(self, cadence: Cadence) -> list["Period"]:
        return periods_between(cadence, self.start, self.last_day)

    def __str__(self) -> str:
        return f"{self.cadence} {self.label}"


def periods_between(cadence: Cadence, first_day: date, last_day: date) -> list[Period]:
    """Every period that holds one of these days, both ends included."""
    periods = []
    period = Period.containing(cadence, first_day)
    while period.start <= last_day:
        periods.append(period)
        period = period.shifted(1)
    return periods
