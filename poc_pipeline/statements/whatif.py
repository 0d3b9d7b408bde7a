"""What a DIC would have paid with other MW, and the MW that would have cost it least."""

import math
from collections import defaultdict
from fractions import Fraction
from functools import cache

import numpy as np
import pandas as pd

from poc_pipeline.errors import PocError
from poc_pipeline.money import exact, round_half_up
from poc_pipeline.rates.access import MW_DECIMALS
from poc_pipeline.rates.sharing_rules import SHARING, block_rate_paise
from poc_pipeline.statements.block_rates import rate_factors, rows_by_state
from poc_pipeline.statements.model import CHARGES, SHARED_BY_MW, Row, Statement, sum_paise, to_whole_rupees
from poc_pipeline.statements.roster import Roster
from poc_pipeline.statements.shares import Shares
from poc_pipeline.tabular.rows import quoted

DEVIATION = "deviation"


class WhatIf:
    """One DIC's MW change. The pools, everyone else's MW, AC-UBC, TC and bilateral charges are held.

    `drawal_mw`, if given, is each block's metered drawal beyond any short-term access.
    """

    def __init__(self, statement: Statement, roster: Roster, dic: str, drawal_mw: np.ndarray | None) -> None:
        self._statement = statement
        self._shares = Shares(statement)
        self._dic = dic
        self._own_rows = statement.rows_of(dic)
        state = roster.states(statement).get(dic)
        self._state_rows = rows_by_state(statement, roster)[state] if state else self._own_rows
        self._drawal_mw = drawal_mw
        self._factor = rate_factors(statement)[DEVIATION]
        self.present_mw = self._shares.sum_mw(self._own_rows)

    def table(self, mw: Fraction) -> pd.DataFrame:
        """component, before_paise and after_paise; and with a drawal, the least-cost MW and charges."""
        cases = {"before_paise": self.present_mw, "after_paise": mw}
        if self._drawal_mw is not None:
            cases["least_cost_paise"] = Fraction(self.least_cost_mw())
        table = pd.DataFrame({column: self.charges_paise(case_mw) for column, case_mw in cases.items()})
        if self._drawal_mw is not None:
            table["least_cost_mw"] = int(cases["least_cost_paise"])
        return table.rename_axis("component").reset_index()

    def charges_paise(self, mw: Fraction) -> dict[str, int]:
        charges = self._first_bill_paise(self._own_rows, mw)
        return charges if self._drawal_mw is None else charges | {DEVIATION: self._deviation_paise(mw)}

    def least_cost_mw(self) -> int:
        """The whole MW at which the first bill and deviation together cost least.

        More MW never lower the first bill, nor raise deviation. So no MW in a span can cost less than the
        first bill at its start with the deviation at its end, and most spans are ruled out unopened.
        """
        assert self._drawal_mw is not None
        first_bill = cache(lambda mw: sum(self._first_bill_paise(self._own_rows, Fraction(mw)).values()))
        deviation = cache(lambda mw: self._deviation_paise(Fraction(mw)))
        best = max(math.ceil(self._drawal_mw.max()), 1)
        spans = [(1, best)]
        while spans:
            low, high = spans.pop()
            if low <= high and first_bill(low) + deviation(high) < first_bill(best) + deviation(best):
                middle = (low + high) // 2
                best = min(best, middle, key=lambda mw: first_bill(mw) + deviation(mw))
                spans += [(low, middle - 1), (middle + 1, high)]
        return best

    def _added_mw(self, mw: Fraction) -> dict[Row, Fraction]:
        """A DIC that stands in two regions keeps its proportions."""
        if not self.present_mw:
            return {self._own_rows[0]: mw}
        return {row: self._shares.mw[row] * (mw / self.present_mw - 1) for row in self._own_rows}

    def _first_bill_paise(self, rows: list[Row], mw: Fraction) -> dict[str, int]:
        """These rows' charges, if the DIC had these MW."""
        charges = {name: sum_paise(rows, [name]) for name in CHARGES}
        if mw == self.present_mw:
            return charges
        added_mw = self._added_mw(mw)
        for name in SHARED_BY_MW:
            added_in: dict[str, Fraction] = defaultdict(Fraction)
            for row, row_mw in added_mw.items():
                added_in[row.area(name)] += row_mw
            paise = Fraction(0)
            for row in rows:
                pool = self._shares.pool(name, row.area(name))
                if row_mw := self._shares.mw[row] + added_mw.get(row, 0):
                    paise += pool.paise * row_mw / (pool.mw + added_in[row.area(name)])
            charges[name] = to_whole_rupees(paise)
        return charges

    def _deviation_paise(self, mw: Fraction) -> int:
        """At the rate that its state would then have had."""
        assert self._drawal_mw is not None
        state_mw = self._shares.sum_mw(self._state_rows) - self.present_mw + mw
        if not state_mw:
            raise PocError(
                f"With no MW, {quoted(self._dic)} has no deviation rate of its own. Give it some, "
                "or name its state as located_in with --dics."
            )
        charges = self._first_bill_paise(self._state_rows, mw)
        six_paise = sum(charges[name] for name in SHARING)
        rate_paise = block_rate_paise(six_paise, state_mw, self._statement.month_of_use, self._factor)
        excess_mw = (self._drawal_mw - float(mw)).round(MW_DECIMALS).clip(min=0)
        return round_half_up(rate_paise * exact(excess_mw.sum().round(MW_DECIMALS)))
