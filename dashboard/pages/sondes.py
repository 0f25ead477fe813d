"""The sondes alone: the Tb that a satellite would see from them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from sondematch.analytics.asking.selection import Selection
from sondematch.analytics.browsing.sondes import sites_launched, sonde_series
from sondematch.analytics.reports.options import INTERACTIVE_PAIRS
from sondematch.analytics.reports.sonde_means import sonde_means
from sondematch.dashboard.registry import page
from sondematch.dashboard.sheet import NEXT_STEP, NothingToShow, Opens, Sheet
from sondematch.dashboard.style import Palette, faint, new_figure, numbers, plain
from sondematch.dashboard.wording import headed

_NO_TB = "These launches have no brightness temperatures yet. The backlog under Operations says why."
_MEANS = {
    "label": "Channel",
    "sonde_product": "Sonde product",
    "launches": "Launches",
    "tb_sonde_k": "Mean Tb (K)",
    "std_k": "Scatter (K)",
    "u_sonde_k": "u from the sonde (K)",
    "u_sonde_shared_k": "Its shared part (K)",
    "u_fill_k": "u from filling (K)",
    "sonde_fraction": "Share measured",
}


def _series_figure(rows: pd.DataFrame, products: Palette) -> go.Figure:
    """The uncertainty has a panel of its own, since beside the weather its bars are hard to see."""
    figure = new_figure(480, rows=2, shared_xaxes=True, row_heights=[0.7, 0.3], vertical_spacing=0.1)
    size = 8 if len(rows) < 100 else 5
    for product, own in rows.groupby("sonde_product"):
        colour, half_k = products.colour(product), numbers(2 * np.hypot(own.u_sonde_k, own.u_fill_k))
        common = {
            "x": [f"{time:%Y-%m-%d %H:%M:%S}" for time in own.launch_time],
            "name": plain(product),
            "legendgroup": plain(product),
            "mode": "markers",
            "marker": {"color": colour, "symbol": products.symbol(product), "size": size},
            "customdata": list(zip(own.launch_id.astype(str), half_k, strict=True)),
            "col": 1,
        }
        figure.add_scatter(
            y=numbers(own.tb_sonde_k),
            error_y={"array": half_k, "color": faint(colour, 0.6), "thickness": 1.2, "width": 0},
            hovertemplate="%{x|%Y-%m-%d %H:%M}<br>%{y:.2f} ± %{customdata[1]:.2f} K",
            showlegend=True,
            row=1,
            **common,
        )
        figure.add_scatter(
            y=half_k, hovertemplate="%{x|%Y-%m-%d %H:%M}<br>± %{y:.3f} K", showlegend=False, row=2, **common
        )
    if rows.launch_time.max() - rows.launch_time.min() < pd.Timedelta(days=1):
        day = pd.Timedelta(days=1)
        figure.update_xaxes(
            range=[f"{time:%Y-%m-%d %H:%M}" for time in (rows.launch_time.min() - day, rows.launch_time.max() + day)]
        )
    figure.update_xaxes(type="date").update_xaxes(title_text="Launch time (UTC)", row=2)
    return figure.update_yaxes(title_text="Tb (K)", row=1).update_yaxes(
        title_text="Uncertainty<br>(K, k=2)", rangemode="tozero", row=2
    )


def _series(sheet: Sheet, selection: Selection) -> None:
    answer = sonde_series(sheet.archive, selection, INTERACTIVE_PAIRS)
    rows = answer.frame if selection.include_unusable else answer.frame[answer.frame.usable]
    instrument = selection.instruments[0]
    caption = (
        f"{selection.sites[0]}, {instrument} channel {sheet.channel_label(instrument, selection.channels[0])}. The "
        "uncertainty (k=2) is the sonde's together with that of the standard atmosphere, which fills in above burst."
    )
    if len(answer.frame) == INTERACTIVE_PAIRS:
        caption += f" Only the latest {INTERACTIVE_PAIRS:,} launches are drawn: choose a period for earlier ones."
    if rows.empty:
        sheet.notice("None of the latest launches is usable in this channel. Choose another, or an earlier period.")
        return
    if unusable := len(answer.frame) - len(rows):
        caption += f" Left out as unusable: {unusable:,}."
    if sheet.link("launch"):
        caption += " Click a point to open its launch."
    figure = _series_figure(rows, Palette(sheet.choices.products))
    sheet.figure("Tb of each launch", figure, answer, caption=caption, opens=Opens("launch", "launch"))


@page("sondes", "Sonde Tb", order=75, by_channel=True)
def draw(sheet: Sheet) -> None:
    """The brightness temperature (Tb) that a satellite would see from each sonde, with its uncertainty."""
    if not sheet.choices.sources:
        sheet.notice(f"The archive has only sondes so far. {NEXT_STEP}")
    if not (sites := sites_launched(sheet.archive, sheet.selection)):
        raise NothingToShow("No launch matches these filters. Widen or clear them.")
    site = sheet.choose("show_site", "Site", {name: name for name in sorted(sites)}, sites[0])
    means = sonde_means(sheet.archive, replace(sheet.selection, sites=(site,)))
    if means.frame.empty:
        raise NothingToShow(_NO_TB)
    if (rows := means.frame[means.frame.launches > 0]).empty:
        raise NothingToShow("No launch of this site is usable. Choose another site, or include unusable pairs.")
    launches = rows.groupby("instrument").launches.max()
    instrument = sheet.choose_if_several(
        "show_instrument", "Instrument", {str(name): str(name) for name in launches.index}, str(launches.idxmax())
    )
    rows = rows[rows.instrument == instrument].sort_values(["channel", "sonde_product"])
    rows = rows.assign(label=[sheet.channel_label(instrument, channel) for channel in rows.channel])
    options = dict(zip(rows.channel.astype(str), rows.label, strict=True))
    channel = sheet.choose("show_channel", "Channel", options, str(rows.groupby("channel").launches.sum().idxmax()))
    _series(sheet, replace(sheet.selection, sites=(site,), instruments=(instrument,), channels=(int(channel),)))
    caption = f"{site}, {instrument}. The scatter is mostly the weather. Each u is that of one launch (k=1)."
    headings = _MEANS | {"zenith_deg": "Zenith angle (°)"} if rows.zenith_deg.any() else _MEANS
    sheet.table("Mean Tb by channel", headed(rows, headings), means, caption=caption)
