from datetime import date

import pytest

from poc_pipeline.audit.bills import Bills
from poc_pipeline.audit.diff import difference
from poc_pipeline.audit.records import Records
from poc_pipeline.periods import Cadence
from poc_pipeline_tests.audit.roots import COAST, HILL, PLAINS, assert_adds_up, nodes
from poc_pipeline_tests.billing.small_root import CASE

# A rate is rounded to the rupee, so the slab effect can hold a rupee for each MW.
ROUNDING_PAISE = 300 * 100


def moved(june, tmp_path, change, dic=PLAINS):
    root = june.copy(tmp_path / "root")
    change(root)
    diff = root.run().json("diff", dic, "2019-06")
    assert_adds_up(diff)
    totals = [each.table("bills").set_index("dic")["amount_paise"][dic] for each in (june, root)]
    assert sum(diff["effects_paise"].values()) == totals[1] - totals[0]
    return diff, {name: paise for name, paise in diff["effects_paise"].items() if abs(paise) > ROUNDING_PAISE}


def part_1_paise(root, dic=PLAINS):
    return root.table("bills").set_index("dic")["part_1_paise"][dic]


def test_a_tenth_more_cost_is_a_tenth_more_pool(june, tmp_path):
    diff, effects = moved(june, tmp_path, lambda root: root.edit("assets", "240000000", "360000000"))
    assert set(effects) == {"pool", "deviation"}
    assert effects["pool"] == pytest.approx(part_1_paise(june) / 10, abs=ROUNDING_PAISE)
    (row,) = nodes(diff, "row")
    assert (row["label"], row["input"]["line"]) == ("Line B", 3)
    assert row["detail"] == "ytc Rs 24,00,00,000.00 → Rs 36,00,00,000.00"


def test_more_access_is_own_mw_at_the_old_rate(june, tmp_path):
    _, effects = moved(june, tmp_path, lambda root: root.edit("contracts", ",,150,", ",,160,"), COAST)
    old_rate_rs = june.lines("poc", "2019-06-01").set_index("dic")["rate_rs"][COAST]
    assert effects["own_mw"] == 10 * old_rate_rs * 100
    assert effects["sharing_mw"] < 0 and "pool" not in effects


def test_another_case_is_network_usage(june, tmp_path):
    diff, effects = moved(
        june, tmp_path, lambda root: root.case_path().write_text(CASE.replace("2 1 300", "2 1 400"))
    )
    # Of line A's Rs 6 crore, its share goes from 300 of 600 MW to 400 of 720.
    assert effects["network_usage"] == pytest.approx(6e9 * (400 / 720 - 300 / 600), abs=100)
    assert not {"pool", "own_mw", "sharing_mw"} & set(effects)
    assert nodes(diff, "lines")[0]["input"]["line"] == 6


def test_fewer_slabs_are_slab(june, tmp_path):
    diff, effects = moved(june, tmp_path, lambda root: root.set_parameter("slabs.count", 1))
    assert set(effects) - {"deviation"} == {"slab"}
    assert [(node["name"], node["detail"]) for node in nodes(diff, "parameter")] == [
        ("slabs.count", "9 slabs → 1 slabs")
    ]


def test_a_corrected_meter_is_deviation_alone(june, tmp_path):
    diff, _ = moved(june, tmp_path, lambda root: root.write_week(date(2019, 6, 17), 18.5))
    rate_rs = june.lines("deviation", "2019-06-01").set_index("dic")["rate_rs"][PLAINS]
    assert {name for name, paise in diff["effects_paise"].items() if paise} == {"deviation"}
    assert diff["amount_paise"] == pytest.approx(8 * rate_rs * 100 / 2880, abs=1)
    assert [node["input"]["file"] for node in nodes(diff, "file")] == ["inputs/meters/2019-06-17.npc"]


def test_under_the_2020_rules_another_case_is_network_usage(under_2020, tmp_path):
    def change(root):
        root.case_path("2019-06").write_text(CASE.replace("3 1 200", "3 1 260"))

    _, effects = moved(under_2020, tmp_path, change, COAST)
    assert effects["network_usage"] > 0 and not {"pool", "own_mw", "slab", "sharing_mw"} & set(effects)


@pytest.mark.parametrize("dic", [HILL, PLAINS, COAST])
def test_two_months_add_up_either_way_round(corrected, dic):
    totals = corrected.table("bills").set_index("dic")["amount_paise"][dic].tolist()
    for months, sign in ((("2019-06", "2019-07"), 1), (("2019-07", "2019-06"), -1)):
        diff = corrected.json("diff", dic, *months)
        assert_adds_up(diff)
        assert diff["amount_paise"] == sign * (totals[1] - totals[0])
        assert diff["effects_paise"]["pool"] * sign > 0 and diff["effects_paise"]["part_3"]


def test_an_issued_bill_against_today_is_what_the_next_part_3_corrects(corrected):
    diff = corrected.json("diff", PLAINS, "2019-06")
    assert (diff["before"]["status"], diff["after"]["status"]) == ("issued", "reassessment")
    assert diff["amount_paise"] == corrected.amounts("correction", "2019-07-01")[PLAINS] > 0
    listed = corrected.poc("diff", PLAINS, "2019-06", "--list").table()
    assert listed["status"].tolist() == ["issued", "reassessment"]
    assert corrected.json("diff", PLAINS, *listed["revision"]) == diff
    assert corrected.json("explain", PLAINS, "2019-06@today")["amount_paise"] == diff["after"]["amount_paise"]
    assert "Deviation: Rs " in corrected.poc("diff", PLAINS, "2019-06").out


def test_lines_that_one_rule_set_lacks_are_a_change_of_rules(june, under_2020):
    then, now = (
        Bills.current(Records(each.root.store), each.root.period(Cadence.MONTH, "2019-06"))
        for each in (june, under_2020)
    )
    effects = difference(COAST, then, now, 3).facts["effects_paise"]
    assert {name for name, paise in effects.items() if paise} == {"rules", "waivers", "deviation"}


def test_an_input_that_has_changed_since_the_last_run_is_pointed_out(june, tmp_path):
    root = june.copy(tmp_path / "root")
    assert root.poc("diff", PLAINS, "2019-06", "2019-06@today").err == ""
    root.edit("assets", "240000000", "360000000")
    assert "assets.csv changed" in root.poc("diff", PLAINS, "2019-06", "2019-06@today").err


def test_a_lone_draft_has_nothing_to_be_compared_with(june):
    outcome = june.poc("diff", PLAINS, "2019-06")
    assert outcome.status == 1 and "only one revision" in outcome.err
    assert june.json("diff", PLAINS, "2019-06", "2019-06")["grounds"][0]["detail"] == "none"
