import hashlib
import re

import pytest

from poc_pipeline.periods import Cadence
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline_tests.audit.roots import COAST, HILL, PLAINS, MeteredRoot
from poc_pipeline_tests.billing.small_root import CASE
from poc_pipeline_tests.browser import chromium_tab
from poc_pipeline_tests.steps import run_step


@pytest.fixture(scope="module")
def site(corrected, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report") / "out"
    assert corrected.poc("report", "--out", folder).status == 0
    return folder


def test_names_stay_text_and_every_link_leads_somewhere(site):
    pages = list(site.rglob("*.html"))
    assert len(pages) == 1 + 2 * (1 + 3) and [path.name for path in site.parent.iterdir()] == ["out"]
    for page in pages:
        html = page.read_text()
        assert re.fullmatch(r"[a-z0-9-]+", page.stem) and PLAINS not in html
        for target, anchor in re.findall(r'(?:href|src)="(?!data:)([^"#]*)#?([^"]*)"', html):
            linked = (page.parent / target).read_text() if target else html
            assert not anchor or f'id="{anchor}"' in linked


def test_pages_say_what_is_draft_and_unconfirmed(site):
    june, july = ((site / f"site/{month}.html").read_text() for month in ("2019-06", "2019-07"))
    assert "Draft." in july and "Draft." not in june and "issued on" in june
    assert "deviation.band_pct" in june and "synthetic" not in june


def test_without_coordinates_there_is_no_map(site, under_2020, tmp_path):
    assert 'class="map"' in (site / "index.html").read_text()
    assert 'class="map"' not in (site / "site/2019-06.html").read_text()
    gone = tmp_path / "site/2019-06/gone-0123456789.html"
    gone.parent.mkdir(parents=True)
    for page in (gone, gone.with_name("notes.html")):
        page.write_text("old")
    assert under_2020.poc("report", "--out", tmp_path).status == 0
    front = (tmp_path / "index.html").read_text()
    assert "The components" in front and 'class="map"' not in front
    assert not gone.exists() and gone.with_name("notes.html").exists()


def test_losses_alone_make_a_report_and_nothing_does_not(tmp_path):
    root = MeteredRoot(tmp_path / "root", start="2019-06-03", end="2019-06-09")
    assert "no bills and no losses" in root.poc("report").err
    for name in ("meter_readings", "location_energy", "account_energy", "block_losses", "weekly_losses"):
        run_step(root.root, catalog().steps[name], root.root.periods(Cadence.WEEK)[0])
    assert root.poc("report").status == 0
    assert "Weekly losses" in (root.path / "reports/index.html").read_text()


@pytest.mark.browser
def test_from_the_front_page_to_a_bill_a_line_and_an_input_hash(site):
    with chromium_tab() as tab:
        page = tab.page
        page.goto((site / "index.html").as_uri())
        page.wait_for_selector("#rates .xtick")
        assert set(page.locator("#rates .xtick").all_text_contents()) == {HILL, PLAINS, COAST}
        for dic, route_count in ((COAST, 2), (PLAINS, 1)):
            page.select_option("#payer", label=dic)
            assert page.locator("#paid-routes path").count() == route_count
        page.click("#payer-bill")
        assert page.inner_text("h1") == f"{PLAINS}, July 2019"
        line = page.locator(".bill_line").first
        assert not line.locator(".network_line").is_visible()
        line.locator("summary").first.click()
        for kind in ("slab", "zonal_rate", "zone_charge", "by_line", "study"):
            line.locator(f".{kind} > summary").click()
        assert "First Grid" in line.locator(".network_line").inner_text()
        line.locator(".case a").click()
        assert hashlib.sha256(CASE.encode()).hexdigest() in page.inner_text(":target")
        page.set_viewport_size({"width": 375, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") == 375
    assert (tab.errors, tab.requests_outside(site.as_uri())) == ([], [])
