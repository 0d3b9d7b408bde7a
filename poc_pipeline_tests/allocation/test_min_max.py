import numpy as np
import pytest
from scipy.optimize import linprog

from poc_pipeline.allocation.min_max import fairest_rates
from poc_pipeline_tests.network.grids import small_case
from poc_pipeline_tests.scenarios.files import RTS, Results, write, write_case
from poc_pipeline_tests.support import poc


@pytest.fixture
def three_towns(tmp_path):
    """Each takes 100 MW over a line of its own, so by marginal participation they pay 10, 20 and 60 a MW."""
    towns = (2, 3, 4)
    case = small_case(
        [{"bus": 1, "kind": "reference"}, *({"bus": bus} for bus in towns)],
        [{"from_bus": 1, "to_bus": bus, "x_pu": 0.01} for bus in towns],
        loads=[{"bus": bus, "p_mw": 100} for bus in towns],
    )
    costs = write(tmp_path / "costs.csv", "from_bus,to_bus,cost_rs\n1,2,1000\n1,3,2000\n1,4,6000\n")
    options = "--line-costs", costs, "--zones-by", "bus", "--withdrawals-only"
    return write_case(tmp_path / "towns.m", case), tmp_path / "out", *options


@pytest.mark.parametrize(
    ("band", "rates"),
    [([], [12.5, 25, 52.5]), (["--fair-band", 0], [10, 20, 60]), (["--fair-band", 100], [20, 35, 35])],
)
def test_rates_worked_by_hand(three_towns, band, rates):
    results = Results("study", *three_towns, "--method", "minmax", *band)
    assert list(results["zones"]["rate_rs_per_mw"].dropna()) == pytest.approx(rates)
    paid = results["lines_by_payer"].groupby("zone")["charge_rs"].sum()
    assert list(paid) == pytest.approx([100 * rate for rate in rates])


def test_it_is_compared_with_the_other_methods(three_towns):
    rates = Results("compare", *three_towns)["comparison"].dropna(subset="rate_rs_per_mw").set_index("method")
    assert list(rates.loc["marginal", "rate_rs_per_mw"]) == pytest.approx([10, 20, 60])
    assert list(rates.loc["minmax", "rate_rs_per_mw"]) == pytest.approx([12.5, 25, 52.5])


def test_a_band_needs_the_method(tmp_path):
    assert poc("study", RTS, "--out", tmp_path, "--fair-band", 10).status == 2


@pytest.mark.parametrize("seed", range(8))
def test_no_linear_programme_finds_lower_top_rates(seed):
    """For each k, the least sum of the k highest rates that the bands and the total allow is ours."""
    random = np.random.default_rng(seed)
    count = 6
    rates = random.uniform(0, 100, count)
    band = random.uniform(0, 1)
    mw = np.full(count, 50.0) if seed % 2 else random.uniform(1, 500, count)
    ours = fairest_rates(rates, mw, band)
    assert mw @ ours == pytest.approx(mw @ rates)
    assert (np.abs(ours - rates) <= band * rates + 1e-9).all()
    # With unequal MW, only the highest rate is sure to be the least of any sum.
    for k in range(1, count + 1 if seed % 2 else 2):
        # The unknowns are the rates, their excesses over a threshold, and that threshold.
        least = linprog(
            np.r_[np.zeros(count), np.ones(count), k],
            A_ub=np.c_[np.eye(count), -np.eye(count), -np.ones(count)],
            b_ub=np.zeros(count),
            A_eq=[np.r_[mw, np.zeros(count + 1)]],
            b_eq=[mw @ rates],
            bounds=[*((rate * (1 - band), rate * (1 + band)) for rate in rates), *[(0, None)] * (count + 1)],
        )
        assert np.sort(ours)[-k:].sum() == pytest.approx(least.fun)
