"""The charts of a DIC's page."""

import textwrap
from fractions import Fraction
from typing import NamedTuple

import pandas as pd
import plotly.graph_objects as go
from markupsafe import Markup

from poc_pipeline.money import PAISE_PER_RUPEE, indian_grouping
from poc_pipeline.outputs.charts import figure_html
from poc_pipeline.statements.model import CHARGES, title_of

_HOVER = "%{customdata}<extra></extra>"
_RISE = "#b8434e"
_FALL = "#3d9162"
_OWN = "#d9822b"
_NEUTRAL = "#1f6f94"
_OTHERS = "#9fb8c6"
_BAR_PIXELS = 19


class Unit(NamedTuple):
    """Crore, lakh or plain rupees."""

    name: str
    paise: int

    @classmethod
    def suiting(cls, largest_paise: int) -> "Unit":
        units = (cls("crore", 10**7 * PAISE_PER_RUPEE), cls("lakh", 10**5 * PAISE_PER_RUPEE))
        return next((unit for unit in units if largest_paise >= unit.paise), cls("", PAISE_PER_RUPEE))

    def text(self, paise: int) -> str:
        figure = indian_grouping(Fraction(abs(int(paise)), self.paise), 2)
        return f"{'−' if paise < 0 else ''}₹{figure} {self.name}".strip()


def trend(history: pd.DataFrame, unit: Unit) -> Markup:
    figure = go.Figure(
        [
            go.Bar(
                x=history["billing_month"].tolist(),
                y=(history[f"{name}_paise"] / unit.paise).tolist(),
                name=title_of(name),
                customdata=[f"{title_of(name)}: {unit.text(paise)}" for paise in history[f"{name}_paise"]],
                hovertemplate=_HOVER,
            )
            for name in CHARGES
        ]
    )
    figure.update_layout(
        barmode="relative",
        hovermode="x unified",
        legend={"orientation": "h", "y": 1.12, "x": 0, "traceorder": "normal"},
        xaxis={"title": "Billing month", "tickformat": "%b %Y", "dtick": f"M{len(history) // 12 + 1}"},
        yaxis={"title": f"₹ {unit.name}"},
    )
    return figure_html(figure, "trend")


def waterfall(effects: pd.DataFrame, unit: Unit) -> Markup:
    amounts_paise = [*effects["amount_paise"], effects["amount_paise"].sum()]
    figure = go.Figure(
        go.Waterfall(
            x=[*effects["effect"], "Change"],
            y=[paise / unit.paise for paise in amounts_paise],
            measure=["relative"] * len(effects) + ["total"],
            text=[unit.text(paise) for paise in amounts_paise],
            textposition="outside",
            cliponaxis=False,
            hoverinfo="skip",
            increasing={"marker": {"color": _RISE}},
            decreasing={"marker": {"color": _FALL}},
            totals={"marker": {"color": _NEUTRAL}},
            connector={"line": {"color": _OTHERS, "width": 1}},
        )
    )
    figure.update_layout(yaxis={"title": f"₹ {unit.name}"}, margin={"t": 30})
    return figure_html(figure, "why")


def ranking(per_mw_rs: pd.Series, own_state: str, india_rs: int) -> Markup:
    ranked = per_mw_rs.sort_values(kind="stable")
    places = list(range(len(ranked)))
    figure = go.Figure(
        go.Bar(
            x=ranked.tolist(),
            y=places,
            orientation="h",
            marker={"color": [_OWN if state == own_state else _OTHERS for state in ranked.index]},
            text=[indian_grouping(rs) for rs in ranked],
            textposition="inside",
            insidetextanchor="start",
            constraintext="none",
            textfont={"size": 11, "color": "#1d2a33"},
            customdata=[f"{state}: ₹{indian_grouping(rs)}" for state, rs in ranked.items()],
            hovertemplate=_HOVER,
        )
    )
    figure.add_vline(india_rs, line={"dash": "dot", "width": 1.5, "color": _NEUTRAL})
    figure.add_annotation(x=india_rs, y=1, yref="paper", yanchor="bottom", text="All India", showarrow=False)
    names = [textwrap.shorten(state, 30, placeholder="…") for state in ranked.index]
    figure.update_layout(
        height=max(len(ranked) * _BAR_PIXELS + 80, 352),
        margin={"t": 25},
        bargap=0.15,
        xaxis={"title": "₹ for each MW in the month", "showticklabels": False, "showgrid": False},
        yaxis={
            "tickvals": places,
            "ticktext": names,
            "showgrid": False,
            "zeroline": False,
            "range": [-0.6, len(ranked) - 0.4],
        },
    )
    return figure_html(figure, "ranking")
