"""Celery workers on a shared data root, and a backfill that keeps them busy."""

import os
import socket
import time
from collections.abc import Callable, Collection, Iterable
from graphlib import TopologicalSorter
from typing import TYPE_CHECKING, Any

import dagster as dg
from dagster._core.definitions.reconstruct import ReconstructableRepository

from poc_pipeline.errors import PocError
from poc_pipeline.orchestration.cluster import Cluster
from poc_pipeline.orchestration.home import DEFINITIONS_MODULE, environment, open_instance
from poc_pipeline.orchestration.policy import Policy
from poc_pipeline.orchestration.reports import RunReport, report_of
from poc_pipeline.orchestration.runs import FROM_OUR_CODE, QUIET, Runner
from poc_pipeline.periods import Period
from poc_pipeline.pipeline.build import Progress
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.pipeline.inputs import LiveInputs
from poc_pipeline.pipeline.planning import in_running_order, steps_to_run, waiting_lists
from poc_pipeline.pipeline.root import SETTINGS_FILE, DataRoot

if TYPE_CHECKING:
    from celery import Celery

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
    cluster.check_redis()
    from dagster_celery.tasks import create_execute_job_task

    os.environ.update(environment(root))
    with open_instance(root) as instance:
        app = _celery_of(instance)
    create_execute_job_task(app)
    _import_ahead()
    app.conf.update(broker_connection_retry_on_startup=True, worker_prefetch_multiplier=1)
    tell("Waiting for runs. Ctrl-C stops the worker once its runs have ended.")
    app.worker_main(
        [
            "--quiet",
            "worker",
            f"--concurrency={runs_at_once}",
            f"--hostname=poc-{os.getpid()}@{socket.gethostname()}",
            # A new process for each run reads poc.toml again, and gives its memory back.
            "--max-tasks-per-child=1",
            "--without-gossip",
            "--without-mingle",
        ]
    )


def _import_ahead() -> None:
    """Each run's process is forked from the worker, and inherits what that has imported."""
    import pandera.pandas  # noqa: F401

    catalog()


def catch_up_on_workers(
    runner: Runner, periods: Iterable[Period], states: Collection[str], policy: Policy, progress: Progress
) -> list[RunReport]:
    """As `Runner.catch_up`, with each run sent out as soon as the periods that it could read are done."""
    waiting = waiting_lists(runner.steps, periods)
    order = TopologicalSorter(waiting)
    order.prepare()
    reports: dict[Period, RunReport] = {}
    with _Dispatcher(runner, policy) as dispatcher:
        while order.is_active():
            inputs = LiveInputs(runner.root, runner.steps)
            finished = dispatcher.collect()
            for period in in_running_order(order.get_ready()):
                if names := steps_to_run(runner.steps, inputs, period, states):
                    dispatcher.send(period, runner.with_publications(period, names))
                else:
                    finished.append(RunReport(period, ()))
            reports |= {report.period: report for report in finished}
            order.done(*(report.period for report in finished))
            progress(len(reports), len(waiting))
            time.sleep(0 if finished else _SECONDS_BETWEEN_LOOKS)
    return [reports[period] for period in waiting if reports[period].assets]


class _Dispatcher:
    def __init__(self, runner: Runner, policy: Policy) -> None:
        self._runner = runner
        self._instance = runner.instance
        self._policy = policy
        self._sent: dict[str, tuple[Period, list[str]]] = {}
        self._next_roll_call = 0.0

    def __enter__(self) -> "_Dispatcher":
        return self

    def __exit__(self, *_: object) -> None:
        """After Ctrl-C, runs under way finish and those in the queue never start."""
        for run in self._runs(dg.DagsterRunStatus.STARTING):
            self._instance.report_run_canceled(run, "The backfill was stopped.")

    def send(self, period: Period, names: list[str]) -> None:
        job = self._runner.job(period.cadence)
        code = ReconstructableRepository.for_module(DEFINITIONS_MODULE, "defs")
        selection = self._runner.selection(period.cadence, names)
        run = self._instance.create_run_for_job(
            job,
            run_config=QUIET,
            tags={"dagster/partition": period.key} | FROM_OUR_CODE | self._policy.tags,
            asset_selection=frozenset(selection) if selection else None,
            job_code_origin=code.get_reconstructable_job(job.name).get_python_origin(),
        )
        self._sent[run.run_id] = (period, names)
        self._instance.launch_run(run.run_id, None)  # type: ignore[arg-type]  # Celery's launcher needs no workspace

    def collect(self) -> list[RunReport]:
        """Reports of the runs that have ended since the last call."""
        self._call_the_roll()
        status = dg.DagsterRunStatus
        reports = []
        for run in self._runs(status.SUCCESS, status.FAILURE, status.CANCELED):
            events = [
                entry.dagster_event for entry in self._instance.all_logs(run.run_id) if entry.dagster_event
            ]
            reports.append(report_of(self._runner.root.store, *self._sent.pop(run.run_id), events))
        return reports

    def _runs(self, *statuses: dg.DagsterRunStatus) -> list[dg.DagsterRun]:
        if not self._sent:
            return []
        return list(self._instance.get_runs(dg.RunsFilter(run_ids=list(self._sent), statuses=statuses)))

    def _call_the_roll(self) -> None:
        if time.monotonic() < self._next_roll_call:
            return
        self._instance.fail_dead_runs()
        control = _celery_of(self._instance).control
        # A worker that is just starting hears only the calls made after it has connected.
        if not any(control.ping(timeout=1, limit=1) for _ in range(_SECONDS_FOR_A_WORKER_TO_ANSWER)):
            raise PocError("No worker answers. Start `poc worker` on this data root, then run this again.")
        self._next_roll_call = time.monotonic() + _SECONDS_BETWEEN_ROLL_CALLS
