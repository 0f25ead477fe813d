"""Maps on plain axes. Plotly's own fetch their outlines from an outside host; land.json has Natural Earth's."""

import json
from functools import cache
from importlib.resources import files

import numpy as np
import pandas as pd
import plotly.graph_objects as go

MOST_NAMED = 35
"""With more sites than this, a map leaves their names to the pointer."""


@cache
def _land() -> tuple[np.ndarray, np.ndarray]:
    """Arrays, since Plotly checks and copies a list item by item. NaN ends an outline."""
    outlines = json.loads((files("sondematch.dashboard") / "land.json").read_text(encoding="utf-8"))["outlines"]
    points = np.concatenate([[*outline, np.nan, np.nan] for outline in outlines])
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


def name_positions(sites: pd.DataFrame) -> pd.Series:
    """Where each site's name goes. Neighbours' names would overprint, so they take turns around their points."""
    positions = ("top right", "bottom left", "bottom right", "top left")
    turn = sites.groupby([sites.latitude // 15, sites.longitude // 30]).latitude.rank(method="first", ascending=False)
    return turn.map(lambda number: positions[int(number - 1) % len(positions)])


def frame_world(figure: go.Figure) -> go.Figure:
    frame = {"constrain": "domain", "zeroline": False, "showgrid": True}
    figure.update_xaxes(frame, range=[-180, 180], tickvals=list(range(-180, 181, 60)), title_text="Longitude (°E)")
    return figure.update_yaxes(frame, range=[-90, 90], dtick=30, scaleanchor="x", title_text="Latitude (°N)")
