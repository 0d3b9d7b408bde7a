"""The operator's jobs, and the sensors that start them. test_month_in_a_browser.py has them on real bills."""

from datetime import date

import dagster as dg
import pytest

from poc_pipeline.orchestration.failures import failure_text
from poc_pipeline.orchestration.jobs import operator_jobs
from poc_pipeline.pipeline import finality
from poc_pipeline_tests.orchestration.toy_root import FIRST, SECOND, SPAN, hashes

SCHEDULED = {"dagster/schedule_name": "weekly"}


@pytest.fixture
def made_final(monkeypatch):
    """The toy pipeline has no bills, so this notes what would have been made final."""
    calls = []
    for name in ("declare", "notify", "issue"):
        monkeypatch.setattr(
            finality,
            name,
            lambda root, period, *rest, name=name: calls.append((name, period.key, *rest)) or [],
        )
    return calls


def cause(daemon, result):
    assert not result.success
    return failure_text(daemon.instance, result.dagster_run)


@pytest.mark.parametrize(
    ("job", "form", "call"),
    [
        ("declare", {"week": "2019-05-01", "week_again": "29-04-2019"}, ("declare", FIRST.key)),
        ("notify", {"quarter": "2019-Q2", "quarter_again": " 2019-q2"}, ("notify", "2019-04-01")),
        (
            "issue",
            {"month": "2019-04", "month_again": "2019-04", "date": "11-05-2019"},
            ("issue", "2019-04-01", date(2019, 5, 11)),
        ),
    ],
)
def test_a_period_typed_twice_is_made_final(daemon, made_final, job, form, call):
    assert daemon.launch(job, form).success
    assert made_final == [call]


@pytest.mark.parametrize(
    ("job", "form", "message"),
    [
        ("issue", {}, "type the month under both month and month_again"),
        ("declare", {"week": FIRST.key, "week_again": None}, "both week and week_again"),
        ("issue", {"month": "2019-04", "month_again": "2019-05"}, "month_again the month 2019-05"),
        ("notify", {"quarter": 2019, "quarter_again": 2019}, "does not name a quarter"),
        ("issue", {"month": "2020-04", "month_again": "2020-04"}, "outside this data root"),
    ],
)
def test_nothing_is_made_final_unless_the_period_is_typed_twice_alike(daemon, made_final, job, form, message):
    assert message in cause(daemon, daemon.launch(job, form))
    assert made_final == []


def test_a_month_is_issued_and_withdrawn_with_its_documents(june_and_july, tmp_path):
    root = june_and_july.copy(tmp_path / "root").root
    jobs = {job.name: job for job in operator_jobs(root.path)}
    form = {"month": "2019-06", "month_again": "2019-06"}
    with dg.DagsterInstance.ephemeral(str(tmp_path)) as instance:
        jobs["issue"].execute_in_process(form, instance=instance)
        with pytest.raises(dg.Failure, match="Give the reason"):
            jobs["withdraw"].execute_in_process(form, instance=instance)
        assert root.store.final_record("bills", date(2019, 6, 1))
        jobs["withdraw"].execute_in_process(form | {"reason": "A wrong YTC."}, instance=instance)
    assert not root.store.final_record("bills", date(2019, 6, 1))
    pages = (root.reports / "months/2019-06").rglob("*.html")
    assert any("A wrong YTC." in page.read_text(encoding="utf-8") for page in pages)


def test_the_verify_job_fails_on_damage_and_status_check_remembers(toy, daemon):
    toy.build()
    assert daemon.launch("verify").success
    table = next((toy.path / "store/tables/rates").iterdir())
    table.chmod(0o644)
    table.write_bytes(b"damaged")
    assert "store/tables/rates" in cause(daemon, daemon.launch("verify", {"hashes_only": True}))
    assert "0 overdue, 0 stale, 1 failed" in toy.poc("status", "--check").err


def test_the_rebuild_job_gives_each_period_a_run_of_its_own(toy, daemon):
    assert daemon.launch("rebuild", {"missing": True}).success
    assert toy.in_state("missing") == set()
    runs = [(run.job_name, run.status) for run in reversed(daemon.instance.get_runs())]
    names = ["rebuild", "quarter", "week", "month", "week", "month"]
    assert runs == [(name, dg.DagsterRunStatus.SUCCESS) for name in names]


def test_stale_drafts_are_refreshed_once_the_inputs_stop_changing(toy, daemon):
    watch = daemon.watch("stale_drafts")
    toy.build()
    assert watch.settled() == []
    for reading in ("6", "66"):
        toy.write("inputs/meters/b.csv", f"2019-05-06,{reading}")
        assert watch.look() == []
    assert watch.run() == [True]
    assert toy.in_state("stale") == set()
    assert watch.settled() == []


def test_a_rebuild_that_fails_is_not_started_again_until_an_input_is_saved(toy, daemon):
    watch = daemon.watch("stale_drafts")
    before = hashes(toy.build().path)
    toy.write("inputs/meters/b.csv", "2019-05-06,-1")
    assert watch.run() == [False]
    assert watch.settled() == []
    assert "could not refresh" in watch.tick.skip_message
    assert hashes(toy.path) == before
    toy.write("inputs/meters/b.csv", "2019-05-06,100")
    assert len(watch.settled()) == 1


def test_no_rebuild_starts_beside_another_run(toy, daemon):
    toy.build().write("inputs/registers/rate.txt", "4")
    job = daemon.definitions.resolve_job_def("quarter")
    daemon.instance.create_run_for_job(job, status=dg.DagsterRunStatus.STARTED)
    assert daemon.watch("stale_drafts").settled() == []


def test_a_scheduled_week_is_declared_once_and_only_if_poc_toml_asks(toy, daemon, made_final):
    watch = daemon.watch("declare_losses")
    toy.build()
    daemon.launch("week", partition_key=FIRST.key, tags=SCHEDULED)
    daemon.launch("week", partition_key=SECOND.key)
    assert watch.settled() == []
    toy.write("poc.toml", SPAN + "[automation]\ndeclare_losses = true")
    assert watch.run() == [True]
    assert made_final == [("declare", FIRST.key)]
    assert watch.settled() == []


@pytest.mark.parametrize(
    ("name", "text", "objection"),
    [
        ("meters/a.csv", "2019-04-29,10\n2019-04-30,200", "readings failed is_small"),
        ("meters/a.csv", "2019-04-29,-1", "its run did not succeed"),
        ("meters/c.csv", "", "priced is missing"),
    ],
)
def test_a_week_with_any_doubt_is_left_for_a_person_to_declare(toy, daemon, name, text, objection):
    toy.write("poc.toml", SPAN + "[automation]\ndeclare_losses = true")
    toy.write(f"inputs/{name}", text)
    daemon.launch("week", partition_key=FIRST.key, tags=SCHEDULED | {"poc/wait_for_results": "true"})
    watch = daemon.watch("declare_losses")
    assert watch.settled() == []
    assert objection in watch.tick.skip_message
