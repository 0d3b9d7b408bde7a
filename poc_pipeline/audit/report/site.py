"""Writes the site: a front page, a page for each month, and one for each bill."""

import re
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

import pandas as pd
from markupsafe import Markup

from poc_pipeline.audit.bills import Bills
from poc_pipeline.audit.explain.bill import Explainer
from poc_pipeline.audit.records import Records, in_order, own_lineage, setting_text, standing_files
from poc_pipeline.audit.report import charts
from poc_pipeline.audit.report.grid_map import grid_map
from poc_pipeline.audit.report.tree_html import TreeHtml, with_rupee_signs
from poc_pipeline.audit.text import files_cited
from poc_pipeline.audit.usage import usage_behind
from poc_pipeline.errors import PocError
from poc_pipeline.outputs.atomic import write_files
from poc_pipeline.outputs.charts import PLOTLY_FILE_NAME, plotly_file
from poc_pipeline.outputs.html import render
from poc_pipeline.outputs.names import safe_file_name
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.build import Progress
from poc_pipeline.pipeline.revision import Revision
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.rules.book import RULE_SET
from poc_pipeline.working.wording import PAISE, figure, month_text

FRONT_PAGE = "index.html"
FOLDER = "site"
_TOP = 5
_OUR_PAGES = re.compile(r"\d{4}-\d\d(/[a-z0-9-]+-[0-9a-f]{10})?\.html")


def write_site(root: DataRoot, folder: Path, month_count: int, progress: Progress) -> Path:
    site = _Site(root, month_count)
    files = {f"{FOLDER}/{PLOTLY_FILE_NAME}": plotly_file(), f"{FOLDER}/site.css": _page("site.css")}
    # A quarter's months share its rates. Starting afresh for the next keeps memory from growing.
    for _, months in groupby(site.months, lambda month: month.within(Cadence.QUARTER)):
        records = Records(root.store)
        trees = TreeHtml()
        for month in months:
            progress(site.months.index(month), len(site.months))
            files.update(site.month_pages(Bills.current(records, month), trees))
    if not site.months:
        files[FRONT_PAGE] = site.overview("", month=None)
    write_files(folder, files)
    # A draft for a DIC that has gone must not be taken for a current one.
    for page in (folder / FOLDER).rglob("*.html"):
        name = page.relative_to(folder / FOLDER).as_posix()
        if _OUR_PAGES.fullmatch(name) and f"{FOLDER}/{name}" not in files:
            page.unlink()
    return folder / FRONT_PAGE


def _page(template: str, **context: object) -> str:
    return render("poc_pipeline.audit.report", template, money=_money, **context)


def _money(paise: int) -> str:
    return with_rupee_signs(figure(paise, PAISE))


def _bill_page_name(month: Period, dic: str) -> str:
    return f"{FOLDER}/{month.label}/{safe_file_name(dic)}.html"


class _Site:
    def __init__(self, root: DataRoot, month_count: int) -> None:
        self._root = root
        self.months = [Period(day, Cadence.MONTH) for day in root.store.periods("bills")][-month_count:]
        losses = self._stacked("weekly_losses", Cadence.WEEK)
        if losses is None and not self.months:
            raise PocError(f"{root.path} has no bills and no losses to report on. Run a period first.")
        self._loss_chart = None if losses is None or losses.empty else charts.loss_trend(losses)
        self._recovery = self._stacked("recovery", Cadence.MONTH)

    def month_pages(self, bills: Bills, trees: TreeHtml) -> Iterator[tuple[str, str]]:
        month = bills.month
        explainer = Explainer(bills, _TOP)
        usage = usage_behind(bills.assessment)
        standing = standing_files(bills.assessment)
        for dic in bills.record.table()["dic"]:
            tree = explainer.bill(dic)
            files = in_order([*standing, *files_cited(tree.walk())])
            context = {"bills": bills, "dic": dic, "tree": tree, "rows": trees.below(tree), "files": files}
            yield _bill_page_name(month, dic), _page("bill.html", **self._common("../../", month), **context)
        month_context = {
            "bills": bills,
            "rules": bills.assessment.build.ruling(RULE_SET).clause,
            "map": grid_map(bills, usage, lambda dic: _bill_page_name(month, dic)) if usage else None,
            "rates": charts.component_chart(bills)
            if usage is None or usage.is_monthly
            else charts.slab_ladder(bills.assessment.parent("rate_slabs")),
            "notable": _notable_parameters(bills),
        }
        yield f"{FOLDER}/{month.label}.html", self.overview("../", month, **month_context)
        if month == self.months[-1]:
            yield FRONT_PAGE, self.overview("", month, **month_context)

    def overview(self, base: str, month: Period | None, bills: Bills | None = None, **context: Any) -> str:
        return _page(
            "overview.html",
            **self._common(base, month),
            **context,
            bills=bills,
            bill_rows=_bill_rows(bills, base) if bills else None,
            months=[(each.label, f"{each.start:%b %Y}") for each in self.months],
            loss_chart=self._loss_chart,
            recovery=self._recovery_rows(),
            plotly=PLOTLY_FILE_NAME,
        )

    def _common(self, base: str, month: Period | None) -> dict[str, Any]:
        name = month_text(month.start) if month else ""
        return {"settings": self._root.settings, "base": base, "month": month, "month_name": name}

    def _stacked(self, asset: str, cadence: Cadence) -> pd.DataFrame | None:
        store = self._root.store
        revisions = [Revision.required(store, asset, Period(day, cadence)) for day in store.periods(asset)]
        tables = [revision.table().assign(is_final=revision.is_final) for revision in revisions]
        return pd.concat(tables, ignore_index=True) if tables else None

    def _recovery_rows(self) -> pd.DataFrame | None:
        if self._recovery is None:
            return None
        rows = self._recovery.assign(
            month=self._recovery["month"].dt.strftime("%b %Y"),
            status=self._recovery["is_final"].map({True: "issued", False: "draft"}),
        )
        return rows[["month", "status", "mtc_paise", "due_paise", "billed_paise", "carried_paise"]]


def _bill_rows(bills: Bills, base: str) -> pd.DataFrame:
    table = bills.record.table().sort_values("amount_paise", ascending=False, kind="stable")
    link = Markup('<a href="{}">{}</a>')
    links = [link.format(base + _bill_page_name(bills.month, dic), dic) for dic in table["dic"]]
    parts = [name for name in table if name.startswith("part_") and table[name].any()]
    table = table.assign(dic=pd.Series(links, table.index, dtype=object))
    notes = [name for name in ("flags", "remarks") if (table[name] != "").any()]
    return table[["dic", *parts, "amount_paise", *notes]]


def _notable_parameters(bills: Bills) -> pd.DataFrame:
    rows = {
        (read.name, setting_text(read), "set by the issuer" if read.overridden else read.basis, read.clause)
        for record in own_lineage(bills.assessment)
        for read in record.manifest.parameters
        if read.name != RULE_SET and (read.overridden or read.basis in ("reported", "unconfirmed"))
    }
    return pd.DataFrame(sorted(rows), columns=["parameter", "value", "basis", "clause"])
