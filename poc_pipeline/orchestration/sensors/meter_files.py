"""Runs a week when its meter files arrive or change."""

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import dagster as dg

from poc_pipeline.errors import listing
from poc_pipeline.orchestration.policy import Policy
from poc_pipeline.orchestration.sensors.attempts import FINGERPRINT_TAG, has_been_tried, latest_runs
from poc_pipeline.orchestration.sensors.watching import Finding, Tick, watching_sensor
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.catalog import Catalog
from poc_pipeline.pipeline.input_files import stamp_of
from poc_pipeline.pipeline.inputs import LiveInputs
from poc_pipeline.pipeline.planning import dated_files, due_day, today
from poc_pipeline.pipeline.root import SETTINGS_FILE, DataRoot
from poc_pipeline.sources import files_under
from poc_pipeline.store.manifest import InputFile, sha256_of

WEEK_TAG = "poc/files_of_week"
_POLICY = Policy(keep_fresh=True, wait_for_results=True)


def meter_files_sensor(loaded: DataRoot, steps: Catalog) -> dg.SensorDefinition:
    return watching_sensor(loaded, steps, meter_files, Cadence.WEEK.value)


def meter_files(tick: Tick) -> Finding:
    """Runs a week that has ended, once its new, late or corrected meter files have stopped changing."""
    look = _Look(tick.root, tick.steps, tick.instance)
    due = dict(look.weeks_due(week for week in tick.loaded.periods(Cadence.WEEK) if due_day(week) <= today()))
    first_seen = {fingerprint: tick.memory.get(fingerprint, tick.now) for fingerprint in due.values()}
    requests = [_request(week, mark) for week, mark in due.items() if tick.has_settled(first_seen[mark])]
    message = (
        "Waiting for files to stop changing." if due else "No week that has ended has new or changed files."
    )
    if look.unreadable:
        message += f" Mend or remove {listing(sorted(file.name for file in look.unreadable), most=3)}."
    return Finding(message, first_seen, requests, look_again=bool(due))


def _request(week: Period, fingerprint: str) -> dg.RunRequest:
    tags = {WEEK_TAG: week.key, FINGERPRINT_TAG: fingerprint}
    return dg.RunRequest(partition_key=week.key, tags=tags | _POLICY.tags)


@dataclass
class _Look:
    """The inputs, the store and the sensor's earlier runs, at one moment."""

    root: DataRoot
    steps: Catalog
    instance: dg.DagsterInstance

    def __post_init__(self) -> None:
        self.inputs = LiveInputs(self.root, self.steps)
        self.readers = [step for step in self.steps.of_cadence(Cadence.WEEK) if step.dated_folders]

    def weeks_due(self, weeks: Iterable[Period]) -> Iterator[tuple[Period, str]]:
        """Each week that should run, with a fingerprint that changes whenever its inputs are touched."""
        for week in weeks:
            files = self._files_of(week)
            if not files - self.unreadable:
                continue
            runs = latest_runs(self.instance, {WEEK_TAG: week.key})
            if runs and not runs[0].is_finished:
                continue
            if self._has_news(week) or (runs and runs[0].status is dg.DagsterRunStatus.FAILURE):
                paths = [*(f"{self.root.path}/{file.name}" for file in files), *self._standing_inputs]
                fingerprint = _fingerprint(week, paths)
                if not has_been_tried(self.instance, runs, fingerprint):
                    yield week, fingerprint

    def _files_of(self, period: Period) -> set[InputFile]:
        return {file for step in self.readers for file in dated_files(self.inputs, step, period)}

    @cached_property
    def unreadable(self) -> set[InputFile]:
        """A file whose days are unknown counts for every period, but is no reason to run them all."""
        return self._files_of(Period(date.min, Cadence.DAY))

    @cached_property
    def _standing_inputs(self) -> list[str]:
        """Mending one of these is a reason to try a failed week again."""
        return [
            str(path)
            for path in (self.root.path / SETTINGS_FILE, *files_under(self.root.inputs / "registers"))
        ]

    def _has_news(self, week: Period) -> bool:
        for step in self.readers:
            if self.root.store.final_record(step.name, week.start):
                continue
            manifest = self.root.store.current(step.name, week.start)
            if manifest is None:
                return True
            for lookup in (lookup for lookup in manifest.lookups if lookup.query.kind == "dated"):
                if (set(lookup.files) ^ set(self.inputs.files(step, lookup.query))) - self.unreadable:
                    return True
        return False


def _fingerprint(week: Period, paths: Iterable[str]) -> str:
    stamps = []
    for path in sorted(paths):
        with suppress(FileNotFoundError):
            stamps.append((path, stamp_of(os.stat(path))))  # noqa: PTH116  # a Path for each would be slow
    return sha256_of(repr((week.key, stamps)).encode())[:16]
