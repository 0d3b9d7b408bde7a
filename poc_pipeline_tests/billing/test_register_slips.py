"""Rows and files that could move money without anyone meaning them to."""

import pytest

from poc_pipeline.errors import InputError
from poc_pipeline_tests.support import PROJECT, poc

CRORE = 10**9


def retire(root, row):
    root.edit("assets", "share_pct\n", "share_pct,in_service_until\n")
    root.edit("assets", ",,,,,\n", ",,,,,,\n")
    root.add("assets", f"{row},,,,,,,,,,31-03-2019")


def test_an_order_for_a_retired_asset_changes_no_other_assets_charge(april, april_copy):
    retire(april_copy, "Old yard,First Grid,substation,1200")
    april_copy.add("ytc_revisions", "Old yard,01-01-2019,01-01-2019,2400")
    assert april_copy.run().table("cost_pool").equals(april.table("cost_pool"))


def test_a_licensee_whose_assets_have_retired_may_have_an_opening_balance(april_copy):
    retire(april_copy, "Old yard,Old Grid,substation,1200")
    april_copy.add("opening_balances", "old grid,500")
    assert (
        april_copy.run().table("disbursements").set_index("licensee")["closing_paise"]["Old Grid"] == 50_000
    )


def test_an_order_for_a_past_month_leaves_the_charge_of_today(april_copy):
    april_copy.write(
        "ytc_revisions",
        "asset,notified_on,effective_from,effective_until,ytc_rs\n"
        "Line B,01-01-2019,01-04-2019,,360000000\n"
        "Line B,10-04-2019,01-03-2019,31-03-2019,120000000\n",
    )
    dues = april_copy.run().table("dues").query("licensee == 'Second Grid'")
    assert dict(zip(dues["kind"], dues["amount_paise"], strict=True)) == {
        "mtc": 3 * CRORE,
        "revision": -CRORE,
    }


def test_an_approval_cannot_hold_twice_in_one_block(april_copy):
    april_copy.add(
        "short_term",
        "S1,bilateral,Hill,Coast,50,08-04-2019,10-04-2019",
        "S1,bilateral,Hill,Coast,60,10-04-2019,12-04-2019",
    )
    assert len(april_copy.run().table("untied_sales")) == 1
    april_copy.add("short_term", "s1,bilateral,Hill,Coast,50,11-04-2019,13-04-2019")
    with pytest.raises(InputError, match="row 4: row 3 gives this approval"):
        april_copy.run()


def test_like_payments_need_their_references(april_copy):
    rows = "received_on,kind,dic,amount_rs,reference\n20-04-2019,bill,Coast,100,A\n20-04-2019,bill,coast,100,"
    april_copy.write("receipts", f"{rows}B\n")
    assert april_copy.run().table("disbursements")["amount_paise"].sum() == 20_000
    april_copy.write("receipts", f"{rows}A\n")
    with pytest.raises(InputError, match="row 3: an earlier row is just the same"):
        april_copy.run()


def test_a_receipt_from_before_the_start_is_warned_of(april_copy):
    april_copy.add("receipts", "12-04-2018,bill,Coast,5000000,")
    (failed,) = (
        each for each in april_copy.run().revision("disbursements").manifest.checks if not each.passed
    )
    assert failed.message.startswith("Row 2 of receipts is dated before start")


def test_an_override_stands_in_for_peaks_that_a_new_drawer_cannot_have(april, april_copy):
    april_copy.write("peaks", "dic,month,peak_mw,own_generation_mw\nCoast,2018-05,210,0\n")
    assert april_copy.run().table("approved_mw").equals(april.table("approved_mw"))


def test_files_that_nothing_reads_are_named(april_copy):
    inputs = april_copy.path / "inputs"
    (inputs / "registers/levels.csv").unlink()
    (inputs / "registers/ytc_revisions.csv").rename(inputs / "registers/ytc_revision.csv")
    for name in (
        "corridor/request/day.csv",
        "registers/README.txt",
        "registers/~$dics.xlsx",
        "meters/any.npc",
    ):
        (inputs / name).parent.mkdir(parents=True, exist_ok=True)
        (inputs / name).touch()
    assert poc("status", "--data", april_copy.path).err.splitlines()[:-1] == [
        "Warning: nothing reads inputs/corridor/request. Rename or move it.",
        'Warning: nothing reads inputs/registers/ytc_revision.csv. Did you mean "ytc_revisions"?',
    ]
    assert "Warning" not in poc("status", "--data", PROJECT / "data").err


def test_a_station_that_the_bus_map_does_not_reach_is_warned_of(april_copy):
    april_copy.edit("bus_map", "1,Hill", "41,Hill\n1,Plains")
    (check,) = april_copy.run().revision("bus_zones").manifest.checks
    assert check.message.startswith("No bus of the case injects for Hill")
    assert not check.passed


def test_an_embedded_dics_access_counts_for_its_state_until_it_has_its_own_account(april_copy):
    april_copy.add("dics", "Mill,consumer,Coast,Coast,,")
    april_copy.add("approved_overrides", "2019-04-01,Mill,5")
    april_copy.add("contracts", "C4,lta,Hill,Mill,,5,01-01-2010,,,")
    april_copy.add("levels", "Mill,-5,16-4-2019,")
    coast = april_copy.run().table("deviations").query("dic == 'Coast'")
    assert coast["approved_mw"].tolist() == [155] * 15 * 96 + [150] * 15 * 96


def test_days_on_which_a_dic_has_access_and_no_account_are_warned_of(april_copy):
    april_copy.edit("levels", "Coast,-195,1-1-2010", "Coast,-195,4-4-2019")
    (check,) = april_copy.run().revision("deviations").manifest.checks
    assert not check.passed
    assert check.message.startswith("No account is open for Coast on 3 of the days.")
