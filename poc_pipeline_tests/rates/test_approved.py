from datetime import date

import pytest

from poc_pipeline.errors import InputError
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.rates.access import Access
from poc_pipeline.rates.approved import approved_mw, project
from poc_pipeline.registers.studies import APPROVED_OVERRIDES, PEAKS
from poc_pipeline_tests.rates.registers import contracts, parties, register

QUARTER = Period(date(2015, 7, 1), Cadence.QUARTER)
DICS = parties(
    "West,state,,", "East,state,,", "Unit,generator,9000,10", header="dic,kind,capacity_mw,auxiliary_pct"
)


def history(dic, *yearly_mw, own="", drawal=""):
    years = range(2015 - len(yearly_mw), 2015)
    months = [(7, -3), (8, 0), (9, 3)]
    return [
        f"{year}-0{month},{dic},{mw + swing},{own},{drawal}"
        for year, mw in zip(years, yearly_mw, strict=True)
        for month, swing in months
    ]


def approved(peaks, lta=(), overrides=()):
    access = Access(contracts(DICS, *lta), DICS, QUARTER.overlapping(Cadence.MONTH))
    peaks = register(PEAKS, "month,dic,peak_mw,own_generation_mw,drawal_mw", *peaks)
    overrides = register(APPROVED_OVERRIDES, "quarter,dic,approved_mw", *overrides)
    return approved_mw(QUARTER, peaks, overrides, access, 3).set_index("dic")


def test_three_years_are_projected_by_least_squares():
    assert project([100, 110, 126]) == pytest.approx(138)
    assert project([100, 40, 0]) == 0


@pytest.mark.parametrize("given", [{"own": 11386}, {"drawal": 6550}])
def test_maharashtras_published_withdrawal_is_its_peak_less_its_own_generation(given):
    peaks = history("West", *[17936] * 3, **given) + history("All India", *[17936] * 3)
    assert approved(peaks, ["C,lta,Unit,West,,6550,1-1-2010,"]).at["West", "approved_mw"] == 6550


def test_states_are_scaled_to_the_country_and_the_larger_total_down_to_the_other():
    states = history("West", 100, 110, 126, own=0) + history("East", 62, 62, 62, own=0)
    result = approved(states + history("all india", 180, 180, 180))
    assert result["approved_mw"].to_dict() == {"East": 55.8, "Unit": 180, "West": 124.2}
    short = approved(states + history("all india", 180, 180, 180), ["C,lta,Unit,West,,90,1-1-2010,"])
    assert short["approved_mw"].to_dict() == {"East": 27.9, "Unit": 90, "West": 62.1}


@pytest.mark.parametrize(
    ("peaks", "lta", "expected"),
    [
        ([], [], (8100, "capacity")),
        (history("Unit", 500, 600), [], (700, "projected")),
        (history("Unit", 500, 600), ["C,lta,Unit,,North,650,1-1-2010,"], (650, "LTA")),
        (history("Unit", 9500, 9500, 9500), ["C,lta,Unit,,North,9900,1-1-2010,"], (9000, "projected")),
    ],
)
def test_a_generator_is_capped_and_overload_never_counts(peaks, lta, expected):
    assert tuple(approved(peaks, lta).loc["Unit", ["approved_mw", "basis"]]) == expected


def test_overrides_serve_without_any_history():
    result = approved([], ["C,lta,Unit,West,,90,1-1-2010,"], ["2015-08,west,75", "2015-04,West,1"])
    assert tuple(result.loc["West", ["approved_mw", "basis"]]) == (75, "override")


def test_a_missing_month_is_named():
    with pytest.raises(InputError, match="West has no peak for 2012-07"):
        approved(history("West", 100, 110, 126, own=0)[1:])
