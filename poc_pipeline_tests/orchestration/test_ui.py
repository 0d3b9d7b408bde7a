"""`poc ui` with the real web server and daemon."""

import http.client
import json
import re
import shutil
import signal
import socket
import subprocess
from contextlib import closing, contextmanager
from types import SimpleNamespace

import pytest

from poc_pipeline.periods import Cadence
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline_tests.browser import chromium_page
from poc_pipeline_tests.orchestration.processes import PATIENCE_SECONDS, eventually, running_poc
from poc_pipeline_tests.orchestration.toy_root import hashes
from poc_pipeline_tests.support import poc

LATE_WEEK = "2019-07-29"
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


def test_dropped_files_give_their_weeks_loss_with_no_command_typed_and_all_stops_on_sigterm(
    demo_root, demo_copy
):
    late = shutil.move(demo_copy / "inputs/meters" / LATE_WEEK, demo_copy.parent / "late")
    for step in catalog().of_cadence(Cadence.WEEK):
        (demo_copy / "store/current" / step.name / LATE_WEEK).unlink()
    with serving(demo_copy) as ui:
        shutil.copytree(late, demo_copy / "inputs/meters" / LATE_WEEK)
        eventually(
            lambda: {run["status"] for run in ask(ui, SENSOR_RUNS)["results"]} & {"SUCCESS", "FAILURE"}
        )
        assert ask(ui, SENSOR_RUNS)["results"] == [{"status": "SUCCESS"}]
        assert ask(ui, "{ instance { info } }")["info"].count("enabled: false") == 2
    assert hashes(demo_copy) == hashes(demo_root)
    assert ui.process.returncode == 0
    assert processes_on(demo_copy) == []
    # Dagster's web server uploads whatever it finds here.
    assert not (demo_copy / "dagster/logs").exists()


@pytest.mark.browser
def test_in_a_browser_the_graph_shows_and_a_partition_is_run_again(demo_root, demo_copy):
    pointer = demo_copy / "store/current/weekly_losses/2019-04-08"
    before = pointer.stat().st_mtime_ns
    with chromium_page() as watched, serving(demo_copy) as ui:
        page, requests = watched.page, []
        page.set_default_timeout(PATIENCE_SECONDS * 1000)
        page.on("request", lambda request: requests.append(request.url))
        page.goto(f"{ui.url}/locations/poc_pipeline/jobs/week")
        for asset in ("meter_readings", "block_losses", "weekly_losses"):
            page.locator("#graph-container").get_by_text(asset, exact=True).first.wait_for()
        page.goto(f"{ui.url}/assets/weekly_losses?view=partitions&partition=2019-04-08")
        page.get_by_role("columnheader", name="Injection (MWh)").wait_for()
        page.get_by_role("button", name=re.compile("^Materialize")).first.click()
        dialog = page.get_by_role("dialog")
        dialog.get_by_role("textbox").first.fill("2019-04-08")
        dialog.get_by_role("textbox").first.press("Enter")
        dialog.get_by_role("button", name="Launch 1 run").click()
        page.goto(page.get_by_role("link", name="View", exact=True).evaluate("link => link.href"))
        page.get_by_text("Success", exact=True).first.wait_for()
    assert pointer.stat().st_mtime_ns > before
    assert hashes(demo_copy) == hashes(demo_root)
    assert all(url.startswith((ui.url, "data:", "blob:")) for url in requests)


def test_read_only_runs_nothing_and_stops_even_if_killed(tmp_path):
    root = tmp_path / "root"
    root.mkdir()
    (root / "poc.toml").write_text("start = 2019-04-01\nend = 2019-06-30\n")
    months = '{ assetNodeOrError(assetKey: {path: ["bills"]}) { ... on AssetNode { partitionKeys } } }'
    with serving(root, "--read-only") as ui:
        assert ask(ui, LAUNCH) == {"__typename": "UnauthorizedError"}
        assert len(ask(ui, months)["partitionKeys"]) == 3
        assert not [line for line in processes_on(root) if "daemon" in line]
        ui.process.send_signal(signal.SIGKILL)
        eventually(lambda: not processes_on(root))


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
