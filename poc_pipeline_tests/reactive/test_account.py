"""A state with two feeders, whose ratios make a VArh 2 kVArh and 1 kVArh. Amounts are worked by hand."""

import io
import json
import shutil
from datetime import date

import numpy as np
import pandas as pd
import pytest

from poc_pipeline.meters.raw.weekly_writer import weekly_text
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.pipeline.revision import Revision
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.publications.reactive import render_reactive_statement
from poc_pipeline.reactive.sources import linear_factors
from poc_pipeline_tests.audit.roots import nodes
from poc_pipeline_tests.scheduling.files import write
from poc_pipeline_tests.steps import run_step
from poc_pipeline_tests.support import poc, shared

WEEK = Period(date(2019, 4, 1), Cadence.WEEK)
# Each block's Wh, and each day's VArh at high and at low voltage. All but the last two read drawal.
METERS = {
    "NP-1-A": (10, -30, 100),
    "NP-2-A": (10, 50, -20),
    "NP-3-A": (-10, 31, -101),  # checks the first, and is wired the other way
    "NP-4-A": (31, 7, 9),  # a station
}
MASTER = """location,meter,ct_ratio,pt_ratio
ST-01,NP-1-A,2,1000
ST-02,NP-2-A,1,1000
ST-03,NP-3-A,2,1000
GN-01,NP-4-A,1,1000
"""
# Low 2 × 100 − 20 = 180 kVArh, and high 2 × −30 + 50 = −10.
DAY_PAISE = 5 * 190


@pytest.fixture
def folder(tmp_path):
    write(tmp_path, "poc.toml", "start = 2019-04-01\nend = 2019-04-30\n")
    registers = {
        "master.csv": MASTER,
        "FICTMTRS.CFG": "START\n01 (ST-91) M2\n  (ST-01) + (ST-02)\nEND\n",
        "accounts.csv": "region,entity,location,sign\nNorth,<State>,ST-91,-1\nNorth,Station,GN-01,1\n",
    }
    for name, text in registers.items():
        write(tmp_path, f"inputs/registers/{name}", text)
    for meter in METERS:
        write_meter(tmp_path, meter)
    return tmp_path


def write_meter(folder, meter, days=7):
    wh, *varh = METERS[meter]
    text = weekly_text([meter], WEEK.start, np.full((1, 96 * days), wh), varh=np.array(varh))
    write(folder, f"inputs/meters/{meter}.npc", "").write_bytes(text)


def account(folder):
    root = DataRoot.open(folder)
    for name in ("meter_readings", "location_energy", "account_energy", "reactive_account"):
        run_step(root, catalog().steps[name], WEEK)
    return Revision.required(root.store, "reactive_account", WEEK)


def figures(revision):
    (row,) = revision.table().itertuples()
    return row.amount_paise, row.days_counted, row.days_estimated, row.days_left_out


def repair(folder, formula, start, end):
    rows = f"location,start,end,formula,reason\nST-01,2019-04-{start},2019-04-{end},{formula},test\n"
    write(folder, "inputs/registers/meter_repairs.csv", rows)


def test_a_drawer_pays_for_drawing_at_low_voltage_and_for_returning_at_high(folder):
    revision = account(folder)
    assert figures(revision) == (7 * DAY_PAISE, 7, 0, 0)
    assert revision.table().iloc[0, 2:5].tolist() == ["<State>", 1260, -70]
    files = render_reactive_statement(DataRoot.open(folder), WEEK)
    assert "&lt;State&gt;" in files["reactive-account.html"] and ">66.50<" in files["reactive-account.html"]
    meters = pd.read_excel(io.BytesIO(files["reactive-account.xlsx"]), "Meters", engine="calamine")
    assert meters.groupby("meter")["low_voltage_kvarh"].sum().to_dict() == {"NP-1-A": 1400, "NP-2-A": -140}


def test_a_listed_state_is_in_the_account_though_it_exports_and_is_paid_for_the_reverse(folder):
    write(folder, "inputs/registers/zones.csv", "zone,region\n<State>,North\nStation,North\n")
    write(folder, "inputs/registers/dics.csv", "dic,kind\n<State>,state\nStation,generator\n")
    accounts = (
        "region,entity,location,sign,valid_to\nNorth,<State>,ST-91,1,2019-04-03\nNorth,Station,GN-01,-1,\n"
    )
    write(folder, "inputs/registers/accounts.csv", accounts)
    assert figures(account(folder)) == (-3 * DAY_PAISE, 3, 0, 0)


def test_each_day_has_its_own_price(folder):
    with (folder / "poc.toml").open("a") as settings:
        settings.write(
            '[parameters]\n"reactive.price_paise_per_kvarh" = [{from = 2019-04-06, value = 14.5}]\n'
        )
    assert figures(account(folder))[0] == 5 * DAY_PAISE + 2 * 190 * 14.5
    page = render_reactive_statement(DataRoot.open(folder), WEEK)["reactive-account.html"]
    assert "14.5 paise from 6 Apr 2019" in page


def test_a_check_meter_stands_in_with_its_sign_but_a_far_end_does_not(folder):
    write_meter(folder, "NP-1-A", days=5)
    write(folder, "inputs/registers/meter_pairs.csv", "main,check,check_sign\nST-01,ST-03,-1\n")
    assert figures(account(folder)) == (7 * DAY_PAISE + 2 * 5 * (2 + 2), 7, 2, 0)
    write(folder, "inputs/registers/meter_pairs.csv", "main,far_end\nST-01,ST-03\n")
    revision = account(folder)
    assert figures(revision) == (5 * DAY_PAISE, 5, 0, 2)
    (check,) = revision.manifest.checks
    assert not check.passed and "<State>, for want of ST-01" in check.message
    page = render_reactive_statement(DataRoot.open(folder), WEEK)["reactive-account.html"]
    assert page.count("no VArh register for the day") == 2


def test_a_day_goes_by_the_repair_that_covers_most_of_it(folder):
    # Fifteen hours of the 2nd and one of the 3rd. On the 2nd, the first feeder's 260 kVArh count twice.
    repair(folder, "(ST-01)*2", "02 09:00", "03 01:00")
    assert figures(account(folder)) == (7 * DAY_PAISE + 5 * 260, 7, 2, 0)


def test_a_repair_in_mwh_says_nothing_of_reactive_energy(folder):
    repair(folder, "0.02", "01 00:00", "08 00:00")
    amount_paise, *days = figures(account(folder))
    assert pd.isna(amount_paise) and days == [0, 0, 7]
    assert "not a sum of meters" in str(render_reactive_statement(DataRoot.open(folder), WEEK))


def test_a_week_of_tables_has_no_account_and_says_so(folder):
    shutil.rmtree(folder / "inputs/meters")
    blocks = pd.date_range("2019-04-01", periods=672, freq="15min", name="time")
    write(folder, "inputs/meters/week.csv", pd.DataFrame(dict.fromkeys(METERS, 1.0), blocks).to_csv())
    assert account(folder).table().empty
    page = render_reactive_statement(DataRoot.open(folder), WEEK)["reactive-account.html"]
    assert "No file of this week holds VArh registers" in page


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("-((A) - (B)*3)/2 + (A)", {"A": 0.5, "B": 1.5}),
        ("0", {}),
        ("(A) + 1", None),
        ("(A)*(B)", None),
        ("(A)*(B)/((B)+(C))", None),
    ],
)
def test_only_a_weighted_sum_carries_over_from_active_energy(formula, expected):
    assert linear_factors(formula) == expected


def test_registers_that_stand_still_cost_nothing(tmp_path):
    source = shared("data/meters/small-week")
    write(tmp_path, "poc.toml", "start = 2019-04-01\nend = 2019-04-30\n")
    write(tmp_path, "inputs/registers/accounts.csv", "region,entity,location,sign\nNorth,State,ST-91,1\n")
    for name in ("master.dat", "FICTMTRS.CFG"):
        shutil.copy(source / name, tmp_path / "inputs/registers")
    shutil.copy(source / "week.npc", write(tmp_path, "inputs/meters/week.npc", ""))
    assert figures(account(tmp_path)) == (0, 7, 0, 0)


def test_explain_follows_the_account_to_its_meters_and_their_files(folder):
    account(folder)
    explain = ("2019-04", "--account", "reactive", "--data", folder)
    tree = json.loads(poc("explain", "<state>", *explain, "--json").out)
    assert (tree["value"], tree["marks"]) == (7 * DAY_PAISE, ["3 weeks not built"])
    first = nodes(tree, "meter")[0]
    assert first["detail"] == "200 kVArh at low voltage, -60 kVArh at high, its registers × 2"
    assert first["input"]["file"] == "inputs/meters/NP-1-A.npc"
    assert '"Station" has no reactive energy account' in poc("explain", "Station", *explain).err
