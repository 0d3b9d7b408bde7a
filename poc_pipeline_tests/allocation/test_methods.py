import logging
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from poc_pipeline.allocation import audit_tables
from poc_pipeline.allocation.capacity import capacities
from poc_pipeline.allocation.dc_flow import dc_flow
from poc_pipeline.allocation.methods import Method
from poc_pipeline.allocation.sharing import BRANCH_KEY, PAYER
from poc_pipeline.network.load_flow import solve_load_flow
from poc_pipeline_tests.allocation.studies import charges, random_grid, study_of
from poc_pipeline_tests.network.grids import case_named, small_case


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.booleans(), st.floats(0, 1))
def test_every_method_recovers_the_cost_and_charges_nobody_less_than_nothing(seed, by_capacity, share):
    study = study_of(random_grid(seed), by_capacity=by_capacity, generation_share=share)
    cost_rs = np.random.default_rng(seed).integers(0, 4, len(study.cost_rs)) * 1e6
    for method in Method:
        allocation = method.allocate(replace(study, cost_rs=cost_rs))
        assert allocation.nodes["charge_rs"].sum() == pytest.approx(cost_rs.sum(), rel=1e-9), method
        assert allocation.lines["cost_rs"].sum() == pytest.approx(cost_rs.sum(), rel=1e-9), method
        assert (allocation.nodes["charge_rs"] >= 0).all(), method
        assert allocation.nodes["loss_mw"].notna().all(), method


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning", "ignore::RuntimeWarning")
def test_marginal_participation_matches_pypsas_linear_load_flow_agent_by_agent(caplog):
    import pypsa

    pypsa.options.general.allow_network_requests = False
    caplog.set_level(logging.ERROR, "pypsa")
    case = case_named("case24_ieee_rts")
    # Without resistance the AC dispatch balances in a DC load flow too, whichever bus PyPSA makes its slack.
    case = replace(case, branches=case.branches.assign(r_pu=0.0))
    nodes = Method.MARGINAL.allocate(study_of(case)).nodes
    signed_mw = np.where(nodes["side"] == "injection", nodes["mw"], -nodes["mw"])
    dispatches = [signed_mw]
    for agent, side in enumerate(nodes["side"]):
        others = signed_mw * (nodes["side"] != side).to_numpy()
        move = others / abs(others.sum())
        move[agent] = np.sign(signed_mw[agent])
        dispatches.append(signed_mw + move)

    network, names = pypsa.Network(snapshots=range(len(dispatches))), [f"agent {n}" for n in nodes["agent"]]
    network.add("Bus", list(case.buses["bus"]))
    lines = case.branches
    ends = {"bus0": list(lines["from_bus"]), "bus1": list(lines["to_bus"])}
    network.add("Line", list(lines.index.astype(str)), **ends, x=list(lines["x_pu"] * lines["tap_pu"] / 100))
    network.add("Generator", names, bus=list(nodes["bus"]), p_set=pd.DataFrame(dispatches, columns=names))
    network.lpf()

    base_mw, *moved_mw = network.lines_t.p0.to_numpy()
    usage = np.maximum((moved_mw - base_mw) * np.sign(base_mw), 0) * nodes[["mw"]].to_numpy()
    assert min(np.abs(base_mw).min(), usage.sum(axis=0).min()) > 0.01
    np.testing.assert_allclose(nodes["charge_rs"], usage @ (1e5 / usage.sum(axis=0)), rtol=1e-7)


def triangle(link=None, **line):
    links = (
        [{"name": "pole", "from_bus": link[0], "to_bus": link[1], "p_from_mw": 30, "p_to_mw": -30}]
        if link
        else []
    )
    return small_case(
        [
            {"bus": 1, "kind": "reference", "base_kv": 400},
            {"bus": 2, "base_kv": 400},
            {"bus": 3, "base_kv": 400},
        ],
        [
            {"from_bus": first, "to_bus": second, "x_pu": 0.01, **line}
            for first, second in ((1, 2), (2, 3), (1, 3))
        ],
        loads=[{"bus": 2, "p_mw": 30}, {"bus": 3, "p_mw": 90}],
        dc_links=links,
    )


def test_a_dc_link_is_priced_like_the_ac_line_that_carries_its_flow():
    linked = study_of(triangle(link=(1, 3)))
    allocation = Method.MARGINAL.allocate(replace(linked, link_cost_rs=np.array([1e5])))
    # With 30 MW on the link, line 1–3 carries 50 MW over 0.01 pu, so the link stands for 0.01 × 50 / 30.
    case = triangle()
    line = pd.DataFrame([{"from_bus": "1", "to_bus": "3", "circuit": "2", "x_pu": 0.01 * 50 / 30}])
    expected = Method.MARGINAL.allocate(study_of(replace(case, branches=pd.concat([case.branches, line]))))
    np.testing.assert_allclose(allocation.nodes["charge_rs"], expected.nodes["charge_rs"], rtol=1e-4)
    assert allocation.notes == ("Treated as an AC line: DC link pole.",)


def test_a_dc_link_that_runs_against_the_angles_stays_a_fixed_transfer():
    study = replace(study_of(triangle(link=(3, 1))), link_cost_rs=np.array([700.0]))
    allocation = Method.MARGINAL.allocate(study)
    assert "fixed transfer, since no positive reactance" in allocation.notes[0]
    assert allocation.nodes["unused_rs"].sum() == pytest.approx(700)


def test_an_island_fed_only_by_a_dc_link_is_balanced_by_its_terminal():
    case = small_case(
        [{"bus": 1, "kind": "reference"}, {"bus": 2}, {"bus": 3, "kind": "reference"}, {"bus": 4}],
        [{"from_bus": 1, "to_bus": 2, "x_pu": 0.01}, {"from_bus": 3, "to_bus": 4, "x_pu": 0.01}],
        [{"bus": 1, "p_mw": 0}, {"bus": 3, "p_mw": 0}],
        [{"bus": 4, "p_mw": 30}],
        [{"from_bus": 2, "to_bus": 3, "p_from_mw": 30, "p_to_mw": -30}],
    )
    for method in (Method.MARGINAL, Method.HYBRID):
        assert list(charges(case, method)["charge_rs"]) == pytest.approx([1e5, 1e5])
        assert list(charges(case, method)["unused_rs"]) == [0, 0]
    assert "different islands" in dc_flow(solve_load_flow(case)).notes[0]


def test_the_dc_load_flow_follows_a_phase_shifter():
    case = triangle()
    solution = solve_load_flow(replace(case, branches=case.branches.assign(shift_deg=[1, 0, 0])))
    assert solution.p_from_mw[0] < 0
    np.testing.assert_allclose(dc_flow(solution).flow_mw, solution.p_from_mw, atol=0.05)


def test_capacity_is_the_lesser_of_surge_impedance_loading_and_rating():
    case = triangle(x_pu=0.020625)
    details = {
        "b_pu": [0.515625, 0.515625, 0],
        "rating_mva": [800, 450, np.nan],
        "length_km": [90, np.nan, np.nan],
    }
    limits = capacities(replace(case, branches=case.branches.assign(**details)))
    # 0.020625 pu at 400 kV is 33 ohms, or 100 km. With typical charging, 400² / √(0.33 / 3.5e-6) is 521 MW.
    assert list(limits["capacity_mw"]) == pytest.approx([500, 450, 521.07], abs=0.01)
    assert list(limits["length_km"]) == pytest.approx([90, 100, 100])
    assert list(limits["length_is_estimated"]) == [False, True, True]


def test_by_capacity_only_the_loaded_part_of_a_line_goes_by_usage():
    case = triangle()
    case = replace(case, branches=case.branches.assign(rating_mva=[100, 100, 60]))
    allocation = Method.MARGINAL.allocate(study_of(case, by_capacity=True))
    # The flows are 50, 20 and 70 MW, so the last line is overloaded.
    assert list(allocation.lines["unused_rs"]) == pytest.approx([50_000, 80_000, 0], rel=1e-4)
    assert list(allocation.nodes["unused_rs"]) == pytest.approx([65_000, 16_250, 48_750], rel=1e-4)


def test_average_participation_on_a_triangle_worked_by_hand():
    nodes = charges(triangle(), Method.AVERAGE, generation_share=0.25)
    # Line 1–2 carries 50 MW, of which 30 stay at bus 2. Everything else goes to bus 3.
    assert list(nodes["charge_rs"]) == pytest.approx([75_000, 45_000, 180_000], rel=1e-4)


@pytest.mark.parametrize(
    ("options", "share"), [({"generation_share": 0.3}, 0.3), ({"withdrawals_only": True}, 0)]
)
def test_average_participation_keeps_the_split_even_with_unused_lines(options, share):
    study = study_of(case_named("case_ACTIVSg500"), **options)
    nodes = Method.AVERAGE.allocate(study).nodes
    assert nodes["unused_rs"].sum() > 0
    assert nodes["charge_rs"][nodes["side"] == "injection"].sum() == pytest.approx(
        share * study.cost_rs.sum()
    )
    assert nodes["loss_mw"].sum() == pytest.approx(study.solution.loss_mw)


@pytest.mark.parametrize("method", [Method.HYBRID, Method.MARGINAL, Method.AVERAGE])
def test_shortened_audit_tables_still_add_up(monkeypatch, method):
    study = study_of(case_named("case300"))
    allocation = method.allocate(study)
    whole = audit_tables.lines_by_payer(allocation)
    monkeypatch.setattr(audit_tables, "WHOLE_UP_TO_ROWS", 0)
    short = audit_tables.lines_by_payer(allocation)
    assert len(short) < len(whole) == len(audit_tables.lines_by_payer(allocation, 0))
    assert short.loc[short["from_bus"] == "(the rest)", "share"].between(0, 0.01).all()

    def sums(table, key, column):
        return table.groupby(key)[column].sum().to_dict()

    assert sums(short, PAYER, "charge_rs") == pytest.approx(sums(allocation.nodes, PAYER, "charge_rs"))
    by_line = audit_tables.payers_by_line(allocation)
    assert sums(by_line, BRANCH_KEY, "charge_rs") == pytest.approx(
        sums(allocation.lines, BRANCH_KEY, "cost_rs")
    )
    by_load, by_generator = (
        audit_tables.generators_by_load(study.trace),
        audit_tables.loads_by_generator(study.trace),
    )
    loads = allocation.nodes[allocation.nodes["side"] == "withdrawal"]
    assert sums(by_load, "withdrawal_bus", "supplied_mw") == pytest.approx(sums(loads, "bus", "mw"))
    assert by_generator["supplied_mw"].sum() == pytest.approx(loads["mw"].sum())
    named = by_load[by_load["injection_bus"] != "(the rest)"]
    assert (named.groupby("withdrawal_bus")["supplied_mw"].diff().dropna() < 1e-4).all()
