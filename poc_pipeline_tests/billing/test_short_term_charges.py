import json

import pytest

from poc_pipeline.periods import Cadence, Period
from poc_pipeline.publications.short_term import render_short_term_statement
from poc_pipeline_tests.audit.roots import assert_adds_up, nodes
from poc_pipeline_tests.billing.small_root import SmallRoot
from poc_pipeline_tests.support import poc

DEALS = (
    "T1,bilateral,Hill,Coast,30,02-04-2019 00:00,03-04-2019 00:00",  # 7,20,000 kWh
    "T2,collective,,Plains,10,30-04-2019 22:00,01-05-2019 06:00",  # 20,000 kWh in April
)


@pytest.fixture(scope="module")
def traded(april, tmp_path_factory):
    root = april.copy(tmp_path_factory.mktemp("traded") / "root")
    root.add("zones", "Sun,North,")
    root.add("dics", "Sun,generator,,,,01-01-2018")
    root.add("short_term", *DEALS, "T3,bilateral,Sun,Coast,5,02-04-2019 00:00,03-04-2019 00:00")
    root.add("receipts", "05-05-2019,short_term,Coast,1000,2019-04", "06-04-2019,short_term,,70,")
    return root.run()


def test_each_side_owes_its_notified_paise_for_each_kwh_less_what_it_paid(traded):
    rate = traded.table("short_term_slabs").set_index(["zone", "side"])["rate_paise_per_kwh"]
    due = {
        "": 0,
        "Coast": round(720_000 * rate["Coast", "withdrawal"]),
        "Hill": round(720_000 * rate["Hill", "injection"]),
        "Plains": round(20_000 * rate["Plains", "withdrawal"]),
    }
    balances = traded.table("short_term_balances").set_index("dic")
    assert balances["due_paise"].to_dict() == due and due["Plains"] > 0
    assert balances["outstanding_paise"].to_dict() == due | {"": -7_000, "Coast": due["Coast"] - 100_000}
    page = render_short_term_statement(traded.root, Period.parse(Cadence.MONTH, "2019-04"))
    assert f"7,20,000 kWh × {rate['Hill', 'injection']:.2f} paise" in page["short-term-charges.html"]


def test_explain_follows_a_balance_to_its_approval_and_its_receipt(traded):
    explain = ("explain", "coast", "2019-04", "--account", "short-term", "--data", traded.path)
    tree = json.loads(poc(*explain, "--json").out)
    assert tree["value"] == traded.table("short_term_balances").set_index("dic")["outstanding_paise"]["Coast"]
    assert_adds_up(tree)
    places = [node["input"] for kind in ("approval", "receipt") for node in nodes(tree, kind)]
    assert [(place["file"], place["line"]) for place in places] == [
        ("inputs/registers/short_term.csv", 2),
        ("inputs/registers/receipts.csv", 2),
    ]
    assert poc(*explain, "--line", "1").status == 2


def test_under_gna_only_the_buyer_pays_at_the_t_gna_rate(tmp_path):
    root = SmallRoot(tmp_path / "root", settings='rules = "2020"')
    root.set_parameter("components.shared_by", '"gna"')
    root.add("contracts", "G1,gna,,Plains,,300,01-01-2010,,,", "G2,gna,,Coast,,200,01-01-2010,,,")
    root.add("short_term", DEALS[0])
    rate_paise = root.run().table("block_rates").set_index("dic")["short_term_rate_paise"]["Coast"]
    charges = root.table("short_term_charges")
    assert charges[["dic", "amount_paise"]].to_numpy().tolist() == [["Coast", 30 * 96 * rate_paise]]
