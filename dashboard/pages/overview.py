"""The first look of the morning."""

import pandas as pd
import plotly.graph_objects as go

from sondematch.analytics.browsing import lookups
from sondematch.analytics.reports.bias import series
from sondematch.dashboard.maps import MOST_NAMED, add_coast, frame_world, name_positions
from sondematch.dashboard.markup import Tile
from sondematch.dashboard.monthly_figure import monthly_figure
from sondematch.dashboard.registry import page
from sondematch.dashboard.sheet import EMPTY_SELECTION, NothingToShow, Sheet
from sondematch.dashboard.style import BLUE, VERMILION, new_figure, numbers, plain
from sondematch.dashboard.wording import ago, at_least, counted, headed

_BEHIND = pd.Timedelta(days=7)


def _tiles(sites: pd.DataFrame, cycles: pd.DataFrame, alerts: int, failures: int) -> list[Tile]:
    latest = sites.iloc[0]
    cycle = Tile("Last nightly cycle", "none yet", "`sondematch run` starts one")
    for row in cycles.to_dict("records"):
        cycle = Tile(
            "Last nightly cycle", row["outcome"], ago(row["started_at"]), row["outcome"] not in ("ok", "running")
        )
    return [
        Tile("Latest launch", f"{latest.last_time:%Y-%m-%d}", f"{latest.site}, {ago(latest.last_time)}"),
        Tile("Launches", f"{sites.launches.sum():,}", f"at {counted(len(sites), 'site')}"),
        cycle,
        Tile("Active alerts", at_least(alerts, lookups.MOST_LISTED), "in the whole archive", alerts > 0),
        Tile("Failures", at_least(failures, lookups.MOST_LISTED), "listed under Operations", failures > 0),
    ]


def _site_map(sites: pd.DataFrame) -> go.Figure:
    figure = new_figure(500)
    add_coast(figure)
    behind = sites.last_time < sites.last_time.max() - _BEHIND
    named = len(sites) <= MOST_NAMED
    positions = name_positions(sites)
    for rows, name, colour, symbol in (
        (sites[~behind], "Launched within a week of the latest launch", BLUE, "circle"),
        (sites[behind], "Quiet for longer", VERMILION, "x"),
    ):
        figure.add_scatter(
            x=numbers(rows.longitude),
            y=numbers(rows.latitude),
            name=name,
            mode="markers+text" if named else "markers",
            marker={"color": colour, "symbol": symbol, "size": 9 if named else 5},
            text=list(rows.site.map(plain)),
            textposition=list(positions[rows.index]),
            customdata=[
                [int(n), f"{time:%Y-%m-%d %H:%M}"] for n, time in zip(rows.launches, rows.last_time, strict=True)
            ],
            hovertemplate="%{text}<br>%{customdata[0]} launches, the latest %{customdata[1]} UTC<extra></extra>",
            showlegend=True,
            cliponaxis=False,
        )
    return frame_world(figure)


def _monthly_bias(sheet: Sheet) -> None:
    selection = sheet.one_source(sheet.one_instrument(sheet.selection))
    instrument, source = selection.instruments[0], selection.sources[0]
    monthly = series(sheet.archive, selection)
    rows = monthly.frame[monthly.frame.pairs > 0]
    channels = [item for item in sheet.choices.channels if item.instrument == instrument]
    caption = (
        f"Monthly mean of {source} − sonde, {instrument}. Red is warmer than the sonde. A significant mean (over twice "
        "its uncertainty) has a dot, and the others are faded. A blank has no pairs."
    )
    sheet.figure("Bias by channel and month", monthly_figure(rows, channels), monthly, caption=caption)


@page("overview", "Overview", order=10)
def draw(sheet: Sheet) -> None:
    """Whether the latest data came in, and whether any bias has moved."""
    sites, alerts = lookups.site_summary(sheet.archive, sheet.selection), lookups.active_alerts(sheet.archive)
    if sites.frame.empty:
        raise NothingToShow(EMPTY_SELECTION)
    cycles, failures = lookups.latest_cycles(sheet.archive, 1), lookups.failures(sheet.archive)
    sheet.tiles(*_tiles(sites.frame, cycles.frame, len(alerts.frame), len(failures.frame)))
    if not alerts.frame.empty:
        headings = {"raised_at": "Raised (UTC)", "topic": "Kind", "message": "What was seen"}
        sheet.table("Alerts", headed(alerts.frame, headings), alerts)
    try:
        _monthly_bias(sheet)
    except NothingToShow as nothing:
        sheet.notice(str(nothing))
    fresh = lookups.source_freshness(sheet.archive, sheet.selection)
    headings = {"source": "Source", "kind": "Kind", "sites": "Sites", "launches": "Launches"}
    headings |= {"last_time": "Latest launch (UTC)", "age": "That was"}
    rows = headed(fresh.frame.assign(age=fresh.frame.last_time.map(ago)), headings)
    caption = "The latest launch of each sonde product, and the latest that was compared with each source. "
    caption += "Of the filters, only the sites apply."
    sheet.table("Freshness", rows, fresh, caption=caption)
    caption = "Which sites are reporting. The page Sites maps their bias. Outlines: Natural Earth."
    sheet.figure("Sites", _site_map(sites.frame), sites, caption=caption)
