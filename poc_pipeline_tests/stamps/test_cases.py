from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

from poc_pipeline.allocation.stamps import base_cases
from poc_pipeline.allocation.stamps.base_cases import UNIT_KINDS, base_case, unit_kinds
from poc_pipeline.allocation.stamps.load_met import load_met
from poc_pipeline.allocation.study import Study
from poc_pipeline.network.load_flow import ConvergenceError, solve_load_flow
from poc_pipeline.scenarios.places import places_from_case
from poc_pipeline.sources import Source
from poc_pipeline.tabular.reader import empty_register, read_register
from poc_pipeline_tests.network.grids import small_case, solved
from poc_pipeline_tests.support import matpower_case, poc


def study_of(solution, zones_by="area"):
    places = places_from_case(solution.case.buses, zones_by).table
    return Study(solution, np.ones(len(solution.case.branches)), places)


def by_whole_load_flows(study, first, second):
    """Edit the case, and search for the load at which the reference bus gives what it is scheduled to."""
    case, nodes = study.solution.solved_case(), study.nodes

    def added(zone, side, mw):
        members = nodes[(nodes["zone"] == zone) & (nodes["side"] == side)]
        return pd.DataFrame({"bus": members["bus"], "p_mw": mw * members["mw"] / members["mw"].sum()})

    def unscheduled_mw(load_mw):
        steps = pd.concat([added(first, "injection", -100), added(second, "withdrawal", load_mw)])
        blank = dict.fromkeys(case.loads.columns.drop(["bus", "p_mw", "load"]), 0.0)
        solution = solve_load_flow(
            replace(case, loads=pd.concat([case.loads, steps.assign(load="", **blank)]))
        )
        return solution.generation_mw.sum() - study.solution.generation_mw.sum()

    return brentq(unscheduled_mw, 70, 110, xtol=1e-5)


@pytest.mark.parametrize("name", ["case30", "case39"])
def test_load_met_agrees_with_a_search_by_whole_load_flows(name):
    study = study_of(solved(name))
    matrix, notes = load_met(study)
    assert notes == ()
    for pair in [("Area 1", "Area 3"), ("Area 3", "Area 2"), ("Area 2", "Area 2")]:
        assert matrix.loc[pair] == pytest.approx(by_whole_load_flows(study, *pair), abs=2e-3)


def two_islands(dc_links, r_pu=0.02, x_pu=0.05):
    buses = [
        {"bus": bus, "kind": "reference" if bus % 2 else "pq", "area": "AABB"[bus - 1]}
        for bus in (1, 2, 3, 4)
    ]
    lines = [{"from_bus": bus, "to_bus": bus + 1, "r_pu": r_pu, "x_pu": x_pu} for bus in (1, 3)]
    generators, loads = (
        [{"bus": bus, "p_mw": 0} for bus in (1, 3)],
        [{"bus": bus, "p_mw": 20} for bus in (2, 4)],
    )
    return study_of(solve_load_flow(small_case(buses, lines, generators, loads, dc_links)))


def test_between_islands_the_step_goes_over_the_dc_link():
    link = {"name": "link", "from_bus": 2, "to_bus": 3, "p_from_mw": 5, "p_to_mw": -5}
    matrix, notes = load_met(two_islands([link]))
    assert notes == ()
    assert matrix.loc["A", "B"] == pytest.approx(matrix.loc["A", "A"] * matrix.loc["B", "B"] / 100, abs=2e-3)
    assert (matrix.loc["A", "B"] < 95, matrix.loc["B", "A"]) == (True, 100)


def test_pairs_with_no_load_flow_are_named():
    matrix, (too_weak, apart) = load_met(two_islands([], r_pu=0.2, x_pu=1.0))
    assert "marginal loss is used, from A to A, B to B" in too_weak
    assert "Nothing joins the zones" in apart
    assert 80 < matrix.loc["A", "A"] < 95


def test_a_base_case_follows_the_dispatch_table_within_reactive_limits():
    given = solved("case39")
    listed = read_register(Source("kinds.csv", b"bus,kind\n30,hydro\n32,other\n"), UNIT_KINDS)
    solution, departure = base_case(given, unit_kinds(given.case, listed)[0], "monsoon-offpeak")
    assert departure == ""
    units = given.case.generators.set_index("bus")
    expected_mw = 0.65 * units["p_max_mw"]
    expected_mw[["30", "32"]] = 0.70 * units["p_max_mw"]["30"], units["p_mw"]["32"]
    rows = given.case.positions(units.index.to_series())
    assert solution.generation_mw[rows] == pytest.approx(expected_mw.to_numpy(), abs=0.01)
    loaded = given.load_mw > 0
    assert np.ptp(solution.load_mw[loaded] / given.load_mw[loaded]) < 1e-9
    assert not solution.load_mvar.any()
    limited = ~np.isin(rows, solution.reference)
    mvar = solution.generation_mvar[rows]
    assert ((mvar > units["q_min_mvar"] - 1e-3) & (mvar < units["q_max_mvar"] + 1e-3))[limited].all()
    assert not solution.holds_voltage[rows].all()


@pytest.mark.parametrize(
    ("q_min_mvar", "q_max_mvar", "departure"),
    [
        (-90, 90, ""),
        (300, 900, "loads keep the case's power factor"),
        (-900, -900, "reactive limits are lifted"),
    ],
)
def test_a_base_case_says_what_it_gave_up_to_solve(monkeypatch, q_min_mvar, q_max_mvar, departure):
    def solve_if_units_can_meet_the_loads(case, *, reactive_limits, start):
        if reactive_limits and not q_min_mvar <= case.loads["q_mvar"].sum() * 4 <= q_max_mvar:
            raise ConvergenceError("no solution")
        return solve_load_flow(case, start=start)

    monkeypatch.setattr(base_cases, "solve_load_flow", solve_if_units_can_meet_the_loads)
    given = solved("case30")
    kinds, _ = unit_kinds(given.case, empty_register(UNIT_KINDS))
    assert base_case(given, kinds, "summer-peak").departure == departure


def test_the_command_makes_six_sets_of_stamps_from_a_case(tmp_path):
    outcome = poc("stamps", matpower_case("case30"), "--out", tmp_path)
    table = outcome.table().set_index("scenario")
    capacity_mw = solved("case30").case.generators["p_max_mw"].sum()
    assert (table["generation_mw"] / capacity_mw).round(3).tolist() == [0.75, 0.7, 0.7, 0.65, 0.8, 0.75]
    assert "count as thermal" in outcome.err
    for scenario in table.index:
        assert pd.read_csv(tmp_path / scenario / "charge_stamps.csv", index_col="zone").max(axis=None) == 18


def test_a_case_as_dispatched_gives_the_stamps_of_its_own_matrix(tmp_path):
    direct = poc("stamps", matpower_case("case30"), "--as-dispatched", "--out", tmp_path / "case")
    again = poc("stamps", tmp_path / "case" / "load_met.csv", "--out", tmp_path / "matrix")
    assert direct.table().equals(again.table())
