import subprocess
import sys

import pandas as pd
import pytest

from poc_pipeline.allocation.methods import Method
from poc_pipeline.cli.commands import study as study_command
from poc_pipeline.scenarios.suggested_zones import suggested_zones
from poc_pipeline_tests.allocation.studies import study_of
from poc_pipeline_tests.network.grids import case_named, small_case
from poc_pipeline_tests.scenarios.files import RTS, RTS_COST_RS, Results, write
from poc_pipeline_tests.support import matpower_case, poc

NODE_COLUMNS = ["bus", "side", "mw", "charge_rs", "marginal_loss_factor", "loss_allocation_factor", "loss_mw"]
AUDIT = {"lines_by_payer", "payers_by_line", "loads_by_generator", "generators_by_load"}


@pytest.mark.parametrize("method", list(Method))
def test_every_method_writes_the_same_tables_and_says_what_it_assumed(tmp_path, method):
    results = Results("study", RTS, tmp_path, "--method", method)
    assert list(results["nodes"])[:7] == NODE_COLUMNS
    assert {"bus", "v_pu", "angle_deg"} <= set(results["buses"])
    assert {"from_bus", "to_bus", "circuit", "p_from_mw", "p_to_mw"} <= set(results["branches"])
    assert results.outcome.table()["charge_rs"].sum() == pytest.approx(RTS_COST_RS)
    for said in ("each branch in service costs Rs 100,000", "the case's 4 areas"):
        assert said in results.notes
        assert said in (tmp_path / "notes.txt").read_text()


def test_line_costs_match_in_either_direction_and_the_rest_is_listed(tmp_path):
    costs = write(tmp_path / "costs.csv", 'From,To,Ckt,Cost (Rs lakh)\n8,7,,2\n15,21,,"1,000"\n1,24,,7\n')
    results = Results("study", RTS, tmp_path / "out", "--line-costs", costs)
    cost_rs = results.by("line_usage", "from_bus", "to_bus", "circuit")["cost_rs"]
    assert cost_rs[cost_rs > 0].to_dict() == {(7, 8, 1): 2e5, (15, 21, 1): 5e7, (15, 21, 2): 5e7}
    assert results["nodes"]["charge_rs"].sum() == pytest.approx(1e8 + 2e5)
    assert list(results["unmatched_costs"]["source_row"]) == [4]
    assert "Rs 7,00,000 is not shared" in results.notes
    assert "35 of 38 branches have no row" in results.notes


def test_a_dc_links_cost_is_shared_only_by_marginal_participation(tmp_path):
    case = matpower_case("case_RTS_GMLC")
    link = case_named("case_RTS_GMLC").dc_links.iloc[0]
    costs = write(
        tmp_path / "costs.csv", f"from_bus,to_bus,cost_rs\n101,102,10\n{link.to_bus},{link.from_bus},5\n"
    )
    marginal = Results("study", case, tmp_path / "marginal", "--line-costs", costs, "--method", "marginal")
    hybrid = Results("study", case, tmp_path / "hybrid", "--line-costs", costs)
    assert [run["nodes"]["charge_rs"].sum() for run in (marginal, hybrid)] == pytest.approx([15, 10])
    assert "Rs 5 for DC links is not shared" in hybrid.notes


def test_a_bus_map_gives_zones_and_shares_and_what_it_misses_is_listed(tmp_path):
    rows = (
        "bus,last_bus,side,zone,paying_share\n1,10,,South,\n11,22,,North,\n7,,injection,SOUTH,0\n99,,,East,\n"
    )
    results = Results("study", RTS, tmp_path / "out", "--bus-map", write(tmp_path / "map.csv", rows))
    zones = results.by("zones", "zone", "side")
    assert set(zones.index.get_level_values("zone")) == {"South", "North", "(unmapped)"}
    assert results.by("nodes", "bus", "side").loc[(7, "injection"), "charge_rs"] == 0
    assert list(results["unmapped_buses"]["bus"]) == [23]
    assert "no bus in service is selected by row 5" in results.notes
    paid_rs = results["lines_by_payer"].groupby(["zone", "side"])["charge_rs"].sum()
    pd.testing.assert_series_equal(paid_rs, zones["charge_rs"])


def test_truncation_keeps_the_flows_of_the_branches_that_stay(tmp_path):
    whole, cut = (
        Results("study", RTS, tmp_path / "a"),
        Results("study", RTS, tmp_path / "b", "--truncate-kv", 200),
    )
    before, after = (run.by("branches", "from_bus", "to_bus", "circuit")["p_from_mw"] for run in (whole, cut))
    assert len(after) == 21
    assert (after - before).abs().max() < 1e-6
    assert cut["nodes"]["charge_rs"].sum() == pytest.approx(21 * 100_000)


def test_reactive_limits_free_some_voltages(tmp_path):
    runs = [
        Results("study", matpower_case("case118"), tmp_path, *flag)["buses"]
        for flag in ([], ["--reactive-limits"])
    ]
    assert runs[1]["holds_voltage"].sum() < runs[0]["holds_voltage"].sum()


def test_files_of_an_earlier_run_are_pointed_out(tmp_path):
    Results("study", RTS, tmp_path)
    assert {file.stem for file in tmp_path.iterdir()} >= AUDIT
    left = Results("study", RTS, tmp_path, "--audit", "none").notes.partition("not from this run")[2]
    assert all(name in left for name in AUDIT)


def test_a_large_case_gets_audit_tables_with_a_bus_map_or_on_request(tmp_path, monkeypatch):
    monkeypatch.setattr(study_command, "AUDIT_UNASKED_UP_TO_BUSES", 23)
    bare = Results("study", RTS, tmp_path / "bare")
    assert "the audit tables need --bus-map or --audit short" in bare.notes
    assert not AUDIT & {file.stem for file in bare.out.iterdir()}
    for option, value in (
        ("--audit", "short"),
        ("--bus-map", write(tmp_path / "map.csv", "bus,zone\n*,All\n")),
    ):
        assert {
            file.stem for file in Results("study", RTS, tmp_path / option, option, value).out.iterdir()
        } >= AUDIT


def test_a_cap_moves_the_shortfall_to_everyone_else_by_mw(tmp_path):
    before = Results("study", RTS, tmp_path / "a").by("zones", "zone", "side")
    # Area 3's injection starts under its cap, and the shortfall of Area 1 would lift it over.
    caps = "--cap", "area 1=400", "--cap", "Area 3:injection=850"
    results = Results("study", RTS, tmp_path / "b", *caps)
    after = results.by("zones", "zone", "side")
    capped = [("Area 1", "injection"), ("Area 1", "withdrawal"), ("Area 3", "injection")]
    assert before.loc[capped[2], "rate_rs_per_mw"] < 850
    assert list(after.loc[capped, "rate_rs_per_mw"]) == pytest.approx([400, 400, 850])
    rise = (after["rate_rs_per_mw"] - before["rate_rs_per_mw"]).drop(capped)
    assert list(rise) == pytest.approx([rise.mean()] * 5)
    assert after["charge_rs"].sum() == pytest.approx(RTS_COST_RS)
    paid_rs = results["lines_by_payer"].groupby(["zone", "side"])["charge_rs"].sum()
    pd.testing.assert_series_equal(paid_rs, after["charge_rs"])


@pytest.mark.parametrize("within", [[], ["--within-zones"]])
def test_suggested_zones_lie_within_the_band_and_serve_as_a_bus_map(tmp_path, within):
    results = Results("study", RTS, tmp_path / "a", "--method", "marginal", "--suggest-zones", 250, *within)
    suggested = results["suggested_zones"].merge(results["nodes"], on=["bus", "side"], suffixes=("", "_now"))
    zones = suggested.groupby("zone")
    assert 2 < zones.ngroups < len(suggested) == 27
    assert (zones["rate_rs_per_mw"].max() - zones["rate_rs_per_mw"].min()).max() <= 250
    assert zones["side"].nunique().max() == 1
    assert (zones["zone_now"].nunique().max() == 1) == bool(within)
    again = Results("study", RTS, tmp_path / "b", "--bus-map", tmp_path / "a" / "suggested_zones.csv")
    assert set(again["zones"]["zone"]) == set(zones.groups)


def test_suggested_zones_join_only_neighbours():
    buses = [{"bus": 1, "kind": "reference"}, *({"bus": bus} for bus in range(2, 7))]
    chain = [{"from_bus": bus, "to_bus": bus + 1, "x_pu": 0.01} for bus in range(1, 6)]
    study = study_of(small_case(buses, chain, loads=[{"bus": bus, "p_mw": 1} for bus in (2, 4, 5, 6)]))
    zones = suggested_zones(study, study.nodes.assign(charge_rs=[0, 10, 11, 50, 10]), 5, within_zones=False)
    assert list(zones["zone"]) == [
        "injection 1",
        "withdrawal 1",
        "withdrawal 1",
        "withdrawal 2",
        "withdrawal 3",
    ]


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        (["--by-capacity"], 2, "needs --method marginal"),
        (["--generation-share", "0.2"], 2, "needs --method average"),
        (["--truncate-kv", "inf"], 2, "give a number"),
        (["--cap", "Area 1"], 2, "is not ZONE=RATE"),
        (["--cap", "Arya 1=5"], 2, 'Did you mean "Area 1"'),
        ([part for area in "1234" for part in ("--cap", f"Area {area}=1")], 1, "leave nobody"),
        (["--seasons"], 1, "neither a time nor a scenario"),
        (["--truncate-kv", "900"], 1, "no branch at 900 kV"),
        (["--line-costs", "missing.csv"], 1, "no such file"),
    ],
)
def test_a_mistake_gets_a_message_and_writes_nothing(tmp_path, options, status, message):
    outcome = poc("study", RTS, "--out", tmp_path / "out", *options)
    assert (outcome.status, message in outcome.err) == (status, True), outcome.err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("rows", "message"),
    [("1,2,-5\n", "row 2"), ("1,2,\n", "row 2"), ("77,78,5\n", "no row matches"), ("", "costs.csv")],
)
def test_unusable_line_costs_are_refused(tmp_path, rows, message):
    costs = write(tmp_path / "costs.csv", f"from_bus,to_bus,cost_rs\n{rows}")
    outcome = poc("study", RTS, "--out", tmp_path / "out", "--line-costs", costs)
    assert (outcome.status, message in outcome.err) == (1, True), outcome.err


def test_a_study_loads_none_of_the_slow_libraries(tmp_path):
    script = (
        "import sys; from poc_pipeline.cli.main import build_app;"
        "build_app()(sys.argv[1:], standalone_mode=False);"
        "sys.exit(' '.join({'dagster', 'pandera', 'pypsa', 'plotly', 'duckdb'} & set(sys.modules)) or 0)"
    )
    run = subprocess.run([sys.executable, "-c", script, "study", RTS, "--out", tmp_path], capture_output=True)
    assert run.returncode == 0, run.stderr
