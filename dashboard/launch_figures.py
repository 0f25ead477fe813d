"""The figures of one launch."""

import math

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from sondematch.analytics.browsing.launch_details import LaunchDetails
from sondematch.dashboard.style import (
    COLOURS,
    GREY,
    VERMILION,
    Palette,
    band,
    faint,
    new_figure,
    numbers,
    plain,
    pressure_axis,
    with_breaks,
)
from sondematch.dashboard.wording import DIFFERENCE_AXIS

_G_PER_KG = 1000
_DASHES = ("solid", "dash", "dot", "dashdot")
_WEIGHTS = {
    "temperature": ("temperature_weight_per_ln_p", "dTb/dT per unit ln p (K/K)", 0.1),
    "humidity": ("humidity_weight_k_per_ln_p", "dTb/d ln q per unit ln p (K)", 100.0),
}
"""The column, the axis title and the top in hPa."""


def _line(figure: go.Figure, column: int, x: pd.Series, rows: pd.DataFrame, name: str, **line: object) -> None:
    figure.add_scatter(
        x=numbers(x),
        y=numbers(rows.pressure_hpa),
        name=plain(name),
        mode="lines",
        line={"width": 1.6} | line,
        legendgroup=plain(name),
        showlegend=column == 1,
        hovertemplate="%{y:.1f} hPa: %{x:.4~g}",
        row=1,
        col=column,
    )


def profiles_figure(details: LaunchDetails, palette: Palette) -> go.Figure:
    sonde, models = with_breaks(details.sonde_profile.frame.set_index("level"), 1), details.model_profiles.frame
    differences = details.level_differences.frame
    titles = ["Temperature (K)", "Specific humidity (g/kg)"]
    titles += [] if differences.empty else ["Model − sonde T (K)", "Model − sonde q (g/kg)"]
    figure = new_figure(450, cols=len(titles), shared_yaxes=True, horizontal_spacing=0.03)
    flown = models[models.covered & (models.pressure_hpa >= 0.8 * sonde.pressure_hpa.min())]
    _line(figure, 1, sonde.temperature_k, sonde, "Sonde", color=GREY, width=3.5)
    _line(figure, 2, _G_PER_KG * sonde.specific_humidity_kg_kg, sonde, "Sonde", color=GREY, width=3.5)
    for source, rows in flown.groupby("source"):
        _line(figure, 1, rows.temperature_k, rows, str(source), color=palette.colour(source))
        _line(figure, 2, _G_PER_KG * rows.specific_humidity_kg_kg, rows, str(source), color=palette.colour(source))
    for place, (source, levels) in enumerate(differences.groupby("source")):
        rows = with_breaks(levels.set_index("level"), 1)
        for column, value, u in (
            (3, "temperature_difference_k", "u_temperature_k"),
            (4, "humidity_difference_g_kg", "u_humidity_g_kg"),
        ):
            if place == 0:
                listed = {"name": "Sonde uncertainty (k=1)", "showlegend": column == 3, "legendgroup": "u"}
                shade = band(rows.pressure_hpa, -rows[u], rows[u], GREY, orientation="h", **listed)
                figure.add_trace(shade.update(fillcolor=faint(GREY, 0.25)), 1, column)
            _line(figure, column, rows[value], rows, str(source), color=palette.colour(source))
            figure.update_xaxes(tickformat="+", zeroline=True, col=column)
    for column, title in enumerate(titles, 1):
        figure.update_xaxes(title_text=title, showgrid=True, col=column)
    pressure_axis(figure)
    return figure.update_xaxes(type="log", dtick=1, tickformat="~g", col=2)


def departures_figure(rows: pd.DataFrame, palette: Palette) -> go.Figure:
    """`rows` are of report.departures, with a `label` for the channel."""
    labels, sources = list(rows.label.unique()), list(rows.source.unique())
    figure = new_figure(110 + (14 + 8 * len(sources)) * len(labels))
    for place, source in enumerate(sources):
        own = rows[rows.source == source]
        symbol = palette.symbol(source)
        figure.add_scatter(
            x=numbers(own.difference_k),
            y=numbers(own.label.map(labels.index) + 0.7 * ((place + 0.5) / len(sources) - 0.5)),
            error_x={"array": numbers(2 * own.u_total_k), "thickness": 1.3, "width": 0},
            name=plain(source),
            mode="markers",
            marker={
                "color": palette.colour(source),
                "size": 8,
                "symbol": [symbol + "-open" * (not ok) for ok in own.usable],
            },
            customdata=list(zip(numbers(own.tb_sonde_k), numbers(own.tb_source_k), own.consistency, strict=True)),
            hovertemplate="%{customdata[1]:.2f} − %{customdata[0]:.2f} = %{x:+.3f} K, %{customdata[2]}",
            showlegend=True,
        )
    figure.update_xaxes(title_text=DIFFERENCE_AXIS, tickformat="+", showgrid=True, zeroline=True)
    ticks = {"tickvals": list(range(len(labels))), "ticktext": [plain(label) for label in labels]}
    return figure.update_yaxes(ticks, range=[len(labels) - 0.5, -0.5], showgrid=False, zeroline=False)


def track_figure(track: pd.DataFrame) -> go.Figure:
    """At true shape, and in one piece across 180°."""
    longitude, latitude = numbers(np.unwrap(track.longitude.to_numpy(), period=360)), numbers(track.latitude)
    figure = new_figure(330)
    scale = {"title": {"text": "Pressure (hPa)", "side": "right"}, "thickness": 12}
    figure.add_scatter(
        x=longitude,
        y=latitude,
        name="Balloon",
        mode="markers",
        marker={
            "color": numbers(track.pressure_hpa),
            "colorscale": [[0, "#e69f00"], [1, "#1f83c3"]],
            "size": 5,
            "colorbar": scale,
        },
        customdata=numbers(track.elapsed_s / 60),
        hovertemplate="%{customdata:.0f} min, %{marker.color:.0f} hPa<extra></extra>",
    )
    figure.add_scatter(
        x=[longitude[0], longitude[-1]],
        y=[latitude[0], latitude[-1]],
        mode="markers+text",
        text=["Launch", "Top"],
        textposition="top center",
        marker={"color": VERMILION, "size": 10, "symbol": ["triangle-up", "x"]},
        cliponaxis=False,
        hoverinfo="skip",
    )
    stretch = 1 / max(math.cos(math.radians(track.latitude.iloc[0])), 0.02)
    figure.update_layout(showlegend=False, margin_t=16).update_xaxes(
        title_text="Longitude (°E)", zeroline=False, showgrid=True
    )
    return figure.update_yaxes(title_text="Latitude (°N)", scaleanchor="x", scaleratio=stretch, zeroline=False)


def weights_figure(weights: pd.DataFrame, labels: dict[int, str]) -> go.Figure:
    """Each channel stands in the panel of what it mainly senses."""
    weights = weights[weights.channel.isin(list(labels))]
    kinds = [kind for kind in _WEIGHTS if (weights.senses_mainly == kind).any()] or list(_WEIGHTS)
    figure = new_figure(max(430, 20 * len(labels) + 40), cols=len(kinds), horizontal_spacing=0.07)
    for column, kind in enumerate(kinds, 1):
        name, title, top_hpa = _WEIGHTS[kind]
        shown = weights[(weights.senses_mainly == kind) & (weights.pressure_hpa >= top_hpa)]
        for place, (channel, rows) in enumerate(shown.groupby("channel")):
            look = {"color": COLOURS[place % len(COLOURS)], "dash": _DASHES[place // len(COLOURS) % len(_DASHES)]}
            _line(figure, column, rows[name], rows, labels[int(str(channel))], **look)
        figure.update_traces(showlegend=True, legendgroup=kind, legendgrouptitle_text=kind.capitalize(), col=column)
        figure.update_xaxes(title_text=title, showgrid=True, zeroline=True, col=column)
    legend = {"orientation": "v", "x": 1.01, "yref": "paper", "groupclick": "toggleitem"}
    pressure_axis(figure)
    return figure.update_layout(legend=legend, margin_t=8)
