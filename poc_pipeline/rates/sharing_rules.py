"""The plain rules of the 2020 regulations, which our own bills and the check of a statement both apply."""

from datetime import date
from fractions import Fraction
from typing import NamedTuple

from poc_pipeline.money import Number, exact, round_half_up
from poc_pipeline.periods import Period

BILLING_LAG_MONTHS = 2
FIRST_MONTH_OF_FINANCIAL_YEAR = 4


class Sharing(NamedTuple):
    """A component is shared by the MW in one `area`: a region, a state or a zone. Blank is all India."""

    area: str
    drawers_only: bool = False


SHARING = {
    "nc_re": Sharing(""),
    "nc_hvdc": Sharing(""),
    "rc": Sharing("region"),
    "tc": Sharing("state", drawers_only=True),
    "ac_ubc": Sharing("zone", drawers_only=True),
    "ac_bc": Sharing(""),
}


def component_name(component: str) -> str:
    """`nc_re` as NC-RE."""
    return component.upper().replace("_", "-")


def billing_month(month_of_use: Period) -> Period:
    return month_of_use.shifted(BILLING_LAG_MONTHS)


def month_of_use(billed_in: Period) -> Period:
    return billed_in.shifted(-BILLING_LAG_MONTHS)


def days_in_financial_year(month: Period) -> int:
    first_year = month.start.year - (month.start.month < FIRST_MONTH_OF_FINANCIAL_YEAR)
    first_day = date(first_year, FIRST_MONTH_OF_FINANCIAL_YEAR, 1)
    return (first_day.replace(year=first_year + 1) - first_day).days


def block_rate_paise(charges_paise: int, mw: Number, month: Period, factor: Number) -> int:
    """A multiple of a state's six components, before waivers, for one MW in one block of a month of use."""
    return round_half_up(Fraction(charges_paise) / exact(mw) / month.block_count * exact(factor))
