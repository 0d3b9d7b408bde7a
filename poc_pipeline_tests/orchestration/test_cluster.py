"""Real PostgreSQL, Redis and workers, all on loopback and all started here."""

import logging
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from pathlib import Path

import dagster as dg
import pytest
from dagster._daemon.monitoring.run_monitoring import monitor_started_run

from poc_pipeline.orchestration.dead_runs import fail_dead_runs
from poc_pipeline.orchestration.home import open_instance
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline_tests.orchestration.processes import eventually, reserved_port, running, running_poc
from poc_pipeline_tests.orchestration.toy_root import SPAN, hashes
from poc_pipeline_tests.support import PROJECT, poc

needs_extra = pytest.mark.skipif(not find_spec("dagster_celery"), reason="the cluster extra is not installed")
# A worker as it runs on Windows.
WITHOUT_FORK = """
from poc_pipeline.cli.main import main
from poc_pipeline.orchestration import workers
workers.CAN_FORK = False
main()
"""


def program(name):
    debian = sorted(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"))
    return (debian[-1] if debian else shutil.which(name)) or pytest.skip(f"{name} is not installed")


@contextmanager
def postgres(log):
    initdb, server, is_ready = map(program, ("initdb", "postgres", "pg_isready"))
    port = reserved_port()
    with tempfile.TemporaryDirectory() as folder:
        options = {"cwd": folder}
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root
            options["user"] = "postgres"
            shutil.chown(folder, "postgres")
        setup = [initdb, "-D", "db", "-U", "poc", "-A", "trust", "-E", "UTF8", "--no-sync"]
        subprocess.run(setup, check=True, capture_output=True, **options)
        command = [server, "-D", "db", "-F", "-h", "127.0.0.1", "-p", port, "-k", folder]
        with running(command, log, stop=signal.SIGINT, **options):
            eventually(
                lambda: (
                    subprocess.run(
                        [is_ready, "-q", "-U", "poc", "-h", "127.0.0.1", "-p", str(port)]
                    ).returncode
                    == 0
                )
            )
            yield f"postgresql://poc@127.0.0.1:{port}/postgres"


@contextmanager
def redis(log):
    port = reserved_port()
    with running(
        [program("redis-server"), "--bind", "127.0.0.1", "--port", port, "--save", ""], log, cwd=log.parent
    ):
        eventually(lambda: "Ready to accept" in log.read_text())
        yield f"redis://127.0.0.1:{port}/0"


@pytest.fixture
def cluster_table(tmp_path, monkeypatch):
    with postgres(tmp_path / "postgres.log") as database, redis(tmp_path / "redis.log") as queue:
        monkeypatch.setenv("POC_REDIS", queue)
        yield f'\n[cluster]\npostgres = "{database}"\nredis = {{env = "POC_REDIS"}}\n'


def inputs_on_cluster(original, root, cluster_table):
    shutil.copytree(original / "inputs", root / "inputs")
    (root / "poc.toml").write_text((original / "poc.toml").read_text() + cluster_table)
    return root


@pytest.mark.cluster
@needs_extra
def test_two_workers_backfill_a_root_to_the_hashes_of_one_machine(june_and_july, tmp_path, cluster_table):
    root = inputs_on_cluster(june_and_july.path, tmp_path / "shared", cluster_table)
    logs = [tmp_path / f"worker-{number}.log" for number in (1, 2)]
    with ExitStack() as stack:
        for start, log in zip([["-m", "poc_pipeline"], ["-c", WITHOUT_FORK]], logs, strict=True):
            stack.enter_context(
                running([sys.executable, *start, "worker", "--data", root], log, cwd=tmp_path)
            )
        eventually(lambda: all("Waiting for runs" in log.read_text() for log in logs))
        result = poc("backfill", "--from", "2019-06-01", "--to", "2019-06-30", "--data", root)
        assert result.status == 0, result.err
        with open_instance(DataRoot.open(root)) as instance:
            runs = instance.get_runs()
            # The daemon must not ask Celery about a run that was started here, as `poc run` starts one.
            local = instance.add_run(dg.DagsterRun("week", status=dg.DagsterRunStatus.STARTED))
            monitor_started_run(
                instance, None, instance.get_run_record_by_id(local.run_id), logging.getLogger()
            )
            assert not instance.run_launcher.terminate(local.run_id)
    # June's last weeks apply their losses in July, and so wait for July's quarter.
    waiting = {("scheduling_losses", "2019-06-17"), ("scheduling_losses", "2019-06-24")}
    june = {key: revision for key, revision in hashes(june_and_july.path).items() if key[1] < "2019-07"}
    assert hashes(root) == {key: revision for key, revision in june.items() if key not in waiting}
    assert {run.status for run in runs} == {dg.DagsterRunStatus.SUCCESS}
    runs_taken = [log.read_text().count("Ran ") for log in logs]
    assert min(runs_taken) > 0
    assert sum(runs_taken) == len(runs)
    assert not (root / "dagster/history").exists()
    assert os.environ["POC_REDIS"] not in (root / "dagster/dagster.yaml").read_text()


@pytest.mark.cluster
@needs_extra
def test_a_killed_worker_takes_down_the_runs_it_held_and_no_others(tmp_path, cluster_table):
    root = inputs_on_cluster(PROJECT / "data", tmp_path / "shared", cluster_table)
    log = tmp_path / "worker.log"

    def with_status(status):
        fail_dead_runs(instance)
        return {run.run_id for run in instance.get_runs() if run.status.value == status}

    def held():
        return {claim.name for claim in root.glob("dagster/workers/*/*")}

    with (
        open_instance(DataRoot.open(root)) as instance,
        running_poc("worker", "--data", root, log=log, until="Waiting", start_new_session=True) as worker,
        running_poc("backfill", "--data", root, log=tmp_path / "backfill.log", until=""),
    ):
        # It runs one at a time, so the second has been taken and not started.
        eventually(lambda: len(held()) > 1)
        os.killpg(worker.pid, signal.SIGSTOP)
        unfinished, failed_while_alive = held() - with_status("SUCCESS"), with_status("FAILURE")
        os.killpg(worker.pid, signal.SIGKILL)
        assert failed_while_alive == set()
        eventually(lambda: unfinished <= with_status("FAILURE") | with_status("SUCCESS"))
        assert set() < with_status("FAILURE") <= unfinished


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ('postgress = "x"', 'Did you mean "postgres"?'),
        ('postgres = "postgresql://127.0.0.1/poc"', "redis must be a URL"),
        ('postgres = 5\nredis = "redis://127.0.0.1"', "postgres must be a URL"),
        ('postgres = {env = "POC_NEVER_SET"}', "POC_NEVER_SET, which is not set"),
    ],
)
def test_a_mistake_in_the_setting_is_named(toy, table, message):
    toy.write("poc.toml", f"{SPAN}[cluster]\n{table}\n")
    result = toy.poc("run", "quarter", "2019-Q2")
    assert result.status == 1
    assert message in result.err


@needs_extra
@pytest.mark.parametrize(("command", "server"), [("rebuild", "PostgreSQL"), ("worker", "Redis")])
def test_a_server_that_is_down_is_named_and_its_password_is_not(toy, command, server):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"poc:made-up@127.0.0.1:{deaf.getsockname()[1]}"
        toy.write(
            "poc.toml",
            f'{SPAN}[cluster]\npostgres = "postgresql://{address}/poc"\nredis = "redis://{address}"\n',
        )
        result = toy.poc(command)
    assert result.status == 1
    assert f"Cannot reach {server}" in result.err
    assert "made-up" not in result.err


def test_a_worker_needs_a_cluster(toy):
    result = toy.poc("worker")
    assert result.status == 1
    assert "no [cluster] table" in result.err
