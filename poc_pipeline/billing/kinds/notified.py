"""MW at a quarter's notified rates: the PoC charge, reliability support and the HVDC charge."""

from collections.abc import Iterator

from poc_pipeline.billing.kind import charge
from poc_pipeline.billing.lines import Line
from poc_pipeline.billing.month import Month
from poc_pipeline.rates.pool import HVDC, POC, RELIABILITY
from poc_pipeline.rules.families import QUARTERLY_RULES
from poc_pipeline.working.terms import OWN_MW

_COMMON = {"part": 1, "basis": "source", "rule_sets": QUARTERLY_RULES}


@charge("PoC charge", rank=10, topic="slab rates", effect=OWN_MW, by_usage=True, **_COMMON)
def poc(month: Month) -> Iterator[Line]:
    return _at_rates(month, POC)


@charge("Reliability support", rank=20, topic="reliability support charge", **_COMMON)
def reliability(month: Month) -> Iterator[Line]:
    return _at_rates(month, RELIABILITY)


@charge("HVDC charge", rank=30, topic="HVDC charge", **_COMMON)
def hvdc(month: Month) -> Iterator[Line]:
    return _at_rates(month, HVDC)


def _at_rates(month: Month, pool: str) -> Iterator[Line]:
    return month.notified_rates.lines(month.billed_mw[month.billed_mw["component"] == pool])
