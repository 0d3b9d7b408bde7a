"""What a release stored still opens, and what it promised is still there."""

import json
import shutil

import pytest

from poc_pipeline.billing import lines
from poc_pipeline.orchestration.assembly import build_definitions
from poc_pipeline.periods import Cadence
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline_tests.audit.roots import assert_adds_up, nodes
from poc_pipeline_tests.releases import histories, interface
from poc_pipeline_tests.releases.frozen import RELEASES, unpacked
from poc_pipeline_tests.steps import run_steps
from poc_pipeline_tests.support import poc

each_rule_set = pytest.mark.parametrize("rules", histories.FIRST_MONTHS)


@pytest.fixture(scope="module", params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def roots(release, tmp_path_factory):
    """Read only."""
    return {
        rules: unpacked(release.name, rules, tmp_path_factory.mktemp(rules))
        for rules in histories.FIRST_MONTHS
    }


def labels(rules):
    return [month.label for month in histories.months(rules)]


def succeeds(*arguments):
    outcome = poc(*arguments)
    assert outcome.status == 0, outcome.out + outcome.err
    return outcome.out


def test_no_promised_name_is_lost(release, roots):
    names = interface.declared_names() | interface.dagster_names(
        build_definitions(DataRoot.open(roots["2015"]))
    )
    for rules, root in roots.items():
        names |= interface.printed_names(root, *labels(rules)[:2])
    assert set((release / "interface.txt").read_text().splitlines()) - names == set()


@each_rule_set
def test_a_bundle_verifies_and_is_explained_to_the_paisa(roots, rules):
    bundle, month = roots[rules] / "bundle.zip", labels(rules)[1]
    succeeds("verify", "--hashes-only", bundle)
    query = f"SELECT amount_paise FROM bills WHERE month = '{month}-01' AND dic = 'Plains'"
    bill = json.loads(succeeds("explain", "Plains", month, "--json", "--bundle", bundle))
    assert bill["amount_paise"] == poc("sql", query, "--data", roots[rules]).table()["amount_paise"].item()
    assert bill["status"] == "issued" and not nodes(bill, "mismatch")
    assert_adds_up(bill)


@each_rule_set
def test_a_root_is_rebuilt_issued_and_verified(roots, rules, tmp_path):
    root, (_, second, third) = shutil.copytree(roots[rules], tmp_path / "root"), labels(rules)
    issued = (
        f"SELECT dic, line, component, amount_paise FROM bill_lines WHERE month <= '{second}-01' ORDER BY ALL"
    )
    before = succeeds("sql", issued, "--data", root)
    refused = poc("issue", third, "--data", root)
    assert refused.status == 1 and "has changed" in refused.err
    # Weeks are rebuilt alike, so the last is enough to take through Dagster.
    opened = DataRoot.open(root)
    waiting_for_quarters = ["scheduling_losses"] if rules != "2020" else []
    run_steps(opened, opened.periods(Cadence.WEEK)[:-1], ["stale"], waiting_for_quarters)
    succeeds("rebuild", "--data", root)
    succeeds("issue", third, "--data", root)
    assert succeeds("sql", issued, "--data", root) == before
    # The new bills rest on the old ones, so this recomputes both.
    succeeds("verify", "--strict", "--month", third, "--data", root)
    if rules == "2020":
        assert_days_are_billed_for_twelfths(root)
    else:
        # Only what a source confirms reaches back, and nothing does under the 2011 rules.
        corrected = set(poc("corrections", "--data", root).table()["component"])
        assert corrected == ({"hvdc_balance", "start_up_power"} if rules == "2015" else set())


def assert_days_are_billed_for_twelfths(root):
    """The first release billed September and October 2023 as twelfths of a year that has 366 days."""
    pending = poc("corrections", "--data", root).table()
    # After the orders of October, the assets come to Rs 153 crore a year, and to Rs 150.6 crore before.
    expected_paise = {
        "2023-09": 150_60_00_000_00 * (30 / 366 - 1 / 12),
        "2023-10": 153 * 10**9 * (31 / 366 - 1 / 12),
    }
    # Late's rate and the deviation rates follow from the components, and go back to everyone.
    charges = pending[
        ~pending["component"].isin(["late_generator", "deviation", "start_up_power", "revised_ytc"])
    ]
    assert charges.groupby("month")["amount_paise"].sum().to_dict() == pytest.approx(expected_paise, abs=20)
    assert pending["inputs"].str.contains("costs.by_days, false → true").all()

    histories.write_inputs(root, "2020", 5)
    opened = DataRoot.open(root)
    run_steps(opened, [*opened.periods(Cadence.WEEK), *opened.periods(Cadence.MONTH)[:-1]])
    succeeds("rebuild", "--missing", "--data", root)
    query = "FROM bill_lines WHERE month = '2024-01-01' AND component = 'correction'"
    billed_paise = poc("sql", query, "--data", root).table()["amount_paise"].sum()
    assert billed_paise == pending.query("component != 'revised_ytc'")["amount_paise"].sum()


def test_a_line_that_replay_does_not_give_says_so(roots, monkeypatch):
    monkeypatch.setattr(lines, "round_half_up", lambda paise: round(paise) + 1)
    bill = json.loads(succeeds("explain", "Mill", "2019-06", "--json", "--data", roots["2015"]))
    assert_adds_up(bill)
    assert all("not reproduced" in line["marks"] and nodes(line, "mismatch") for line in bill["parts"])
