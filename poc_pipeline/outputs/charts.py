"""Plotly figures inside our pages."""

import html
import json
from typing import Any

from jinja2.utils import htmlsafe_json_dumps
from markupsafe import Markup
from plotly.offline import get_plotlyjs

PLOTLY_FILE_NAME = "plotly.min.js"

# These are written by us, never by users, and need their tags.
_TEMPLATE_KEYS = {"hovertemplate", "texttemplate"}
# A view box lets a chart that was drawn for the screen shrink to the paper.
_FIGURE = Markup("""<div class="chart" id="{}"></div>
<script>Plotly.newPlot(...{}).then(chart => addEventListener("beforeprint", () => {{
  for (const svg of chart.querySelectorAll(".main-svg"))
    svg.setAttribute("viewBox", `0 0 ${{svg.getAttribute("width")}} ${{svg.getAttribute("height")}}`);
}}));</script>""")
_CONFIG = {"responsive": True, "displaylogo": False, "showSendToCloud": False}
_AXIS = {"gridcolor": "#e6ebef", "zerolinecolor": "#c5ced6", "automargin": True, "title": {"standoff": 10}}
_THEME = {
    "layout": {
        "colorway": ["#1f6f94", "#d9822b", "#3d9162", "#b8434e", "#7a62a8", "#8a6d4b", "#5c6b77"],
        "font": {"family": "system-ui, sans-serif", "color": "#1d2a33"},
        "margin": {"l": 50, "r": 20, "t": 50, "b": 40},
        "hoverlabel": {"namelength": -1},
        "xaxis": _AXIS,
        "yaxis": _AXIS,
    }
}


def plotly_file() -> str:
    """The content of `PLOTLY_FILE_NAME`, for a folder of pages that share it."""
    return get_plotlyjs()


def plotly_script(inline: bool = True) -> Markup:
    """Goes in a page's head, once."""
    if inline:
        return Markup(f"<script>{plotly_file()}</script>")
    return Markup('<script src="{}"></script>').format(PLOTLY_FILE_NAME)


def figure_html(figure: Any, element_id: str) -> Markup:
    """A figure in the pages' theme. The id must be unique in its page."""
    drawing = _as_text(json.loads(figure.to_json()))
    layout = drawing["layout"] | {"template": _THEME}
    arguments = htmlsafe_json_dumps([element_id, drawing["data"], layout, _CONFIG], sort_keys=True)
    return _FIGURE.format(element_id, arguments)


def _as_text(part: Any) -> Any:
    """Plotly reads tags and links in labels, and shows entities as the signs that they stand for."""
    if isinstance(part, dict):
        return {key: value if key in _TEMPLATE_KEYS else _as_text(value) for key, value in part.items()}
    if isinstance(part, list):
        return [_as_text(value) for value in part]
    return html.escape(part, quote=False) if isinstance(part, str) else part
