"""The quarter's loss slabs (NLDC Procedure for Sharing of ISTS Losses, June 2011, 5.7)."""

import pandas as pd

from poc_pipeline.outputs.html import render
from poc_pipeline.outputs.workbook import workbook_bytes
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.revision import Revision
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.publications.letterhead import Letterhead
from poc_pipeline.publications.publication import Files, Publication


def render_loss_slabs(root: DataRoot, quarter: Period) -> Files:
    """The slabs with the factors that placed them: an earlier quarter's, where slabs hold for a year."""
    revision = Revision.required(root.store, "loss_slabs", quarter)
    slabs = revision.table().sort_values(["region", "zone", "side"])
    if slabs.empty:
        # The 2020 rules have no slabs.
        return {}
    zonal = next(found for found in revision.lineage() if found.manifest.asset == "zonal_losses")
    factors = zonal.source_of("moderation_factors")
    study = zonal.table(columns=["zone", "side", "mw", "study_loss_pct"])
    slabs = slabs.merge(study, how="left").assign(level=_level)
    slab_columns = ["mw", "study_loss_pct", "modified_loss_pct", "region_mean_pct", "slab", "level"]
    factor_columns = ["study_loss_mw", "injection_mw", "study_loss_pct", "annual_loss_pct"]
    tables = {
        "Loss slabs": slabs[["region", "zone", "side", *slab_columns, "offset_pct"]],
        "Moderation factors": factors.table()[["region", *factor_columns, "moderation_factor"]],
    }
    letterhead = Letterhead.of(root, revision, zonal, factors)
    page = render(
        "poc_pipeline.publications",
        "loss_slabs.html",
        letterhead=letterhead,
        quarter=quarter,
        studied=zonal.period,
        notes=factors.manifest.notes,
        factors=tables["Moderation factors"],
        slabs=tables["Loss slabs"],
    )
    return {
        "loss-slabs.html": page,
        "loss-slabs.xlsx": workbook_bytes({"About": letterhead.sheet()} | tables),
    }


def _level(slabs: pd.DataFrame) -> pd.Series:
    offset_pct = slabs["offset_pct"]
    return pd.Series("normal", slabs.index).mask(offset_pct < 0, "low").mask(offset_pct > 0, "high")


LOSS_SLAB_NOTICE = Publication(
    "loss_slab_notice",
    "Each zone's loss slab and each region's moderation factor, as a page and a workbook.",
    Cadence.QUARTER,
    ("loss_slabs",),
    render_loss_slabs,
)
