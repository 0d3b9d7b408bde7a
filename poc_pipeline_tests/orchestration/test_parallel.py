import threading
from datetime import date

import pytest

from poc_pipeline.errors import PocError
from poc_pipeline.orchestration.parallel import TaskQueue
from poc_pipeline.orchestration.reports import RunReport
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.planning import Task

QUARTER, MONTH = (Task(Period(date(2019, 4, 1), cadence)) for cadence in (Cadence.QUARTER, Cadence.MONTH))
WEEKS = [Task(week) for week in MONTH.period.overlapping(Cadence.WEEK)[:4]]
WAITING = {QUARTER: [], **{week: [QUARTER] for week in WEEKS}, MONTH: [QUARTER, *WEEKS]}


def work_in_two_threads(run):
    queue = TaskQueue(WAITING, lambda done, total: None)
    queue.work_in_background(lambda: run, avoid=Cadence.QUARTER)
    queue.work(run)
    return queue.reports()


def test_weeks_go_side_by_side_after_their_quarter_and_before_their_month():
    done, two_at_once = [], threading.Barrier(2, timeout=60)
    first = threading.current_thread()

    def run(task):
        assert set(WAITING[task]) <= set(done)
        assert task != QUARTER or threading.current_thread() is first
        if task in WEEKS:
            two_at_once.wait()
        done.append(task)
        return RunReport(task.period, ())

    assert [Task(report.period) for report in work_in_two_threads(run)] == list(WAITING)
    assert len(done) == len(WAITING)


def test_an_error_in_either_thread_is_raised_and_nothing_that_waits_on_it_starts():
    started = []

    def run(task):
        started.append(task)
        if task == WEEKS[1]:
            raise PocError("bad week")
        return RunReport(task.period, ())

    with pytest.raises(PocError, match="bad week"):
        work_in_two_threads(run)
    assert MONTH not in started
