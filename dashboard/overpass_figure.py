"""The map of one overpass, in kilometres from the launch, so that it needs no tiles and works at the poles."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from sondematch.dashboard.style import DIVERGING, GREEN, GREY, ORANGE, VERMILION, faint, new_figure, numbers
from sondematch.processor.swaths.land import land_around

_CELLS = 60
_WIDTH_OVER_HEIGHT = 2


def _add_ground(figure: go.Figure, track: pd.DataFrame, centre_km: complex, radius_km: float, reach_km: float) -> None:
    north = np.linspace(-reach_km, reach_km, _CELLS)
    east = np.linspace(-reach_km, reach_km, _WIDTH_OVER_HEIGHT * _CELLS) * _WIDTH_OVER_HEIGHT
    land = land_around(track.latitude.iloc[0], track.longitude.iloc[0], east + 1j * north[:, np.newaxis])
    figure.add_heatmap(
        x=east.round(1).tolist(),
        y=north.round(1).tolist(),
        z=land.astype(np.int8),
        zmin=0,
        zmax=1,
        colorscale=[[0, faint(ORANGE, 0.0)], [1, faint(ORANGE, 0.12)]],
        showscale=False,
        hoverinfo="skip",
        name="Land",
    )
    circle = centre_km + radius_km * np.exp(1j * np.linspace(0, 2 * np.pi, 73))
    figure.add_scatter(
        x=numbers(circle.real),
        y=numbers(circle.imag),
        mode="lines",
        line={"color": GREY, "dash": "dash", "width": 1},
        name="Target area",
        hoverinfo="skip",
    )


def _add_views(figure: go.Figure, views: pd.DataFrame) -> None:
    largest_k = max(float(views.difference_k.abs().max()), 0.1)
    scale = {"colorscale": DIVERGING, "cmin": -largest_k, "cmax": largest_k, "line": {"color": GREY, "width": 1}}
    bar = {"title": {"text": "Satellite − sonde (K)", "side": "right"}, "thickness": 12}
    figure.add_scatter(
        x=numbers(views.east_km),
        y=numbers(views.north_km),
        mode="markers",
        name="Views",
        showlegend=False,
        customdata=views[["tb_source_k", "difference_k", "zenith_deg"]].to_numpy().tolist(),
        marker={"color": numbers(views.difference_k), "size": 26 if len(views) < 60 else 9, "colorbar": bar, **scale},
        hovertemplate="%{customdata[0]:.2f} K (%{customdata[1]:+.2f} K) at %{customdata[2]:.1f}° zenith<extra></extra>",
    )
    for name, rows, symbol in (
        ("Cloudy", views[views.failed_tests.notna()], "x-thin"),
        ("Not in the mean", views[~views.used.astype(bool)], "line-ew"),
    ):
        marker = {"symbol": symbol, "size": 12, "line": {"color": VERMILION, "width": 2.5}}
        x, y = numbers(rows.east_km), numbers(rows.north_km)
        figure.add_scatter(x=x, y=y, mode="markers", name=name, marker=marker, hoverinfo="skip")


def overpass_figure(rows: pd.DataFrame, radius_km: float) -> go.Figure:
    """From the rows of report.overpass_map."""
    views, track, centre = (rows[rows["item"] == item] for item in ("view", "track", "centre"))
    centre_km = complex(centre.east_km.sum(), centre.north_km.sum())  # Results of 0.1.0 have none: it is the launch.
    reach_km = 1.15 * max(abs(centre_km) + radius_km, float(rows[["east_km", "north_km"]].abs().max().max()))
    figure = new_figure(480)
    _add_ground(figure, track, centre_km, radius_km, reach_km)
    _add_views(figure, views)
    figure.add_scatter(
        x=numbers(track.east_km),
        y=numbers(track.north_km),
        customdata=numbers(track.pressure_hpa),
        mode="lines",
        name="Balloon",
        line={"color": GREEN, "width": 2.5},
        hovertemplate="%{customdata:.0f} hPa",
    )
    figure.add_scatter(
        x=[0], y=[0], mode="markers", name="Launch", marker={"symbol": "star", "size": 14, "color": GREEN}
    )
    wide_km = _WIDTH_OVER_HEIGHT * reach_km
    figure.update_xaxes(title_text="East of the launch (km)", range=[-wide_km, wide_km], constrain="domain")
    figure.update_yaxes(title_text="North of the launch (km)", range=[-reach_km, reach_km], constrain="domain")
    return figure.update_xaxes(zeroline=False).update_yaxes(scaleanchor="x", zeroline=False)
