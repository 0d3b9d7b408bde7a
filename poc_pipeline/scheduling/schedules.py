"""Schedules net of losses (NLDC Procedure for Sharing of ISTS Losses, June 2011, 6.2 and 6.3)."""

from itertools import pairwise

import pandas as pd

from poc_pipeline.allocation.paths import Paths
from poc_pipeline.errors import InputError
from poc_pipeline.registers.names import Names
from poc_pipeline.scheduling.blocks import BILATERAL_KIND, COLLECTIVE_KIND
from poc_pipeline.scheduling.rounding import tidy_mw
from poc_pipeline.tabular.model import Column, Kind, Register
from poc_pipeline.tabular.rows import quoted

FIGURES = ["injection_mw", "boundary_mw", "drawal_mw", "injector_loss_mw", "drawer_loss_mw"]

REGION_LINKS = Register(
    "region_links",
    "The regions that adjoin. Without it, power goes straight from the seller's region to the buyer's.",
    (
        Column("region", Kind.TEXT, "A region."),
        Column("neighbour", Kind.TEXT, "One that it adjoins.", aliases=("neighbor",)),
    ),
)


def is_ex_bus(kinds: pd.Series, bilateral_ex_bus: bool | pd.Series) -> pd.Series:
    """Whether the MW are stated at the seller's bus. Short-term MW are at the regional periphery."""
    return ~kinds.isin([BILATERAL_KIND, COLLECTIVE_KIND]) | ((kinds == BILATERAL_KIND) & bilateral_ex_bus)


def net_of_losses(deals: pd.DataFrame) -> pd.DataFrame:
    """Adds the FIGURES to rows of mw, seller_mw, ex_bus, exempt and four losses.

    A blank injection or drawal loss means that the deal has no party on that side, as on an exchange.
    The exemption is from the inter-state losses, and not from a state's.
    """
    bears = ~deals["exempt"]
    deals = deals.assign(**{name: deals[name] * bears for name in ("injection_loss_pct", "drawal_loss_pct")})
    injector, drawer, seller_state, buyer_state = (
        1 - deals[f"{name}_loss_pct"] / 100 for name in ("injection", "drawal", "seller_state", "buyer_state")
    )
    ex_bus = deals["ex_bus"]
    injection_mw = deals["seller_mw"] / injector.mask(ex_bus & injector.notna(), 1.0) / seller_state
    boundary_mw = deals["mw"] * injector.fillna(1.0).where(ex_bus, 1.0)
    drawal_mw = boundary_mw * drawer * buyer_state
    figures = injection_mw, boundary_mw, drawal_mw, injection_mw - deals["seller_mw"], deals["mw"] - drawal_mw
    return deals.assign(**{name: tidy_mw(mw) for name, mw in zip(FIGURES, figures, strict=True)})


def boundary_totals(
    schedules: pd.DataFrame, links: pd.DataFrame, regions: Names, times: list[str]
) -> pd.DataFrame:
    """The MW scheduled across each boundary in each direction. A wheeling region passes on what it takes."""
    ends = ["seller_region", "buyer_region"]
    crossing = schedules[
        (schedules[ends] != "").all(axis="columns") & (schedules[ends[0]] != schedules[ends[1]])
    ]
    totals = crossing.groupby([*ends, *times], as_index=False, observed=True)["boundary_mw"].sum()
    paths = Paths(zip(regions.resolve(links, "region"), regions.resolve(links, "neighbour"), strict=True))
    hops = []
    for first, last in totals[ends].drop_duplicates().to_numpy().tolist():
        path = paths.between(first, last) if len(links) else [first, last]
        if path is None:
            problem = (
                f"no links lead from {quoted(first)} to {quoted(last)}, and power is scheduled so. Add them."
            )
            raise InputError(links["source_file"].iloc[0], None, problem)
        hops += [(first, last, *hop) for hop in pairwise(path)]
    boundary = ["from_region", "to_region"]
    by_hop = totals.merge(pd.DataFrame(hops, columns=[*ends, *boundary], dtype="str"), on=ends)
    table = by_hop.groupby([*boundary, *times], as_index=False)["boundary_mw"].sum()
    return table.assign(boundary_mw=tidy_mw(table["boundary_mw"]))
