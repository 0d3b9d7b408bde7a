from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from poc_pipeline.allocation.methods import Method
from poc_pipeline.errors import InputError, PocError
from poc_pipeline.network.pypsa.library import quiet_pypsa
from poc_pipeline.scenarios.seasonal_charges import CHARGEABLE, monthly_charges
from poc_pipeline.scenarios.seasons import HOURLY_RATE, SCENARIO_HOURS, hours_of, scenario_of
from poc_pipeline.scenarios.zonal import rate_matrix
from poc_pipeline.sources import Source
from poc_pipeline.tabular.reader import read_register
from poc_pipeline_tests.network.grids import small_case
from poc_pipeline_tests.scenarios.files import RTS_COST_RS, Results, rts_at, write, write_case
from poc_pipeline_tests.support import poc, shared

ZONE, NODE, LINE = ("zone", "side"), ("bus", "side"), ("from_bus", "to_bus", "circuit")


@pytest.fixture
def folder(tmp_path):
    """Two snapshots that differ in their loads, their nodes and their branches."""
    night = rts_at(0.8)
    night = replace(night, branches=night.branches.drop(index=3), loads=night.loads.drop(index=4))
    write_case(tmp_path / "cases" / "day.m", rts_at(1.0))
    write_case(tmp_path / "cases" / "night.m", night)
    return tmp_path / "cases"


def test_many_snapshots_give_the_weighted_mean_of_their_own_studies(tmp_path, folder):
    day, night = (Results("study", folder / f"{name}.m", tmp_path / name) for name in ("day", "night"))
    weights = write(folder / "weights.csv", "scenario,weight\nNight,16\nday,8\n")
    both = Results("study", folder, tmp_path / "both", "--weights", weights)
    for name, key, column in [
        ("nodes", NODE, "charge_rs"),
        ("nodes", NODE, "loss_mw"),
        ("branches", LINE, "p_from_mw"),
        ("snapshot_spread", ZONE, "charge_rs"),
        ("lines_by_payer", ZONE + LINE, "charge_rs"),
        ("generators_by_load", ("withdrawal_bus", "injection_bus"), "supplied_mw"),
    ]:
        first, second = (
            run.by(name.replace("snapshot_spread", "zones"), *key)[column] for run in (day, night)
        )
        expected = (first / 3).add(second * 2 / 3, fill_value=0)
        assert both.by(name, *key)[column].to_dict() == pytest.approx(expected.to_dict(), abs=1e-3), name
    alone = pd.DataFrame(
        {"day": day.by("zones", *ZONE)["charge_rs"], "night": night.by("zones", *ZONE)["charge_rs"]}
    )
    spread = both.by("snapshot_spread", *ZONE)
    np.testing.assert_allclose(spread["highest_rs"], alone.max(axis=1))
    assert list(spread["lowest_snapshot"]) == list(alone.idxmin(axis=1))


@pytest.mark.parametrize("method", [Method.AVERAGE, Method.STAMPS, Method.POSTAGE])
def test_the_other_methods_take_many_snapshots(tmp_path, folder, method):
    results = Results("study", folder, tmp_path / "out", "--method", method)
    assert results["nodes"]["charge_rs"].sum() == pytest.approx(RTS_COST_RS - 100_000 / 2)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("day,1\nnigth,1", 'snapshot "night" needs one row, and has 0. Is it "nigth"'),
        ("day,1\nnight,1\ndusk,1", 'row 4: there is no snapshot "dusk"'),
        ("day,0\nnight,0", "No snapshot has a weight above 0"),
    ],
)
def test_weights_must_fit_the_snapshots(tmp_path, folder, rows, message):
    weights = write(tmp_path / "weights.csv", f"scenario,weight\n{rows}\n")
    outcome = poc("study", folder, "--out", tmp_path / "out", "--weights", weights)
    assert (outcome.status, message in outcome.err) == (1, True), outcome.err


@pytest.mark.parametrize(
    ("label", "scenario"),
    [
        ("2011 Summer Peak", "summer-peak"),
        ("winter_other_than_peak", "winter-offpeak"),
        ("monsoon/off-peak", "monsoon-offpeak"),
        ("2019-03-01 07:00:00", "summer-peak"),
        ("2019-02-28T09:45", "winter-peak"),
        ("grid 2019-07-01 10:00", "monsoon-offpeak"),
        ("2019-10-31 22:00", "monsoon-offpeak"),
        ("2019-11-01T12:00:00+00:00", "winter-peak"),
    ],
)
def test_a_snapshots_scenario_comes_from_its_name_or_time(label, scenario):
    assert scenario_of(label) == scenario


def test_a_scenarios_hours_are_split_among_its_snapshots():
    hours = hours_of([*SCENARIO_HOURS, "2019-04-01 18:00"], [1] * 6 + [3])
    assert hours == [244, 1952, 984, 1968, 960, 1920, 732]
    with pytest.raises(PocError, match="no snapshot has weight in winter-offpeak"):
        hours_of(list(SCENARIO_HOURS)[:5], [1] * 5)


def test_six_scenarios_split_a_lines_cost_by_flow_times_hours(tmp_path):
    loads_mw = dict(zip(SCENARIO_HOURS, [100, 50, 80, 40, 120, 60], strict=True))
    for scenario, mw in loads_mw.items():
        buses, line = (
            [{"bus": 1, "kind": "reference"}, {"bus": 2}],
            {"from_bus": 1, "to_bus": 2, "x_pu": 0.01},
        )
        write_case(
            tmp_path / "year" / f"{scenario}.m", small_case(buses, [line], loads=[{"bus": 2, "p_mw": mw}])
        )
    mwh = sum(mw * SCENARIO_HOURS[scenario] for scenario, mw in loads_mw.items())
    # At Rs 200 for each MWh carried, each side pays 10 paise for each kW and hour, in every scenario.
    options = "--line-costs", write(tmp_path / "costs.csv", f"from_bus,to_bus,cost_rs\n1,2,{200 * mwh}\n")
    options += "--method", "marginal", "--zones-by", "bus"
    capacity = write(
        tmp_path / "mw.csv",
        "zone,side,month,period,forecast_mw,energy_mwh\nBus 2,withdrawal,2019-03,peak,90,1\n",
    )
    results = Results("study", tmp_path / "year", tmp_path / "out", *options, "--chargeable", capacity)
    rates = results["scenario_rates"]
    assert list(rates["scenario"]) == [*SCENARIO_HOURS, "year"] * 2
    assert list(rates[HOURLY_RATE]) == pytest.approx([10] * 14)
    assert rates["charge_rs"][0] == pytest.approx(100 * 100 * 976)
    assert results["rate_matrix"].loc[0, "Bus 2"] == pytest.approx(20)
    assert list(results["monthly_charges"]["amount_paise"]) == [10 * 90_000 * 976 // 4] * 4
    assert results["common_charges"]["amount_paise"].item() == 10 * 10_000 * 976

    capped = Results("study", tmp_path / "year", tmp_path / "capped", *options, "--cap", "Bus 1=4")
    assert list(capped["scenario_rates"][HOURLY_RATE]) == pytest.approx([4] * 7 + [16] * 7)


def bills(rows):
    rates = pd.DataFrame(
        {"zone": "Delhi", "side": "withdrawal", "scenario": list(SCENARIO_HOURS), HOURLY_RATE: 1.0}
    )
    source = Source("mw.csv", f"zone,side,month,period,forecast_mw,actual_mw\n{rows}".encode())
    return monthly_charges(read_register(source, CHARGEABLE), rates)


@pytest.mark.parametrize(
    ("later", "amounts"),
    [
        ("", [24, 24, 24, 24]),
        ("Delhi,withdrawal,2020-01,peak,150,", [24, 24, 48, 48]),
        ("delhi,withdrawal,2019-12,peak,,125", [24, 32, 32, 32]),
        ("Delhi,withdrawal,2019-12,peak,,70", [24, 24, 24, 24]),
    ],
)
def test_a_higher_forecast_or_use_is_spread_over_the_months_that_remain(later, amounts):
    months = bills(f"Delhi,withdrawal,2019-11,peak,100,\n{later}\n")
    assert list(months["month"]) == ["2019-11", "2019-12", "2020-01", "2020-02"]
    assert list(months["amount_paise"]) == [amount * 10**6 for amount in amounts]
    assert months["amount_paise"].sum() == months["season_paise"].iloc[-1]


@pytest.mark.parametrize(
    "row", ["Delhi,injection,2019-11,,5,", "Delhi,withdrawal,2019-11,,,", "Goa,withdrawal,2019-11,,5,"]
)
def test_capacity_that_cannot_be_billed_names_its_row(row):
    with pytest.raises(InputError, match="row 2"):
        bills(row)


def test_the_rate_matrix_gives_table_7_of_the_approach_paper():
    lines = shared("sources/cerc-approach-paper-2009.txt").read_text().splitlines()
    start = next(number for number, line in enumerate(lines) if line.startswith("Demand Access Charge (Ps"))
    demand, names, *rows = (line.split("\t") for line in lines[start : start + 32])
    zones = pd.DataFrame(
        [(row[1], "injection", float(row[0])) for row in rows]
        + [(name, "withdrawal", float(rate)) for name, rate in zip(names[2:], demand[2:], strict=True)],
        columns=["zone", "side", "rate"],
    )
    matrix = rate_matrix(zones, "rate").set_index("injection_zone")
    assert matrix.shape == (30, 27)
    np.testing.assert_allclose(matrix, np.array([row[2:] for row in rows], float), atol=1e-9)


def test_a_pypsa_time_series_brings_its_own_times_and_weights(tmp_path):
    times = pd.to_datetime(
        [f"2019-{month}-01 {hour}:00" for month in ("04", "08", "12") for hour in (18, 12)]
    )
    with quiet_pypsa() as pypsa:
        network = pypsa.Network(snapshots=times)
        network.snapshot_weightings.loc[:, :] = np.array([[5.0, 1, 1, 1, 1, 1]]).T
        network.add("Bus", ["plant", "town"], v_nom=400)
        network.add("Line", "line", bus0="plant", bus1="town", x=20, r=2)
        network.add("Generator", "unit", bus="plant", control="Slack", p_set=100)
        network.add("Load", "homes", bus="town", p_set=pd.Series([200.0, 100, 100, 100, 100, 100], times))
        network.export_to_csv_folder(tmp_path / "series")
    own, hours = (
        Results("study", tmp_path / "series", tmp_path / "out", *flag)["nodes"]
        for flag in ([], ["--seasons"])
    )
    assert [nodes["mw"].iloc[-1] for nodes in (own, hours)] == pytest.approx([150, 100 + 100 * 976 / 8760])


@pytest.mark.parametrize("method", Method)
def test_a_line_that_is_out_in_one_snapshot_is_paid_for_once(tmp_path, monkeypatch, method):
    studied = []
    allocate = Method.allocate
    monkeypatch.setattr(Method, "allocate", lambda *both: studied.append(both) or allocate(*both))
    day = rts_at(1.0)
    ends = list(zip(day.branches["from_bus"], day.branches["to_bus"], strict=True))
    # One single line, and one circuit of a double line.
    night = replace(
        day, branches=day.branches.drop(index=[ends.index(("2", "4")), ends.index(("15", "21")) + 1])
    )
    write_case(tmp_path / "cases" / "day.m", day)
    write_case(tmp_path / "cases" / "night.m", night)
    costs = write(tmp_path / "costs.csv", "from_bus,to_bus,cost_rs\n2,4,3000\n15,21,1000\n1,2,500\n1,99,7\n")
    results = Results(
        "study", tmp_path / "cases", tmp_path / "out", "--line-costs", costs, "--method", method
    )
    assert results["nodes"]["charge_rs"].sum() == pytest.approx(4500)
    assert results["unmatched_costs"]["cost_rs"].tolist() == [7]
    assert "Rs 7 is not shared" in results.notes
    assert len(studied) == 2
