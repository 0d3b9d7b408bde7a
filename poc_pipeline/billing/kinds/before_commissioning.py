"""All that a generator draws or injects before its commissioning and its LTA, at the short-term rate."""

from collections.abc import Iterator

from poc_pipeline.billing.causes import POOL, Cause
from poc_pipeline.billing.deviations import BEFORE_COMMISSIONING
from poc_pipeline.billing.kind import charge
from poc_pipeline.billing.lines import Line
from poc_pipeline.billing.metered import METERED, metered_lines
from poc_pipeline.billing.month import Month
from poc_pipeline.registers.parties import INJECTION, WITHDRAWAL

_CREDIT = Cause(
    "start_up", "Start-up power", "Start-up and infirm power, as a credit to a later pool", 90, POOL
)
_COMMON = {
    "topic": "start-up and infirm power",
    "basis": "source",
    "basis_in_2020": "unconfirmed",
    "credited_as": _CREDIT,
    **METERED,
}


@charge("Start-up power", rank=30, **_COMMON)
def start_up_power(month: Month) -> Iterator[Line]:
    return metered_lines(month, BEFORE_COMMISSIONING[WITHDRAWAL], "Metered withdrawal")


@charge("Infirm power", rank=40, **_COMMON)
def infirm_power(month: Month) -> Iterator[Line]:
    return metered_lines(month, BEFORE_COMMISSIONING[INJECTION], "Metered injection")
