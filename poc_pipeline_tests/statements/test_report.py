import pytest

from poc_pipeline_tests.browser import chromium_tab
from poc_pipeline_tests.statements.samples import month, write_csv
from poc_pipeline_tests.support import poc

NAME = "<b>Capital</b> & <script>throw 1</script>"


@pytest.mark.browser
def test_the_page_draws_its_charts_offline_and_keeps_names_as_text(tmp_path):
    months = [month(label).replace("Capital", NAME) for label in ("2025-02", "2025-03", "2025-04")]
    months[0].loc[2, "rc_rs"] += 700
    file = write_csv(tmp_path / "a.csv", *months)
    assert poc("statement", "report", file, "--dic", NAME, "--out", tmp_path / "out").status == 0
    (page,) = (tmp_path / "out").iterdir()
    with chromium_tab() as tab:
        tab.page.goto(page.as_uri())
        for chart, bars in {"why": 8, "trend": 21, "ranking": 9}.items():
            tab.page.wait_for_selector(f"#{chart} .point", state="attached")
            assert tab.page.locator(f"#{chart} .point").count() == bars
        text = tab.page.inner_text("body")
        assert (tab.errors, tab.requests_outside(page.as_uri())) == ([], [])
    assert text.startswith(f"{NAME}: inter-state")
    assert "The largest effect is Days in the month" in text
    assert f"2025-02\t{NAME}\tRC" in text
    assert str(tmp_path) not in text


def test_one_month_of_a_party_with_no_mw(tmp_path):
    file = write_csv(tmp_path / "a.csv", month())
    assert poc("statement", "report", file, "--dic", "Late Solar Pvt. Ltd.", "--out", tmp_path).status == 0
    page = (tmp_path / "index.html").read_text(encoding="utf-8")
    for words in ("₹27.00 lakh", "an earlier month too", "nothing to compare", "Every figure tested follows"):
        assert words in page
