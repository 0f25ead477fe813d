"""Table 1 and Figs. 4 and 5 of Carminati et al. (2019)."""

import pandas as pd
import plotly.graph_objects as go

from sondematch.analytics.asking.answer import Answer
from sondematch.analytics.reports.bias import bias
from sondematch.analytics.reports.options import INTERACTIVE_FLIGHTS
from sondematch.analytics.reports.profiles import profile_bias
from sondematch.dashboard.registry import page
from sondematch.dashboard.sheet import NothingToShow, Sheet
from sondematch.dashboard.style import GREY, Palette, band, faint, new_figure, numbers, plain, pressure_axis, signed
from sondematch.dashboard.wording import DIFFERENCE_AXIS, light

_PANELS = (
    ("Temperature (K)", "temperature_pairs", "temperature_mean_k", "temperature_std_k", "u_sonde_temperature_k"),
    ("Humidity (g/kg)", "humidity_pairs", "humidity_mean_g_kg", "humidity_std_g_kg", "u_sonde_humidity_g_kg"),
    (
        "Humidity (% of the sonde's)",
        "humidity_pairs",
        "humidity_mean_percent",
        "humidity_std_percent",
        "u_sonde_humidity_percent",
    ),
)
_WIDEST_PERCENT = 150
_LEAST_SHARE = 0.05
_SONDE_BAND = "Sonde uncertainty (k=1)"


def _table_one(rows: pd.DataFrame) -> pd.DataFrame:
    """For each source, night then day, as in the paper."""
    table = pd.DataFrame(index=pd.Index(rows.sort_values("channel").label.unique(), name="Channel"))
    for (source, daytime), own in rows.set_index("label").groupby(["source", "daytime"]):
        spread = own.std_k.map(" ({:.2f})".format, na_action="ignore").astype(object).fillna("")
        table[f"{source}, {light(daytime)}"] = own.mean_k.map(lambda mean: signed(mean, 2)) + spread
        table[f"n{' ' * len(table.columns)}"] = own.pairs.reindex(table.index, fill_value=0)
    return table.reset_index()


def _channels_figure(rows: pd.DataFrame, palette: Palette) -> go.Figure:
    labels, sources = list(rows.sort_values("channel").label.unique()), list(rows.source.unique())
    lights = sorted(rows.daytime.unique())
    titles = [light(daytime).capitalize() for daytime in lights]
    height = 140 + (18 + 8 * len(sources)) * len(labels)
    figure = new_figure(height, titles=titles, cols=len(lights), shared_yaxes=True, horizontal_spacing=0.03)
    rows, listed = rows.assign(place=rows.label.map(labels.index)), set()
    for column, daytime in enumerate(lights, 1):
        panel = rows[rows.daytime == daytime]
        best = panel.sort_values("pairs").drop_duplicates("place", keep="last")
        figure.add_bar(
            y=list(best.place),
            x=numbers(2 * best.u_gruan_bt_k),
            base=numbers(-best.u_gruan_bt_k),
            orientation="h",
            name="Uncertainty of one sonde (u_gruan_bt)",
            marker_color=faint(GREY, 0.25),
            hoverinfo="skip",
            legendgroup="sonde",
            showlegend=column == 1,
            row=1,
            col=column,
        )
        for source, own in panel.groupby("source"):
            places = numbers(own.place + 0.7 * ((sources.index(source) + 0.5) / len(sources) - 0.5))
            figure.add_bar(
                y=places,
                x=numbers(4 * own.u_mean_k),
                base=numbers(own.mean_k - 2 * own.u_mean_k),
                width=0.4 / len(sources),
                orientation="h",
                name=plain(f"{source}: uncertainty of the mean"),
                marker_color=faint(palette.colour(source), 0.55),
                hoverinfo="skip",
                legendgroup=plain(source),
                showlegend=False,
                row=1,
                col=column,
            )
            figure.add_scatter(
                y=places,
                x=numbers(own.mean_k),
                error_x={"array": numbers(own.std_k), "thickness": 1.3, "width": 0},
                name=plain(source),
                mode="markers",
                marker={"color": palette.colour(source), "symbol": palette.symbol(source), "size": 8},
                customdata=list(zip(own.label.map(plain), numbers(own.pairs), strict=True)),
                hovertemplate="%{customdata[0]}<br>%{x:+.3f} K from %{customdata[1]} pairs",
                legendgroup=plain(source),
                showlegend=source not in listed,
                row=1,
                col=column,
            )
            listed.add(source)
    figure.update_layout(barmode="overlay")
    figure.update_xaxes(
        title_text=DIFFERENCE_AXIS, tickformat="+", matches="x", autorange=True, showgrid=True, zeroline=True
    )
    ticks = {"tickvals": list(range(len(labels))), "ticktext": [plain(label) for label in labels]}
    return figure.update_yaxes(ticks, range=[len(labels) - 0.5, -0.5], showgrid=False, zeroline=False)


def _profiles_figure(rows: pd.DataFrame, palette: Palette) -> go.Figure:
    figure = new_figure(430, cols=4, shared_yaxes=True, horizontal_spacing=0.03, column_widths=[3, 3, 3, 2])
    best = rows[rows.source == rows.sort_values("temperature_pairs").source.iloc[-1]]
    for column, (title, count, mean, spread, u_sonde) in enumerate(_PANELS, 1):
        listed = {"name": _SONDE_BAND, "legendgroup": "sonde", "showlegend": column == 1}
        shade = band(best.pressure_hpa, -best[u_sonde], best[u_sonde], GREY, orientation="h", **listed)
        figure.add_trace(shade.update(fillcolor=faint(GREY, 0.25)), 1, column)
        figure.update_xaxes(title_text=title, tickformat="+", col=column)
        for source, own in rows.groupby("source"):
            figure.add_scatter(
                x=numbers(own[mean].where(own[count] >= _LEAST_SHARE * own[count].max())),
                y=numbers(own.pressure_hpa),
                customdata=numbers(own[spread]),
                name=plain(source),
                mode="lines",
                line={"color": palette.colour(source), "width": 1.8},
                hovertemplate="%{y:.1f} hPa: %{x:+.3f}, standard deviation %{customdata:.3f}",
                legendgroup=plain(source),
                showlegend=column == 1,
                row=1,
                col=column,
            )
    for source, own in rows.groupby("source"):
        for name, dash in (("temperature", "solid"), ("humidity", "dot")):
            figure.add_scatter(
                x=numbers(own[f"{name}_pairs"]),
                y=numbers(own.pressure_hpa),
                name=plain(f"{source}, {name}"),
                mode="lines",
                line={"color": palette.colour(source), "width": 1.5, "dash": dash},
                hovertemplate="%{y:.1f} hPa: %{x} pairs",
                legendgroup=plain(source),
                showlegend=False,
                row=1,
                col=4,
            )
    # Where the air is very dry the sondes' own uncertainty runs to thousands of per cent.
    if rows.u_sonde_humidity_percent.max() > _WIDEST_PERCENT:
        widest = max(_WIDEST_PERCENT, 1.05 * rows.humidity_mean_percent.abs().max())
        figure.update_xaxes(range=[-_WIDEST_PERCENT, widest], col=3)
    figure.update_xaxes(title_text="Pairs<br>(dotted: humidity)", range=[0, 1.08 * rows.temperature_pairs.max()], col=4)
    pressure_axis(figure)
    return figure.update_xaxes(showgrid=True, zeroline=True)


def _channels(sheet: Sheet) -> None:
    selection = sheet.one_instrument(sheet.one_kind(sheet.selection))
    instrument, means = selection.instruments[0], bias(sheet.archive, selection)
    rows = means.frame[means.frame.pairs > 0]
    rows = rows.assign(label=[sheet.channel_label(instrument, channel) for channel in rows.channel])
    caption = (
        f"Mean of source − sonde, {instrument}. The thick bar is the uncertainty of the mean (k=2): where it misses "
        "zero, the bias is significant. The thin line is the standard deviation of single pairs."
    )
    sheet.figure("Bias by channel", _channels_figure(rows, sheet.palette), means, caption=caption)
    caption = "Mean of source − sonde in K, its standard deviation in brackets, and the number of pairs n."
    sheet.table("Night and day", _table_one(rows), means, caption=f"{caption} After Carminati 2019, Table 1.")


def _profiles(sheet: Sheet, profiles: Answer) -> None:
    levels = profiles.frame.dropna(subset="pressure_hpa")
    if levels.empty:
        sheet.text("There are no profiles. They need usable launches that were compared with a model.")
    for daytime, rows in levels.groupby("daytime"):
        caption = "Mean of model − sonde, after Carminati 2019, Figs. 4 and 5. Levels that under 5 % of flights reach "
        caption += "are in the CSV only. The channel filter does not apply."
        shown = _profiles_figure(rows, sheet.palette)
        sheet.figure(f"Profiles by {light(daytime)}", shown, profiles, caption=caption)


@page("channels", "Channels and profiles", order=30)
def draw(sheet: Sheet) -> None:
    """The mean difference in each channel and at each pressure, by night and by day."""
    sheet.require_sources()
    try:
        _channels(sheet)
    except NothingToShow as nothing:
        sheet.notice(str(nothing))
    _profiles(sheet, profile_bias(sheet.archive, sheet.selection, by_daytime=True, max_flights=INTERACTIVE_FLIGHTS))
