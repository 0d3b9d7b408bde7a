"""The week's losses, meter findings and repairs, as a page and a workbook."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from poc_pipeline.meters.blocks import runs
from poc_pipeline.meters.checks.findings import suggested_repairs
from poc_pipeline.meters.origins import STAND_INS
from poc_pipeline.outputs.html import render
from poc_pipeline.outputs.tables import csv_text
from poc_pipeline.outputs.workbook import workbook_bytes
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.pipeline.inputs import LiveInputs
from poc_pipeline.pipeline.revision import Revision
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.publications.publication import Files, Publication

_MOST_ROWS_ON_THE_PAGE = 300
_REPAIR_COLUMNS = [
    "location",
    "start",
    "end",
    "basis",
    "formula",
    "shift_blocks",
    "use_file",
    "uses",
    "reason",
]


@dataclass(frozen=True)
class Curve:
    """A region's block losses, as per cent of the plot's height from its top.

    The page draws these itself, since a charting library would add 4 MB to every week's page.
    """

    region: str
    loss_pct: float
    heights: list[float]
    loss_height: float
    ticks: list[tuple[float, float]]
    estimated: list[slice]


def render_weekly(root: DataRoot, week: Period) -> Files:
    standings = _standings(root, week, "weekly_losses", "meter_findings")
    losses = Revision.required(root.store, "weekly_losses", week)
    findings = Revision.current(root.store, "meter_findings", week)
    origins = losses.source_of("location_energy").table("location_origins")
    repairs = origins[origins.basis.isin(list(STAND_INS))]
    blocks = losses.source_of("block_losses").table()
    by_region = blocks.pivot(index="block_start", columns="region", values="loss_pct")
    tables = {
        "Weekly losses": losses.table(),
        "Block losses": by_region.add_suffix(" loss_pct").reset_index(),
        "Repairs": repairs[[*_REPAIR_COLUMNS, "file", "line"]],
    }
    if findings:
        tables["Findings"] = findings.table().drop(columns="week")
        tables["Suggested repairs"] = suggested_repairs(tables["Findings"])
    page = _page(
        root,
        week,
        losses,
        tables.get("Findings"),
        standings,
        losses=tables["Weekly losses"],
        curves=[_curve(row, blocks) for row in tables["Weekly losses"].itertuples()],
        repairs=_shown_repairs(repairs),
    )
    about = {
        "Title": root.settings.title,
        "Data": "Synthetic" if root.settings.synthetic else "As supplied",
        "Revision": losses.manifest.revision,
        **{f"{asset} is stale": reason for asset, reason in standings.items() if reason},
    }
    tables["About"] = pd.DataFrame(about.items(), columns=["item", "value"])
    return {"losses.html": page, "losses.xlsx": workbook_bytes(tables)}


def render_meter_checks(root: DataRoot, week: Period) -> Files:
    revision = Revision.required(root.store, "meter_findings", week)
    findings = revision.table()
    page = _page(root, week, revision, findings, _standings(root, week, "meter_findings"), losses=None)
    return {"meter-checks.html": page, "suggested-repairs.csv": csv_text(suggested_repairs(findings))}


def _standings(root: DataRoot, week: Period, *assets: str) -> dict[str, str]:
    """Why each asset is stale, or nothing."""
    inputs = LiveInputs(root, catalog())
    return {asset: inputs.standing(catalog().steps[asset], week).reason for asset in assets}


def _page(
    root: DataRoot,
    week: Period,
    revision: Revision,
    findings: pd.DataFrame | None,
    standings: dict[str, str],
    **context: Any,
) -> str:
    return render(
        "poc_pipeline.publications",
        "weekly.html",
        settings=root.settings,
        week=week,
        days=week.overlapping(Cadence.DAY),
        revision=revision.manifest.revision,
        stale={asset: reason for asset, reason in standings.items() if reason},
        findings=None if findings is None else _shown_findings(findings),
        stopping=0 if findings is None else int(findings.stops_week.sum()),
        most_rows=_MOST_ROWS_ON_THE_PAGE,
        **context,
    )


def _curve(week: Any, blocks: pd.DataFrame) -> Curve:
    own = blocks[blocks.region == week.region]
    low, high = own.loss_pct.min(), own.loss_pct.max()
    step = next((step for step in (0.25, 0.5, 1, 2, 5, 10, 25) if high - low <= 4 * step), (high - low) / 4)
    ticks = np.arange(np.floor(low / step), np.floor(high / step) + 2) * step

    def height(loss_pct: Any) -> Any:
        return np.round(100 * (ticks[-1] - loss_pct) / (ticks[-1] - ticks[0]), 1).tolist()

    labelled = list(zip(ticks.round(2).tolist(), height(ticks), strict=True))
    estimated = list(runs(own.is_estimated.to_numpy()))
    return Curve(week.region, week.loss_pct, height(own.loss_pct), height(week.loss_pct), labelled, estimated)


def _shown_findings(findings: pd.DataFrame) -> pd.DataFrame:
    shown = findings.assign(
        cause=findings.cause.map(_in_words), when=_when(findings), suggested_repair=_remedies(findings)
    )
    shown.loc[shown.stops_week, "cause"] += " (stops the week)"
    return shown[
        ["rank", "location", "meter", "cause", "when", "blocks", "at_stake_mwh", "detail", "suggested_repair"]
    ]


def _shown_repairs(repairs: pd.DataFrame) -> pd.DataFrame:
    replaced_by = [
        remedy or uses or "0" for remedy, uses in zip(_remedies(repairs), repairs.uses, strict=True)
    ]
    sources = [f"{row.file}, row {row.line}" if row.file else "poc.toml" for row in repairs.itertuples()]
    shown = repairs.assign(
        how=repairs.basis.map(_in_words), when=_when(repairs), replaced_by=replaced_by, source=sources
    )
    return shown[["location", "how", "when", "replaced_by", "reason", "source"]]


def _in_words(name: str) -> str:
    return name.replace("_", " ").capitalize().replace(" ct ", " CT ")


def _when(rows: pd.DataFrame) -> list[str]:
    return [
        "All week" if (row.end - row.start).days == 7 else f"{row.start:%a %H:%M} to {row.end:%a %H:%M}"
        for row in rows.itertuples()
    ]


def _remedies(rows: pd.DataFrame) -> list[str]:
    return [
        f"Use {row.use_file}"
        if row.use_file
        else row.formula + (f", shifted {row.shift_blocks:+}" if row.shift_blocks else "")
        for row in rows.itertuples()
    ]


WEEKLY = Publication(
    "weekly_report",
    "The week's losses, meter findings and repairs, as a page and a workbook.",
    Cadence.WEEK,
    ("weekly_losses", "meter_findings"),
    render_weekly,
)
METER_CHECKS = Publication(
    "meter_report",
    "The week's meter findings and suggested repairs. It is written even when the week stops.",
    Cadence.WEEK,
    ("meter_findings",),
    render_meter_checks,
)
