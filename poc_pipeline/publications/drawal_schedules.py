"""What each drawee is scheduled to draw in a day, station by station."""

import pandas as pd

from poc_pipeline.outputs.html import render
from poc_pipeline.outputs.names import safe_file_name
from poc_pipeline.outputs.workbook import workbook_bytes
from poc_pipeline.periods import BLOCKS_PER_HOUR, Cadence, Period
from poc_pipeline.pipeline.revision import Revision
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.publications.publication import Files, Publication
from poc_pipeline.scheduling.drawees import drawee_schedules
from poc_pipeline.scheduling.spans import block_starts


def render_drawal_schedules(root: DataRoot, day: Period) -> Files:
    """A page for each drawee, and a workbook with a sheet for each."""
    revision = Revision.required(root.store, "net_schedules", day)
    times = block_starts(day.start).strftime("%H:%M")
    about = {
        "Title": root.settings.title,
        "Data": "Synthetic" if root.settings.synthetic else "As supplied",
        "Day": day.label,
        "Unit": "MW",
        "Revision": revision.manifest.revision,
    }
    files: dict[str, bytes | str] = {}
    sheets = {"About this file": pd.DataFrame(about.items(), columns=["item", "value"])}
    for drawee, table in drawee_schedules(revision.table()):
        files[f"drawal-schedules/{safe_file_name(drawee)}.html"] = render(
            "poc_pipeline.publications",
            "drawal_schedule.html",
            settings=root.settings,
            revision=revision.manifest.revision,
            day=day,
            drawee=drawee,
            headings=table.columns,
            rows=zip(table.index, times, table.to_numpy().tolist(), strict=True),
            totals_mwh=table.sum() / BLOCKS_PER_HOUR,
        )
        sheets[drawee] = table.set_index(times.rename("from"), append=True).reset_index()
    return files | {"drawal-schedules.xlsx": workbook_bytes(sheets)}


DRAWAL_SCHEDULES = Publication(
    "drawal_schedules",
    "Each drawee's schedule by block: each station's MW, the total loss and the net drawal.",
    Cadence.DAY,
    ("net_schedules",),
    render_drawal_schedules,
)
