"""The 2020 rules beyond the six components, each against figures worked by hand."""

from datetime import date

import pandas as pd
import pytest

from poc_pipeline.periods import Cadence, Period
from poc_pipeline.rates.costs import CostRules, asset_charges, with_payers
from poc_pipeline.registers.assets import ASSETS, YTC_REVISIONS, checked_assets
from poc_pipeline.sources import Source
from poc_pipeline.tabular.reader import empty_register, read_register
from poc_pipeline_tests.audit.roots import assert_adds_up, nodes
from poc_pipeline_tests.billing.small_root import SmallRoot
from poc_pipeline_tests.rates.registers import parties
from poc_pipeline_tests.steps import run_step

MAY, JUNE = "2025-05-01", "2025-06-01"
LAKH = 10**7  # in paise


@pytest.mark.parametrize(
    ("month", "published_rs"),
    [
        ((2024, 2), 47_185_694),
        ((2024, 3), 50_439_880),
        ((2025, 1), 50_578_071),
        ((2025, 2), 45_683_419),
        ((2025, 4), 48_946_521),
    ],
)
def test_a_real_assets_published_charge_goes_by_its_days(month, published_rs):
    listed = read_register(
        Source("assets.csv", b"asset,licensee,kind,ytc_rs\nA,L,substation,595516000\n"), ASSETS
    )
    assets = with_payers(checked_assets(listed, parties()), parties(), None, hvdc_apart=True)
    period = Period(date(*month, 1), Cadence.MONTH)
    charges = asset_charges(
        assets, empty_register(YTC_REVISIONS), period, period.last_day, CostRules(by_days=True)
    )
    assert round(charges["mtc_paise"].item() / 100) == published_rs


@pytest.fixture(scope="module")
def gna(tmp_path_factory):
    """May and June 2025. Each asset that is added costs Rs 1 lakh a day."""
    root = SmallRoot(tmp_path_factory.mktemp("gna") / "root", MAY, "2025-06-30")
    root.add("zones", "Rail,North,", "Late,North,", "Wind,North,")
    root.write(
        "dics",
        "dic,kind,zone,embedded_in,located_in,commissioned_on\n"
        "Hill,generator,,,Coast,\nPlains,state,,,,\nCoast,state,,,,\nMill,consumer,Plains,Plains,,\n"
        "Rail,consumer,,,Plains,\nLate,generator,,,,11-06-2025\nWind,generator,,,Coast,\n",
    )
    root.write(
        "contracts",
        "contract,kind,seller,buyer,mw,start\nG1,gna,,Plains,240,01-10-2023\nG2,gna,,Coast,200,01-10-2023\n"
        "G3,gna,,Mill,40,01-10-2023\nG4,gna,,Rail,20,01-10-2023\nG5,gna,Hill,,490,01-10-2023\n",
    )
    root.add_column("assets", "built_for", "deemed_from")
    root.add(
        "assets",
        "ICT,First Grid,drawal_transformer,36500000,,,,,,,Plains,,,,",
        "Outlet,First Grid,renewable_line,36500000,,,,,,,,,,Late,",
        "Early,Second Grid,reactive,36500000,,,,,21-06-2025,North,,,,,17-05-2025",
    )
    root.add("levels", "Wind,30,1-1-2010,")
    root.add("receipts", "10-05-2025,short_term,Coast,700000,")
    return root.run()


def test_a_located_drawer_pays_no_tc_and_counts_in_its_states_block_rates(gna):
    assert gna.amounts("tc", MAY) == {
        "Mill": round(31 * LAKH * 40 / 280),
        "Plains": round(31 * LAKH * 240 / 280),
    }
    lines = gna.table("bill_lines", MAY)
    charges_paise = lines.query("part == 1 and dic in ['Plains', 'Mill', 'Rail']")["amount_paise"].sum()
    rates = gna.table("block_rates", MAY).set_index("dic")["short_term_rate_paise"]
    assert set(rates[["Plains", "Mill", "Rail"]]) == {round(1.10 * charges_paise / (31 * 96 * 300))}


def test_an_embedded_drawer_shares_its_states_usage_from_june_2025(gna):
    assert "Mill" not in gna.amounts("ac_ubc", MAY)
    june = gna.amounts("ac_ubc", JUNE)
    assert june["Mill"] == pytest.approx(june["Plains"] * 40 / 240, abs=1)


def test_a_late_generator_pays_for_its_assets_until_they_join_the_pools(gna):
    assert (gna.amounts("late_generator_asset", MAY), gna.amounts("nc_re", MAY)) == ({"Late": 31 * LAKH}, {})
    assert gna.amounts("late_generator_asset", JUNE) == {"Late": 10 * LAKH}
    assert sum(gna.amounts("nc_re", JUNE).values()) == 20 * LAKH


def test_an_asset_deemed_in_service_is_paid_half(gna):
    assert sum(gna.amounts("rc", MAY).values()) == 15 * LAKH // 2
    assert sum(gna.amounts("rc", JUNE).values()) == 20 * LAKH // 2 + 10 * LAKH


def test_a_generator_pays_deviation_at_its_states_rate_and_no_first_bill(gna):
    rate_paise = gna.table("block_rates", MAY).set_index("dic").at["Coast", "deviation_rate_paise"]
    (line,) = gna.table("bill_lines", MAY).query("dic == 'Hill'").itertuples()
    assert (line.component, line.side, line.amount_paise) == (
        "deviation",
        "injection",
        10 * 31 * 96 * rate_paise,
    )


def test_a_generator_with_no_access_is_named_and_not_billed(gna):
    assert "Wind" not in gna.amounts("deviation", MAY)
    (failed,) = (
        check for check in gna.revision("deviations", MAY).manifest.checks if "generators" in check.name
    )
    assert not failed.passed and failed.message.startswith("No deviation is billed to Wind.")


@pytest.mark.parametrize(
    ("component", "late_shares"), [("deviation_return", True), ("short_term_return", False)]
)
def test_deviation_and_t_gna_go_back_next_month_by_the_first_bill(gna, component, late_shares):
    collected_paise = sum(gna.amounts("deviation", MAY).values()) if late_shares else 7 * LAKH
    first_bill = gna.table("assessed_lines", JUNE).query("part == 1").groupby("dic")["amount_paise"].sum()
    first_bill = first_bill if late_shares else first_bill.drop("Late")
    returned = pd.Series(gna.amounts(component, JUNE))
    assert returned.sum() == -collected_paise and gna.lines(component, MAY).empty
    assert (returned + collected_paise * (first_bill / first_bill.sum())).abs().max(skipna=False) <= 1


def test_each_line_carries_the_mark_of_its_own_rule(gna):
    marks = gna.table("bill_lines", JUNE).set_index("component")["basis"].to_dict()
    assert {name: marks[name] for name in ("ac_bc", "late_generator_asset", "tc")} == {
        "ac_bc": "data",
        "late_generator_asset": "reported",
        "tc": "unconfirmed",
    }


def test_the_new_lines_are_explained(gna):
    bill = gna.json("explain", "Late", "2025-06")
    assert_adds_up(bill)
    assert [node["asset"] for node in nodes(bill, "asset")] == ["Outlet"]
    assert [node["cause"] for node in nodes(bill, "cause")] == ["deviation"]


def test_before_gna_untied_mw_pay_usage_and_block_rates_have_their_own_factors(tmp_path):
    root = SmallRoot(tmp_path / "root", "2022-04-01", "2022-04-30").run()
    pool_paise = round(960_000_000_00 * 30 / 365) + round(240_000_000_00 * 30 / 365)
    # Line A is two thirds of the pool and full, and line B half full. A fifth of Hill's 500 and 200 MW pay.
    assert root.amounts("ac_ubc", "2022-04-01") == pytest.approx(
        {
            "Hill": pool_paise * (2 / 3 * 100 / 600 + 1 / 6 * 40 / 240),
            "Plains": pool_paise * 2 / 3 * 300 / 600,
            "Coast": pool_paise * (2 / 3 * 200 / 600 + 1 / 6 * 200 / 240),
        },
        abs=100,
    )
    rates = root.table("block_rates").set_index("dic").loc["Coast"]
    base_paise = rates["charges_paise"] / (30 * 96 * 150)
    assert (rates["short_term_rate_paise"], rates["deviation_rate_paise"]) == (
        round(base_paise),
        round(1.05 * base_paise),
    )


def test_a_late_generator_that_no_asset_names_gets_a_warning(gna, tmp_path):
    def check_of(root):
        checks = root.revision("asset_charges", MAY).manifest.checks
        return next(check for check in checks if check.name == "late_generators_have_assets")

    assert check_of(gna).passed
    unnamed = gna.copy(tmp_path / "root")
    unnamed.edit("assets", ",Late,", ",,")
    run_step(unnamed.root, unnamed.steps.steps["asset_charges"], Period.parse(Cadence.MONTH, MAY))
    assert not check_of(unnamed).passed
    assert "No asset names Late in built_for" in check_of(unnamed).message
