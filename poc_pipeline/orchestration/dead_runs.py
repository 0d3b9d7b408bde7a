"""Finds the runs that a kill has left "in progress", which would hold their places in the queue for ever.

A run holds a lock on a file while it lasts, and the system frees that however the process ends.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import dagster as dg
from filelock import FileLock, Timeout

from poc_pipeline.orchestration.claims import abandoned_runs

# A run from Dagster's queue takes its lock only when it reaches its first step.
_SECONDS_TO_REACH_A_STEP = 120
_RUNNING = dg.RunsFilter(statuses=[dg.DagsterRunStatus.STARTED, dg.DagsterRunStatus.CANCELING])
_held: dict[str, FileLock] = {}


def show_life(instance: dg.DagsterInstance, run_id: str) -> None:
    """Hold the run's lock from now on. A run from Dagster's queue has a process that ends with it."""
    if run_id not in _held:
        lock = _lock(instance, run_id)
        lock.acquire()
        _held[run_id] = lock


@contextmanager
def showing_life(instance: dg.DagsterInstance, run_id: str) -> Iterator[None]:
    """Hold the lock of a run that this process will outlive."""
    show_life(instance, run_id)
    try:
        yield
    finally:
        _give_up(run_id)


def fail_dead_runs(instance: dg.DagsterInstance) -> None:
    for run_id in abandoned_runs(Path(instance.root_directory)):
        fail_if_unstarted(instance, run_id)
    for run_id in list(_held):
        if (run := instance.get_run_by_id(run_id)) and run.is_finished:
            _give_up(run_id)
    overdue = time.time() - _SECONDS_TO_REACH_A_STEP
    records = instance.get_run_records(_RUNNING)
    suspects = {record.dagster_run.run_id for record in records if (record.start_time or 0) < overdue}
    suspects.update(path.name for path in _folder(instance).glob("*"))
    for run_id in suspects - set(_held):
        lock = _lock(instance, run_id)
        with suppress(Timeout):
            with lock.acquire(blocking=False):
                if (run := instance.get_run_by_id(run_id)) and not run.is_finished:
                    instance.report_run_failed(run, "The run's process was stopped. Run it again.")
            # With no run yet, its process may be just about to take the lock.
            if run:
                _remove(lock)


def fail_if_unstarted(instance: dg.DagsterInstance, run_id: str) -> None:
    run = instance.get_run_by_id(run_id)
    if run and run.status is dg.DagsterRunStatus.STARTING:
        instance.report_run_failed(run, "The worker that took the run was stopped. Run it again.")


def _folder(instance: dg.DagsterInstance) -> Path:
    return Path(instance.root_directory, "running")


def _lock(instance: dg.DagsterInstance, run_id: str) -> FileLock:
    return FileLock(_folder(instance) / run_id, thread_local=False)


def _give_up(run_id: str) -> None:
    """The file of a run that has not ended stays, for the next sweep to find."""
    if lock := _held.pop(run_id, None):
        lock.release()


def _remove(lock: FileLock) -> None:
    with suppress(OSError):
        Path(lock.lock_file).unlink()
