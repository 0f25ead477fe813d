"""Where the bias is, and which stations stand apart."""

from collections.abc import Callable
from typing import Any, Literal

import pandas as pd
import plotly.graph_objects as go

from sondematch.analytics.asking.choices import Channel
from sondematch.analytics.reports.sites import (
    REGIONAL,
    STANDS_APART,
    SUSPECT,
    VERDICTS,
    in_channel,
    only_marked,
    sites,
)
from sondematch.dashboard.maps import MOST_NAMED, add_coast, frame_world, name_positions
from sondematch.dashboard.markup import Cell, Tile
from sondematch.dashboard.registry import page
from sondematch.dashboard.sheet import NothingToShow, Opens, Sheet
from sondematch.dashboard.style import (
    DIVERGING,
    GREEN,
    GREY,
    ORANGE,
    VERMILION,
    colour_bar,
    new_figure,
    numbers,
    plain,
    signed,
    with_interval,
)
from sondematch.dashboard.wording import DIFFERENCE_AXIS, counted

_RINGS = {
    STANDS_APART: (VERMILION, "circle-open"),
    SUSPECT: (ORANGE, "diamond-open"),
    REGIONAL: (GREEN, "square-open"),
}
_EMPHASIS: dict[str, Literal["mild", "strong"]] = {STANDS_APART: "strong", SUSPECT: "mild"}

SiteCell = Callable[[str, int], Cell]
"""A site's name, as a link to its series in a channel."""


def _each(rows: pd.DataFrame) -> list[Any]:
    return list(rows.itertuples())


def _tiles(rows: pd.DataFrame, shown: pd.DataFrame) -> list[Tile]:
    gravest = rows.groupby("site").gravity.min().map(VERDICTS.__getitem__)
    apart, suspect = int((gravest == STANDS_APART).sum()), int((gravest == SUSPECT).sum())
    first = shown.iloc[0]
    tiles = [
        Tile("Sites with usable pairs", f"{len(gravest):,}", f"{len(shown):,} in this channel"),
        Tile("Median of the network", f"{signed(first.network_k)} K", "in this channel"),
    ]
    if rows.spread_k.isna().all():
        return [*tiles, Tile("Stand apart", "too few to judge", "it takes at least 4 sites")]
    return [
        *tiles,
        Tile("Stand apart", str(apart), "in any channel", alarm=apart > 0),
        Tile("Suspect", str(suspect), "far off, but not beyond doubt"),
    ]


def _add_rings(figure: go.Figure, rows: pd.DataFrame, name: str, colour: str, symbol: str, few: bool) -> None:
    if rows.empty:
        return
    figure.add_scatter(
        x=numbers(rows.longitude),
        y=numbers(rows.latitude),
        name=name,
        mode="markers",
        marker={"color": colour, "symbol": symbol, "size": 24 if few else 19, "line_width": 2.5},
        hoverinfo="skip",
        showlegend=True,
        cliponaxis=False,
    )


def _map(rows: pd.DataFrame, marked_elsewhere: pd.DataFrame) -> go.Figure:
    figure = new_figure(540)
    add_coast(figure)
    few = len(rows) <= MOST_NAMED
    # A few faulty stations must not wash out the rest.
    limit_k = max(float(rows.mean_k.abs().quantile(0.95, interpolation="higher")), 0.01)
    rows = rows.sort_values("mean_k", key=abs)
    about = [
        f"{plain(row.site)}: {with_interval(row.mean_k, 2 * row.u_mean_k)} K<br>"
        f"{counted(row.pairs, 'pair')}, {row.verdict}"
        for row in _each(rows)
    ]
    for verdict, (colour, symbol) in _RINGS.items():
        _add_rings(figure, rows[rows.verdict == verdict], verdict.capitalize(), colour, symbol, few)
    _add_rings(figure, marked_elsewhere, "Marked in another channel", GREY, "diamond-open", few)
    figure.add_scatter(
        x=numbers(rows.longitude),
        y=numbers(rows.latitude),
        name="Sites",
        mode="markers+text" if few else "markers",
        marker={
            "color": numbers(rows.mean_k),
            "colorscale": DIVERGING,
            "cmin": -limit_k,
            "cmax": limit_k,
            "colorbar": colour_bar(DIFFERENCE_AXIS),
            "size": 14 if few else 8,
            "line": {"color": "#777", "width": 0.7},
        },
        text=list(rows.site.map(plain)),
        textposition=list(name_positions(rows)),
        customdata=[[site] for site in rows.site],
        hovertext=about,
        hoverinfo="text",
        showlegend=False,
        cliponaxis=False,
    )
    return frame_world(figure)


def _verdict(row: Any) -> Cell:
    return Cell(row.verdict, emphasis=_EMPHASIS.get(row.verdict, ""), order=row.gravity)


def _marked_table(marked: pd.DataFrame, site_cell: SiteCell) -> pd.DataFrame:
    """One row for each marked site, with the channel in which it is furthest off."""
    channels = marked.groupby("site").channel.agg(lambda own: ", ".join(map(str, sorted(own))))
    worst = _each(marked.drop_duplicates("site"))
    return pd.DataFrame(
        {
            "Site": [site_cell(str(row.site), row.channel) for row in worst],
            "Verdict": [_verdict(row) for row in worst],
            "Channels": [channels[row.site] for row in worst],
            "Worst offset (K)": [Cell(signed(row.offset_k, 2), f"in {row.channel}") for row in worst],
            "Pairs": [row.pairs for row in worst],
            "Why": [row.reason for row in worst],
        }
    )


def _channel_table(rows: pd.DataFrame, site_cell: SiteCell) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Site": list(map(site_cell, rows.site, rows.channel)),
            "Pairs": rows.pairs,
            "Bias ± 2u (K)": list(map(with_interval, rows.mean_k, 2 * rows.u_mean_k)),
            "Neighbours (K)": rows.neighbours_k.map(signed),
            "Offset (K)": rows.offset_k.map(signed),
            "Suspect from (K)": rows.suspect_k,
            "Apart from (K)": rows.limit_k,
            "Verdict": [_verdict(row) for row in _each(rows)],
        }
    )


def _short_label(channel: Channel) -> str:
    """Full labels would make the table twice as wide."""
    return f"{channel.channel} · {channel.label if channel.centre_ghz is None else f'{channel.centre_ghz:.1f} GHz'}"


def _all_channels_table(rows: pd.DataFrame, channels: list[Channel], site_cells: dict[str, Cell]) -> pd.DataFrame:
    cells = {
        (row.site, row.channel): Cell(
            with_interval(row.mean_k, 2 * row.u_mean_k, 2),
            f"({row.pairs:,})",
            emphasis=_EMPHASIS.get(row.verdict, ""),
            order=row.mean_k,
        )
        for row in _each(rows[["site", "channel", "mean_k", "u_mean_k", "pairs", "verdict"]])
    }
    columns = {_short_label(item): [cells.get((site, item.channel)) for site in site_cells] for item in channels}
    return pd.DataFrame({"Site": list(site_cells.values()), **columns})


def _why_none_is_marked(rows: pd.DataFrame) -> str:
    if rows.spread_k.isna().all():
        return "There are too few sites to judge: it takes at least 4 to tell which one is off."
    words = "No site stands apart or is suspect, in any channel. The next table says how large an offset that takes."
    for row in rows[rows.spread_k.notna() & rows.reason.notna()].drop_duplicates("verdict").itertuples():
        words += f" {row.site} in channel {row.channel}: {row.reason}."
    return words


@page("sites", "Sites", order=25, by_channel=True)
def draw(sheet: Sheet) -> None:
    """Where the bias is, and which stations stand apart. At those, the fault is probably the sonde's."""
    selection = sheet.one_source(sheet.one_instrument(sheet.selection))
    instrument, source = selection.instruments[0], selection.sources[0]
    channel = sheet.one_channel(selection).channels[0]
    label = sheet.channel_label(instrument, channel)
    answer = sites(sheet.archive, selection)
    if not (answer.frame.channel == channel).any():
        raise NothingToShow(
            "The flights of these sites are counted at other sites, which sent them too. Clear the filter."
        )
    of_channel = in_channel(answer, channel)
    rows = answer.frame.assign(gravity=answer.frame.verdict.map(VERDICTS.index))
    rows = rows.assign(nearness=-(rows.offset_k / rows.spread_k).abs()).sort_values(["gravity", "nearness", "site"])
    shown, marked = rows[rows.channel == channel], rows[rows.verdict.isin(list(_EMPHASIS))]
    view = {"show_instrument": instrument, "show_kind": rows.kind.iloc[0], "show_channel": str(channel)}

    def site_cell(site: str, number: int) -> Cell:
        return Cell(site, link=sheet.link("bias", **view | {"site": site, "show_channel": str(number)}))

    sheet.tiles(*_tiles(rows, shown))
    caption = f"Mean of {source} − sonde, {instrument} channel {label}. Red is warmer than the sonde."
    caption += " Click a site for its series." * bool(sheet.link("bias")) + " Outlines: Natural Earth."
    worst = marked.drop_duplicates("site")
    figure = _map(shown, worst[~worst.site.isin(marked.site[marked.channel == channel])])
    sheet.figure("Bias by site", figure, of_channel, caption=caption, opens=Opens("bias", "site", view))

    caption = "A site's offset is its bias less the median of its neighbours: the nearest 12 sites, or all if fewer."
    table, empty = _marked_table(marked, site_cell), _why_none_is_marked(rows)
    sheet.table("Marked sites", table, only_marked(answer), caption=caption, empty=empty, sortable=True)
    caption = f"Channel {label}, the furthest off first. In line means only that the offset is under both limits."
    sheet.table("Sites in this channel", _channel_table(shown, site_cell), of_channel, caption=caption, sortable=True)

    caption = "Bias ± 2u in K, with the number of pairs in brackets. Red stands apart, and yellow is suspect."
    held = set(rows.channel)
    channels = [item for item in sheet.choices.channels if item.instrument == instrument and item.channel in held]
    table = _all_channels_table(rows, channels, {site: site_cell(site, channel) for site in rows.site.unique()})
    sheet.table("Sites by channel", table, answer, caption=f"{caption} Click a heading to sort.", sortable=True)
