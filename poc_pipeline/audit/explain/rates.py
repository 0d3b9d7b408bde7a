"""A quarter's rates, under the 2011 and 2015 rules: slabs, flat rates, and the pools behind them."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import pandas as pd

from poc_pipeline.audit.explain.assets import assets
from poc_pipeline.audit.explain.evidence import files, joined, parameters
from poc_pipeline.audit.explain.network import zone_charge
from poc_pipeline.audit.explain.scope import Scope, shared_by_rates
from poc_pipeline.audit.records import row_of
from poc_pipeline.audit.tree import MW, PAISE, RATE_UNIT, RS, Node, figure, largest
from poc_pipeline.money import indian_grouping
from poc_pipeline.outputs.display import day_text
from poc_pipeline.rates.pool import HVDC, POC, RELIABILITY
from poc_pipeline.rates.zonal import RATE, RAW_RATE
from poc_pipeline.registers.parties import WITHDRAWAL

_SLAB_RULES = ("slabs.count", "slabs.clip_deviations")


@shared_by_rates
def slab_rate(scope: Scope, zone: str, side: str, rate_rs: int) -> Node:
    slab = row_of(scope.rates.table(), zone=zone, side=side)
    if slab is None:
        detail = "the zone had no MW when the rates were set, so it pays its short-term rate"
        grounds = [short_term_rate(scope, zone, side, rate_rs)]
        return Node("rate", f"Rate of {zone}, {side}", rate_rs, RATE_UNIT, detail, resting_on=grounds)
    ladder = scope.rates.table("slab_ladder")
    clipped_rs = slab.clipped_rate_rs_per_mw_month
    is_clipped = clipped_rs != getattr(slab, RAW_RATE)
    nearest = f"as clipped to {figure(clipped_rs, RS)}" if is_clipped else ""
    steps = Node(
        "ladder",
        "The ladder",
        detail=f"even steps × {ladder['scale'].iloc[0]:.7f}, to recover the pool: "
        f"Rs {'; '.join(map(indian_grouping, ladder[RATE]))}",
        resting_on=chain([pool(scope, POC, "")], parameters(scope.rates, *_SLAB_RULES)),
    )
    return Node(
        "slab",
        f"Slab {slab.slab} of {len(ladder)}",
        rate_rs,
        RATE_UNIT,
        joined("the step nearest to the zonal rate", nearest, _standing(scope)),
        facts={"slab": slab.slab, "zone": zone, "side": side},
        resting_on=[_zonal_rate(scope, zone, side, short_term=False), steps],
    )


@shared_by_rates
def short_term_rate(scope: Scope, zone: str, side: str, rate_rs: int) -> Node:
    slabs = scope.rates.table("short_term_slabs")
    slab = row_of(slabs, zone=zone, side=side)
    if slab is None or pd.isna(slab.slab):
        region = scope.parties.zones.at[zone, "region"]
        return _mean_rate(scope, "Short-term rate", slabs, region, side, rate_rs)
    return Node(
        "slab",
        f"Short-term slab {slab.slab} for {side}",
        rate_rs,
        RATE_UNIT,
        joined(f"{slab.rate_paise_per_kwh:.2f} paise/kWh", _standing(scope)),
        facts={"slab": slab.slab, "zone": zone, "side": side},
        resting_on=chain(
            [_zonal_rate(scope, zone, side, short_term=True)],
            parameters(scope.rates, *_SLAB_RULES, "short_term.hours_per_month"),
        ),
    )


def late_generator_rate(scope: Scope, region: str, rate_rs: int) -> Node:
    return _mean_rate(scope, "Rate", scope.rates.table(), region, WITHDRAWAL, rate_rs)


@shared_by_rates
def flat_rate(scope: Scope, component: str, region: str) -> Node:
    flat = row_of(scope.rates.table("flat_rates"), component=component, region=region)
    return Node(
        "rate",
        f"Rate for {region or 'all India'}",
        getattr(flat, RATE),
        RATE_UNIT,
        joined(f"{figure(flat.pool_paise, PAISE)} ÷ {figure(flat.mw, MW)}", _standing(scope)),
        resting_on=[pool(scope, component, region), _rated_mw(scope, component=component, region=region)],
    )


@shared_by_rates
def pool(scope: Scope, component: str, region: str) -> Node:
    costs = scope.rates.parent("cost_pool")
    own, pooled = row_of(costs.table(), component=component, region=region), costs.table("pool_assets")
    share = parameters(costs, "pool.reliability_pct")
    if component == RELIABILITY:
        pools = pooled[["pool", "region"]].drop_duplicates()
        grounds = chain((_pool_assets(scope, *each) for each in pools.itertuples(index=False)), share)
        detail = f"{costs.build.parameter('pool.reliability_pct'):g}% of these assets' monthly charges"
        return Node("pool", "The reliability pool", own.pool_paise, PAISE, detail, resting_on=grounds)
    charges = _pool_assets(scope, HVDC if component == HVDC else "ac", region)
    support_paise = own.gross_paise - charges.value
    less = [
        Node("deduction", "Less reliability support", support_paise, PAISE, resting_on=share),
        Node("deduction", "Less start-up and infirm power billed earlier", -own.credit_paise, PAISE),
    ]
    label = f"The HVDC pool of {region}" if component == HVDC else "The PoC pool"
    return Node(
        "pool", label, own.pool_paise, PAISE, made_of=[charges, *(each for each in less if each.value)]
    )


@shared_by_rates
def _pool_assets(scope: Scope, name: str, region: str) -> Node:
    costs = scope.rates.parent("cost_pool")
    pooled = costs.table("pool_assets")
    label = (
        f"Monthly charges of the HVDC links of {region}" if name == HVDC else "Monthly charges of the AC pool"
    )
    return assets(scope, costs, label, pooled[(pooled["pool"] == name) & (pooled["region"] == region)])


def _zonal_rate(scope: Scope, zone: str, side: str, *, short_term: bool) -> Node:
    record = scope.rates.parent("zonal_rates")
    zones = record.table("short_term_zonal_rates" if short_term else None)
    own, uniform_pct = row_of(zones, zone=zone, side=side), record.build.parameter("rates.uniform_pct")
    arithmetic = f"{figure(own.charge_rs, RS)} ÷ {figure(own.mw, MW)}"
    if uniform_pct:
        everyone = f"{figure(zones['charge_rs'].sum(), RS)} ÷ {figure(zones['mw'].sum(), MW)}"
        arithmetic = f"{100 - uniform_pct:g}% of {arithmetic}, plus {uniform_pct:g}% of {everyone}"

    def grounds() -> Iterator[Node]:
        yield zone_charge(scope, zones, zone, side, short_term=short_term)
        if not short_term:
            yield _rated_mw(scope, component=POC, zone=zone, side=side)
        if uniform_pct:
            yield from parameters(record, "rates.uniform_pct")

    label = f"Zonal rate of {zone}, {side}"
    return Node("zonal_rate", label, getattr(own, RAW_RATE), RATE_UNIT, arithmetic, resting_on=grounds())


def _rated_mw(scope: Scope, **wanted: str) -> Node:
    record = scope.rates.parent("billable_mw")
    rows = record.table()
    rows = rows[(rows[list(wanted)] == pd.Series(wanted)).all(axis="columns")]
    by_dic = rows.groupby("dic", as_index=False)["mw"].sum()
    parts = largest(by_dic, "mw", scope.top, lambda row: Node("dic", row.dic, row.mw, MW), "DIC", MW)
    return Node(
        "rated_mw",
        "The MW that the rate was set on",
        float(by_dic["mw"].sum()),
        MW,
        made_of=parts,
        resting_on=files(record, "registers/contracts", "The contracts as they then stood"),
    )


def _mean_rate(scope: Scope, label: str, slabs: pd.DataFrame, region: str, side: str, rate_rs: int) -> Node:
    """As `mean_rate_rs` chooses its zones."""
    slabs = slabs[slabs["mw"] > 0]
    on_side = slabs[slabs["side"] == side]
    candidates = {f"{side} in {region}": on_side[on_side["region"] == region], side: on_side, "all": slabs}
    among, rows = next((among, rows) for among, rows in candidates.items() if len(rows))
    explain = slab_rate if "clipped_rate_rs_per_mw_month" in slabs else short_term_rate
    largest_zone = rows["mw"].idxmax()

    def zone(row: Any) -> Node:
        is_opened = scope.top is None or row.Index == largest_zone
        grounds = [explain(scope, row.zone, row.side, getattr(row, RATE))] if is_opened else []
        detail = f"for {figure(row.mw, MW)}"
        return Node("zone", row.zone, getattr(row, RATE), RATE_UNIT, detail, resting_on=grounds)

    zones = largest(rows, "mw", scope.top, zone, "zone", None)
    return Node(
        "rate", label, rate_rs, RATE_UNIT, f"the mean by MW of the slabs for {among}", resting_on=zones
    )


def _standing(scope: Scope) -> str:
    notified_on, quarter = scope.rates.final_on, scope.rates.period.label
    return f"notified for {quarter} on {day_text(notified_on)}" if notified_on else f"a draft for {quarter}"
