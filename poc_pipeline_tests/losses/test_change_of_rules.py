"""The example's meters, moved to a week whose loss is applied under the 2020 rules."""

import re
import shutil
from datetime import date

import pytest

from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.pipeline.revision import Revision
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline_tests.steps import run_step
from poc_pipeline_tests.support import PROJECT

WEEK = Period(date(2020, 10, 19), Cadence.WEEK)
STEPS = (
    "meter_readings",
    "location_energy",
    "account_energy",
    "block_losses",
    "weekly_losses",
    "scheduling_losses",
)


@pytest.fixture
def registers(tmp_path):
    (tmp_path / "poc.toml").write_text("start = 2020-10-01\nend = 2020-11-30\n")
    (tmp_path / "inputs/meters").mkdir(parents=True)
    text = (PROJECT / "data/inputs/meters/2019-04-01.npc").read_text()
    moved = re.sub(r"(\d\d)-04-19", lambda day: f"{int(day[1]) + 18}-10-20", text)
    (tmp_path / "inputs/meters/week.npc").write_text(moved)
    return shutil.copytree(PROJECT / "data/inputs/registers", tmp_path / "inputs/registers")


def applied(registers):
    root = DataRoot.open(registers.parent.parent)
    for name in STEPS:
        run_step(root, catalog().steps[name], WEEK)
    return Revision.required(root.store, "scheduling_losses", WEEK)


def edit(path, old, new):
    assert re.search(old, path.read_text())
    path.write_text(re.sub(old, new, path.read_text()))


def test_the_week_in_which_a_loss_is_applied_picks_its_rules(registers):
    revision = applied(registers)
    all_india_pct = revision.source_of("weekly_losses").table().set_index("region")["loss_pct"]["All India"]
    by_side = revision.table().groupby("side")["loss_pct"].agg(set)
    assert by_side.to_dict() == {"injection": {0}, "withdrawal": {all_india_pct}}
    assert all(check.passed for check in revision.manifest.checks)


def test_a_neighbouring_region_is_known_without_being_marked(registers):
    before = applied(registers).table()
    edit(registers / "accounts.csv", r",region\b", ",")
    assert applied(registers).table().equals(before)


def test_an_exemption_in_only_one_register_is_warned_of(registers):
    (registers / "dics.csv").write_text(
        "dic,kind,exempt_from\nHill State,state,\nPlateau Thermal,generator,2019-01-01\n"
    )
    (check,) = applied(registers).manifest.checks
    assert (check.passed, check.message.split(". ")[0]) == (
        False,
        "Only one of accounts and dics exempts Plateau Thermal",
    )
