"""Runs periods side by side, each as soon as all that it could read is done."""

import threading
from collections.abc import Callable, Mapping, Sequence
from graphlib import TopologicalSorter

from poc_pipeline.orchestration.reports import RunReport
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.build import Progress
from poc_pipeline.pipeline.planning import in_running_order

# Runs one period, here or elsewhere, and returns when it has ended.
RunPeriod = Callable[[Period], RunReport]


class PeriodQueue:
    """Hands the earliest period that is ready to whichever thread is free. An error in one stops them all."""

    def __init__(self, waiting: Mapping[Period, Sequence[Period]], progress: Progress) -> None:
        self.stopped = threading.Event()
        self._periods = list(waiting)
        self._progress = progress
        self._order = TopologicalSorter(waiting)
        self._order.prepare()
        self._ready: list[Period] = []
        self._reports: dict[Period, RunReport] = {}
        self._error: BaseException | None = None
        self._changed = threading.Condition()

    def work(self, run: RunPeriod, avoid: Cadence | None = None) -> None:
        try:
            while period := self._take(avoid):
                self._finish(run(period))
        except BaseException as error:
            self._stop(error)

    def work_in_background(self, start: Callable[[], RunPeriod | None], avoid: Cadence | None = None) -> None:
        """The thread takes no period until `start` has given it a way to run one."""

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
        return [self._reports[period] for period in self._periods]

    def _is_over(self) -> bool:
        return self.stopped.is_set() or not self._order.is_active()

    def _take(self, avoid: Cadence | None) -> Period | None:
        with self._changed:
            while not self._is_over():
                self._ready = in_running_order([*self._ready, *self._order.get_ready()])
                for period in self._ready:
                    if period.cadence is not avoid:
                        self._ready.remove(period)
                        return period
                self._changed.wait()
        return None

    def _finish(self, report: RunReport) -> None:
        with self._changed:
            self._reports[report.period] = report
            self._order.done(report.period)
            self._progress(len(self._reports), len(self._periods))
            self._changed.notify_all()

    def _stop(self, error: BaseException | None) -> None:
        with self._changed:
            if not self.stopped.is_set():
                self._error = error
                self.stopped.set()
            self._changed.notify_all()
