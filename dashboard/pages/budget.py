"""What the uncertainty of a pair is made of."""

import pandas as pd
import plotly.graph_objects as go

from sondematch.analytics.reports.budget import budget, channel_correlation
from sondematch.analytics.reports.options import INTERACTIVE_FLIGHTS
from sondematch.dashboard.registry import page
from sondematch.dashboard.sheet import Sheet
from sondematch.dashboard.style import COLOURS, DIVERGING, GREY, new_figure, numbers, plain
from sondematch.dashboard.wording import part_name

_FIRST = ("T_m", "q_m", "T_rs", "q_rs", "T_m_int", "q_m_int", "P_rs")
_PATTERNS = ("", "/", ".", "x")


def _parts(rows: pd.DataFrame) -> list[str]:
    """The main parts of a model's budget come first, and so get the plain colours."""
    present = set(rows.part)
    return [part for part in _FIRST if part in present] + sorted(present.difference(_FIRST))


def _shares_figure(rows: pd.DataFrame) -> go.Figure:
    totals = rows.drop_duplicates("label")
    figure = new_figure(
        170 + 26 * len(totals), cols=2, shared_yaxes=True, column_widths=[0.7, 0.3], horizontal_spacing=0.03
    )
    for place, part in enumerate(_parts(rows)):
        own = rows[rows.part == part]
        figure.add_bar(
            y=list(own.label.map(plain)),
            x=numbers(own.variance_percent),
            customdata=numbers(own.u_k),
            orientation="h",
            name=plain(part_name(part)),
            marker={
                "color": COLOURS[place % len(COLOURS)],
                "pattern": {"shape": _PATTERNS[place // len(COLOURS) % len(_PATTERNS)], "fillmode": "overlay"},
            },
            hovertemplate="%{y}<br>%{customdata:.3f} K, %{x:.1f} % of the variance",
        )
    figure.add_bar(
        y=list(totals.label.map(plain)),
        x=numbers(totals.u_total_k),
        orientation="h",
        marker_color=GREY,
        texttemplate="%{x:.3f}",
        textposition="outside",
        showlegend=False,
        hoverinfo="skip",
        row=1,
        col=2,
    )
    figure.update_layout(barmode="stack", legend_traceorder="normal")
    figure.update_xaxes(title_text="Share of the variance (%)", range=[0, 100], col=1)
    figure.update_xaxes(title_text="Total uncertainty (K, k=1)", range=[0, 1.3 * totals.u_total_k.max()], col=2)
    return figure.update_yaxes(type="category", autorange="reversed", showgrid=False)


def _parts_table(rows: pd.DataFrame) -> pd.DataFrame:
    totals = rows.drop_duplicates("label").set_index("label")
    parts = rows.pivot(index="label", columns="part", values="u_k").reindex(totals.index)[_parts(rows)]
    table = pd.concat([totals.pairs.rename("Pairs"), totals.u_total_k.rename("Total"), parts], axis="columns")
    return table.rename_axis("Channel").reset_index()


def _correlation_figure(rows: pd.DataFrame, labels: dict[int, str]) -> go.Figure:
    titles = ("By the budget", "Observed")
    figure = new_figure(190 + 24 * len(labels), titles=titles, cols=2, shared_yaxes=True, horizontal_spacing=0.03)
    for place, column in enumerate(("budget_correlation", "observed_correlation"), 1):
        matrix = rows.pivot(index="channel_a", columns="channel_b", values=column)
        figure.add_heatmap(
            x=[str(channel) for channel in matrix.columns],
            y=[plain(labels[channel]) for channel in matrix.index],
            z=[numbers(line) for line in matrix.to_numpy()],
            coloraxis="coloraxis",
            xgap=1,
            ygap=1,
            hoverongaps=False,
            hovertemplate="%{y} with channel %{x}: %{z:+.2f}<extra></extra>",
            row=1,
            col=place,
        )
    scale = {"colorscale": DIVERGING, "cmin": -1, "cmax": 1, "colorbar": {"title": "Correlation", "thickness": 12}}
    figure.update_layout(coloraxis=scale, margin_t=30)
    figure.update_xaxes(type="category", title_text="Channel", showgrid=False)
    return figure.update_yaxes(type="category", autorange="reversed", showgrid=False)


@page("budget", "Uncertainty budget", order=50)
def draw(sheet: Sheet) -> None:
    """What the uncertainty of one pair is made of, and how the channels' errors go together."""
    selection = sheet.one_source(sheet.one_instrument(sheet.selection))
    instrument, source = selection.instruments[0], selection.sources[0]
    parts = budget(sheet.archive, selection, max_flights=INTERACTIVE_FLIGHTS)
    labels = {int(channel): sheet.channel_label(instrument, channel) for channel in parts.frame.channel.unique()}
    rows = parts.frame.assign(label=parts.frame.channel.map(labels))
    if rows.empty:
        sheet.notice("The sample of flights holds no usable pair. Choose fewer sites, or a shorter period.")
        return
    paper = "Carminati 2019, Figs. 6 to 9" if (rows.kind == "model").all() else "after Cimini 2024"
    caption = f"{source} − sonde, {instrument}: what makes one pair uncertain, on average ({paper})."
    sheet.figure("Parts by channel", _shares_figure(rows), parts, caption=caption)
    caption = "Standard uncertainties in K, named as in the legend above. Their squares add up to that of the total."
    sheet.table("Size of each part", _parts_table(rows), parts, caption=caption)
    matrices = channel_correlation(sheet.archive, selection, max_flights=INTERACTIVE_FLIGHTS)
    caption = "If the two panels differ, the budget lacks an error that those channels share, or overstates one."
    sheet.figure("Correlation between channels", _correlation_figure(matrices.frame, labels), matrices, caption=caption)
