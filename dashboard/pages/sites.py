"""Where the bias is, and which stations stand apart."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal

import pandas as pd
import plotly.graph_objects as go

from sondematch.analytics.reports.sites import REGIONAL, STANDS_APART, SUSPECT, TOO_FEW, VERDICTS, sites
from sondematch.dashboard.maps import MOST_NAMED, add_coast, frame_world, name_positions
from sondematch.dashboard.markup import Cell, Tile
from sondematch.dashboard.registry import page
from sondematch.dashboard.sheet import Opens, Sheet
from sondematch.dashboard.style import (
    DIVERGING,
    GREEN,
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


def _tiles(rows: pd.DataFrame, shown: pd.DataFrame) -> list[Tile]:
    gravest = rows.groupby("site").gravity.min().map(VERDICTS.__getitem__)
    apart, suspect = int((gravest == STANDS_APART).sum()), int((gravest == SUSPECT).sum())
    first = shown.iloc[0]
    tiles = [
        Tile("Sites", f"{len(gravest):,}", f"{len(shown):,} in this channel"),
        Tile("Median of the network", f"{signed(first.network_k)} K", f"{counted(first.sites, 'site')}, this channel"),
    ]
    if rows.spread_k.isna().all():
        return [*tiles, Tile("Stand apart", "too few to judge", "it takes at least 4 sites")]
    return [
        *tiles,
        Tile("Stand apart", str(apart), "in any channel", alarm=apart > 0),
        Tile("Suspect", str(suspect), "far off, but it could be chance"),
    ]


def _map(rows: pd.DataFrame) -> go.Figure:
    figure = new_figure(540)
    add_coast(figure)
    few = len(rows) <= MOST_NAMED
    # A few faulty stations must not wash out the rest.
    limit_k = max(float(rows.mean_k.abs().quantile(0.95, interpolation="higher")), 0.01)
    rows = rows.sort_values("mean_k", key=abs)
    about = [
        f"{plain(row.site)}: {with_interval(row.mean_k, 2 * row.u_mean_k)} K<br>"
        f"{counted(row.pairs, 'pair')}, {row.verdict}"
        for row in rows.itertuples()
    ]
    for verdict, (colour, symbol) in _RINGS.items():
        marked = rows[rows.verdict == verdict]
        if not marked.empty:
            figure.add_scatter(
                x=numbers(marked.longitude),
                y=numbers(marked.latitude),
                name=verdict.capitalize(),
                mode="markers+text" if not few and len(marked) <= MOST_NAMED else "markers",
                marker={"color": colour, "symbol": symbol, "size": 24 if few else 16, "line_width": 2.5},
                text=list(marked.site.map(plain)),
                textposition=list(name_positions(marked)),
                hoverinfo="skip",
                showlegend=True,
            )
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
    )
    return frame_world(figure)


def _verdict(row: Any) -> Cell:
    return Cell(row.verdict, emphasis=_EMPHASIS.get(row.verdict, ""), order=row.gravity)


def _marked_table(rows: pd.DataFrame, site_cell: SiteCell) -> pd.DataFrame:
    """One row for each marked site, with the channel in which it is furthest off."""
    marked = rows[rows.verdict.isin(list(_EMPHASIS))]
    channels = marked.groupby("site").channel.agg(lambda own: ", ".join(map(str, sorted(own))))
    worst = list(marked.drop_duplicates("site").itertuples())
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
            "Verdict": [_verdict(row) for row in rows.itertuples()],
        }
    )


def _all_channels_table(rows: pd.DataFrame, labels: dict[int, str], site_cells: dict[str, Cell]) -> pd.DataFrame:
    cells = {
        (row.site, row.channel): Cell(
            with_interval(row.mean_k, 2 * row.u_mean_k, 2),
            f"({row.pairs:,})",
            emphasis=_EMPHASIS.get(row.verdict, ""),
            order=row.mean_k,
        )
        for row in rows[["site", "channel", "mean_k", "u_mean_k", "pairs", "verdict"]].itertuples()
    }
    columns = {label: [cells.get((site, channel)) for site in site_cells] for channel, label in labels.items()}
    return pd.DataFrame({"Site": list(site_cells.values()), **columns})


@page("sites", "Sites", order=25, by_channel=True)
def draw(sheet: Sheet) -> None:
    """Where the bias is, and which stations stand apart. At those, the fault is probably the sonde's."""
    selection = sheet.one_source(sheet.one_instrument(sheet.selection))
    instrument, source = selection.instruments[0], selection.sources[0]
    channel = sheet.one_channel(selection).channels[0]
    answer = sites(sheet.archive, selection)
    rows = answer.frame.assign(gravity=answer.frame.verdict.map(VERDICTS.index))
    rows = rows.assign(size=-(rows.offset_k / rows.spread_k).abs()).sort_values(["gravity", "size", "site"])
    shown = rows[rows.channel == channel]
    labels = {int(number): sheet.channel_label(instrument, number) for number in sorted(rows.channel.unique())}
    series = Opens("bias", "site", {"show_instrument": instrument, "show_kind": rows.kind.iloc[0]})

    def site_cell(site: str, number: int) -> Cell:
        return Cell(site, link=sheet.link(series.page, site=site, show_channel=str(number), **series.others))

    sheet.tiles(*_tiles(rows, shown))
    caption = f"Mean of {source} − sonde, {instrument} channel {labels[channel]}. Red is warmer than the sonde."
    if sheet.link(series.page):
        caption += " Click a site for its series."
    opens = replace(series, others={**series.others, "show_channel": str(channel)})
    sheet.figure("Bias by site", _map(shown), answer, caption=f"{caption} Outlines: Natural Earth.", opens=opens)

    empty = "No site stands apart or is suspect, in any channel. The next table says how large an offset that takes."
    if (rows.verdict == TOO_FEW).any():
        empty = f"None, but not every site could be judged: {rows.reason[rows.verdict == TOO_FEW].iloc[0]}."
    caption = (
        "A site's offset is its bias less the median of its 12 nearest sites, or of all others if there are fewer."
    )
    sheet.table("Marked sites", _marked_table(rows, site_cell), answer, caption=caption, empty=empty, sortable=True)
    caption = f"Channel {labels[channel]}, furthest off first. The limits are for the size of the offset."
    sheet.table("Sites in this channel", _channel_table(shown, site_cell), answer, caption=caption, sortable=True)
    caption = "Bias ± 2u in K, with the number of pairs in brackets. Red stands apart, and yellow is suspect."
    table = _all_channels_table(rows, labels, {site: site_cell(site, channel) for site in rows.site.unique()})
    sheet.table("Sites by channel", table, answer, caption=f"{caption} Click a heading to sort.", sortable=True)
