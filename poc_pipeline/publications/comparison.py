"""The quarter's comparison of pricing methods, as a page."""

from poc_pipeline.allocation.methods import Method
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.revision import Revision
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.publications.publication import Files, Publication


def render_comparison(root: DataRoot, quarter: Period) -> Files:
    from poc_pipeline.scenarios.comparison_page import comparison_page

    revision = Revision.required(root.store, "method_comparison", quarter)
    table = revision.table()
    if table.empty:
        # The 2020 rules have no quarterly study.
        return {}
    table = table.sort_values("method", key=lambda names: names.map(list(Method).index), kind="stable")
    subject = f"{root.settings.title}: one month's line costs in {quarter.label}"
    notes = list(revision.table("method_comparison_notes")["note"])
    return {"comparison.html": comparison_page(table, subject, notes, root.settings.synthetic)}


COMPARISON = Publication(
    "comparison_page",
    "What each zone would pay under each pricing method, with charts.",
    Cadence.QUARTER,
    ("method_comparison",),
    render_comparison,
)
