"""Why a DIC's total moved between two statements."""

import logging
from fractions import Fraction
from typing import NamedTuple

import pandas as pd

from poc_pipeline.errors import did_you_mean
from poc_pipeline.money import indian_grouping
from poc_pipeline.statements.model import BILATERAL, SHARED_BY_MW, Row, Statement, sum_paise, to_whole_rupees
from poc_pipeline.statements.shares import Shares, by_area
from poc_pipeline.tabular.rows import quoted

# Charges that are the DIC's own, and so have one effect each.
_OWN_CHARGES = {
    "network_usage": ("ac_ubc", "AC-UBC, for the lines that its drawal uses"),
    "transformers": ("tc", "TC, for the transformers that serve it"),
    "bilateral": (BILATERAL, "Assets billed to it alone"),
}


class Effect(NamedTuple):
    effect: str
    amount_paise: int
    cause: str


def effects(before: Statement, after: Statement, dic: str) -> list[Effect]:
    """Each changes one thing more than the last, in whole rupees. They add up to the change exactly."""
    old_rows = before.rows_of(dic)
    new_rows = after.rows_of(dic)
    old_shares = Shares(before)
    new_shares = Shares(after)
    stretch = Fraction(after.month_of_use.day_count, before.month_of_use.day_count) - 1

    def days_paise(*components: str) -> int:
        return to_whole_rupees(sum_paise(old_rows, components) * stretch)

    def other_paise(*components: str) -> int:
        return sum_paise(new_rows, components) - sum_paise(old_rows, components) - days_paise(*components)

    own_mw_paise, sharing_mw_paise = _mw_effects_paise(old_shares, old_rows, new_shares, new_rows)
    days = [
        f"{month.day_count} days in {month.start:%B %Y}"
        for month in (before.month_of_use, after.month_of_use)
    ]
    return [
        Effect(
            "days",
            days_paise(*SHARED_BY_MW) + sum(days_paise(name) for name, _ in _OWN_CHARGES.values()),
            f"The month of use: {days[0]}, then {days[1]}",
        ),
        Effect(
            "pools",
            other_paise(*SHARED_BY_MW) - own_mw_paise - sharing_mw_paise,
            "What AC-BC, NC-RE, NC-HVDC and RC cost for each day",
        ),
        Effect(
            "own_mw",
            own_mw_paise,
            f"Its own MW: {_change(old_shares.sum_mw(old_rows), new_shares.sum_mw(new_rows))}",
        ),
        Effect(
            "sharing_mw",
            sharing_mw_paise,
            f"All India's MW: {_change(old_shares.sum_mw(before.rows), new_shares.sum_mw(after.rows))}",
        ),
        *(Effect(effect, other_paise(name), cause) for effect, (name, cause) in _OWN_CHARGES.items()),
    ]


def effects_table(before: Statement, after: Statement, dic: str) -> pd.DataFrame:
    """Why a DIC's charges moved between two statements, as effects that add up to the change."""
    for statement, other in ((before, after), (after, before)):
        if not statement.rows_of(dic):
            spellings = {row.dic for row in statement.rows} - {row.dic for row in other.rows}
            logging.getLogger(__name__).warning(
                "%s is not in the statement of %s, and counts as paying nothing then.%s "
                "If it has another name there, give that as an alias with --dics.",
                quoted(dic),
                statement.billing_month.label,
                did_you_mean(dic, spellings),
            )
    return pd.DataFrame(effects(before, after, dic))


def _mw_effects_paise(old: Shares, old_rows: list[Row], new: Shares, new_rows: list[Row]) -> tuple[int, int]:
    """A charge is pool × own MW / sharing MW. With the new pools in place, the own MW change first."""
    own_paise = Fraction(0)
    sharing_paise = Fraction(0)
    for component in SHARED_BY_MW:
        old_in = by_area(old_rows, component)
        new_in = by_area(new_rows, component)
        for area in {*old_in, *new_in}:
            old_mw = old.sum_mw(old_in.get(area, []))
            new_mw = new.sum_mw(new_in.get(area, []))
            pool = new.pool(component, area)
            if pool.mw:
                rate_on_old_mw = pool.paise / (old.pool(component, area).mw or pool.mw)
                own_paise += rate_on_old_mw * (new_mw - old_mw)
                sharing_paise += (pool.paise / pool.mw - rate_on_old_mw) * new_mw
    return to_whole_rupees(own_paise), to_whole_rupees(sharing_paise)


def _change(old_mw: Fraction, new_mw: Fraction) -> str:
    return f"{indian_grouping(old_mw, 1)}, then {indian_grouping(new_mw, 1)}"
