"""The week's losses, meter findings and repairs, as a page and a workbook."""

from typing import Any

import numpy as np
import pandas as pd

from poc_pipeline.meters.blocks import block_number, blocks_from_column, runs
from poc_pipeline.meters.checks.curves import Role
from poc_pipeline.meters.checks.findings import suggested_repairs
from poc_pipeline.meters.origins import STAND_INS
from poc_pipeline.outputs.html import render
from poc_pipeline.outputs.tables import csv_text
from poc_pipeline.outputs.workbook import workbook_bytes
from poc_pipeline.periods import BLOCKS_PER_HOUR, Cadence, Period
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.pipeline.inputs import LiveInputs
from poc_pipeline.pipeline.revision import Revision
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.publications.plots import Line, Plot
from poc_pipeline.publications.publication import Files, Publication

_MOST_ROWS_ON_THE_PAGE = 300
_WITNESS_STYLES = ("main", "second", "third")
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
        findings,
        standings,
        losses=tables["Weekly losses"],
        loss_plots=_loss_plots(tables["Weekly losses"], blocks),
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
    page = _page(root, week, revision, revision, _standings(root, week, "meter_findings"), losses=None)
    return {"meter-checks.html": page, "suggested-repairs.csv": csv_text(suggested_repairs(findings))}


def _standings(root: DataRoot, week: Period, *assets: str) -> dict[str, str]:
    """Why each asset is stale, or nothing."""
    inputs = LiveInputs(root, catalog())
    return {asset: inputs.standing(catalog().steps[asset], week).reason for asset in assets}


def _page(
    root: DataRoot,
    week: Period,
    revision: Revision,
    checks: Revision | None,
    standings: dict[str, str],
    **context: Any,
) -> str:
    findings = checks.table() if checks else None
    return render(
        "poc_pipeline.publications",
        "weekly.html",
        settings=root.settings,
        week=week,
        days=week.overlapping(Cadence.DAY),
        revision=revision.manifest.revision,
        stale={asset: reason for asset, reason in standings.items() if reason},
        findings=None if findings is None else _shown_findings(findings),
        suspect_plots=_suspect_plots(checks, week) if checks else [],
        stopping=0 if findings is None else int(findings.stops_week.sum()),
        most_rows=_MOST_ROWS_ON_THE_PAGE,
        **context,
    )


def _loss_plots(losses: pd.DataFrame, blocks: pd.DataFrame) -> list[Plot]:
    plots = []
    for week in losses.itertuples():
        own = blocks[blocks.region == week.region]
        lines = [
            Line("", "mean", np.full(len(own), week.loss_pct)),
            Line("", "main", own.loss_pct.to_numpy()),
        ]
        estimated = list(runs(own.is_estimated.to_numpy()))
        plots.append(Plot(week.region, f"{week.loss_pct:.2f}%", "%", lines, estimated))
    return plots


def _suspect_plots(revision: Revision, week: Period) -> list[Plot]:
    """In average MW, which is how engineers know a feeder."""
    findings = revision.table().set_index("rank")
    first_block = block_number(week.start_time)
    plots = []
    for (rank, location), curves in revision.table("suspect_curves").groupby(
        ["rank", "location"], sort=False
    ):
        lines = []
        witness_styles = iter(_WITNESS_STYLES)
        for (role, label), curve in curves.groupby(["role", "label"], sort=False):
            mw = np.full(week.block_count, np.nan)
            mw[blocks_from_column(curve.block_start) - first_block] = curve.mwh * BLOCKS_PER_HOUR
            if role == Role.WITNESS:
                lines.append(Line(f"By {label}", next(witness_styles), mw))
            elif role == Role.EARLIER_WEEK:
                lines.append(Line("Earlier weeks", "earlier", mw))
            else:
                lines.append(Line("As read", "suspect", mw))
        finding = findings.loc[rank]
        blocks = slice(block_number(finding.start) - first_block, block_number(finding.end) - first_block)
        plots.append(
            Plot(location, f"Finding {rank}: {_in_words(finding.cause)}. In MW.", "", lines, [blocks])
        )
    return plots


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
    return name.replace("_", " ").capitalize().replace(" ct ", " CT ").replace("Pt ", "PT ")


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
