from dataclasses import replace

import numpy as np
import pytest

from poc_pipeline.errors import PocError
from poc_pipeline.network.load_flow import solve_load_flow
from poc_pipeline.network.truncation import truncate
from poc_pipeline_tests.network.grids import case_named, sent_mw, solved


@pytest.mark.parametrize(
    ("name", "min_kv"),
    [("case24_ieee_rts", 200), ("case118", 300), ("case300", 200), ("case_ACTIVSg2000", 230)],
)
def test_kept_flows_do_not_change(name, min_kv):
    case = truncate(solved(name), min_kv)
    assert case.buses["base_kv"].min() >= min_kv
    assert 0 < len(case.branches) < len(case_named(name).branches)
    nudged = case.buses.assign(v_pu=case.buses["v_pu"].where(case.buses["kind"] != "pq", 1.0))
    flows = sent_mw(solve_load_flow(replace(case, buses=nudged)))
    np.testing.assert_allclose(flows, sent_mw(solved(name))[flows.index], atol=1e-5)


def test_what_went_below_becomes_load_at_the_boundary():
    whole = solved("case24_ieee_rts")
    boundary = truncate(whole, 200).loads.query("load == 'boundary'").set_index("bus")["p_mw"]
    flows = sent_mw(whole)
    assert boundary["11"] == pytest.approx(flows["11", "9", "1"] + flows["11", "10", "1"])


@pytest.mark.parametrize(
    ("name", "message"), [("case14", "give a base kV"), ("case9", "no branch at 400 kV")]
)
def test_a_case_that_cannot_be_truncated_says_why(name, message):
    with pytest.raises(PocError, match=message):
        truncate(solved(name), 400)
