"""Stored GSICS corrections (EUMETSAT 2011, Fig. 5 and Tables 2 and 5 to 7)."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from sondematch.analytics.asking.answer import Answer
from sondematch.analytics.asking.selection import Selection
from sondematch.analytics.asking.snapshot import ask_ahead
from sondematch.analytics.reports import corrections as reports
from sondematch.dashboard.markup import Tile
from sondematch.dashboard.registry import page
from sondematch.dashboard.sheet import NothingToShow, Sheet
from sondematch.dashboard.style import (
    BLUE,
    GREY,
    ORANGE,
    VERMILION,
    band,
    new_figure,
    numbers,
    signed,
    with_breaks,
    with_interval,
)
from sondematch.dashboard.wording import headed, part_name

_AXIS = "Monitored − reference (K)"
_VALIDATION = {
    "bias_k": "Bias (K)",
    "u_systematic_k": "Systematic (K)",
    "u_random_k": "Random (K)",
    "u_quoted_k": "Quoted (K)",
    "rolling_std_k": "15-day scatter (K)",
    "expected_rolling_std_k": "Expected scatter (K)",
    "inflation_factor": "Inflation factor",
    "rolling_over_quoted": "Scatter / quoted",
}


def _add_bias(figure: go.Figure, along: Any, rows: pd.DataFrame) -> None:
    """A value with no neighbour would draw no line, so it gets a marker."""
    alone = rows.bias_k.shift(1).isna() & rows.bias_k.shift(-1).isna()
    for column, name, colour in (("u_combined_k", "± combined", BLUE), ("u_quoted_k", "± quoted", ORANGE)):
        if rows[column].notna().any():
            low, high = rows.bias_k - rows[column], rows.bias_k + rows[column]
            figure.add_trace(band(along, low, high, colour, name=f"{name} (k=1)", showlegend=True))
    figure.add_scatter(
        x=along,
        y=rows.bias_k.to_numpy(float),
        name="Bias",
        mode="lines+markers",
        line={"color": BLUE, "width": 1.5},
        marker_size=6 * alone.to_numpy(),
        hovertemplate="%{y:+.3f} K at %{x}",
    )
    figure.update_yaxes(title_text=_AXIS)


def _series_figure(rows: pd.DataFrame) -> go.Figure:
    figure = new_figure(420, rows=2, cols=1, shared_xaxes=True, row_heights=[0.78, 0.22])
    dates = pd.DatetimeIndex(rows.correction_date)
    gapped = with_breaks(rows.set_index(dates), (dates[1:] - dates[:-1]).min())
    # Plotly takes an array of milliseconds on a date axis, and far faster than thousands of dates as text.
    days = gapped.index.to_numpy("datetime64[ms]").astype(float)
    _add_bias(figure, days, gapped)
    stale = rows[rows.stale & rows.bias_k.notna()]
    if not stale.empty:
        marker = {"color": VERMILION, "symbol": "x", "size": 6}
        figure.add_scatter(
            x=stale.correction_date, y=numbers(stale.bias_k), name="Stale", mode="markers", marker=marker
        )
    pairs = gapped.pairs.to_numpy(float, na_value=np.nan)
    figure.add_scatter(x=days, y=pairs, name="Pairs", line_color=GREY, showlegend=False, row=2, col=1)
    figure.update_xaxes(type="date", hoverformat="%Y-%m-%d").update_xaxes(title_text="Date (UTC)", row=2)
    return figure.update_yaxes(title_text="Pairs", rangemode="tozero", row=2)


def _scenes_figure(rows: pd.DataFrame) -> go.Figure:
    figure = new_figure(340)
    _add_bias(figure, list(rows.scene_tb_k), rows)
    figure.add_vline(float(rows.scene_tb_k[rows.is_standard].iloc[0]), line={"color": GREY, "dash": "dot"})
    return figure.update_xaxes(title_text="Reference scene (K)")


def _budget_table(rows: pd.DataFrame) -> pd.DataFrame:
    """One row for each process, the largest first, under the total."""
    kinds = rows.pivot(index="part", columns="kind", values="u_k").reindex(columns=["systematic", "random", "combined"])
    kinds = kinds.assign(is_total=kinds.index == "total", largest=kinds.max(axis="columns"))
    kinds = kinds.sort_values(["is_total", "largest"], ascending=False).reset_index()
    headings = {"part": "Process", "systematic": "Systematic (K)", "random": "Random (K)", "combined": "Combined (K)"}
    return headed(kinds.assign(part=kinds.part.map(part_name)), headings)


def _draw_latest(sheet: Sheet, selection: Selection, name: str, day: str) -> None:
    one_day = Selection(channels=selection.channels)
    scenes = reports.correction_scenes(sheet.archive, one_day, name=name, on=day)
    caption = f"The correction for {day}. The dotted line is the standard scene (GSICS 2011, Fig. 5)."
    if scenes.frame.extrapolated.isna().all():
        caption += " The file does not say which scenes were observed."
    sheet.figure("Bias by scene", _scenes_figure(scenes.frame), scenes, caption=caption)
    budget = reports.correction_budget(sheet.archive, one_day, name=name, on=day)
    if not budget.frame.empty:
        table = _budget_table(budget.frame)
        caption = "At the standard scene. No number of pairs reduces a systematic part (GSICS 2011, Tables 2, 5 and 7)."
        sheet.table("Budget by process", table, budget, caption=caption)


def _draw_all_channels(sheet: Sheet, period: Selection, name: str, validation: Answer) -> None:
    table = validation.frame[["channel_name", *_VALIDATION]].rename(columns={"channel_name": "Channel", **_VALIDATION})
    caption = "Medians over the dates (GSICS 2011, Table 6). The quoted uncertainty is the regression's own."
    if validation.frame.inflation_factor.notna().any():
        caption += " The inflation factor is the random uncertainty divided by it."
    sheet.table("Budget against quoted uncertainty", table.dropna(axis=1, how="all"), validation, caption=caption)
    answer = reports.correction_trend(sheet.archive, period, name=name)
    rows = answer.frame[answer.frame.trend_k_decade.notna()]
    steps = [
        ", ".join(f"{signed(size, 2)} K in {day:%Y-%m}" for day, size in zip(*each, strict=True))
        for each in zip(rows.step_dates, rows.step_k, strict=True)
    ]
    trends = list(map(with_interval, rows.trend_k_decade, rows.interval_k_decade))
    table = pd.DataFrame({"Channel": rows.channel_name, "Fit": rows.fit, "K per decade": trends, "Steps": steps})
    empty = "A trend needs 18 months of corrections, with windows of at most 93 days."
    caption = "Fitted to the monthly means, with 95 % intervals. If the series is a sawtooth, its trend says little."
    table = table if any(steps) else table.drop(columns=["Fit", "Steps"])
    sheet.table("Trends", table, answer, caption=caption, empty=empty)


def _channel(sheet: Sheet, period: Selection, held: pd.DataFrame, instrument: str) -> Selection:
    if held.empty:
        raise NothingToShow("These corrections have no date in the chosen period. Widen it.")
    options = {
        str(number): sheet.channel_label(instrument, number) if own == str(number) else own
        for number, own in zip(held.channel, held.channel_name, strict=True)
    }
    best = str(held.nlargest(1, "corrections").channel.iloc[0])
    return replace(period, channels=(int(sheet.choose("show_band", "Channel", options, best)),))


@page("corrections", "GSICS corrections", order=64, needs_launches=False)
def draw(sheet: Sheet) -> None:
    """How a satellite's bias depends on the scene, how it moves, and how well its correction is known."""
    runs = reports.correction_runs(sheet.archive, Selection()).frame
    if runs.empty:
        first = "" if sheet.choices.sources else " Matchups need satellite files of the launches' time and place."
        raise NothingToShow(reports.NO_CORRECTIONS + first)
    fullest = runs.groupby("correction_name").corrections.sum()
    name = sheet.choose("series", "Corrections", {str(key): str(key) for key in fullest.index}, str(fullest.idxmax()))
    about = runs[runs.correction_name == name].iloc[0]
    period = Selection(from_date=sheet.selection.from_date, to_date=sheet.selection.to_date)
    ask_ahead(sheet.archive, partial(reports.correction_trend, selection=period, name=name))
    validation = reports.correction_validation(sheet.archive, period, name=name)
    selection = _channel(sheet, period, validation.frame, about.instrument)
    sheet.text(
        f"{about.monitored} {about.instrument} against {about.reference}, {about['mode']}. "
        "Of the filters, only the dates apply."
    )
    if about.stale:
        sheet.notice("Matchups have changed since these corrections were made. Run `sondematch intercalibrate` again.")
    series = reports.corrections(sheet.archive, selection, name=name)
    last = reports.latest(series.frame).iloc[0]
    if pd.isna(last.slope):
        raise NothingToShow(f"This channel has no correction. On the last date: {last.reason}.")
    kind = "quoted" if pd.isna(last.u_combined_k) else "combined"
    sheet.tiles(
        Tile(
            f"Bias at {last.standard_tb_k:g} K", f"{with_interval(last.bias_k, last[f'u_{kind}_k'])} K", f"{kind}, k=1"
        ),
        Tile("Slope", f"{last.slope:.4f}", f"± {last.u_slope:.4f}, quoted"),
        Tile("Pairs", "—" if pd.isna(last.pairs) else f"{last.pairs:,}", f"{last.window_start} to {last.window_end}"),
        Tile("Latest correction", str(last.correction_date), "stale" if last.stale else "", alarm=bool(last.stale)),
    )
    if len(series.frame) > 1:
        caption = (
            "The quoted uncertainty is the regression's own, and the combined one comes from the full budget. "
            "Neighbouring dates share most of their pairs, so they move together."
        )
        if unfitted := int(series.frame.slope.isna().sum()):
            caption += f" {unfitted} of {len(series.frame)} dates have no correction: the CSV says why."
        sheet.figure("Bias at the standard scene", _series_figure(series.frame), series, caption=caption)
    _draw_latest(sheet, selection, name, str(last.correction_date))
    _draw_all_channels(sheet, period, name, validation)
