"""A whole month in Chromium, against the real web server and daemon. No command is typed but `poc ui`.

Set POC_SCREENSHOTS to a folder to keep a picture of each stage.
"""

import hashlib
import os
import re
from datetime import date

import pytest

from poc_pipeline.periods import Cadence
from poc_pipeline.pipeline.build import unwatched
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.pipeline.refresh import Refresher
from poc_pipeline.pipeline.status import survey
from poc_pipeline_tests.audit.roots import PLAINS
from poc_pipeline_tests.browser import chromium_tab
from poc_pipeline_tests.orchestration.processes import (
    PATIENCE_SECONDS,
    ask,
    eventually,
    processes_on,
    serving,
)
from poc_pipeline_tests.orchestration.toy_root import hashes

WEEK, JUNE, JULY = "2019-06-24", "2019-06-01", "2019-07-01"
METER_FILE = f"inputs/meters/{WEEK}.npc"


class Operator:
    def __init__(self, ui, page):
        self.ui = ui
        self.page = page
        page.context.set_default_timeout(PATIENCE_SECONDS * 1000)

    def open(self, address):
        self.page.goto(f"{self.ui.url}/{address}")

    def sees(self, text, **options):
        self.page.get_by_text(text, **options).first.wait_for()

    def picture(self, name, page=None):
        if folder := os.environ.get("POC_SCREENSHOTS"):
            (page or self.page).wait_for_timeout(2000)
            (page or self.page).screenshot(path=f"{folder}/{name}.png")

    def open_partition(self, asset, key):
        self.open(f"assets/{asset}?view=partitions&partition={key}")
        self.sees("dagster/partition_row_count")

    def follow(self, link):
        """Dagster opens an address in its metadata in a new tab."""
        with self.page.context.expect_page() as opened:
            self.page.get_by_role("link", name=link).first.click()
        return opened.value

    def launch(self, job, form):
        self.open(f"locations/poc_pipeline/jobs/{job}/playground")
        self.page.locator(".CodeMirror").get_by_text(form.partition(":")[0], exact=True).first.click()
        self.page.keyboard.press("ControlOrMeta+a")
        self.page.keyboard.insert_text(form)
        self.page.wait_for_timeout(1000)
        self.picture(f"{job}-form")
        self.page.get_by_role("button", name="Launch Run").click()
        self.sees_the_run_succeed()

    def materialise(self, job, key):
        self.open(f"locations/poc_pipeline/jobs/{job}")
        self.page.get_by_role("button", name="Materialize all").first.click()
        # Dagster warns that no day of corridor_allocations has been run. This root has no corridor files.
        self.page.get_by_role("button", name="Confirm").click()
        dialog = self.page.get_by_role("dialog")
        dialog.get_by_role("textbox").first.fill(key)
        dialog.get_by_role("textbox").first.press("Enter")
        dialog.get_by_role("button", name="Launch 1 run").click()
        self.page.get_by_text("View", exact=True).click()
        self.sees_the_run_succeed()

    def sees_the_run_succeed(self):
        self.page.wait_for_url("**/runs/*")
        ending = self.page.get_by_text(re.compile("^(Success|Failure)$")).first
        assert ending.inner_text() == "Success", self.page.inner_text("body")

    def switch(self, sensor, status):
        self.open(f"locations/poc_pipeline/sensors/{sensor}")
        self.page.locator("[role=switch]:enabled, input[type=checkbox]:enabled").first.locator("..").click()
        query = f'{{ sensorOrError(sensorSelector: {{{_HERE}, sensorName: "{sensor}"}}) {_STATUS} }}'
        eventually(lambda: ask(self.ui, query)["sensorState"]["status"] == status)

    def waits_for_runs_of(self, sensor, count):
        # An open page keeps polling, on the cores that the run needs.
        self.page.goto("about:blank")
        tag = f'{{key: "dagster/sensor_name", value: "{sensor}"}}'
        query = f"{{ runsOrError(filter: {{tags: [{tag}]}}) {{ ... on Runs {{ results {{ status }} }} }} }}"

        def statuses():
            return [run["status"] for run in ask(self.ui, query)["results"]]

        eventually(lambda: statuses().count("SUCCESS") >= count or "FAILURE" in statuses())
        assert statuses() == ["SUCCESS"] * count

    def waits_for_state(self, asset, key, text):
        query = f"""{{ assetOrError(assetKey: {{path: ["{asset}"]}}) {{ ... on Asset {{
            assetObservations(partitions: ["{key}"], limit: 1) {{
                metadataEntries {{ ... on TextMetadataEntry {{ text }} }} }} }} }} }}"""
        eventually(lambda: text in str(ask(self.ui, query)))
        self.open_partition(asset, key)
        self.sees(text)

    def invoice(self, month, dic):
        """From the bills' partition, by clicking."""
        self.open_partition("bills", month)
        documents = self.follow("/reports/months/")
        for link in documents.get_by_role("link", name="invoices/").all():
            link.click()
            if dic in documents.inner_text("header"):
                self.picture(f"invoice-{month}", documents)
                return documents.inner_text("body")
            documents.go_back()
        raise AssertionError(f"{dic} has no invoice")


_HERE = 'repositoryName: "__repository__", repositoryLocationName: "poc_pipeline"'
_STATUS = "{ ... on Sensor { sensorState { status } } }"


@pytest.fixture
def root(june_and_july, tmp_path):
    """June's last week has not come, and no month has been run."""
    root = june_and_july.copy(tmp_path / "root")
    (root.path / METER_FILE).unlink()
    for cadence, key in [(Cadence.WEEK, WEEK), (Cadence.MONTH, JUNE), (Cadence.MONTH, JULY)]:
        for step in catalog().of_cadence(cadence):
            root.root.store.pointer_path(step.name, date.fromisoformat(key)).unlink()
    # Later weeks' findings compared themselves with that week.
    for result in survey(root.root, catalog()):
        if result.state == "stale":
            Refresher(root.root, catalog(), "test", unwatched).run(
                catalog().steps[result.asset], result.period, keep_fresh=True
            )
    return root


@pytest.mark.browser
def test_a_month_is_declared_issued_corrected_and_audited_in_a_browser(root, june_and_july):
    store, monday = root.root.store, date.fromisoformat(WEEK)
    with chromium_tab(1500, 950) as tab, serving(root.path) as ui:
        operator = Operator(ui, tab.page)

        # Held back, so that stale results stay long enough to be seen.
        operator.switch("stale_drafts", "STOPPED")

        # Files arrive, and the week is declared.
        root.write_week(monday)
        first_sha256 = hashlib.sha256((root.path / METER_FILE).read_bytes()).hexdigest()
        operator.open("asset-groups")
        for group in ("inputs", "meters", "losses", "study", "rates", "bills", "documents"):
            tab.page.locator("foreignObject").get_by_text(group, exact=True).first.wait_for()
        operator.picture("graph")
        operator.waits_for_runs_of("meter_files", 1)
        assert hashes(root.path)["weekly_losses", WEEK] == hashes(june_and_july.path)["weekly_losses", WEEK]
        operator.open_partition("weekly_losses", WEEK)
        operator.sees("Injection (MWh)")
        operator.launch("declare", f"week: {WEEK}\nweek_again: {WEEK}")
        assert store.final_record("scheduling_losses", monday)

        # The month is run and issued, and the next is drafted.
        operator.materialise("month", JUNE)
        operator.launch("issue", "month: 2019-06\nmonth_again: 2019-06")
        operator.launch("rebuild", "missing: true")
        issued = hashes(root.path)["bills", JUNE]
        assert root.lines("correction", JULY).empty

        # A meter file is corrected. The stale results show.
        root.write_week(monday, plains_first_wh=25)
        operator.waits_for_runs_of("meter_files", 2)
        operator.waits_for_state("bills", JULY, "Stale: ")
        operator.picture("stale")

        # They refresh, and the correction appears in July's bill. June's stands.
        operator.switch("stale_drafts", "RUNNING")
        operator.waits_for_runs_of("stale_drafts", 1)
        eventually(
            lambda: operator.open_partition("bills", JULY) or "Stale: " not in tab.page.inner_text("body")
        )
        corrections = root.lines("correction", JULY).query("dic == @PLAINS")
        assert corrections["amount_paise"].sum() > 0
        invoice = operator.invoice(JULY, PLAINS)
        assert all(description in invoice for description in corrections["description"])
        assert hashes(root.path)["bills", JUNE] == issued

        # An auditor clicks from June's bills to the invoice, and to the meter file as it was billed.
        assert "draft" not in operator.invoice(JUNE, PLAINS).lower()
        assert "Unsynced" not in tab.page.inner_text("body")
        lineage = operator.follow("/lineage/bills/")
        assert first_sha256 in lineage.get_by_role("row", name=METER_FILE).inner_text()
        operator.picture("lineage", lineage)

        assert re.search(r"telemetry:\s+enabled: false", ask(ui, "{ instance { info } }")["info"])
    assert tab.requests_outside(ui.url) == []
    # Dagster's uploader makes this folder, and sends whatever is in it.
    assert not (root.path / "dagster/logs").exists()
    assert ui.process.returncode == 0
    assert processes_on(root.path) == []
