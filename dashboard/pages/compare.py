"""Two sources on the same flights, and how a forecast's error grows with its lead time."""

from dataclasses import replace
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from sondematch.analytics.asking.selection import Selection
from sondematch.analytics.browsing.comparisons import lead_time_families, with_reference_second
from sondematch.analytics.reports.compare import compare_with
from sondematch.analytics.reports.options import INTERACTIVE_FLIGHTS
from sondematch.dashboard.markup import Tile
from sondematch.dashboard.registry import page
from sondematch.dashboard.sheet import NothingToShow, Sheet
from sondematch.dashboard.style import Palette, new_figure, numbers, plain, signed, with_interval
from sondematch.dashboard.wording import counted, headed
from sondematch.processor.model.lead_times import split_source

_ONE_SOURCE = (
    "A comparison takes two sources, and these launches have only {source}. Widen the filters, or add another model or "
    "satellite with `sondematch ingest PATH`. To compare lead times of one model, set `lead_times_h` under "
    "`[collocation]` in the settings, and run `sondematch reprocess --from-files`."
)
_NO_COMMON_FLIGHT = "No selected flight is usable with both {} and {}. Choose other sources, or widen the filters."


def _sampled(rows: pd.DataFrame) -> str:
    """Stands in every caption, so that a number from a sample is never taken for that of all flights."""
    return f" From a sample of {INTERACTIVE_FLIGHTS} flights, not from all." if rows.sampled.any() else ""


def _difference_markers(rows: pd.DataFrame, colour: str) -> dict[str, Any]:
    symbols = ["circle" if real else "circle-open" for real in rows.significant.fillna(False)]
    return {"marker": {"color": colour, "symbol": symbols, "size": 9}, "showlegend": False, "name": "Difference"}


def _channels_figure(rows: pd.DataFrame, source: str, reference: str, palette: Palette) -> go.Figure:
    figure = new_figure(130 + 27 * len(rows), cols=2, shared_yaxes=True, horizontal_spacing=0.04)
    labels = list(rows.label.map(plain))
    figure.add_scatter(
        x=numbers(rows.difference_k),
        y=labels,
        error_x={"array": numbers(rows.interval_k), "thickness": 1.5, "width": 0},
        mode="markers",
        customdata=numbers(rows.pairs),
        hovertemplate="%{y}: %{x:+.3f} K from %{customdata} flights<extra></extra>",
        **_difference_markers(rows, palette.colour(source)),
    )
    for name, rms_k in ((source, rows.rms_a_k), (reference, rows.rms_b_k)):
        figure.add_bar(
            x=numbers(rms_k),
            y=labels,
            name=plain(name),
            orientation="h",
            marker_color=palette.colour(name),
            hovertemplate="%{y}: %{x:.3f} K",
            row=1,
            col=2,
        )
    figure.update_xaxes(title_text=plain(f"{source} − {reference} (K)"), tickformat="+", rangemode="tozero", col=1)
    figure.update_xaxes(title_text="Rms difference from the sonde (K)", col=2).update_xaxes(
        showgrid=True, zeroline=True
    )
    return figure.update_yaxes(type="category", autorange="reversed", showgrid=False)


def _verdicts(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(
        mean_a=rows.mean_a_k.map(signed),
        mean_b=rows.mean_b_k.map(signed),
        difference=list(map(with_interval, rows.difference_k, rows.interval_k)),
        closer=rows.closer_to_sondes.fillna("cannot tell"),
    )


def _channels_table(rows: pd.DataFrame, source: str, reference: str) -> pd.DataFrame:
    headings = {"label": "Channel", "pairs": "Flights sampled" if rows.sampled.any() else "Flights"}
    headings |= {"mean_a": f"Bias of {source} (K)", "mean_b": f"Bias of {reference} (K)"}
    headings |= {"difference": "Difference ± 95 % (K)", "significant": "Significant"}
    return headed(_verdicts(rows), headings | {"closer": "Closer to the sondes", "reason": "Remark"})


def _two_sources(sheet: Sheet, selection: Selection, source: str, reference: str, max_flights: int | None) -> None:
    answer = compare_with(sheet.archive, selection, reference, [source], max_flights)
    if answer.frame.empty:
        sheet.notice(_NO_COMMON_FLIGHT.format(source, reference))
        return
    rows = with_reference_second(answer.frame, reference)
    rows = rows.assign(label=[sheet.channel_label(selection.instruments[0], channel) for channel in rows.channel])
    of_all = f"of {counted(len(rows), 'channel')}" + ", in the sample" * bool(rows.sampled.any())
    sheet.tiles(
        Tile(
            "Flights in the sample" if rows.sampled.any() else "Flights with both",
            f"{rows.pairs.max():,}",
            "fewer in some channels" if rows.pairs.nunique() > 1 else "",
        ),
        Tile("Their biases differ in", str(rows.significant.sum()), of_all),
        *(
            Tile(f"{name} is closer in", str((rows.closer_to_sondes == name).sum()), of_all)
            for name in (source, reference)
        ),
    )
    caption = (
        f"Left: the mean of {source} − {reference}, flight by flight, with its 95 % interval. The sonde's error "
        "cancels. A hollow marker is not significant. Right: the shorter bar is closer to the sondes."
    )
    figure = _channels_figure(rows, source, reference, sheet.palette)
    sheet.figure("Difference by channel", figure, answer, caption=caption + _sampled(rows))
    caption = "A bias is source − sonde, on the flights that both have. Closer means a significantly smaller rms."
    sheet.table("Which is closer", _channels_table(rows, source, reference), answer, caption=caption + _sampled(rows))


def _growth_figure(rows: pd.DataFrame, reference: str, reference_h: float, colour: str) -> go.Figure:
    """Each lead time is paired with the reference, so flights that only some lead times have do not bend the lines."""
    figure = new_figure(340, cols=2, horizontal_spacing=0.1)
    for column, (change, interval, significant, title) in enumerate(
        (
            (rows.difference_k, rows.interval_k, rows.significant, "Change of the bias (K)"),
            (
                rows.mean_square_difference_k2,
                rows.interval_k2,
                rows.closer_to_sondes.notna(),
                "Change of the mean square (K²)",
            ),
        ),
        1,
    ):
        figure.add_scatter(
            x=[reference_h, *numbers(rows.lead_h)],
            y=[0, *numbers(change)],
            error_y={"array": [0, *numbers(interval)], "thickness": 1.5},
            text=[plain(name) for name in (reference, *rows.source_a)],
            mode="lines+markers",
            hovertemplate="%{text}: %{y:+.3f}<extra></extra>",
            row=1,
            col=column,
            **_difference_markers(pd.DataFrame({"significant": [False, *significant.fillna(False)]}), colour),
        )
        figure.update_yaxes(title_text=title, tickformat="+", col=column)
    return figure.update_xaxes(
        title_text="Lead time (h)", tickvals=[reference_h, *rows.lead_h], tickformat=".0f", rangemode="tozero"
    )


def _growth(sheet: Sheet, selection: Selection, families: dict[str, list[str]], max_flights: int | None) -> None:
    model = sheet.choose("show_model", "Model with lead times", {name: name for name in families})
    reference, *older = families[model]
    selection = sheet.one_channel(replace(selection, sources=tuple(families[model])))
    answer = compare_with(sheet.archive, selection, reference, older, max_flights)
    if answer.frame.empty:
        sheet.notice(_NO_COMMON_FLIGHT.format(reference, "a longer lead time"))
        return
    rows = with_reference_second(answer.frame, reference)
    rows = rows.assign(lead_h=rows.source_a.map(lambda source: split_source(source)[1]))
    reference_h: float | None = split_source(reference)[1]
    if reference_h is None:
        # The freshest run has a range of lead times, and an analysis has none.
        held = sheet.held(replace(sheet.selection, sources=(reference,)))
        reference_h = float(((held.min_lead_time_h + held.max_lead_time_h) / 2).fillna(0).mean())
    label = sheet.channel_label(selection.instruments[0], selection.channels[0])
    caption = (
        f"Channel {label}: each lead time less {reference}, on the flights that both have, with 95 % intervals. "
        "The mean square is that of model − sonde, and grows with the forecast's error."
    )
    figure = _growth_figure(rows, reference, reference_h, sheet.palette.colour(reference))
    sheet.figure("Growth with lead time", figure, answer, caption=caption + _sampled(rows))
    headings = {
        "source_a": "Source",
        "pairs": "Flights sampled" if rows.sampled.any() else "Flights",
        "mean_a": "Bias (K)",
    }
    headings |= {"difference": "Change ± 95 % (K)", "significant": "Significant", "rms_a_k": "Rms (K)"}
    headings |= {"rms_b_k": f"Rms of {reference} (K)", "closer": "Closer to the sondes", "reason": "Remark"}
    sheet.table("Lead times", headed(_verdicts(rows), headings), answer, caption=f"Channel {label}.{_sampled(rows)}")


@page("compare", "Compare", order=35)
def draw(sheet: Sheet) -> None:
    """Two models or satellites on the same flights: how they differ, and which is closer to the sondes."""
    selection = sheet.one_instrument(sheet.selection)
    held = sheet.held(selection)
    held = held.assign(
        flights=held.pairs + held.left_out_unusable,
        has_lead=[split_source(name)[1] is not None for name in held.source],
    )
    # Models come first, since a satellite's calibration and surface would dominate a first look.
    names = list(held.sort_values(["kind", "has_lead", "flights"], ascending=[True, True, False]).source.unique())
    if len(names) < 2:
        raise NothingToShow(_ONE_SOURCE.format(source=names[0]))
    reference = sheet.choose("reference", "Reference", {name: name for name in names})
    source = sheet.choose("compare", "Compared with it", {name: name for name in names if name != reference})
    max_flights = None
    if held.flights.max() > INTERACTIVE_FLIGHTS and not sheet.toggle("every_flight", "Use every flight (slower)"):
        max_flights = INTERACTIVE_FLIGHTS
    _two_sources(sheet, selection, source, reference, max_flights)
    if families := lead_time_families(names):
        _growth(sheet, selection, families, max_flights)
