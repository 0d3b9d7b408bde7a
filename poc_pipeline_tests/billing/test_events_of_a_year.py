"""Arrears, moves, mistakes and new names, after June is issued. July's bills hold the adjustment."""

import pandas as pd
import pytest

from poc_pipeline.errors import InputError
from poc_pipeline_tests.audit.roots import assert_adds_up, nodes
from poc_pipeline_tests.billing.small_root import SmallRoot

JUNE, JULY = "2021-06-01", "2021-07-01"
LAKH = 10**7  # in paise


def with_june_issued(path, rules):
    """Plains and Coast are in the North, and Delta in the South. Nobody deviates."""
    root = SmallRoot(path, JUNE, "2021-07-31", f'rules = "{rules}"')
    root.write(
        "levels", "entity,mw,start,flags\nHill,400,1-1-2010,\nPlains,-200,1-1-2010,\nCoast,-100,1-1-2010,\n"
    )
    root.add("zones", "Delta,South,")
    root.add("dics", "Delta,state,,,,")
    root.add("contracts", "C4,lta,,Delta,,100,01-01-2010,,,")
    root.add("approved_overrides", "2021-04-01,Delta,100", "2021-07-01,Delta,100")
    root.add_column("assets", "notified_on")
    root.add(
        "assets",
        "ICT,First Grid,drawal_transformer,36500000,,,,,,,Coast,,,",
        "Link,First Grid,hvdc_regional,73000000,,,,,,South,,,,",
    )
    root.run().issue(JUNE)
    return root


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    """Read only."""
    return {
        rules: with_june_issued(tmp_path_factory.mktemp(rules) / "root", rules) for rules in ("2015", "2020")
    }


@pytest.fixture(params=["2015", "2020"])
def rules(request):
    return request.param


@pytest.fixture
def before(originals, rules):
    return originals[rules]


@pytest.fixture
def root(before, tmp_path):
    return before.copy(tmp_path / "root")


def only(rules):
    return pytest.mark.parametrize("rules", [rules])


def part_3(root):
    return root.table("bills", JULY).set_index("dic")["part_3_paise"]


def added_to_part_3(root, before):
    added = part_3(root).sub(part_3(before), fill_value=0)
    return added[added != 0].astype(int).to_dict()


def explained(root, dic, component):
    bill = root.json("explain", dic, "2021-07")
    assert_adds_up(bill)
    return next(line for line in bill["parts"] if line["component"] == component)


@only("2020")
def test_arrears_on_a_states_own_transformer_are_all_that_states(root, before):
    # Rs 1 lakh a day more, for the 40 days to the end of June. Ten are before the data root starts.
    root.add("ytc_revisions", "ICT,05-07-2021,22-05-2021,73000000")
    assert added_to_part_3(root.run(), before) == {"Coast": 40 * LAKH}
    (order,) = nodes(explained(root, "Coast", "ytc_arrears"), "ytc_order")
    assert (order["input"]["file"], order["input"]["line"]) == ("inputs/registers/ytc_revisions.csv", 2)


def test_a_regional_links_arrears_go_to_its_region_less_the_share_of_all(root, before, rules):
    root.add("ytc_revisions", "Link,05-07-2021,01-06-2021,109500000")
    added = added_to_part_3(root.run(), before)
    if rules == "2020":
        # Rs 30 lakh. 30% is shared over 600 MW.
        mw = {"Plains": 250, "Coast": 150, "Hill": 100, "Delta": 100}
        expected = {dic: 9 * LAKH * own / 600 for dic, own in mw.items()}
        expected["Delta"] += 21 * LAKH
    else:
        # A twelfth of Rs 365 lakh. 10% is reliability support, over 700 approved MW.
        mw = {"Plains": 300, "Coast": 200, "Hill": 100, "Delta": 100}
        expected = {dic: 365 * LAKH / 120 * own / 700 for dic, own in mw.items()}
        expected["Delta"] += 365 * LAKH / 12 * 0.9
    assert added == pytest.approx(expected, abs=2)


@only("2015")
def test_so_does_a_correction_of_its_charge_under_notified_rates(root, before):
    root.edit("assets", "73000000", "85000000")
    assert added_to_part_3(root.run(), before)["Delta"] == pytest.approx(9 * LAKH + LAKH / 7, abs=2)
    listed = root.poc("corrections").table().set_index("dic").loc["Delta"]
    assert (listed["month"], listed["component"]) == ("2021-06", "mtc_difference")


def test_a_line_entered_late_is_due_for_its_days_before_the_root_began(root, before, rules):
    root.add("assets", "New,Second Grid,ac_line,36500000,1,2,400,1,01-04-2021,,,,,10-07-2021")
    added = pd.Series(added_to_part_3(root.run(), before))
    due_paise = 91 * LAKH if rules == "2020" else round(365 * LAKH / 4)
    assert added.sum() == root.table("recovery", JULY)["revisions_paise"].item() == due_paise
    june = before.table("bill_lines", JUNE)
    share = june[june["component"].isin(["ac_ubc", "ac_bc", "poc"])].groupby("dic")["amount_paise"].sum()
    expected = due_paise * (share / share.sum())
    if rules == "2015":
        expected = (
            0.9 * expected + 0.1 * due_paise * pd.Series({"Plains": 3, "Coast": 2, "Hill": 1, "Delta": 1}) / 7
        )
    assert (added - expected).abs().max(skipna=False) <= 2
    assert root.lines("correction", JULY).empty
    assert "New" in [node["asset"] for node in nodes(explained(root, "Plains", "ytc_arrears"), "asset")]


@only("2020")
def test_arrears_that_nobody_would_have_paid_are_an_error_that_names_the_row(root):
    root.add("zones", "Isle,South,")
    root.add("dics", "Isle,state,,,,")
    root.add("contracts", "C5,lta,,Isle,,10,01-07-2021,,,")
    root.add("assets", "Isle ICT,First Grid,drawal_transformer,36500000,,,,,01-06-2021,,Isle,,,10-07-2021")
    with pytest.raises(
        InputError, match=r"assets.csv, row 6: Rs 30,00,000.00 .* TC pool, Isle, in June 2021"
    ):
        root.run()


@only("2020")
def test_a_bus_that_moves_from_a_date_leaves_earlier_months_alone(root, before):
    root.add_column("bus_map", "valid_from")
    root.add("bus_map", "3,Plains,01-07-2021")
    assert added_to_part_3(root.run(), before) == {} and root.poc("corrections").table().empty
    assert "Coast" in before.amounts("ac_ubc", JULY) and "Coast" not in root.amounts("ac_ubc", JULY)


@only("2020")
def test_one_that_moves_with_no_date_is_seen_before_it_is_billed(root):
    root.edit("bus_map", "3,Coast", "3,Plains")
    assert "After `poc rebuild`" in root.poc("status").err and root.poc("corrections").status == 1
    root.extend_to("2021-06-30")
    moved_paise = root.amounts("ac_ubc", JUNE)["Coast"]
    listed = root.run().poc("corrections").table()
    assert listed.set_index("dic")["amount_paise"].to_dict() == pytest.approx(
        {"Coast": -moved_paise, "Plains": moved_paise}, abs=1
    )
    assert set(listed["month"] + listed["component"]) == {"2021-06ac_ubc"}
    assert "inputs/registers/bus_map.csv:4" in listed["inputs"][0]
    assert "The bills of 2021-07 will hold 2 corrections" in root.poc("status").err

    root.extend_to("2021-07-31")
    assert root.run().amounts("correction", JULY) == listed.set_index("dic")["amount_paise"].to_dict()
    assert "inputs/registers/bus_map.csv" in str(explained(root, "Coast", "correction"))
    root.issue(JULY)
    assert root.poc("corrections").table().empty


@only("2020")
def test_a_zone_and_a_cost_weight_can_change_from_a_date(root, before):
    root.add_column("zones", "valid_from")
    root.add("zones", "Coast,South,,01-07-2021")
    root.add_column("cost_weights", "valid_from")
    root.add("cost_weights", "400,1,1000,01-07-2021")
    assert added_to_part_3(root.run(), before) == {}
    assert root.amounts("rc", JULY).keys() == {"Coast", "Delta"}
    assert set(root.table("monthly_line_costs", JULY)["sil_mw"]) == {1000}


@only("2015")
def test_the_true_up_is_shared_by_what_should_have_been_billed(root):
    root.edit("contracts", "Plains,,250", "Plains,,200")
    should = root.run().table("assessed_lines", JUNE).query("part == 1").groupby("dic")["amount_paise"].sum()
    true_up = pd.Series(root.amounts("true_up", JULY))
    assert should["Plains"] < root.table("bills", JUNE).set_index("dic").at["Plains", "part_1_paise"]
    assert (true_up - true_up.sum() * (should / should.sum())).abs().max(skipna=False) <= 1


def test_new_names_for_a_state_its_zone_its_region_and_a_licensee_move_no_money(root, before):
    root.add_column("dics", "aliases")
    root.edit("dics", "Coast,state,,,,,", "Shore,state,,,,,Coast")
    root.add_column("zones", "aliases", "region_aliases")
    root.edit("zones", "Coast,North,,,", "Shore,North,,Coast,")
    root.edit("zones", "Delta,South,,,", "Delta,Deccan,,,South")
    root.write("licensees", "licensee,aliases\nPower Lines,Second Grid\n")
    root.run()
    then, now = (each.table("bills", JULY).set_index("dic")["amount_paise"] for each in (before, root))
    assert now.to_dict() == pytest.approx(then.rename({"Coast": "Shore"}).to_dict(), abs=2)
    assert root.lines("correction", JULY).empty and root.poc("corrections").table().empty
    dues = root.table("dues", JULY)
    assert dues["corrects_month"].isna().all() and "Power Lines" in set(dues["licensee"])
    assert root.json("explain", "Shore", "2021-06")["dic"] == "Coast"
    july = root.json("explain", "Coast", "2021-07")
    assert_adds_up(july)
    assert [(node["label"], node["input"]["line"]) for node in nodes(july, "name")] == [
        ("Shore is also named Coast", 4),
        ("The licensee Power Lines is also named Second Grid", 2),
    ]
    assert (
        root.json("diff", "Shore", "2021-06", "2021-07")["before"]
        == before.json("diff", "Coast", "2021-06", "2021-07")["before"]
    )


def test_a_name_that_is_dropped_is_an_error_that_says_what_to_do(root):
    for register in ("dics", "zones", "contracts", "approved_overrides"):
        root.edit(register, "Delta", "Estuary")
    with pytest.raises(InputError, match=r'DIC "Delta" is in .* give this one as an alias'):
        root.run()


def test_a_successor_takes_over_contracts_and_later_corrections(root, before):
    root.add_column("dics", "valid_to", "successor")
    root.edit("dics", "Coast,state,,,,,,", "Coast,state,,,,,30-06-2021,Plains")
    root.edit("contracts", "Coast,,150", "Coast,,160")
    root.run()
    assert "Coast" not in set(root.table("bills", JULY)["dic"])
    assert (
        root.table("bill_lines", JULY)
        .query("dic == 'Plains' and component in ['poc', 'ac_bc']")["quantity"]
        .item()
        == 410
    )
    assessed, billed = (
        table.query("dic in ['Coast', 'Plains']")["amount_paise"].sum()
        for table in (root.table("assessed_lines", JUNE), before.table("bill_lines", JUNE))
    )
    assert root.amounts("correction", JULY)["Plains"] == assessed - billed > 0
    explained(root, "Plains", "correction")
    (merger,) = nodes(root.json("explain", "Plains", "2021-07"), "name")
    assert (merger["label"], merger["detail"]) == ("Plains took over Coast", "after 30 Jun 2021")


@only("2020")
def test_a_contract_cannot_outlast_a_dic_that_has_no_successor(root):
    root.add_column("dics", "valid_to")
    root.edit("dics", "Delta,state,,,,,", "Delta,state,,,,,30-06-2021")
    with pytest.raises(InputError, match=r"contracts.csv, row 5: this runs in the month 2021-07"):
        root.run()
