from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from poc_pipeline.errors import InputError, UsageError
from poc_pipeline.network import equations
from poc_pipeline.network.load_flow import solve_load_flow
from poc_pipeline.network.pypsa.cross_check import AGREEMENT_MW, flow_difference_mw
from poc_pipeline.network.pypsa.library import quiet_pypsa
from poc_pipeline.network.read import read_case, read_snapshots
from poc_pipeline.sources import Source, read_sources
from poc_pipeline_tests.network.grids import case_named
from poc_pipeline_tests.network.raw_files import BASICS, BUSES, read_raw
from poc_pipeline_tests.support import matpower_case, shared

HOURS = pd.date_range("2019-04-01", periods=3, freq="h")


def varied_network(pypsa):
    network = pypsa.Network(snapshots=HOURS)
    network.snapshot_weightings["objective"] = [1.0, 2.0, 5.0]
    add = network.add
    add("Bus", ["A", "B", "007"], v_nom=380.0, v_mag_pu_set=[1.03, 1.01, 1.0], x=77.0, y=28.0)
    add("Bus", ["D", "E"], v_nom=110.0)
    add("Bus", "tank", carrier="H2")
    add("Line", "typed", bus0="A", bus1="B", type="Al/St 240/40 4-bundle 380.0", length=90, num_parallel=2)
    add("Line", ["one", "two"], bus0=["B", "007"], bus1=["007", "A"], r=2.0, x=20.0, b=2e-4, g=1e-6)
    add("Line", "idle", bus0="A", bus1="B", x=5.0, active=False)
    add("Line", "low", bus0="D", bus1="E", r=1.0, x=8.0)
    add("Transformer", "typed", bus0="007", bus1="D", type="160 MVA 380/110 kV", tap_position=2)
    shifter = {"tap_ratio": 1.04, "tap_side": 1, "phase_shift": 2.0}
    add("Transformer", "tee", bus0="B", bus1="E", r=0.004, x=0.12, g=0.002, b=-0.02, s_nom=200, **shifter)
    add("Generator", "peaker", bus="B", control="PV", p_set=pd.Series([20.0, 90.0, 40.0], HOURS))
    add("Generator", "base", bus="A", control="Slack", p_set=100.0, p_nom=np.inf)
    add("Generator", "imports", bus="tank", p_set=0.0)
    add("StorageUnit", "pump", bus="E", p_set=pd.Series([-15.0, 10.0, 0.0], HOURS))
    add("Load", "town", bus="D", p_set=pd.Series([80.0, 140.0, 100.0], HOURS), q_set=20.0)
    add("Load", "mill", bus="007", p_set=60.0)
    add("ShuntImpedance", "bank", bus="E", b=1e-3, g=1e-5)
    add("Link", "dc", bus0="A", bus1="E", p_set=30.0, efficiency=0.97)
    add("Link", "electrolyser", bus0="D", bus1="tank", p_set=12.0, efficiency=0.7)
    return network


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    """The network on disk in both forms, and PyPSA's own flows for it."""
    folder = tmp_path_factory.mktemp("pypsa")
    with quiet_pypsa() as pypsa:
        network = varied_network(pypsa)
        network.export_to_netcdf(folder / "grid.nc")
        network.export_to_csv_folder(folder / "grid")
        network.pf(x_tol=1e-9)
    sent = [network.lines_t.p0.drop(columns="idle"), network.transformers_t.p0]
    return folder, np.hstack(sent)


@pytest.mark.parametrize("form", ["grid.nc", "grid"])
def test_every_snapshot_gives_the_flows_that_pypsa_finds(exported, form):
    folder, theirs = exported
    snapshots = list(read_snapshots(read_sources(folder / form)))
    assert [(label, weight) for label, weight, _ in snapshots] == list(
        zip(HOURS.astype(str), [1, 2, 5], strict=True)
    )
    np.testing.assert_allclose(
        [solve_load_flow(each.case).p_from_mw for each in snapshots], theirs, atol=1e-6
    )
    assert list(snapshots[0].case.buses["bus"]) == ["A", "B", "007", "D", "E"]


def test_one_case_is_the_peak_or_the_snapshot_named(exported):
    sources = read_sources(exported[0] / "grid.nc")
    assert read_case(sources).loads["p_mw"][0] == 140
    assert read_case(sources, "2019-04-01 02:00:00").loads["p_mw"][0] == 100
    with pytest.raises(UsageError, match='no snapshot "noon"'):
        read_case(sources, "noon")


def edited(folder, file, change):
    sources = read_sources(folder / "grid")
    return [
        replace(each, data=change(each.data)) if each.name.endswith(f"/{file}") else each for each in sources
    ]


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("lines.csv", b"one,B,", b"one,Z,", r"lines.csv, row 3: this branch is at bus Z"),
        ("lines.csv", b"4-bundle", b"9-bundle", r"lines.csv, row 2: its type is not among"),
        ("loads.csv", b"60.0", b"sixty", r"loads.csv, row 3, column .p_set."),
        ("loads-p_set.csv", b"2,100.0\n", b"", r"loads-p_set.csv, row 3: it has 2 rows for 3 snapshots"),
        ("loads-p_set.csv", b"0,80.0\n1,140.0\n2,100.0\n", b"", "it has 0 rows for 3 snapshots"),
        ("loads-p_set.csv", b"140.0", b"", r"loads.csv, row 2: its p_set is blank in snapshot 2"),
        ("loads-p_set.csv", b"town", b"city", r"column for city, which is not among the loads"),
    ],
)
def test_damage_to_a_table_names_the_place(exported, file, old, new, message):
    with pytest.raises(InputError, match=message):
        read_case(edited(exported[0], file, lambda data: data.replace(old, new)))


def test_a_cut_netcdf_file_is_refused(exported):
    data = (exported[0] / "grid.nc").read_bytes()
    for size in (3, 100, len(data) // 2, len(data) - 2000):
        with pytest.raises(InputError, match="cut off, damaged"):
            read_case([Source("grid.nc", data[:size])])


def test_zeros_in_a_netcdf_files_text_are_refused(exported):
    data = bytearray((exported[0] / "grid.nc").read_bytes())
    start = data.index(b"GCOL") + 16
    data[start : start + 512] = bytes(512)
    with pytest.raises(InputError, match="cut off, damaged"):
        read_case([Source("grid.nc", bytes(data))])


@pytest.mark.parametrize("name", ["ac-dc-meshed", "scigrid-de.nc"])
def test_a_network_with_no_dispatch_says_so(name):
    with pytest.raises(InputError, match="has no dispatch"):
        read_case(read_sources(shared(f"data/pypsa/{name}")))


def test_an_optimised_network_with_a_dc_grid_keeps_its_dispatch(tmp_path):
    with quiet_pypsa() as pypsa:
        network = pypsa.Network(shared("data/pypsa/ac-dc-meshed"))
        network.optimize(log_to_console=False)
        network.export_to_netcdf(tmp_path / "optimised.nc")
    solution = solve_load_flow(next(read_snapshots(read_sources(tmp_path / "optimised.nc"))).case)
    # The optimisation is lossless, and the DC lines lose a few MW.
    np.testing.assert_allclose(solution.p_from_mw, network.lines_t.p0.iloc[0], atol=5)


def test_a_folder_of_cases_is_a_series_of_snapshots():
    sources = [Source(f"cases/{name}.m", matpower_case(name).read_bytes()) for name in ("case9", "case14")]
    sources.append(Source("cases/notes.txt", b"peak and off-peak"))
    assert [(each.label, len(each.case.buses)) for each in read_snapshots(sources)] == [
        ("case14", 14),
        ("case9", 9),
    ]
    with pytest.raises(InputError, match="several cases"):
        read_case(sources)


def awkward_case():
    """Islands, a tie, a star point, line-end shunts, loads that vary, and both kinds of DC link."""
    bridge = "2, 17,12, 0,10, 400,0.5,1.0,1.3,0.8,0.0125"
    return read_raw(
        bus=[
            *BUSES,
            "3,'A',220",
            "4,'B',0",
            "5,'C',400",
            "6,'D',400,3,1,1,1,1,25",
            "7,'E',400",
            "8,'F',400,3",
        ],
        load=["2,'1',1,1,1,60,20,10,5,8,-3", "3,'1',1,1,1,20,5", "7,'1',1,1,1,90,0"],
        generator=[*BASICS["generator"], "6,'1',0", "8,'1',0"],
        branch=["1,2,'1',0.01,0.1,0.02,0,0,0,0.01,-0.2,0,-0.1", "2,5,'1',0,0", "6,7,'1',0.01,0.1"],
        transformer=["5,3,4,'1',1,1,1,0.001,-0.004", "0,0.1,100,0,0.2,100,0,0.25,100", "1.02", "1", "1,0,30"],
        dc=["'LCC',1,10,50,500", f"1,{bridge}", f"7,{bridge}"],
        vsc=["'VSC',1,10", "8,2,2,0,1.0,1000", "3,1,1,300,1.0,1000"],
    )


def test_pypsa_agrees_on_awkward_gear():
    assert flow_difference_mw(solve_load_flow(awkward_case())) < 1e-5


def test_pypsa_agrees_with_reactive_limits():
    assert flow_difference_mw(solve_load_flow(case_named("case118"), reactive_limits=True)) < 1e-5


def test_the_check_catches_a_wrong_sign_in_our_equations(monkeypatch):
    right = equations.Equations.ratio.func
    monkeypatch.setattr(equations.Equations, "ratio", property(lambda self: right(self).conj()))
    shifter_in_a_loop = read_raw(transformer=["1,2,0,'2'", "0,0.1", "1,0,1", "1"])
    assert flow_difference_mw(solve_load_flow(shifter_in_a_loop)) > AGREEMENT_MW
