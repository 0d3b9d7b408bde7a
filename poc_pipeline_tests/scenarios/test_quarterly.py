import pytest

from poc_pipeline.allocation.methods import Method
from poc_pipeline.audit.verify.comparison import first_difference
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.pipeline.revision import Revision
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline_tests.support import poc

QUARTER = Period.parse(Cadence.QUARTER, "2019-Q2")


def sql(root, query):
    return poc("sql", query, "--data", root).table()


def test_the_demo_compares_every_method_with_the_quarters_own_charges(demo_root):
    charges = "SELECT {}, sum(charge_rs) AS rs FROM {} AND quarter = '2019-04-01' GROUP BY ALL ORDER BY ALL"
    official = sql(demo_root, charges.format("zone, side", "nodal_charges WHERE true"))
    hybrid = sql(demo_root, charges.format("zone, side", "method_comparison WHERE method = 'hybrid'"))
    assert hybrid[["zone", "side"]].equals(official[["zone", "side"]])
    assert list(hybrid["rs"]) == pytest.approx(list(official["rs"]), abs=0.01)
    totals = sql(demo_root, charges.format("method", "method_comparison WHERE true")).set_index("method")[
        "rs"
    ]
    assert totals.to_dict() == pytest.approx(dict.fromkeys(Method, official["rs"].sum()))
    page = (demo_root / "reports/quarters/2019-Q2/comparison.html").read_text(encoding="utf-8")
    assert "The grid and the costs are synthetic" in page


def test_a_rounded_change_may_fall_either_way_on_another_processor_but_cannot_be_forged(demo_root):
    table = catalog().table("method_comparison")
    stored = Revision.required(DataRoot.open(demo_root).store, table.name, QUARTER).table()
    one_paisa_rs = 0.01 * (stored.index == stored["change_rs"].idxmax())
    moved = stored.assign(change_rs=stored["change_rs"] + one_paisa_rs)
    assert first_difference(table, stored, moved) == ""
    assert first_difference(table, moved, stored).startswith("change_rs in row")
