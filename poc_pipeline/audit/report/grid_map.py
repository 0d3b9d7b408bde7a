"""The grid from its buses' coordinates: buses shaded by rate, and the lines that each DIC pays for."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from plotly.colors import sample_colorscale

from poc_pipeline.audit.bills import Bills
from poc_pipeline.audit.usage import Usage, billed_with, payers_in
from poc_pipeline.billing.kind import components_where
from poc_pipeline.money import PAISE_PER_RUPEE, indian_grouping
from poc_pipeline.rates.zonal import PAYER, RATE
from poc_pipeline.registers.parties import WITHDRAWAL
from poc_pipeline.working.wording import MW, RATE_UNIT, figure

_SIZE = 1000
_MARGIN = 24
_RATE_SCALE = ["#cfe8c4", "#5dbbb5", "#2a7fb0", "#1b2f6b"]
_NO_RATE_COLOUR = "#aab4bc"
_UNCROWDED_BUSES = 300
# The rest are too faint to see, and a national grid has thousands for each DIC.
_MOST_ROUTES = 250
_FAINTEST = 0.1
_LINES_LISTED = 6


class GridMap(NamedTuple):
    width: int
    height: int
    routes: str
    dc_routes: str
    buses: list[Any]
    unplaced: int
    rate_name: str
    legend: list[tuple[str, str]]
    payers: list[dict[str, Any]]


def rate_colour(position: float) -> str:
    """From 0, the lowest rate, to 1."""
    return sample_colorscale(_RATE_SCALE, [position])[0].replace(" ", "")


def grid_map(bills: Bills, usage: Usage, page_of: Callable[[str], str]) -> GridMap | None:
    located = usage.table(usage.mapping, "bus_zones").dropna(subset=["latitude", "longitude"])
    points = _projected(located.drop_duplicates("bus").set_index("bus"))
    if points is None:
        return None
    ac, dc = (_paths(usage.table(usage.case, name), points) for name in ("case_branches", "case_dc_links"))
    paths = _paths(usage.assets, points).to_numpy(object)
    rates, legend = _usage_rates(usage) if usage.is_monthly else _slab_rates(bills, usage)
    by_usage = bills.lines[bills.lines["component"].isin(components_where(lambda kind: kind.by_usage))]
    totals = by_usage.groupby("dic")["amount_paise"].sum().sort_values(ascending=False, kind="stable")
    return GridMap(
        width=int(points["x"].max()) + _MARGIN,
        height=int(points["y"].max()) + _MARGIN,
        routes="".join(ac.unique()),
        dc_routes="".join(dc.unique()),
        buses=list(_buses(usage, points, rates).itertuples()),
        unplaced=len(usage.buses) - len(points),
        rate_name="Charge by usage" if usage.is_monthly else "Slab rate",
        legend=legend,
        payers=[
            _payer(usage, by_usage[by_usage["dic"] == dic], paths) | {"dic": dic, "page": page_of(dic)}
            for dic in totals.index
        ],
    )


def _projected(buses: pd.DataFrame) -> pd.DataFrame | None:
    """Equirectangular, with true proportions at the middle latitude."""
    east = buses["longitude"] * np.cos(np.radians(buses["latitude"].mean()))
    points = pd.DataFrame({"x": east - east.min(), "y": buses["latitude"].max() - buses["latitude"]})
    span = points.max().max()
    return (points / span * _SIZE + _MARGIN).round().astype(int) if span > 0 else None


def _paths(branches: pd.DataFrame, points: pd.DataFrame) -> pd.Series:
    """An SVG path for each row, the same whichever way it runs, or a blank where an end has no place."""
    spots = points["x"].astype("str") + " " + points["y"].astype("str")
    first, second = (branches[end].map(spots).astype("str").fillna("") for end in ("from_bus", "to_bus"))
    path = "M" + first.where(first < second, second) + "L" + second.where(first < second, first)
    return path.where((first != "") & (second != "") & (first != second), "")


def _slab_rates(bills: Bills, usage: Usage) -> tuple[pd.DataFrame, list[tuple[str, str]]]:
    rates = bills.assessment.parent("rate_slabs")
    ladder = rates.table("slab_ladder")
    colours = {slab: rate_colour((slab - 1) / max(len(ladder) - 1, 1)) for slab in ladder["slab"]}
    legend = [(colours[row.slab], indian_grouping(getattr(row, RATE))) for row in ladder.itertuples()]
    return rates.table().assign(colour=rates.table()["slab"].map(colours)), legend


def _usage_rates(usage: Usage) -> tuple[pd.DataFrame, list[tuple[str, str]]]:
    zones = usage.zones[usage.zones["mw"] > 0]
    rate_rs = (zones["charge_rs"] / zones["mw"]).round().astype(int)
    highest_rs = max(rate_rs.max(), 1)
    legend = [(rate_colour(step), indian_grouping(highest_rs * step)) for step in np.linspace(0, 1, 5)]
    return zones.assign(colour=(rate_rs / highest_rs).map(rate_colour), **{RATE: rate_rs}), legend


def _buses(usage: Usage, points: pd.DataFrame, rates: pd.DataFrame) -> pd.DataFrame:
    """One node for each bus: its largest that has a rate, if any has. Those with none are drawn beneath."""
    nodes = usage.nodes.merge(rates[[*PAYER, RATE, "colour"]], how="left").join(points, on="bus", how="inner")
    nodes = nodes.assign(has_rate=nodes[RATE].notna(), colour=nodes["colour"].fillna(_NO_RATE_COLOUR))
    nodes = nodes.sort_values(["has_rate", "mw"], ascending=[True, False])
    nodes = nodes[nodes["has_rate"] | ~nodes["bus"].isin(nodes.loc[nodes["has_rate"], "bus"])]
    nodes = nodes.drop_duplicates("bus")
    titles = [
        f"{row.name or 'Bus ' + row.bus}: {figure(round(row.mw), MW)} of {row.side} in {row.zone}"
        + (f", {figure(int(getattr(row, RATE)), RATE_UNIT)}" if row.has_rate else "")
        for row in nodes.itertuples()
    ]
    crowding = min(1.0, (_UNCROWDED_BUSES / max(len(nodes), 1)) ** 0.4)
    radius = (4 + 10 * np.sqrt(nodes["mw"] / nodes["mw"].max())) * crowding
    return nodes.assign(radius=radius.where(nodes["has_rate"], radius / 2).round(1), title=titles)


def _payer(usage: Usage, bill_lines: pd.DataFrame, paths: np.ndarray) -> dict[str, Any]:
    """A DIC's charge, spread over lines as its zones' charges in the study are."""
    paid_rs = np.zeros(len(paths))
    for zone, side, paise in zip(*(bill_lines[name] for name in (*PAYER, "amount_paise")), strict=True):
        zones = billed_with(usage.zones, zone, side or WITHDRAWAL)
        if (zone_rs := zones["own_charge_rs"].sum()) > 0:
            paid_rs += usage.paid_rs(payers_in(zones)) * paise / PAISE_PER_RUPEE / zone_rs
    ranked = [row for row in np.argsort(-paid_rs, kind="stable")[:_MOST_ROUTES] if paid_rs[row] >= 1]
    routes: dict[str, float] = defaultdict(float)
    for row in ranked:
        routes[paths[row]] += paid_rs[row]
    routes.pop("", None)
    most_rs = max(routes.values(), default=1.0)
    weights = [(path, round((rs / most_rs) ** 0.5, 2)) for path, rs in reversed(routes.items())]
    return {
        "amount": indian_grouping(bill_lines["amount_paise"].sum() / PAISE_PER_RUPEE),
        "routes": [(path, weight) for path, weight in weights if weight >= _FAINTEST],
        "lines": [
            [*(usage.assets[name].iloc[row] for name in ("asset", "licensee")), indian_grouping(paid_rs[row])]
            for row in ranked[:_LINES_LISTED]
        ],
    }
