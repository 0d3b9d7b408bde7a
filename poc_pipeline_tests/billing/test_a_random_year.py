"""A financial year of random registers through the real steps, under each rule set."""

import random
from datetime import date, timedelta

import pytest

from poc_pipeline_tests.billing.small_root import SmallRoot

FIRST_DAY = date(2019, 4, 1)
KINDS = {
    "substation": ",,,",
    "hvdc_back_to_back": ",,,",
    "hvdc_regional": "North,,,",
    "reactive": "North,,,",
    "dedicated": ",,Hill,",
    "hvdc_contract": "North,,Coast,33.3",
}


def random_year(path, rules, seed):
    """The root, and the year's charges in paise as they stand after all revisions."""
    pick = random.Random(seed)

    def day(first=0, last=365):
        return FIRST_DAY + timedelta(days=pick.randint(first, last))

    def rupees(most):
        return f"{pick.randint(1, most * 100) / 100:.2f}"

    root = SmallRoot(path, "2019-04-01", "2020-03-31", f'rules = "{rules}"')
    # Twelve twelfths are the YTC to the paisa. Days are rounded month by month.
    root.set_parameter("costs.by_days", "false")
    # So that start-up power runs on into a second quarter.
    root.set_parameter("lta.ends_start_up_power", "false")
    yearly_rs = {"Line A": "960000000.00", "Line B": "240000000.00"}
    for number, (kind, cells) in enumerate(KINDS.items()):
        yearly_rs[kind] = rupees(10**8)
        root.add("assets", f"{kind},Licensee {number % 3},{kind},{yearly_rs[kind]},,,,,,{cells}")
    for asset in ["dedicated", *pick.sample(sorted(set(yearly_rs) - {"dedicated"}), 3)]:
        yearly_rs[asset] = rupees(10**9)
        root.add("ytc_revisions", f"{asset},{day(40)},{FIRST_DAY},{yearly_rs[asset]}")
    root.add("zones", "Late,North,")
    root.add("dics", f"Late,generator,,,{day(30, 150)},")
    root.add("contracts", f"L,lta,Late,Coast,,{rupees(90)},{day(0, 20)},,,")
    root.add("levels", f"Late,-{rupees(5)},1-1-2010,", f"Late,{rupees(20)},{day(5, 25)},")
    for number in range(8):
        start, kind, buyer = day(), pick.choice(["lta", "mtoa"]), pick.choice(["Plains", "Coast", ""])
        end, granted = (
            start + timedelta(days=pick.randint(0, 200)),
            start - timedelta(days=pick.randint(0, 120)),
        )
        root.add("contracts", f"R{number},{kind},Hill,{buyer},North,{rupees(60)},{start},{end},{granted},")
        root.add("short_term", f"T{number},bilateral,Hill,Coast,{rupees(200)},{start} 06:00,{end} 18:15")
        root.add(
            "receipts", f"{start},short_term,Hill,{rupees(10**6)},", f"{day()},bill,Plains,{rupees(10**9)},"
        )
        root.add("levels", f"{pick.choice(['Plains', 'Coast'])},-{rupees(400)},{day()},")
    return root, sum(int(rs.replace(".", "")) for rs in yearly_rs.values())


@pytest.mark.parametrize(("rules", "seed"), [("2011", 1), ("2015", 2), ("2020", 3)])
def test_every_paisa_of_a_year_is_accounted_for(tmp_path, rules, seed):
    root, yearly_paise = random_year(tmp_path / "root", rules, seed)
    recovery, lines = root.run().table("recovery"), root.table("bill_lines")
    assert list(recovery["due_paise"]) == list(recovery["billed_paise"] + recovery["carried_paise"])

    receipts = [
        row.split(",") for row in (root.path / "inputs/registers/receipts.csv").read_text().split()[1:]
    ]
    collected = [(kind, int(rs.replace(".", ""))) for _, kind, _, rs, _ in receipts]
    outside_paise = sum(paise for kind, paise in collected if kind == "short_term")
    assert lines["amount_paise"].sum() + outside_paise + recovery["carried_paise"].iloc[-1] == yearly_paise

    paid = root.table("disbursements")
    assert paid["amount_paise"].sum() == sum(paise for _, paise in collected)
    assert paid["due_paise"].sum() == yearly_paise
    assert (lines["rate_rs"].dropna() >= 0).all()

    # By the year's end, nothing from its first half is still open.
    ledger = root.table("ledger", "2020-03-01")
    assert (ledger.loc[ledger["is_open"], "booked_in"] >= "2019-10-01").all()
    if rules != "2020":
        handed_back_paise = root.table("pool_credit_taken")["amount_paise"].sum()
        start_up_paise = lines.loc[
            lines["component"].isin(["start_up_power", "infirm_power"]), "amount_paise"
        ].sum()
        assert handed_back_paise == start_up_paise > 0
