"""Kills, failed writes and runs side by side, in real processes."""

import errno
import json
import os
import random
import shutil
import signal
import subprocess
import sys

import dagster as dg
import pytest

from poc_pipeline.orchestration.home import open_instance
from poc_pipeline.pipeline import sql
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline_tests.orchestration.toy_root import FIRST, SECOND, ToyRoot, hashes
from poc_pipeline_tests.steps import run_step
from poc_pipeline_tests.support import PROJECT

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="the runs to be killed are forked")
CORRECTION = ("inputs/meters/a.csv", "2019-04-29,11")


class Forker:
    """Asks forker.py for runs. It has imported everything once, so each costs only its own work."""

    def __init__(self, process):
        self.process = process

    def start(self, *jobs):
        print(json.dumps(jobs), file=self.process.stdin, flush=True)

    def wait(self):
        return json.loads(self.process.stdout.readline())

    def run(self, root, week=FIRST, kill_at=None):
        self.start({"root": str(root.path), "week": week.key, "kill_at": kill_at})
        return self.wait()[0]


@pytest.fixture(scope="module")
def forker():
    command = [sys.executable, "-m", "poc_pipeline_tests.orchestration.forker"]
    with subprocess.Popen(
        command, cwd=PROJECT, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as process:
        yield Forker(process)


def corrected_by_hand(tmp_path):
    clean = ToyRoot(tmp_path / "clean").build()
    clean.write(*CORRECTION)
    run_week(clean)
    return hashes(clean.path)


def run_week(toy):
    for step in catalog().of_cadence(FIRST.cadence):
        run_step(toy.open(), step, FIRST)


def put_back(toy, saved):
    shutil.rmtree(toy.path / "store")
    shutil.copytree(saved, toy.path / "store")


def test_runs_killed_at_fifty_points_lose_nothing_and_block_nothing(toy, forker, tmp_path):
    old, new = hashes(toy.build().path), corrected_by_hand(tmp_path)
    toy.write(*CORRECTION)
    saved = shutil.copytree(toy.path / "store", tmp_path / "saved")
    forker.run(toy)
    put_back(toy, saved)
    points = forker.run(toy)["points"]
    results_moved = set()
    # Dagster's home is never put back, so each run starts from what the kills before it left.
    for point in random.Random(2019).sample(range(points - 5), 50):
        put_back(toy, saved)
        assert forker.run(toy, kill_at=point)["status"] == -signal.SIGKILL
        left = hashes(toy.path)
        assert left.keys() == old.keys()
        assert all(left[key] in (old[key], new[key]) for key in old), point
        results_moved.add(sum(left[key] != old[key] for key in old))
        run_week(toy)
        assert hashes(toy.path) == new, point
    assert results_moved == {0, 1, 2, 3}
    put_back(toy, saved)
    assert toy.poc("run", "week", FIRST.key).status == 0
    assert hashes(toy.path) == new
    with open_instance(toy.open()) as instance:
        statuses = {run.status for run in instance.get_runs()}
    assert dg.DagsterRunStatus.FAILURE in statuses
    assert dg.DagsterRunStatus.STARTED not in statuses


def test_a_run_killed_while_it_makes_dagsters_databases_does_not_block_the_next(toy, forker):
    shutil.rmtree(toy.build().path / "dagster")
    assert forker.run(toy, kill_at=25)["status"] == -signal.SIGKILL
    assert list((toy.path / "dagster").glob(".*/history/*.db"))
    assert forker.run(toy)["status"] == 0


def test_ctrl_c_stops_a_run_and_the_next_one_works(toy, forker):
    toy.build()
    points = forker.run(toy)["points"]
    forker.start({"root": str(toy.path), "week": FIRST.key, "kill_at": points // 2, "signal": signal.SIGINT})
    assert forker.wait()[0]["status"] == 130
    assert forker.run(toy)["status"] == 0


def test_a_run_that_is_alive_is_not_taken_for_dead(toy):
    root = toy.open()

    @dg.op
    def look_from_outside():
        with open_instance(root) as other:
            return other.get_runs()[0].status.value

    with open_instance(root) as instance:
        result = dg.GraphDefinition("look", node_defs=[look_from_outside]).execute_in_process(
            instance=instance
        )
    assert result.output_for_node("look_from_outside") == "STARTED"


@pytest.mark.parametrize("failing", ["archive", "tables", "manifests", "current"])
def test_a_full_disk_leaves_the_last_good_revision(toy, tmp_path, monkeypatch, failing):
    old, new = hashes(toy.build().path), corrected_by_hand(tmp_path)
    toy.write(*CORRECTION)
    sync = os.fsync

    def sync_unless_full(descriptor):
        drafts = (toy.path / "store" / failing).rglob(".*.tmp")
        if any(os.path.samestat(os.fstat(descriptor), draft.stat()) for draft in drafts):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        sync(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", sync_unless_full)
        result = toy.poc("run", "week", FIRST.key)
    assert result.status == 1
    assert "No space left on device" in result.err
    assert "Stack" not in result.err
    assert hashes(toy.path) == old
    assert not list((toy.path / "store").rglob("*.tmp"))
    run_week(toy)
    assert hashes(toy.path) == new


def test_dagsters_own_failed_write_is_a_plain_error_and_blocks_nothing(toy, forker):
    before = hashes(toy.build().path)
    forker.start({"root": str(toy.path), "week": FIRST.key, "most_file_bytes": 700_000})
    (ended,) = forker.wait()
    assert ended["status"] == 1
    assert "Check that the disk has room" in ended["err"]
    assert "File " not in ended["err"], ended["err"]
    assert forker.run(toy)["status"] == 0
    assert hashes(toy.path) == before


def test_runs_at_once_on_one_week_and_on_another_with_a_query_open(toy, forker, tmp_path):
    clean = ToyRoot(tmp_path / "clean").build()
    shutil.rmtree(toy.build().path / "dagster")
    for root in (toy, clean):
        root.write(*CORRECTION)
        root.write("inputs/meters/b.csv", "2019-05-06,6")
    with sql.connect(toy.open().store, ["totals"]) as query:
        forker.start(*({"root": str(toy.path), "week": week.key} for week in (FIRST, FIRST, SECOND)))
        during = query.execute("select mwh from totals order by week")
        assert during.fetchone() == (30,)
        assert [ended["status"] for ended in forker.wait()] == [0, 0, 0]
        assert during.fetchall() == [(5,)]
        assert query.sql("select sum(mwh) from totals").fetchall() == [(35,)]
    weekly = {key: revision for key, revision in hashes(clean.build().path).items() if key[0] != "owed"}
    assert weekly.items() <= hashes(toy.path).items()


def test_a_run_in_a_shells_background_job_leaves_sigterm_working(toy):
    toy.build()
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        assert toy.poc("run", "week", FIRST.key).status == 0
    finally:
        signal.signal(signal.SIGINT, before)
    assert signal.getsignal(signal.SIGTERM) is not signal.SIG_IGN
