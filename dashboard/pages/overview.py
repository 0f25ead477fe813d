"""The first look of the morning."""

import pandas as pd
import plotly.graph_objects as go

from sondematch.analytics.browsing import lookups
from sondematch.analytics.reports.bias import series
from sondematch.dashboard.maps import add_coast
from sondematch.dashboard.markup import Tile
from sondematch.dashboard.registry import page
from sondematch.dashboard.sheet import EMPTY_SELECTION, NothingToShow, Sheet
from sondematch.dashboard.style import BLUE, DIVERGING, VERMILION, new_figure, numbers, plain
from sondematch.dashboard.wording import ago, at_least, counted, headed

_BEHIND = pd.Timedelta(days=7)
_MOST_NAMED = 35
_MOST_LABELLED_MONTHS = 14


def _tiles(sites: pd.DataFrame, cycles: pd.DataFrame, alerts: int, failures: int) -> list[Tile]:
    latest = sites.iloc[0]
    cycle = Tile("Last nightly cycle", "none yet", "sondematch run starts one")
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
    named = len(sites) <= _MOST_NAMED
    # Neighbours' names would overprint, so they take turns around their points.
    turn = sites.groupby([sites.latitude // 15, sites.longitude // 30]).latitude.rank(method="first", ascending=False)
    places = ("top right", "bottom left", "bottom right", "top left")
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
            textposition=[places[int(place - 1) % len(places)] for place in turn[rows.index]],
            customdata=[
                [int(n), f"{time:%Y-%m-%d %H:%M}"] for n, time in zip(rows.launches, rows.last_time, strict=True)
            ],
            hovertemplate="%{text}<br>%{customdata[0]} launches, the latest %{customdata[1]} UTC<extra></extra>",
            showlegend=True,
            cliponaxis=False,
        )
    frame = {"constrain": "domain", "zeroline": False, "showgrid": True}
    figure.update_xaxes(frame, range=[-180, 180], tickvals=list(range(-180, 181, 60)), title_text="Longitude (°E)")
    return figure.update_yaxes(frame, range=[-90, 90], dtick=30, scaleanchor="x", title_text="Latitude (°N)")


def _bias_map(rows: pd.DataFrame, labels: dict[int, str]) -> go.Figure:
    months = [month.date() for month in pd.date_range(rows.period_start.min(), rows.period_start.max(), freq="MS")]
    means, counts = (
        rows.pivot(index="channel", columns="period_start", values=name).reindex(columns=months)
        for name in ("mean_k", "pairs")
    )
    few = len(months) <= _MOST_LABELLED_MONTHS
    # The odd month of one pair must not wash out the rest.
    limit = max(float(rows.mean_k.abs().quantile(0.98, interpolation="higher")), 0.01)
    figure = new_figure(max(90 + 25 * len(means), 200))
    figure.add_heatmap(
        x=[f"{month:%b %Y}" if few else f"{month:%Y-%m}-15" for month in months],
        y=[plain(labels[channel]) for channel in means.index],
        z=[numbers(line) for line in means.astype(float).to_numpy()],
        customdata=[numbers(line) for line in counts.astype(float).to_numpy()],
        colorscale=DIVERGING,
        zmin=-limit,
        zmax=limit,
        colorbar={
            "title": {"text": "Source − sonde (K)", "side": "right"},
            "thickness": 12,
            "tickformat": "+",
            "labelalias": {"+0": "0"},
        },
        xgap=int(len(months) < 100),
        ygap=1,
        texttemplate="%{z:+.2f}" if few else None,
        hoverongaps=False,
        hovertemplate="%{y}, %{x}<br>%{z:+.3f} K from %{customdata} pairs<extra></extra>",
    )
    figure.update_layout(margin_t=8)
    figure.update_xaxes(type="category" if few else "date", hoverformat="%b %Y", showgrid=False)
    return figure.update_yaxes(type="category", autorange="reversed", showgrid=False)


def _monthly_bias(sheet: Sheet) -> None:
    selection = sheet.one_source(sheet.one_instrument(sheet.selection))
    instrument, source = selection.instruments[0], selection.sources[0]
    monthly = series(sheet.archive, selection)
    rows = monthly.frame[monthly.frame.pairs > 0]
    labels = {int(channel): sheet.channel_label(instrument, channel) for channel in rows.channel.unique()}
    caption = f"Monthly mean of {source} − sonde, {instrument}. Red is warmer than the sonde; a blank has no pairs."
    sheet.figure("Bias by channel and month", _bias_map(rows, labels), monthly, caption=caption)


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
    caption = "For a model or satellite, the launches compared with it. Of the filters, only the sites apply."
    sheet.table("Freshness", rows, fresh, caption=caption)
    sheet.figure(
        "Sites", _site_map(sites.frame), sites, caption="Point at a site for its launches. Outlines: Natural Earth."
    )
