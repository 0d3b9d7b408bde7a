"""`poc init`, and the repository's example data root."""

import shutil
from datetime import date

import pytest

from poc_pipeline.periods import Cadence
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.pipeline.planning import in_running_order
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.sources import Source
from poc_pipeline.tabular.reader import read_register
from poc_pipeline_tests.steps import run_step
from poc_pipeline_tests.support import PROJECT, poc

EXAMPLE = PROJECT / "data"
NEEDED = "accounts assets bus_map contracts cost_weights declared_losses dics peaks zones"


def failed_checks_of_a_whole_run(path):
    root = DataRoot.open(path)
    periods = [
        period for cadence in Cadence if cadence is not Cadence.DAY for period in root.periods(cadence)
    ]
    return [
        check.message
        for period in in_running_order([*periods, root.period(Cadence.DAY, "2019-04-22")])
        for step in catalog().of_cadence(period.cadence)
        for check in run_step(root, step, period).manifest.checks
        if not check.passed
    ]


def test_every_register_has_a_blank_form_that_reads_as_no_rows(tmp_path):
    assert poc("init", tmp_path).status == 0
    for name, register in catalog().registers.items():
        assert read_register(Source.read(tmp_path / f"inputs/registers/{name}.csv"), register).empty
    assert (tmp_path / "inputs/meters").is_dir() and (tmp_path / "inputs/corridor/requests").is_dir()
    assert poc("status", "--data", tmp_path).status == 0


@pytest.mark.parametrize(
    ("options", "start", "end"),
    [
        (["--start", "15-02-2020"], date(2020, 2, 15), date(2020, 3, 31)),
        (["--end", "2020-06-30"], date(2020, 4, 1), date(2020, 6, 30)),
    ],
)
def test_a_date_that_is_not_given_is_the_financial_years(tmp_path, options, start, end):
    poc("init", tmp_path, *options)
    settings = DataRoot.open(tmp_path).settings
    assert (settings.start, settings.end, settings.synthetic) == (start, end, False)


def test_cases_have_a_folder_for_each_quarter_and_under_the_2020_rules_for_each_month(tmp_path):
    poc("init", tmp_path, "--start", "2020-09-01", "--end", "2020-12-31")
    folders = {path.name for path in (tmp_path / "inputs/network").iterdir()}
    assert folders == {"2020-Q3", "2020-Q4", "2020-11", "2020-12"}


def test_the_commented_settings_are_valid_once_uncommented(tmp_path):
    poc("init", tmp_path, "--start", "2019-04-01")
    path = tmp_path / "poc.toml"
    lines = [line.removeprefix("# ") if " = " in line else line for line in path.read_text().splitlines()]
    path.write_text("\n".join(lines))
    rules = DataRoot.open(tmp_path).settings.rules
    assert (rules.pinned, len(rules.overrides)) == ("2015", 2)


@pytest.mark.parametrize("options", [["--start", "soon"], ["--start", "2020-01-01", "--end", "2019-01-01"]])
def test_bad_dates_make_nothing(tmp_path, options):
    assert poc("init", tmp_path / "new", *options).status == 2
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize("name", ["poc.toml", "inputs"])
def test_nothing_is_replaced_and_nothing_is_left_behind(tmp_path, name):
    (tmp_path / name).write_text("mine")
    result = poc("init", tmp_path)
    assert result.status == 2
    assert "exists already" in result.err
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "mine")]


def test_the_example_has_each_register_and_runs_to_bills_without_a_warning(tmp_path):
    assert {path.stem for path in (EXAMPLE / "inputs/registers").iterdir()} >= set(catalog().registers)
    shutil.copytree(EXAMPLE / "inputs", tmp_path / "inputs")
    shutil.copy(EXAMPLE / "poc.toml", tmp_path)
    assert failed_checks_of_a_whole_run(tmp_path) == []
    assert set(poc("sql", "FROM bill_lines", "--data", tmp_path).table()["part"]) == {1, 2, 4}


def test_the_forms_that_are_left_blank_do_no_harm(tmp_path):
    poc("init", tmp_path, "--start", "2019-04-01", "--end", "2019-04-30")
    registers = tmp_path / "inputs/registers"
    (registers / "master.csv").unlink()
    for name in [*(f"{name}.csv" for name in NEEDED.split()), "master.dat", "FICTMTRS.CFG"]:
        shutil.copy(EXAMPLE / "inputs/registers" / name, registers)
    for folder in ("meters", "network"):
        shutil.copytree(EXAMPLE / "inputs" / folder, tmp_path / "inputs" / folder, dirs_exist_ok=True)
    failed_checks_of_a_whole_run(tmp_path)
    assert len(poc("sql", "FROM bills", "--data", tmp_path).table()) >= 3
