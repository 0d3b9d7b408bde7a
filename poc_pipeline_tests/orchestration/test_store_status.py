"""What the UI shows of each partition is read here as its web server reads it."""

import hashlib
import random
import shutil

import dagster as dg
import pytest
from dagster._core.definitions.data_version import CachingStaleStatusResolver
from dagster._core.loader import LoadingContextForTest

from poc_pipeline.orchestration.sensors import store_status
from poc_pipeline.periods import Cadence
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.pipeline.status import survey
from poc_pipeline_tests.orchestration.toy_root import FIRST, SECOND, SPAN


@pytest.fixture
def watch(daemon):
    return daemon.watch("store_status")


def checked(daemon, status):
    graph = daemon.repository.asset_graph
    keys = [dg.AssetCheckKey(dg.AssetKey(name), "up_to_date") for name in catalog().steps]
    states = daemon.instance.event_log_storage.get_asset_check_state(
        [(key, graph.get(key.asset_key).partitions_def) for key in keys]
    )
    return {
        (key.asset_key.path[0], partition)
        for key, state in states.items()
        for found, subset in state.subsets.items()
        if found.value == status
        for partition in subset.subset_value.get_partition_keys()
    }


def unsynced(daemon, results):
    instance = daemon.instance
    resolver = CachingStaleStatusResolver(
        instance, daemon.repository.asset_graph, LoadingContextForTest(instance)
    )
    return {
        (name, partition, cause.reason)
        for name, partition in results
        for cause in resolver.get_stale_causes(dg.AssetKey(name), partition)
    }


def last_observed(daemon, key, partition=None):
    wanted = dg.AssetRecordsFilter(dg.AssetKey(key.split("/")), asset_partitions=partition and [partition])
    (record,) = daemon.instance.fetch_observations(wanted, limit=1).records
    return {label: entry.value for label, entry in record.asset_observation.metadata.items()}


def event_count(daemon):
    return daemon.instance.event_log_storage.get_maximum_record_id()


def test_whatever_is_edited_run_or_made_final_the_ui_agrees_with_the_store(toy, daemon, watch):
    chance = random.Random(14)
    toy.build()
    acts = [
        lambda: toy.write("inputs/meters/a.csv", f"2019-04-29,{chance.choice([1, 2, -1])}"),
        lambda: toy.write("inputs/meters/b.csv", f"2019-05-06,{chance.choice([5, 6])}\n"),
        lambda: toy.write("inputs/registers/rate.txt", chance.choice("34")),
        lambda: daemon.launch("week", partition_key=chance.choice([FIRST, SECOND]).key),
        lambda: daemon.launch("month", partition_key="2019-05-01"),
        lambda: toy.make_final("priced", FIRST.start),
    ]
    ever_stale = set()
    for act in chance.sample(acts * 2, 12):
        act()
        watch.look()
        results = {(each.asset, each.period.key): each.state for each in survey(toy.open(), catalog())}
        stale = {key for key, state in results.items() if state == "stale"}
        assert checked(daemon, "FAILED") == stale
        assert unsynced(daemon, results) == set()
        ever_stale |= stale
    assert len(ever_stale) > 5


def test_a_partition_shows_its_cause_and_then_that_it_is_mended(toy, daemon, watch):
    toy.build().write("inputs/registers/rate.txt", "4")
    watch.look()
    assert last_observed(daemon, "priced", FIRST.key) == {
        "state": "Stale: inputs/registers/rate.txt changed (through rates for the quarter 2019-Q2)."
    }
    toy.write("inputs/registers/rate.txt", "3")
    watch.look()
    assert last_observed(daemon, "priced", FIRST.key) == {"state": "Up to date."}
    assert checked(daemon, "SUCCEEDED") == toy.in_state("built")


def test_it_repeats_neither_itself_nor_a_run(toy, daemon, watch):
    watch.look()
    before = event_count(daemon)
    watch.look()
    assert event_count(daemon) == before
    daemon.launch("quarter", partition_key=FIRST.within(Cadence.QUARTER).key)
    daemon.launch("week", partition_key=FIRST.key)
    before = event_count(daemon)
    watch.look()
    assert event_count(daemon) == before


def test_a_result_that_has_gone_from_the_store_is_shown_as_missing(toy, daemon, watch):
    daemon.launch("quarter", partition_key="2019-04-01")
    watch.look()
    shutil.rmtree(toy.path / "store")
    watch.look()
    assert checked(daemon, "FAILED") == {("rates", "2019-04-01")}


def test_a_damaged_table_is_named_and_hides_no_other(toy, daemon, watch):
    next((toy.build().path / "store/tables/rates").iterdir()).write_bytes(b"damaged")
    watch.look()
    assert last_observed(daemon, "rates", "2019-04-01")["state"].startswith("It cannot be read")
    assert checked(daemon, "SUCCEEDED") == toy.in_state("built") - {("rates", "2019-04-01")}


def test_a_long_backlog_is_shown_over_several_ticks_with_the_stale_first(toy, daemon, watch, monkeypatch):
    toy.build().write("poc.toml", SPAN + '[parameters]\n"slabs.count" = 5\n')
    monkeypatch.setattr(store_status, "SECONDS_TO_REPORT", 0)
    for _ in range(5):
        watch.look()
    assert "still to be shown" in watch.tick.skip_message
    assert checked(daemon, "FAILED") == {("slab_count", FIRST.key), ("slab_count", SECOND.key)}
    assert checked(daemon, "SUCCEEDED") == set()


def test_inputs_show_their_hashes_when_they_change_and_when_asked(toy, daemon, watch):
    watch.look()
    assert last_observed(daemon, "inputs/registers/rate")["sha256"] == hashlib.sha256(b"3").hexdigest()
    toy.write("inputs/meters/b.csv", "2019-05-06,6")
    watch.look()
    meters = last_observed(daemon, "inputs/meters")
    assert meters["files"] == 2
    assert f"| inputs/meters/b.csv | `{hashlib.sha256(b'2019-05-06,6').hexdigest()}` |" in meters["hashes"]
    toy.write("poc.toml", SPAN + "# edited")
    job = daemon.repository.get_implicit_global_asset_job_def()
    job.execute_in_process(instance=daemon.instance, asset_selection=[dg.AssetKey(["inputs", "settings"])])
    edited = hashlib.sha256((toy.path / "poc.toml").read_bytes()).hexdigest()
    assert last_observed(daemon, "inputs/settings")["sha256"] == edited
