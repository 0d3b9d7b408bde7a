"""Assets that one DIC pays for, whole or in part."""

from collections.abc import Iterator

from poc_pipeline.billing.kind import charge
from poc_pipeline.billing.lines import Line, share_line
from poc_pipeline.billing.month import Month
from poc_pipeline.rates.register_terms import asset_name
from poc_pipeline.working.terms import OWN_MW, POOL, Term, link


@charge(
    "HVDC link under contract",
    part=1,
    rank=40,
    topic="HVDC charge",
    basis="choice",
    basis_in_2020="data",
    is_bilateral=True,
)
def hvdc_contract(month: Month) -> Iterator[Line]:
    return _direct_lines(month, under_contract=True)


@charge(
    "Dedicated asset",
    part=1,
    rank=50,
    topic="dedicated lines",
    basis="source",
    basis_in_2020="data",
    is_bilateral=True,
)
def dedicated(month: Month) -> Iterator[Line]:
    return _direct_lines(month, under_contract=False)


def _direct_lines(month: Month, *, under_contract: bool) -> Iterator[Line]:
    assets = month.table("asset_charges")
    own = assets[(assets["direct_paise"] > 0) & ((assets["kind"] == "hvdc_contract") == under_contract)]
    for asset in own.itertuples():
        due = link("asset_charges", asset_name(asset.asset), asset.due_paise - asset.late_paise, POOL)
        yield share_line(
            asset.billed_to,
            asset.direct_paise,
            pool_paise=due.whole,
            quantity=asset.share_pct,
            total_quantity=100.0,
            quantity_unit="%",
            subject=asset.asset,
            grounds=[due],
            formula="due * share / 100",
            factors={"due": due, "share": Term("factor", "Its share", asset.share_pct, "%", effect=OWN_MW)},
        )
