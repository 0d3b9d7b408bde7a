"""February 2025, billed in April, from the payers, GNA and pools that Grid India published for it."""

import json

import pandas as pd
import pytest

from poc_pipeline_tests.audit.roots import assert_adds_up, nodes
from poc_pipeline_tests.billing.small_root import CASE
from poc_pipeline_tests.support import poc, shared

PUBLISHED = {
    "nc_re": "nc_re_rs",
    "nc_hvdc": "nc_hvdc_rs",
    "rc": "rc_rs",
    "tc": "tc_rs",
    "dedicated": "bilateral_rs",
}


def assets_of(rows):
    """One lump for each pool, at the yearly charge of which the published sum is 28 days in 365."""
    line = {"from_bus": 1, "to_bus": 2, "voltage_kv": 400, "circuit_km": 100}
    assets = [
        {"kind": "ac_line", "rs": rows["ac_ubc_rs"].sum() + rows["ac_bc_rs"].sum(), **line},
        {"kind": "renewable_line", "rs": rows["nc_re_rs"].sum()},
        {"kind": "hvdc_back_to_back", "rs": rows["nc_hvdc_rs"].sum()},
        *(
            {"kind": "reactive", "rs": rs, "region": name}
            for name, rs in rows.groupby("region")["rc_rs"].sum().items()
        ),
        *({"kind": "drawal_transformer", "rs": row.tc_rs, "state": row.dic} for row in rows.itertuples()),
        *({"kind": "dedicated", "rs": row.bilateral_rs, "billed_to": row.dic} for row in rows.itertuples()),
    ]
    table = pd.DataFrame(assets, dtype=object).query("rs > 0")
    yearly_rs = [f"{rs * 365 / 28:.2f}" for rs in table.pop("rs")]
    return table.assign(asset=[f"Lump {row}" for row in table.index], licensee="Licensees", ytc_rs=yearly_rs)


@pytest.fixture(scope="module")
def published():
    rows = pd.read_csv(shared("data/statements/monthly_charges.csv"))
    return rows[rows["billing_month"] == "2025-04"].set_index("dic", drop=False).rename_axis(None)


@pytest.fixture(scope="module")
def root(published, tmp_path_factory):
    root = tmp_path_factory.mktemp("real") / "root"
    assert poc("init", root, "--start", "2025-02-01", "--end", "2025-02-28").status == 0
    drawers = published[published["ac_bc_rs"] > 0]
    # The printed MW are rounded. AC-BC is in proportion to the exact ones, and Delhi's are whole.
    exact_mw = (drawers["ac_bc_rs"] / drawers.at["Delhi", "ac_bc_rs"] * drawers.at["Delhi", "mw"]).round(6)
    is_consumer = published["dic"].str.match("Railways|PG-HVDC") | (published["ac_bc_rs"] == 0)
    located_in = published["dic"].map({"Railways-NR-ISTS-UP": "UP", "Railways-ER-ISTS-Bihar": "Bihar"})
    registers = {
        "zones": published[["region"]].assign(zone=published["dic"]),
        "dics": published[["dic"]].assign(
            kind=is_consumer.map({True: "consumer", False: "state"}), located_in=located_in
        ),
        "contracts": pd.DataFrame(
            {"contract": drawers["dic"], "buyer": drawers["dic"], "mw": exact_mw}
        ).assign(kind="gna", start="2023-10-01"),
        "assets": assets_of(published),
        "cost_weights": pd.DataFrame({"voltage_kv": [400], "weight": [1], "sil_mw": [2000]}),
        "bus_map": pd.DataFrame({"bus": [1, 2, 3], "zone": ["UP", "Delhi", "UP"]}),
    }
    for name, table in registers.items():
        table.to_csv(root / f"inputs/registers/{name}.csv", index=False)
    (root / "inputs/network/2025-02/stand-in.m").write_text(CASE)
    with (root / "poc.toml").open("a") as settings:
        settings.write("study.pypsa_check = false\n")
    outcome = poc("run", "month", "2025-02", "--data", root)
    assert outcome.status == 0, outcome.err
    return root


@pytest.fixture(scope="module")
def ours_rs(root, published):
    lines = poc("sql", "SELECT dic, component, amount_paise FROM bill_lines", "--data", root).table()
    table = lines.pivot_table("amount_paise", "dic", "component", "sum", fill_value=0) / 100
    return table.reindex(published.index, fill_value=0)


@pytest.mark.parametrize("component", PUBLISHED)
def test_every_dics_charge_is_the_published_one(ours_rs, published, component):
    assert (ours_rs[component] - published[PUBLISHED[component]]).abs().max() <= 2


def test_the_ac_pool_is_the_published_one_in_total(ours_rs, published):
    pool_rs = published[["ac_ubc_rs", "ac_bc_rs"]].to_numpy().sum()
    assert ours_rs[["ac_ubc", "ac_bc"]].to_numpy().sum() == pytest.approx(pool_rs, abs=0.01)


def test_it_is_explained_says_that_it_has_no_meters_and_verifies(root):
    bill = json.loads(poc("explain", "UP", "2025-02", "--json", "--data", root).out)
    assert_adds_up(bill)
    assert "for 28 of the year's 365 days" in nodes(bill, "asset")[0]["detail"]
    assert "No deviation is billed" in nodes(bill, "remark")[0]["label"]
    assert poc("verify", "--data", root).status == 0
