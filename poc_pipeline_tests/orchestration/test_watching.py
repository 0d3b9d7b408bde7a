"""How sensors stay quick: they look closely only after a change, and read new files a few at a time."""

import itertools
import shutil
from types import SimpleNamespace

import pytest

from poc_pipeline.orchestration.sensors import changes, meter_files, watching
from poc_pipeline.pipeline import input_files
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.sources import Source, files_under
from poc_pipeline.store.manifest import Query
from poc_pipeline_tests.orchestration.toy_root import FIRST, SECOND, SPAN


@pytest.fixture
def settled(monkeypatch):
    """Files count as settled the moment they are written."""
    monkeypatch.setattr(input_files, "SETTLED_NS", -(10**9))


@pytest.fixture
def many_files(toy, settled, monkeypatch):
    monkeypatch.setattr(changes, "FILES_IN_A_BATCH", 3)
    for number in range(10):
        toy.write(f"inputs/meters/{number % 2}/{number}.csv", "2019-05-07,1")
    return toy


def test_a_tick_with_nothing_changed_opens_no_input_and_no_manifest(toy, daemon, settled, monkeypatch):
    toy.build()
    watch = daemon.watch("meter_files")
    assert watch.weeks() == []
    with monkeypatch.context() as patch:
        patch.setattr(watching, "InputFiles", None)
        patch.setattr(meter_files, "LiveInputs", None)
        assert watch.look() == []
    assert "No week" in watch.tick.skip_message
    toy.write("inputs/meters/late.csv", "2019-05-07,1")
    assert watch.weeks() == [SECOND.key]


@pytest.mark.parametrize(
    "change",
    [
        lambda toy: toy.write("inputs/meters/0/new.csv", ""),
        lambda toy: toy.write("inputs/meters/new/new.csv", ""),
        lambda toy: toy.write("inputs/registers/rate.txt", "40"),
        lambda toy: toy.write("poc.toml", SPAN + "\n"),
        lambda toy: shutil.rmtree(toy.path / "inputs/meters/1"),
    ],
)
def test_what_arrives_or_goes_and_any_edit_of_a_register_shows_at_once(many_files, change):
    before = changes.inputs_digest(many_files.open())
    assert changes.inputs_digest(many_files.open()) == before
    change(many_files)
    assert changes.inputs_digest(many_files.open()) != before


def test_any_file_written_over_in_place_shows_within_a_round_of_turns(many_files):
    root = many_files.open()
    for path in files_under(root.inputs):
        before = changes.inputs_digest(root)
        path.write_text(path.read_text() + "\n")
        assert any(changes.inputs_digest(root) != before for _ in range(3)), path


def test_a_copied_root_is_not_watched_through_its_original(many_files, tmp_path):
    changes.inputs_digest(many_files.open())
    copy = DataRoot.open(shutil.copytree(many_files.path, tmp_path / "copy"))
    before = changes.inputs_digest(copy)
    (copy.inputs / "meters/new.csv").touch()
    assert changes.inputs_digest(copy) != before


def test_a_damaged_cache_is_only_made_again(many_files):
    root = many_files.build().open()
    before = changes.inputs_digest(root)
    for damage in ("", "[]", '{"turn": 1}'):
        for path in (root.path / ".cache").rglob("*.json"):
            path.write_text(damage)
        assert changes.inputs_digest(root) == before
        assert many_files.in_state("stale") == set()


def test_a_first_look_reads_each_file_once_over_several_ticks(many_files, daemon, monkeypatch):
    # Each file now takes four seconds to read.
    clock = SimpleNamespace(monotonic=itertools.count(step=4).__next__, time_ns=input_files.time.time_ns)
    monkeypatch.setattr(input_files, "time", clock)
    read = []
    monkeypatch.setattr(
        input_files, "Source", SimpleNamespace(read=lambda *it: read.append(it) or Source.read(*it))
    )
    watch = daemon.watch("meter_files")
    for total in (3, 6, 9):
        assert watch.look() == []
        assert "Reading new input files" in watch.tick.skip_message
        assert len(read) == total
    assert watch.weeks() == [FIRST.key, SECOND.key]
    assert len(read) == len(set(read)) == 12


def test_files_are_listed_in_the_order_that_stored_results_hold(toy):
    names = [
        "a/b.csv",
        "a-b/c.csv",
        "a.b",
        "B.csv",
        "ग्रिड 1/x.csv",
        ".git/x",
        "__MACOSX/x",
        "x.tmp/y.csv",
        "z.part",
    ]
    for name in names:
        toy.write(f"inputs/network/{name}", name.encode().hex())
    found = input_files.InputFiles(toy.path).answer(Query(kind="folder", path="network"))
    assert [toy.path / file.name for file in found] == files_under(toy.path / "inputs/network")
    assert len(found) == 6
