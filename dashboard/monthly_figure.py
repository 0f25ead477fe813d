"""The overview's grid of monthly means, channel by channel.

Differences at 183 GHz are several times those at 55 GHz, so each kind of channel has a colour scale of its own.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from sondematch.analytics.asking.choices import Channel
from sondematch.analytics.browsing.curves import is_significant
from sondematch.dashboard.style import DIVERGING, colour_bar, new_figure, plain, signed

_OXYGEN_BANDS_GHZ = ((50.0, 70.0), (112.0, 125.0))
_TEMPERATURE, _HUMIDITY = "Temperature channels", "Humidity and window channels"
_FADED = 0.25
_MOST_LABELLED_MONTHS = 14
_ROW_PX, _LEAST_PANEL_PX, _TITLE_PX = 25, 75, 34


def _panel_of(channel: Channel) -> str:
    centre_ghz = channel.centre_ghz
    if centre_ghz is None:
        return "Channels"
    return _TEMPERATURE if any(low <= centre_ghz <= high for low, high in _OXYGEN_BANDS_GHZ) else _HUMIDITY


def _colour_limit_k(rows: pd.DataFrame) -> float:
    """Set by the significant means, so that a noisy month of one pair does not wash them out."""
    size_k = rows.mean_k.abs()
    leading_k = size_k[rows.significant] if rows.significant.any() else size_k
    return max(float(leading_k.quantile(0.98, interpolation="higher")), float(size_k.median()), 0.01)


def _add_marks(figure: go.Figure, number: int, rows: pd.DataFrame, months: dict[Any, str]) -> None:
    """A dot in each significant cell. Where there is room, every cell has its mean written in it."""
    look: dict[str, Any]
    if len(months) <= _MOST_LABELLED_MONTHS:
        words = [signed(mean_k, 2) + " •" * real for mean_k, real in zip(rows.mean_k, rows.significant, strict=True)]
        ink = np.where(rows.mean_k.abs() > 0.75 * _colour_limit_k(rows), "#fff", "#000")
        look = {"mode": "text", "text": words, "textfont_color": np.where(rows.significant, ink, "#888")}
    else:
        rows = rows[rows.significant]
        look = {"mode": "markers", "marker": {"color": "#222", "size": 3.5 if len(months) < 100 else 1.5}}
    cells = {"x": rows.period_start.map(months).to_numpy(), "y": rows.label.to_numpy()}
    figure.add_scatter(**cells, **look, name="marks", hoverinfo="skip", showlegend=False, row=number, col=1)


def _add_panel(figure: go.Figure, number: int, rows: pd.DataFrame, months: dict[Any, str]) -> None:
    labels = list(rows.label.unique())
    cells = pd.Index(labels).get_indexer(rows.label), pd.Index(list(months)).get_indexer(rows.period_start)

    def grid(values: pd.Series) -> np.ndarray:
        """By channel and month. An array, since Plotly checks and copies a list item by item."""
        filled = np.full((len(labels), len(months)), np.nan)
        filled[cells] = values
        return filled

    axis, place = f"coloraxis{number}".removesuffix("1"), {"row": number, "col": 1}
    for name, shown, opacity in (("not significant", ~rows.significant, _FADED), ("significant", rows.significant, 1)):
        figure.add_heatmap(
            x=np.array(list(months.values())),
            y=labels,
            z=grid(rows.mean_k.where(shown)),
            customdata=np.stack([grid(2 * rows.u_mean_k), grid(rows.pairs)], axis=-1),
            name=name,
            opacity=opacity,
            coloraxis=axis,
            xgap=int(len(months) < 100),
            ygap=1,
            hoverongaps=False,
            hovertemplate="%{y}, %{x}<br>%{z:+.3f} ± %{customdata[0]:.3f} K from %{customdata[1]} pairs",
            **place,
        )
    _add_marks(figure, number, rows, months)
    bottom, top = figure.get_subplot(number, 1).yaxis.domain
    limit_k = _colour_limit_k(rows)
    bar = colour_bar("Bias (K)", y=(bottom + top) / 2, len=top - bottom, ypad=0)
    figure.layout[axis] = {"colorscale": DIVERGING, "cmin": -limit_k, "cmax": limit_k, "colorbar": bar}
    figure.update_yaxes(range=[len(labels) - 0.5, -0.5], **place)


def monthly_figure(rows: pd.DataFrame, channels: Sequence[Channel]) -> go.Figure:
    """`rows` are those of `report.series` that have pairs, for one source and for the instrument of `channels`."""
    rows = rows.sort_values("channel").assign(
        label=rows.channel.map({item.channel: plain(f"{item.channel} · {item.label}") for item in channels}),
        panel=rows.channel.map({item.channel: _panel_of(item) for item in channels}),
        significant=is_significant(rows),
    )
    starts = pd.date_range(rows.period_start.min(), rows.period_start.max(), freq="MS")
    few = len(starts) <= _MOST_LABELLED_MONTHS
    months = {start.date(): f"{start:%b %Y}" if few else f"{start:%Y-%m}-15" for start in starts}
    titles = sorted(rows.panel.unique(), key=lambda title: title != _TEMPERATURE)
    panels = [rows[rows.panel == title] for title in titles]
    heights_px = [max(_ROW_PX * panel.channel.nunique(), _LEAST_PANEL_PX) for panel in panels]
    plot_px = sum(heights_px) + _TITLE_PX * (len(panels) - 1)
    figure = new_figure(
        plot_px + 60,
        titles=titles,
        rows=len(panels),
        shared_xaxes=True,
        row_heights=heights_px,
        vertical_spacing=_TITLE_PX / plot_px,
    )
    for number, panel in enumerate(panels, 1):
        _add_panel(figure, number, panel, months)
    half_month = pd.Timedelta(days=15.5)
    ends = [-0.5, len(months) - 0.5] if few else [starts[0] - pd.Timedelta(days=1), starts[-1] + 1.9 * half_month]
    figure.update_xaxes(type="category" if few else "date", range=ends, hoverformat="%b %Y", showgrid=False)
    return figure.update_yaxes(type="category", showgrid=False, zeroline=False).update_layout(margin_t=26)
