import shutil

import pandas as pd
import plotly.graph_objects as go
import pytest
from jinja2 import UndefinedError

from poc_pipeline.outputs.charts import figure_html, plotly_script
from poc_pipeline.outputs.display import heading, in_rupees, shown_columns
from poc_pipeline.outputs.html import render

NAMES = ["<b>x</b>", "</script><i>y</i>", '<a href="x">J&K</a>']
LINES = pd.DataFrame({"dic": NAMES, "bus": 123456, "lta_mw": [1250.5, 2, None], "amount_paise": 1234567890})


def page(plotly=""):
    chart = figure_html(go.Figure(go.Bar(x=NAMES, y=[1, 2, 3])), "chart")
    return render(__package__, "sample.html", dic=NAMES[0], lines=LINES, chart=chart, plotly=plotly)


def test_users_text_is_escaped_and_equal_pages_are_equal():
    html = page()
    assert not any(name in html for name in NAMES)
    assert "<h1>Invoice for &lt;b&gt;x&lt;/b&gt;</h1>" in html
    assert '<td class="number">3,70,37,036.70</td>' in html
    assert html == page()


def test_a_missing_value_is_an_error_not_a_blank():
    with pytest.raises(UndefinedError):
        render(__package__, "sample.html")


def test_columns_as_people_read_them():
    shown = {column.heading: column.cells for column in shown_columns(LINES)}
    assert shown["LTA (MW)"] == ["1,250.5", "2.0", ""]
    assert shown["Bus"][0] == "123456"
    assert shown["Amount (₹)"][0] == "1,23,45,678.90"
    assert heading("rate_rs_per_mw_month") == "Rate (₹/MW/month)"
    assert in_rupees(LINES).amount_rs[0] == 12345678.9


@pytest.mark.browser
def test_in_a_phone_browser_labels_stay_text_and_nothing_is_fetched(tmp_path):
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    path = tmp_path / "page.html"
    path.write_text(page(plotly_script()), encoding="utf-8")
    requests, errors = [], []
    with playwright.sync_playwright() as driver:
        tab = driver.chromium.launch(executable_path=chromium).new_page(
            viewport={"width": 375, "height": 700}
        )
        tab.on("request", lambda request: requests.append(request.url))
        tab.on("pageerror", lambda error: errors.append(error))
        tab.goto(path.as_uri())
        tab.wait_for_selector(".xtick")
        assert tab.locator(".xtick").all_text_contents() == NAMES
        assert tab.evaluate("document.documentElement.scrollWidth") == 375
    assert (requests, errors) == ([path.as_uri()], [])
