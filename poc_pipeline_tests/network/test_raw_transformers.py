"""A transformer is drawn up in kV and ohms, written in each code, and compared with circuit theory."""

import cmath
import itertools
import math

import numpy as np
import pytest

from poc_pipeline.errors import InputError
from poc_pipeline.network.load_flow import solve_load_flow
from poc_pipeline_tests.network.grids import assert_same_flows
from poc_pipeline_tests.network.raw_files import read_raw, row

BUS_KV = [400, 220, 33]
NOMINAL_KV = [420, 231, 34.5]
TAP_KV = [409.5, 236.775, 34.5]
SHIFT_DEG = [3, 0, -30]
RATED_MVA = [315, 105, 80]
# Between windings 1-2, 2-3 and 3-1, per unit of each pair's rating and the nominal voltages.
IMPEDANCE_PU = [0.002 + 0.125j, 0.003 + 0.1j, 0.0025 + 0.12j]
NO_LOAD_MW, EXCITING_PU = 0.12, 0.004
SYSTEM_MVA = 50
BUSES = [f"{n + 1},'B',{kv},{1 if n else 3},1,1,1,1.0,0" for n, kv in enumerate(BUS_KV)]
LOADS = ["2,'1',1,1,1,150,40", "3,'1',1,1,1,30,10"]


def magnetising_siemens():
    return (
        complex(NO_LOAD_MW, -math.sqrt((EXCITING_PU * RATED_MVA[0]) ** 2 - NO_LOAD_MW**2))
        / NOMINAL_KV[0] ** 2
    )


def transformer(windings, cw=1, cz=1, cm=1, status=1):
    on_bus_base = magnetising_siemens() * BUS_KV[0] ** 2 / SYSTEM_MVA
    magnetising = (on_bus_base.real, on_bus_base.imag) if cm == 1 else (NO_LOAD_MW * 1e6, EXCITING_PU)
    impedances = []
    for z, mva in list(zip(IMPEDANCE_PU, RATED_MVA, strict=True))[: 1 if windings == 2 else 3]:
        on_system = z * SYSTEM_MVA / mva
        impedances += [
            *[(on_system.real, on_system.imag), (z.real, z.imag), (z.real * mva * 1e6, abs(z))][cz - 1],
            mva,
        ]
    return [
        row(1, 2, 3 if windings == 3 else 0, "'T1'", cw, cz, cm, *magnetising, 2, "'ICT'", status),
        row(*impedances),
        *(
            row(TAP_KV[n] / [BUS_KV[n], 1, NOMINAL_KV[n]][cw - 1], NOMINAL_KV[n], SHIFT_DEG[n])
            for n in range(windings)
        ),
    ]


def solve(lines, windings, version=33, **sections):
    grid = {"bus": BUSES[:windings], "load": LOADS[: windings - 1], "branch": []} | sections
    return solve_load_flow(read_raw(version, SYSTEM_MVA, transformer=lines, **grid))


@pytest.mark.parametrize("windings", [2, 3])
@pytest.mark.parametrize(("cw", "cz", "cm"), list(itertools.product([1, 2, 3], [1, 2, 3], [1, 2])))
def test_every_code_gives_the_flows_of_circuit_theory(windings, cw, cz, cm):
    solution = solve(transformer(windings, cw, cz, cm), windings)
    kv = solution.v_pu[:windings] * BUS_KV[:windings] * np.exp(1j * np.radians(solution.angle_deg[:windings]))
    # Everything is referred to winding 1 at its nominal voltage.
    inner_kv = [
        kv[n] * NOMINAL_KV[0] / cmath.rect(TAP_KV[n], math.radians(SHIFT_DEG[n])) for n in range(windings)
    ]
    z12, z23, z31 = (z * NOMINAL_KV[0] ** 2 / mva for z, mva in zip(IMPEDANCE_PU, RATED_MVA, strict=True))
    ohms = np.array([z12, z12] if windings == 2 else [z12 + z31 - z23, z12 + z23 - z31, z23 + z31 - z12]) / 2
    middle_kv = (inner_kv / ohms).sum() / (1 / ohms).sum()
    entering_mva = inner_kv * ((inner_kv - middle_kv) / ohms).conj()
    entering_mva[0] += abs(kv[0]) ** 2 * magnetising_siemens().conjugate()
    generated_mva = complex(solution.p_from_mw[0], solution.q_from_mvar[0])
    np.testing.assert_allclose(entering_mva, [generated_mva, -150 - 40j, -30 - 10j][:windings], atol=1e-6)


@pytest.mark.parametrize("cw", [1, 2, 3])
def test_a_nominal_voltage_of_zero_is_the_bus_base(cw):
    def lines(nominal_kv):
        ratios = [1.05 * 400, 220] if cw == 2 else [1.05, 1]
        return [row(1, 2, 0, 1, cw, 2, 2, 1e5, 0.004), "0.002,0.12,315", *map(row, ratios, nominal_kv)]

    assert_same_flows(solve(lines([0, 0]), 2), solve(lines([400, 220]), 2), atol=1e-9)


@pytest.mark.parametrize(("status", "left"), [(1, "123"), (2, "13"), (3, "12"), (4, "23"), (0, "")])
def test_the_status_takes_out_one_winding_or_all(status, left):
    lines = ["1,2,'1',0,0.1", "1,3,'1',0,0.1"]
    case = read_raw(bus=BUSES, branch=lines, transformer=transformer(3, status=status))
    assert "".join(case.branches.query("kind == 'winding'")["from_bus"]) == left
    assert list(case.buses["star_of"][3:]) == list(left[:1])


def test_a_star_leg_of_no_impedance_carries_its_flow():
    solution = solve(["1,2,3,'1'", "0,0.01,100,0,0.02,100,0,0.03,100", "1.02", "0.98", "1"], 3)
    assert solution.case.branches["x_pu"][1] == 0
    np.testing.assert_allclose(solution.p_from_mw, [180, -150, -30], atol=1e-6)


def corrected(version, table, ratio=1.0, angle=0.0):
    control = [0] * {33: 5, 34: 14, 35: 15}[version]
    lines = ["1,2,0,'1'", "0.01,0.1", row(ratio, 0, angle, *control, 1.1, 0.9, 1.1, 0.9, 33, 7), "1"]
    branch = read_raw(version, branch=[], transformer=lines, table=table).branches.iloc[0]
    return complex(branch["r_pu"], branch["x_pu"]) / (0.01 + 0.1j)


def test_impedance_correction_follows_the_ratio_or_the_angle():
    assert corrected(33, ["7, 0.9,1.2, 1.1,0.8, 0,0"], ratio=1.05) == pytest.approx(0.9)
    assert corrected(33, ["7, -30,1.6, 0,1, 30,1.3"], angle=10) == pytest.approx(1.1)
    assert corrected(33, ["7, -30,1.6, 0,1, 30,1.3"], angle=-45) == pytest.approx(1.6)
    assert corrected(33, []) == 1


@pytest.mark.parametrize(
    "table",
    [
        ["7, 0.9,1.2,0, 1.1,0.8,0, 0"],
        ["7, 0.9,1.2,0, 1.1,0.8,0, 0,0"],
        ["7, 0.9,1.2,0, 1.1,0.8"],
        ["7, 0.9,1.2, 1,1, 1.1,0.8"],
        ["7, 0.9,1.2,0, 1,1,0", "1.1,0.8,0, 0"],
        ["7, 0.9,1.2,0, 1,1,0", "1.1,0.8"],
        ["7, 0.9,1.2,0, 1.1,0.8,0", "8, 0.9,2,0, 1.1,2,0"],
        ["6, 0.9,2,0, 1.1,2,0", "7, 0.9,1.2,0, 1.1,0.8,0, 0"],
    ],
)
def test_a_table_may_end_in_any_way(table):
    assert corrected(35, table, ratio=1.05) == pytest.approx(0.9)


@pytest.mark.parametrize("version", [34, 35])
def test_a_complex_correction_table_may_run_over_lines(version):
    table = [
        row(7, *(f"{angle},2,0" for angle in range(-60, 0, 10))),
        "0,1,0, 20,1.5,0.2, 0,0,0",
        "8, 0.9,1,0, 0,0,0",
    ]
    assert corrected(version, table, angle=10) == pytest.approx(1.25 + 0.1j)


@pytest.mark.parametrize(("zcod", "legs"), [(0, [0.2, 0.1, 0.1]), (1, [0.2, 0.2, 0.0])])
def test_zcod_corrects_a_winding_or_a_pair(zcod, legs):
    first = row(1, 2, 3, "'1'", 1, 1, 1, 0, 0, 2, "' '", 1, *[1] * 8, "' '", zcod)
    lines = [first, "0,0.2,100,0,0.2,100,0,0.2,100", row(1, *[0] * 22, 7), "1", "1"]
    case = read_raw(35, bus=BUSES, branch=[], transformer=lines, table=["7, 0.9,2,0, 1.1,2,0, 0,0,0"])
    np.testing.assert_allclose(case.branches["x_pu"], legs, atol=1e-12)


def test_a_loss_beyond_the_impedance_is_refused():
    with pytest.raises(InputError, match="line 14: the load loss is more than the impedance allows"):
        read_raw(branch=[], transformer=["1,2,0,'1',1,3,1", "5e7,0.1,100", "1", "1"])
