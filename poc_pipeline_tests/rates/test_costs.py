from datetime import date

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from poc_pipeline.errors import InputError
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.rates.costs import CostRules, arrears, asset_charges, with_payers
from poc_pipeline.registers.assets import ASSETS, YTC_REVISIONS, checked_assets, checked_revisions
from poc_pipeline_tests.rates.registers import parties, register

APRIL = Period(date(2019, 4, 1), Cadence.MONTH)


def costs(asset, *revisions):
    header = "asset,licensee,kind,ytc_rs,in_service_from,in_service_until,billed_to"
    assets = checked_assets(register(ASSETS, header, asset), parties())
    orders = register(YTC_REVISIONS, "asset,notified_on,effective_from,ytc_rs", *revisions)
    return with_payers(assets, parties(), None, hvdc_apart=True), checked_revisions(orders, assets)


def monthly_charge_paise(assets, revisions, month, known_on):
    return asset_charges(assets, revisions, month, known_on, CostRules())["mtc_paise"]


@settings(max_examples=30)
@given(st.integers(0, 10**14), st.integers(0, 11))
def test_any_twelve_months_add_up_to_the_yearly_charge(ytc_paise, first):
    assets, revisions = costs("A,L,substation,0,,,")
    assets["ytc_paise"] = ytc_paise
    months = [
        monthly_charge_paise(assets, revisions, APRIL.shifted(first + n), date.today())[0] for n in range(12)
    ]
    assert sum(months) == ytc_paise
    assert max(months) - min(months) <= 1


def test_a_part_month_goes_by_days():
    assert list(
        monthly_charge_paise(*costs("A,L,substation,3600,11-04-2019,16-04-2019,"), APRIL, APRIL.last_day)
    ) == [6000]


def test_a_later_order_overrules_an_earlier_one_and_brings_its_own_arrears():
    both = costs("A,L,substation,1200,,,", "A,10-06-2019,16-04-2019,2400", "A,10-07-2019,01-05-2019,600")
    assert arrears(*both, APRIL.shifted(1), lambda _: CostRules()).empty
    assert list(arrears(*both, APRIL.shifted(2), lambda _: CostRules())["due_paise"]) == [5000, 10000]
    assert list(arrears(*both, APRIL.shifted(3), lambda _: CostRules())["due_paise"]) == [-15000, -15000]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("A,L,dedicated,1,,,", "row 2: billed_to is blank"),
        ("A,L,hvdc_regional,1,,,", "row 2: region is blank"),
        ("A,L,ac_line,1,,,", "row 2: from_bus is blank"),
        ("A,L,dedicated,1,,,Planes", 'row 2: DIC "Planes" is not in dics.csv. Did you mean "Plains"?'),
        ("A,L,substation,1,02-01-2019,01-01-2019,", "row 2: in_service_until is before in_service_from"),
    ],
)
def test_an_asset_that_cannot_be_billed_is_refused_by_row(row, message):
    with pytest.raises(InputError) as refusal:
        costs(row)
    assert message in str(refusal.value)
