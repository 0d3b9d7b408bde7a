"""How a grid is written down must not change who pays for it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from poc_pipeline.allocation.hybrid import allocate
from poc_pipeline.allocation.study import Study
from poc_pipeline.network.load_flow import solve_load_flow
from poc_pipeline.network.matpower.script import Script
from poc_pipeline.network.pypsa.library import quiet_pypsa
from poc_pipeline.network.read import read_case
from poc_pipeline.sources import Source
from poc_pipeline_tests.network.grids import assert_same_flows, case_named, read_text, solved
from poc_pipeline_tests.network.raw_files import raw_of
from poc_pipeline_tests.support import matpower_case

NAME = "case24_ieee_rts"


def charges_rs(solution):
    places = pd.DataFrame("all", solution.case.buses.index, ["injection_zone", "withdrawal_zone", "region"])
    nodes = allocate(Study(solution, np.full(len(solution.case.branches), 1e5), places)).nodes
    return nodes.set_index(["bus", "side"])["charge_rs"].sort_index()


def assert_same_study(case):
    solution = solve_load_flow(case)
    assert_same_flows(solution, solved(NAME))
    pd.testing.assert_series_equal(charges_rs(solution), charges_rs(solved(NAME)), rtol=0, atol=0.01)


@pytest.mark.parametrize("version", range(29, 36))
def test_as_a_raw_file(version):
    assert_same_study(read_text("grid.raw", raw_of(case_named(NAME), version)))


def test_as_pypsa_converts_it_from_matpower_tables(tmp_path):
    tables = Script(Source.read(matpower_case(NAME))).names
    with quiet_pypsa() as pypsa:
        network = pypsa.Network()
        network.import_from_pypower_ppc(
            {name[1:]: tables[name] for name in tables if name[0] == "."} | {"version": "2"}
        )
        network.export_to_netcdf(tmp_path / "grid.nc")
    assert_same_study(read_case([Source.read(tmp_path / "grid.nc")]))


@settings(max_examples=8)
@given(seed=st.integers(0, 1000))
def test_with_another_reference_bus_record_order_and_line_direction(seed):
    case, random = solved(NAME).solved_case(), np.random.default_rng(seed)
    kind = case.buses["kind"].replace("reference", "pv")
    kind[random.choice(np.flatnonzero(kind == "pv"))] = "reference"
    branches = case.branches
    turn = (branches["kind"] == "line") & (random.random(len(branches)) < 0.5)
    turned = branches.assign(
        from_bus=branches["from_bus"].mask(turn, branches["to_bus"]),
        to_bus=branches["to_bus"].mask(turn, branches["from_bus"]),
    )
    case = replace(case, buses=case.buses.assign(kind=kind, angle_deg=0.0), branches=turned)
    shuffled = {name: table.sample(frac=1, random_state=random) for name, table in case.tables.items()}
    assert_same_study(read_text("grid.raw", raw_of(replace(case, **shuffled), 33)))
