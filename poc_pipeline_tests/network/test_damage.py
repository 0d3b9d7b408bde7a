"""Whatever is done to a file, a reader gives a case or one of our own errors."""

import contextlib
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from poc_pipeline.errors import InputError, PocError
from poc_pipeline.network.load_flow import solve_load_flow
from poc_pipeline.network.read import read_case
from poc_pipeline.sources import Source
from poc_pipeline_tests.network import fuzz
from poc_pipeline_tests.network.grids import read_text
from poc_pipeline_tests.network.raw_files import EVERY_KIND, raw_text
from poc_pipeline_tests.network.test_matpower import SMALL

RAW = raw_text(35, **EVERY_KIND, gne=["'G','M',1,2,1,0,0", "0,1,2", "1.5"])
MATPOWER = SMALL + (
    "mpc.dcline = [1 3 1 10 9 0 2 1 1 0 99 -9 9 -9 9 0 0];\nmpc.bus_name = {'a'; 'b'; 'c'};\n"
    "k = mpc.bus(1, BASE_KV) / 400;\nmpc.bus(:, [PD QD]) = mpc.bus(:, [PD, QD]) * sqrt(k^2);\n"
)
CSV_FOLDER = {
    "buses": "name,v_nom,carrier\na,400,AC\nb,400,AC\nc,220,AC\n",
    "lines": "name,bus0,bus1,r,x,b,active\nl,a,b,1,10,0.0001,True\n",
    "transformers": "name,bus0,bus1,x,s_nom,tap_ratio,tap_side\nt,b,c,0.1,300,1.02,1\n",
    "generators": "name,bus,control,p_set\ng,a,Slack,0\nh,b,PV,20\n",
    "links": "name,bus0,bus1,p_set,efficiency\nk,a,c,10,0.9\n",
    "shunt_impedances": "name,bus,b\ns,c,0.0001\n",
    "loads": "name,bus,q_set\nd,c,5\n",
    "loads-p_set": ",d\n0,50\n1,60\n",
    "snapshots": ",snapshot,objective\n0,noon,1\n1,night,2\n",
}
JUNK = [
    "",
    "0",
    "-1",
    "1",
    "2",
    "3",
    "4",
    "0.5",
    "1e-300",
    "1e29",
    "-1e29",
    "1e999",
    "99999999999999999999",
    "nan",
]
JUNK += ["x", "Q", "'", '"', "/", ",", ";", "[", "]", "{", "%", "=", "\n", "\n0\n", "é", "\x0c", "..."]
EDITS = st.lists(st.tuples(st.integers(0, 10**6), st.sampled_from(JUNK)), min_size=1, max_size=3)


def damaged(text, edits):
    """The text with some of its values, separators or line ends replaced."""
    pieces = re.findall(r"[\w.+-]+|[^\w ] *| +", text)
    for place, junk in edits:
        pieces[place * 7919 % len(pieces)] = junk
    return "".join(pieces)


def csv_sources(tables):
    return [Source(f"grid/{name}.csv", text.encode()) for name, text in tables.items()]


def read_and_solve(sources):
    solution = solve_load_flow(read_case(sources))
    assert np.isfinite(solution.branch_table().iloc[:, 3:]).all(axis=None)


def test_the_undamaged_files_solve():
    read_and_solve([Source("grid.raw", RAW.encode())])
    read_and_solve([Source("grid.m", MATPOWER.encode())])
    read_and_solve(csv_sources(CSV_FOLDER))


def test_a_folder_that_lost_its_series_of_loads_says_so():
    tables = {name: text for name, text in CSV_FOLDER.items() if name != "loads-p_set"}
    assert "No load has a p_set" in read_case(csv_sources(tables)).notes[-1]


@pytest.mark.parametrize(("name", "text"), [("grid.raw", RAW), ("grid.m", MATPOWER)], ids=["raw", "matpower"])
@settings(max_examples=50)
@given(edits=EDITS)
def test_a_damaged_file_solves_or_raises_our_own_error(name, text, edits):
    with contextlib.suppress(PocError):
        read_and_solve([Source(name, damaged(text, edits).encode())])


@pytest.mark.parametrize("name", fuzz.SAMPLES)
def test_seeded_damage_gives_both_solutions_and_refusals_and_nothing_else(name):
    assert {fuzz.outcome(name, seed) for seed in range(16)} == {"solved", "refused"}


@settings(max_examples=20)
@given(table=st.sampled_from(list(CSV_FOLDER)), edits=EDITS)
def test_a_damaged_folder_solves_or_raises_our_own_error(table, edits):
    with contextlib.suppress(PocError):
        read_and_solve(csv_sources(CSV_FOLDER | {table: damaged(CSV_FOLDER[table], edits)}))


@pytest.mark.parametrize(
    ("name", "whole"),
    [("grid.raw", RAW[: RAW.index("33,33,30") + 8]), ("grid.m", SMALL[: SMALL.rindex("]")])],
    ids=["raw", "matpower"],
)
def test_a_file_cut_anywhere_in_its_network_is_refused_at_a_line(name, whole):
    # With no labels on the section ends, a cut after the branches looks like a grid with no transformers.
    whole = whole.replace("\n0\n", "\n0 / BEGIN\n")
    for size in range(1, len(whole)):
        if not re.search(r"\n0( [/ BEGI]*)?$", whole[:size]):
            with pytest.raises(InputError, match=r", line \d+: "):
                read_text(name, whole[:size])
