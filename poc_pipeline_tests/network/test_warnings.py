"""Whatever could change a flow and is not modelled is named, and so is a solution that no grid could run."""

from dataclasses import replace

import pytest

from poc_pipeline.network.load_flow import solve_load_flow
from poc_pipeline.network.notes import warnings_among
from poc_pipeline.network.plausibility import solution_notes
from poc_pipeline.network.read import read_case
from poc_pipeline_tests.network.grids import read_text, small_case, solved
from poc_pipeline_tests.network.raw_files import CASES, read_raw
from poc_pipeline_tests.network.test_damage import CSV_FOLDER, csv_sources
from poc_pipeline_tests.network.test_matpower import small

SLACK = {"bus": 1, "kind": "reference"}
LINE = {"from_bus": 1, "to_bus": 2, "x_pu": 0.01}
BRIDGE = "2,17,12,0,10,400,0.5,1.0,1.3,0.8,0.0125"


def said(notes):
    return "\n".join(warnings_among(notes))


def of_solution(*tables, **more):
    return said(solution_notes(solve_load_flow(small_case(*tables, **more))))


def edited(name, old, new):
    text = (CASES / name).read_text(encoding="utf-8")
    assert old in text
    return read_text(name, text.replace(old, new, 1))


@pytest.mark.parametrize(
    "name", ["case9", "case14", "case24_ieee_rts", "case118", "case300", "case1354pegase"]
)
def test_public_cases_get_no_warning(name):
    assert said([*solved(name).case.notes, *solution_notes(solved(name))]) == ""


@pytest.mark.parametrize(
    ("set_mw", "capacity_mw", "other_mw", "load_mw", "made_up"),
    [
        (500, None, 450, 1000, None),
        (500, None, 350, 1000, "150.0"),
        (500, None, 650, 1000, "-150.0"),
        (0, None, 450, 1000, "550.0"),
        (500, 510, 450, 1000, "50.0"),
        (10, None, 1040, 1000, "-50.0"),
        (500, None, 98_900, 100_000, "600.0"),
    ],
)
def test_the_reference_may_make_up_only_so_much(set_mw, capacity_mw, other_mw, load_mw, made_up):
    units = [{"bus": 1, "p_mw": set_mw, "p_max_mw": capacity_mw}, {"bus": 2, "p_mw": other_mw}]
    text = of_solution([SLACK, {"bus": 2}], [LINE], units, [{"bus": 2, "p_mw": load_mw}])
    assert f"makes up {made_up} MW" in text if made_up else text == ""


def test_an_islands_only_station_needs_no_dispatch():
    assert of_solution([SLACK, {"bus": 2}], [LINE], loads=[{"bus": 2, "p_mw": 100}]) == ""


def test_an_unstable_angle_is_named():
    # Four lines in a chain take 25 degrees each, and a weak one spans them all.
    buses = [SLACK, *({"bus": bus, "kind": "pv"} for bus in range(2, 6))]
    chain = [{"from_bus": bus, "to_bus": bus + 1, "x_pu": 0.1} for bus in range(1, 5)]
    units = [{"bus": bus, "p_mw": 424 if bus == 1 else 0} for bus in range(1, 6)]
    text = of_solution(buses, [*chain, LINE | {"to_bus": 5, "x_pu": 70}], units, [{"bus": 5, "p_mw": 424}])
    assert "branch 1–5 (100°) is over 90°" in text


def test_an_extreme_voltage_is_named():
    assert "bus 2 (1.429 pu)" in of_solution([SLACK, {"bus": 2}], [LINE | {"tap_pu": 0.7}])


@pytest.mark.parametrize(("x_pu", "words"), [(1e-4, "1–2 (51,000 MVAr)"), (0, "Bus 2 is tied to a bus")])
def test_set_points_that_fight_are_named(x_pu, words):
    buses = [SLACK | {"v_set_pu": 1.02}, {"bus": 2, "kind": "pv", "v_set_pu": 0.97}]
    assert words in of_solution(buses, [LINE | {"x_pu": x_pu}], [{"bus": bus, "p_mw": 0} for bus in (1, 2)])


def test_a_note_names_units_that_pass_limits_which_are_off():
    buses = [SLACK, {"bus": 2, "kind": "pv"}]
    units = [{"bus": 1, "p_mw": 0}, {"bus": 2, "p_mw": 0, "q_max_mvar": 30}]
    case = small_case(buses, [LINE], units, [{"bus": 2, "p_mw": 0, "q_mvar": 50}])
    (note,) = solution_notes(solve_load_flow(case))
    assert note.startswith("Reactive limits are off, and the units at bus 2 pass")
    assert solution_notes(solve_load_flow(case, reactive_limits=True)) == []


def test_a_stored_root_at_a_low_voltage_gives_way_to_the_high_one():
    # With 4.5 pu over 0.1 pu, V² = (1 ± √(1 − 4 × 0.45²)) / 2.
    case = small_case([SLACK, {"bus": 2}], [LINE | {"x_pu": 0.1}], loads=[{"bus": 2, "p_mw": 450}])
    low = replace(case, buses=case.buses.assign(v_pu=[1, 0.5311], angle_deg=[0, -57.92]))
    assert solve_load_flow(low).v_pu[1] == pytest.approx(((1 + 0.19**0.5) / 2) ** 0.5)


@pytest.mark.parametrize(
    ("gear", "words"),
    [
        (
            {"generator": ["1,'1',100,0,999,-999,1.02,2"]},
            "(IREG, VSREG, FCREG) holds its own instead, at bus 1",
        ),
        ({"transformer": ["1,2,0,'2'", "0,0.1", "1,0,0,0,0,0,1,2", "1"]}, "(COD) stay"),
        ({"switched": ["2,1,0,1,1.05,0.95,0,100,' ',10"]}, "(MODSW) stay at BINIT, at bus 2"),
        ({"area": ["7,1,250,10"]}, "(PDES) is not enforced, for area 7"),
        ({"dc": ["'L',1,10,50,500", f"1,{BRIDGE},2", f"2,{BRIDGE}"]}, "stored voltage and tap, at bus 1, 2"),
        ({"dc": ["'L',1,10,50,500", f"1,{BRIDGE},0,0,0,'1',9", f"2,{BRIDGE}"]}, "converter at bus 1 are an"),
        ({"vsc": ["'V',1,10", "1,0,2,5,0.9", "2,1,1,300,1.0"]}, '"V" has one converter in service'),
        ({"motor": ["2,'M',1,1,2,1,1,1,1,2,12,0,2,10"]}, '"M" at bus 2 are an estimate'),
        (
            {"load": ["2,'1',1,1,1,100,20,0,0,0,0,1,1,0,30,0,1"]},
            "version 33 are left out, first on line 7 (load)",
        ),
    ],
)
def test_what_a_raw_file_holds_and_is_not_modelled_is_named(gear, words):
    assert words in said(read_raw(**gear).notes)
    assert said(read_raw().notes) == ""


@pytest.mark.parametrize(
    ("limits_and_schedule", "is_named"),
    [("7, -900, 1.05", False), ("7, -900, 0.98", True), ("900, 7, 0.98", False), ("900, -900, 1.021", False)],
)
def test_a_limit_accounts_for_a_missed_schedule_only_on_its_own_side(limits_and_schedule, is_named):
    assert ("VS" in said(edited("clean.raw", "900, -900, 1.02", limits_and_schedule).notes)) == is_named


def test_a_load_that_was_edited_after_the_solve_is_named():
    assert "do not balance at bus 4 (-12.0 MW" in said(edited("clean.raw", "160, 40", "172, 40").notes)


def test_matpower_names_unknown_fields_and_columns_but_not_empty_or_harmless_ones():
    assert (
        said(small(tail="mpc.storage = [];\nmpc.gencost = [2 0 0 2 1 0];\nmpc.if.map = [1 2];").notes) == ""
    )
    assert "left out: mpc.dcpol, mpc.svc. " in said(small(tail="mpc.dcpol = 2;\nmpc.svc.data = [1];").notes)
    dcline = "mpc.dcline = [1 3 1 10 9 0 2 1 1 0 99 -9 9 -9 9 0 0 0 0 0 0 0 0 5];"
    text = said(small(tail=dcline).notes)
    assert "mpc.dcline after the first 23" in text
    assert "terminal at bus 3 gives its stored QF or QT" in text


@pytest.mark.parametrize(
    ("table", "text", "words"),
    [
        ("loads", "name,bus,q_set,scale\nd,c,5,2\n", "left out: loads.scale."),
        ("lines-x", ",l\n0,10\n1,20\n", "left out: lines.x."),
        ("batteries", "name,bus\nq,a\n", "left out: batteries."),
        ("links", "name,bus0,bus1,p_set,delay\nk,a,c,10,1\n", "Link k has no result p1"),
        ("links-efficiency-pw", "name,k,k\n", "piecewise efficiency is left out"),
    ],
)
def test_what_a_pypsa_network_holds_and_is_not_modelled_is_named(table, text, words):
    assert words in said(read_case(csv_sources(CSV_FOLDER | {table: text})).notes)
