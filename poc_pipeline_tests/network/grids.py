"""Small grids, and ways to compare solutions."""

import functools

import numpy as np
import pandas as pd

from poc_pipeline.network.case import Case
from poc_pipeline.network.load_flow import solve_load_flow
from poc_pipeline.network.read import read_case
from poc_pipeline.sources import Source, read_sources
from poc_pipeline_tests.support import matpower_case


@functools.cache
def case_named(name):
    return read_case(read_sources(matpower_case(name)))


@functools.cache
def solved(name):
    return solve_load_flow(case_named(name))


def read_text(name, text):
    return read_case([Source(name, text.encode())])


def small_case(buses, branches, generators=({"bus": 1, "p_mw": 0},), loads=(), dc_links=()):
    tables = (pd.DataFrame(list(rows)) for rows in (buses, branches, generators, loads, dc_links))
    return Case("small", 100.0, *tables)


def sent_mw(solution):
    """MW entering each branch, by near bus, far bus and circuit, whatever the order and direction."""
    flows = solution.branch_table()
    forward = flows.set_index(["from_bus", "to_bus", "circuit"])["p_from_mw"]
    backward = flows.set_index(["to_bus", "from_bus", "circuit"])["p_to_mw"]
    return pd.concat([forward, backward]).sort_index()


def assert_same_flows(first, second, atol=1e-6):
    first, second = sent_mw(first), sent_mw(second)
    assert list(first.index) == list(second.index)
    np.testing.assert_allclose(first, second, atol=atol, rtol=0)
