"""From the study's nodal losses to the slab of each zone, and the loss that it applies."""

import numpy as np
import pandas as pd

from poc_pipeline.errors import PocError, listing
from poc_pipeline.registers.names import is_among
from poc_pipeline.registers.parties import INJECTION, Parties
from poc_pipeline.registers.studies import ALL_INDIA
from poc_pipeline.tabular.spelling import fold

# A loss this near a boundary is on it: rounding noise must not pick a slab.
_NOISE = 1e-9


def study_losses(
    branches: pd.DataFrame,
    dc_links: pd.DataFrame,
    nodes: pd.DataFrame,
    region_of: pd.Series,
    *,
    with_imports: bool,
) -> pd.DataFrame:
    """region, study_loss_mw, injection_mw. `region_of` is by bus, and flows are positive into a branch.

    A tie is cut at its middle, so each side has half its loss.
    """
    half_loss_mw = (branches["p_from_mw"] + branches["p_to_mw"]) / 2
    loss_mw = pd.concat([half_loss_mw] * 2).groupby(_regions(branches, region_of, "from_bus", "to_bus")).sum()
    injection_mw = nodes[nodes["side"] == INJECTION].groupby("region")["mw"].sum()
    if with_imports:
        injection_mw = injection_mw.add(
            _imported_mw(pd.concat([branches, dc_links]), region_of), fill_value=0.0
        )
    table = pd.DataFrame({"study_loss_mw": loss_mw, "injection_mw": injection_mw})
    return table.astype(float).fillna(0.0).rename_axis("region").reset_index()


def _imported_mw(ties: pd.DataFrame, region_of: pd.Series) -> pd.Series:
    """By region, and net for each of its neighbours."""
    carried_mw = (ties["p_from_mw"] - ties["p_to_mw"]) / 2
    neighbours = [
        _regions(ties, region_of, *ends) for ends in (("to_bus", "from_bus"), ("from_bus", "to_bus"))
    ]
    imported_mw = pd.concat([carried_mw, -carried_mw]).groupby(neighbours).sum().clip(lower=0)
    return imported_mw[[own != other for own, other in imported_mw.index]].groupby(level=0).sum()


def _regions(gear: pd.DataFrame, region_of: pd.Series, first: str, second: str) -> np.ndarray:
    return region_of.reindex(pd.concat([gear[first], gear[second]])).to_numpy()


def moderation_factors(study: pd.DataFrame, weekly: pd.DataFrame, parties: Parties) -> pd.DataFrame:
    """A region with no loss in the study has no factor."""
    table = pd.DataFrame({"region": parties.region_names.names}).merge(study, how="left").fillna(0.0)
    study_pct = 100 * table["study_loss_mw"] / table["injection_mw"].where(table["injection_mw"] > 0)
    annual_pct = table["region"].map(weekly.groupby("region")["loss_pct"].mean())
    return table.assign(
        study_loss_pct=study_pct,
        annual_loss_pct=annual_pct,
        moderation_factor=annual_pct / study_pct.where(study_pct > _NOISE),
    )


def zonal_losses(nodes: pd.DataFrame, factors: pd.DataFrame, uniform_pct: float) -> pd.DataFrame:
    """Each zone and side's loss in the study, and that loss moderated and blended with the annual loss."""
    zones = nodes.groupby(["zone", "region", "side"], as_index=False)[["mw", "loss_mw"]].sum()
    zones = zones[zones["mw"] > 0].merge(factors[["region", "annual_loss_pct", "moderation_factor"]])
    study_pct = 100 * zones["loss_mw"] / zones["mw"]
    moderated_pct = (study_pct * zones["moderation_factor"]).fillna(zones["annual_loss_pct"])
    uniform = uniform_pct / 100
    modified_pct = (1 - uniform) * moderated_pct + uniform * zones["annual_loss_pct"]
    return zones.assign(study_loss_pct=study_pct, modified_loss_pct=modified_pct)


def with_region_means(zones: pd.DataFrame) -> pd.DataFrame:
    """By MW, over both sides together."""
    weighted = (zones["modified_loss_pct"] * zones["mw"]).groupby(zones["region"]).transform("sum")
    return zones.assign(region_mean_pct=weighted / zones.groupby("region")["mw"].transform("sum"))


def loss_slabs(
    zones: pd.DataFrame, parties: Parties, steps_each_side: int, step_pct: float, placement: str
) -> pd.DataFrame:
    """Every zone and side. One with no MW in the study is on the normal slab."""
    table = parties.zone_sides().merge(
        zones[["zone", "side", "modified_loss_pct", "region_mean_pct"]], how="left"
    )
    distance = ((table["modified_loss_pct"] - table["region_mean_pct"]) / step_pct).fillna(0.0)
    if placement == "threshold":
        steps = np.sign(distance) * np.floor(distance.abs() + _NOISE)
    else:
        steps = np.ceil(distance - 0.5 - _NOISE)
    steps = steps.clip(-steps_each_side, steps_each_side).astype(int)
    return table.assign(slab=steps + steps_each_side + 1, offset_pct=(steps * step_pct).round(9))


def applied_losses(weekly: pd.DataFrame, slabs: pd.DataFrame, share_each_side_pct: float) -> pd.DataFrame:
    """A share of the region's weekly loss, plus the slab's offset, and never below zero."""
    table = slabs.assign(weekly_loss_pct=_weekly_pct(weekly, slabs["region"]))
    loss_pct = table["weekly_loss_pct"] * share_each_side_pct / 100 + table["offset_pct"]
    return table.assign(loss_pct=loss_pct.clip(lower=0))


def all_india_losses(weekly: pd.DataFrame, parties: Parties) -> pd.DataFrame:
    """Under the 2020 rules every drawal bears the whole of one loss, and injection none."""
    table = parties.zone_sides().assign(slab=None, offset_pct=0.0)
    table["weekly_loss_pct"] = _weekly_pct(weekly, pd.Series(ALL_INDIA, table.index))
    return table.assign(
        loss_pct=table["weekly_loss_pct"].clip(lower=0).where(table["side"] != INJECTION, 0.0)
    )


def _weekly_pct(weekly: pd.DataFrame, regions: pd.Series) -> pd.Series:
    if unmetered := sorted(set(regions[~is_among(regions, weekly["region"])])):
        raise PocError(f"There is no weekly loss for {listing(unmetered)}. Add the region's accounts.")
    return regions.map(fold).map(weekly.set_index(weekly["region"].map(fold))["loss_pct"]).astype(float)
