"""Who pays for each pool in a month, so that money for an asset falls on them whenever it falls due."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import pandas as pd

from poc_pipeline.billing.causes import Cause, Entry
from poc_pipeline.billing.kind import Kind
from poc_pipeline.billing.lines import Line
from poc_pipeline.billing.month import Month
from poc_pipeline.money import PAISE_PER_RUPEE, split_paise
from poc_pipeline.periods import Period
from poc_pipeline.rates import components, pool
from poc_pipeline.rates.components import PoolKey
from poc_pipeline.rates.register_terms import monthly_assets_total
from poc_pipeline.rates.sharing_rules import SHARING, component_name
from poc_pipeline.rules.families import MONTHLY_RULES
from poc_pipeline.tabular.rows import row_error
from poc_pipeline.working.terms import Term
from poc_pipeline.working.wording import MW, PAISE, RS, figure, joined, month_text


class Pooled(NamedTuple):
    """So much for one pool, and the assets that it is for."""

    term: Term
    assets: pd.DataFrame


def pool_payers(month: Month, lines: list[tuple[Kind, Line]]) -> pd.DataFrame:
    """pool, area, dic, weight and unit. A pool that is empty this month has its payers too."""
    if month.rules in MONTHLY_RULES:
        sharers = list(components.sharing_mw(month.access).itertuples())
        keys = {
            PoolKey(name, getattr(row, sharing.area) if sharing.area else "")
            for name, sharing in SHARING.items()
            if not name.startswith("ac_")
            for row in sharers
        }
        mw = [
            (*key[:2], dic, term.number)
            for key in keys
            for dic, term in components.who_shares(key, sharers).items()
        ]
        mw += [(pool.AC, "", row.dic, row.mw) for row in sharers]
        by_usage = pool.AC
        billed_as = ["ac_ubc", "ac_bc"]
    else:
        billed = month.billed_mw
        areas = billed["region"].where(billed["component"] == pool.HVDC, "")
        mw = list(zip(billed["component"], areas, billed["dic"], billed["mw"], strict=True))
        by_usage = pool.POC
        billed_as = [pool.POC]
    # The pool that the study shares goes by what each was billed for it, and by MW only while it is empty.
    paid = [
        (by_usage, "", line.dic, line.amount_paise) for kind, line in lines if kind.component in billed_as
    ]
    is_billed = any(paise for *_, paise in paid)
    rows = [(*row, MW) for row in mw if row[0] != by_usage or not is_billed]
    rows += [(*row[:3], row[3] / PAISE_PER_RUPEE, RS) for row in paid if row[3]]
    table = pd.DataFrame(rows, columns=["pool", "area", "dic", "weight", "unit"]).astype({"weight": float})
    return table.groupby(["pool", "area", "dic", "unit"], as_index=False)["weight"].sum().round(6)


def by_pool(month: Month, charges: pd.DataFrame, billed_in: Period) -> dict[PoolKey, Pooled]:
    """The `pooled_paise` of some assets, split among the pools by the rules of the month they are for."""
    day = max(billed_in.start, month.reader.start)
    if month.reader.rule_set(day) in MONTHLY_RULES:
        assets_of = components.assets_by_pool(charges, month.parameter("components.national_hvdc_pct", day))
        return {
            key: Pooled(term, charges[charges["asset"].isin(assets_of[key])])
            for key, term in components.component_pools(assets_of).items()
        }
    charges = pool.with_pool(charges, hvdc_apart=month.parameter("pool.hvdc_apart", day))
    reliability_pct = month.parameter("pool.reliability_pct", day)
    found = {}
    for row in pool.pools(charges, reliability_pct, 0).itertuples():
        is_in = (charges["pool"] == pool.HVDC) == (row.component == pool.HVDC)
        own = (
            charges
            if row.component == pool.RELIABILITY
            else charges[is_in & (charges["region"] == row.region)]
        )
        assets = monthly_assets_total("Its assets", dict(zip(own["asset"], own["pooled_paise"], strict=True)))
        share = (
            f"{reliability_pct if row.component == pool.RELIABILITY else 100 - reliability_pct:g}% of these"
        )
        found[PoolKey(row.component, row.region)] = Pooled(
            Term("pool", "The pool", row.gross_paise, PAISE, share, grounds=[assets]), own
        )
    return found


def spared_holders(month: Month, assets: pd.DataFrame, billed_in: Period) -> pd.Series:
    """For each asset, who pays none of its pooled part: the holder of a contract for an HVDC link."""
    day = max(billed_in.start, month.reader.start)
    holders = assets["billed_to"].where(assets["kind"] == "hvdc_contract", "")
    is_spared = (
        (holders != "").any()
        and month.reader.rule_set(day) not in MONTHLY_RULES
        and month.parameter("pool.hvdc_apart", day)
        and month.parameter("pool.hvdc_balance_spares_holder", day)
    )
    return holders if is_spared else pd.Series("", assets.index)


def placed(
    month: Month, cause: Cause, pools: Mapping[PoolKey, Pooled], payers: pd.DataFrame, billed_in: Period
) -> Iterator[Entry]:
    """An entry for each DIC's share of each pool. `payers` is that month's `pool_payers`."""
    weights: dict[PoolKey, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    units = {}
    parties = month.parties
    for row in parties.renamed(payers).itertuples():
        # A state that has merged since shares its transformers with its successor.
        names = parties.dic_names if row.pool == "tc" else parties.region_names
        key = PoolKey(row.pool, names.get(row.area) or row.area)
        weights[key][row.dic] += row.weight
        units[key] = row.unit
    for key, (term, assets) in pools.items():
        if not term.whole:
            continue
        name = joined(f"{component_name(key.component)} pool", key.area)
        if key not in weights:
            raise row_error(
                month.assets[month.assets["asset"].isin(assets["asset"])].iloc[0],
                f"{figure(term.whole, PAISE)} for this asset falls on those who paid for the {name}, in "
                f"{month_text(billed_in.start)}, and nobody had MW there. Check its region or state and its "
                "dates, add the contracts, or name its payer in billed_to.",
            )
        everyone = figure(sum(weights[key].values()), units[key])
        for dic, paise in split_paise(term.whole, weights[key]).items():
            label = f"Its share of the {name}, as in {month_text(billed_in.start)}"
            detail = f"{figure(term.whole, PAISE)} × {figure(weights[key][dic], units[key])} ÷ {everyone}"
            if paise:
                yield Entry(cause, paise, (Term("share", label, paise, PAISE, detail, grounds=[term]),), dic)
