"""Celery workers on a shared data root, and a backfill that keeps them busy."""

import os
import socket
import threading
import time
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import dagster as dg

from poc_pipeline.errors import PocError, UsageError
from poc_pipeline.orchestration.assets import period_definitions
from poc_pipeline.orchestration.claims import claims_of_this_worker
from poc_pipeline.orchestration.cluster import Cluster
from poc_pipeline.orchestration.dead_runs import fail_dead_runs, fail_if_unstarted
from poc_pipeline.orchestration.home import environment, open_instance
from poc_pipeline.orchestration.parallel import TaskQueue
from poc_pipeline.orchestration.partitions import PARTITION_TAG
from poc_pipeline.orchestration.policy import Policy
from poc_pipeline.orchestration.reports import RunReport
from poc_pipeline.orchestration.runner import FROM_OUR_CODE, QUIET, Runner
from poc_pipeline.periods import Period
from poc_pipeline.pipeline.build import Progress
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.pipeline.planning import Task, waiting_lists
from poc_pipeline.pipeline.root import SETTINGS_FILE, DataRoot
from poc_pipeline.publications.catalog import all_publications

if TYPE_CHECKING:
    from celery import Celery

CAN_FORK = hasattr(os, "fork")
_MOST_RUNS_SENT = 32
_SECONDS_BETWEEN_LOOKS = 0.25
_SECONDS_BETWEEN_ROLL_CALLS = 15
_SECONDS_FOR_A_WORKER_TO_ANSWER = 20


def _celery_of(instance: dg.DagsterInstance) -> "Celery":
    launcher: Any = instance.run_launcher
    return launcher.celery


def work(root: DataRoot, runs_at_once: int, tell: Callable[[str], None]) -> None:
    """Take runs from the cluster's queue until stopped."""
    cluster = Cluster.of(root)
    if cluster is None:
        raise PocError(
            f"{root.path / SETTINGS_FILE} has no [cluster] table, so there is no queue to work on."
        )
    pool = _pool_options(runs_at_once)
    cluster.check_redis()
    from dagster_celery.tasks import create_execute_job_task

    os.environ.update(environment(root))
    with open_instance(root) as instance:
        app = _celery_of(instance)
    create_execute_job_task(app)
    _import_ahead()
    app.conf.update(
        broker_connection_retry_on_startup=True, worker_prefetch_multiplier=1, worker_redirect_stdouts=False
    )
    tell("Waiting for runs. Ctrl-C stops the worker once its runs have ended.")
    options = [
        *pool,
        f"--hostname=poc-{os.getpid()}@{socket.gethostname()}",
        "--without-gossip",
        "--without-mingle",
    ]
    with claims_of_this_worker(root.dagster_home) as claims:
        _follow_runs(root, claims, tell)
        app.worker_main(["--quiet", "worker", *options])


def _pool_options(runs_at_once: int) -> list[str]:
    if CAN_FORK:
        # A new process for each run gives its memory back.
        return [f"--concurrency={runs_at_once}", "--max-tasks-per-child=1"]
    if runs_at_once > 1:
        raise UsageError("On this system a worker takes one run at a time. Start several workers instead.")
    # The run has a thread of its own, so that the worker still answers, and still hears Ctrl-C.
    return ["--concurrency=1", "--pool=threads"]


def job_on_worker(name: str) -> dg.JobDefinition:
    """The job that a worker loads for a run that a backfill has sent."""
    return period_definitions(DataRoot.open(), catalog(), all_publications()).resolve_job_def(name)


@contextmanager
def _as_data_root(root: DataRoot) -> Iterator[None]:
    before = os.environ.get("POC_DATA")
    os.environ["POC_DATA"] = str(root.path)
    try:
        yield
    finally:
        if before is None:
            del os.environ["POC_DATA"]
        else:
            os.environ["POC_DATA"] = before


def _follow_runs(root: DataRoot, claims: Path, tell: Callable[[str], None]) -> None:
    from celery.signals import task_failure, task_postrun, task_received

    def taken(request: Any, **_: object) -> None:
        (claims / _run_id(request.kwargs)).touch()

    def ended(kwargs: dict[str, Any], **_: object) -> None:
        (claims / _run_id(kwargs)).unlink(missing_ok=True)
        tell(_how_it_ended(root, _run_id(kwargs)))

    def lost(kwargs: dict[str, Any], **_: object) -> None:
        """As when the system kills the run's process for its memory, and spares the worker."""
        with open_instance(root) as instance:
            fail_if_unstarted(instance, _run_id(kwargs))

    task_received.connect(taken, weak=False)
    task_postrun.connect(ended, weak=False)
    task_failure.connect(lost, weak=False)


def _run_id(task: dict[str, Any]) -> str:
    return str(task["execute_job_args_packed"]["pipeline_run_id"])


def _how_it_ended(root: DataRoot, run_id: str) -> str:
    with open_instance(root) as instance:
        run = instance.get_run_by_id(run_id)
    if run is None:
        return "A run came from another data root. Give each root a Redis database of its own."
    return f"Ran {run.job_name} {run.tags.get(PARTITION_TAG, '')}: {run.status.value.lower()}."


def _import_ahead() -> None:
    """Each run's process is forked from the worker, and inherits what that has imported."""
    import pandera.pandas  # noqa: F401

    catalog()


def catch_up_on_workers(
    runner: Runner, periods: Iterable[Period], states: Collection[str], policy: Policy, progress: Progress
) -> list[RunReport]:
    """As `Runner.catch_up`, with each run sent out as soon as the periods that it could read are done."""
    queue = TaskQueue(waiting_lists(runner.steps, periods), progress)
    dispatcher = _Dispatcher(runner, states, policy, queue.stopped)
    dispatcher.call_the_roll()
    for _ in range(_MOST_RUNS_SENT):
        queue.work_in_background(lambda: dispatcher.run)
    try:
        return [report for report in queue.reports() if report.assets]
    finally:
        dispatcher.withdraw()


class _Dispatcher:
    def __init__(
        self, runner: Runner, states: Collection[str], policy: Policy, stopped: threading.Event
    ) -> None:
        self._runner = runner
        self._instance = runner.instance
        self._states = states
        self._policy = policy
        self._stopped = stopped
        self._sent: list[str] = []
        self._next_roll_call = 0.0
        self._lock = threading.Lock()

    def run(self, task: Task) -> RunReport:
        runner = self._runner
        period = task.period
        with self._lock:
            names = runner.assets_to_run(task, self._states)
            if not names or self._stopped.is_set():
                return RunReport(period, ())
            run_id = self._send(period, names)
        while not self._stopped.wait(_SECONDS_BETWEEN_LOOKS) and not self._has_ended(run_id):
            self.call_the_roll()
        events = [entry.dagster_event for entry in self._instance.all_logs(run_id) if entry.dagster_event]
        return runner.report(period, names, events)

    def call_the_roll(self) -> None:
        with self._lock:
            if time.monotonic() < self._next_roll_call:
                return
            self._next_roll_call = time.monotonic() + _SECONDS_BETWEEN_ROLL_CALLS
            fail_dead_runs(self._instance)
            control = _celery_of(self._instance).control
            # A worker that is just starting hears only the calls made after it has connected.
            if not any(control.ping(timeout=1, limit=1) for _ in range(_SECONDS_FOR_A_WORKER_TO_ANSWER)):
                raise PocError(
                    "No worker answers. Start `poc worker` on this data root, then run this again."
                )

    def withdraw(self) -> None:
        """After Ctrl-C or an error, runs under way finish and those in the queue never start."""
        with self._lock:
            for record in self._instance.get_run_records(
                dg.RunsFilter(statuses=[dg.DagsterRunStatus.STARTING])
            ):
                if record.dagster_run.run_id in self._sent:
                    self._instance.report_run_canceled(record.dagster_run, "The backfill was stopped.")

    def _send(self, period: Period, names: list[str]) -> str:
        job = self._runner.job(period.cadence)
        # Dagster loads the job here too, and a worker's job finds its data root in the environment.
        with _as_data_root(self._runner.root):
            code = dg.build_reconstructable_job(__name__, job_on_worker.__name__, (job.name,))
        selection = self._runner.selection(period.cadence, names)
        run = self._instance.create_run_for_job(
            job,
            run_config=QUIET,
            tags={PARTITION_TAG: period.key} | FROM_OUR_CODE | self._policy.tags,
            asset_selection=frozenset(selection) if selection else None,
            job_code_origin=code.get_python_origin(),
        )
        self._sent.append(run.run_id)
        with warnings.catch_warnings():
            # dagster-celery declares its task again for each run.
            warnings.filterwarnings("ignore", "Task name 'execute_job' is already registered")
            self._instance.launch_run(run.run_id, None)  # type: ignore[arg-type]  # it needs no workspace
        return run.run_id

    def _has_ended(self, run_id: str) -> bool:
        run = self._instance.get_run_by_id(run_id)
        return run is None or run.is_finished
