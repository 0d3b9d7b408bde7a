import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from poc_pipeline.rates.slabs import place_in_slabs
from poc_pipeline.rates.zonal import paise_per_kwh

zones = st.lists(
    st.tuples(st.one_of(st.just(0.0), st.floats(0.01, 1e7)), st.floats(0.001, 30000)), min_size=1, max_size=40
).map(lambda rows: np.array(rows).T)


def test_eight_zones_worked_by_hand():
    mw = np.array([500, 1000, 2000, 1500, 3000, 2500, 1200, 300])
    slabs = place_in_slabs([20e3, 60e3, 90e3, 120e3, 150e3, 200e3, 260e3, 500e3], mw, 1_842_000_000)
    assert list(slabs.slab) == [1, 2, 3, 3, 4, 6, 7, 9]
    assert list(slabs.rate_rs) == [33946, 70638, 107330, 107330, 144021, 217405, 254096, 327479]
    assert slabs.scale == pytest.approx(1.0326455, abs=5e-8)
    assert slabs.rate_rs @ mw == 1_842_000_400


def test_the_western_regions_published_slabs_of_may_2015_lie_on_our_ladder():
    published = np.array([305438, 272649, 239859, 174279, 141489, 108699, 75909, 43119])
    slabs = place_in_slabs(published, np.ones(8), published.sum(), clip_deviations=10)
    assert list(slabs.slab) == [9, 8, 7, 5, 4, 3, 2, 1]
    assert np.abs(slabs.rate_rs - published).max() <= 1


def test_a_tie_goes_down_whatever_the_rounding_noise():
    assert list(place_in_slabs([0.1, 0.1 + 0.05, 0.3], [1, 1, 1], 100, 3, clip_deviations=10).slab) == [
        1,
        1,
        3,
    ]


@pytest.mark.parametrize("raw", [[5.0], [5.0, 5.0, 5.0 + 1e-12], [0.0, 0.0]])
def test_equal_rates_share_one_slab(raw):
    slabs = place_in_slabs(raw, [100] * len(raw), 60_000 * len(raw))
    assert (set(slabs.slab), set(slabs.rate_rs)) == ({1}, {600})


@given(zones, st.floats(0, 1e11), st.integers(1, 12))
def test_slabs_are_ordered_never_negative_and_recover_the_pool(zones, pool_rs, count):
    raw, mw = zones
    slabs = place_in_slabs(raw, mw, pool_rs, count)
    by_raw = np.argsort(raw)
    assert (np.diff(slabs.slab[by_raw]) >= 0).all()
    assert (np.diff(slabs.rate_rs[by_raw]) >= 0).all()
    assert slabs.ladder_rs.min() >= 0
    assert slabs.rate_rs @ mw == pytest.approx(pool_rs, abs=mw.sum() / 2 + 0.05)


def test_a_monthly_rate_in_paise_for_each_kwh():
    assert [paise_per_kwh(rate_rs, 720.0) for rate_rs in (72_000, 305_438)] == [10.0, 42.42]
