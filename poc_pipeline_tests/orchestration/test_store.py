"""What runs rely on the store and the step framework for."""

import os

import pytest

from poc_pipeline.errors import InputError, NotReadyError, PocError
from poc_pipeline.pipeline import input_files
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.pipeline.declaration import DatedFolder
from poc_pipeline.pipeline.inputs import LiveInputs, RecordedInputs
from poc_pipeline.pipeline.runner import calculate
from poc_pipeline.store.manifest import Manifest, Query, sha256_of
from poc_pipeline.store.store import DamagedStoreError
from poc_pipeline_tests.orchestration.toy_root import FIRST, SECOND, SPAN, ToyRoot, hashes
from poc_pipeline_tests.steps import run_step


def run(toy, asset, period=FIRST):
    return run_step(toy.open(), catalog().steps[asset], period).manifest


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_equal_inputs_give_equal_revisions_wherever_the_root_is(toy, tmp_path):
    assert hashes(toy.build().path) == hashes(ToyRoot(tmp_path / "elsewhere").build().path)


def test_a_correction_adds_a_revision_and_changes_nothing_but_the_pointer(toy):
    first = run(toy, "readings")
    before = files_in(toy.path / "store")
    toy.write("inputs/meters/a.csv", "2019-04-29,11")
    second = run(toy, "readings")
    store = toy.open().store
    changed = [path for path, data in before.items() if path.read_bytes() != data]
    assert changed == [store.pointer_path("readings", FIRST.start)]
    assert store.history("readings", FIRST.start) == [first, second]


def test_a_revision_is_recomputed_from_the_store_alone(toy):
    manifest = run(toy, "readings")
    (toy.path / "inputs/meters/a.csv").unlink()
    again = calculate(
        catalog().steps["readings"], FIRST, RecordedInputs(toy.open().store, manifest), catalog()
    )
    assert sha256_of(again.tables["readings"]) == manifest.tables["readings"].sha256


def test_any_changed_byte_of_a_manifest_is_noticed(toy):
    data = run(toy, "readings").to_bytes()
    for place in range(len(data)):
        with pytest.raises(ValueError, match=r"seal|written|line|decode"):
            Manifest.from_bytes(data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :])


def test_a_damaged_table_is_never_read_and_running_again_mends_it(toy):
    path = toy.open().store.table_path("readings", run(toy, "readings").tables["readings"].sha256)
    path.write_bytes(path.read_bytes() + b" ")
    with pytest.raises(DamagedStoreError, match=path.name):
        run(toy, "totals")
    run(toy, "readings")
    assert run(toy, "totals").tables["totals"].rows == 1


def test_a_stale_result_is_never_read(toy):
    toy.build().write("inputs/meters/a.csv", "2019-04-29,11")
    with pytest.raises(NotReadyError, match=r"a\.csv changed"):
        run(toy, "priced")


def test_a_parameter_makes_stale_just_what_read_it(toy):
    toy.build().write("poc.toml", SPAN + '[parameters]\n"slabs.count" = 5\n')
    assert toy.in_state("stale") == {("slab_count", FIRST.key), ("slab_count", SECOND.key)}


def test_an_edit_that_keeps_a_files_size_and_time_is_noticed(toy, monkeypatch):
    monkeypatch.setattr(input_files, "SETTLED_NS", -(10**9))
    path = toy.build().path / "inputs/meters/b.csv"
    before = path.stat()
    assert toy.in_state("stale") == set()
    path.write_text("2019-05-06,6\n")
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert ("readings", SECOND.key) in toy.in_state("stale")


def test_a_file_that_changes_between_hashing_and_reading_is_refused(toy):
    inputs = LiveInputs(toy.open(), catalog())
    (file,) = inputs.files(catalog().steps["rates"], Query(kind="file", path="registers/rate"))
    toy.write(file.name, "4")
    with pytest.raises(InputError, match="changed during the run"):
        inputs.source(file)


def test_a_newer_store_is_refused(toy):
    toy.write("store/format.json", '{"format_version": 99}')
    with pytest.raises(PocError, match="Upgrade"):
        toy.open()


def test_a_file_is_parsed_again_only_if_its_content_has_changed(toy):
    parsed = []
    folder = DatedFolder("meters", lambda source: parsed.append(source.name) or (FIRST.start, FIRST.start))

    def look():
        query = Query(kind="dated", path="meters", first_day=FIRST.start, last_day=FIRST.start)
        return input_files.InputFiles(toy.path).answer(query, folder)

    first = look()
    (toy.path / "inputs/meters/a.csv").touch()
    assert look() == first and len(parsed) == 2
    toy.write("inputs/meters/b.csv", "2019-05-06,6\n")
    assert look() != first and parsed[2:] == ["inputs/meters/b.csv"]
