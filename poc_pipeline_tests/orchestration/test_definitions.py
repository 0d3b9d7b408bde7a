"""The real pipeline as Dagster sees it."""

import os
import re
import subprocess
import sys
from datetime import date, datetime
from itertools import pairwise, takewhile
from pathlib import Path

import dagster as dg
import pytest
from dagster._utils.schedules import schedule_execution_time_iterator

from poc_pipeline.orchestration.assembly import build_definitions
from poc_pipeline.orchestration.graph import STAGES
from poc_pipeline.orchestration.home import environment, open_instance
from poc_pipeline.orchestration.input_assets import SETTINGS, all_inputs
from poc_pipeline.orchestration.key_figures import KEY_FIGURES
from poc_pipeline.periods import IST, Cadence, Period
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.pipeline.planning import due_day, scheduled_day
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.publications.catalog import all_publications
from poc_pipeline.store.store import Store
from poc_pipeline_tests.support import PROJECT

CHAINS = [
    "meter_readings location_energy block_losses weekly_losses scheduling_losses",
    "network_case load_flow supply_trace nodal_sensitivities nodal_charges zonal_rates rate_slabs bill_lines",
    "weekly_losses moderation_factors zonal_losses loss_slabs scheduling_losses",
    "location_energy deviations bill_lines bills recovery disbursements",
]


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    path = tmp_path_factory.mktemp("span")
    (path / "poc.toml").write_text("start = 2018-04-01\nend = 2020-03-31\n")
    return DataRoot.open(path)


@pytest.fixture(scope="module")
def definitions(root):
    return build_definitions(root)


@pytest.fixture(scope="module")
def graph(definitions):
    return definitions.resolve_asset_graph()


def ist(text):
    return datetime.fromisoformat(text).replace(tzinfo=IST)


@pytest.mark.parametrize("chain", CHAINS)
def test_the_graph_holds_each_chain(graph, chain):
    for upstream, downstream in pairwise(chain.split()):
        assert dg.AssetKey(upstream) in dg.AssetSelection.assets(downstream).upstream().resolve(graph)


def test_no_asset_rests_on_one_that_nothing_makes(graph):
    assert {key.path[0] for key in graph.external_asset_keys} == {"inputs"}
    assert graph.external_asset_keys == graph.observable_asset_keys


def test_a_weeks_loss_needs_no_network_case(graph):
    behind = dg.AssetSelection.assets("weekly_losses").upstream().resolve(graph)
    assert {catalog().steps[key.path[0]].cadence for key in behind - graph.external_asset_keys} == {
        Cadence.WEEK
    }


def test_each_step_is_in_its_cadences_job_with_a_description_a_schema_and_a_check(definitions, graph):
    for name, step in catalog().steps.items():
        node = graph.get(dg.AssetKey(name))
        assert node.key in definitions.resolve_job_def(step.cadence.value).asset_layer.executable_asset_keys
        assert node.description, name
        assert [column.name for column in node.metadata["dagster/column_schema"].columns] == step.tables[
            0
        ].columns
        assert dg.AssetCheckKey(node.key, "schema") in node.check_keys


@pytest.mark.parametrize(
    ("asset", "first", "last", "count"),
    [
        ("net_schedules", "2018-04-01", "2020-03-31", 731),
        ("weekly_losses", "2018-03-26", "2020-03-30", 106),
        ("bills", "2018-04-01", "2020-03-01", 24),
        ("rate_slabs", "2018-04-01", "2020-01-01", 8),
    ],
)
def test_partitions_cover_the_span_in_indian_time(graph, asset, first, last, count):
    partitions = graph.get(dg.AssetKey(asset)).partitions_def
    keys = partitions.get_partition_keys()
    assert (keys[0], keys[-1], len(keys)) == (first, last, count)
    assert partitions.time_window_for_partition_key(first).start == ist(first)


@pytest.mark.parametrize(
    ("asset", "key", "needs", "first", "last"),
    [
        ("deviations", "2019-05-01", "account_energy", "2019-04-29", "2019-05-27"),
        ("assessed_lines", "2019-05-01", "rate_slabs", "2019-04-01", "2019-04-01"),
        ("bill_lines", "2019-05-01", "bill_lines", "2019-04-01", "2019-04-01"),
        ("scheduling_losses", "2019-06-17", "loss_slabs", "2019-04-01", "2019-07-01"),
        ("net_schedules", "2019-05-29", "scheduling_losses", "2019-05-13", "2019-05-13"),
    ],
)
def test_a_partition_depends_on_the_right_ones_of_another_cadence(graph, asset, key, needs, first, last):
    own, other = (graph.get(dg.AssetKey(name)) for name in (asset, needs))
    mapping = graph.get_partition_mapping(own.key, other.key)
    mapped = mapping.get_upstream_mapped_partitions_result_for_partitions(
        own.partitions_def.subset_with_partition_keys([key]), own.partitions_def, other.partitions_def
    )
    keys = list(mapped.partitions_subset.get_partition_keys())
    assert (keys[0], keys[-1]) == (first, last)


def ticks(schedule, after):
    return schedule_execution_time_iterator(
        ist(after).timestamp(), schedule.cron_schedule, schedule.execution_timezone
    )


def requested(definitions, schedule, moment):
    repository = definitions.get_repository_def()
    with dg.build_schedule_context(scheduled_execution_time=moment, repository_def=repository) as context:
        return [request.partition_key for request in schedule.evaluate_tick(context).run_requests]


@pytest.mark.parametrize(
    ("name", "after", "tick", "partitions"),
    [
        ("weekly", "2019-04-08", "2019-04-11 06:00", ["2019-04-01"]),
        ("weekly", "2019-12-30", "2020-01-02 06:00", ["2019-12-23"]),
        ("monthly", "2019-05-01", "2019-05-11 06:00", ["2019-04-01"]),
        ("monthly", "2019-12-12", "2020-01-11 06:00", ["2019-12-01"]),
        ("quarterly", "2019-04-01", "2019-06-17 06:00", ["2019-07-01"]),
        ("quarterly", "2019-10-01", "2019-12-17 06:00", ["2020-01-01"]),
        ("quarterly", "2020-01-01", "2020-03-17 06:00", []),  # past the root's end
        ("daily", "2019-05-01", "2019-05-01 18:00", []),  # no file covers it
    ],
)
def test_schedules_tick_in_indian_time_and_ask_for_the_right_partition(
    definitions, name, after, tick, partitions
):
    schedule = definitions.resolve_schedule_def(name)
    assert next(ticks(schedule, after)) == ist(tick)
    assert requested(definitions, schedule, ist(tick)) == partitions
    assert schedule.default_status is dg.DefaultScheduleStatus.RUNNING


def test_the_daily_schedule_asks_for_tomorrow_if_it_has_power_to_schedule(demo_root):
    definitions = build_definitions(DataRoot.open(demo_root))
    schedule = definitions.resolve_schedule_def("daily")
    assert requested(definitions, schedule, ist("2019-05-26 18:00")) == ["2019-05-27"]
    # No corridor file covers this one, but long-term contracts run every day.
    assert requested(definitions, schedule, ist("2019-05-01 18:00")) == ["2019-05-02"]


def test_each_period_is_asked_for_once_and_after_the_periods_that_it_reads(root, definitions):
    asked = {}
    for name, cadence in [
        ("weekly", Cadence.WEEK),
        ("monthly", Cadence.MONTH),
        ("quarterly", Cadence.QUARTER),
    ]:
        schedule = definitions.resolve_schedule_def(name)
        moments = takewhile(lambda moment: moment < ist("2020-05-01"), ticks(schedule, "2018-03-01"))
        found = [(key, moment) for moment in moments for key in requested(definitions, schedule, moment)]
        assert [key for key, _ in found] == [period.key for period in root.periods(cadence)]
        asked |= dict(zip(root.periods(cadence), (moment for _, moment in found), strict=True))
    assert all(moment.date() == scheduled_day(period) >= due_day(period) for period, moment in asked.items())
    for quarter in root.periods(Cadence.QUARTER):
        assert asked[quarter] < quarter.start_time
        for week in root.periods(Cadence.WEEK):
            if (quarter.start - week.stop).days >= 20:
                assert asked[week] < asked[quarter]
            if week.shifted(2).start >= quarter.start:
                assert asked[quarter] < asked[week]
    for month in root.periods(Cadence.MONTH):
        assert all(asked[week] < asked[month] for week in month.overlapping(Cadence.WEEK))


def test_dagsters_own_commands_work_from_the_checkout(june_and_july, tmp_path):
    root = june_and_july.copy(tmp_path / "root").root
    pointer = root.path / "store/current/weekly_losses/2019-06-10"
    revision = pointer.read_text()
    pointer.unlink()
    open_instance(root).dispose()
    arguments = "asset materialize -m poc_pipeline.definitions --select weekly_losses --partition 2019-06-10"
    command = [sys.executable, "-m", "dagster", *arguments.split()]
    done = subprocess.run(
        command, cwd=PROJECT, env=os.environ | environment(root), capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert pointer.read_text() == revision


@pytest.mark.parametrize(
    "command", ["dagster definitions validate -w workspace.yaml", "dg check defs --no-check-yaml"]
)
def test_dagster_and_dg_both_load_the_checkout(root, command):
    open_instance(root).dispose()
    program, *arguments = command.split()
    done = subprocess.run(
        [Path(sys.executable).with_name(program), *arguments],
        cwd=PROJECT,
        env=os.environ | environment(root),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr


def test_groups_run_from_left_to_right_and_each_asset_has_an_owner(graph):
    order = ["inputs", *STAGES, "documents"]
    assert {node.group_name for node in graph.asset_nodes} == set(order)
    for node in graph.asset_nodes:
        assert node.description and node.kinds, node.key
        assert node.owners or node.group_name == "inputs"
        for parent in node.parent_keys:
            assert order.index(graph.get(parent).group_name) <= order.index(node.group_name), (
                parent,
                node.key,
            )
    placed = {
        name: graph.get(dg.AssetKey(name)).group_name for name in ("load_flow", "rate_slabs", "weekly_losses")
    }
    assert placed == {"load_flow": "study", "rate_slabs": "rates", "weekly_losses": "losses"}


def test_key_figures_and_column_lineage_name_real_columns(graph):
    for name, figure in KEY_FIGURES.items():
        assert figure.column in catalog().steps[name].tables[0].columns
    lineage = graph.get(dg.AssetKey("bills")).metadata["dagster/column_lineage"]
    assert lineage.deps_by_column["amount_paise"] == [
        dg.TableColumnDep(dg.AssetKey("bill_lines"), "amount_paise")
    ]


def test_each_assets_declared_upstream_covers_all_that_it_read(demo_root, graph, monkeypatch):
    root, steps = DataRoot.open(demo_root), catalog()
    inputs = {each.key: each for each in all_inputs(steps)}
    assert {
        f"inputs/{name}" for name in ("meters", "network", "statements", "corridor/requests", "settings")
    } <= {key.to_user_string() for key in inputs}
    for name, step in steps.steps.items():
        parents = graph.get(dg.AssetKey(name)).parent_keys
        declared = [inputs[key].path for key in parents if key in inputs]
        loops = {dg.AssetKey(need.asset) for need in step.needs if need.feedback}
        assert SETTINGS.key in graph.get_ancestor_asset_keys(dg.AssetKey(name)), name
        for manifest in (root.store.current(name, day) for day in root.store.periods(name)):
            assert {dg.AssetKey(read.asset) for read in manifest.upstream} <= parents | loops, name
            for query in (lookup.query for lookup in manifest.lookups):
                if query.kind == "issued":
                    assert dg.AssetKey("bills") in parents
                else:
                    assert any(f"{query.path}/".startswith(f"{path}/") for path in declared), (
                        name,
                        query.path,
                    )

    read = set()
    manifest_of = Store.manifest
    monkeypatch.setattr(
        Store, "manifest", lambda store, asset, *rest: read.add(asset) or manifest_of(store, asset, *rest)
    )
    for publication in all_publications():
        read.clear()
        publication.render(root, Period.containing(publication.cadence, date(2019, 5, 27)))
        behind = set(graph.get_ancestor_asset_keys(dg.AssetKey(publication.name)))
        for name, step in steps.steps.items():
            for loop in (dg.AssetKey(need.asset) for need in step.needs if need.feedback):
                if dg.AssetKey(name) in behind:
                    behind |= {loop, *graph.get_ancestor_asset_keys(loop)}
        assert set() < set(map(dg.AssetKey, read)) <= behind, publication.name


def test_one_module_alone_names_dagsters_private_code():
    sources = (PROJECT / "poc_pipeline").rglob("*.py")
    private = re.compile(r"dagster\w*\._|dagster_webserver")
    assert [path.name for path in sources if private.search(path.read_text(encoding="utf-8"))] == [
        "instance.py"
    ]
