"""What the default demo shows, once the whole chain has run on it."""

import pandas as pd
import pytest

from poc_pipeline.billing.kind import all_kinds
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.pipeline.sql import connect
from poc_pipeline_tests.demo.built import billed_demo

PAISE_PER_CRORE = 10**9
ONLY_2020 = {"nc_re", "nc_hvdc", "rc", "tc", "ac_ubc", "ac_bc", "waiver", "waiver_share"}


def table(root, name):
    with connect(DataRoot.open(root).store, [name]) as database:
        return database.sql(f"FROM {name}").df()


def test_every_region_has_a_physical_loss_in_each_of_18_weeks(demo_root):
    losses = table(demo_root, "weekly_losses").pivot(index="week", columns="region", values="loss_pct")
    assert losses.shape == (18, 5)
    assert losses.stack().between(2, 5).all()


def test_the_meter_checks_have_something_to_check_and_nothing_to_report(demo_root, demo_outcome):
    registers = demo_root / "inputs/registers"
    assert pd.read_csv(registers / "meter_pairs.csv")[["check", "far_end"]].count().min() >= 5
    assert len(pd.read_csv(registers / "meter_buses.csv")) >= 2
    assert table(demo_root, "meter_findings").empty
    # The demo's cases are taken as given, and show what that is warned of.
    warnings = [line for line in demo_outcome.err.splitlines() if "Warning" in line]
    assert [line.split(",")[0] for line in warnings] == ["Warning: case_mw"] * 2


def test_the_repair_reaches_one_bill(demo_root):
    lines = table(demo_root, "bill_lines")
    flagged = lines[lines["flags"].str.contains("repaired")]
    assert set(zip(flagged["dic"], flagged["month"].dt.month, strict=True)) == {("Sikkim", 5)}


def test_each_kind_of_line_is_on_some_bill(demo_root):
    lines = table(demo_root, "bill_lines")
    # A correction needs an issued bill, and the demo leaves drafts. The common charge replaces the true-up.
    assert set(lines["component"]) == {
        name for name, kind in all_kinds().items() if "2015" in kind.rule_sets
    } - {"correction", "common_charge"}
    assert set(lines.loc[lines["part"] == 3, "month"].dt.month) == {7}


def test_the_money_is_of_the_real_scale_and_balances(demo_root):
    recovery, lines = table(demo_root, "recovery"), table(demo_root, "bill_lines")
    assert (recovery["billed_paise"] / PAISE_PER_CRORE).between(3700, 3900).tolist() == [True] * 4
    assert (recovery["due_paise"] == recovery["billed_paise"] + recovery["carried_paise"]).all()
    assert lines.loc[lines["part"] == 4, "amount_paise"].sum() < 0.001 * lines["amount_paise"].sum()
    slabs = table(demo_root, "rate_slabs")
    assert set(slabs["slab"]) == set(range(1, 10))
    assert slabs["rate_rs_per_mw_month"].between(40_000, 600_000).all()
    assert table(demo_root, "disbursements")["licensee"].nunique() >= 4


def test_a_corridor_limit_binds(demo_root):
    requests = table(demo_root, "corridor_allocations")
    cut = requests[requests["accepted_mw"] < requests["requested_mw"]]
    assert 0 < len(cut) < len(requests)
    assert "gna" not in set(cut["category"])


def test_it_has_every_register_that_its_rules_read(demo_root):
    written = {path.stem for path in (demo_root / "inputs/registers").glob("*.csv")}
    for_events = {"licensees", "missing_weeks", "opening_receivables"}
    assert set(catalog().registers) - written == {"scenarios", "waivers", *for_events}


def test_it_prints_its_results_and_says_that_they_are_synthetic(demo_root, demo_outcome):
    lines = demo_outcome.out.splitlines()
    assert "synthetic" in lines[1]
    assert lines[lines.index("Weekly losses, %") + 1] == "week,ER,NER,NR,SR,WR"
    assert any(line.startswith("Rate slabs") for line in lines)
    assert "dic,2019-04,2019-05,2019-06,2019-07" in lines
    assert f"ui --data {demo_root}" in demo_outcome.out
    assert "synthetic" in (demo_root / "SYNTHETIC.txt").read_text()


@pytest.mark.parametrize(("rules", "components"), [("2011", {"poc", "common_charge"}), ("2020", ONLY_2020)])
def test_a_users_case_runs_to_balanced_bills_under_other_rules(tmp_path_factory, rules, components):
    root = billed_demo(tmp_path_factory, rules)
    recovery, lines = table(root, "recovery").set_index("month"), table(root, "bill_lines")
    assert components <= set(lines["component"])
    assert lines.groupby("month")["amount_paise"].sum().to_dict() == recovery["billed_paise"].to_dict()
    assert (recovery["due_paise"] == recovery["billed_paise"] + recovery["carried_paise"]).tolist() == [
        True
    ] * 4
