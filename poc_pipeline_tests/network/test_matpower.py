import pytest

from poc_pipeline.errors import InputError
from poc_pipeline.network.load_flow import solve_load_flow
from poc_pipeline.network.matpower.writer import matpower_text
from poc_pipeline_tests.network.grids import assert_same_flows, case_named, read_text, solved

SMALL = """function mpc = small
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    1 3 0 0 0 0 1 1 0 400 1 1.1 0.9;
    2 2 50 10 0 0 1 1 0 400 1 1.1 0.9;
    3 1 30 5 0 0 1 1 0 400 1 1.1 0.9;
];
mpc.gen = [
    1 0 0 99 -99 1.02 100 1 200 0;
    2 20 0 99 -99 1.01 100 1 200 0;
];
mpc.branch = [
    1 2 0.01 0.1 0 0 0 0 0 0 1;
    2 1 0.01 0.1 0 0 0 0 0 0 1;
    2 3 0.01 0.1 0 0 0 0 0 0 1;
];
"""


def small(old="", new="", tail=""):
    assert old in SMALL
    return read_text("small.m", SMALL.replace(old, new, 1) + tail)


@pytest.mark.parametrize(("name", "loss_mw"), [("case33bw", 0.2027), ("case69", 0.2250), ("case141", 0.6327)])
def test_code_that_rescales_the_tables_is_applied(name, loss_mw):
    assert solved(name).loss_mw == pytest.approx(loss_mw, abs=1e-4)


def test_cells_may_be_arithmetic():
    assert case_named("case533mt_lo").buses["base_kv"][0] == pytest.approx(135 / 3**0.5)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("1 3 0 0 0 0", "1, 3, 0, 0, ... carried on\n 0, 0"),
        ("0.9;\n    2 2", "0.9; 2 2"),
        ("0.9;\n];", "0.9]; % it's the end ]"),
        ("mpc.gen = [", "%{\nmpc.baseMVA = 1;\n%}\nmpc.note = '50%; [a]';\nmpc.gen=["),
        ("mpc.gen = [", "off = 0;\nif off\n mpc.baseMVA = 1;\nend\nmpc.gen = ["),
    ],
)
def test_other_spellings_give_the_same_case(old, new):
    assert_same_flows(solve_load_flow(small(old, new)), solve_load_flow(small()))


@pytest.mark.parametrize(
    "code",
    [
        "mpc = scale_load(2, mpc);",
        "mpc.bus(2:3, PD) = 0;",
        "mpc.gen(2, :) = [];",
        "system('ls');",
        "for k = 1:3",
    ],
)
def test_other_code_is_refused(code):
    with pytest.raises(InputError, match=r"line 18: .* savecase"):
        small(tail=code)


def test_an_outage_does_not_renumber_parallel_circuits():
    case = small("0 0 1;\n    2 1", "0 0 0;\n    2 1")
    assert list(case.branches["circuit"]) == ["2", "1"]
    assert case.notes == ("Left out as isolated or out of service: 1 branch.",)


def test_a_bus_with_no_unit_in_service_does_not_hold_its_voltage():
    assert list(small("1.01 100 1", "1.01 100 0").buses["kind"]) == ["reference", "pq", "pq"]
    assert list(small("1.02 100 1", "1.02 100 0").buses["kind"]) == ["pq", "reference", "pq"]


def test_an_isolated_bus_goes_with_its_gear():
    case = small("3 1 30", "3 4 30")
    assert (len(case.buses), len(case.branches), len(case.loads)) == (2, 2, 1)


def test_a_dead_island_is_left_out_with_its_load_stated():
    case = small("2 3 0.01 0.1 0 0 0 0 0 0 1", "2 3 0.01 0.1 0 0 0 0 0 0 0")
    assert "bus 3, with 30.0 MW of load" in case.notes[-1]


@pytest.mark.parametrize(
    ("stored_mw", "losses", "delivered_mw"), [(0, "1 0.01", 8.9), (9.5, "0 0", 9.5), (0, "0 0", 10)]
)
def test_a_dc_line_is_a_fixed_transfer(stored_mw, losses, delivered_mw):
    case = small(tail=f"mpc.dcline = [1 3 1 10 {stored_mw} 0 2 1 1 0 99 -9 9 -9 9 {losses}];")
    solution = solve_load_flow(case)
    assert solution.p_to_mw[2] == pytest.approx(delivered_mw - 30)
    assert solution.q_to_mvar[2] == pytest.approx(2 - 5)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2 2 50", "2 2 5O", 'line 6: "5O" is not a number'),
        ("2 2 50", "2 2 NaN", "line 6: PD is nan"),
        ("2 2 50 10", "2 2 50", "line 6: this row of bus has 12 values"),
        ("2 2 50", "1 2 50", "line 6: bus 1 is defined twice"),
        ("2 2 50", "2 7 50", "line 6: bus type 7"),
        ("2 3 0.01", "2 9 0.01", "line 16: this branch is at bus 9"),
        ("2 3 0.01", "2 2 0.01", "line 16: this branch joins bus 2 to itself"),
        ("0.9;\n];", "0.9;", "line 7: the table bus that starts on line 4 has no end"),
    ],
)
def test_damage_names_the_line(old, new, message):
    with pytest.raises(InputError, match=message):
        small(old, new)


@pytest.mark.parametrize("name", ["case300", "case_RTS_GMLC", "case89pegase"])
def test_a_written_case_reads_back(name):
    again = read_text("again.m", matpower_text(case_named(name)))
    assert_same_flows(solve_load_flow(again), solved(name))
    assert again.buses["name"].equals(case_named(name).buses["name"])
