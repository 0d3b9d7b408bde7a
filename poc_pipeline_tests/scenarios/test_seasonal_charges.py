"""At 1 paisa/kW/h, a MW costs Rs 80 for a day's peak hours and Rs 9,600 for the winter's."""

import pandas as pd
import pytest

from poc_pipeline.errors import InputError
from poc_pipeline.scenarios.common_charge import common_charges
from poc_pipeline.scenarios.seasonal_charges import CHARGEABLE, monthly_charges
from poc_pipeline.scenarios.seasons import HOURLY_RATE
from poc_pipeline_tests.rates.registers import register

# The study had 100 MW on each side, and a third zone that nobody here is billed for.
RATES = pd.DataFrame({"zone": ["Delhi", "Dadri", "Goa"], "side": ["withdrawal", "injection", "withdrawal"]})
RATES = RATES.assign(scenario="winter-peak", charge_rs=960_000.0, **{HOURLY_RATE: 1.0})
HEADER = "zone,side,period,month,forecast_mw,actual_mw,short_term_mw,short_term_days,energy_mwh"
DELHI, DADRI = "Delhi,withdrawal,peak", "Dadri,injection,peak"


def billed_rs(who, *months):
    rows = register(CHARGEABLE, HEADER, f"{who},2019-11,100,,,,", *(f"{who},{month}," for month in months))
    return (monthly_charges(rows, RATES)["amount_paise"] / 100).tolist()


def test_short_term_demand_of_up_to_a_month_pays_for_its_own_days():
    # 50 MW × 31 days × Rs 80. The 140 MW that were metered are within the approval.
    assert billed_rs(DELHI, "2019-12,,140,150,") == [240_000, 364_000, 240_000, 240_000]


def test_short_term_demand_of_over_a_month_becomes_the_seasons_demand():
    # The season is now 150 × 9,600. Of that 6,04,000 is paid, and two months are left.
    assert billed_rs(DELHI, "2019-12,,,150,", "2020-01,,,150,1") == [240_000, 364_000, 418_000, 418_000]


def test_only_the_level_that_lasted_over_a_month_becomes_chargeable():
    # 120 MW × 9,600, and December's 30 MW above that for 20 days, less the 5,60,000 paid.
    assert billed_rs(DELHI, "2019-12,,,150,20", "2020-01,,,120,20") == [240_000, 320_000, 320_000, 320_000]


def test_a_generators_short_term_capacity_stays_short_term():
    assert billed_rs(DADRI, "2019-12,,,150,", "2020-01,,,150,1") == [240_000, 364_000, 244_000, 240_000]


def test_metering_above_the_approval_counts_for_the_whole_season():
    assert sum(billed_rs(DELHI, "2019-12,,160,150,5")) == 160 * 9_600


def test_a_level_below_an_earlier_months_forecast_is_taken_for_a_slip():
    with pytest.raises(InputError, match=r"row 3: .*not the addition"):
        billed_rs(DELHI, "2019-12,,,50,")


def trued_up(*lines):
    rows = register(CHARGEABLE, HEADER, *lines)
    return common_charges(rows, RATES, monthly_charges(rows, RATES))


@pytest.mark.parametrize(("forecast_mw", "gap_rs"), [(90, 96_000), (125, -240_000)])
def test_the_common_charge_shares_under_or_over_recovery_by_energy(forecast_mw, gap_rs):
    table = trued_up(
        f"{DELHI},2019-11,{forecast_mw},,,,100", f"{DELHI},2020-02,,,,,200", f"{DADRI},2019-11,100,,,,100"
    )
    amounts_rs = table.set_index("customer")["amount_paise"] / 100
    assert amounts_rs.to_dict() == {"Delhi": gap_rs * 3 / 4, "Dadri": gap_rs / 4}
    assert set(table["season"]) == {"2019 winter"}


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("100,,,,", "Dadri has no energy_mwh"),
        ("100,,50,,1", "not the addition"),
        ("100,,150,31,1", "more than the month has"),
        ("100,,,3,1", "short_term_mw is blank"),
    ],
)
def test_a_row_that_cannot_be_settled_is_named(cells, message):
    with pytest.raises(InputError, match=f"row 3: .*{message}"):
        trued_up(f"{DELHI},2019-11,100,,,,1", f"{DADRI},2019-11,{cells}")
