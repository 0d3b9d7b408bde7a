"""The balance of an HVDC link under contract falls on the DICs other than its holder.

That balance is in the pools behind the notified rates, which the holder pays like anyone else. So the holder
gets back its part of it, and the others make that up in proportion to their own parts.
"""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from poc_pipeline.billing.kind import charge
from poc_pipeline.billing.kinds.notified import poc, reliability
from poc_pipeline.billing.lines import Line, share_line
from poc_pipeline.billing.month import Month
from poc_pipeline.billing.payers import spared_holders
from poc_pipeline.money import PAISE_PER_RUPEE, split_paise
from poc_pipeline.rates import pool
from poc_pipeline.rates.register_terms import asset_name
from poc_pipeline.rules.families import QUARTERLY_RULES
from poc_pipeline.working.terms import Term, link, parameters, total
from poc_pipeline.working.wording import PAISE, RS, figure

_RULES = ("pool.reliability_pct", "pool.hvdc_balance_spares_holder")


class _Carrier(NamedTuple):
    """A charge whose rate carries a part of a link's balance, and what each DIC is billed for it."""

    title: str
    balance: Term
    billed_paise: dict[str, int]

    def parts(self) -> dict[str, Term]:
        """What each DIC pays of the balance through this charge."""
        everyone = figure(sum(self.billed_paise.values()), PAISE)
        return {
            dic: Term(
                "share",
                f"Through its {self.title}",
                paise,
                PAISE,
                f"{figure(self.balance.whole, PAISE)} × {figure(self.billed_paise[dic], PAISE)} ÷ {everyone}",
                grounds=[self.balance],
            )
            for dic, paise in split_paise(self.balance.whole, self.billed_paise).items()
        }


@charge(
    "Balance of an HVDC contract",
    part=1,
    rank=45,
    topic="HVDC charge",
    basis="source",
    rule_sets=QUARTERLY_RULES,
)
def hvdc_balance(month: Month) -> Iterator[Line]:
    assets = month.table("asset_charges")
    links = assets[spared_holders(month, assets, month.period) != ""]
    if links.empty:
        return
    billed_paise: dict[str, Counter[str]] = {pool.POC: Counter(), pool.RELIABILITY: Counter()}
    for kind in (poc, reliability):
        for line in kind.lines(month):
            billed_paise[kind.component][line.dic] += line.amount_paise
    for row, asset in enumerate(links.itertuples()):
        carriers = list(_carriers(month, links.iloc[[row]], billed_paise))
        yield from _moved(asset.asset, asset.billed_to, carriers)


def _carriers(month: Month, asset: pd.DataFrame, billed_paise: dict[str, Counter[str]]) -> Iterator[_Carrier]:
    name = asset["asset"].item()
    detail = f"of the {figure(asset['pooled_paise'].item(), PAISE)} that its holder's contract leaves"
    grounds = [link("asset_charges", asset_name(name)), parameters(*_RULES)]
    titles = {pool.POC: "PoC charge", pool.RELIABILITY: "reliability support"}
    in_ac_pool = asset.assign(pool=pool.AC, region="")
    for row in pool.pools(in_ac_pool, month.parameter("pool.reliability_pct"), 0).itertuples():
        # Unary plus leaves out those who are billed nothing.
        if row.pool_paise and (payers := +billed_paise[row.component]):
            label = f"The balance of {name} in the {titles[row.component]}"
            balance = Term("pool", label, row.pool_paise, PAISE, detail, grounds=grounds)
            yield _Carrier(titles[row.component], balance, dict(payers))


def _moved(asset: str, holder: str, carriers: list[_Carrier]) -> Iterator[Line]:
    parts = [carrier.parts() for carrier in carriers]
    borne = {
        dic: total("quantity", "Its part of the balance", [each[dic] for each in parts if dic in each])
        for dic in sorted(set().union(*parts))
    }
    relief = borne.pop(holder, None)
    others_paise = {dic: term.whole for dic, term in borne.items()}
    if relief is None or not sum(others_paise.values()):
        return
    relief.label = f"What the rates put on {holder}"
    for carrier, own in zip(carriers, parts, strict=True):
        if holder in own and own[holder].whole:
            yield share_line(
                holder,
                -own[holder].whole,
                pool_paise=-carrier.balance.whole,
                quantity=carrier.billed_paise[holder] / PAISE_PER_RUPEE,
                total_quantity=sum(carrier.billed_paise.values()) / PAISE_PER_RUPEE,
                quantity_unit=RS,
                subject=f"{asset}, in the {carrier.title}",
                grounds=[carrier.balance],
            )
    for dic, paise in split_paise(relief.whole, others_paise).items():
        if paise:
            yield share_line(
                dic,
                paise,
                pool_paise=relief.whole,
                quantity=others_paise[dic] / PAISE_PER_RUPEE,
                total_quantity=sum(others_paise.values()) / PAISE_PER_RUPEE,
                quantity_unit=RS,
                subject=asset,
                grounds=[relief, borne[dic]],
            )
