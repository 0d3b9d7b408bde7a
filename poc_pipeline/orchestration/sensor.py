"""Runs a week when its meter files arrive or change."""

import json
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path

import dagster as dg

from poc_pipeline.errors import PocError, listing
from poc_pipeline.orchestration.policy import Policy
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.catalog import Catalog
from poc_pipeline.pipeline.inputs import LiveInputs
from poc_pipeline.pipeline.planning import dated_files
from poc_pipeline.pipeline.root import SETTINGS_FILE, DataRoot
from poc_pipeline.sources import files_under
from poc_pipeline.store.manifest import InputFile, sha256_of

SECONDS_BETWEEN_LOOKS = 10
SECONDS_TO_SETTLE = 15
TRIES_IF_CUT_SHORT = 3
WEEK_TAG = "poc/files_of_week"
FINGERPRINT_TAG = "poc/fingerprint"
_POLICY = Policy(keep_fresh=True, wait_for_results=True)


def meter_files_sensor(loaded: DataRoot, steps: Catalog) -> dg.SensorDefinition:
    @dg.sensor(
        job_name=Cadence.WEEK.value,
        minimum_interval_seconds=SECONDS_BETWEEN_LOOKS,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Runs a week once its new, late or corrected meter files have stopped changing.",
    )
    def meter_files(context: dg.SensorEvaluationContext) -> dg.SensorResult | dg.SkipReason:
        try:
            look = _Look(DataRoot.open(loaded.path), steps, context.instance)
            # Only the weeks that Dagster has loaded have partitions.
            due = dict(look.weeks_due(loaded.periods(Cadence.WEEK)))
        except (PocError, OSError) as error:
            return dg.SkipReason(str(error))
        now = time.time()
        # The cursor says when each fingerprint was first seen. Files' own times come from other clocks.
        seen = json.loads(context.cursor or "{}")
        seen = {fingerprint: seen.get(fingerprint, now) for fingerprint in due.values()}
        requests = [
            _request(week, mark) for week, mark in due.items() if now - seen[mark] >= SECONDS_TO_SETTLE
        ]
        idle = "Waiting for files to stop changing." if due else "No week has new or changed files."
        if look.unreadable:
            idle += f" Mend or remove {listing(sorted(file.name for file in look.unreadable), most=3)}."
        return dg.SensorResult(requests, skip_reason=None if requests else idle, cursor=json.dumps(seen))

    return meter_files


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
            runs = self.instance.get_runs(dg.RunsFilter(tags={WEEK_TAG: week.key}), limit=TRIES_IF_CUT_SHORT)
            if runs and not runs[0].is_finished:
                continue
            if self._has_news(week) or (runs and runs[0].status is dg.DagsterRunStatus.FAILURE):
                paths = [*(self.root.path / file.name for file in files), *self._standing_inputs]
                fingerprint = _fingerprint(week, paths)
                if not self._has_been_tried(runs, fingerprint):
                    yield week, fingerprint

    def _files_of(self, period: Period) -> set[InputFile]:
        return {file for step in self.readers for file in dated_files(self.inputs, step, period)}

    @cached_property
    def unreadable(self) -> set[InputFile]:
        """A file whose days are unknown counts for every period, but is no reason to run them all."""
        return self._files_of(Period(date.min, Cadence.DAY))

    @cached_property
    def _standing_inputs(self) -> list[Path]:
        """Mending one of these is a reason to try a failed week again."""
        return [self.root.path / SETTINGS_FILE, *files_under(self.root.inputs / "registers")]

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

    def _has_been_tried(self, runs: Iterable[dg.DagsterRun], fingerprint: str) -> bool:
        tries = [run for run in runs if run.tags[FINGERPRINT_TAG] == fingerprint]
        return len(tries) >= TRIES_IF_CUT_SHORT or not all(map(self._was_cut_short, tries))

    def _was_cut_short(self, run: dg.DagsterRun) -> bool:
        """Whether it failed for some cause other than its data, such as a power cut."""
        entries = self.instance.all_logs(run.run_id, of_type=dg.DagsterEventType.STEP_FAILURE)
        blames_data = any(entry.get_dagster_event().step_failure_data.user_failure_data for entry in entries)
        return run.status is dg.DagsterRunStatus.FAILURE and not blames_data


def _fingerprint(week: Period, paths: Iterable[Path]) -> str:
    stamps = []
    for path in sorted(paths):
        with suppress(FileNotFoundError):
            status = path.stat()
            stamps.append((str(path), status.st_size, status.st_mtime_ns, status.st_ctime_ns))
    return sha256_of(repr((week.key, stamps)).encode())[:16]
