import pandas as pd
import pytest

from poc_pipeline.periods import Cadence, Period
from poc_pipeline.publications.notification import render_notification
from poc_pipeline.rates.case_comparison import beside_approved
from poc_pipeline_tests.billing.small_root import STEPS, SmallRoot
from poc_pipeline_tests.rates.registers import parties, table
from poc_pipeline_tests.steps import run_step

PARTIES = parties("Maharashtra,state", "Station,generator")
# The state's figures are those of the Third Amendment's presentation, for April to June 2015.
APPROVED = table(
    "dic,side,peak_mw,own_generation_mw,basis",
    ("Maharashtra", "withdrawal", 17_936.0, 11_386.0, "projected"),
    ("Station", "injection", 1_000.0, 0.0, "LTA"),
)


def compared(load_mw, generation_mw, *, is_truncated=False):
    nodes = table(
        "zone,side,mw,weight",
        ("Maharashtra", "withdrawal", load_mw, 1.0),
        ("Maharashtra", "injection", generation_mw, 1.0),
        ("Station", "injection", 1_200.0, 0.25),
        ("Station", "injection", 1_000.0, 0.75),
    )
    return beside_approved(nodes, APPROVED, PARTIES, 5.0, is_truncated=is_truncated).set_index("zone")


def test_each_zones_net_mw_in_the_case_stand_beside_the_approved_ones():
    rows = compared(18_000, 11_000)[["side", "approved_mw", "case_mw", "difference_mw", "differs"]]
    assert rows.to_numpy().tolist() == [
        ["withdrawal", 6_550, 7_000, 450, False],
        ["injection", 1_000, 1_050, 50, False],
    ]


@pytest.mark.parametrize(
    ("load_mw", "generation_mw", "is_truncated", "differs"),
    [
        (17_936, 10_490, False, False),
        (17_936, 10_489, False, True),
        (6_550, 0, False, True),
        (6_550, 0, True, False),
    ],
)
def test_a_zone_differs_beyond_a_twentieth_of_its_peak(load_mw, generation_mw, is_truncated, differs):
    row = compared(load_mw, generation_mw, is_truncated=is_truncated).loc["Maharashtra"]
    assert row["differs"] == differs
    assert pd.isna(row["case_demand_mw"]) == is_truncated


def test_the_run_and_the_notification_warn_of_a_case_that_lacks_the_approved_mw(tmp_path):
    root = SmallRoot(tmp_path / "root")
    root.edit("approved_overrides", "Coast,200", "Coast,260")
    (check,) = root.run().revision("case_mw").manifest.checks
    assert not check.passed and "In 1 of 3 zones" in check.message and "Coast" in check.message
    page = render_notification(root.root, Period.parse(Cadence.QUARTER, "2019-Q2"))["rates.html"]
    assert "In 1 of 3 zones the case does not hold" in page
    assert '>260</td><td class="number">200</td><td class="number">-60<' in page


def test_a_dic_that_is_renamed_after_the_rates_keeps_its_mw(tmp_path):
    root = SmallRoot(tmp_path / "root").run()
    root.issue("2019-04")
    root.write("dics", "dic,kind,zone,aliases\nHill,generator,,\nPlains,state,,\nShore,state,Coast,Coast\n")
    run_step(root.root, STEPS.steps["case_mw"], Period.parse(Cadence.QUARTER, "2019-Q2"), steps=STEPS)
    assert root.table("case_mw").set_index("zone")["approved_mw"]["Coast"] == 200
