"""Medium-term access that the quarter's rates did not know of, at those rates."""

from collections.abc import Iterator

from poc_pipeline.billing.causes import Cause
from poc_pipeline.billing.kind import charge
from poc_pipeline.billing.lines import Line
from poc_pipeline.billing.month import Month
from poc_pipeline.rates.quantities import added_mw
from poc_pipeline.rules.families import QUARTERLY_RULES
from poc_pipeline.working.terms import OWN_MW


@charge(
    "Medium-term access added after the rates",
    part=2,
    rank=10,
    topic="billing, second part",
    basis="unconfirmed",
    rule_sets=QUARTERLY_RULES,
    credited_as=Cause("medium_term", "Medium term", "Part 2, as a credit", 50),
    effect=OWN_MW,
    by_usage=True,
)
def medium_term(month: Month) -> Iterator[Line]:
    return month.notified_rates.lines(added_mw(month.added_access, month.parameter("rates.billed_mw")))
