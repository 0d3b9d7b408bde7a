"""`poc ui` with the real web server. test_month_in_a_browser.py has the daemon too."""

import os
import re
import signal
import socket
import subprocess
import sys

import psutil
import pytest

from poc_pipeline.orchestration import processes
from poc_pipeline.orchestration.home import open_instance, writable_home
from poc_pipeline_tests.orchestration.processes import (
    ask,
    eventually,
    processes_on,
    reserved_port,
    running_poc,
    serving,
)
from poc_pipeline_tests.support import poc

LAUNCH = """mutation { launchRun(executionParams: {selector: {jobName: "week",
    repositoryName: "__repository__", repositoryLocationName: "poc_pipeline"}}) { __typename } }"""
# A command that will not stop when asked, with a child that will not either.
STUBBORN = """
import os, signal, subprocess, sys, time
from types import SimpleNamespace
from poc_pipeline.orchestration import processes
processes.SECONDS_TO_STOP = 0.2
from poc_pipeline.orchestration.ui import stop_with_parent

DEAF = "import signal as s, time; s.signal(s.SIGTERM, s.SIG_IGN); print(flush=True); time.sleep(99)"

def command():
    signal.signal(signal.SIGINT, lambda *_: print("asked to stop", flush=True))
    subprocess.Popen([sys.executable, "-c", DEAF])
    time.sleep(300)

# Windows has none of these.
del os.killpg, os.fork, os.setsid, os.getpgid, signal.SIGHUP
stop_with_parent.entry_points = lambda group: {"stubborn": SimpleNamespace(load=lambda: command)}
stop_with_parent._run("stubborn")
"""


@pytest.fixture
def bare_root(tmp_path):
    root = tmp_path / "root [2019]"
    root.mkdir()
    (root / "poc.toml").write_text("start = 2019-04-01\nend = 2019-06-30\n")
    return root


def test_read_only_runs_nothing_and_stops_even_if_killed(bare_root):
    months = '{ assetNodeOrError(assetKey: {path: ["bills"]}) { ... on AssetNode { partitionKeys } } }'
    with serving(bare_root, "--read-only") as ui:
        assert ask(ui, LAUNCH) == {"__typename": "UnauthorizedError"}
        assert len(ask(ui, months)["partitionKeys"]) == 3
        assert re.search(r"telemetry:\s+enabled: false", ask(ui, "{ instance { info } }")["info"])
        assert not [line for line in processes_on(bare_root) if "daemon" in line]
        ui.process.send_signal(signal.SIGKILL)
        eventually(lambda: not processes_on(bare_root))


def test_no_other_program_can_take_the_port_while_dagster_starts(bare_root):
    port, log = reserved_port(), bare_root.parent / "ui.log"
    with (
        running_poc(
            "ui",
            "--data",
            bare_root,
            "--port",
            port,
            "--read-only",
            log=log,
            until="Starting",
            stop=signal.SIGKILL,
        ),
        pytest.raises(OSError, match="in use"),
    ):
        socket.create_server(("127.0.0.1", port)).close()


def test_a_service_and_its_children_stop_with_their_parent_without_process_groups():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", STUBBORN], text=True, **pipes) as service:
        service.stdout.readline()
        (child,) = psutil.Process(service.pid).children()
        service.stdin.close()
        assert service.stdout.read() == "asked to stop\n"
    eventually(lambda: not child.is_running() or child.status() == psutil.STATUS_ZOMBIE)


def test_on_windows_a_service_gets_a_process_group_and_not_a_session(monkeypatch):
    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0x200, raising=False)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        options = processes.out_of_reach_of_ctrl_c()
    assert options == {"creationflags": 0x200}


def test_an_auditor_who_cannot_write_to_the_root_sees_a_copy_of_its_history(toy, monkeypatch):
    toy.poc("run", "quarter", "2019-Q2")
    root, access = toy.open(), os.access
    # Tests may run as root, whom permissions do not stop.
    monkeypatch.setattr(os, "access", lambda path, mode: path != root.dagster_home and access(path, mode))
    with writable_home(root) as home, open_instance(root, home) as instance:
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
