"""A generator that is not commissioned pays on its LTA, at the target region's mean rate for withdrawal."""

from collections.abc import Iterator

from poc_pipeline.billing.causes import Cause
from poc_pipeline.billing.kind import charge
from poc_pipeline.billing.lines import Line, monthly_line
from poc_pipeline.billing.month import Month
from poc_pipeline.outputs.display import day_text
from poc_pipeline.rates.access import MW_DECIMALS
from poc_pipeline.rates.register_terms import contracts_by
from poc_pipeline.registers.parties import WITHDRAWAL
from poc_pipeline.working.terms import OWN_MW, Term, cite
from poc_pipeline.working.wording import MW


@charge(
    "Access of a late generator",
    part=1,
    rank=60,
    topic="delayed generators",
    basis="source",
    credited_as=Cause("late_generator", "Late generator", "Late generators' payments, as a credit", 70),
    effect=OWN_MW,
)
def late_generator(month: Month) -> Iterator[Line]:
    held = month.rated_access.held
    keys = ["seller", "target_region"]
    contracts = contracts_by(held, keys, "late_mw")
    late_mw = held.groupby(keys)["late_mw"].sum().round(MW_DECIMALS)
    for (dic, region), mw in late_mw[late_mw > 0].items():
        listed = month.parties.dics.loc[dic]
        quantity = Term(
            "quantity",
            "Operational LTA, for the days before commissioning",
            mw,
            MW,
            f"it is commissioned on {day_text(listed.commissioned_on)}",
            cite(listed),
            parts=contracts[dic, region],
            effect=OWN_MW,
        )
        yield monthly_line(dic, quantity, month.rates.regional_rate(region), side=WITHDRAWAL, region=region)
