"""Dagster's instance, with two additions: plain failures, and no run left "in progress" by a kill."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import dagster as dg
from filelock import FileLock, Timeout

from poc_pipeline.orchestration.claims import abandoned_runs

_ENDINGS = (
    dg.DagsterEventType.RUN_SUCCESS,
    dg.DagsterEventType.RUN_FAILURE,
    dg.DagsterEventType.RUN_CANCELED,
)
_SECONDS_A_CONNECTION_LIVES = 60
_RUNNING = dg.RunsFilter(statuses=[dg.DagsterRunStatus.STARTED, dg.DagsterRunStatus.CANCELING])


class Instance(dg.DagsterInstance):
    """`dagster.yaml` names this class, so every process that works on the data root uses it."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._held: dict[str, FileLock] = {}
        # Despite its name, this only keeps PostgreSQL connections open. Otherwise each event makes one.
        self.optimize_for_webserver(
            statement_timeout=0, pool_recycle=_SECONDS_A_CONNECTION_LIVES, max_overflow=-1
        )

    @classmethod
    def config_schema(cls) -> dict[str, dg.Field]:
        return {}

    @staticmethod
    def config_defaults(base_dir: str) -> Any:
        from dagster._core.instance import InstanceRef

        return InstanceRef.config_defaults(base_dir)

    def handle_new_event(self, event: dg.EventLogEntry, **kwargs: Any) -> None:
        if event.dagster_event_type is dg.DagsterEventType.RUN_START:
            self._held[event.run_id] = self._sign_of_life(event.run_id)
            self._held[event.run_id].acquire()
        if event.dagster_event:
            event = event._replace(dagster_event=_without_traceback(event.dagster_event))
        super().handle_new_event(event, **kwargs)
        if event.dagster_event_type in _ENDINGS and event.run_id in self._held:
            _give_up(self._held.pop(event.run_id))

    def fail_dead_runs(self) -> None:
        """They would otherwise hold their places in the queue for ever."""
        for run_id in abandoned_runs(Path(self.root_directory)):
            self.fail_if_unstarted(run_id)
        for run in self.get_runs(_RUNNING):
            lock = self._sign_of_life(run.run_id)
            with suppress(Timeout):
                lock.acquire(blocking=False)
                try:
                    # It may have ended well since it was listed.
                    if (now := self.get_run_by_id(run.run_id)) and not now.is_finished:
                        self.report_run_failed(now, "The run's process was stopped. Run it again.")
                finally:
                    _give_up(lock)

    def fail_if_unstarted(self, run_id: str) -> None:
        run = self.get_run_by_id(run_id)
        if run and run.status is dg.DagsterRunStatus.STARTING:
            self.report_run_failed(run, "The worker that took the run was stopped. Run it again.")

    def _sign_of_life(self, run_id: str) -> FileLock:
        """A run holds this lock while it lasts, and the system frees it however the process ends."""
        return FileLock(Path(self.root_directory, "running", run_id), thread_local=False)


def _give_up(lock: FileLock) -> None:
    lock.release()
    with suppress(OSError):
        Path(lock.lock_file).unlink()


def _without_traceback(event: dg.DagsterEvent) -> dg.DagsterEvent:
    """A failure that we raised on purpose is about the data, and where our code stood would only distract."""
    data: Any = event.event_specific_data
    if event.is_step_failure and data.user_failure_data and data.error:
        message = data.user_failure_data.description or data.error.message
        error = data.error._replace(message=message, stack=[], cause=None, context=None)
        return event._replace(event_specific_data=data._replace(error=error))
    if event.is_job_failure and data and data.first_step_failure_event:
        first = _without_traceback(data.first_step_failure_event)
        data = data._replace(first_step_failure_event=first, error=first.step_failure_data.error)
        return event._replace(event_specific_data=data)
    return event
