"""Statements in a data root: at a payer, and beside our own bills."""

import re
import shlex
import shutil

import pytest

from poc_pipeline.demo.statement import STATEMENT_FILE, write_statement
from poc_pipeline.errors import InputError, NotReadyError
from poc_pipeline_tests.billing.small_root import STEPS, SmallRoot
from poc_pipeline_tests.statements.payer import GUIDE, deviation_paise, fill_in, published, run, table
from poc_pipeline_tests.statements.samples import AMOUNTS, write_csv, write_workbook
from poc_pipeline_tests.steps import run_step
from poc_pipeline_tests.support import poc

APRIL = published("2025-04")


@pytest.fixture(scope="module")
def followed(tmp_path_factory):
    """The folder in which the guide's commands were run, and what each printed."""
    folder = tmp_path_factory.mktemp("guide")
    write_workbook(folder / "statement.xlsx", published("2025-03"), APRIL, as_text=True)
    printed = {}
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for line in re.findall(r"^poc (.*)", GUIDE, re.MULTILINE):
            outcome = printed[line.split()[0]] = poc(*shlex.split(line))
            assert outcome.status == 0, outcome.err
            if line.startswith("init"):
                fill_in(folder / "delhi")
                shutil.copy("statement.xlsx", "delhi/inputs/statements")
    return folder, printed


@pytest.fixture
def root(followed, tmp_path):
    return shutil.copytree(
        followed[0] / "delhi", tmp_path / "delhi", ignore=shutil.ignore_patterns("dagster")
    )


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def billed(root, month="2025-02-01"):
    lines = table(root, "bill_lines")
    return lines[lines["month"] == month].groupby(["dic", "component"])["amount_paise"].sum()


def test_a_payers_meters_are_not_taken_for_a_region_with_a_loss(followed):
    causes = set(table(followed[0] / "delhi", "meter_findings")["cause"])
    assert "stuck" in causes and "loss_jump" not in causes


def test_the_guide_leads_to_a_deviation_bill_that_is_explained_and_verified(followed):
    folder, printed = followed
    own = APRIL.set_index("dic").loc["Delhi", AMOUNTS]
    expected = {name.removesuffix("_rs"): 100 * rs for name, rs in own.items() if rs}
    assert billed(folder / "delhi")["Delhi"].to_dict() == expected | {"deviation": deviation_paise(APRIL)}
    assert (folder / "report/index.html").is_file()
    assert 'inputs/statements/statement.xlsx, sheet "April 2025":7' in printed["explain"].out
    assert "Meter NP-1001-A: 57 Wh" in printed["explain"].out
    assert re.search(r"Recomputed: (\d+) of \1 ", printed["verify"].out)
    assert table(folder / "delhi", "weekly_losses").empty
    assert len(table(folder / "delhi", "published_charges")) == len(APRIL)


def test_a_payers_documents_need_no_study_and_demand_no_payment(root):
    assert poc("report", "--data", root).status == 0
    assert "The components" in (root / "reports/index.html").read_text(encoding="utf-8")
    (invoice,) = (root / "reports/months/2025-02/invoices").iterdir()
    assert "It is no demand for payment" in invoice.read_text(encoding="utf-8")


def test_a_drawer_located_in_the_state_counts_in_its_rate(root):
    with (root / "inputs/registers/dics.csv").open("a") as file:
        file.write("Rail,consumer,Delhi,Railways-NR-ISTS,Delhi\n")
    assert [text for text in run(root) if "Rail" in text] == []
    assert billed(root)["Delhi", "deviation"] == deviation_paise(APRIL, ["Delhi", "Railways-NR-ISTS"])


def test_deviation_is_not_handed_back_and_a_revised_statement_is_a_correction(tmp_path):
    small = SmallRoot(tmp_path, "2025-03-01", "2025-04-30")
    shutil.rmtree(tmp_path / "inputs/network")
    (tmp_path / "inputs/registers/assets.csv").unlink()
    (tmp_path / "inputs/statements").mkdir()
    small.add("contracts", "G1,gna,,Plains,,250,01-10-2023,,,", "G2,gna,,Coast,,150,01-10-2023,,,")
    may, june = (published(label).replace("Delhi", "Plains") for label in ("2025-05", "2025-06"))
    write_csv(tmp_path / "inputs/statements/a.csv", may, june)
    small.run().issue("2025-03")
    may.loc[may["dic"] == "Plains", "bilateral_rs"] = 1000
    write_csv(tmp_path / "inputs/statements/a.csv", may, june)
    lines = small.run().table("bill_lines")
    assert lines.loc[lines["component"] == "deviation", "dic"].tolist() == ["Coast", "Plains"] * 2
    assert lines.loc[lines["part"] == 3, ["dic", "amount_paise"]].values.tolist() == [["Plains", 100_000]]
    assert lines["amount_paise"].min() > 0
    assert small.table("recovery")["carried_paise"].tolist() == [0, 0]


def test_without_the_setting_the_files_show_that_it_is_a_payers(root):
    edit(root / "poc.toml", 'payer = "Delhi"', "")
    assert set(poc("status", "--data", root).table()["state"]) == {"built"}
    (root / "inputs/network/2025-02").mkdir(parents=True)
    (root / "inputs/network/2025-02/peak.m").write_text("")
    assert "no longer a payer's" in poc("status", "--data", root).out


def test_what_is_doubtful_is_warned_of(root):
    rows = APRIL.copy()
    rows.loc[2, "rc_rs"] += 100
    write_workbook(root / "inputs/statements/statement.xlsx", rows)
    edit(root / "inputs/registers/contracts.csv", "4800", "4700")
    warnings = run(root)
    assert "The statement's rc of Delhi does not follow from the rest." in warnings
    assert "Delhi has 4,700.0 MW in contracts, but was charged for 4,800.0." in warnings


def test_the_month_waits_for_its_statement_and_stops_if_that_lacks_the_state(root):
    write_workbook(root / "inputs/statements/statement.xlsx", published("2025-02"))
    with pytest.raises(NotReadyError, match="billing month 2025-04"):
        run(root)
    write_workbook(root / "inputs/statements/statement.xlsx", APRIL.replace("Delhi", "Dehli"))
    with pytest.raises(InputError, match='Did you mean "Dehli"'):
        run(root)


@pytest.mark.parametrize("options", [["--payer", " "], ["--payer", "Delhi", "--start", "2019-04-01"]])
def test_a_payers_root_needs_a_name_and_dates_with_statements(tmp_path, options):
    assert poc("init", tmp_path / "new", *options).status == 2
    assert not (tmp_path / "new").exists()


def test_our_own_bills_are_set_beside_the_statement(tmp_path):
    small = SmallRoot(tmp_path, "2021-04-01", "2021-04-30").run()
    (april,) = write_statement(small.root)
    assert poc("statement", "check", tmp_path / STATEMENT_FILE).status == 0
    rows = poc("statement", "read", tmp_path / STATEMENT_FILE).table()
    assert rows.set_index("dic")["mw"].to_dict() == {"Coast": 150, "Hill": 100, "Plains": 250}
    assert set(rows["billing_month"]) == {"2021-06"}
    rows.loc[rows["dic"] == "Coast", "tc_rs"] = 7000
    write_workbook(tmp_path / STATEMENT_FILE, rows)
    assert write_statement(small.root) == []
    run_step(small.root, STEPS.steps["published_charges"], april, steps=STEPS)
    (check,) = run_step(
        small.root, STEPS.steps["statement_reconciliation"], april, steps=STEPS
    ).manifest.checks
    sides = small.table("statement_reconciliation").set_index(["dic", "component"])
    assert sides["billed_paise"].sum() == small.table("bill_lines").query("part == 1")["amount_paise"].sum()
    assert sides.query("abs(difference_paise) > 50")["difference_paise"].to_dict() == {
        ("Coast", "tc"): -700_000
    }
    assert not check.passed
    assert "Coast differ from the statement, by up to Rs 7,000.00" in check.message
