"""The six components of the 2020 rules, and the rates that follow from them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import NamedTuple

import pandas as pd

from poc_pipeline.errors import PocError
from poc_pipeline.money import PAISE_PER_RUPEE, exact, round_half_up, split_paise
from poc_pipeline.periods import Period
from poc_pipeline.rates.access import Access
from poc_pipeline.registers.parties import INJECTION, WITHDRAWAL, Parties

AC = "ac"
OUTSIDE_AC_POOL = ("renewable_line", "reactive", "drawal_transformer")
# Shares in real notifications are finer than the kW: rounding to it moves a component by over Rs 10.
SHARE_DECIMALS = 6

Pools = dict[tuple[str, str], int]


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


def component_pools(charges: pd.DataFrame, national_hvdc_pct: float) -> Pools:
    """The month's pooled charges by component and area. The AC pool is still whole."""
    pools: Pools = defaultdict(int)
    for asset in charges[charges["pooled_paise"] != 0].itertuples():
        paise = int(asset.pooled_paise)
        if asset.kind.startswith("hvdc"):
            pct = national_hvdc_pct if pd.isna(asset.national_share_pct) else asset.national_share_pct
            is_national = asset.kind == "hvdc_back_to_back" or not asset.region
            national_paise = paise if is_national else round_half_up(paise * exact(pct) / 100)
            pools["nc_hvdc", ""] += national_paise
            pools["rc", asset.region] += paise - national_paise
        else:
            by_kind = dict(
                zip(OUTSIDE_AC_POOL, [("nc_re", ""), ("rc", asset.region), ("tc", asset.state)], strict=True)
            )
            pools[by_kind.get(asset.kind, (AC, ""))] += paise
    return {key: paise for key, paise in pools.items() if paise}


def sharing_mw(access: Access) -> pd.DataFrame:
    """dic, side, region, state, zone, mw. A generator shares for its untied MW, in their target region."""
    held, dics = access.held, access.parties.dics
    rows = held.assign(
        dic=held["seller"].where(held["untied"], held["buyer"]),
        side=held["untied"].map({True: INJECTION, False: WITHDRAWAL}),
        region=held["target_region"],
        mw=held["billable_mw"],
    )
    table = rows.groupby(["dic", "side", "region"], as_index=False)["mw"].sum().round(SHARE_DECIMALS)
    table = table[table["mw"] > 0]
    return table.assign(state=table["dic"].map(dics["state"]), zone=table["dic"].map(dics["zone"]))


def share_components(pools: Pools, usage_paise: Mapping[str, int], sharers: pd.DataFrame) -> list[Share]:
    """`usage_paise` is each zone's part of AC-UBC. What it leaves of the AC pool is AC-BC."""
    drawers = sharers[sharers["side"] == WITHDRAWAL]
    pools = {key: paise for key, paise in pools.items() if key[0] != AC} | {
        ("ac_bc", ""): pools.get((AC, ""), 0) - sum(usage_paise.values()),
        **{("ac_ubc", zone): paise for zone, paise in usage_paise.items()},
    }
    shares: list[Share] = []
    for (component, area), pool_paise in sorted(pools.items()):
        within = {"rc": (sharers, "region"), "tc": (drawers, "state"), "ac_ubc": (drawers, "zone")}
        rows, column = within.get(component, (sharers, None))
        mw = (rows[rows[column] == area] if column else rows).groupby("dic")["mw"].sum().round(SHARE_DECIMALS)
        if pool_paise and mw.empty:
            name = component.upper().replace("_", "-")
            raise PocError(
                f"Nobody has MW in {area or 'India'} to share the component {name}. Check the contracts."
            )
        shares += _split(component, area, pool_paise, mw.to_dict(), "MW")
    return shares


def waiver_shares(shares: list[Share], waiver_pct: Mapping[str, float], sharers: pd.DataFrame) -> list[Share]:
    """Each drawer's waiver, and all waivers spread back over the drawers by their reduced charges."""
    drawers = set(sharers.loc[sharers["side"] == WITHDRAWAL, "dic"])
    charged_paise = {dic: paise for dic, paise in _totals(shares).items() if dic in drawers}
    waivers = [
        Share(dic, "waiver", "", pct, 100.0, "%", -paise, -round_half_up(paise * exact(pct) / 100))
        for dic, paise in charged_paise.items()
        if (pct := waiver_pct.get(dic, 0.0))
    ]
    waived_paise = _totals(waivers)
    reduced_rs = {dic: (paise + waived_paise.get(dic, 0)) / 100 for dic, paise in charged_paise.items()}
    if waivers and not any(reduced_rs.values()):
        raise PocError(
            "Every drawer's charges are waived in full, so nobody can bear the waivers. Check them."
        )
    return [*waivers, *_split("waiver_share", "", -sum(waived_paise.values()), reduced_rs, "Rs")]


class ChargesPerMw:
    """The drawers' charges before waivers, and their MW, added up over a state or a region."""

    def __init__(self, shares: list[Share], sharers: pd.DataFrame, parties: Parties) -> None:
        drawers = sharers[sharers["side"] == WITHDRAWAL]
        mw = (drawers if len(drawers) else sharers).groupby("dic")["mw"].sum()
        if mw.empty:
            raise PocError("No DIC has any MW in this month to share the charges by. Check the contracts.")
        charged_paise = _totals(shares)
        self._parties = parties
        self._payers = parties.dics.loc[mw.index].assign(
            mw=mw, paise=[charged_paise.get(dic, 0) for dic in mw.index]
        )

    def block_rates(self, month: Period, factors: Mapping[str, float]) -> pd.DataFrame:
        """For each DIC, each factor times its state's charges for one MW in one block, in paise."""
        rows = []
        for dic in self._parties.dics.itertuples():
            area, paise, mw = self._narrowest(state=dic.state, region=dic.region)
            per_block_paise = Fraction(paise) / exact(mw) / month.block_count
            rates = {name: round_half_up(per_block_paise * exact(factor)) for name, factor in factors.items()}
            rows.append({"dic": dic.dic, "area": area, "charges_paise": paise, "mw": mw, **rates})
        return pd.DataFrame(rows)

    def regional_rates(self) -> pd.DataFrame:
        """What a late generator pays in each region."""
        regions = self._parties.region_names.names
        totals = (self._narrowest(region=region) for region in regions)
        rates_rs = [round_half_up(Fraction(paise, PAISE_PER_RUPEE) / exact(mw)) for _, paise, mw in totals]
        return pd.DataFrame({"region": regions, "rate_rs_per_mw_month": rates_rs})

    def _narrowest(self, **areas: str) -> tuple[str, int, float]:
        """The first of these areas that has MW, or else India. A central generator has no state."""
        groups = ((area, self._payers[self._payers[column] == area]) for column, area in areas.items())
        area, group = next(((area, group) for area, group in groups if len(group)), ("India", self._payers))
        return area, int(group["paise"].sum()), round(group["mw"].sum(), SHARE_DECIMALS)


def _split(
    component: str, area: str, pool_paise: int, weights: Mapping[str, float], unit: str
) -> Iterator[Share]:
    total = float(sum(exact(weight) for weight in weights.values()))
    for dic, paise in split_paise(pool_paise, weights).items():
        if paise:
            yield Share(dic, component, area, weights[dic], total, unit, pool_paise, paise)


def _totals(shares: list[Share]) -> dict[str, int]:
    totals: dict[str, int] = defaultdict(int)
    for share in shares:
        totals[share.dic] += share.amount_paise
    return dict(totals)
