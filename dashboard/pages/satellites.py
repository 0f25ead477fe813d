"""Satellites against sondes: one overpass on a map, the shape of the bias, and the three-way comparison."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from sondematch.analytics.asking.answer import Answer
from sondematch.analytics.asking.selection import Selection
from sondematch.analytics.asking.snapshot import ask_ahead
from sondematch.analytics.reports import satellites
from sondematch.analytics.reports.options import INTERACTIVE_FLIGHTS
from sondematch.dashboard.markup import Tile
from sondematch.dashboard.overpass_figure import overpass_figure
from sondematch.dashboard.registry import page
from sondematch.dashboard.sheet import NothingToShow, Sheet
from sondematch.dashboard.style import BLUE, ORANGE, new_figure, numbers, plain, with_interval

_LISTED = 200


def _overpass_label(row: "pd.Series[Any]") -> str:
    why = f" ({str(row.reason).replace('_', ' ')})" if row.reason else ""
    return f"{row.source_time:%Y-%m-%d %H:%M} {row.source} {row.instrument} over {row.site}{why}"


def _one_overpass(sheet: Sheet, listed: pd.DataFrame, instrument: str, channel: int) -> None:
    rows = {str(row.comparison_id): row for _, row in listed[listed.instrument == instrument].iterrows()}
    chosen = rows[sheet.choose("overpass", "Overpass", {key: _overpass_label(row) for key, row in rows.items()})]
    answer = satellites.overpass_map(sheet.archive, int(chosen.comparison_id), channel)
    if not (answer.frame["item"] == "view").any():
        sheet.notice("This overpass has no good view in this channel. Choose another overpass or channel.")
        return
    filled = chosen.filled_from or "a standard atmosphere"
    caption = (
        f"{_overpass_label(chosen)}, {chosen.gap_h:+.1f} h from launch, channel "
        f"{sheet.channel_label(instrument, channel)}. Each dot is one view, and those in the dashed circle are "
        f"averaged; its radius is today's setting. Land is shaded. The sonde was simulated over {chosen.surface}, and "
        f"filled from {filled} above burst."
    )
    figure = overpass_figure(answer.frame, sheet.config().options.satellite.radius_km)
    sheet.figure("Map of one overpass", figure, answer, caption=caption)


def _bins_figure(sheet: Sheet, by_angle: pd.DataFrame, by_scene: pd.DataFrame) -> go.Figure:
    figure = new_figure(340, cols=2, shared_yaxes=True, horizontal_spacing=0.04)
    for place, (frame, along) in enumerate(((by_angle, "bin_mean"), (by_scene, "bin_mean_k")), 1):
        for source, rows in frame.groupby("source"):
            figure.add_scatter(
                x=numbers(rows[along]),
                y=numbers(rows.mean_k),
                error_y={"array": numbers(rows.standard_error_k), "thickness": 1},
                customdata=numbers(rows.pairs),
                mode="lines+markers",
                name=plain(source),
                legendgroup=plain(source),
                showlegend=place == 1,
                marker={"color": sheet.palette.colour(source), "symbol": sheet.palette.symbol(source), "size": 8},
                hovertemplate="%{y:+.3f} K from %{customdata} pairs",
                row=1,
                col=place,
            )
    figure.update_xaxes(title_text="Scan angle (°)", col=1).update_xaxes(title_text="Scene temperature (K)", col=2)
    figure.update_yaxes(rangemode="tozero").update_layout(showlegend=True)
    return figure.update_yaxes(title_text="Satellite − sonde (K)", col=1)


def _triple_figure(rows: pd.DataFrame) -> go.Figure:
    figure = new_figure(360)
    places = [[plain(f"{row.source} with {row.model}") for row in rows.itertuples()], list(rows.system)]
    found = rows.error_k.fillna(0.0)
    spread = {"array": numbers(rows.error_high_k - found), "arrayminus": numbers(found - rows.error_low_k)}
    figure.add_scatter(x=places, y=numbers(found), error_y=spread, name="Found, with its 95 % interval")
    figure.add_scatter(x=places, y=numbers(rows.claimed_k), name="Claimed by the budget")
    for trace, colour, symbol in zip(figure.data, (BLUE, ORANGE), ("circle", "diamond"), strict=True):
        trace.update(mode="markers", marker={"color": colour, "symbol": symbol, "size": 10}, yhoverformat=".3f")
    return figure.update_yaxes(title_text="Random error (K)", rangemode="tozero")


def _doubles_table(rows: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Difference": rows.source_a + " − " + rows.source_b,
            "Flights": rows.pairs,
            "Mean and 95 % interval (K)": list(map(with_interval, rows.mean_k, rows.interval_k)),
            "Scatter (K)": rows.std_k,
            "Claimed calibration uncertainty (K, k=1)": rows.u_calibration_k,
        }
    )


def _questions(selection: Selection) -> list[Callable[..., Answer]]:
    reports = (
        satellites.scan_bias,
        satellites.scene_bias,
        satellites.triple_collocation,
        satellites.double_differences,
    )
    return [partial(report, selection=selection, max_flights=INTERACTIVE_FLIGHTS) for report in reports]


def _statistics(sheet: Sheet, questions: list[Callable[..., Answer]]) -> None:
    by_angle, by_scene, triple, doubles = (question(sheet.archive) for question in questions)
    if by_angle.frame.empty:
        sheet.notice("No overpass is usable in this channel. Choose another, or include unusable pairs.")
        return
    figure, caption = (
        _bins_figure(sheet, by_angle.frame, by_scene.frame),
        "Each point is the mean of a bin, with its standard error.",
    )
    sheet.figure("Bias against scan angle and scene", figure, by_angle, by_scene, caption=caption)
    if (rows := triple.frame[triple.frame.error_high_k.notna()]).empty:
        sheet.text("Triple collocation needs at least 10 flights that have both an overpass and a model.")
    else:
        caption = (
            "The random errors of satellite, sonde and model, found from how the three differ (triple collocation). "
            "It assumes independent errors and constant biases. A negative variance is drawn at zero."
        )
        sheet.figure("Three-way comparison", _triple_figure(rows), triple, caption=caption)
    caption, empty = (
        "One satellite minus another over the same flights, so that the sonde's error cancels.",
        "No flight has usable overpasses of two satellites.",
    )
    sheet.table("Double differences", _doubles_table(doubles.frame), doubles, caption=caption, empty=empty)


def _channel(sheet: Sheet, listed: pd.DataFrame) -> Selection:
    """Not only among usable pairs: the map is most wanted for an overpass that was screened."""
    names = {str(name): str(name) for name in listed.instrument.value_counts().index}
    instrument = sheet.choose("show_instrument", "Instrument", names) if len(names) > 1 else next(iter(names))
    known = [item.channel for item in sheet.choices.channels if item.instrument == instrument]
    offered = [channel for channel in known if channel in sheet.selection.channels] or known
    options = {str(channel): sheet.channel_label(instrument, channel) for channel in offered}
    channel = sheet.choose("show_channel", "Channel", options, str(offered[2 * len(offered) // 5]))
    return replace(sheet.selection, instruments=(instrument,), channels=(int(channel),))


@page("satellites", "Satellites", order=62)
def draw(sheet: Sheet) -> None:
    """Satellite sounders against the sondes that they passed over."""
    listed = satellites.overpasses(sheet.archive, sheet.selection, latest=_LISTED).frame
    if listed.empty:
        raise NothingToShow(
            "No satellite file covers these launches. Widen the filters, or add files of the same time and place with "
            "`sondematch ingest PATH`. `sondematch run` downloads them, if the settings file names a satellite source."
        )
    selection = _channel(sheet, listed)
    questions = _questions(selection)
    ask_ahead(sheet.archive, *reversed(questions))  # The two connections then work towards each other.
    reasons = listed.reason.fillna("").astype(str)
    sheet.tiles(
        Tile("Latest overpasses" if len(listed) == _LISTED else "Overpasses", str(len(listed))),
        Tile("With usable channels", str((listed.usable_channels > 0).sum())),
        Tile("Cloudy", str(reasons.str.contains("cloudy_views").sum())),
        Tile("Sonde in cloud", str(reasons.str.contains("liquid_cloud").sum())),
        Tile("Drifted too far", str(reasons.str.contains("drift_beyond_radius").sum())),
    )
    _one_overpass(sheet, listed, selection.instruments[0], selection.channels[0])
    _statistics(sheet, questions)
