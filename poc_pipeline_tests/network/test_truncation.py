from dataclasses import replace

import numpy as np
import pytest

from poc_pipeline.errors import PocError
from poc_pipeline.network.load_flow import solve_load_flow
from poc_pipeline.network.truncation import truncate
from poc_pipeline_tests.network.grids import case_named, sent_mw, small_case, solved


@pytest.mark.parametrize(
    ("name", "min_kv"),
    [("case24_ieee_rts", 200), ("case118", 300), ("case300", 200), ("case_ACTIVSg2000", 230)],
)
def test_kept_flows_do_not_change(name, min_kv):
    case = truncate(solved(name), min_kv)
    assert case.buses["base_kv"].min() >= min_kv
    assert 0 < len(case.branches) < len(case_named(name).branches)
    nudged = case.buses.assign(v_pu=case.buses["v_pu"].where(case.buses["kind"] != "pq", 1.0))
    flows = sent_mw(solve_load_flow(replace(case, buses=nudged)))
    np.testing.assert_allclose(flows, sent_mw(solved(name))[flows.index], atol=1e-5)


def test_what_went_below_becomes_load_at_the_boundary():
    whole = solved("case24_ieee_rts")
    boundary = truncate(whole, 200).loads.query("load == 'boundary'").set_index("bus")["p_mw"]
    flows = sent_mw(whole)
    assert boundary["11"] == pytest.approx(flows["11", "9", "1"] + flows["11", "10", "1"])


@pytest.mark.parametrize(
    ("name", "message"), [("case14", "give a base kV"), ("case9", "no branch at 400 kV")]
)
def test_a_case_that_cannot_be_truncated_says_why(name, message):
    with pytest.raises(PocError, match=message):
        truncate(solved(name), 400)


def two_voltages(buses, branches, **gear):
    lines = [{"from_bus": first, "to_bus": second, "x_pu": 0.01} for first, second in branches]
    high = [{"bus": "1", "base_kv": 400, "kind": "reference"}, {"bus": "2", "base_kv": 400}]
    return solve_load_flow(small_case([*high, *buses], lines, **gear))


def test_a_step_up_and_a_drawal_at_one_bus_are_not_netted():
    whole = two_voltages(
        [{"bus": "3", "base_kv": 21}, {"bus": "4", "base_kv": 220}],
        ["12", "32", "24"],
        generators=[{"bus": "1", "p_mw": 0}, {"bus": "3", "p_mw": 500}],
        loads=[{"bus": "1", "p_mw": 200}, {"bus": "4", "p_mw": 300}],
    )
    at_the_bus = solve_load_flow(truncate(whole, 400)).bus_table().set_index("bus").loc["2"]
    assert (at_the_bus["generation_mw"], at_the_bus["load_mw"]) == pytest.approx((500, 300))


def test_a_star_point_whose_first_winding_goes_follows_the_next():
    buses = [{"bus": "3", "base_kv": 33}, {"bus": "S", "star_of": "3"}]
    whole = two_voltages(buses, ["3S", "2S", "1S"], loads=[{"bus": "3", "p_mw": 10}])
    assert truncate(whole, 400).buses["star_of"].tolist() == ["", "", "2"]
