import pytest

from poc_pipeline.errors import PocError
from poc_pipeline_tests.billing.small_root import CASE, SmallRoot

CRORE = 10**9  # in paise


def test_2011_rates_are_half_uniform_and_buyers_pay_for_tied_generation(tmp_path):
    root = SmallRoot(tmp_path / "root", "2013-04-01", "2013-04-30").run()
    # Rs 10 crore over 1,000 approved MW is 1,00,000. Hybrid: Hill 5 crore, Plains 2, Coast 3.
    raw = root.table("zonal_rates").set_index("zone")["raw_rate_rs_per_mw_month"]
    assert raw.to_dict() == pytest.approx({"Hill": 100000, "Plains": 50000 + 1e7 / 300, "Coast": 125000})
    assert list(root.table("slab_ladder")["slab"]) == [1, 2, 3]
    injection = root.lines("poc", "2013-04-01").query("side == 'injection'")
    assert injection.set_index("dic")["quantity"].to_dict() == {"Coast": 150, "Hill": 100, "Plains": 250}
    assert root.lines("reliability", "2013-04-01").empty


def test_2011_scenarios_are_weighted(tmp_path):
    root = SmallRoot(tmp_path / "root", "2013-04-01", "2013-04-30")
    night = CASE.replace("2 1 300", "2 1 100").replace("3 1 200", "3 1 400")
    root.case_path("2013-Q2").with_name("night.m").write_text(night)
    root.write("scenarios", "scenario,weight\nThree,18\nNight,6\n")
    charges = root.run().table("zonal_rates").set_index("zone")["charge_rs"]
    # Plains has 3/10 of line A's usage by day, and 1/10 by night.
    assert charges["Plains"] == pytest.approx(2e8 / 3 * (0.75 * 0.3 + 0.25 * 0.1))


def test_the_change_of_rules_on_1_may_2015_says_what_to_do_and_doing_it_works(tmp_path):
    with pytest.raises(PocError, match=r"2015-05 falls under the 2015 rules.*opening_balances"):
        SmallRoot(tmp_path / "both", "2015-04-01", "2015-05-31").run()
    new = SmallRoot(tmp_path / "new", "2015-05-01", "2015-05-31").run()
    assert len(new.table("slab_ladder")) == 9


def test_2020_components_waivers_and_block_rates(tmp_path):
    root = SmallRoot(tmp_path / "root", "2024-04-01", "2024-04-30")
    root.add("contracts", "G1,gna,,Plains,,300,01-10-2023,,,", "G2,gna,,Coast,,100,01-10-2023,,,")
    root.add(
        "assets",
        "Green,First Grid,renewable_line,48000000,1,3,400,50,,,,,",
        "Link,First Grid,hvdc_regional,120000000,,,,,,North,,,",
        "ICT,First Grid,drawal_transformer,12000000,,,,,,,Coast,,",
    )
    root.add("waivers", "Coast,10")
    # Twelfths keep the figures round.
    root.set_parameter("costs.by_days", "false")
    root.run()

    def amounts(component):
        return root.amounts(component, "2024-04-01")

    assert amounts("nc_re") == {"Coast": 0.1 * CRORE, "Plains": 0.3 * CRORE}
    assert amounts("nc_hvdc") == {"Coast": 0.075 * CRORE, "Plains": 0.225 * CRORE}
    assert amounts("rc") == {"Coast": 0.175 * CRORE, "Plains": 0.525 * CRORE}
    assert amounts("tc") == {"Coast": 0.1 * CRORE}
    # Line A (20/3 crore) is above its SIL of 400 MW, and line B (10/3) at half of it.
    assert amounts("ac_ubc") == pytest.approx({"Coast": (8 / 3 + 5 / 3) * CRORE, "Plains": 4 * CRORE}, abs=1)
    assert sum(amounts("ac_bc").values()) == pytest.approx(5 / 3 * CRORE, abs=1)
    coast_paise = 5.2 * CRORE
    assert amounts("waiver")["Coast"] == pytest.approx(-coast_paise / 10, abs=1)
    assert sum(amounts("waiver_share").values()) == -amounts("waiver")["Coast"]
    rates = root.table("block_rates").set_index("dic").loc["Coast"]
    assert rates["short_term_rate_paise"] == round(1.10 * coast_paise / 2880 / 100)
    assert amounts("deviation") == {"Coast": 95 * 2880 * round(1.25 * coast_paise / 2880 / 100)}


def test_one_root_runs_through_the_change_of_rules_in_november_2020(tmp_path):
    root = SmallRoot(tmp_path / "root", "2020-10-01", "2020-11-30").run()
    assert len(root.lines("poc", "2020-10-01")) == 3
    assert root.lines("poc", "2020-11-01").empty
    assert list(root.table("recovery")["mtc_paise"]) == [
        10 * CRORE,
        round(96 * CRORE * 30 / 365) + round(24 * CRORE * 30 / 365),
    ]


def test_2011_deviation_starts_above_the_approved_mw_that_part_1_bills(tmp_path):
    root = SmallRoot(tmp_path / "root", "2013-04-01", "2013-04-30")
    root.add("levels", "Plains,-310,10-04-2013 00:00,", "Plains,-290,11-04-2013 00:00,")
    # Plains has 250 MW of LTA and pays for 300 approved. Coast draws 195, with 150 and 200.
    excess = root.run().table("deviations").groupby("dic").agg({"excess_mw": "sum", "approved_mw": "max"})
    assert excess.to_dict("index") == {"Plains": {"excess_mw": 10 * 96, "approved_mw": 300}}
