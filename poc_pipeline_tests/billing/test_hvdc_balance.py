"""Coast holds a quarter of a link of Rs 40 lakh a month. Hill and Plains bear the other Rs 30 lakh."""

import pytest

from poc_pipeline_tests.billing.small_root import SmallRoot

LAKH = 10**7  # in paise
LINK = "Link,Second Grid,hvdc_contract,48000000,,,,,,,,Coast,25"


def part_1_paise(root):
    return root.table("bills", "2019-04-01").set_index("dic")["part_1_paise"]


def test_the_holder_pays_its_own_share_and_none_of_the_balance(april, april_copy):
    april_copy.add("assets", LINK)
    before = part_1_paise(april)
    added = part_1_paise(april_copy.run()) - before
    # Rates are whole rupees, which is up to a rupee for each of its 350 MW.
    assert added["Coast"] == pytest.approx(10 * LAKH, abs=35_000)
    others = before.drop("Coast")
    assert added.drop("Coast").tolist() == pytest.approx(
        (30 * LAKH * others / others.sum()).tolist(), abs=70_000
    )
    assert sum(april_copy.amounts("hvdc_balance").values()) == 0


def test_nor_does_it_pay_the_balances_arrears(tmp_path):
    root = SmallRoot(tmp_path / "root")
    root.add("assets", LINK)
    root.add("ytc_revisions", "Link,10-04-2019,01-03-2019,96000000")
    arrears = root.run().table("ledger").query("cause == 'revised_ytc'").set_index("dic")["amount_paise"]
    assert (arrears["Coast"], arrears.sum()) == (10 * LAKH, 40 * LAKH)
    root.set_parameter("pool.hvdc_balance_spares_holder", "false")
    assert root.run().lines("hvdc_balance").empty
