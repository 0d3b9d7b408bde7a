import pytest

from poc_pipeline.allocation.methods import Method
from poc_pipeline_tests.support import poc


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
