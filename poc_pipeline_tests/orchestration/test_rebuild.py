import sys

import pytest

from poc_pipeline.cli.main import main
from poc_pipeline_tests.orchestration.toy_root import FIRST, SECOND, SPAN, ToyRoot, hashes, outcomes

APRIL, MAY = "2019-04-01", "2019-05-01"
AFTER_FIRST_WEEK = {
    ("readings", FIRST.key),
    ("totals", FIRST.key),
    ("priced", FIRST.key),
    ("owed", APRIL),
    ("owed", MAY),
}


def owed(toy):
    return toy.poc("sql", "select amount_paise from owed order by month").table().amount_paise.tolist()


def test_status_says_why_each_result_is_missing(toy):
    (toy.path / "inputs/meters/b.csv").unlink()
    reasons = toy.poc("status").table().set_index(["asset", "period"]).reason
    assert reasons["readings", FIRST.key].startswith("not run")
    assert reasons["readings", SECOND.key] == "no file under inputs/meters covers it"
    assert reasons["totals", FIRST.key] == "needs readings"


def test_status_names_every_stale_result_and_rebuild_runs_just_those(toy):
    toy.build().write("inputs/meters/a.csv", "2019-04-29,11")
    table = toy.poc("status").table()
    assert toy.in_state("stale") == AFTER_FIRST_WEEK
    assert table[table.state == "stale"].reason.str.startswith("inputs/meters/a.csv changed").all()
    result = toy.poc("rebuild")
    assert result.status == 0
    assert outcomes(result) == dict.fromkeys(AFTER_FIRST_WEEK, "built") | {("page", FIRST.key): "written"}
    assert owed(toy) == [33, 48]
    assert (toy.path / "reports/weeks" / FIRST.key / "total.txt").read_text() == "11"
    assert outcomes(toy.poc("rebuild")) == {}


def test_a_terminal_shows_every_stale_result_under_its_cause(toy, capsys, monkeypatch):
    toy.build().write("inputs/meters/a.csv", "2019-04-29,11")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    with pytest.raises(SystemExit):
        main(["status", "--data", str(toy.path)])
    shown = capsys.readouterr().out
    assert shown.count("inputs/meters/a.csv changed") == 1
    for line in ("week 2019-04-29: readings, totals, priced", "month 2019-04: owed", "month 2019-05: owed"):
        assert line in shown


def test_an_unchanged_table_stops_the_cascade(toy):
    before = hashes(toy.build().path)
    toy.write("inputs/meters/a.csv", "2019-04-29,20\n2019-04-30,10\n")
    done = outcomes(toy.poc("rebuild"))
    assert done["priced", FIRST.key] == "kept"
    assert ("owed", APRIL) not in done
    changed = {key for key, revision in hashes(toy.path).items() if revision != before[key]}
    assert changed == {("readings", FIRST.key), ("totals", FIRST.key)}


def test_rebuild_leaves_final_results_and_status_says_that_their_inputs_moved(toy):
    toy.build().make_final("owed", FIRST.start.replace(day=1))
    toy.write("inputs/registers/rate.txt", "4")
    assert toy.poc("rebuild").status == 0
    assert owed(toy) == [90, 110]
    (final,) = toy.poc("status").table().query("state == 'final'").itertuples()
    assert "priced for the week 2019-04-29 has a new revision" in final.reason


def test_a_failure_is_reported_once_and_stops_no_other_period(toy):
    toy.build().write("inputs/meters/a.csv", "2019-04-29,-1")
    toy.write("inputs/meters/b.csv", "2019-05-06,6")
    result = toy.poc("rebuild")
    assert result.status == 1
    assert [key for key, outcome in outcomes(result).items() if outcome == "failed"] == [
        ("readings", FIRST.key)
    ]
    assert toy.in_state("stale") == AFTER_FIRST_WEEK


def test_a_stale_result_whose_file_has_gone_fails_even_with_missing(toy):
    (toy.build().path / "inputs/registers/rate.txt").unlink()
    assert toy.poc("rebuild", "--missing").status == 1


def test_missing_builds_what_has_its_inputs_and_leaves_the_rest_waiting(toy):
    for name in ("registers/rate.txt", "meters/b.csv"):
        (toy.path / "inputs" / name).unlink()
    assert outcomes(toy.poc("rebuild")) == {}
    result = toy.poc("rebuild", "--missing")
    assert result.status == 0
    assert "Waiting: rates, quarter 2019-Q2: inputs/registers/rate.txt" in result.err
    assert toy.in_state("built") == {(asset, FIRST.key) for asset in ("readings", "totals", "slab_count")}


def test_results_outside_a_narrowed_span_are_still_named(toy):
    toy.build().write("poc.toml", SPAN.replace("05-12", "05-05"))
    toy.write("inputs/meters/b.csv", "2019-05-06,6")
    result = toy.poc("rebuild")
    assert (result.status, owed(toy)) == (0, [90, 90])
    assert "outside the span" in result.err
    assert toy.in_state("stale") == {(asset, SECOND.key) for asset in ("readings", "totals", "priced")}


def test_a_backfill_on_one_machine_gives_the_hashes_of_steps_run_by_hand(toy, tmp_path):
    assert toy.poc("backfill", "--to", "2019-04-30").status == 0
    assert ("readings", SECOND.key) not in hashes(toy.path)
    assert toy.poc("backfill", "--from", SECOND.key).status == 0
    assert hashes(toy.path) == hashes(ToyRoot(tmp_path / "by_hand").build().path)
