import pandas as pd
import pytest

from poc_pipeline.allocation import postage
from poc_pipeline.allocation.methods import Method
from poc_pipeline.errors import PocError
from poc_pipeline.scenarios.comparison import compare_zones, rate_spread
from poc_pipeline_tests.browser import chromium_tab
from poc_pipeline_tests.scenarios.files import RTS, RTS_COST_RS, Results, rts_at, write, write_case
from poc_pipeline_tests.support import poc


def test_a_bare_case_is_compared_under_every_method():
    outcome = poc("compare", RTS)
    totals = outcome.table().groupby("method")[["charge_rs", "change_rs"]].sum()
    assert totals["charge_rs"].to_dict() == pytest.approx(dict.fromkeys(Method, RTS_COST_RS))
    assert totals["change_rs"].abs().max() < 0.1
    assert "the case's 4 areas" in outcome.err


def test_each_methods_figures_are_those_of_its_own_study(tmp_path):
    for level in (0.8, 1.0):
        write_case(tmp_path / "cases" / f"{level}.m", rts_at(level))
    compared = Results(
        "compare", tmp_path / "cases", tmp_path / "all", "--method", "marginal", "--method", "hybrid"
    )
    for method, zones in compared["comparison"].groupby("method"):
        alone = Results("study", tmp_path / "cases", tmp_path / method, "--method", method, "--audit", "none")
        assert list(zones["rate_rs_per_mw"]) == pytest.approx(list(alone["zones"]["rate_rs_per_mw"]))
        assert (zones["change_rs"] == 0).all() == (method == "marginal")


def test_the_spread_worked_by_hand():
    nodes = pd.DataFrame({"zone": ["A", "B"], "side": ["injection", "withdrawal"], "mw": [30.0, 10.0]})
    nodes = nodes.assign(paying_share=1.0, unused_rs=0.0, loss_mw=0.0)
    charges = {Method.HYBRID: [300.0, 100.0], Method.AVERAGE: [150.0, 250.0]}
    spread = rate_spread(
        compare_zones({method: nodes.assign(charge_rs=rs) for method, rs in charges.items()})
    )
    assert list(spread.iloc[1, 1:]) == pytest.approx([5, 10, 25, 75**0.5, 37.5, 1, 1, 150])


def test_a_method_that_cannot_run_is_named_and_the_rest_go_on(monkeypatch):
    def refuse(study):
        raise PocError("Not on this grid.")

    monkeypatch.setattr(postage, "allocate", refuse)
    outcome = poc("compare", RTS, "--method", "postage", "--method", "average")
    assert set(outcome.table()["method"]) == {"average"}
    assert "Regional postage stamp is left out. Not on this grid." in outcome.err
    assert poc("compare", RTS, "--method", "postage").status == 1


@pytest.mark.browser
def test_the_page_draws_its_charts_offline_and_shows_names_as_text(tmp_path):
    name = "<img src=x onerror=alert(1)> & Co"
    bus_map = write(tmp_path / "map.csv", f"bus,last_bus,zone\n1,10,{name}\n11,24,North\n")
    Results("compare", RTS, tmp_path, "--bus-map", bus_map)
    with chromium_tab() as tab:
        page = tab.page
        page.goto((tmp_path / "comparison.html").as_uri())
        page.wait_for_selector("#changes-withdrawal .heatmap-label")
        assert page.locator(".chart .plot-container").count() == 5
        assert page.locator("#rates-withdrawal .scatterlayer .point").count() == 2 * len(Method)
        assert name in page.locator("#rates-withdrawal .ytick").all_text_contents()
        assert page.get_by_role("cell", name=name).count() == 4
    assert (tab.errors, tab.requests_outside(tmp_path.as_uri())) == ([], [])
