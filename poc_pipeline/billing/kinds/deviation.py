"""Metered MW beyond a DIC's access. Within a band they pay the rate, and beyond it a multiple."""

from collections.abc import Iterator

from poc_pipeline.billing.causes import NEXT_MONTH, Cause
from poc_pipeline.billing.deviations import DEVIATION
from poc_pipeline.billing.kind import charge
from poc_pipeline.billing.lines import Line
from poc_pipeline.billing.metered import METERED, metered_lines
from poc_pipeline.billing.month import Month
from poc_pipeline.rates.access import MW_DECIMALS
from poc_pipeline.rules.families import QUARTERLY_RULES

_CREDIT = Cause("deviation", "Deviation", "Deviation charges, as a credit", 60, NEXT_MONTH)
_COMMON = {"topic": "billing, fourth part", "basis": "unconfirmed", "credited_as": _CREDIT, **METERED}


@charge("Deviation", rank=10, **_COMMON)
def deviation(month: Month) -> Iterator[Line]:
    return metered_lines(month, DEVIATION, "Metered MW beyond its access", _within_band(month))


@charge("Deviation beyond the band", rank=20, rule_sets=QUARTERLY_RULES, **_COMMON)
def deviation_surcharge(month: Month) -> Iterator[Line]:
    beyond_band = f"round(excess_mw - {_within_band(month)}, {MW_DECIMALS})"
    factor = month.parameter("deviation.surcharge_factor")
    return metered_lines(month, DEVIATION, "Metered MW beyond the band", beyond_band, factor)


def _within_band(month: Month) -> str:
    if month.rules not in QUARTERLY_RULES or month.parameter("deviation.surcharge_factor") == 1:
        return "excess_mw"
    return (
        f"min(excess_mw, round(approved_mw * {month.parameter('deviation.band_pct')} / 100, {MW_DECIMALS}))"
    )
