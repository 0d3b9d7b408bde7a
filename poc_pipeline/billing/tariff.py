"""Stored rates, looked up as a bill needs them. Each comes as a term that links to its working."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import pandas as pd

from poc_pipeline.billing.lines import BlockRate, Columns, Line, monthly_line
from poc_pipeline.billing.rows import BillableMw
from poc_pipeline.money import PAISE_PER_RUPEE
from poc_pipeline.rates.pool import POC
from poc_pipeline.rates.zonal import RATE, SHORT_TERM, SLABBED, mean_rate, with_term_names
from poc_pipeline.registers.parties import WITHDRAWAL, Parties
from poc_pipeline.working.terms import SLAB, Term, link, name_of
from poc_pipeline.working.wording import RATE_UNIT

Tables = Callable[[str], pd.DataFrame]


class NotifiedRates:
    """A quarter's, under the 2011 and 2015 rules."""

    def __init__(self, table: Tables, parties: Parties, blocks_per_month: int) -> None:
        self._dics = parties.dics
        self._blocks_per_month = blocks_per_month
        self._slabs = parties.renamed(with_term_names(table("rate_slabs"), SLABBED))
        self._short_term_slabs = parties.renamed(with_term_names(table("short_term_slabs"), SHORT_TERM))
        flat = table("flat_rates")
        flat = parties.renamed(flat.assign(term=list(map(name_of, flat["component"], flat["region"]))))
        self._slab = _linked(self._slabs, "zone", "side")
        self._short_term = _linked(self._short_term_slabs, "zone", "side")
        self._flat = _linked(flat, "component", "region")

    def lines(self, quantities: pd.DataFrame) -> Iterator[Line]:
        """Rows of billable MW, each at its rate. A flat rate with no pool behind it makes no line."""
        for row in quantities.itertuples():
            rate = self.rate(row)
            if rate.value or row.zone:
                place = Columns(side=row.side, zone=row.zone, region=row.region, subject=row.subject)
                yield monthly_line(row.dic, row.working, rate, **place)

    def rate(self, quantity: BillableMw) -> Term:
        if quantity.component != POC:
            return self._flat.get((quantity.component, quantity.region)) or Term("rate", value=0)
        if slab := self._slab.get((quantity.zone, quantity.side)):
            return slab
        rate = self._short_term_rate(quantity.zone, quantity.region, quantity.side)
        label = f"Rate of {quantity.zone}, {quantity.side}"
        detail = "the zone had no MW when the rates were set, so it pays its short-term rate"
        return Term("rate", label, rate.value, RATE_UNIT, detail, grounds=[rate], effect=SLAB)

    def block_rate(self, dic: str, side: str, use: str) -> BlockRate:
        """One rate serves every `use`."""
        rate = self._short_term_rate(self._dics.at[dic, "zone"], self._dics.at[dic, "region"], side)
        return BlockRate(rate, self._blocks_per_month)

    def regional_rate(self, region: str) -> Term:
        """The mean for withdrawal."""
        return replace(mean_rate(self._slabs, region, WITHDRAWAL), effect=SLAB)

    def _short_term_rate(self, zone: str, region: str, side: str) -> Term:
        return self._short_term.get((zone, side)) or mean_rate(self._short_term_slabs, region, side)


def _linked(rates: pd.DataFrame, first: str, second: str) -> dict[tuple[str, str], Term]:
    rows = zip(rates[first], rates[second], rates["term"], rates[RATE], strict=True)
    return {(one, other): link("rate_slabs", name, int(rate_rs), SLAB) for one, other, name, rate_rs in rows}


class MonthlyRates:
    """Those that follow from a month's own components, under the 2020 rules."""

    def __init__(self, table: Tables) -> None:
        self._block_rates = table("block_rates").set_index("dic")
        self._regional_rs = table("regional_rates").set_index("region")[RATE]

    def block_rate(self, dic: str, side: str, use: str) -> BlockRate:
        """`use` is short_term or deviation. One rate serves both sides."""
        rate_rs = self._block_rates.at[dic, f"{use}_rate_paise"] / PAISE_PER_RUPEE
        return BlockRate(link("component_charges", name_of(use, dic), rate_rs))

    def regional_rate(self, region: str) -> Term:
        return link("component_charges", name_of("regional", region), int(self._regional_rs[region]), SLAB)
