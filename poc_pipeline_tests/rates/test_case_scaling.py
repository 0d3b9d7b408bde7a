import pandas as pd
import pytest

from poc_pipeline.network.load_flow import solve_load_flow
from poc_pipeline.rates.case_scaling import missed_peaks, peaks_by_zone, scaled_to_peaks
from poc_pipeline_tests.network.grids import small_case
from poc_pipeline_tests.rates.registers import parties

DICS = parties("West,state", "East,state", "Unit,generator", "Other,generator", header="dic,kind")
ZONES = pd.DataFrame(
    [
        (bus, side, zone)
        for bus, zone in zip("1234", ["Unit", "West", "Other", "East"], strict=True)
        for side in ("injection", "withdrawal")
    ],
    columns=["bus", "side", "zone"],
)


def scaled(lines, generators, loads, peaks_mw, dc_links=()):
    """Lossless, so that the figures are exact. Gives the MW at each bus, and the misses."""
    case = small_case(
        [{"bus": bus, "kind": "reference" if bus == "1" else "pv" if bus == "3" else "pq"} for bus in "1234"],
        [{"from_bus": first, "to_bus": second, "x_pu": 0.01} for first, second in lines],
        [{"bus": bus, "p_mw": mw} for bus, mw in generators],
        [{"bus": bus, "p_mw": mw} for bus, mw in loads],
        dc_links,
    )
    approved = pd.DataFrame({"dic": ["Unit", "West", "Other", "East"], "peak_mw": peaks_mw})
    approved = approved.assign(side=["injection", "withdrawal"] * 2, own_generation_mw=0.0, basis="projected")
    peaks = peaks_by_zone(approved, DICS)
    case = scaled_to_peaks(solve_load_flow(case), ZONES, peaks)
    mw = [*case.generators["p_mw"], *case.loads["p_mw"]]
    return pytest.approx(mw), missed_peaks(solve_load_flow(case), ZONES, peaks)


ONE_ISLAND = ["12", "23", "34"]
UNITS, LOADS = [("1", 300), ("3", 200)], [("2", 300), ("4", 200)]


def test_each_zone_is_scaled_to_its_peak():
    assert scaled(ONE_ISLAND, UNITS, LOADS, [280, 330, 150, 100]) == ([280, 150, 330, 100], [])


def test_a_state_whose_own_generation_is_nil_runs_none():
    units = [("1", 200), ("3", 200), ("2", 100)]
    assert scaled(ONE_ISLAND, units, LOADS, [280, 330, 150, 100]) == ([280, 150, 0, 330, 100], [])


def test_a_negative_load_is_not_netted_from_the_peak():
    loads = [("2", 350), ("2", -50), ("4", 200)]
    mw, _ = scaled(ONE_ISLAND, UNITS, loads, [280, 330, 100, 100])
    assert mw == [280, 100, 330, -50, 100]


def test_islands_balance_by_themselves_and_a_miss_is_named():
    link = {"from_bus": "2", "to_bus": "4", "p_from_mw": 50, "p_to_mw": -50}
    mw, misses = scaled(["12", "34"], [("1", 350), ("3", 150)], LOADS, [500, 300, 100, 300], [link])
    assert mw == [350, 250, 300, 300]
    assert misses == ["Other at 250 MW, not 100", "Unit at 350 MW, not 500"]
