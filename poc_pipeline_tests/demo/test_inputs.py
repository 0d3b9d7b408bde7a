import tomllib

import numpy as np
import pandas as pd
import pytest

from poc_pipeline.demo.flows import Flows
from poc_pipeline.demo.grids.any_case import grid_around
from poc_pipeline.demo.grids.india import india
from poc_pipeline.demo.meter_plan import plan_meters
from poc_pipeline.demo.root import Options, write_demo
from poc_pipeline.demo.settings import settings_text
from poc_pipeline.demo.studies import case_files
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.sources import files_under, read_sources
from poc_pipeline_tests.support import matpower_case


@pytest.fixture(scope="module")
def flows():
    return Flows.solve(india())


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in files_under(folder)}


def test_the_inputs_are_the_same_every_time(demo_root, tmp_path):
    write_demo(tmp_path, Options())
    assert contents(tmp_path / "inputs") == contents(demo_root / "inputs")


@pytest.mark.parametrize("count", [88, 100, 137, 1000, 10_000])
def test_any_number_of_meters_reads_the_same_power(flows, count):
    plan = plan_meters(flows, count)
    profile_at = {meter.location: meter.profile for meter in plan.meters}
    assert len(profile_at) == count
    accounts = {(account["region"], account["entity"]): account["location"] for account in plan.accounts}
    for boundary in flows.boundaries:
        feeders = plan.formulas[accounts[boundary.region, boundary.entity]]
        assert sum(profile_at[feeder] for feeder in feeders) == pytest.approx(boundary.profiles.sum(axis=0))


def test_a_line_that_is_metered_at_both_ends_has_a_plausible_loss_in_every_block(flows):
    plan = plan_meters(flows, 10_000)
    profile_at = {meter.location: meter.profile for meter in plan.meters}
    assert len(plan.far_end_of) > 50
    for ends in plan.far_end_of.items():
        near_mw, far_mw = (profile_at[end] @ flows.weights for end in ends)
        loss = (near_mw + far_mw) / np.maximum(near_mw, far_mw)
        assert 0 < loss.min() <= loss.max() < 0.05


def test_too_few_meters_become_the_fewest_that_will_do_and_the_user_is_told(tmp_path):
    notes = []
    write_demo(tmp_path, Options(tuple(read_sources(matpower_case("case9"))), meters=1), note=notes.append)
    count = len((tmp_path / "inputs/registers/master.csv").read_text().splitlines()) - 1
    assert f"This grid needs at least {count} meters, so it has that many." in notes


@pytest.mark.parametrize(
    ("rules", "names"),
    [
        ("2011", [f"2019-Q{number}/{name}.m" for number in (2, 3) for name in ("peak", "evening", "night")]),
        ("2015", ["2019-Q2/peak.m", "2019-Q3/peak.m"]),
        ("2020", [f"2019-0{month}/peak.m" for month in (4, 5, 6, 7)]),
    ],
)
def test_each_rule_set_gets_the_cases_that_it_studies(flows, rules, names):
    files = dict(case_files(flows.grid, rules))
    assert list(files) == names
    assert len(set(files.values())) == len(names)


def test_a_users_case_goes_in_unchanged():
    path = matpower_case("case9")
    files = dict(case_files(grid_around(read_sources(path)), "2011"))
    assert files == dict.fromkeys(["2019-Q2/case9.m", "2019-Q3/case9.m"], path.read_bytes())


# The demo has one true-up, so one rule set shows it as a common charge.
COMMON_CHARGE = {"ledger": {"true_up_shared_by": "energy"}}


@pytest.mark.parametrize(
    ("case", "rules", "parameters"),
    [
        (None, "2011", COMMON_CHARGE),
        (None, "2020", {"components": {"shared_by": "gna"}}),
        ("case9", "2011", COMMON_CHARGE | {"study": {"truncate_below_kv": 345}}),
        ("case14", "2011", COMMON_CHARGE | {"study": {"truncate_below_kv": 0}}),
        ("case145", "2015", {"metering": {"highest_weekly_loss_pct": 100}}),
    ],
)
def test_the_settings_override_only_what_they_must(flows, case, rules, parameters):
    flows = Flows.solve(grid_around(read_sources(matpower_case(case)))) if case else flows
    settings = tomllib.loads(settings_text(flows, rules))
    assert (settings["synthetic"], settings.get("rules", "2015")) == (True, rules)
    assert settings["parameters"] == parameters


@pytest.mark.parametrize(
    ("start", "end", "pinned", "cases"),
    [
        ("2025-01", "2025-04-30", None, ["2025-01", "2025-02", "2025-03", "2025-04"]),
        ("2020-09", "2020-12-31", "2015", ["2020-Q3", "2020-Q4"]),
    ],
)
def test_a_start_moves_the_dates_and_picks_the_rules(tmp_path, start, end, pinned, cases):
    case = tuple(read_sources(matpower_case("case9")))
    write_demo(tmp_path, Options(case, start=Period.parse(Cadence.MONTH, start)))
    settings = tomllib.loads((tmp_path / "poc.toml").read_text(encoding="utf-8"))
    assert (str(settings["start"]), str(settings["end"]), settings.get("rules")) == (
        f"{start}-01",
        end,
        pinned,
    )
    assert "components" not in settings["parameters"]
    assert sorted(path.name for path in (tmp_path / "inputs/network").iterdir()) == cases
    first_peak = pd.read_csv(tmp_path / "inputs/registers/peaks.csv")["month"].min()
    assert first_peak == {"2025-01": "2022-01", "2020-09": "2017-07"}[start]
    deals = (tmp_path / "inputs/registers/short_term.csv").read_text(encoding="utf-8")
    assert f"{start}-05 00:00" in deals
