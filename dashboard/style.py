"""The look of every figure.

The colours are Okabe and Ito's (2008) for colour-blind readers, less their black and yellow, which each vanish in one
theme. Backgrounds are transparent, and the text's colour is left to the theme.
"""

import math
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

BLUE, ORANGE, GREEN, PINK, SKY, VERMILION, GREY = COLOURS = (
    "#1f83c3", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#8c8c8c",
)  # fmt: skip
SYMBOLS = ("circle", "diamond", "square", "triangle-up", "x", "triangle-down", "star", "cross")
DIVERGING = [[0.0, "#2166ac"], [0.25, "#80b6d6"], [0.5, "#efefef"], [0.75, "#f0a07c"], [1.0, "#b2182b"]]
"""A colour scale for values on both sides of zero; give it zmid=0."""
CONFIG = {
    "displaylogo": False,
    "responsive": True,
    "showSendToCloud": False,
    "modeBarButtonsToRemove": ["select2d", "lasso2d", "autoScale2d", "sendChartToCloud"],
    "toImageButtonOptions": {"scale": 2},
}

_CLEAR = "rgba(0,0,0,0)"
_LAYOUT = {
    "template": "none",
    "paper_bgcolor": _CLEAR,
    "plot_bgcolor": _CLEAR,
    "colorway": COLOURS,
    "font": {"size": 13},
    "legend": {"orientation": "h", "x": 0, "y": 1, "yref": "container", "yanchor": "top", "bgcolor": _CLEAR},
    "hovermode": "closest",
    "dragmode": "zoom",
    "hoverlabel": {"namelength": -1},
}
_GRID = "rgba(136,136,136,0.2)"
_AXIS = {
    "gridcolor": _GRID,
    "zerolinecolor": "rgba(136,136,136,0.8)",
    "zerolinewidth": 1,
    "ticklabelstandoff": 4,
    "labelalias": {"+0": "0"},
    "automargin": True,
}
_PRESSURES_HPA = [1000, 700, 500, 300, 200, 100, 50, 30, 20, 10, 5, 2, 1, 0.1, 0.01]


class Palette:
    """Gives a name the same colour wherever it is drawn."""

    def __init__(self, names: Iterable[str]) -> None:
        self._places = {name: place for place, name in enumerate(dict.fromkeys(names))}

    def _place(self, name: object) -> int:
        return self._places.setdefault(str(name), len(self._places))

    def colour(self, name: object) -> str:
        return COLOURS[self._place(name) % len(COLOURS)]

    def symbol(self, name: object) -> str:
        return SYMBOLS[self._place(name) % len(SYMBOLS)]


def plain(text: object) -> str:
    """Plotly reads tags in every label, and `%{...}` in hover text. Pass all text from the archive through this."""
    return escape(str(text), quote=False).replace("%{", "&#37;{")


def faint(colour: str, opacity: float = 0.18) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def signed(value: Any, digits: int = 3) -> str:
    """A difference, always with its sign."""
    return "—" if pd.isna(value) else f"{value:+.{digits}f}".replace("-", "−")


def with_interval(value: Any, half_width: Any, digits: int = 3) -> str:
    return signed(value, digits) + ("" if pd.isna(value) or pd.isna(half_width) else f" ± {half_width:.{digits}f}")


def numbers(values: Iterable[Any]) -> list[float | None]:
    """A column as Plotly takes it, with a gap for each null."""
    if isinstance(values, pd.Series) and pd.api.types.is_numeric_dtype(values):
        return [None if math.isnan(value) else value for value in values.to_numpy(float, na_value=np.nan).tolist()]
    return [None if pd.isna(value) else float(value) for value in values]


def with_breaks(rows: pd.DataFrame, step: Any) -> pd.DataFrame:
    """An empty row wherever the index rises by more than `step`, so that no line bridges a gap."""
    return rows.reindex(rows.index.union(rows.index[:-1] + step))


def new_figure(height: int = 380, *, titles: Sequence[str] = (), **subplots: Any) -> go.Figure:
    """An empty figure. `subplots` go to Plotly's make_subplots, and `titles` name them."""
    # Given at the start, the layout is checked once. Plotly takes several times as long over an update.
    layout = _LAYOUT | {"height": height, "margin": {"l": 10, "r": 10, "t": 56 if titles else 30, "b": 10}}
    for panel in range(1, subplots.get("rows", 1) * subplots.get("cols", 1) + 1):
        layout |= {f"{axis}{panel}": _AXIS for axis in ("xaxis", "yaxis")}
    named = [plain(title) for title in titles] or None
    figure = make_subplots(figure=go.Figure(layout=layout), subplot_titles=named, **subplots)
    return figure.update_annotations(font_size=13)


def colour_bar(title: str, **more: Any) -> dict[str, Any]:
    """For a scale of differences, which all carry their sign."""
    return {
        "title": {"text": title, "side": "right"},
        "thickness": 12,
        "tickformat": "+",
        "labelalias": {"+0": "0"},
        **more,
    }


def pressure_axis(figure: go.Figure) -> None:
    """Makes every y axis logarithmic pressure, with the ground at the bottom."""
    figure.update_yaxes(type="log", autorange="reversed", tickvals=_PRESSURES_HPA)
    figure.update_yaxes(title_text="Pressure (hPa)", col=1)


def band(along: Iterable[Any], low: Iterable[Any], high: Iterable[Any], colour: str, **more: Any) -> go.Scatter:
    """A shaded band, broken wherever an edge is null. With orientation="h" it runs up the y axis."""
    # Arrays, since Plotly checks and copies a list item by item. The added last row is the break between runs.
    places = pd.Series([*along, None]).to_numpy(na_value=np.nan)
    bottom, top = (np.array([*numbers(edge), None], float) for edge in (low, high))
    held = np.flatnonzero(~np.isnan(bottom + top))
    runs = np.split(held, np.flatnonzero(np.diff(held) > 1) + 1)
    first, second = ("y", "x") if more.pop("orientation", "v") == "h" else ("x", "y")
    points = {
        first: np.concatenate([places[np.r_[run, run[::-1], -1]] for run in runs]),
        second: np.concatenate([np.r_[bottom[run], top[run[::-1]], np.nan] for run in runs]),
    }
    look = {"mode": "lines", "fill": "toself", "fillcolor": faint(colour), "line_width": 0, "showlegend": False}
    return go.Scatter(points, hoverinfo="skip", **look | more)
