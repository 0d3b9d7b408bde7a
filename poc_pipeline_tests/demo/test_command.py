"""Where `poc demo` writes, and what it leaves alone."""

import errno
from pathlib import Path

import pytest

from poc_pipeline.demo.meter_files import MeterFiles
from poc_pipeline.demo.root import demo_path
from poc_pipeline_tests.support import matpower_case, poc


def test_a_folder_with_anything_in_it_is_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    for target in (tmp_path, tmp_path / "notes.txt"):
        result = poc("demo", "--data", target)
        assert result.status == 2
        assert "never overwrites" in result.err
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("notes.txt", "mine")]


def test_a_second_run_keeps_the_users_edits_and_builds_what_is_missing(demo_copy):
    settings, pointer = demo_copy / "poc.toml", demo_copy / "store/current/disbursements/2019-07-01"
    settings.write_text(settings.read_text().replace("Synthetic Indian grid", "My own title"))
    pointer.unlink()
    result = poc("demo", "--data", demo_copy, "--rules", "2015")
    assert result.status == 0, result.err
    assert "earlier demo" in result.err
    assert "My own title" in result.out
    assert pointer.exists()


@pytest.mark.parametrize(
    "option",
    [("--rules", "2020"), ("--start", "2025-01"), ("--meters", 500), ("--case", matpower_case("case9"))],
)
def test_a_different_demo_does_not_replace_an_earlier_one(demo_root, option):
    result = poc("demo", "--data", demo_root, *option)
    assert result.status == 2
    assert f"made with another {option[0]}" in result.err


def test_a_bad_case_leaves_nothing(tmp_path):
    (tmp_path / "cut.m").write_text(matpower_case("case9").read_text()[:900])
    result = poc("demo", "--data", tmp_path / "new", "--case", tmp_path / "cut.m")
    assert result.status == 1
    assert "cut.m" in result.err
    assert not (tmp_path / "new").exists()


def test_a_disk_that_fills_leaves_nothing(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(MeterFiles, "week", full)
    result = poc("demo", "--data", tmp_path / "new" / "root", "--case", matpower_case("case9"))
    assert result.status == 1
    assert "No space left" in result.err
    assert list(tmp_path.iterdir()) == []


def test_it_steps_aside_from_the_default_root_only_if_that_holds_something_else(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("POC_DATA", raising=False)
    assert demo_path(None) == Path("data")
    poc("init", "data")
    assert demo_path(None) == Path("demo")
    assert demo_path(Path("data")) == Path("data")
    monkeypatch.setenv("POC_DATA", "data")
    assert demo_path(None) == Path("data")


@pytest.mark.parametrize(
    "option",
    [("--rules", "2014"), ("--meters", 0), ("--meters", 10**9), ("--start", "2009-01"), ("--start", "soon")],
)
def test_options_out_of_range_are_refused(tmp_path, option):
    assert poc("demo", "--data", tmp_path, *option).status == 2
    assert list(tmp_path.iterdir()) == []
