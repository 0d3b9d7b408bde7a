"""Keeps a sensor from starting again and again a run that fails."""

from collections.abc import Iterable

import dagster as dg

TRIES_IF_CUT_SHORT = 3
FINGERPRINT_TAG = "poc/fingerprint"


def latest_runs(instance: dg.DagsterInstance, tags: dict[str, str]) -> list[dg.DagsterRun]:
    """Newest first, and as many as `has_been_tried` needs."""
    records = instance.get_run_records(dg.RunsFilter(tags=tags), limit=TRIES_IF_CUT_SHORT)
    return [record.dagster_run for record in records]


def has_been_tried(instance: dg.DagsterInstance, runs: Iterable[dg.DagsterRun], fingerprint: str) -> bool:
    """Whether there is nothing to gain by another run on the inputs that have this fingerprint."""
    tries = [run for run in runs if run.tags[FINGERPRINT_TAG] == fingerprint]
    return len(tries) >= TRIES_IF_CUT_SHORT or not all(_was_cut_short(instance, run) for run in tries)


def _was_cut_short(instance: dg.DagsterInstance, run: dg.DagsterRun) -> bool:
    """Whether it failed for some cause other than its data, such as a power cut."""
    entries = instance.all_logs(run.run_id, of_type=dg.DagsterEventType.STEP_FAILURE)
    blames_data = any(entry.get_dagster_event().step_failure_data.user_failure_data for entry in entries)
    return run.status is dg.DagsterRunStatus.FAILURE and not blames_data
