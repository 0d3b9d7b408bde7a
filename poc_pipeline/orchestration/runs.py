"""Many periods on one machine: in this process, and in a second one that this module also is."""

import os
import pickle
import subprocess
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import IO

from poc_pipeline.errors import PocError
from poc_pipeline.orchestration.parallel import RunTask, TaskQueue
from poc_pipeline.orchestration.policy import Policy
from poc_pipeline.orchestration.processes import out_of_reach_of_ctrl_c
from poc_pipeline.orchestration.reports import RunReport, raise_failures
from poc_pipeline.orchestration.runner import Runner, open_runner
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.build import Progress
from poc_pipeline.pipeline.planning import Task, waiting_lists
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.tuning import tune_process

_POLICY = Policy(keep_fresh=True)


def run_periods(root: DataRoot, periods: Iterable[Period], progress: Progress) -> list[RunReport]:
    """Run what is missing or stale, each period after those that it reads. The first failure raises."""
    with _second_process(root) as second, open_runner(root) as runner:
        queue = TaskQueue(waiting_lists(runner.steps, periods), progress)
        if second:
            # The study's libraries take seconds to load, so one process does all the quarters.
            queue.work_in_background(lambda: _runner_in(second), avoid=Cadence.QUARTER)
        queue.work(lambda task: _sound(_run(runner, task)))
        return queue.reports()


def _run(runner: Runner, task: Task) -> RunReport:
    return runner.run(task.period, runner.assets_to_run(task, ["missing", "stale"]), _POLICY)


def _sound(report: RunReport) -> RunReport:
    raise_failures([report])
    return report


@contextmanager
def _second_process(root: DataRoot) -> Iterator[subprocess.Popen | None]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    if not cores or cores < 2:
        yield None
        return
    command = [sys.executable, "-P", "-m", __name__, str(root.path)]
    # Killing a run is safe, so that is how it ends.
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, **out_of_reach_of_ctrl_c()
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def _runner_in(process: subprocess.Popen) -> RunTask | None:
    def run(task: Task) -> RunReport:
        assert process.stdin and process.stdout
        try:
            _send(task, process.stdin)
            return _sound(pickle.load(process.stdout))
        except (EOFError, OSError):
            raise PocError(
                f"The process that ran the {task.period} died, perhaps for lack of memory. Run again."
            ) from None

    # It says when it has started. If it never does, this process does all the work.
    with suppress(ValueError):
        if process.stdout and process.stdout.read(1):
            return run
    return None


def _send(message: object, pipe: IO[bytes]) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def _serve(root: DataRoot) -> None:
    with os.fdopen(os.dup(1), "wb") as replies, open_runner(root) as runner:
        os.dup2(2, 1)
        replies.write(b".")
        replies.flush()
        while True:
            _send(_run(runner, pickle.load(sys.stdin.buffer)), replies)


if __name__ == "__main__":
    tune_process()
    # The first process has gone, or meets the same trouble and reports it.
    with suppress(EOFError, OSError, PocError):
        _serve(DataRoot.open(sys.argv[1]))
