import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from poc_pipeline.allocation.agents import directed, find_agents
from poc_pipeline.allocation.average import MeanFlows, traced_flows
from poc_pipeline.allocation.tracing import supply_trace, trace_supply
from poc_pipeline.network.load_flow import solve_load_flow
from poc_pipeline_tests.allocation.studies import random_grid
from poc_pipeline_tests.network.grids import small_case, solved

# Bialek's four-bus case, with the buses counted from 0.
AGENTS = pd.DataFrame({"side": ["injection"] * 2 + ["withdrawal"] * 2, "mw": [400.0, 114, 300, 200]})
SENDER, RECEIVER = np.array([0, 0, 0, 1, 3]), np.array([1, 2, 3, 3, 2])
SENT, RECEIVED = np.array([60.0, 225, 115, 173, 83]), np.array([59.0, 218, 112, 171, 82])


def supplied(agents, at, flows, bus_count):
    table = trace_supply(agents, np.array(at), flows, bus_count)
    return table.set_index(["injection_agent", "withdrawal_agent"])["supplied_mw"].to_dict()


@pytest.mark.parametrize(
    "flows", [directed(SENDER, RECEIVER, SENT, -RECEIVED), directed(RECEIVER, SENDER, -RECEIVED, SENT)]
)
def test_bialeks_loads_take_the_worked_mix_whichever_way_the_lines_are_written(flows):
    expected = {(0, 2): 267.3501, (1, 2): 32.6499, (0, 3): 120.3660, (1, 3): 79.6340}
    assert supplied(AGENTS, range(4), flows, 4) == pytest.approx(expected, abs=5e-5)


def test_bialeks_lines_carry_the_worked_shares_of_their_mean_flow():
    flows = MeanFlows(SENDER, RECEIVER, (SENT + RECEIVED) / 2, SENT - RECEIVED)
    upstream, downstream = (
        traced_flows(AGENTS, np.arange(4), flows, 4, side).changes(np.arange(4)).toarray()
        for side in (True, False)
    )
    assert upstream[4] == pytest.approx([49.9912, 32.5088, 0, 0], abs=5e-5)
    assert downstream[3] == pytest.approx([0, 0, 49.7023, 122.2977], abs=5e-5)


def test_a_loop_of_flow_mixes_its_two_sources():
    agents = pd.DataFrame({"side": ["injection"] * 2 + ["withdrawal"] * 2, "mw": [10.0, 10, 10, 10]})
    mw = np.array([100.0, 100])
    flows = directed(np.array([0, 1]), np.array([1, 0]), mw, -mw)
    # A bus's own share s is (10 + 100 × (1 − s)) / 110, so 11/21.
    own, other = 110 / 21, 100 / 21
    expected = {(0, 2): own, (1, 2): other, (0, 3): other, (1, 3): own}
    assert supplied(agents, [0, 1, 0, 1], flows, 2) == pytest.approx(expected)


@pytest.mark.parametrize("leak_mw", [0.0, 1e-14])
def test_power_that_only_circles_belongs_to_nobody(leak_mw):
    agents = pd.DataFrame({"side": ["injection", "withdrawal"], "mw": [10.0, 10.0]})
    mw = np.array([10, leak_mw, 500, 500])
    flows = directed(np.array([0, 1, 2, 3]), np.array([1, 2, 3, 2]), mw, -mw)
    assert supplied(agents, [0, 1], flows, 4) == pytest.approx({(0, 1): 10})


def test_a_branch_fed_from_both_ends_delivers_nothing():
    agents = pd.DataFrame({"side": ["injection"] * 2 + ["withdrawal"], "mw": [3.0, 11, 10]})
    flows = directed(np.array([0]), np.array([1]), np.array([3.0]), np.array([1.0]))
    assert supplied(agents, [0, 1, 1], flows, 2) == pytest.approx({(1, 2): 10})


def test_negative_loads_inject_and_negative_units_withdraw_without_netting():
    case = small_case(
        [{"bus": 1, "kind": "reference"}, {"bus": 2}, {"bus": 3, "shunt_mw": 1e-9}],
        [{"from_bus": 1, "to_bus": bus, "x_pu": 0.1} for bus in (2, 3)],
        [{"bus": 1, "p_mw": 0}, {"bus": 2, "p_mw": -30}],
        [{"bus": 2, "p_mw": -8}, {"bus": 1, "p_mw": 5}, {"bus": 3, "p_mw": 1e-7}],
    )
    found = find_agents(solve_load_flow(case)).set_index(["bus", "side"])["mw"].to_dict()
    expected = {
        ("1", "injection"): 27,
        ("2", "injection"): 8,
        ("1", "withdrawal"): 5,
        ("2", "withdrawal"): 30,
    }
    assert found == pytest.approx(expected)


def test_a_real_case_with_a_sourceless_loop_is_traced():
    agents, supply = supply_trace(solved("case145"))
    taken_mw = supply.groupby("withdrawal_agent")["supplied_mw"].sum()
    assert len(taken_mw) > 40
    assert (taken_mw <= agents["mw"][taken_mw.index] + 1e-6).all()


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_every_withdrawal_is_supplied_in_full_from_its_own_island(seed):
    case = random_grid(seed)
    case.branches["r_pu"] = case.branches["r_pu"].abs()
    agents, supply = supply_trace(solve_load_flow(case))
    taken_mw = supply.groupby("withdrawal_agent")["supplied_mw"].sum()
    assert taken_mw.to_dict() == pytest.approx(
        agents["mw"][agents["side"] == "withdrawal"].to_dict(), abs=1e-6
    )
    island = agents["island"].to_numpy()
    assert (island[supply["injection_agent"]] == island[supply["withdrawal_agent"]]).all()
