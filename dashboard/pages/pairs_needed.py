"""How many pairs a target takes."""

import math
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from sondematch.analytics.browsing.curves import opening_target_k, pairs_curve
from sondematch.analytics.reports.pairs_needed import pairs_needed
from sondematch.dashboard.markup import Tile
from sondematch.dashboard.registry import page
from sondematch.dashboard.sheet import Sheet
from sondematch.dashboard.style import BLUE, GREEN, GREY, VERMILION, faint, new_figure, numbers, plain
from sondematch.dashboard.wording import headed

_TARGETS_K = (0.02, 0.03, 0.05, 0.07, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 1.0, 1.25, 1.5, 2.0, 3.0, 5.0)
_NEEDED, _PAPER = "Needed", "Needed if errors were independent"
_DECADES = {"type": "log", "dtick": 1, "tickformat": ",d", "showgrid": True}


def _count(value: Any) -> str:
    return "not reachable" if pd.isna(value) else f"{int(value):,}"


def _when(row: Any) -> str:
    if row.reached:
        return "reached"
    return "never" if pd.isna(row.pairs_needed) else "unknown" if pd.isna(row.reached_on) else str(row.reached_on)


def _tiles(row: Any) -> list[Tile]:
    rate = "no rate of launches yet" if pd.isna(row.pairs_per_year) else f"at {row.pairs_per_year:,.0f} pairs a year"
    unreachable = pd.isna(row.pairs_needed)
    return [
        Tile("Pairs in hand", _count(row.pairs_in_hand), f"channel {row.label}"),
        Tile("Pairs needed", _count(row.pairs_needed), f"{_count(row.pairs_paper)} if errors were independent"),
        Tile("Target met", _when(row), "it is below the floor" if unreachable else "" if row.reached else rate),
        Tile("Floor", f"{row.floor_k:.3f} K", "no smaller target can be reached", unreachable),
    ]


def _curve_figure(curve: pd.DataFrame, row: Any) -> go.Figure:
    figure = new_figure(350)
    low_k, high_k = curve.target_k.min(), curve.target_k.max()
    top = 30 * max(row.pairs_in_hand, row.pairs_paper, 0 if pd.isna(row.pairs_needed) else row.pairs_needed)
    if row.floor_k > low_k:
        corners = {"x": [low_k, row.floor_k, row.floor_k, low_k], "y": [0.1, 0.1, top, top]}
        shade = {"fill": "toself", "fillcolor": faint(VERMILION, 0.12), "mode": "none", "hoverinfo": "skip"}
        figure.add_scatter(**corners, **shade, name="Below the floor", legendrank=2000)
    for column, name, colour, dash in (("pairs_needed", _NEEDED, BLUE, "solid"), ("pairs_paper", _PAPER, GREY, "dash")):
        figure.add_scatter(
            x=numbers(curve.target_k),
            y=numbers(curve[column]),
            name=name,
            mode="lines",
            line={"color": colour, "dash": dash},
            hovertemplate="%{y:,} pairs for %{x:.3f} K<extra></extra>",
        )
    for name, x, y, look in (
        ("In hand", [low_k, high_k], [int(row.pairs_in_hand)] * 2, {"color": GREEN}),
        ("Target", [row.target_k] * 2, [0.1, top], {"color": VERMILION, "dash": "dot"}),
    ):
        figure.add_scatter(x=x, y=y, name=name, mode="lines", line=look, hoverinfo="skip")
    ticks = {"tickvals": [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5], "range": [math.log10(low_k), math.log10(high_k)]}
    figure.update_xaxes(ticks, type="log", title_text="Target for the bias (K, k=2)")
    return figure.update_yaxes(_DECADES, title_text="Pairs", range=[-0.1, math.log10(top)])


def _channels_figure(rows: pd.DataFrame) -> go.Figure:
    figure = new_figure(110 + 25 * len(rows))
    labels = rows.label.map(plain)
    in_hand = {"x": numbers(rows.pairs_in_hand), "y": list(labels), "name": "In hand", "orientation": "h"}
    figure.add_bar(**in_hand, marker_color=faint(GREEN, 0.45), hovertemplate="%{y}: %{x:,}")
    for column, name, marker in (
        ("pairs_needed", _NEEDED, {"color": BLUE, "size": 11, "symbol": "diamond"}),
        ("pairs_paper", _PAPER, {"color": GREY, "size": 9, "symbol": "circle-open", "line_width": 2}),
    ):
        figure.add_scatter(
            x=numbers(rows[column]),
            y=list(labels),
            name=name,
            mode="markers",
            marker=marker,
            hovertemplate="%{y}: %{x:,}",
        )
    for label in labels[rows.pairs_needed.isna()]:
        place = {"x": 1, "xref": "paper", "y": list(labels).index(label), "xanchor": "right"}
        figure.add_annotation(place, text="not reachable", font_color=VERMILION, showarrow=False)
    most = rows[["pairs_in_hand", "pairs_needed", "pairs_paper"]].max().max()
    figure.update_xaxes(_DECADES, title_text="Pairs", range=[-0.1, 1.15 * math.log10(most) + 0.3])
    return figure.update_yaxes(type="category", autorange="reversed", showgrid=False)


def _table(rows: pd.DataFrame) -> pd.DataFrame:
    shown = rows.assign(
        pairs_needed=[_count(value) for value in rows.pairs_needed],
        pairs_paper=[_count(value) for value in rows.pairs_paper],
        when=[_when(row) for row in rows.itertuples()],
        reason=rows.reason.where(rows.pairs_needed.notna()),
    )
    headings = {
        "label": "Channel",
        "pairs_in_hand": "In hand",
        "pairs_needed": "Needed",
        "pairs_paper": "If independent",
    }
    headings |= {"when": "Target met", "floor_k": "Floor (K)", "autocorrelation": "Autocorrelation", "reason": "Remark"}
    return headed(shown, headings)


@page("pairs-needed", "Pairs needed", order=60)
def draw(sheet: Sheet) -> None:
    """How many pairs it takes to know the bias to a target, and when there will be enough."""
    selection = sheet.one_source(sheet.one_instrument(sheet.selection))
    one_channel = sheet.one_channel(selection)
    instrument, channel = selection.instruments[0], one_channel.channels[0]
    opening_k = opening_target_k(pairs_needed(sheet.archive, one_channel).frame.iloc[0], _TARGETS_K)
    target_k = sheet.slider("target", "Target: the uncertainty wanted for the bias (K, k=2)", _TARGETS_K, opening_k)
    needed = pairs_needed(sheet.archive, selection, target_k=target_k)
    rows = needed.frame[needed.frame.pairs_in_hand > 0]
    rows = rows.assign(label=[sheet.channel_label(instrument, number) for number in rows.channel])
    row = rows[rows.channel == channel].iloc[0]
    sheet.tiles(*_tiles(row))
    if pd.notna(row.reason):
        sheet.text(f"{row.reason[0].upper()}{row.reason[1:]}.")
    curve = pairs_curve(sheet.archive, row)
    caption = (
        f"{selection.sources[0]} − sonde, {instrument} {row.label}. The uncertainty that all pairs share does not "
    )
    caption += "average down, and sets the floor. The dashed line is Eq. 4 of Cimini 2024."
    sheet.figure("Pairs against the target", _curve_figure(curve.frame, row), curve, needed, caption=caption)
    sheet.figure("Every channel", _channels_figure(rows), needed, caption=f"For a target of {target_k:g} K.")
    sheet.table(
        "Numbers and dates",
        _table(rows),
        needed,
        caption="A date supposes that launches go on from the last pair, at the recent rate.",
    )
