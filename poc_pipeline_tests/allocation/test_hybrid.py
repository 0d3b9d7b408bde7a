import multiprocessing
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from poc_pipeline.allocation import sharing, sweep
from poc_pipeline.allocation.hybrid import branch_usage, flow_sweep, nodal_charges, nodal_sensitivities
from poc_pipeline.allocation.methods import Method
from poc_pipeline.allocation.tracing import Trace, supply_trace
from poc_pipeline.errors import PocError
from poc_pipeline.network.load_flow import solve_load_flow
from poc_pipeline.network.solution import solution_from_table
from poc_pipeline_tests.allocation.studies import charges, random_grid, study_of, with_more_load
from poc_pipeline_tests.network.grids import case_named, small_case, solved
from poc_pipeline_tests.support import matpower_case, poc, shared

FIGURES = ["mw", "charge_rs", "marginal_loss_factor", "loss_allocation_factor", "loss_mw"]


def stages(solution):
    trace = supply_trace(solution)
    return solution, trace, nodal_sensitivities(solution, trace)


def flat(solution):
    return np.full(len(solution.case.branches), 1e5)


@pytest.mark.parametrize(
    ("name", "loss_mw", "unused"),
    [
        ("case9", 4.641021, 0),
        ("case14", 13.393272, 1),
        ("case24_ieee_rts", 51.246415, 0),
        ("case118", 132.862872, 0),
        ("case1354pegase", 1663.467495, 173),
        ("case_ACTIVSg500", 91.222416, 35),
    ],
)
def test_the_command_matches_results_from_separate_code(tmp_path, name, loss_mw, unused):
    expected = pd.read_csv(shared(f"data/expected/hybrid_{name}.csv"))
    assert poc("study", matpower_case(name), "--method", "hybrid", "--out", tmp_path).status == 0
    nodes = pd.read_csv(tmp_path / "nodes.csv")
    assert nodes[["bus", "side"]].equals(expected[["bus", "side"]])
    error = (nodes[FIGURES] - expected[FIGURES]).abs().max(skipna=False)
    assert error["charge_rs"] < 1e-6 * expected["charge_rs"].mean()
    assert error[["marginal_loss_factor", "loss_allocation_factor"]].max() < 1e-8
    assert error[["mw", "loss_mw"]].max() < 1e-6
    assert nodes["loss_mw"].sum() == pytest.approx(loss_mw, abs=1e-6)
    assert (~pd.read_csv(tmp_path / "line_usage.csv")["used"]).sum() == unused


def two_islands_and_a_link():
    grids = map(random_grid, range(100))
    return next(
        case for case in grids if len(case.dc_links) and (case.buses["kind"] == "reference").sum() == 2
    )


@pytest.mark.parametrize("make_case", [lambda: case_named("case14"), two_islands_and_a_link])
def test_sensitivities_match_repeated_load_flows(make_case):
    solution, (agents, supply), nodes = staged = stages(solve_load_flow(make_case()))
    changes = flow_sweep(*staged).changes(nodes["agent"].to_numpy()).toarray()
    base, at = solution.solved_case(), solution.case.positions(agents["bus"])
    forward, step_mw = solution.p_from_mw >= solution.p_to_mw, 0.01
    for node in nodes.itertuples():
        other, sign = ("withdrawal", -1) if node.side == "injection" else ("injection", 1)
        partners = supply[supply[f"{node.side}_agent"] == node.agent]
        weights = np.bincount(at[partners[f"{other}_agent"]], partners["supplied_mw"], len(base.buses))
        move = -node.slack_mw_per_mw * weights / weights.sum()
        move[at[node.agent]] += 1
        up, down = (solve_load_flow(with_more_load(base, way * sign * step_mw * move)) for way in (1, -1))
        sent = np.where(forward, up.p_from_mw - down.p_from_mw, up.p_to_mw - down.p_to_mw)
        np.testing.assert_allclose(changes[:, node.agent], sent / (2 * step_mw), atol=1e-5)
        np.testing.assert_allclose((up.generation_mw - down.generation_mw) / (2 * step_mw), 0, atol=1e-5)


def moved_reference(case):
    case = solve_load_flow(case).solved_case()
    kind = case.buses["kind"].replace("reference", "pv")
    kind[kind.index[kind == "pv"][-1]] = "reference"
    return replace(case, buses=case.buses.assign(kind=kind))


def shuffled(case):
    return replace(
        case, **{name: table.sample(frac=1, random_state=1) for name, table in case.tables.items()}
    )


def reversed_lines(case):
    lines, plain = case.branches, (case.branches["tap_pu"] == 1) & (case.branches["shift_deg"] == 0)
    ends = {"from_bus": lines["from_bus"].mask(plain, lines["to_bus"])}
    ends["to_bus"] = lines["to_bus"].mask(plain, lines["from_bus"])
    return replace(case, branches=lines.assign(**ends))


@pytest.mark.parametrize("method", [Method.HYBRID, Method.MARGINAL, Method.AVERAGE])
@pytest.mark.parametrize("rewrite", [moved_reference, shuffled, reversed_lines])
def test_charges_do_not_depend_on_how_the_case_is_written(rewrite, method):
    case = case_named("case300")
    before, after = charges(case, method).filter(FIGURES), charges(rewrite(case), method).filter(FIGURES)
    pd.testing.assert_frame_equal(before, after, rtol=1e-7, atol=1e-7)


def charge_bytes(name="case1354pegase"):
    allocation = Method.HYBRID.allocate(study_of(case_named(name)))
    return allocation.nodes["charge_rs"].to_numpy().tobytes(), allocation.payments[
        "charge_rs"
    ].to_numpy().tobytes()


def test_the_thread_count_changes_no_bit(monkeypatch):
    results = set()
    for threads in (1, 2, 5):
        monkeypatch.setattr(sweep, "thread_count", lambda threads=threads: threads)
        results.add(charge_bytes())
    assert len(results) == 1


@pytest.mark.filterwarnings("ignore:.*multi-threaded.*:DeprecationWarning")
def test_studies_run_in_threads_and_after_a_fork():
    expected = charge_bytes("case300")
    with ThreadPoolExecutor(3) as pool:
        assert set(pool.map(charge_bytes, ["case300"] * 3)) == {expected}
    with multiprocessing.get_context("fork").Pool(1) as processes:
        assert processes.apply_async(charge_bytes, ["case300"]).get(120) == expected


def test_each_stage_starts_from_stored_tables(tmp_path):
    def stored(table):
        table.to_parquet(tmp_path / "table.parquet", index=False)
        # Parquet does not record whether Python or Arrow held a text.
        texts = {name: dtype for name, dtype in table.dtypes.items() if isinstance(dtype, pd.StringDtype)}
        return pd.read_parquet(tmp_path / "table.parquet").astype(texts)

    solution, trace, nodes = staged = stages(solve_load_flow(two_islands_and_a_link()))
    again = (
        solution_from_table(solution.case, stored(solution.bus_table())),
        Trace(*map(stored, trace)),
        stored(nodes),
    )
    assert nodal_charges(*again, flat(solution)).nodes.equals(nodal_charges(*staged, flat(solution)).nodes)


def radial(**line):
    """A generator at 1 feeds 60 MW at 2 and 40 MW at 3. Bus 4 is an idle spur."""
    buses = [{"bus": 1, "kind": "reference"}, {"bus": 2}, {"bus": 3}, {"bus": 4}]
    branches = [{"from_bus": bus, "to_bus": bus + 1, "x_pu": 0.01, **line} for bus in (1, 2, 3)]
    return small_case(buses, branches, loads=[{"bus": 2, "p_mw": 60}, {"bus": 3, "p_mw": 40}])


@pytest.mark.parametrize(
    ("options", "by_usage_rs", "spread_rs"),
    [
        ({}, [500 + 100, 300, 200 + 100], [20, 12, 8]),
        ({"withdrawals_only": True}, [0, 600, 400 + 200], [0, 24, 16]),
        ({"paying_share": [0.6, 0, 1]}, [600 + 75, 0, 400 + 125], [24, 0, 16]),
    ],
)
def test_a_radial_grid_worked_by_hand(options, by_usage_rs, spread_rs):
    nodes = nodal_charges(*stages(solve_load_flow(radial())), np.array([1000, 200, 40]), **options).nodes
    assert list(nodes["unused_rs"]) == pytest.approx(spread_rs)
    assert list(nodes["charge_rs"] - nodes["unused_rs"]) == pytest.approx(by_usage_rs)
    assert (nodes[["loss_allocation_factor", "loss_mw"]] == 0).all(axis=None)


def test_losses_are_shared_within_each_island_and_dc_terminals_have_no_row():
    solution, trace, nodes = stages(solve_load_flow(two_islands_and_a_link()))
    assert len(nodes) == len(trace.agents) - 2
    island_loss_mw = np.bincount(
        solution.island[solution.case.from_index], solution.p_from_mw + solution.p_to_mw
    )
    totals = nodes.groupby("island")[["loss_allocation_factor", "loss_mw"]].sum()
    np.testing.assert_allclose(totals, np.column_stack([[1, 1], island_loss_mw]))


def test_an_agent_with_no_traced_partner_is_balanced_by_its_whole_island():
    case = radial(r_pu=0.001)
    # The unit at bus 4 is too small for its own shunt, so none of its power reaches a load.
    case = replace(
        case,
        buses=case.buses.assign(shunt_mw=[0, 0, 0, 5]),
        generators=pd.DataFrame({"bus": [1, 4], "p_mw": [0, 2]}),
    )
    _, trace, _ = staged = stages(solve_load_flow(case))
    assert 1 not in set(trace.supply["injection_agent"])
    assert flow_sweep(*staged).changes(np.array([1])).toarray()[:, 0] == pytest.approx(
        [0, -0.6, -1], abs=0.01
    )


def test_an_agent_alone_in_its_island_pays_only_its_part_of_the_unused_cost():
    case = replace(radial(), loads=pd.DataFrame())
    nodes = charges(replace(case, buses=case.buses.assign(shunt_mw=[0, 0, 0, 5])))
    assert nodes[["charge_rs", "unused_rs", "marginal_loss_factor"]].to_numpy().tolist() == [[3e5, 3e5, 0]]


@pytest.mark.parametrize("method", list(Method))
def test_a_case_with_no_agents_is_an_error(method):
    with pytest.raises(PocError, match="Nobody pays"):
        charges(replace(radial(), loads=pd.DataFrame()), method)


@pytest.mark.parametrize(
    ("cost_rs", "share", "message"),
    [(1, 0, "Nobody pays"), (1, 1.5, "from 0 to 1"), (-1, 1, "zero or more"), (np.nan, 1, "zero or more")],
)
def test_impossible_shares_and_costs_are_refused(cost_rs, share, message):
    with pytest.raises(PocError, match=message):
        nodal_charges(*stages(solve_load_flow(radial())), np.full(3, cost_rs), paying_share=share)


def test_payments_by_zone_are_the_sums_of_their_nodes_payments():
    solution, _, nodes = staged = stages(solved("case300"))
    usage = branch_usage(*staged, zones=(nodes["agent"] % 7).astype(str))
    allocation = usage.share(flat(solution))
    by_node = usage.node_payments(nodes["agent"], flat(solution)).join(
        allocation.nodes[["zone", "side"]], on="agent"
    )
    key = ["zone", "side", "branch"]
    by_zone = allocation.payments.set_index(key)["charge_rs"]
    assert by_node.groupby(key)["charge_rs"].sum().sub(by_zone, fill_value=0).abs().max() < 0.01
    by_usage_rs = allocation.nodes["charge_rs"] - allocation.nodes["unused_rs"]
    assert by_node.groupby("agent")["charge_rs"].sum().sub(by_usage_rs, fill_value=0).abs().max() < 0.01


def test_too_many_zones_are_refused(monkeypatch):
    monkeypatch.setattr(sharing, "MAX_BRANCH_PAYER_PAIRS", 8)
    with pytest.raises(PocError, match="3 zones and sides on 3 branches"):
        branch_usage(*stages(solve_load_flow(radial())), zones=["a", "b", "c"])


def test_a_load_that_its_own_bus_supplies_pays_exactly_nothing_for_usage():
    allocation = Method.HYBRID.allocate(study_of(case_named("case118")))
    by_usage_rs = allocation.nodes["charge_rs"] - allocation.nodes["unused_rs"]
    assert (by_usage_rs == 0).any()
    assert by_usage_rs[by_usage_rs != 0].min() > 1
