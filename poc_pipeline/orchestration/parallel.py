"""Runs periods side by side, each as soon as all that it could read is done."""

import threading
from collections.abc import Callable, Mapping, Sequence
from graphlib import TopologicalSorter

from poc_pipeline.orchestration.reports import RunReport
from poc_pipeline.periods import Cadence
from poc_pipeline.pipeline.build import Progress
from poc_pipeline.pipeline.planning import Task, place_in_time

# Runs one task, here or elsewhere, and returns when it has ended.
RunTask = Callable[[Task], RunReport]


class TaskQueue:
    """Hands the earliest task that is ready to whichever thread is free. An error in one stops them all."""

    def __init__(self, waiting: Mapping[Task, Sequence[Task]], progress: Progress) -> None:
        self.stopped = threading.Event()
        self._tasks = list(waiting)
        self._progress = progress
        self._order = TopologicalSorter(waiting)
        self._order.prepare()
        self._ready: list[Task] = []
        self._reports: dict[Task, RunReport] = {}
        self._error: BaseException | None = None
        self._changed = threading.Condition()

    def work(self, run: RunTask, avoid: Cadence | None = None) -> None:
        try:
            while task := self._take(avoid):
                self._finish(task, run(task))
        except BaseException as error:
            self._stop(error)

    def work_in_background(self, start: Callable[[], RunTask | None], avoid: Cadence | None = None) -> None:
        """The thread takes no task until `start` has given it a way to run one."""

        def start_and_work() -> None:
            if run := start():
                self.work(run, avoid)

        threading.Thread(target=start_and_work, daemon=True).start()

    def reports(self) -> list[RunReport]:
        """Wait for the end."""
        try:
            with self._changed:
                self._changed.wait_for(self._is_over)
        finally:
            self._stop(None)
        if self._error:
            raise self._error
        return [self._reports[task] for task in self._tasks]

    def _is_over(self) -> bool:
        return self.stopped.is_set() or not self._order.is_active()

    def _take(self, avoid: Cadence | None) -> Task | None:
        with self._changed:
            while not self._is_over():
                self._ready += self._order.get_ready()
                # Nothing waits for advice, so it fills the time in which a thread would be idle.
                self._ready.sort(key=lambda task: (task.advises, place_in_time(task.period)))
                for task in self._ready:
                    if task.period.cadence is not avoid:
                        self._ready.remove(task)
                        return task
                self._changed.wait()
        return None

    def _finish(self, task: Task, report: RunReport) -> None:
        with self._changed:
            self._reports[task] = report
            self._order.done(task)
            self._progress(len(self._reports), len(self._tasks))
            self._changed.notify_all()

    def _stop(self, error: BaseException | None) -> None:
        with self._changed:
            if not self.stopped.is_set():
                self._error = error
                self.stopped.set()
            self._changed.notify_all()
