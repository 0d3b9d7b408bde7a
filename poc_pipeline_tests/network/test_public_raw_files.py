"""Files that other programs wrote, with the solutions that those programs found."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from poc_pipeline.errors import InputError
from poc_pipeline.network.load_flow import solve_load_flow
from poc_pipeline.network.read import read_case
from poc_pipeline.sources import read_sources
from poc_pipeline_tests.support import shared

SOLVED = [
    *(f"powsybl/IEEE_{size}_bus.raw" for size in (14, 30, 57, 118)),
    *(f"powsybl/IEEE_14_bus_{kind}.raw" for kind in ("rev35", "nodeBreaker_rev35", "whitespaceAsDelimiter")),
    "powsybl/IEEE_14_isolated_buses.raw",
    "powsybl/TwoWindingsTransformerPhase.raw",
    "powsybl/Illinois200.RAW",
    "powsybl/SouthCarolina500.RAW",
    "powermodels/case24.raw",
    "powermodels/case73.raw",
    "powerflows/WECC240.raw",
    "powerflows/case5_2_lcc.raw",
    "veragrid/IEEE_14_v35_3_nudox.raw",
    "veragrid/ieee-14-bus_d_rename_ptdf.raw",
]
REFUSED = {
    "quotedzero.raw": "is not in the bus data",
    "spacedelim.raw": "is not in the bus data",
    "spacezero.raw": "cut off",
    "synthetic_data_v29.raw": "is not in the bus data",
    "synthetic_data_v30.raw": "is not in the bus data",
    "case7_tplgy.raw": "needs one converter that holds a DC voltage",
    "parser_test_defaults.raw": 'DC link "VSC" cannot carry its order',
    "IEEE_14_bus_completed.raw": 'GNE device "GNE-1"',
    "twoTerminalDc.raw": "island where no generator holds the voltage",
    "twoTerminalDc_with_negative_setvl.raw": "island where no generator holds the voltage",
}


@cache
def solve(path):
    return solve_load_flow(read_case(read_sources(shared("data/psse") / path)))


@pytest.mark.parametrize("path", SOLVED)
def test_a_solved_file_solves_to_its_stored_state(path):
    solution = solve(path)
    np.testing.assert_allclose(solution.v_pu, solution.case.buses["v_pu"], atol=1e-4, rtol=0)
    np.testing.assert_allclose(solution.angle_deg, solution.case.buses["angle_deg"], atol=0.01, rtol=0)


@pytest.mark.parametrize("path", SOLVED)
def test_a_solved_file_reaches_the_same_solution_from_flat_voltages(path):
    stored = solve(path)
    flat = replace(stored.case, buses=stored.case.buses.assign(v_pu=1.0, angle_deg=0.0))
    np.testing.assert_allclose(solve_load_flow(flat).p_from_mw, stored.p_from_mw, atol=1e-5)


def test_wecc240_matches_the_results_of_psse():
    theirs = pd.read_csv(shared("data/psse/powerflows/pf_bus_results.csv"), index_col=0)
    ours = solve("powerflows/WECC240.raw").bus_table().astype({"bus": int}).set_index("bus").loc[theirs.index]
    np.testing.assert_allclose(ours["v_pu"], theirs["Voltage (pu)"], atol=1e-4, rtol=0)
    np.testing.assert_allclose(ours["angle_deg"], theirs["Angle (deg)"], atol=0.01, rtol=0)


def test_every_other_file_solves_or_is_refused_with_its_cause():
    folder = shared("data/psse")
    for path in sorted(folder.glob("*/*.raw")):
        if path.name in REFUSED:
            with pytest.raises(InputError, match=REFUSED[path.name]):
                solve(path)
        elif path.relative_to(folder).as_posix() not in SOLVED:
            assert solve(path).mismatch_mva < 1e-5
