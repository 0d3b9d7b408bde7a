"""`rates`, `why` and `whatif`."""

import random
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

from poc_pipeline.statements.loose import load_roster
from poc_pipeline.statements.whatif import WhatIf
from poc_pipeline.statements.why import effects
from poc_pipeline_tests.statements import samples
from poc_pipeline_tests.statements.samples import AMOUNTS, PAYERS, month, write_csv
from poc_pipeline_tests.support import poc

EFFECTS = ["days", "pools", "own_mw", "sharing_mw", "network_usage", "transformers", "bilateral"]
REAL_DICS = """dic,aliases,located_in
Railways-NR-ISTS-UP,,UP
Maharashtra,Maharastra,
Chhattisgarh,Chattisgarh,
DNHDDPDCL,Daman Diu; Dadra Nagar Haveli,
"""
NOVEMBER = pd.date_range("2024-11-01", periods=2880, freq="15min")
DRAWAL_MW = (4500 + 900 * np.sin(np.arange(2880) / 15.3)).round(2)


@pytest.fixture
def dics(tmp_path):
    def write(text):
        (tmp_path / "dics.csv").write_text(text, encoding="utf-8")
        return tmp_path / "dics.csv"

    return write


def total_rs(rows, *names):
    return rows.loc[rows["dic"].isin(names), AMOUNTS].sum().sum()


def why(tmp_path, before, after, dic, *more):
    file = write_csv(tmp_path / "a.csv", before, after)
    months = ["--from", before["billing_month"][0], "--to", after["billing_month"][0]]
    return poc("statement", "why", file, "--dic", dic, *months, *more)


def test_the_notified_rates_of_uttar_pradesh(dics):
    rates = poc("statement", "rates", samples.real_file(), "--dics", dics(REAL_DICS)).table()
    rates = rates.set_index(["state", "billing_month"])["short_term_rs_per_mw_block"]
    assert (rates["UP", "2025-01"], rates["UP", "2025-10"]) == (123.29, 119.94)
    assert "Railways-NR-ISTS-UP" not in rates


def test_rates_use_the_exact_mw_and_leave_out_bilateral_charges(tmp_path, dics):
    rows = month()
    placed = dics("dic,kind,located_in\nRailways NR ISTS,,hill state\nTwin Power,generator,Hill State\n")
    rates = poc("statement", "rates", write_csv(tmp_path / "a.csv", rows), "--dics", placed).table()
    rates = rates.set_index("state")
    base_rs = (total_rs(rows, "Hill State", "Railways-NR-ISTS") - 30 * 50_000) / (30 * 96 * 1310.5)
    assert rates.at["Hill State", "mw"] == 1310.5
    assert rates.at["Hill State", "short_term_rs_per_mw_block"] == round(1.10 * base_rs, 2)
    assert rates.at["Hill State", "deviation_rs_per_mw_block"] == round(1.25 * base_rs, 2)
    assert not {"Late Solar Pvt. Ltd.", "Twin Power"} & set(rates.index)


def test_a_drawer_is_placed_as_in_the_month_of_use(tmp_path, dics):
    file = write_csv(tmp_path / "a.csv", month("2025-03"), month("2025-04"))
    placed = dics("dic,located_in,valid_from\nSteel Works,,\nSteel Works,Coast,2025-02-01\n")
    rates = poc("statement", "rates", file, "--dics", placed).table()
    assert rates.loc[rates["state"] == "Coast", "mw"].tolist() == [12617.63, 13180.63]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Station,Coastt", 'row 2: no statement has the state "Coastt". Did you mean "Coast"?'),
        ("Station,Steel Works\nSteel Works,Coast", 'row 2: "Steel Works" is itself placed in a state'),
    ],
)
def test_a_drawer_must_be_placed_in_a_state(tmp_path, dics, text, message):
    file = write_csv(tmp_path / "a.csv", month())
    outcome = poc("statement", "rates", file, "--dics", dics(f"dic,located_in\n{text}\n"))
    assert outcome.status == 1
    assert message in outcome.err


def test_delhis_fall_is_mostly_februarys_days():
    months = ["--from", "2025-03", "--to", "2025-04"]
    table = poc("statement", "why", samples.real_file(), "--dic", "Delhi", *months).table()
    assert table["effect"].tolist() == EFFECTS
    assert table["amount_rs"].sum() == 1_306_103_916 - 1_458_707_854
    assert table["amount_rs"][0] == pytest.approx(-1_458_707_854 * 3 / 31, abs=2)


def test_effects_add_up_across_real_months_and_respellings(dics):
    statements = load_roster([samples.real_file()], dics(REAL_DICS)).statements
    rows = samples.real_months().set_index("billing_month")
    spellings = {
        "Maharashtra": ["Maharashtra", "Maharastra"],
        "DNHDDPDCL": ["DNHDDPDCL", "Daman Diu", "Dadra Nagar Haveli"],
    }
    chance = random.Random(3)
    for dic in [*spellings, "Punjab", "Sembcorp Energy India Ltd Project-I", "BARC", "BHAVINI"]:
        for before, after in [
            (statements[3], statements[-1]),
            *(chance.sample(statements, 2) for _ in range(4)),
        ]:
            old_rs, new_rs = (
                total_rs(rows.loc[each.billing_month.label], *spellings.get(dic, [dic]))
                for each in (before, after)
            )
            assert sum(each.amount_paise for each in effects(before, after, dic)) == 100 * (new_rs - old_rs)


@pytest.mark.parametrize(
    ("after", "moved"),
    [
        (month("2025-04"), {"days": -1}),
        (month("2025-05", pools=1.1), {"pools": 1}),
        (month("2025-05", mw={"Delta": 9900}), {"sharing_mw": -1}),
        (month("2025-05", mw={"Capital": 5000, "Uttar Desh": 8800}), {"own_mw": 1}),
        (month("2025-05", mw={"Capital": 5000}), {"own_mw": 1, "sharing_mw": -1}),
    ],
)
def test_one_cause_moves_only_its_own_effect(tmp_path, after, moved):
    before = month("2025-03")
    amounts = why(tmp_path, before, after, "capital").table().set_index("effect")["amount_rs"]
    assert np.sign(amounts[amounts.abs() > 5]).to_dict() == moved
    assert amounts.sum() == total_rs(after, "Capital") - total_rs(before, "Capital")


def test_a_name_that_one_month_lacks_is_never_zero_in_silence(tmp_path, dics):
    before = month("2025-03").replace("Plateau", "Platau")
    assert 'Did you mean "Platau"?' in why(tmp_path, before, month("2025-05"), "Plateau").err
    aliased = why(
        tmp_path, before, month("2025-05"), "Platau", "--dics", dics("dic,aliases\nPlateau,Platau\n")
    )
    assert aliased.table()["amount_rs"].tolist() == [0] * 7
    unknown = why(tmp_path, before, month("2025-05"), "Capitol")
    assert (unknown.status, 'Did you mean "Capital"?' in unknown.err) == (2, True)


def whatif(tmp_path, dic, mw, *more):
    file = write_csv(tmp_path / "a.csv", month())
    return poc("statement", "whatif", file, "--dic", dic, "--month", "2025-01", "--mw", mw, *more)


@pytest.mark.parametrize(("dic", "mw"), [("Capital", 5200), ("Hill State", 0), ("Late Solar Pvt. Ltd.", 50)])
def test_whatif_gives_the_statement_that_those_mw_would_have(tmp_path, dic, mw):
    table = whatif(tmp_path, dic, mw).table()
    assert (table["component"] + "_rs").tolist() == AMOUNTS
    assert table["before_rs"].tolist() == month().set_index("dic").loc[dic, AMOUNTS].tolist()
    expected = month(mw={dic: mw}).set_index("dic").loc[dic, AMOUNTS].tolist()
    assert table["after_rs"].tolist() == pytest.approx(expected, abs=1)


@pytest.mark.parametrize(
    "energy",
    [
        {"block_start": NOVEMBER, "mwh": DRAWAL_MW / 4},
        {"Date": NOVEMBER.strftime("%d-%m-%Y"), "Block": np.arange(2880) % 96 + 1, "Drawal (MW)": DRAWAL_MW},
        {"time": NOVEMBER, "mw": DRAWAL_MW + 100, "T-GNA (MW)": 100},
    ],
)
def test_deviation_is_at_the_rate_that_those_mw_would_give(tmp_path, energy):
    pd.DataFrame(energy).to_csv(tmp_path / "energy.csv", index=False)
    outcome = whatif(tmp_path, "Capital", 5200, "--energy", tmp_path / "energy.csv")
    table = outcome.table().set_index("component")
    for column, mw in {"before_rs": 4800, "after_rs": 5200}.items():
        rate_rs = round(1.25 * total_rs(month(mw={"Capital": mw}), "Capital") / 2880 / mw, 2)
        assert table.at["deviation", column] == pytest.approx(
            rate_rs * (DRAWAL_MW - mw).clip(0).sum(), abs=0.01
        )
    assert f"costs least is {table['least_cost_mw'].iloc[0]} MW" in outcome.err


def test_the_least_cost_mw_beat_every_other(tmp_path):
    roster = load_roster([write_csv(tmp_path / "a.csv", month())])
    trial = WhatIf(roster.statements[0], roster, "Steel Works", DRAWAL_MW / 9)
    costs = {mw: sum(trial.charges_paise(Fraction(mw)).values()) for mw in range(1, 700)}
    assert 400 < trial.least_cost_mw() == min(costs, key=costs.get) < 600


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows.drop(100), "1 blocks of 2024-11 have no drawal, the first at 2024-11-02 01:00"),
        (lambda rows: pd.concat([rows, rows[:1]]), "row 2882: this block is given twice"),
        (lambda rows: rows.assign(mw=-rows["mw"]), "Give drawal as a positive figure"),
        (lambda rows: rows[:0], "it has no drawal"),
    ],
)
def test_a_drawal_with_faults_is_refused(tmp_path, change, message):
    change(pd.DataFrame({"block_start": NOVEMBER, "mw": DRAWAL_MW})).to_csv(tmp_path / "e.csv", index=False)
    outcome = whatif(tmp_path, PAYERS[0][0], 5200, "--energy", tmp_path / "e.csv")
    assert outcome.status == 1
    assert message in outcome.err
