"""The six components of the 2020 rules: their pools, and each DIC's share."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from poc_pipeline.errors import PocError
from poc_pipeline.money import exact, round_half_up, split_paise
from poc_pipeline.rates.access import Access
from poc_pipeline.rates.pool import AC
from poc_pipeline.rates.register_terms import contracts_by, monthly_assets_total
from poc_pipeline.rates.sharing_rules import SHARING, component_name
from poc_pipeline.registers.parties import INJECTION, WITHDRAWAL
from poc_pipeline.working.terms import (
    BUNDLE,
    NETWORK_USAGE,
    OWN_MW,
    POOL,
    SHARING_MW,
    Term,
    as_list,
    by_dic,
    look_up,
    name_of,
    parameters,
    total,
)
from poc_pipeline.working.wording import MW, PAISE, RATIO

# The AC assets that have a component of their own, with the column that says who shares it.
OUTSIDE_AC_POOL = {
    "renewable_line": ("nc_re", ""),
    "reactive": ("rc", "region"),
    "drawal_transformer": ("tc", "state"),
}
# Shares in real notifications are finer than the kW: rounding to it moves a component by over Rs 10.
SHARE_DECIMALS = 6


class PoolKey(NamedTuple):
    """`area` is the region, state or zone that shares it. `side` is injection for untied MW's AC-UBC."""

    component: str
    area: str = ""
    side: str = ""


class Share(NamedTuple):
    """`amount_paise` is `quantity` over `total_quantity` of the pool. `area` is a region, state or zone."""

    dic: str
    component: str
    area: str
    quantity: float
    total_quantity: float
    quantity_unit: str
    pool_paise: int
    amount_paise: int
    working: Term
    side: str = ""


class PooledAsset(Protocol):
    kind: str
    region: str
    state: str
    national_share_pct: float


def share_name(share: Share) -> str:
    """The name of a `Share`, or of a stored row of one, in the working of component_charges."""
    return name_of(share.component, share.area, share.side, share.dic)


def pool_parts(asset: PooledAsset, paise: int, national_hvdc_pct: float) -> dict[PoolKey, int]:
    """The pools that so much of an asset's charge goes to. The AC pool is still whole."""
    if not asset.kind.startswith("hvdc"):
        component, area = OUTSIDE_AC_POOL.get(asset.kind, (AC, ""))
        return {PoolKey(component, getattr(asset, area) if area else ""): paise}
    if asset.kind == "hvdc_back_to_back" or not asset.region:
        return {PoolKey("nc_hvdc"): paise}
    pct = national_hvdc_pct if pd.isna(asset.national_share_pct) else asset.national_share_pct
    national_paise = round_half_up(paise * exact(pct) / 100)
    return {PoolKey("nc_hvdc"): national_paise, PoolKey("rc", asset.region): paise - national_paise}


def assets_by_pool(charges: pd.DataFrame, national_hvdc_pct: float) -> dict[PoolKey, dict[str, int]]:
    """The month's pools that hold anything, each with the paise that each asset puts in."""
    assets_of: dict[PoolKey, dict[str, int]] = defaultdict(dict)
    for asset in charges.itertuples():
        for key, paise in pool_parts(asset, int(asset.pooled_paise), national_hvdc_pct).items():
            if paise:
                assets_of[key][asset.asset] = paise
    return assets_of


def component_pools(assets_of: Mapping[PoolKey, Mapping[str, int]]) -> dict[PoolKey, Term]:
    """The working of each of `assets_by_pool`."""
    pools = {}
    for key, paise_by_asset in assets_of.items():
        label = "The AC pool" if key.component == AC else _pool_label(key.area)
        pool = pools[key] = monthly_assets_total(label, paise_by_asset)
        pool.effect = POOL
        if key.component in ("nc_hvdc", "rc"):
            pool.grounds = [parameters("components.national_hvdc_pct")]
    return pools


def with_ac_pool_split(
    pools: Mapping[PoolKey, Term], usage_paise: Mapping[tuple[str, str], int]
) -> dict[PoolKey, Term]:
    """`usage_paise` is each zone and side's part of AC-UBC. What it leaves of the AC pool is AC-BC."""
    split = dict(pools)
    ac_pool = split.pop(PoolKey(AC), None)
    if ac_pool is None:
        return split
    used = Term("deduction", "Less what is shared by usage", -sum(usage_paise.values()), PAISE)
    split[PoolKey("ac_bc")] = total("pool", _pool_label(""), [ac_pool, used])
    for (zone, side), paise in usage_paise.items():
        detail = "each line's cost × min(1, flow ÷ surge impedance loading), shared by usage"
        grounds = [look_up("zone_charge", zone=zone, side=side, short_term=False), ac_pool]
        split[PoolKey("ac_ubc", zone, INJECTION if side == INJECTION else "")] = Term(
            "pool", _pool_label(zone), paise, PAISE, detail, grounds=grounds
        )
    for pool in (split[key] for key in split.keys() - pools.keys()):
        usage = Term("factor", "This part of the AC pool", pool.whole / ac_pool.whole, RATIO)
        usage.effect = NETWORK_USAGE
        pool.formula = "pool * usage"
        pool.factors = {"pool": ac_pool, "usage": usage}
    return split


def _pool_label(area: str) -> str:
    return f"The pool of {area}" if area else "The pool"


def sharing_mw(access: Access, embedded_usage: str = "zone") -> pd.DataFrame:
    """dic, side, region, state, zone, mw and contracts. Untied MW share in their target region.

    `zone` is the one whose AC-UBC it shares, which for an embedded drawer `embedded_usage` decides.
    """
    dics = access.parties.dics
    # A generator's GNA limits its injection, and pays no first bill.
    held = access.held[~(access.held["untied"] & (access.held["kind"] == "gna"))]
    keys = ["dic", "side", "region"]
    rows = held.assign(
        dic=held["seller"].where(held["untied"], held["buyer"]),
        side=held["untied"].map({True: INJECTION, False: WITHDRAWAL}),
        region=held["target_region"],
    )
    mw = rows.groupby(keys)["billable_mw"].sum().round(SHARE_DECIMALS).rename("mw")
    mw = mw[mw > 0]
    contracts = contracts_by(rows, keys, "billable_mw")
    table = mw.reset_index().assign(contracts=[contracts[key] for key in mw.index])
    state = table["dic"].map(dics["state"])
    zone = table["dic"].map(dics["zone"])
    is_embedded = (state != table["dic"]) & (table["side"] == WITHDRAWAL)
    embedded_zone = {"zone": zone, "state": state.map(dics["zone"]), "none": ""}[embedded_usage]
    return table.assign(state=state, zone=zone.mask(is_embedded, embedded_zone))


def who_shares(key: PoolKey, sharers: Iterable[Any]) -> dict[str, Term]:
    """The MW with which each DIC shares a pool. `sharers` are the rows of `sharing_mw`."""
    sharing = SHARING[key.component]
    rows_of = defaultdict(list)
    for row in sharers:
        is_in_area = not sharing.area or getattr(row, sharing.area) == key.area
        if is_in_area and (row.side == (key.side or WITHDRAWAL) or not sharing.drawers_only):
            rows_of[row.dic].append(row)
    rules = [parameters("components.shared_by")]
    return {
        dic: Term(
            "quantity",
            "Its access",
            float(np.round(sum(row.mw for row in rows), SHARE_DECIMALS)),
            MW,
            "the month's mean",
            parts=as_list((contract for row in rows for contract in row.contracts), "contract"),
            grounds=rules,
            effect=OWN_MW,
        )
        for dic, rows in rows_of.items()
    }


def share_components(pools: Mapping[PoolKey, Term], sharers: pd.DataFrame) -> list[Share]:
    """Each DIC's share of each pool, by its MW among those who share that pool."""
    rows = list(sharers.itertuples())
    shares: list[Share] = []
    for key in sorted(key for key, pool in pools.items() if pool.value):
        quantities = who_shares(key, rows)
        if not quantities:
            name = component_name(key.component)
            raise PocError(
                f"Nobody has MW in {key.area or 'India'} to share the component {name}. Check the contracts."
            )
        shares += _split(key, pools[key], quantities)
    return shares


def _split(key: PoolKey, pool: Term, quantities: Mapping[str, Term]) -> Iterator[Share]:
    mw = {dic: quantity.number for dic, quantity in quantities.items()}
    total_mw = float(sum(map(exact, mw.values())))
    everyone = Term("rated_mw", "The access of all who share it", total_mw, MW, parts=by_dic(mw, MW))
    # A state that is alone in its zone pays all of the zone's charge, whatever its MW.
    everyone.effect = OWN_MW if SHARING[key.component].area == "zone" else SHARING_MW
    for dic, paise in split_paise(pool.whole, mw).items():
        if paise:
            factors = {"own": quantities[dic], "pool": pool, "everyone": everyone}
            grounds = [pool, quantities[dic], everyone]
            working = Term(
                BUNDLE, "", paise, PAISE, grounds=grounds, formula="pool * own / everyone", factors=factors
            )
            yield Share(
                dic, key.component, key.area, mw[dic], total_mw, MW, pool.whole, paise, working, key.side
            )


def paise_by_dic(shares: Iterable[Share]) -> dict[str, int]:
    totals: dict[str, int] = defaultdict(int)
    for share in shares:
        totals[share.dic] += share.amount_paise
    return dict(totals)
