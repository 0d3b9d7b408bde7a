"""A data root: settings, inputs, store and reports under one folder."""

import os
from dataclasses import dataclass
from pathlib import Path

from poc_pipeline.errors import PocError, UsageError
from poc_pipeline.periods import Cadence, Period, periods_between
from poc_pipeline.rules.settings import Settings, read_settings
from poc_pipeline.sources import Source
from poc_pipeline.store.store import Store

SETTINGS_FILE = "poc.toml"


def root_path(given: Path | str | None = None) -> Path:
    return Path(given or os.environ.get("POC_DATA") or "data")


@dataclass(frozen=True)
class DataRoot:
    """Settings are read on opening, so a long-lived process opens the root again for each piece of work."""

    path: Path
    settings: Settings
    store: Store

    @classmethod
    def open(cls, given: Path | str | None = None) -> "DataRoot":
        path = root_path(given)
        if not (path / SETTINGS_FILE).is_file():
            raise PocError(
                f"{path} is not a data root: it has no {SETTINGS_FILE}. Name one with --data or POC_DATA, "
                "or make one with `poc init DIR` or `poc demo`."
            )
        settings = read_settings(Source.read(path / SETTINGS_FILE))
        return cls(path.resolve(), settings, Store(path.resolve() / "store"))

    @property
    def inputs(self) -> Path:
        return self.path / "inputs"

    @property
    def reports(self) -> Path:
        return self.path / "reports"

    @property
    def dagster_home(self) -> Path:
        return self.path / "dagster"

    def periods(self, cadence: Cadence) -> list[Period]:
        return periods_between(cadence, self.settings.start, self.settings.end)

    def includes(self, period: Period) -> bool:
        return period.start <= self.settings.end and period.stop > self.settings.start

    def period(self, cadence: Cadence, text: str) -> Period:
        """The period that a command's argument names."""
        period = Period.parse(cadence, text)
        if not self.includes(period):
            raise UsageError(
                f"The {period} is outside this data root, which runs from {self.settings.start} to "
                f"{self.settings.end}. Check the date, or change start or end in {SETTINGS_FILE}."
            )
        return period
