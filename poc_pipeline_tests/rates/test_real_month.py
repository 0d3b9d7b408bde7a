"""A month that POSOCO notified under the 2020 rules, from its pools and MW."""

from datetime import date

import pandas as pd
import pytest

from poc_pipeline.periods import Cadence, Period
from poc_pipeline.rates.access import Access
from poc_pipeline.rates.components import PoolKey, share_components, sharing_mw
from poc_pipeline.working.terms import Term
from poc_pipeline_tests.rates.registers import contracts, parties
from poc_pipeline_tests.support import shared

AC_BC_RS_PER_MW = 170_359.80


@pytest.fixture(scope="module")
def errors_rs():
    """Ours less the published figure. The printed MW are rounded, so they are recovered from AC-BC."""
    rows = pd.read_csv(shared("data/expected/posoco_monthly_charges.csv")).dropna(subset="mw")
    rows = rows.set_index("DIC " + rows["sno"].astype("str"))
    dics = parties(*(f"{dic},state" for dic in rows.index), regions=rows["region"].to_dict())
    held = contracts(
        dics, *(f"{dic},lta,,{dic},,{rs / AC_BC_RS_PER_MW},1-1-2010," for dic, rs in rows["ac_bc"].items())
    )
    sharers = sharing_mw(Access(held, dics, [Period(date(2023, 1, 1), Cadence.MONTH)]))
    pools = {(name, ""): int(rows[name].sum()) * 100 for name in ("nc_re", "nc_hvdc")}
    pools |= {("rc", region): int(rs) * 100 for region, rs in rows.groupby("region")["rc"].sum().items()}
    pools = {PoolKey(*key): Term("pool", value=paise) for key, paise in pools.items()}
    ours = pd.DataFrame(share_components(pools, sharers)).pivot(
        index="dic", columns="component", values="amount_paise"
    )
    return ours.reindex(rows.index) / 100 - rows[ours.columns]


@pytest.mark.parametrize("component", ["nc_re", "nc_hvdc", "rc"])
def test_every_dics_component_is_reproduced_to_within_a_rupee(errors_rs, component):
    assert errors_rs[component].abs().max(skipna=False) <= 1
