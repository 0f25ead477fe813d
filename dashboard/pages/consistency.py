"""Whether the differences are as large as their uncertainties say."""

from typing import Any

import pandas as pd
import plotly.graph_objects as go

from sondematch.analytics.asking.selection import Selection, format_channels
from sondematch.analytics.reports.consistency import (
    chi_square,
    chi_square_histogram,
    consistency,
    normalised_differences,
)
from sondematch.analytics.reports.options import INTERACTIVE_FLIGHTS
from sondematch.dashboard.markup import Tile
from sondematch.dashboard.registry import page
from sondematch.dashboard.sheet import Sheet
from sondematch.dashboard.style import (
    BLUE,
    GREY,
    ORANGE,
    SKY,
    VERMILION,
    faint,
    new_figure,
    numbers,
    plain,
    signed,
    with_interval,
)
from sondematch.dashboard.wording import counted, headed

# The expected shares are the standard normal's.
_CLASSES = (
    ("consistent", "k below 1", BLUE, 68.27),
    ("agreement", "1 to 2", SKY, 27.18),
    ("different", "2 to 3", ORANGE, 4.28),
    ("inconsistent", "3 or more", VERMILION, 0.27),
)


def _shares_figure(rows: pd.DataFrame) -> go.Figure:
    figure = new_figure(125 + 25 * len(rows))
    for name, limits, colour, expected in _CLASSES:
        shares = [expected, *rows[f"{name}_percent"]]
        figure.add_bar(
            y=["<b>Expected without bias</b>", *rows.label.map(plain)],
            x=numbers(shares),
            orientation="h",
            name=f"{name}: {limits}",
            marker_color=colour,
            text=[f"{share:.0f}" if share >= 2.5 else "" for share in shares],
            textposition="inside",
            insidetextanchor="middle",
            textangle=0,
            hovertemplate="%{y}: %{x:.1f} %",
        )
    figure.update_layout(barmode="stack", legend_traceorder="normal")
    figure.update_xaxes(title_text="Share of the pairs (%)", range=[0, 100])
    return figure.update_yaxes(type="category", autorange="reversed", showgrid=False)


def _means_table(rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows.assign(
        mean=list(map(with_interval, rows.mean_k, rows.u_test_k)), k=[signed(k, 1) for k in rows.mean_over_u]
    )
    headings = {"label": "Channel", "pairs": "Pairs", "mean": "Mean ± u (K)", "k": "Mean / u"}
    headings |= {
        "mean_consistency": "Class of the mean",
        "std_k": "Scatter (K)",
        "u_total_k": "Uncertainty of a pair (K)",
    }
    return headed(rows, headings)


def _histogram(bins: pd.DataFrame, colour: str, theory: str, axis: str) -> go.Figure:
    """An open-ended bin is drawn as wide as the others, and hatched."""
    width = float((bins.bin_high - bins.bin_low).median())
    middles = numbers((bins.bin_low + width / 2).fillna(bins.bin_high - width / 2))
    edges = list(zip(bins.bin_low, bins.bin_high, strict=True))
    names = [f"below {b:g}" if pd.isna(a) else f"{a:g} or more" if pd.isna(b) else f"{a:g} to {b:g}" for a, b in edges]
    hatching = ["/" if pd.isna(low) or pd.isna(high) else "" for low, high in edges]
    figure = new_figure(300)
    figure.add_bar(
        x=middles,
        y=numbers(bins.percent),
        width=0.92 * width,
        name="Observed",
        marker={"color": faint(colour, 0.8), "pattern": {"shape": hatching, "fillmode": "overlay"}},
        customdata=list(zip(names, numbers(bins.pairs), strict=True)),
        hovertemplate="%{customdata[0]}: %{y:.1f} %, %{customdata[1]} pairs",
    )
    figure.add_scatter(
        x=middles,
        y=numbers(bins.expected_percent),
        name=theory,
        mode="lines+markers",
        line={"color": GREY, "width": 2},
        marker_size=5,
        hovertemplate="%{y:.1f} %",
    )
    return figure.update_xaxes(title_text=axis).update_yaxes(title_text="Share of the pairs (%)")


def _shown(value: Any, pattern: str) -> str:
    return "—" if pd.isna(value) else pattern.format(value)


def _chi_square(sheet: Sheet, selection: Selection, colour: str) -> None:
    summary = chi_square(sheet.archive, selection, max_flights=INTERACTIVE_FLIGHTS)
    bins = chi_square_histogram(sheet.archive, selection, max_flights=INTERACTIVE_FLIGHTS)
    title, reasons = "Chi-square against theory", "; ".join(summary.frame.reason.dropna())
    if bins.frame.empty:
        empty = f"There is none: {reasons or 'no flights'}. Widen the filters, or choose other channels."
        sheet.table(title, bins.frame, empty=empty)
        return
    row = summary.frame.iloc[0]
    figure = _histogram(
        bins.frame, colour, f"Theory, {len(row.channels_used)} degrees of freedom", "Reduced chi-square"
    )
    caption = (
        f"All channels at once, with the bias taken out: {counted(row.pairs, 'flight')} in channel "
        f"{format_channels(tuple(row.channels_used))}. If the budget is right, the bars follow the line "
        f"(Carminati 2019, Eq. 30).{f' Note: {reasons}.' if reasons else ''}"
    )
    sheet.figure(title, figure, bins, summary, caption=caption)
    sheet.tiles(
        Tile("Mean reduced chi-square", _shown(row.mean_reduced_chi_square, "{:.2f}"), "1 if the budget is right"),
        Tile("95th percentile", _shown(row.p95_observed, "{:.2f}"), f"{row.p95_theory:.2f} in theory"),
        Tile("Flights beyond that of theory", _shown(row.beyond_p95_percent, "{:.1f} %"), "5 % if the budget is right"),
        Tile("Factor on the uncertainties", _shown(row.uncertainty_factor, "× {:.2f}"), "to fit the scatter"),
    )
    if pd.notna(row.advice):
        sheet.text(row.advice)


@page("consistency", "Consistency", order=40)
def draw(sheet: Sheet) -> None:
    """Whether the differences are as large as the uncertainty budget says they should be."""
    selection = sheet.one_source(sheet.one_instrument(sheet.selection))
    instrument, source = selection.instruments[0], selection.sources[0]
    classes, colour = consistency(sheet.archive, selection), sheet.palette.colour(source)
    rows = classes.frame[classes.frame.pairs > 0]
    rows = rows.assign(label=[sheet.channel_label(instrument, channel) for channel in rows.channel])
    shares = rows.dropna(subset="consistent_percent")
    caption = f"{source} − sonde, {instrument}. Each pair is classed by k, its difference divided by its uncertainty "
    caption += "(Immler et al. 2010). More red than in the top row means a bias, or a budget that is too small."
    if shares.empty:
        sheet.table("Classes of the pairs", shares, empty=f"There are {rows.reason.iloc[0]}. Widen the filters.")
    else:
        sheet.figure("Classes of the pairs", _shares_figure(shares), classes, caption=caption)
    caption = "The bias is significant where its class is different or inconsistent. u includes the shared errors."
    sheet.table("Test of the mean", _means_table(rows), classes, caption=caption)
    _chi_square(sheet, selection, colour)
    one = sheet.one_channel(selection)
    bins = normalised_differences(sheet.archive, one, max_flights=INTERACTIVE_FLIGHTS)
    if not bins.frame.empty:
        figure = _histogram(bins.frame, colour, "Standard normal", "(Source − sonde) / uncertainty")
        caption = f"Channel {sheet.channel_label(instrument, one.channels[0])}. Bars off centre show a bias, and "
        caption += "bars wider than the line a budget that is too small. A hatched bar holds everything beyond it."
        sheet.figure("Normalised differences", figure.update_xaxes(tickformat="+", dtick=1), bins, caption=caption)
