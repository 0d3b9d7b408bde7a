import hashlib
import sys

import dagster as dg
import pytest

from poc_pipeline.audit.markdown import as_text
from poc_pipeline.orchestration.home import open_instance
from poc_pipeline.orchestration.key_figures import KEY_FIGURES, KeyFigure
from poc_pipeline.orchestration.runner import open_runner
from poc_pipeline_tests.orchestration.toy_root import FIRST, SPAN, ToyRoot, hashes, outcomes

WEEK = FIRST.key


def events(toy, kind):
    with open_instance(toy.open()) as instance:
        entries = instance.all_logs(instance.get_runs(limit=1)[0].run_id, of_type=kind)
    return [entry.dagster_event for entry in entries]


def checks(toy, asset):
    found = (event.event_specific_data for event in events(toy, dg.DagsterEventType.ASSET_CHECK_EVALUATION))
    return {
        each.check_name: (each.passed, each.partition) for each in found if each.asset_key.path == [asset]
    }


def materialisation(toy, asset):
    found = events(toy, dg.DagsterEventType.ASSET_MATERIALIZATION)
    return next(event.step_materialization_data.materialization for event in found if event.step_key == asset)


def test_a_run_publishes_and_running_again_gives_the_same_hashes(toy):
    assert toy.poc("run", "quarter", "2019-Q2").status == 0
    result = toy.poc("run", "week", "01-05-2019")
    assert (result.status, result.err) == (0, "")
    assert outcomes(result)["priced", WEEK] == "built"
    assert (toy.path / "reports/weeks" / WEEK / "total.txt").read_text() == "30"
    first = hashes(toy.path)
    assert toy.poc("run", "week", WEEK).out == result.out
    assert hashes(toy.path) == first


def test_the_ui_gets_rows_checks_a_summary_and_the_content_hash(toy):
    toy.write("poc.toml", SPAN + '[parameters]\n"slabs.count" = 5\n')
    toy.poc("run", "week", WEEK)
    manifest = toy.open().store.current("readings", FIRST.start)
    shown = materialisation(toy, "readings")
    assert shown.tags["dagster/data_version"] == manifest.content_hash
    assert shown.metadata["dagster/partition_row_count"].value == 2
    assert shown.metadata["revision"].value == manifest.revision
    assert "| inputs/meters/a.csv | 20 |" in shown.metadata["summary"].value
    assert "slabs.count = 5" in materialisation(toy, "slab_count").metadata["summary"].value
    assert checks(toy, "readings") == dict.fromkeys(
        ["schema", "up_to_date", "is_positive", "is_small"], (True, WEEK)
    )


@pytest.mark.parametrize(
    ("text", "markdown"),
    [
        ("![x](a.png)", r"\!\[x\](a.png)"),
        ("<b>A|B</b>\n# C", r"\<b\>A\|B\</b\> \# C"),
        ("1. Unit", r"1\. Unit"),
        ("- 4.5 MW", r"\- 4.5 MW"),
        ("-4.5", "-4.5"),
    ],
)
def test_users_text_stays_text_in_markdown(text, markdown):
    assert as_text(text) == markdown


@pytest.mark.parametrize(
    ("reading", "check", "message"), [(-1, "is_positive", "The least is -1."), (1001, "schema", "mwh = 1001")]
)
def test_a_failed_check_publishes_nothing_and_stops_only_what_depends_on_it(toy, reading, check, message):
    toy.write("inputs/meters/a.csv", f"2019-04-29,{reading}")
    result = toy.poc("run", "week", WEEK)
    assert result.status == 1
    assert message in result.err
    assert outcomes(result)["totals", WEEK] == "skipped"
    assert set(hashes(toy.path)) == {("slab_count", WEEK)}
    assert checks(toy, "readings") == {check: (False, WEEK)}


def test_bad_data_reaches_the_ui_without_a_traceback(toy):
    toy.write("inputs/meters/a.csv", "words")
    toy.poc("run", "week", WEEK)
    (of_step,) = events(toy, dg.DagsterEventType.STEP_FAILURE)
    (of_run,) = events(toy, dg.DagsterEventType.RUN_FAILURE)
    for event in (of_step, of_run, of_run.event_specific_data.first_step_failure_event):
        error = event.event_specific_data.error
        assert error.to_string().strip() == "inputs/meters/a.csv, line 1: this is not a reading."


def test_a_bug_keeps_its_traceback(toy):
    toy.write("inputs/registers/rate.txt", "the toy step does not expect this")
    result = toy.poc("run", "quarter", WEEK)
    assert result.status == 1
    assert "ValueError" in result.err
    assert "steps.py" in result.err


def test_a_check_that_only_warns_lets_the_table_through(toy):
    toy.write("inputs/meters/a.csv", "2019-04-29,10\n2019-04-30,200")
    result = toy.poc("run", "week", WEEK, "--upto", "totals")
    assert result.status == 0
    assert "Warning: readings, week 2019-04-29: The most is 200." in result.err
    assert checks(toy, "readings")["is_small"] == (False, WEEK)
    assert {asset for asset, _ in outcomes(result)} == {"readings", "totals", "page"}


def test_a_missing_week_stops_its_month(toy):
    result = toy.poc("run", "month", "2019-04")
    assert result.status == 1
    assert "poc run week 2019-04-29" in result.err
    assert hashes(toy.path) == {}


def test_a_failed_page_does_not_hide_the_published_record(toy):
    toy.write("reports", "a file where the folder should be")
    result = toy.poc("run", "week", WEEK, "--upto", "totals")
    assert result.status == 1
    assert "Stack" not in result.err
    assert (outcomes(result)["totals", WEEK], outcomes(result)["page", WEEK]) == ("built", "failed")


def test_a_final_result_is_left_alone_and_said_to_be(toy):
    toy.build().make_final("totals", FIRST.start)
    toy.write("inputs/meters/a.csv", "2019-04-29,11")
    result = toy.poc("run", "week", WEEK)
    assert "left alone: totals." in result.err
    assert toy.poc("sql", "select mwh from totals order by week").table().mwh.tolist() == [30, 5]


def test_checks_asked_for_alone_come_from_the_manifest_and_compute_nothing(toy):
    before = hashes(toy.build().path)
    toy.write("inputs/meters/a.csv", "2019-04-29,11")
    key = dg.AssetCheckKey(dg.AssetKey("readings"), "is_small")
    with open_runner(toy.open()) as runner:
        job = runner.job(FIRST.cadence).get_subset(asset_selection=set(), asset_check_selection={key})
        job.execute_in_process(instance=runner.instance, partition_key=WEEK)
    assert checks(toy, "readings") == {"is_small": (True, WEEK)}
    assert hashes(toy.path) == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["week", "2020-01-01"], "outside this data root"),
        (["week", WEEK, "--upto", "total"], 'Did you mean "totals"?'),
        (["week", WEEK, "--upto", "rates"], "kept by quarter"),
    ],
)
def test_bad_usage(toy, arguments, message):
    result = toy.poc("run", *arguments)
    assert result.status == 2
    assert message in result.err


def test_a_period_that_has_not_begun_can_be_run(toy):
    toy.write("poc.toml", "start = 2060-01-01\nend = 2060-12-31\n")
    assert outcomes(toy.poc("run", "quarter", "2060-Q4")) == {("rates", "2060-10-01"): "built"}


def test_damaged_history_gets_a_plain_remedy(toy):
    toy.write("dagster/history/runs.db", "not a database" * 100)
    result = toy.poc("run", "quarter", WEEK)
    assert result.status == 1
    assert "delete it" in result.err


def test_the_ui_gets_a_key_figure_and_links_to_what_was_read(toy, monkeypatch):
    monkeypatch.setitem(KEY_FIGURES, "priced", KeyFigure("price (Rs)", "amount_paise"))
    toy.build().poc("run", "week", WEEK)
    priced = materialisation(toy, "priced").metadata
    assert priced["price (Rs)"].value == 0.9
    assert (
        "[rates 2019-04-01](/assets/rates?view=partitions&partition=2019-04-01)"
        in priced["results read"].value
    )
    sha256 = hashlib.sha256((toy.path / "inputs/meters/a.csv").read_bytes()).hexdigest()
    assert sha256 in materialisation(toy, "readings").metadata["files read"].value
    assert (
        materialisation(toy, "page").metadata["summary"].value
        == f"- [total.txt](/reports/weeks/{WEEK}/total.txt)"
    )


def test_stock_dagster_takes_over_where_its_private_code_has_changed(toy, monkeypatch):
    toy.poc("run", "quarter", WEEK)
    monkeypatch.setitem(sys.modules, "poc_pipeline.orchestration.instance", None)
    assert outcomes(toy.poc("run", "week", WEEK, "--upto", "readings")) == {("readings", WEEK): "built"}
    with open_instance(toy.open()) as instance:
        assert type(instance) is dg.DagsterInstance
        assert instance.get_runs()[0].is_success


@pytest.mark.parametrize("name", ["data [2019]", "a*b", "100% #1", "O'Neil"])
def test_the_roots_own_name_means_nothing_to_dagster(toy, tmp_path, name):
    odd = ToyRoot(tmp_path / "odd" / name)
    assert odd.poc("run", "week", WEEK, "--upto", "readings").status == 0
    with open_instance(odd.open()) as instance:
        assert not instance.telemetry_enabled
        assert instance.get_runs()[0].is_success
    assert list((tmp_path / "odd").iterdir()) == [odd.path]
    assert (odd.path / "dagster/history/event_log.db").exists()


def test_a_name_that_dagster_would_misread_is_refused_before_anything_is_written(toy, tmp_path):
    odd = ToyRoot(tmp_path / "odd" / "why? not")
    result = odd.poc("run", "week", WEEK)
    assert result.status == 1 and "Rename that folder" in result.err
    assert list((tmp_path / "odd").iterdir()) == [odd.path] and not (odd.path / "dagster").exists()
