import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from poc_pipeline.errors import PocError
from poc_pipeline.network.case import Case
from poc_pipeline.network.load_flow import ConvergenceError, solve_load_flow
from poc_pipeline.network.newton import newton_in_stages
from poc_pipeline.network.solution import solution_from_table
from poc_pipeline.network.starts import estimated_state
from poc_pipeline.network.stored_state import holds_solution, stored_mismatch
from poc_pipeline_tests.network.grids import assert_same_flows, case_named, sent_mw, small_case, solved

SLACK = {"bus": 1, "kind": "reference"}
LINE = {"from_bus": 1, "to_bus": 2, "r_pu": 0.01, "x_pu": 0.1}


@pytest.mark.parametrize(
    ("name", "loss_mw"),
    [
        ("case9", 4.641021),
        ("case14", 13.393272),
        ("case24_ieee_rts", 51.246415),
        ("case118", 132.862872),
        ("case1354pegase", 1663.467495),
        ("case_ACTIVSg500", 91.222416),
    ],
)
def test_losses_match_other_solvers(name, loss_mw):
    assert solved(name).loss_mw == pytest.approx(loss_mw, abs=1e-6)
    assert solved(name).mismatch_mva < 1e-6


@pytest.mark.parametrize("name", ["case300", "case1888rte"])
@pytest.mark.parametrize("spread_deg", [0, 180])
def test_stored_voltages_do_not_decide_the_solution(name, spread_deg):
    case = case_named(name)
    angle_deg = np.random.default_rng(1).uniform(-spread_deg, spread_deg, len(case.buses))
    lost = replace(case, buses=case.buses.assign(v_pu=1.0, angle_deg=angle_deg))
    assert_same_flows(solve_load_flow(lost), solved(name), atol=1e-5)


def test_a_flat_start_does_not_end_at_an_unstable_root():
    case = case_named("case13659pegase")
    flat = replace(case, buses=case.buses.assign(v_pu=1.0, angle_deg=0.0))
    assert solve_load_flow(flat).loss_mw == pytest.approx(8737.2, abs=0.05)


def test_moving_in_stages_reaches_the_same_solution():
    equations = solved("case300").equations
    holds_voltage = solved("case300").holds_voltage
    found = newton_in_stages(equations, estimated_state(equations, holds_voltage), holds_voltage)
    np.testing.assert_allclose(np.degrees(found.state.angle_rad), solved("case300").angle_deg, atol=1e-6)


def test_a_case_and_its_solution_survive_parquet_bit_for_bit():
    def stored(frame):
        return pd.read_parquet(io.BytesIO(frame.to_parquet()))

    first = solved("case_RTS_GMLC")
    case = Case("again", first.case.base_mva, **{name: stored(t) for name, t in first.case.tables.items()})
    for name, table in case.tables.items():
        pd.testing.assert_frame_equal(table, first.case.tables[name], check_exact=True)
    again = solution_from_table(case, stored(first.bus_table().iloc[::-1]))
    assert again.bus_table().equals(first.bus_table())
    assert again.branch_table().equals(first.branch_table())


def test_a_warm_start_saves_iterations():
    case = case_named("case300")
    nudged = replace(case, loads=case.loads.assign(p_mw=case.loads["p_mw"] * 1.0001))
    cold, warm = solve_load_flow(nudged), solve_load_flow(nudged, start=solved("case300"))
    assert warm.iterations < cold.iterations
    assert_same_flows(warm, cold)


def with_ties():
    """Case 14 with three lines made ties, two of them between generators that hold different voltages."""
    case = case_named("case14")
    tie = (case.branches["from_bus"] + "-" + case.branches["to_bus"]).isin(["2-3", "4-5", "1-2"])
    branches = case.branches.assign(r_pu=case.branches["r_pu"] * ~tie, x_pu=case.branches["x_pu"] * ~tie)
    return replace(case, branches=branches)


@pytest.mark.parametrize("make", [lambda: case_named("case89pegase"), with_ties])
def test_the_linearisation_matches_repeated_load_flows(make):
    base = solve_load_flow(make())
    linear, case = base.linearisation, base.solved_case()
    bus = np.flatnonzero(~base.holds_voltage)[3]

    def injecting(mw):
        extra = pd.DataFrame({"bus": [case.buses["bus"][bus]], "p_mw": -mw})
        moved = solve_load_flow(replace(case, loads=pd.concat([case.loads, extra])))
        return np.concatenate([moved.p_from_mw, moved.p_to_mw, moved.generation_mw[moved.reference]])

    change = linear.factors.solve(np.eye(linear.jacobian.shape[0])[linear.angle_index[bus]])
    predicted = np.concatenate([rows @ change for rows in (linear.p_from, linear.p_to, linear.p_reference)])
    np.testing.assert_allclose(predicted, (injecting(0.5) - injecting(-0.5)), atol=1e-5)


def test_tied_buses_share_one_voltage_and_the_tie_loses_nothing():
    solution = solve_load_flow(with_ties())
    np.testing.assert_allclose(solution.v_pu[:3], 1.06, atol=1e-5)
    np.testing.assert_allclose(solution.angle_deg[:3], 0, atol=1e-3)
    flows = sent_mw(solution)
    assert flows["2", "3", "1"] == pytest.approx(-flows["3", "2", "1"], abs=1e-6)
    assert flows["2", "3", "1"] == pytest.approx(94.2 + flows["3", "4", "1"], abs=1e-6)
    assert np.abs(solution.q_from_mvar).max() < 100


def test_parallel_ties_share_a_flow_equally():
    ties = [{"from_bus": 1, "to_bus": 2, "x_pu": 0, "circuit": circuit} for circuit in "12"]
    solution = solve_load_flow(small_case([SLACK, {"bus": 2}], ties, loads=[{"bus": 2, "p_mw": 80}]))
    np.testing.assert_allclose(solution.p_from_mw, 40, atol=1e-6)


def test_loads_follow_the_voltage():
    load = {"bus": 2, "p_mw": 10, "current_mw": 50, "admittance_mw": 40, "admittance_mvar": 60}
    solution = solve_load_flow(small_case([SLACK, {"bus": 2}], [LINE], loads=[load]))
    v_pu = solution.v_pu[1]
    assert v_pu < 0.95
    assert -solution.p_to_mw[0] == pytest.approx(10 + 50 * v_pu + 40 * v_pu**2)
    assert -solution.q_to_mvar[0] == pytest.approx(60 * v_pu**2)
    assert solution.iterations <= 4
    assert_same_flows(solve_load_flow(solution.solved_case()), solution)


def test_a_dc_link_feeds_an_island_that_has_its_own_reference():
    case = small_case(
        [SLACK, {"bus": 2}, {"bus": 3, "kind": "pv"}, {"bus": 4}],
        [LINE | {"r_pu": 0}, {"from_bus": 3, "to_bus": 4, "x_pu": 0.1}],
        generators=[{"bus": 1, "p_mw": 0}, {"bus": 3, "p_mw": 0}],
        loads=[{"bus": 4, "p_mw": 100}],
        dc_links=[{"from_bus": 2, "to_bus": 4, "p_from_mw": 62, "p_to_mw": -60}],
    )
    solution = solve_load_flow(case)
    assert list(solution.island) == [0, 0, 1, 1]
    np.testing.assert_allclose(solution.generation_mw, [62, 0, 40, 0], atol=1e-7)


def test_a_second_reference_keeps_its_stored_mw():
    units = [{"bus": 1, "p_mw": 0}, {"bus": 2, "p_mw": 30}]
    case = small_case([SLACK, SLACK | {"bus": 2}], [LINE], units, [{"bus": 2, "p_mw": 100}])
    assert solve_load_flow(case).p_to_mw[0] == pytest.approx(-70)


def test_an_island_with_no_generator_is_named():
    with pytest.raises(PocError, match="no generator holds the voltage of bus 3"):
        solve_load_flow(small_case([SLACK, {"bus": 2}, {"bus": 3}], [LINE]))


@pytest.mark.parametrize("name", ["case118", "case_ACTIVSg2000"])
def test_with_reactive_limits_a_bus_holds_its_voltage_or_sits_at_a_limit(name):
    case, solution = case_named(name), solve_load_flow(case_named(name), reactive_limits=True)
    low, high = (
        case.sum_by_bus(case.generators["bus"], case.generators[q]) for q in ("q_min_mvar", "q_max_mvar")
    )
    pv, mvar = (case.buses["kind"] == "pv").to_numpy(), solution.generation_mvar
    rise = solution.v_pu - case.buses["v_set_pu"].to_numpy()
    assert (pv & ~solution.holds_voltage).any()
    assert ((mvar > low - 1e-3) & (mvar < high + 1e-3))[pv].all()
    assert np.allclose(mvar[pv & (rise < -1e-5)], high[pv & (rise < -1e-5)], atol=1e-3)
    assert np.allclose(mvar[pv & (rise > 1e-5)], low[pv & (rise > 1e-5)], atol=1e-3)


def test_a_case_with_no_solution_names_the_worst_bus():
    case = small_case([SLACK, {"bus": 2, "name": "AGRA"}], [LINE], loads=[{"bus": 2, "p_mw": 2000}])
    with pytest.raises(ConvergenceError, match=r"does not converge(.|\n)*bus 2 \(AGRA\): -[\d,.]+ MW"):
        solve_load_flow(case)


def test_the_stored_mismatch_finds_a_changed_load():
    case = solve_load_flow(with_ties()).solved_case()
    changed = replace(case, loads=pd.concat([case.loads, pd.DataFrame({"bus": ["9"], "p_mw": 3.0})]))
    mismatch = stored_mismatch(changed).set_index("bus")["mismatch_mw"]
    assert mismatch["9"] == pytest.approx(-3, abs=0.01)
    assert mismatch.drop("9").abs().max() < 0.01
    assert holds_solution(changed)
    assert not holds_solution(case_named("case9"))
