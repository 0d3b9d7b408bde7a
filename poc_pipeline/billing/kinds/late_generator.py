"""What a generator pays until it is commissioned: a rate on its LTA, or for the assets built for it."""

from collections.abc import Iterator

import pandas as pd

from poc_pipeline.billing.causes import Cause
from poc_pipeline.billing.kind import charge
from poc_pipeline.billing.lines import Line, monthly_line
from poc_pipeline.billing.month import Month
from poc_pipeline.money import rupees_text
from poc_pipeline.outputs.display import day_text
from poc_pipeline.rates.access import MW_DECIMALS
from poc_pipeline.rates.register_terms import asset_name, contracts_by
from poc_pipeline.registers.parties import WITHDRAWAL
from poc_pipeline.rules.families import MONTHLY_RULES
from poc_pipeline.working.terms import OWN_MW, Term, cite, link
from poc_pipeline.working.wording import MW


@charge(
    "Access of a late generator",
    part=1,
    rank=60,
    topic="delayed generators",
    is_bilateral=True,
    basis="source",
    basis_in_2020="unconfirmed",
    credited_as=Cause("late_generator", "Late generator", "Late generators' payments, as a credit", 70),
    effect=OWN_MW,
)
def late_generator(month: Month) -> Iterator[Line]:
    if month.rules in MONTHLY_RULES and month.parameter("costs.late_generator_pays"):
        return
    held = month.rated_access.held
    keys = ["seller", "target_region"]
    contracts = contracts_by(held, keys, "late_mw")
    late_mw = held.groupby(keys)["late_mw"].sum().round(MW_DECIMALS)
    for (dic, region), mw in late_mw[late_mw > 0].items():
        quantity = Term(
            "quantity",
            "Operational LTA, for the days before commissioning",
            mw,
            MW,
            parts=contracts[dic, region],
            effect=OWN_MW,
        )
        # Otherwise only a unit is late, and its contract says until when.
        if (listed := month.parties.dics.loc[dic]).commissioned_on > pd.Timestamp(month.period.start):
            quantity.detail = f"it is commissioned on {day_text(listed.commissioned_on)}"
            quantity.citation = cite(listed)
        yield monthly_line(dic, quantity, month.rates.regional_rate(region), side=WITHDRAWAL, region=region)


@charge(
    "Asset built for a late generator",
    part=1,
    rank=65,
    topic="delayed generators",
    is_bilateral=True,
    basis="reported",
    rule_sets=MONTHLY_RULES,
)
def late_generator_asset(month: Month) -> Iterator[Line]:
    assets = month.table("asset_charges")
    for asset in assets[assets["late_paise"] > 0].itertuples():
        listed = month.parties.dics.loc[asset.built_for]
        detail = f"it is commissioned on {day_text(listed.commissioned_on)}"
        grounds = [
            link("asset_charges", asset_name(asset.asset)),
            Term("dic", asset.built_for, detail=detail, citation=cite(listed)),
        ]
        arithmetic = (
            f"Of its Rs {rupees_text(asset.due_paise)}, the days before {day_text(listed.commissioned_on)}"
        )
        yield Line(asset.built_for, asset.late_paise, arithmetic, grounds, subject=asset.asset)
