"""A Chromium tab that notes what a page must never do."""

import shutil
from contextlib import contextmanager
from dataclasses import dataclass, field

import pytest

# With no graphics card, drawing a spinner takes a whole core.
_KEEP_STILL = """
const still = new CSSStyleSheet();
still.replaceSync("*, ::before, ::after { animation: none !important; transition: none !important }");
document.adoptedStyleSheets = [still];
"""


@dataclass
class Tab:
    page: object
    errors: list = field(default_factory=list)
    requests: list = field(default_factory=list)

    def requests_outside(self, prefix):
        return [url for url in self.requests if not url.startswith((prefix, "data:", "blob:"))]


@contextmanager
def chromium_tab(width=1200, height=900):
    """Skips the test where there is no Chromium."""
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=["--disable-gpu"])
        tab = Tab(browser.new_page(viewport={"width": width, "height": height}))
        tab.page.context.add_init_script(_KEEP_STILL)
        tab.page.on("request", lambda request: tab.requests.append(request.url))
        tab.page.on("pageerror", lambda error: tab.errors.append(str(error)))
        tab.page.on("console", lambda entry: entry.type == "error" and tab.errors.append(entry.text))
        try:
            yield tab
        finally:
            browser.close()
