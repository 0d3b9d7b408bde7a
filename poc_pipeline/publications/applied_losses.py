"""The losses that schedulers are to apply in a week."""

from poc_pipeline.outputs.html import render
from poc_pipeline.outputs.tables import csv_text
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.revision import Revision
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.pipeline.steps.weekly_losses import week_of_applying
from poc_pipeline.publications.letterhead import Letterhead
from poc_pipeline.publications.publication import Files, Publication


def render_applied_losses(root: DataRoot, week: Period) -> Files:
    revision = Revision.required(root.store, "scheduling_losses", week)
    losses = revision.table().sort_values(["region", "zone", "side"])
    columns = ["slab", "loss_pct"] if losses["slab"].notna().any() else ["loss_pct"]
    sides = {side: rows.set_index(["region", "zone"])[columns] for side, rows in losses.groupby("side")}
    injection, withdrawal = (rows.add_prefix(f"{side}_") for side, rows in sides.items())
    page = render(
        "poc_pipeline.publications",
        "applied_losses.html",
        letterhead=Letterhead.of(root, revision),
        metered=week,
        applies=week_of_applying(week),
        losses=injection.join(withdrawal).reset_index(),
    )
    for_schedules = losses[["applies_week", "region", "zone", "side", "loss_pct"]]
    return {"applied-losses.html": page, "applied-losses.csv": csv_text(for_schedules)}


APPLIED_LOSSES = Publication(
    "applied_loss_notice",
    "The loss that each zone applies two weeks on, as a page and as a table that `poc schedule` reads.",
    Cadence.WEEK,
    ("scheduling_losses",),
    render_applied_losses,
)
