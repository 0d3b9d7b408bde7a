"""The short-term and deviation rates that follow from a statement."""

from collections import defaultdict
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

import pandas as pd

from poc_pipeline.money import PAISE_PER_RUPEE
from poc_pipeline.rates.sharing_rules import SHARING, block_rate_paise
from poc_pipeline.rules.book import RuleBook
from poc_pipeline.statements.model import Row, Statement, sum_paise
from poc_pipeline.statements.roster import Roster
from poc_pipeline.statements.shares import Shares

RATES = ("short_term", "deviation")


class StateCharges(NamedTuple):
    """The six components and the MW of a state, with every drawer located in it."""

    paise: int
    mw: Fraction


def rows_by_state(statement: Statement, roster: Roster) -> dict[str, list[Row]]:
    """Each state's rows, with those of the drawers that count in its rate."""
    rows: dict[str, list[Row]] = defaultdict(list)
    state_of = roster.states(statement)
    for row in statement.rows:
        if row.dic in state_of:
            rows[state_of[row.dic]].append(row)
    return dict(rows)


def state_charges(statement: Statement, roster: Roster) -> dict[str, StateCharges]:
    """As published, odd figures and all, for the states that have MW."""
    shares = Shares(statement)
    return {
        state: StateCharges(sum_paise(rows, SHARING), mw)
        for state, rows in rows_by_state(statement, roster).items()
        if (mw := shares.sum_mw(rows))
    }


def rate_factors(statement: Statement) -> Mapping[str, float]:
    """For each of `RATES`, the multiple that held in the month of use."""
    return {
        name: RuleBook().value(f"components.{name}_factor", statement.month_of_use.start) for name in RATES
    }


def rates_table(roster: Roster) -> pd.DataFrame:
    rows = []
    for statement in roster.statements:
        month = statement.month_of_use
        factors = rate_factors(statement)
        for state, (paise, mw) in state_charges(statement, roster).items():
            rates_rs = [block_rate_paise(paise, mw, month, factors[name]) / PAISE_PER_RUPEE for name in RATES]
            rows.append((statement.billing_month.label, state, *rates_rs, month.label, paise, float(mw)))
    rate_columns = [f"{name}_rs_per_mw_block" for name in RATES]
    return pd.DataFrame(
        rows, columns=["billing_month", "state", *rate_columns, "month_of_use", "charges_paise", "mw"]
    )
