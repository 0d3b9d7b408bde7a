"""A run first brings up to date the stale drafts that it needs."""

import dagster as dg

from poc_pipeline.orchestration.events import last_materialised
from poc_pipeline.periods import Cadence
from poc_pipeline_tests.audit.roots import PLAINS
from poc_pipeline_tests.orchestration.toy_root import FIRST, SECOND, SPAN, ToyRoot, hashes, outcomes

APRIL, MAY, JUNE = "2019-04-01", "2019-05-01", "2019-06-01"
CORRECTION = ("inputs/meters/a.csv", "2019-04-29,11")


def test_a_month_refreshes_what_it_needs_in_order_and_says_so(toy, tmp_path):
    toy.build().write(*CORRECTION)
    result = toy.poc("run", "month", MAY)
    assert result.status == 0, result.err
    assert list(outcomes(result).items()) == [
        (("readings", FIRST.key), "built"),
        (("totals", FIRST.key), "built"),
        (("priced", FIRST.key), "built"),
        (("page", FIRST.key), "written"),
        (("owed", APRIL), "built"),
        (("owed", MAY), "built"),
    ]
    clean = ToyRoot(tmp_path / "clean")
    clean.write(*CORRECTION)
    assert hashes(toy.path) == hashes(clean.build().path)
    assert (toy.path / "reports/weeks" / FIRST.key / "total.txt").read_text() == "11"


def test_a_stale_draft_that_the_run_does_not_need_is_left(toy):
    toy.build().write("inputs/registers/rate.txt", "4")
    assert toy.poc("run", "week", FIRST.key).status == 0
    assert toy.in_state("stale") == {("priced", SECOND.key), ("owed", APRIL), ("owed", MAY)}


def test_a_table_that_comes_out_the_same_stops_the_refreshing(toy):
    toy.build().write("inputs/meters/a.csv", "2019-04-29,20\n2019-04-30,10\n")
    done = outcomes(toy.poc("run", "month", MAY))
    assert {asset for asset, _ in done} == {"readings", "totals", "page", "owed"}
    assert ("owed", APRIL) not in done


def test_a_step_that_an_upgrade_has_added_is_built_where_it_is_needed(toy):
    (toy.build().path / "store/current/totals" / FIRST.key).unlink()
    assert outcomes(toy.poc("run", "month", MAY))["totals", FIRST.key] == "built"
    assert toy.in_state("missing") == set()


def test_a_final_result_is_never_refreshed(toy):
    toy.build().make_final("owed", FIRST.within(Cadence.MONTH).start)
    toy.write(*CORRECTION)
    assert outcomes(toy.poc("run", "month", MAY)) == {("owed", MAY): "built"}


def test_a_draft_that_cannot_be_refreshed_stops_the_run_with_its_own_cause(toy):
    before = hashes(toy.build().path)
    toy.write("inputs/meters/a.csv", "2019-04-29,-1")
    result = toy.poc("run", "month", MAY)
    assert result.status == 1
    assert "owed for the month 2019-05 rests on readings for the week 2019-04-29" in result.err
    assert "The least is -1." in result.err
    assert hashes(toy.path) == before


def test_a_draft_outside_the_span_is_not_refreshed(toy):
    toy.build().write("inputs/meters/b.csv", "2019-05-06,6")
    toy.write("poc.toml", SPAN.replace("05-12", "05-05"))
    assert toy.poc("run", "month", MAY).status == 0
    assert ("readings", SECOND.key) in toy.in_state("stale")


def test_a_document_that_cannot_be_written_again_only_warns(toy):
    toy.build().write(*CORRECTION)
    toy.write("reports", "a file where the folder should be")
    result = toy.poc("run", "month", MAY)
    assert result.status == 0
    assert "Run `poc publish week 2019-04-29`" in result.err


def test_a_scheduled_run_refreshes_too_and_the_ui_shows_each_new_revision(toy, daemon):
    toy.build().write(*CORRECTION)
    tags = {"poc/keep_fresh": "true"}
    result = daemon.launch("month", partition_key=MAY, tags=tags)
    assert result.success
    assert toy.in_state("stale") == set()
    record = last_materialised(daemon.instance, "totals", FIRST)
    assert record.run_id == result.run_id
    assert record.asset_materialization.metadata["revision"].value == hashes(toy.path)["totals", FIRST.key]
    assert daemon.instance.get_latest_materialization_event(dg.AssetKey("slab_count")) is None


def test_a_receipt_entered_for_last_month_does_not_stop_this_month(june_and_july, tmp_path):
    root = june_and_july.copy(tmp_path / "root")
    assert root.poc("issue", "2019-06").status == 0
    root.write("receipts", f"received_on,kind,dic,amount_rs\n2019-06-30,bill,{PLAINS},1000\n")
    result = root.poc("run", "month", "2019-07")
    assert result.status == 0, result.err
    assert outcomes(result)["disbursements", JUNE] == "built"
    assert outcomes(result)["payment_statement", JUNE] == "written"
    assert root.table("disbursements", JUNE)["amount_paise"].sum() == 1000_00
