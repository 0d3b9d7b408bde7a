"""The real pipeline, run again and run on bad data."""

import re
import shutil

from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.pipeline.planning import Task, waiting_lists
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline_tests.orchestration.toy_root import hashes, outcomes
from poc_pipeline_tests.support import poc


def test_running_periods_again_gives_the_same_hashes(demo_root, demo_copy):
    for cadence in ("quarter", "week", "day", "month"):
        result = poc("run", cadence, "2019-05-28", "--data", demo_copy)
        assert set(outcomes(result).values()) <= {"built", "written"}, result.err
    assert hashes(demo_copy) == hashes(demo_root)


def test_each_revision_read_only_periods_that_a_backfill_finishes_first(demo_root):
    root = DataRoot.open(demo_root)
    waiting = waiting_lists(catalog(), [period for cadence in Cadence for period in root.periods(cadence)])
    for name, step in catalog().steps.items():
        for period in (Period(day, step.cadence) for day in root.store.periods(name)):
            upstream = root.store.current(name, period.start).upstream
            read = {Period(each.period, catalog().steps[each.asset].cadence) for each in upstream}
            read = set(filter(root.includes, read))
            finished = [task.period for task in waiting[Task(period, step.advises)]]
            assert read <= {*finished} if step.advises else read <= {period, *finished}, (name, period)
            assert not any(catalog().steps[each.asset].advises for each in upstream)
    for cadence in (Cadence.WEEK, Cadence.DAY):
        tasks = [Task(period) for period in root.periods(cadence)]
        assert not set(tasks) & set(waiting[tasks[-1]])


def test_a_missing_week_stops_itself_and_its_month_and_publishes_nothing(demo_copy):
    shutil.rmtree(demo_copy / "inputs/meters/2019-07-15")
    for step in catalog().of_cadence(Cadence.WEEK):
        (demo_copy / "store/current" / step.name / "2019-07-15").unlink()
    before = hashes(demo_copy)
    week = poc("run", "week", "2019-07-15", "--data", demo_copy)
    month = poc("run", "month", "2019-07", "--data", demo_copy)
    assert (week.status, month.status) == (1, 1)
    assert "has readings for the week 2019-07-15" in week.err
    assert "poc run week 2019-07-15" in month.err
    assert outcomes(month)["bills", "2019-07-01"] == "skipped"
    assert hashes(demo_copy) == before


def test_a_case_that_does_not_converge_publishes_nothing(demo_copy):
    before = hashes(demo_copy)
    case = next((demo_copy / "inputs/network/2019-Q2").glob("*.m"))
    # On a base of 1 MVA, every line is a hundred times weaker.
    case.write_text(re.sub(r"baseMVA = 100", "baseMVA = 1", case.read_text()))
    result = poc("run", "quarter", "2019-Q2", "--data", demo_copy)
    assert result.status == 1
    assert "converge" in result.err
    assert case.stem in result.err
    assert hashes(demo_copy) == before


def test_a_finished_demo_has_nothing_missing_or_stale(demo_root):
    assert set(poc("status", "--data", demo_root).table()["state"]) == {"built"}


def test_a_quarter_under_rules_that_have_none_says_so(tmp_path):
    (tmp_path / "poc.toml").write_text("start = 2024-04-01\nend = 2024-06-30\n")
    result = poc("run", "quarter", "2024-Q2", "--upto", "approved_mw", "--data", tmp_path)
    assert result.status == 0
    assert "The 2020 rules work out nothing by the quarter" in result.err
