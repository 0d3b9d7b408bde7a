"""The six components of the 2020 rules, and the waivers, as the month's pools were shared."""

from collections.abc import Iterator
from typing import Any

from poc_pipeline.billing.kind import Kind
from poc_pipeline.billing.lines import Line, share_line
from poc_pipeline.billing.month import Month
from poc_pipeline.rates.components import share_name
from poc_pipeline.rates.sharing_rules import SHARING
from poc_pipeline.rules.families import MONTHLY_RULES
from poc_pipeline.working.terms import NETWORK_USAGE, link


def _shared(component: str, title: str, rank: int, topic: str, basis: str, **details: Any) -> Kind[Month]:
    sharing = SHARING.get(component)
    area = sharing.area if sharing else ""

    def lines(month: Month) -> Iterator[Line]:
        shares = month.table("component_charges")
        for share in shares[shares["component"] == component].itertuples():
            working = link("component_charges", share_name(share))
            yield share_line(
                share.dic,
                share.amount_paise,
                pool_paise=share.pool_paise,
                quantity=share.quantity,
                total_quantity=share.total_quantity,
                quantity_unit=share.quantity_unit,
                side=share.side,
                grounds=[working],
                formula="share" if sharing else "",
                factors={"share": working} if sharing else {},
                region=share.area if area == "region" else "",
                zone=share.area if area == "zone" else "",
                subject=share.area if area == "state" else "",
            )

    return Kind(component, title, lines, 1, rank, topic, basis, MONTHLY_RULES, **details)


NC_RE = _shared("nc_re", "National component, renewables", 100, "NC-RE", "data")
NC_HVDC = _shared("nc_hvdc", "National component, HVDC", 110, "NC-HVDC", "data")
RC = _shared("rc", "Regional component", 120, "RC", "data")
TC = _shared("tc", "Transformer component", 130, "TC", "unconfirmed")
AC_UBC = _shared(
    "ac_ubc", "AC system, by usage", 140, "AC-UBC", "unconfirmed", effect=NETWORK_USAGE, by_usage=True
)
AC_BC = _shared("ac_bc", "AC system, balance", 150, "AC-BC", "data")
# Only where a published statement stands in. Otherwise each asset has a line of its own.
BILATERAL = _shared("bilateral", "Bilateral charges, as published", 155, "bilateral charges", "data")
WAIVER = _shared("waiver", "Waiver", 160, "waivers", "unconfirmed", effect="waivers")
WAIVER_SHARE = _shared(
    "waiver_share", "Share of all waivers", 170, "waivers", "unconfirmed", effect="waivers"
)
