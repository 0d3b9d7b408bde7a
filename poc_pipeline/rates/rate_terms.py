"""The working of a quarter's pools and rates, under the 2011 and 2015 rules."""

from collections.abc import Mapping
from typing import Protocol

import pandas as pd

from poc_pipeline.money import PAISE_PER_RUPEE, indian_grouping
from poc_pipeline.rates.pool import AC, HVDC, POC, RELIABILITY
from poc_pipeline.rates.register_terms import asset_name, assets_total
from poc_pipeline.rates.zonal import RATE, RAW_RATE, SHORT_TERM, SLABBED, mean_rate, with_term_names
from poc_pipeline.working.terms import (
    NETWORK_USAGE,
    POOL,
    SHARING_MW,
    SLAB,
    STANDING_OF,
    Fact,
    Hop,
    Term,
    by_dic,
    files,
    link,
    look_up,
    name_of,
    parameters,
    total,
)
from poc_pipeline.working.wording import MW, PAISE, RATE_UNIT, RATIO, RS, figure, joined

_SLAB_RULES = ("slabs.count", "slabs.clip_deviations")
_NOTIFIED: dict[str, Fact] = {STANDING_OF: [Hop("rate_slabs").as_fact()]}


class Slab(Protocol):
    """A zone's row of a ladder, with its `term`."""

    term: str
    zone: str
    side: str
    slab: int
    mw: float
    charge_rs: float
    rate_rs_per_mw_month: int
    raw_rate_rs_per_mw_month: float


def pool_terms(
    pools: pd.DataFrame, assets: pd.DataFrame, asset_terms: Mapping[str, Term], reliability_pct: float
) -> dict[str, Term]:
    """The working of each pool, by name."""
    charges = {}
    for (pool, region), names in assets.groupby(["pool", "region"])["asset"]:
        label = f"Monthly charges of the {f'HVDC links of {region}' if pool == HVDC else 'AC pool'}"
        charges[pool, region] = assets_total(label, (asset_terms[asset_name(name)] for name in names))
    share = parameters("pool.reliability_pct")
    terms = {}
    for pool in pools.itertuples():
        if pool.component == RELIABILITY:
            detail = f"{reliability_pct:g}% of these assets' monthly charges"
            grounds = [*charges.values(), share]
            term = Term("pool", "The reliability pool", pool.pool_paise, PAISE, detail, grounds=grounds)
        else:
            own = charges.get((HVDC if pool.component == HVDC else AC, pool.region), assets_total("", ()))
            support_paise = pool.gross_paise - own.whole
            parts = [
                own,
                Term("deduction", "Less reliability support", support_paise, PAISE, grounds=[share]),
                Term("deduction", "Less start-up and infirm power billed earlier", -pool.credit_paise, PAISE),
            ]
            label = f"The HVDC pool of {pool.region}" if pool.region else "The PoC pool"
            term = total("pool", label, [part for part in parts if part.value])
        terms[name_of("pool", pool.component, pool.region)] = term
    return terms


def zonal_rate_terms(
    ladder: str, zones: pd.DataFrame, uniform_pct: float, billable: pd.DataFrame | None
) -> dict[str, Term]:
    """`ladder` is SLABBED or SHORT_TERM. `billable` has the DICs' MW behind the zones', if they are kept."""
    everyone = f"{figure(zones['charge_rs'].sum(), RS)} ÷ {figure(zones['mw'].sum(), MW)}"
    rated = {} if billable is None else _rated_mw(billable[billable["component"] == POC], ["zone", "side"])
    terms = {}
    for zone in zones[zones["mw"] > 0].itertuples():
        arithmetic = f"{figure(zone.charge_rs, RS)} ÷ {figure(zone.mw, MW)}"
        grounds = [look_up("zone_charge", zone=zone.zone, side=zone.side, short_term=ladder == SHORT_TERM)]
        if (zone.zone, zone.side) in rated:
            grounds.append(rated[zone.zone, zone.side])
        if uniform_pct:
            arithmetic = f"{100 - uniform_pct:g}% of {arithmetic}, plus {uniform_pct:g}% of {everyone}"
            grounds.append(parameters("rates.uniform_pct"))
        label = f"Zonal rate of {zone.zone}, {zone.side}"
        term = Term("zonal_rate", label, getattr(zone, RAW_RATE), RATE_UNIT, arithmetic, grounds=grounds)
        terms[name_of(ladder, zone.zone, zone.side)] = term
    return terms


def slab_terms(
    slabs: pd.DataFrame, ladder: pd.DataFrame, pool_paise: int, uniform_pct: float
) -> dict[str, Term]:
    """The working of each zone's slab rate, by name."""
    pool = link("cost_pool", name_of("pool", POC, ""))
    steps = Term(
        "ladder",
        "The ladder",
        detail=f"even steps × {ladder['scale'].iloc[0]:.7f}, to recover the pool: "
        f"Rs {'; '.join(map(indian_grouping, ladder[RATE]))}",
        grounds=[pool, parameters(*_SLAB_RULES)],
    )
    common = {
        "pool": Term("factor", "Pool", pool_paise, PAISE, effect=POOL),
        "all_mw": Term("factor", "All MW", float(slabs["mw"].sum()), MW, effect=SHARING_MW),
        "uniform": Term("factor", "The uniform part", uniform_pct / 100, RATIO, effect=SLAB),
    }
    terms = {}
    for slab in with_term_names(slabs, SLABBED).itertuples():
        clipped_rs = slab.clipped_rate_rs_per_mw_month
        clipping = clipped_rs != getattr(slab, RAW_RATE) and f"as clipped to {figure(clipped_rs, RS)}"
        term = _slab(slab, f"Slab {slab.slab} of {len(ladder)}", steps)
        term.detail = joined("the step nearest to the zonal rate", clipping)
        if pool_paise:
            term.formula = "pool / 100 * ((1 - uniform) * usage / zone_mw + uniform / all_mw + step)"
            term.factors = _zone_factors(slab, pool_paise / PAISE_PER_RUPEE) | common
        terms[slab.term] = term
    return terms


def _zone_factors(slab: Slab, pool_rs: float) -> dict[str, Term]:
    """`step` is what the slabs add to the zonal rate, for each rupee of the pool."""
    added_rs = slab.rate_rs_per_mw_month - slab.raw_rate_rs_per_mw_month
    step = f"slab {slab.slab}, {figure(abs(added_rs), RATE_UNIT)} {'below' if added_rs < 0 else 'above'}"
    usage = slab.charge_rs / pool_rs
    return {
        "zone_mw": Term("factor", "The zone's MW", slab.mw, MW, effect=SHARING_MW),
        "usage": Term("factor", "The zone's part of the pool", usage, RATIO, effect=NETWORK_USAGE),
        "step": Term("factor", "Against the zonal rate", added_rs / pool_rs, detail=step, effect=SLAB),
    }


def short_term_terms(slabs: pd.DataFrame) -> dict[str, Term]:
    slabs = with_term_names(slabs, SHORT_TERM)
    rules = parameters(*_SLAB_RULES, "short_term.hours_per_month")
    terms = {}
    for slab in slabs.itertuples():
        if pd.isna(slab.slab):
            terms[slab.term] = mean_rate(slabs, slab.region, slab.side)
        else:
            terms[slab.term] = _slab(slab, f"Short-term slab {slab.slab:.0f} for {slab.side}", rules)
            terms[slab.term].detail = f"{slab.rate_paise_per_kwh:.2f} paise/kWh"
    return terms


def _slab(slab: Slab, label: str, rules: Term) -> Term:
    facts = {"slab": int(slab.slab), "zone": slab.zone, "side": slab.side, **_NOTIFIED}
    grounds = [link("zonal_rates", slab.term), rules]
    return Term("slab", label, int(slab.rate_rs_per_mw_month), RATE_UNIT, facts=facts, grounds=grounds)


def flat_rate_terms(flat_rates: pd.DataFrame, billable: pd.DataFrame) -> dict[str, Term]:
    """For the rates that recover a pool."""
    rated = _rated_mw(billable[billable["component"] != POC], ["component", "region"])
    terms = {}
    for flat in flat_rates.dropna(subset="pool_paise").itertuples():
        rate_rs = int(getattr(flat, RATE))
        pool = link("cost_pool", name_of("pool", flat.component, flat.region), effect=POOL)
        rounding_rs = rate_rs - flat.pool_paise / PAISE_PER_RUPEE / flat.mw
        everyone = rated[flat.component, flat.region]
        terms[name_of(flat.component, flat.region)] = Term(
            "rate",
            f"Rate for {flat.region or 'all India'}",
            rate_rs,
            RATE_UNIT,
            f"{figure(flat.pool_paise, PAISE)} ÷ {figure(flat.mw, MW)}",
            facts=_NOTIFIED,
            grounds=[pool, everyone],
            formula="pool / 100 / everyone + rounding",
            factors={
                "pool": pool,
                "everyone": everyone,
                "rounding": Term("factor", value=rounding_rs, effect=SLAB),
            },
        )
    return terms


def _rated_mw(billable: pd.DataFrame, keys: list[str]) -> dict[tuple[str, ...], Term]:
    groups: dict[tuple[str, ...], dict[str, float]] = {}
    for (*key, dic), mw in billable.groupby([*keys, "dic"])["mw"].sum().items():
        groups.setdefault(tuple(key), {})[dic] = mw
    contracts = files("registers/contracts", "The contracts as they then stood", Hop("billable_mw"))
    return {
        key: Term(
            "rated_mw",
            "The MW that the rate was set on",
            sum(mw_by_dic.values()),
            MW,
            parts=by_dic(mw_by_dic, MW),
            grounds=[contracts],
            effect=SHARING_MW,
        )
        for key, mw_by_dic in groups.items()
    }
