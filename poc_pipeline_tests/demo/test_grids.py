from dataclasses import replace

import numpy as np
import pytest

from poc_pipeline.demo.dispatch import DEMAND, Dispatcher, Moment, blend_weights
from poc_pipeline.demo.flows import Flows
from poc_pipeline.demo.grids.any_case import grid_around
from poc_pipeline.demo.grids.grid import Role, injection_mw, withdrawal_mw
from poc_pipeline.demo.grids.india import india
from poc_pipeline.demo.timeline import USUAL_TIMELINE
from poc_pipeline.errors import PocError
from poc_pipeline.network.load_flow import ConvergenceError, solve_load_flow
from poc_pipeline.network.matpower.writer import matpower_text
from poc_pipeline.network.read import read_case
from poc_pipeline.registers.assets import HVDC_KINDS
from poc_pipeline.sources import Source, read_sources
from poc_pipeline_tests.support import matpower_case, shared


@pytest.fixture(scope="module")
def grid():
    return india()


def case9_with_loads_times(factor):
    case = read_case(read_sources(matpower_case("case9")))
    loads = case.loads.assign(p_mw=case.loads["p_mw"] * factor, q_mvar=case.loads["q_mvar"] * factor)
    return replace(
        case, loads=loads, generators=case.generators.assign(p_mw=case.generators["p_mw"] * factor)
    )


def as_files(case):
    return [Source("case.m", matpower_text(case).encode())]


def test_the_built_in_grid_is_national(grid):
    buses = grid.peak.case.buses
    assert len(buses) >= 150
    assert set(buses["base_kv"]) == {765, 400, 220}
    assert set(grid.regions) == {"NR", "WR", "SR", "ER", "NER"}
    assert buses["latitude"].between(8, 35).all() and buses["longitude"].between(68, 97).all()
    assert set(grid.hvdc_links["kind"]) == set(HVDC_KINDS)
    assert set(grid.stations["role"]) == set(Role)


def test_its_voltages_and_angles_are_sane_all_day(grid):
    for solution in Flows.solve(grid).solutions:
        case = solution.case
        assert solution is not grid.peak
        assert 0.92 < solution.v_pu.min() < solution.v_pu.max() < 1.07
        assert np.abs(solution.angle_deg[case.from_index] - solution.angle_deg[case.to_index]).max() < 30


def test_a_lines_impedance_follows_its_length(grid):
    line = grid.lines.set_index("asset").loc["Gwalior-Agra 765 kV"]
    branches = grid.peak.case.branches.query("from_bus == @line.from_bus and to_bus == @line.to_bus")
    # The two cities are about 110 km apart.
    assert 110 < line["length_km"] < 140
    assert len(branches) == line["circuits"]
    assert (branches["x_pu"] * 765**2 / 100).to_numpy() == pytest.approx(0.262 * line["length_km"])


def test_a_blend_never_leaves_the_solved_states():
    weights = blend_weights(USUAL_TIMELINE)
    assert weights.min() >= 0
    assert weights.sum(axis=0) == pytest.approx(1)


@pytest.mark.parametrize(
    "name",
    [
        "case4gs",
        "case14",  # no base kV
        "case16ci",  # three islands
        "case89pegase",  # negative loads and generation
        "psse/powerflows/WECC240.raw",
        "psse/powermodels/three_winding_test.raw",
    ],
)
def test_around_any_case_all_power_is_someones_and_the_accounts_add_up_to_its_losses(name):
    grid = grid_around(read_sources(shared(f"data/{name}") if "/" in name else matpower_case(name)))
    peak, buses = grid.peak, grid.buses
    assert set(buses["state"][withdrawal_mw(peak) > 0]) == set(grid.states.index)
    assert set(buses["injector"][injection_mw(peak) > 0.001]) <= set(grid.stations.index)
    flows = Flows.solve(grid)
    fed_mw = sum(dic.sign * dic.profiles.sum(axis=0) for dic in flows.boundaries if not dic.is_region)
    lost_mw = [each.loss_mw + each.case.buses["shunt_mw"] @ each.v_pu**2 for each in flows.solutions]
    assert fed_mw == pytest.approx([*lost_mw, 0], abs=1e-3)


def test_a_case_on_the_edge_of_collapse_is_moved_only_as_far_as_it_solves():
    solvable, too_much = 1.0, 5.0
    for _ in range(12):
        middle = (solvable + too_much) / 2
        try:
            solve_load_flow(case9_with_loads_times(middle))
            solvable = middle
        except ConvergenceError:
            too_much = middle
    grid = grid_around(as_files(case9_with_loads_times(0.98 * solvable)))
    growth = (
        Dispatcher(grid).solve(Moment("hot", 1.1 * max(DEMAND), 1.0)).load_mw.sum() / grid.peak.load_mw.sum()
    )
    assert 1 < growth < 1.03


def test_a_case_with_no_load_is_refused():
    with pytest.raises(PocError, match="carries no power"):
        grid_around(as_files(case9_with_loads_times(0)))
