"""A month that POSOCO notified under the 2020 rules, from its pools and MW."""

import pandas as pd
import pytest

from poc_pipeline.rates.components import AC, share_components
from poc_pipeline_tests.support import shared

AC_BC_RS_PER_MW = 170_359.80


@pytest.fixture(scope="module")
def month():
    """The published rows, and ours. Printed MW are rounded, so they are recovered from AC-BC."""
    rows = pd.read_csv(shared("data/expected/posoco_monthly_charges.csv")).dropna(subset="mw")
    rows = rows.assign(
        dic=rows["sno"].astype("str"), mw=(rows["ac_bc"] / AC_BC_RS_PER_MW).round(6), side="withdrawal"
    )
    pools = {(name, ""): int(rows[name].sum()) * 100 for name in ("nc_re", "nc_hvdc")}
    pools |= {("rc", region): int(rs) * 100 for region, rs in rows.groupby("region")["rc"].sum().items()}
    pools[AC, ""] = int(rows["ac_bc"].sum()) * 100
    ours = pd.DataFrame(share_components(pools, {}, rows))
    return rows.set_index("dic"), ours.pivot(index="dic", columns="component", values="amount_paise") / 100


@pytest.mark.parametrize("component", ["nc_re", "nc_hvdc", "rc"])
def test_every_dics_component_is_reproduced(month, component):
    published, ours = month
    errors = (ours[component] - published[component]).abs()
    print(component, errors.groupby(published["region"]).max())
    assert errors.max(skipna=False) <= 10
