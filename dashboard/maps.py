"""Maps on plain axes. Plotly's own fetch their outlines from an outside host; land.json has Natural Earth's."""

import json
from functools import cache
from importlib.resources import files

import plotly.graph_objects as go


@cache
def _land() -> tuple[list[float | None], list[float | None]]:
    outlines = json.loads((files("sondematch.dashboard") / "land.json").read_text(encoding="utf-8"))["outlines"]
    points = [value for outline in outlines for value in (*outline, None, None)]
    return points[0::2], points[1::2]


def add_coast(figure: go.Figure) -> None:
    """Shades the land, good to about 30 km. x is longitude and y latitude; call it before adding other traces."""
    longitude, latitude = _land()
    figure.add_scatter(
        x=longitude,
        y=latitude,
        name="Land",
        mode="lines",
        fill="toself",
        fillcolor="rgba(136,136,136,0.2)",
        line={"width": 0.5, "color": "rgba(136,136,136,0.6)"},
        hoverinfo="skip",
        showlegend=False,
    )
