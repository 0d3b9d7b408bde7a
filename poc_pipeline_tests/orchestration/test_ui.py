"""`poc ui` with the real web server and daemon."""

import http.client
import json
import os
import re
import shutil
import signal
import socket
import subprocess
from contextlib import closing, contextmanager
from types import SimpleNamespace

import pytest

from poc_pipeline.orchestration import services
from poc_pipeline.orchestration.home import open_instance
from poc_pipeline.orchestration.listener import Listener
from poc_pipeline.periods import Cadence
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline_tests.browser import chromium_tab
from poc_pipeline_tests.demo.built import copy_root
from poc_pipeline_tests.orchestration.processes import (
    PATIENCE_SECONDS,
    eventually,
    reserved_port,
    running_poc,
)
from poc_pipeline_tests.orchestration.toy_root import hashes
from poc_pipeline_tests.support import poc

LATE_WEEK = "2019-07-29"
LATE_FILES = f"inputs/meters/{LATE_WEEK}"
SENSOR_RUNS = """{ runsOrError(filter: {tags: [{key: "dagster/sensor_name", value: "meter_files"}]}) {
    ... on Runs { results { status } } } }"""
LAUNCH = """mutation { launchRun(executionParams: {selector: {jobName: "week",
    repositoryName: "__repository__", repositoryLocationName: "poc_pipeline"}}) { __typename } }"""


@contextmanager
def serving(root, *options):
    log = root.parent / "ui.log"
    with running_poc("ui", "--data", root, "--port", 0, *options, log=log, until="Ctrl-C") as process:
        url, port = re.search(r"(http://127.0.0.1:(\d+))", log.read_text()).groups()
        yield SimpleNamespace(root=root, url=url, port=int(port), process=process)


def ask(ui, query):
    with closing(http.client.HTTPConnection("127.0.0.1", ui.port)) as connection:
        connection.request(
            "POST", "/graphql", json.dumps({"query": query}), {"Content-Type": "application/json"}
        )
        (answer,) = json.load(connection.getresponse())["data"].values()
    return answer


def processes_on(root):
    listing = subprocess.run(["ps", "-eww", "-o", "args"], capture_output=True, text=True, check=True).stdout
    return [line for line in listing.splitlines() if str(root) in line]


@pytest.fixture(scope="module")
def ui(demo_root, tmp_path_factory):
    """The UI on a demo whose last week's files arrive once it is up. It must stop cleanly on SIGTERM."""
    root = copy_root(demo_root, tmp_path_factory.mktemp("ui") / "demo")
    shutil.rmtree(root / LATE_FILES)
    for step in catalog().of_cadence(Cadence.WEEK):
        (root / "store/current" / step.name / LATE_WEEK).unlink()
    with serving(root) as ui:
        shutil.copytree(demo_root / LATE_FILES, root / LATE_FILES)
        yield ui
    assert ui.process.returncode == 0
    assert processes_on(root) == []


@pytest.mark.browser
def test_in_a_browser_the_graph_shows_and_a_partition_is_run_again(ui):
    pointer = ui.root / "store/current/weekly_losses/2019-04-08"
    revision = pointer.read_text()
    pointer.unlink()
    with chromium_tab() as tab:
        page = tab.page
        page.set_default_timeout(PATIENCE_SECONDS * 1000)
        page.goto(f"{ui.url}/locations/poc_pipeline/asset-groups/losses")
        for asset in ("block_losses", "weekly_losses", "loss_slabs"):
            page.locator("foreignObject").get_by_text(asset, exact=True).first.wait_for()
        page.goto(f"{ui.url}/assets/weekly_losses?view=partitions&partition=2019-04-08")
        page.get_by_text("Injection (MWh)").wait_for()
        page.get_by_role("button", name="Materialize").first.click()
        dialog = page.get_by_role("dialog")
        dialog.get_by_role("textbox").first.fill("2019-04-08")
        dialog.get_by_role("textbox").first.press("Enter")
        dialog.get_by_role("button", name="Launch 1 run").click()
        page.get_by_text("View", exact=True).click()
        page.wait_for_url("**/runs/*")
        page.get_by_text("Success", exact=True).first.wait_for()
    assert pointer.read_text() == revision
    assert tab.requests_outside(ui.url) == []


def test_dropped_files_give_their_weeks_loss_with_no_command_typed(ui, demo_root):
    eventually(lambda: {run["status"] for run in ask(ui, SENSOR_RUNS)["results"]} & {"SUCCESS", "FAILURE"})
    assert ask(ui, SENSOR_RUNS)["results"] == [{"status": "SUCCESS"}]
    assert hashes(ui.root)["weekly_losses", LATE_WEEK] == hashes(demo_root)["weekly_losses", LATE_WEEK]


def test_telemetry_is_off_and_its_uploader_never_starts(ui):
    assert re.search(r"telemetry:\s+enabled: false", ask(ui, "{ instance { info } }")["info"])
    # The uploader makes this folder, and sends whatever is in it.
    assert not (ui.root / "dagster/logs").exists()


@pytest.fixture
def bare_root(tmp_path):
    root = tmp_path / "root"
    root.mkdir()
    (root / "poc.toml").write_text("start = 2019-04-01\nend = 2019-06-30\n")
    return root


def test_read_only_runs_nothing_and_stops_even_if_killed(bare_root):
    months = '{ assetNodeOrError(assetKey: {path: ["bills"]}) { ... on AssetNode { partitionKeys } } }'
    with serving(bare_root, "--read-only") as ui:
        assert ask(ui, LAUNCH) == {"__typename": "UnauthorizedError"}
        assert len(ask(ui, months)["partitionKeys"]) == 3
        assert not [line for line in processes_on(bare_root) if "daemon" in line]
        ui.process.send_signal(signal.SIGKILL)
        eventually(lambda: not processes_on(bare_root))


def test_no_other_program_can_take_the_port_while_dagster_starts(bare_root):
    port, log = reserved_port(), bare_root.parent / "ui.log"
    with (
        running_poc("ui", "--data", bare_root, "--port", port, "--read-only", log=log, until="Starting"),
        pytest.raises(OSError, match="in use"),
    ):
        socket.create_server(("127.0.0.1", port)).close()


def test_an_open_port_is_not_yet_a_ui():
    with Listener("127.0.0.1", 0) as listener:
        assert not listener.is_served()


def test_an_auditor_who_cannot_write_to_the_root_sees_a_copy_of_its_history(toy, monkeypatch):
    toy.poc("run", "quarter", "2019-Q2")
    root, access = toy.open(), os.access
    # Tests may run as root, whom permissions do not stop.
    monkeypatch.setattr(os, "access", lambda path, mode: path != root.dagster_home and access(path, mode))
    with services._writable_home(root) as home, open_instance(root, home) as instance:
        assert root.path not in home.parents
        assert [run.job_name for run in instance.get_runs()] == ["quarter"]


def test_a_port_in_use_is_refused_plainly(toy):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = toy.poc("ui", "--port", taken.getsockname()[1])
    assert result.status == 1
    assert "--port" in result.err


@pytest.mark.parametrize("host", ["0.0.0.0", "::", ""])
def test_a_host_beyond_loopback_needs_its_flag(tmp_path, host):
    # There is no data root here either, so nothing could be served even if this were let through.
    result = poc("ui", "--host", host, "--data", tmp_path)
    assert result.status == 2
    assert "--allow-remote" in result.err
