import numpy as np
import pytest

from poc_pipeline.errors import InputError
from poc_pipeline.network.load_flow import solve_load_flow
from poc_pipeline_tests.network.grids import read_text
from poc_pipeline_tests.network.raw_files import BASICS, BUSES, CASES, read_raw, row

OLD_BUSES = ["1,'ONE',400,3,0,0,1,1,1.0,0,1", "2,'TWO',400,1,0,0,1,1,1.0,0,1"]
BRIDGE = "2, 17,12, 0,10, 400,0.5,1.0,1.3,0.8,0.0125"
RATES = ",".join("0" * 12)


def stored_buses():
    """The buses of the basic grid with its solution stored, at 1.05 pu."""
    solution = solve_load_flow(read_raw(generator=["1,'1',100,0,999,-999,1.05"]))
    return ["1,'ONE',400,3,1,1,1,1.05,0", row("2,'TWO',400,1,1,1,1", solution.v_pu[1], solution.angle_deg[1])]


def test_a_solved_case_holds_its_stored_voltage_and_another_its_schedule():
    assert solve_load_flow(read_raw(bus=stored_buses())).v_pu[0] == 1.05
    assert solve_load_flow(read_raw()).v_pu[0] == 1.02


def test_a_unit_at_a_load_bus_is_left_out_only_if_the_stored_state_ignores_it():
    units = [*BASICS["generator"], "2,'1',3,0"]
    ignored = read_raw(bus=stored_buses(), generator=units)
    assert list(ignored.generators["bus"]) == ["1"]
    assert any("balance without them: bus 2" in note for note in ignored.notes)
    counted = read_raw(bus=stored_buses(), generator=units, load=["2,'1',1,1,1,103,20"])
    assert list(counted.generators["bus"]) == ["1", "2"]


def test_load_terms_have_psse_signs_and_embedded_generation_is_netted():
    load = read_raw(35, load=["2,'1',1,1,1,100,20,3,4,5,-6,1,1,0,30,2,1"]).loads.iloc[0]
    assert list(load[2:]) == [70, 18, 3, 4, 5, 6]


@pytest.mark.parametrize(
    ("version", "record"),
    [
        (29, "2,1,1.05,0.95,0,-63,1,-63"),
        (29, "2,1,1.05,0.95,0,' ',-63,1,-80"),
        (29, "2,1,1.05,0.95,0,100,' ',-63,1,-80"),
        (30, "2,1,1.05,0.95,0,100,' ',-63,1,-80"),
        (31, "2,1,1.05,0.95,0,100,' ',-63,1,-80"),
        (32, "2,1,0,1,1.05,0.95,0,100,' ',-63,1,-80"),
        (34, "2,1,0,1,1.05,0.95,0,100,' ',-63,1,-80"),
        (35, "2,'1',1,0,1,1.05,0.95,0,0,100,' ',-63,1,1,-80"),
    ],
)
def test_a_switched_shunt_stays_at_its_stored_value(version, record):
    case = read_raw(version, bus=OLD_BUSES if version < 31 else BUSES, switched=[record])
    assert list(case.buses["shunt_mvar"]) == [0, -63]


def test_shunts_out_of_service_add_nothing():
    case = read_raw(fixed=["2,'1',1,2,50", "2,'2',0,9,9"], switched=["2,1,0,0,1.05,0.95,0,100,' ',-63"])
    assert list(case.buses.loc[1, ["shunt_mw", "shunt_mvar"]]) == [2, 50]


def test_a_line_reactor_acts_as_a_shunt_at_its_end():
    on_line = solve_load_flow(read_raw(branch=["1,2,'1',0.01,0.1,0.02,500,0,0,0,0,0.01,-0.5,1,1,240"]))
    on_bus = solve_load_flow(read_raw(fixed=["2,'1',1,1,-50"]))
    np.testing.assert_allclose(on_line.v_pu, on_bus.v_pu)
    assert list(on_line.case.branches.loc[0, ["rating_mva", "length_km"]]) == [500, 240]


def test_a_closed_switch_is_a_tie_and_an_open_one_is_out():
    switches = [f"1,2,'@1',0.0001,{RATES},1", f"1,2,'@2',0.0001,{RATES},0", f"2,1,'1',0.0001,{RATES},2"]
    solution = solve_load_flow(read_raw(35, switch=switches))
    assert list(solution.case.branches["circuit"]) == ["1", "@1", "1#2"]
    np.testing.assert_allclose(solution.p_from_mw, [0, 50, -50], atol=1e-3)


def test_a_small_reactance_stays_where_the_stored_state_shows_it():
    buses = [BUSES[0], "2,'TWO',400,1,1,1,1,0.99998,-0.0057"]
    assert read_raw(bus=buses, branch=["1,2,'1',0,0.0001"]).branches["x_pu"][0] == 0.0001


@pytest.mark.parametrize(
    ("mode", "order", "sent_mw", "delivered_mw"),
    [(1, 510, 510, 500), (1, -500, 510, 500), (2, 1000, 510, 500)],
)
def test_a_dc_order_is_met_at_its_own_end(mode, order, sent_mw, delivered_mw):
    link = read_raw(dc=[f"'HVDC',{mode},10,{order},500", f"1,{BRIDGE}", f"2,{BRIDGE}"]).dc_links.iloc[0]
    assert (link["p_from_mw"], link["p_to_mw"]) == pytest.approx((sent_mw, -delivered_mw))
    # A converter at ordinary angles takes about 0.3 to 0.5 MVAr for each MW.
    assert 150 < link["q_from_mvar"] < 250
    assert 150 < link["q_to_mvar"] < 250


def test_a_blocked_link_is_left_out():
    assert read_raw(dc=["'HVDC',0,10,500,500", f"1,{BRIDGE}", f"2,{BRIDGE}"]).dc_links.empty


def test_a_vsc_link_pays_its_losses_and_holds_a_voltage():
    link = ["'VSC',1,10", "1,1,2,510,1.0,1000,1,0", "2,2,1,498,1.01,500,0,2000,0,0,1,300,-300"]
    solution = solve_load_flow(read_raw(vsc=link))
    assert list(solution.case.dc_links.loc[0, ["p_from_mw", "p_to_mw"]]) == pytest.approx([512, -498])
    assert solution.v_pu[1] == 1.01


def test_a_multi_terminal_line_balances_at_the_converter_that_holds_the_voltage():
    line = [
        "'NEA',3,3,2,1,3,0,0",
        *(f"{bus},{BRIDGE},{order}" for bus, order in [(1, 525), (2, 260), (3, 505)]),
        *(f"{bus},{bus},1,1,'DC',0" for bus in (1, 2, 3)),
        "1,2,'1',1,5",
        "2,3,'1',1,10",
    ]
    grid = {"bus": [*BUSES, "3,'THREE',400"], "branch": [*BASICS["branch"], "1,3,'1',0,0.01"]}
    links = read_raw(multi=line, **grid).dc_links
    # 1 kA at 525 kV and 0.5 kA at 520 kV arrive as 1.5 kA at 505 kV.
    assert list(links["p_from_mw"]) == pytest.approx([525, 260])
    assert links["p_to_mw"].sum() == pytest.approx(-1.5 * 505)


def test_a_statcom_holds_its_voltage_up_to_its_rating():
    case = read_raw(facts=["'SVC',2,0,1,0,0,1.03,20"])
    assert solve_load_flow(case).v_pu[1] == 1.03
    assert solve_load_flow(case, reactive_limits=True).generation_mvar[1] == pytest.approx(20)


def test_a_statcom_cannot_energise_an_island():
    case = read_raw(bus=[*BUSES, "3,'CUT OFF',400"], facts=["'SVC',3,0,1,0,0,1.03,20"])
    assert list(case.buses["bus"]) == ["1", "2"]


def test_a_series_device_holds_a_flow_or_an_impedance():
    holding = solve_load_flow(read_raw(facts=["'UPFC',1,2,1,60,5,1.02,50"]))
    assert (holding.p_to_mw[0], holding.q_to_mvar[0]) == pytest.approx((-40, -15))
    capacitor = read_raw(facts=["'TCSC',1,2,3,0,0,1,0,0,0.9,1.1,1,0,0.05,100,1,0,-0.02"])
    assert list(capacitor.branches["x_pu"]) == [0.1, -0.02]


@pytest.mark.parametrize(
    ("section", "lines", "name"),
    [
        ("facts", ["'IPFC',1,2,{}"], 'FACTS device "IPFC"'),
        ("gne", ["'G','MODEL',1,2,2,0,1", "{},1,2", "0, 1.5", "'A'"], 'GNE device "G"'),
    ],
)
def test_gear_that_is_not_modelled_is_refused_only_in_service(section, lines, name):
    def read(status):
        return read_raw(**{section: [line.format(status) for line in lines]})

    assert len(read(0).buses) == 2
    with pytest.raises(InputError, match=f"line \\d+: .*{name}.* not modelled"):
        read(5 if section == "facts" else 1)


def motor(base_mva, power_code, mw, circuit):
    return f"2,'M',1,1,2,1,1,1,1,2,{base_mva},0,{power_code},{mw},1,1,1,1,1,{circuit}"


@pytest.mark.parametrize("slip", [0.01, -0.01])
@pytest.mark.parametrize("power_code", [1, 2])
def test_an_induction_machine_takes_what_its_circuit_does_at_its_slip(power_code, slip):
    rotor = 0.012 / slip + 0.11j
    current = 1 / (0.01 + 0.09j + 3.2j * rotor / (3.2j + rotor))
    taken_mva = 40 * current.conjugate()
    shaft_mw = 40 * abs(current * 3.2j / (3.2j + rotor)) ** 2 * 0.012 * (1 - slip) / slip
    mw = shaft_mw if power_code == 1 else taken_mva.real
    case = read_raw(motor=[motor(40, power_code, mw, "0.01,0.09,3.2,0.012,0.11,999,999")])
    rows, sign = (case.loads, 1) if slip > 0 else (case.generators, -1)
    assert sign * complex(*rows.iloc[-1][["p_mw", "q_mvar"]]) == pytest.approx(taken_mva, abs=1e-3)
    assert list(case.buses["kind"]) == ["reference", "pq"]


def test_in_a_solved_case_a_motors_mvar_are_those_of_the_stored_voltages():
    case = read_raw(bus=stored_buses(), load=["2,'1',1,1,1,70,7"], motor=[motor(40, 2, 30, "")])
    assert list(case.loads[["p_mw", "q_mvar"]].sum()) == pytest.approx([100, 20])


def test_a_motor_that_would_stall_is_refused():
    with pytest.raises(InputError, match='"M" at bus 2 stalls'):
        read_raw(motor=[motor(1, 2, 30, "")])


@pytest.mark.parametrize(("mode", "limits"), [(1, [-999, 999]), (2, [-75, 75]), (3, [75, 75]), (4, [9, 9])])
def test_a_wind_units_mode_sets_its_reactive_limits(mode, limits):
    unit = row("1,'1',100,9,999,-999,1.02,0,100,0,1,0,0,1,1,100,999,0", *[1] * 8, mode, 0.8)
    assert list(read_raw(generator=[unit]).generators.loc[0, ["q_min_mvar", "q_max_mvar"]]) == pytest.approx(
        limits
    )


def test_a_bypassed_branch_is_a_tie():
    text = (CASES / "version-36.raw").read_text(encoding="utf-8").replace("1, 0, 1, 120", "1, 1, 1, 120", 1)
    assert list(read_text("grid.raw", text).branches["x_pu"][:2]) == [0, 0.04]


def test_any_gear_out_of_service_may_name_an_absent_bus():
    case = read_raw(
        load=[*BASICS["load"], "91,'1',0"],
        generator=[*BASICS["generator"], "92,'1',0,0,0,0,1,0,100,0,1,0,0,1,0"],
        branch=[*BASICS["branch"], "1,93,'1',0,0,0,0,0,0,0,0,0,0,0"],
        transformer=["1,2,94,'1',2,1,1,0,0,2,' ',3", "0,0.1,100,0,0.1,100,0,0.1,100", "400", "400", "33"],
        dc=["'L',0", f"95,{BRIDGE}", f"2,{BRIDGE}"],
    )
    assert any("names bus 94, 93, 92, 91, 95," in note for note in case.notes)


def test_substations_give_coordinates_and_may_not_split_gear_in_service():
    def read(closed, load_status=1):
        nodes, switches = ["1,'BAR',2,1", "2,'BAY',2,1"], [f"1,2,'1','CB',2,{closed}"]
        station = ["9,'AGRA',27.2,78.0", *nodes, "0", *switches, "0", "2,1,'B',1,'1'", "2,2,'L','1'", "0"]
        return read_raw(35, substation=station, load=[f"2,'1',{load_status},1,1,100,20"])

    assert list(read(closed=1).buses.loc[1, ["latitude", "longitude"]]) == [27.2, 78.0]
    assert read(closed=0, load_status=0).loads.empty
    with pytest.raises(InputError, match='substation "AGRA" split bus 2'):
        read(closed=0)
