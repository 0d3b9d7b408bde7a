"""From each zone's charge to the rates that are notified."""

from fractions import Fraction

import pandas as pd

from poc_pipeline.allocation.sharing import PAYER
from poc_pipeline.errors import PocError
from poc_pipeline.money import PAISE_PER_RUPEE, exact, indian_grouping, round_half_up
from poc_pipeline.rates.pool import HVDC, POC
from poc_pipeline.rates.slabs import place_in_slabs
from poc_pipeline.registers.parties import INJECTION, WITHDRAWAL, Parties
from poc_pipeline.tabular.rows import row_error
from poc_pipeline.working.terms import Term, link, name_of
from poc_pipeline.working.wording import MW, RATE_UNIT, figure

LATE_GENERATOR = "late_generator"
RATE = "rate_rs_per_mw_month"
RAW_RATE = "raw_rate_rs_per_mw_month"
SLABBED = "slab"
SHORT_TERM = "short_term"
_NEGLIGIBLE_RS = 0.005


def zone_charges(charges: pd.DataFrame, mw: pd.DataFrame, parties: Parties) -> pd.DataFrame:
    """Each zone and side's mw, its own_charge_rs, and its charge_rs once those with no MW are passed on.

    `billed_zone` and `billed_side` say where its own charge went. They are blank if it had nowhere to go.
    """
    own_rs = charges.groupby(PAYER)["charge_rs"].sum().rename("own_charge_rs")
    table = pd.concat([own_rs, mw.groupby(PAYER)["mw"].sum()], axis="columns").astype(float).fillna(0.0)
    table = table[(table["mw"] > 0) | (table["own_charge_rs"] > _NEGLIGIBLE_RS)].sort_index()
    with_mw = set(table.index[table["mw"] > 0])
    takers = [_taker(payer, with_mw, parties) for payer in table.index]
    table[["billed_zone", "billed_side"]] = pd.DataFrame(takers, table.index, range(2), dtype="str")
    taken_rs = table.groupby(["billed_zone", "billed_side"])["own_charge_rs"].sum()
    table = table.assign(charge_rs=taken_rs.reindex(table.index, fill_value=0.0)).reset_index()
    return table.assign(region=table["zone"].map(parties.zones["region"]))


def _taker(payer: tuple[str, str], with_mw: set[tuple[str, str]], parties: Parties) -> tuple[str, str]:
    """Itself; else its other side, as for a state's own generation; else the zone named, or its state's."""
    if payer in with_mw:
        return payer
    zone = payer[0]
    states = parties.dics.loc[parties.dics["zone"] == zone, "state"]
    zones = [zone, parties.zones.at[zone, "billed_with"], *parties.dics.loc[states, "zone"]]
    candidates = [(other, side) for other in zones for side in (WITHDRAWAL, INJECTION)]
    return next((candidate for candidate in candidates if candidate in with_mw), ("", ""))


def refuse_stranded(zones: pd.DataFrame, parties: Parties) -> None:
    """Raises for a zone that has a charge, and neither MW nor another zone to bill it on."""
    stranded = zones[zones["billed_zone"] == ""]
    for zone in stranded.itertuples():
        others = f" {len(stranded) - 1} more are in the same position." if len(stranded) > 1 else ""
        raise row_error(
            parties.zones.loc[zone.zone],
            f"{zone.zone} has a charge of Rs {indian_grouping(zone.own_charge_rs)} for {zone.side}, and no "
            f"MW to bill it on. Add its contracts, or name a zone that has MW in billed_with.{others}",
        )


def with_raw_rates(zones: pd.DataFrame, uniform_pct: float) -> pd.DataFrame:
    """A zone with no MW has no rate."""
    if not zones["mw"].sum() > 0:
        raise PocError("No DIC has any MW to set rates on. Check the contracts and the approved MW.")
    uniform_rs = zones["charge_rs"].sum() / zones["mw"].sum()
    own_rs = zones["charge_rs"] / zones["mw"].where(zones["mw"] > 0)
    return zones.assign(**{RAW_RATE: (1 - uniform_pct / 100) * own_rs + uniform_pct / 100 * uniform_rs})


def slabbed(
    zones: pd.DataFrame, pool_rs: float, count: int, clip_deviations: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The zones that have MW, each with its slab and rate; and the whole ladder."""
    zones = zones[zones["mw"] > 0]
    slabs = place_in_slabs(zones[RAW_RATE], zones["mw"], pool_rs, count, clip_deviations)
    ladder = pd.DataFrame({"slab": range(1, count + 1), RATE: slabs.ladder_rs, "scale": slabs.scale})
    return zones.assign(
        clipped_rate_rs_per_mw_month=slabs.clipped_rs, slab=slabs.slab, **{RATE: slabs.rate_rs}
    ), ladder


def short_term_slabs(
    zones: pd.DataFrame, parties: Parties, count: int, clip_deviations: float
) -> pd.DataFrame:
    """A ladder for each side. A zone with no approved MW there has no slab, and its region's mean rate."""
    sides = (side for _, side in zones[zones["mw"] > 0].groupby("side"))
    slabs = pd.concat(
        slabbed(side, (side[RAW_RATE] * side["mw"]).sum(), count, clip_deviations)[0] for side in sides
    )
    every = parties.zone_sides()
    named = with_term_names(slabs, SHORT_TERM)
    pairs = set(zip(every["region"], every["side"], strict=True))
    means = {pair: mean_rate(named, *pair).whole for pair in pairs}
    table = every.merge(slabs[[*PAYER, "mw", RAW_RATE, "slab", RATE]], on=PAYER, how="left")
    mean_rs = pd.Series([means[pair] for pair in zip(table["region"], table["side"], strict=True)])
    return table.assign(mw=table["mw"].fillna(0.0), **{RATE: table[RATE].fillna(mean_rs)})


def with_term_names(slabs: pd.DataFrame, ladder: str) -> pd.DataFrame:
    """With `term`, the name of each row in the workings of the rates. `ladder` is SLABBED or SHORT_TERM."""
    return slabs.assign(
        term=[name_of(ladder, *payer) for payer in zip(slabs["zone"], slabs["side"], strict=True)]
    )


def mean_rate(slabs: pd.DataFrame, region: str, side: str) -> Term:
    """By MW, over a region's zones on one side; failing that the country's; failing that both sides."""
    with_mw = [slab for slab in slabs.itertuples() if slab.mw > 0]
    on_side = [slab for slab in with_mw if slab.side == side]
    in_region = [slab for slab in on_side if slab.region == region]
    choices = {f"{side} in {region}": in_region, side: on_side, "all": with_mw}
    among, chosen = next((among, rows) for among, rows in choices.items() if rows)
    paid_rs = sum(exact(slab.mw) * int(getattr(slab, RATE)) for slab in chosen)
    rate_rs = round_half_up(Fraction(paid_rs) / sum(exact(slab.mw) for slab in chosen))
    zones = [
        Term(
            "zone",
            slab.zone,
            int(getattr(slab, RATE)),
            RATE_UNIT,
            f"for {figure(slab.mw, MW)}",
            grounds=[link("rate_slabs", slab.term)],
            listed_as="zone",
        )
        for slab in sorted(chosen, key=lambda slab: -slab.mw)
    ]
    return Term("rate", "Rate", rate_rs, RATE_UNIT, f"the mean by MW of the slabs for {among}", grounds=zones)


def flat_rates(
    pools: pd.DataFrame, quantities: pd.DataFrame, slabs: pd.DataFrame, parties: Parties
) -> pd.DataFrame:
    """Reliability support, each region's HVDC charge, and what a late generator pays in each region."""
    rows: list[tuple[str, str, int | None, float | None, int]] = []
    for pool in pools[(pools["component"] != POC) & (pools["pool_paise"] > 0)].itertuples():
        sharing = quantities[
            (quantities["component"] == pool.component) & (quantities["region"] == pool.region)
        ]
        total_mw = sum(exact(mw) for mw in sharing["mw"])
        if not total_mw:
            what = f"The HVDC charge of {pool.region}" if pool.component == HVDC else "Reliability support"
            raise PocError(
                f"{what} has no approved MW to be shared by. Check the peaks and approved_overrides."
            )
        rate_rs = round_half_up(Fraction(int(pool.pool_paise), PAISE_PER_RUPEE) / total_mw)
        rows.append((pool.component, pool.region, pool.pool_paise, float(total_mw), rate_rs))
    named = with_term_names(slabs, SLABBED)
    for region in parties.region_names.names:
        rows.append((LATE_GENERATOR, region, None, None, mean_rate(named, region, WITHDRAWAL).whole))
    return pd.DataFrame(rows, columns=["component", "region", "pool_paise", "mw", RATE])


def paise_per_kwh(rate_rs: int, hours_per_month: float) -> float:
    """A rate for each MW a month as it is notified for energy: to a hundredth of a paisa."""
    kwh_per_mw_month = exact(hours_per_month) * 1000
    return round_half_up(int(rate_rs) * PAISE_PER_RUPEE * 100 / kwh_per_mw_month) / 100
