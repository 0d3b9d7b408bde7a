"""A season's charge on chargeable capacity, month by month (CERC approach paper of 2009, V)."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from poc_pipeline.money import round_half_up, split_paise
from poc_pipeline.registers.names import Names
from poc_pipeline.registers.parties import SIDES
from poc_pipeline.scenarios.seasons import HOURLY_RATE, HOURS_A_DAY, SCENARIO_HOURS, SEASON_MONTHS
from poc_pipeline.tabular.model import Column, Kind, Register
from poc_pipeline.tabular.rows import row_error

CHARGEABLE = Register(
    "chargeable_capacity",
    "Each customer's forecast for a season, from the month in which it is made, and what was then metered.",
    (
        Column("customer", Kind.TEXT, "Blank means the zone as a whole.", required=False),
        Column("zone", Kind.TEXT, "As in the study."),
        Column("side", Kind.TEXT, "Whether it injects or withdraws.", choices=SIDES),
        Column("month", Kind.MONTH, "A month of the season."),
        Column("period", Kind.TEXT, "Blank means both.", required=False, choices=tuple(HOURS_A_DAY)),
        Column("forecast_mw", Kind.NUMBER, "The capacity declared.", required=False, minimum=0, maximum=1e7),
        Column("actual_mw", Kind.NUMBER, "The month's highest.", required=False, minimum=0, maximum=1e7),
    ),
    key=("customer", "zone", "side", "month", "period"),
)

_ACCOUNT = ["customer", "zone", "side", "scenario"]
_COLUMNS = [*_ACCOUNT, "month", "chargeable_mw", HOURLY_RATE, "season_paise", "amount_paise"]


def monthly_charges(rows: pd.DataFrame, rates: pd.DataFrame) -> pd.DataFrame:
    """Each month bills an even part of what is left of the season's charge.

    The chargeable MW are the highest forecast or metered so far in the season, and count for all of it.
    """
    zones = Names("zone", "the study", rates["zone"]).resolve(rows, "zone")
    rows = rows.assign(zone=zones, mw=rows[["forecast_mw", "actual_mw"]].max(axis=1))
    rate_of = rates.set_index(["zone", "side", "scenario"])[HOURLY_RATE].dropna().to_dict()
    accounts: dict[tuple[Any, ...], dict[pd.Period, float]] = {}
    for row in rows.itertuples():
        if pd.isna(row.mw):
            raise row_error(row, "the row has no MW. Give forecast_mw or actual_mw.")
        month = pd.Period(row.month, "M")
        season = next(season for season, months in SEASON_MONTHS.items() if month.month in months)
        for period in [row.period] if row.period else HOURS_A_DAY:
            scenario, first = f"{season}-{period}", month - SEASON_MONTHS[season].index(month.month)
            if (row.zone, row.side, scenario) not in rate_of:
                problem = f"{row.zone} has no {row.side} that pays in {scenario}, so no rate. Check the side."
                raise row_error(row, problem)
            mw = accounts.setdefault((row.customer or row.zone, row.zone, row.side, scenario, first), {})
            mw[month] = max(mw.get(month, 0.0), row.mw)
    bills = [
        (*account, *bill)
        for (*account, first), mw in accounts.items()
        for bill in _season(first, mw, rate_of[tuple(account[1:])], SCENARIO_HOURS[account[-1]])
    ]
    return pd.DataFrame(bills, columns=_COLUMNS)


def _season(
    first: pd.Period, mw: dict[pd.Period, float], rate: float, hours: int
) -> Iterator[tuple[Any, ...]]:
    months = pd.period_range(first, periods=len(SEASON_MONTHS["summer"]))
    chargeable_mw, billed_paise = 0.0, 0
    for passed, month in enumerate(months):
        chargeable_mw = max(chargeable_mw, mw.get(month, 0.0))
        season_paise = round_half_up(rate * chargeable_mw * 1000 * hours)
        amount_paise = split_paise(season_paise - billed_paise, dict.fromkeys(months[passed:], 1))[month]
        billed_paise += amount_paise
        yield str(month), chargeable_mw, rate, season_paise, amount_paise
