import pytest

from poc_pipeline.audit.bills import Bills
from poc_pipeline.audit.diff import difference
from poc_pipeline.audit.explain.bill import Explainer
from poc_pipeline.audit.records import Records
from poc_pipeline.periods import Cadence
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline_tests.audit.roots import assert_adds_up, nodes
from poc_pipeline_tests.demo.built import billed_demo, built_demo
from poc_pipeline_tests.support import poc


@pytest.fixture(scope="module", params=["2011", "2015", "2020"])
def demo(request, tmp_path_factory):
    if request.param == "2015":
        return built_demo(tmp_path_factory).root
    return billed_demo(tmp_path_factory, request.param)


def test_every_kind_of_line_adds_up_and_reaches_an_input_file(demo):
    root = DataRoot.open(demo)
    records = Records(root.store)
    june, july = (
        Bills.current(records, root.period(Cadence.MONTH, month)) for month in ("2019-06", "2019-07")
    )
    for bills in (june, july):
        explainer = Explainer(bills)
        for dic in bills.lines.drop_duplicates(["component", "side"])["dic"].unique():
            bill = explainer.bill(dic).as_json()
            assert_adds_up(bill)
            assert all(any("input" in node for node in nodes(line)) for line in bill["parts"])
            assert_adds_up(difference(dic, june, july, 3).as_json())


def test_the_demo_verifies(demo):
    assert poc("verify", "--hashes-only", "--data", demo).status == 0
    outcome = poc("verify", "--month", "2019-04", "--data", demo)
    assert outcome.status == 0 and "bytes differ" not in outcome.out, outcome.out
