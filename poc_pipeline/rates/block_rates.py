"""The rates that follow from a month's components under the 2020 rules."""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pandas as pd

from poc_pipeline.errors import PocError
from poc_pipeline.money import PAISE_PER_RUPEE, exact, round_half_up
from poc_pipeline.periods import Period
from poc_pipeline.rates.components import SHARE_DECIMALS
from poc_pipeline.rates.sharing_rules import block_rate_paise
from poc_pipeline.registers.parties import WITHDRAWAL, Parties
from poc_pipeline.working.terms import Hop, Term, by_dic, files, name_of, parameters, total
from poc_pipeline.working.wording import BLOCK_RATE_UNIT, MW, PAISE, RATE_UNIT, figure

SHORT_TERM = "short_term"
DEVIATION = "deviation"
USES = {SHORT_TERM: "T-GNA rate", DEVIATION: "Deviation rate"}


class Area(NamedTuple):
    """A state, a region or India, with its drawers' charges before waivers, and their MW."""

    name: str
    charges: Term
    mw: float


class Areas:
    def __init__(self, charged_paise: Mapping[str, int], sharers: pd.DataFrame, parties: Parties) -> None:
        drawers = sharers[sharers["side"] == WITHDRAWAL]
        mw = (drawers if len(drawers) else sharers).groupby("dic")["mw"].sum()
        if mw.empty:
            raise PocError("No DIC has any MW in this month to share the charges by. Check the contracts.")
        self._parties = parties
        self._mw = mw.to_dict()
        self._charged_paise = charged_paise
        payers = parties.dics.loc[mw.index]
        self._states = dict(self._grouped(payers["home_state"]))
        self._regions = dict(self._grouped(payers["region"]))
        self._india = self._area("India", list(mw.index))

    def of_dics(self) -> dict[str, Area]:
        """Each DIC's state, with all drawers located in it; with no MW there, its region or India."""
        return {
            dic.dic: self._states.get(dic.home_state) or self.of_region(dic.region)
            for dic in self._parties.dics.itertuples()
        }

    def of_region(self, region: str) -> Area:
        return self._regions.get(region, self._india)

    def _grouped(self, area_of: pd.Series) -> Iterator[tuple[str, Area]]:
        for name, dics in area_of.groupby(area_of).groups.items():
            yield name, self._area(name, list(dics))

    def _area(self, name: str, dics: list[str]) -> Area:
        parts = by_dic({dic: self._charged_paise.get(dic, 0) for dic in dics}, PAISE)
        charges = total("charges", f"The charges of the drawers in {name}, before waivers", parts)
        charges.grounds = [
            files("registers/assets", "The assets", Hop("asset_charges")),
            files("registers/contracts", "The contracts"),
        ]
        return Area(name, charges, np.round(np.sum([self._mw[dic] for dic in dics]), SHARE_DECIMALS))


def block_rates(
    area_of: Mapping[str, Area], month: Period, factors: Mapping[str, float]
) -> tuple[pd.DataFrame, dict[str, Term]]:
    """Each DIC's rates for one MW in one block, and their working. There is a factor for each of USES."""
    rows = []
    working = {}
    for dic, area in area_of.items():
        rows.append({"dic": dic, "area": area.name, "charges_paise": area.charges.whole, "mw": area.mw})
        per_block = (
            f"{figure(area.charges.whole, PAISE)} ÷ {figure(area.mw, MW)} ÷ {month.block_count:,} blocks"
        )
        for use, factor in factors.items():
            paise = rows[-1][f"{use}_rate_paise"] = block_rate_paise(
                area.charges.whole, area.mw, month, factor
            )
            working[name_of(use, dic)] = Term(
                "rate",
                USES[use],
                paise / PAISE_PER_RUPEE,
                BLOCK_RATE_UNIT,
                f"{factor:g} × {per_block}",
                grounds=[area.charges, parameters(f"components.{use}_factor")],
            )
    return pd.DataFrame(rows), working


def monthly_rate(area: Area) -> Term:
    """The mean charge for one MW, in whole rupees."""
    rate_rs = round_half_up(Fraction(area.charges.whole, PAISE_PER_RUPEE) / exact(area.mw))
    return Term(
        "rate", "Rate", rate_rs, RATE_UNIT, "the drawers' charges over their MW", grounds=[area.charges]
    )
