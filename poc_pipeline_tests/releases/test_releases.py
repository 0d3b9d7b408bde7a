"""What a release stored still opens, and what it promised is still there."""

import json
import shutil

import pytest

from poc_pipeline.orchestration.assembly import build_definitions
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline_tests.audit.roots import assert_adds_up, nodes
from poc_pipeline_tests.releases import histories, interface
from poc_pipeline_tests.releases.frozen import RELEASES, unpacked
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
    query = f"SELECT dic, amount_paise FROM bills WHERE month = '{month}-01'"
    for dic, amount_paise in poc("sql", query, "--data", roots[rules]).table().itertuples(index=False):
        bill = json.loads(succeeds("explain", dic, month, "--json", "--bundle", bundle))
        assert (bill["status"], bill["amount_paise"]) == ("issued", amount_paise)
        assert_adds_up(bill)
        assert not nodes(bill, "mismatch")


@each_rule_set
def test_a_root_is_rebuilt_issued_and_verified(roots, rules, tmp_path):
    root, (_, second, third) = shutil.copytree(roots[rules], tmp_path / "root"), labels(rules)
    issued = (
        f"SELECT dic, line, component, amount_paise FROM bill_lines WHERE month <= '{second}-01' ORDER BY ALL"
    )
    before = succeeds("sql", issued, "--data", root)
    succeeds("rebuild", "--data", root)
    succeeds("issue", third, "--data", root)
    assert succeeds("sql", issued, "--data", root) == before
    # The new bills rest on the old ones, so this recomputes both.
    succeeds("verify", "--month", third, "--data", root)
