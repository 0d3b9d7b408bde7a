"""The comparison as one page that needs no network."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from poc_pipeline.allocation.methods import Method
from poc_pipeline.money import indian_grouping
from poc_pipeline.outputs.charts import figure_html, plotly_script
from poc_pipeline.outputs.html import render
from poc_pipeline.scenarios.comparison import rate_spread, side_by_side
from poc_pipeline.scenarios.zonal import RATE

MAX_CHARTED_ZONES = 60
# Shapes as well as colours, so that the methods can be told apart in print.
_MARKERS = {
    Method.HYBRID: {"color": "#1f6f94", "symbol": "circle"},
    Method.MARGINAL: {"color": "#d9822b", "symbol": "diamond"},
    Method.AVERAGE: {"color": "#3d9162", "symbol": "square"},
    Method.STAMPS: {"color": "#b8434e", "symbol": "triangle-up"},
    Method.POSTAGE: {"color": "#7a62a8", "symbol": "x"},
    Method.MIN_MAX: {"color": "#6b6b6b", "symbol": "star"},
}


def comparison_page(
    comparison: pd.DataFrame, subject: str, notes: Sequence[str], synthetic: bool = False
) -> str:
    names = {str(method): Method(method).full_name for method in comparison["method"].unique()}
    baseline = next(iter(names))
    rated = comparison.dropna(subset=RATE)
    spread = rate_spread(comparison)
    mean_rate = spread["mean_rs_per_mw"].iloc[0]
    sides = [
        {
            "name": side,
            "left_out": max(zones["zone"].nunique() - MAX_CHARTED_ZONES, 0),
            "rates": figure_html(_rates_chart(_largest(zones)), f"rates-{side}"),
            "changes": figure_html(_changes_chart(_largest(zones), baseline, mean_rate), f"changes-{side}"),
        }
        for side, zones in rated.groupby("side")
    ]
    return render(
        "poc_pipeline.scenarios",
        "comparison.html",
        plotly=plotly_script(),
        subject=subject,
        notes=notes,
        synthetic=synthetic,
        names=names,
        baseline=names[baseline],
        cost_rs=comparison.loc[comparison["method"] == baseline, "charge_rs"].sum(),
        mean_rate=mean_rate,
        zone_count=comparison["zone"].nunique(),
        spread=spread.drop(columns="mean_rs_per_mw").assign(method=spread["method"].map(names)).round(1),
        spread_chart=figure_html(_spread_chart(rated), "spread"),
        sides=sides,
        rates=side_by_side(comparison, RATE).round(),
        changes=side_by_side(comparison, "change_rs").drop(columns=baseline).round(),
    )


def _largest(zones: pd.DataFrame) -> pd.DataFrame:
    return zones[zones["zone"].isin(zones.groupby("zone")["mw"].first().nlargest(MAX_CHARTED_ZONES).index)]


def _spread_chart(rated: pd.DataFrame) -> go.Figure:
    boxes = [
        go.Box(
            x=zones[RATE].tolist(),
            text=(zones["zone"] + ", " + zones["side"]).tolist(),
            name=Method(method).full_name,
            marker=_MARKERS[method] | {"size": 5},
            boxpoints="all",
            pointpos=0,
            jitter=0.5,
            hoveron="points",
            hovertemplate="%{text}: ₹%{x:,.0f}/MW<extra></extra>",
        )
        for method, zones in rated.groupby("method", sort=False)
    ]
    layout = {"height": 120 + 55 * len(boxes), "showlegend": False, "margin": {"t": 10}}
    return go.Figure(boxes, layout | {"xaxis": _rate_axis(rated[RATE]), "yaxis": {"autorange": "reversed"}})


def _rates_chart(zones: pd.DataFrame) -> go.Figure:
    dots = [
        go.Scatter(
            x=rows[RATE].tolist(),
            y=rows["zone"].tolist(),
            name=Method(method).full_name,
            mode="markers",
            marker=_MARKERS[method] | {"size": 10, "opacity": 0.85},
            hovertemplate="%{y}: ₹%{x:,.0f}/MW",
        )
        for method, rows in zones.groupby("method", sort=False)
    ]
    legend = {"orientation": "h", "yref": "container", "yanchor": "top", "y": 1}
    layout = {"xaxis": _rate_axis(zones[RATE]) | {"side": "top"}, "legend": legend}
    return go.Figure(dots, _by_zone(zones) | layout)


def _changes_chart(zones: pd.DataFrame, baseline: str, full_colour_rs: float) -> go.Figure:
    rates = side_by_side(zones, RATE).set_index("zone").drop(columns=["side", "mw"])
    changes = rates.sub(rates.pop(baseline), axis=0).round()
    grid = go.Heatmap(
        z=changes.to_numpy().tolist(),
        text=changes.map(_signed).to_numpy().tolist(),
        x=[Method(method).full_name for method in changes],
        y=changes.index.tolist(),
        colorscale=[[0, "#6db38b"], [0.5, "#ffffff"], [1, "#dd8089"]],
        zmin=-full_colour_rs,
        zmax=full_colour_rs,
        showscale=False,
        xgap=2,
        ygap=2,
        texttemplate="%{text}",
        hovertemplate="%{y}, %{x}: %{text} ₹/MW<extra></extra>",
    )
    layout = _by_zone(zones)
    layout["yaxis"] |= {"showgrid": False, "ticks": ""}
    return go.Figure(grid, layout | {"xaxis": {"side": "top", "showgrid": False, "ticks": ""}})


def _signed(rs: float) -> str:
    return f"+{indian_grouping(rs)}" if rs > 0 else indian_grouping(rs)


def _rate_axis(rates: pd.Series) -> dict[str, Any]:
    """With round ticks, grouped the Indian way like the tables."""
    highest = max(rates.max(), 6.0)
    power = 10 ** math.floor(math.log10(highest / 6))
    step = next(power * size for size in (1, 2, 5, 10) if power * size * 6 >= highest)
    ticks = list(range(0, math.ceil(highest) + step, step))
    labels = {"tickvals": ticks, "ticktext": [indian_grouping(tick) for tick in ticks]}
    return {"title": "Rate (₹/MW)", "range": [-0.02 * highest, 1.03 * highest], **labels}


def _by_zone(zones: pd.DataFrame) -> dict[str, Any]:
    """Zones run down the page, so that long names stay readable."""
    count = zones["zone"].nunique()
    return {
        "height": 170 + 24 * count,
        "yaxis": {"type": "category", "range": [count - 0.5, -0.5], "dtick": 1},
    }
