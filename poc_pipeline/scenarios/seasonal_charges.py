"""A season's charge on chargeable capacity, month by month (CERC approach paper of 2009, V.2)."""

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import pandas as pd

from poc_pipeline.money import round_half_up, split_paise
from poc_pipeline.registers.names import Names
from poc_pipeline.registers.parties import SIDES, WITHDRAWAL
from poc_pipeline.scenarios.seasons import HOURLY_RATE, HOURS_A_DAY, SCENARIO_HOURS, SEASON_MONTHS
from poc_pipeline.tabular.model import Column, Kind, Register
from poc_pipeline.tabular.rows import row_error
from poc_pipeline.tabular.validity import refuse_blank, refuse_rows


def _amount(name: str, description: str, maximum: float = 1e7) -> Column:
    return Column(name, Kind.NUMBER, description, required=False, minimum=0, maximum=maximum)


CHARGEABLE = Register(
    "chargeable_capacity",
    "Each customer's forecast for a season, from the month in which it is made, and what was then metered.",
    (
        Column("customer", Kind.TEXT, "Blank means the zone as a whole.", required=False),
        Column("zone", Kind.TEXT, "As in the study."),
        Column("side", Kind.TEXT, "Whether it injects or withdraws.", choices=SIDES),
        Column("month", Kind.MONTH, "A month of the season."),
        Column("period", Kind.TEXT, "Blank means both.", required=False, choices=tuple(HOURS_A_DAY)),
        _amount("forecast_mw", "The capacity declared."),
        _amount("actual_mw", "The month's highest."),
        _amount("short_term_mw", "The whole level approved for the short term, the forecast included."),
        Column("short_term_days", Kind.INTEGER, "Its days. Blank is the whole month.", False, minimum=1),
        _amount("energy_mwh", "Generated or consumed, for the common charge.", maximum=1e10),
    ),
    key=("customer", "zone", "side", "month", "period"),
)
_KW_PER_MW = 1000


class _Account(NamedTuple):
    customer: str
    zone: str
    side: str
    season: str
    period: str
    first_month: pd.Period

    @property
    def scenario(self) -> str:
        return f"{self.season}-{self.period}"


class _Use(NamedTuple):
    """One row's figures for a month."""

    month: pd.Period
    declared_mw: float
    short_term_mw: float
    short_term_days: int


class _Bill(NamedTuple):
    month: str
    chargeable_mw: float
    rate_paise_per_kw_hour: float
    season_paise: int
    amount_paise: int
    short_term_paise: int


def season_of(month: pd.Period) -> tuple[str, pd.Period]:
    """The season that holds a month, and that season's first month."""
    season = next(season for season, months in SEASON_MONTHS.items() if month.month in months)
    return season, month - SEASON_MONTHS[season].index(month.month)


def with_customers(rows: pd.DataFrame, rates: pd.DataFrame) -> pd.DataFrame:
    """The rows with each zone spelt as in the study, and standing as the customer where none is named."""
    zones = Names("zone", "the study", rates["zone"]).resolve(rows, "zone")
    return rows.assign(zone=zones, customer=rows["customer"].where(rows["customer"] != "", zones))


def monthly_charges(rows: pd.DataFrame, rates: pd.DataFrame) -> pd.DataFrame:
    """Each month bills an even part of what is left of the season's charge, and its own short-term MW.

    The chargeable MW are the highest forecast or metered so far in the season, and count for all of it.
    """
    rate_of = rates.set_index(["zone", "side", "scenario"])[HOURLY_RATE].dropna().to_dict()
    uses: dict[_Account, list[_Use]] = defaultdict(list)
    for row in _checked(with_customers(rows, rates)).itertuples():
        month = pd.Period(row.month, "M")
        season, first_month = season_of(month)
        for period in [row.period] if row.period else HOURS_A_DAY:
            account = _Account(row.customer, row.zone, row.side, season, period, first_month)
            if (row.zone, row.side, account.scenario) not in rate_of:
                problem = f"{row.zone} has no {row.side} that pays in {account.scenario}, so no rate."
                raise row_error(row, f"{problem} Check the side.")
            uses[account].append(_Use(month, row.declared_mw, row.short_term_mw, row.short_term_days))
    bills = [
        (account.customer, account.zone, account.side, account.scenario, *bill)
        for account, own in uses.items()
        for bill in _season(account, own, rate_of[account.zone, account.side, account.scenario])
    ]
    return pd.DataFrame(bills, columns=["customer", "zone", "side", "scenario", *_Bill._fields])


def _checked(rows: pd.DataFrame) -> pd.DataFrame:
    """With `declared_mw`: the forecast, or what was metered if no short-term approval covers that."""
    figures = ["forecast_mw", "actual_mw", "short_term_mw", "energy_mwh"]
    refuse_rows(
        rows,
        rows[figures].isna().all(axis="columns"),
        lambda row: "the row has no MW. Give forecast_mw or actual_mw.",
    )
    refuse_blank(rows, "short_term_mw", rows["short_term_days"].notna(), "short_term_days is not")
    month_days = rows["month"].dt.days_in_month
    days = rows["short_term_days"].fillna(month_days).astype("int64")
    refuse_rows(
        rows, days > month_days, lambda row: "short_term_days is more than the month has. Correct it."
    )
    in_order = rows.assign(season=[season_of(pd.Period(month, "M")) for month in rows["month"]])
    in_order = in_order.sort_values("month").fillna({"forecast_mw": 0.0})
    forecast_mw = in_order.groupby(["customer", "zone", "side", "period", "season"])["forecast_mw"].cummax()
    refuse_rows(
        rows,
        rows["short_term_mw"] < forecast_mw.reindex(rows.index),
        lambda row: "short_term_mw is below the forecast. Give the whole level approved, not the addition.",
    )
    short_term_mw = rows["short_term_mw"].fillna(0.0)
    uncovered_mw = rows["actual_mw"].where(rows["actual_mw"] > short_term_mw, 0.0)
    declared_mw = rows["forecast_mw"].fillna(0.0).clip(lower=uncovered_mw)
    return rows.assign(declared_mw=declared_mw, short_term_mw=short_term_mw, short_term_days=days)


def _season(account: _Account, uses: list[_Use], rate: float) -> Iterator[_Bill]:
    months = pd.period_range(account.first_month, periods=len(SEASON_MONTHS[account.season]))
    billed_paise = 0
    for passed, month in enumerate(months):
        so_far = [use for use in uses if use.month <= month]
        chargeable_mw = max((use.declared_mw for use in so_far), default=0.0)
        if account.side == WITHDRAWAL:
            chargeable_mw = max(chargeable_mw, _held_over_a_month_mw(so_far))
        season_paise = round_half_up(rate * chargeable_mw * _KW_PER_MW * SCENARIO_HOURS[account.scenario])
        # MW that have since become chargeable are in the season's charge, so what was paid for them counts.
        short_term_paise = {
            each: _short_term_paise(so_far, each, chargeable_mw, rate * HOURS_A_DAY[account.period])
            for each in months
        }
        left_paise = season_paise + sum(short_term_paise.values()) - short_term_paise[month] - billed_paise
        amount_paise = split_paise(left_paise, dict.fromkeys(months[passed:], 1))[month]
        amount_paise += short_term_paise[month]
        billed_paise += amount_paise
        yield _Bill(str(month), chargeable_mw, rate, season_paise, amount_paise, short_term_paise[month])


def _short_term_paise(
    uses: list[_Use], month: pd.Period, chargeable_mw: float, paise_per_kw_day: float
) -> int:
    """For a month's approved MW above the chargeable ones, at the season's own rate."""
    mw_days = sum(
        max(use.short_term_mw - chargeable_mw, 0.0) * use.short_term_days
        for use in uses
        if use.month == month
    )
    return round_half_up(mw_days * _KW_PER_MW * paise_per_kw_day)


def _held_over_a_month_mw(uses: list[_Use]) -> float:
    """The highest short-term level that has been approved for more than a month in all."""
    months = Fraction(0)
    for use in sorted(uses, key=lambda use: use.short_term_mw, reverse=True):
        months += Fraction(use.short_term_days, use.month.days_in_month)
        if months > 1:
            return use.short_term_mw
    return 0.0
