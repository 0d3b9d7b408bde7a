import hashlib
import json

import pytest

from poc_pipeline.audit.summary import bills_summary
from poc_pipeline.periods import Cadence
from poc_pipeline_tests.audit.roots import COAST, HILL, PLAINS, MeteredRoot, assert_adds_up, nodes
from poc_pipeline_tests.billing.small_root import CASE


def line_of(bill, component):
    return next(line for line in bill["parts"] if line["component"] == component)


def cited_line(root, node):
    data = (root.path / node["input"]["file"]).read_bytes()
    assert hashlib.sha256(data).hexdigest() == node["input"]["sha256"]
    return data.decode().splitlines()[node["input"]["line"] - 1]


def test_a_poc_line_leads_to_its_slab_nodes_lines_licensees_and_rows(june):
    line = line_of(june.json("explain", COAST, "2019-06"), "poc")
    (contract,) = nodes(line, "contract")
    assert contract["value"] == 150 and cited_line(june, contract).startswith("C2,lta")
    assert nodes(line, "slab")[0]["value"] * 150 * 100 == line["amount_paise"]
    assert [node["bus"] for node in nodes(line, "node")] == ["3"]
    # The pool of Rs 9 crore is 6 on A and 3 on B. The generator pays for a fifth of its use of each.
    paid = {node["asset"]: (node["licensee"], node["value"]) for node in nodes(line, "network_line")}
    assert paid == {
        "Line A": ("First Grid", pytest.approx(6e7 * 200 / 600)),
        "Line B": ("Second Grid", pytest.approx(3e7 * 200 / 240)),
    }
    assert all(cited_line(june, node).startswith(node["asset"]) for node in nodes(line, "network_line"))


def test_a_deviation_leads_to_a_repair_and_the_line_of_a_meter_file(june):
    line = line_of(june.json("explain", COAST, "2019-06"), "deviation_surcharge")
    (repair,) = nodes(line, "repair")
    assert "A fuse blew" in cited_line(june, repair) and "repaired" in line["marks"]
    (reading,) = nodes(repair, "reading")
    assert (reading["name"], reading["value"]) == ("NP-0004-A", 12.5)
    assert cited_line(june, reading).split()[0] == "08" and "12.50" in cited_line(june, reading)
    assert (nodes(line, "block")[0]["value"], line["basis"]) == (200 - 150 * 1.2, "unconfirmed")


def test_piped_text_reaches_the_hashes_of_the_input_files(june):
    out = june.poc("explain", PLAINS, "2019-06").out
    for name in ("network/2019-Q2/three.m", "registers/assets.csv", "meters/2019-05-27.npc"):
        assert (
            f"{hashlib.sha256((june.path / 'inputs' / name).read_bytes()).hexdigest()}  inputs/{name}" in out
        )
    assert out.startswith("<b>x</b>, June 2019: Rs ") and "2,877 other blocks" in out
    assert "deviation.band_pct = 20%" in out and "[unconfirmed]" in out and "\x1b" not in out


@pytest.mark.parametrize("dic", [HILL, PLAINS, COAST])
@pytest.mark.parametrize("month", ["2019-06", "2019-07"])
def test_every_level_adds_up_with_no_inputs_folder(corrected, dic, month):
    bill = corrected.json("explain", dic, month, "--top", 1)
    assert_adds_up(bill)
    assert (
        bill["amount_paise"] == corrected.table("bills", f"{month}-01").set_index("dic")["amount_paise"][dic]
    )
    assert all(any("input" in node for node in nodes(line)) for line in bill["parts"])


def test_an_issued_bill_is_explained_as_it_was_issued(june, corrected):
    then, now = (root.json("explain", PLAINS, "2019-06") for root in (june, corrected))
    assert (then["status"], now["status"]) == ("draft", "issued")
    assert then["inputs"] == now["inputs"]
    assert [(node["value"], node["input"]) for node in nodes(then, "asset")] == [
        (node["value"], node["input"]) for node in nodes(now, "asset")
    ]


def test_a_correction_names_its_bill_and_the_inputs_that_changed(corrected):
    line = line_of(corrected.json("explain", PLAINS, "2019-07"), "correction")
    (billed,) = nodes(line, "billed")
    assert billed["month"] == "2019-06" and "issued on" in billed["detail"]
    # Half a Wh more is 8 MW in one block.
    assert nodes(line, "quantity")[0]["value"] == 38 * 2880 + 8
    changed = {node["input"]["file"] for node in nodes(nodes(line, "changes")[0], "file")}
    assert {"inputs/meters/2019-06-17.npc", "inputs/registers/assets.csv"} <= changed
    assert "inputs/meters/2019-06-10.npc" not in changed


def test_part_3_lists_the_ledger_entries_that_it_clears(corrected):
    bill = corrected.json("explain", COAST, "2019-07")
    causes = {node["cause"]: node["value"] for node in nodes(line_of(bill, "true_up"), "cause")}
    assert causes["deviation"] < 0
    arrears = line_of(bill, "ytc_arrears")
    assert {node["cause"]: node["value"] for node in nodes(arrears, "cause")}["revised_ytc"] == 100_000_00
    changes = {node["value"] for node in nodes(corrected.json("explain", COAST, "2019-07"), "ledger_entry")}
    ledger = corrected.table("ledger", "2019-07-01").query(
        "cause == 'mtc_difference' and corrects_month.notna()"
    )
    assert ledger["amount_paise"].sum() == (252_000_000 - 240_000_000) // 12 * 100
    assert ledger.set_index("dic").at[COAST, "amount_paise"] in changes
    assert nodes(arrears, "ytc_order")[0]["input"]["line"] == 3


def test_one_line_one_block_or_a_depth(june):
    one = june.json("explain", COAST, "2019-06", "--line", 2)
    assert [part["kind"] for part in one["parts"]] == ["bill_line", "rest"]
    block = june.json("explain", COAST, "2019-06", "--block", "2019-06-20 13:20")
    assert {node["block_start"] for node in nodes(block, "block")} == {"2019-06-20T13:15:00+05:30"}
    assert_adds_up(block)
    unbilled = june.json("explain", HILL, "2019-06", "--block", "2019-06-20 13:15")
    assert nodes(unbilled, "metered")[0]["value"] == 496
    shallow = june.json("explain", COAST, "2019-06", "--depth", 1)
    assert {node["kind"] for node in nodes(shallow)} == {"bill", "bill_line", "metering_flag"}
    every = june.json("explain", COAST, "2019-06", "--all", "--depth", 3, "--line", 3)
    assert len(nodes(every, "block")) == 2880


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["<b>y</b>", "2019-06"], 'Did you mean "<b>x</b>"'),
        ([COAST, "2019-09"], "outside this data root"),
        ([COAST, "2019-06", "--line", 99], "has 4 lines"),
        ([COAST, "2019-06", "--block", "noon"], "does not name a block"),
        ([COAST, "2019-06", "--block", "2019-07-01 00:00"], "not in June 2019"),
        ([COAST, "2019-06@zzzz"], "does not pick out one revision"),
    ],
)
def test_bad_usage(june, arguments, words):
    outcome = june.poc("explain", *arguments)
    assert (outcome.status, outcome.out) == (2, "") and words in outcome.err


def test_the_2020_rules_with_a_waiver_and_a_late_generator(under_2020):
    bills = {dic: under_2020.json("explain", dic, "2019-06") for dic in (PLAINS, "Late")}
    for bill in bills.values():
        assert_adds_up(bill)
        assert all(line["basis"] in line["marks"] for line in bill["parts"])
    assert cited_line(under_2020, nodes(bills[PLAINS], "waiver")[0]) == f"{PLAINS},10"
    # Line A costs two thirds of Rs 10 crore, and is loaded beyond its SIL. This DIC draws 300 of its 500 MW.
    (paid,) = nodes(line_of(bills[PLAINS], "ac_ubc"), "network_line")
    assert paid["value"] == pytest.approx(1e8 * 2 / 3 * 3 / 5)
    late = line_of(bills["Late"], "late_generator")
    assert nodes(late, "rate")[0]["value"] == round(nodes(late, "charges")[0]["value"] / 100 / 400)


def test_the_2011_rules_with_two_scenarios_and_a_zone_billed_with_another(tmp_path):
    root = MeteredRoot(tmp_path / "root", settings='rules = "2011"')
    root.case_path().with_name("light.m").write_text(CASE.replace("3 1 200", "3 1 50"))
    root.write("scenarios", "scenario,weight\nthree,3\nlight,1\n")
    root.add("zones", "Port,North,../x")
    root.edit("bus_map", "3,../x", "3,Port")
    bill = root.run().json("explain", COAST, "2019-06")
    assert_adds_up(bill)
    line = next(line for line in bill["parts"] if line["side"] == "withdrawal")
    assert {node["label"]: node["weight"] for node in nodes(line, "case")} == {
        "Case three": 0.75,
        "Case light": 0.25,
    }
    assert nodes(line, "node")[0]["mw"] == pytest.approx(0.75 * 200 + 0.25 * 50)
    assert "Port" in [node["zone"] for node in nodes(line, "zone")]
    assert any(line["subject"] == HILL for line in bill["parts"])
    assert root.poc("verify").status == 0


def test_the_summary_for_the_ui_keeps_names_as_text(corrected):
    summary = bills_summary(corrected.root, corrected.root.period(Cadence.MONTH, "2019-06"))
    assert (
        "issued on" in summary and "150.000 MW × Rs" in summary and "inputs/registers/assets.csv" in summary
    )
    assert r"\<b\>x\</b\>" in summary and PLAINS not in summary


def test_json_is_plain(june):
    text = june.poc("explain", HILL, "2019-06", "--json").out
    assert json.loads(text, parse_constant=pytest.fail)["dic"] == HILL
