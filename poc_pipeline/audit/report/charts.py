"""The charts of the overview page."""

from typing import NamedTuple

import pandas as pd
import plotly.graph_objects as go
from markupsafe import Markup

from poc_pipeline.audit.bills import Bills
from poc_pipeline.audit.records import Record
from poc_pipeline.audit.report.grid_map import rate_colour
from poc_pipeline.money import indian_grouping, rupees_text
from poc_pipeline.outputs.charts import figure_html
from poc_pipeline.rates.sharing_rules import SHARING
from poc_pipeline.rates.zonal import RATE, RAW_RATE

_PAISE_PER_CRORE = 10**9
_LEGEND = {"orientation": "h", "y": 1.12, "x": 0}
_HOVER = "%{text}<extra></extra>"


class Rates(NamedTuple):
    title: str
    caption: str
    chart: Markup
    table: pd.DataFrame | None = None


def loss_trend(losses: pd.DataFrame) -> Markup:
    figure = go.Figure(
        [
            go.Scatter(
                x=own["week"].dt.strftime("%Y-%m-%d").tolist(),
                y=own["loss_pct"].round(3).tolist(),
                name=region,
                mode="lines+markers",
                marker={"symbol": ["circle" if is_final else "circle-open" for is_final in own["is_final"]]},
            )
            for region, own in losses.groupby("region")
        ]
    )
    figure.update_layout(
        yaxis={"title": "Loss", "ticksuffix": "%"}, hovermode="x unified", showlegend=True, legend=_LEGEND
    )
    return figure_html(figure, "loss-trend")


def slab_ladder(rates: Record) -> Rates:
    """Each zone's own rate, in order, against the slab that it pays."""
    zones = rates.table().sort_values(RAW_RATE, kind="stable")
    ladder = rates.table("slab_ladder")
    names = zones["zone"].where(~zones["zone"].duplicated(keep=False), zones["zone"] + ", " + zones["side"])
    hovers = [
        f"{name}: slab {slab}, ₹{indian_grouping(rate)}; its own rate is ₹{indian_grouping(raw)}"
        for name, slab, rate, raw in zip(names, zones["slab"], zones[RATE], zones[RAW_RATE], strict=True)
    ]
    common = {"x": names.tolist(), "text": hovers, "hovertemplate": _HOVER}
    colours = [rate_colour((slab - 1) / max(len(ladder) - 1, 1)) for slab in zones["slab"]]
    lakhs = zones[[RATE, RAW_RATE]] / 100_000
    figure = go.Figure(
        [
            go.Bar(
                y=lakhs[RATE].tolist(), name="Slab rate", marker_color=colours, textposition="none", **common
            ),
            go.Scatter(
                y=lakhs[RAW_RATE].tolist(),
                name="Zonal rate",
                mode="markers",
                marker_color="#d9822b",
                **common,
            ),
        ]
    )
    figure.update_layout(
        yaxis_title="₹ lakh/MW/month", xaxis={"type": "category", "tickangle": -50}, legend=_LEGEND
    )
    on_slab = zones.assign(name=names).groupby("slab").agg(mw=("mw", "sum"), zones=("name", ", ".join))
    table = ladder.join(on_slab, on="slab").fillna({"mw": 0.0, "zones": ""})[["slab", RATE, "mw", "zones"]]
    standing = "notified" if rates.final_on else "a draft"
    caption = (
        f"Each zone pays the slab nearest to its own rate. The rates of {rates.period.label} are {standing}."
    )
    return Rates("The slab ladder", caption, figure_html(figure, "rates"), table)


def component_chart(bills: Bills) -> Rates:
    """The 2020 rules have no slabs."""
    lines = bills.lines[bills.lines["component"].isin(SHARING)]
    paise = lines.groupby("description")["amount_paise"].sum().sort_values()
    bar = go.Bar(
        x=(paise / _PAISE_PER_CRORE).tolist(),
        y=paise.index.tolist(),
        text=[f"₹{rupees_text(amount)}" for amount in paise],
        orientation="h",
        hovertemplate=_HOVER,
    )
    figure = go.Figure([bar]).update_layout(xaxis_title="₹ crore")
    caption = (
        "These rules have no slabs. Each component is shared by MW, except the part that goes by usage. "
        "Each line of a bill is marked with how sure its rule is."
    )
    return Rates("The components", caption, figure_html(figure, "rates"))
