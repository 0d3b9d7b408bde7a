"""The sensor on a clock of our own. test_ui.py has it under the real daemon."""

import dagster as dg
import pytest

from poc_pipeline.orchestration.dead_runs import fail_dead_runs
from poc_pipeline.orchestration.sensors import meter_files
from poc_pipeline_tests.orchestration.toy_root import FIRST, SECOND, SPAN


@pytest.fixture
def watch(daemon):
    return daemon.watch("meter_files")


def test_new_files_give_their_weeks_results_though_the_quarter_has_no_rates(toy, watch):
    assert watch.run() == [True, True]
    assert {("totals", FIRST.key), ("totals", SECOND.key)} <= toy.in_state("built")
    assert watch.weeks() == []


def test_a_week_that_has_not_ended_is_left_until_it_has(toy, watch, monkeypatch):
    monkeypatch.setattr(meter_files, "today", lambda: SECOND.last_day)
    assert watch.weeks() == [FIRST.key]
    monkeypatch.setattr(meter_files, "today", lambda: SECOND.stop)
    assert SECOND.key in watch.weeks() + watch.weeks()


def test_a_finished_root_is_left_alone_even_when_a_register_changes(toy, watch):
    toy.build().write("inputs/registers/rate.txt", "4")
    assert watch.weeks() == []


@pytest.mark.parametrize("name", ["a.csv", "late/more.csv"])
def test_a_corrected_or_late_file_runs_its_own_week(toy, watch, name):
    toy.build().write(f"inputs/meters/{name}", "2019-05-01,7")
    assert watch.weeks() == [FIRST.key]


def test_a_file_put_back_as_it_was_is_noticed(toy, watch):
    toy.build().write("inputs/meters/b.csv", "2019-05-06,6")
    assert watch.run() == [True]
    toy.write("inputs/meters/b.csv", "2019-05-06,5")
    toy.build().write("inputs/meters/b.csv", "2019-05-06,6")
    assert watch.weeks() == [SECOND.key]


def test_it_waits_for_a_file_that_is_still_being_copied(toy, watch):
    toy.build().write("inputs/meters/other.csv.part", "2019-04-29,1")
    content = "2019-05-07,1\n2019-05-08,2\n"
    for length in (4, 13, 17, len(content)):
        toy.write("inputs/meters/c.csv", content[:length])
        assert watch.look() == []
    assert [request.partition_key for request in watch.look()] == [SECOND.key]


@pytest.mark.parametrize("mended", ["meters/a.csv", "registers/rate.txt"])
def test_a_failing_week_is_not_tried_again_until_its_inputs_change(toy, watch, mended):
    # Each reading passes, and their total does not.
    toy.build().write("inputs/meters/a.csv", "2019-04-29,900\n2019-04-30,900")
    assert watch.run() == [False]
    assert watch.weeks() == []
    toy.write(f"inputs/{mended}", "2019-04-29,9" if "meters" in mended else "4")
    assert watch.weeks() == [FIRST.key]


def test_a_run_under_way_is_not_doubled_and_one_cut_short_is_tried_three_times(toy, watch):
    toy.build().write("inputs/meters/a.csv", "2019-04-29,9")
    job = watch.definitions.resolve_job_def("week")
    for _ in range(3):
        (request,) = watch.settled()
        run = watch.instance.create_run_for_job(job, tags=request.tags, status=dg.DagsterRunStatus.STARTED)
        assert watch.weeks() == []
        fail_dead_runs(watch.instance)
    assert watch.instance.get_run_by_id(run.run_id).is_failure
    assert watch.weeks() == []


def test_an_unreadable_file_is_named_and_does_not_run_every_week(toy, watch):
    toy.build().write("inputs/meters/junk.csv", "words")
    assert watch.weeks() == []
    assert "inputs/meters/junk.csv" in watch.tick.skip_message


def test_a_mistake_in_the_settings_skips_with_its_message(toy, watch):
    toy.write("poc.toml", SPAN + "tittle = 1")
    assert watch.look() == []
    assert 'Did you mean "title"?' in watch.tick.skip_message
