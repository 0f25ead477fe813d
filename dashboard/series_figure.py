"""The figure of the bias time series: a panel for night and one for day, or one for both, above the counts."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from sondematch.analytics.browsing.curves import trend_line
from sondematch.analytics.reports.options import Period
from sondematch.dashboard.style import GREY, Palette, band, faint, new_figure, numbers, plain, signed, with_breaks
from sondematch.dashboard.wording import DIFFERENCE_AXIS, light

_LENGTHS = {
    Period.DAY: pd.DateOffset(days=1),
    Period.MONTH: pd.DateOffset(months=1),
    Period.YEAR: pd.DateOffset(years=1),
}
_FORMATS = {Period.DAY: "%Y-%m-%d", Period.MONTH: "%b %Y", Period.YEAR: "%Y"}
_MOST_NAMED_CHANGES = 6
_MOST_MARKED_MEANS = 80

_Mark = tuple[go.layout.Shape, go.layout.Annotation]


def _times(values: Any) -> list[str]:
    return [f"{value:%Y-%m-%d %H:%M:%S}" for value in values]


@dataclass(frozen=True)
class Line:
    """One series: a source, and where they are kept apart, a site and day or night."""

    source: str
    site: str | None
    daytime: bool | None

    @property
    def name(self) -> str:
        return f"{self.source}, {self.site}" if self.site else self.source

    def of(self, rows: pd.DataFrame) -> pd.DataFrame:
        keep = rows.source == self.source
        keep &= True if self.site is None else rows.site == self.site
        return rows[keep & (True if self.daytime is None else rows.daytime == self.daytime)]


def lines_of(means: pd.DataFrame) -> list[Line]:
    keys = means[["source", "site", "daytime"]].drop_duplicates().itertuples(index=False)
    return [
        Line(source, None if pd.isna(site) else site, None if pd.isna(day) else bool(day)) for source, site, day in keys
    ]


class SeriesFigure:
    def __init__(self, lines: list[Line], sources: Palette, period: Period) -> None:
        self._period, self._sources = period, sources
        self._sites = Palette(sorted({line.site for line in lines if line.site}))
        self._panels = sorted({line.daytime for line in lines}, key=bool)
        self._names = list(dict.fromkeys(line.name for line in lines))
        self._listed: set[str] = set()
        self._in_view_k: list[float] = []
        count = len(self._panels)
        self.figure: go.Figure = new_figure(
            400 + 90 * count,
            rows=count + 1,
            shared_xaxes=True,
            row_heights=[5 / count] * count + [0.8],
            vertical_spacing=0.03,
        )
        for row, daytime in enumerate(self._panels, 1):
            title = DIFFERENCE_AXIS if daytime is None else f"<b>{light(daytime).capitalize()}</b><br>{DIFFERENCE_AXIS}"
            self.figure.update_yaxes(
                title_text=title, tickformat="+", nticks=9, matches="y" if row > 1 else None, row=row
            )
        counts = "Pairs<br>(faint: day)" if True in self._panels else "Pairs"
        self.figure.update_yaxes(title_text=counts, rangemode="tozero", nticks=3, row=count + 1)
        self.figure.update_yaxes(labelalias={"0.5": "", "1.5": ""}, row=count + 1)
        self.figure.update_xaxes(type="date", nticks=12).update_xaxes(title_text="Launch time (UTC)", row=count + 1)
        self.figure.update_layout(barmode="stack", legend_traceorder="normal", margin_t=50)

    def _colour(self, line: Line) -> str:
        return self._sites.colour(line.site) if line.site else self._sources.colour(line.source)

    def _place(self, line: Line, row: int | None = None) -> dict[str, Any]:
        row = row or self._panels.index(line.daytime) + 1
        suffix = "" if row == 1 else str(row)
        return {"xaxis": f"x{suffix}", "yaxis": f"y{suffix}", "legendgroup": plain(line.name), "showlegend": False}

    def _keep_in_view(self, *columns_k: pd.Series) -> None:
        self._in_view_k += [value for column in columns_k for value in column.dropna()]

    def add_pairs(self, line: Line, rows: pd.DataFrame, opacity: float) -> None:
        self._keep_in_view(rows.difference_k)
        about = zip(rows.launch_id, rows.site.map(plain), numbers(rows.u_total_k), strict=True)
        self.figure.add_scatter(
            x=_times(rows.launch_time),
            y=numbers(rows.difference_k),
            name=plain(f"{line.name}: single pairs"),
            mode="markers",
            marker={
                "color": faint(self._colour(line), opacity),
                "size": 5,
                "symbol": self._sources.symbol(line.source),
            },
            customdata=np.array([[str(launch_id), site, u_k] for launch_id, site, u_k in about], object),
            hovertemplate="%{customdata[1]}, %{x|%Y-%m-%d %H:%M}<br>%{y:+.3f} K, u = %{customdata[2]:.3f} K",
            **self._place(line),
        )

    def add_means(self, line: Line, rows: pd.DataFrame) -> None:
        """The line breaks at a period without pairs, and a mean that stands alone gets a bar in place of the band."""
        length, colour = _LENGTHS[self._period], self._colour(line)
        rows = with_breaks(rows.set_index(pd.DatetimeIndex(rows.period_start)), length)
        starts = pd.DatetimeIndex(rows.index)
        lengths = starts + length - starts
        middles, half_k, held = _times(starts + lengths / 2), 2 * rows.u_mean_k, rows.mean_k.notna()
        # The band of a mean over two sites can be ten times the scatter. It may then leave the panel.
        room_k = half_k.clip(upper=(2 * rows.u_mean_budget_k).clip(lower=rows.std_k))
        self._keep_in_view(rows.mean_k - room_k, rows.mean_k + room_k)
        alone = held & ~held.shift(1, fill_value=False) & ~held.shift(-1, fill_value=False)
        names = list(starts.strftime(_FORMATS[self._period]))
        self.figure.add_trace(band(middles, rows.mean_k - half_k, rows.mean_k + half_k, colour, **self._place(line)))
        size = 7 if held.sum() <= _MOST_MARKED_MEANS else 4
        self.figure.add_scatter(
            x=middles,
            y=numbers(rows.mean_k),
            name=plain(line.name),
            mode="lines+markers",
            line={"color": colour, "width": 1.8},
            marker={"size": size, "symbol": self._sources.symbol(line.source)},
            error_y={
                "array": numbers(half_k.where(alone)),
                "color": faint(colour, 0.45),
                "width": 0,
                "visible": bool(alone.any()),
            },
            customdata=list(zip(numbers(half_k), numbers(rows.pairs), names, strict=True)),
            hovertemplate="%{customdata[2]}: %{y:+.3f} ± %{customdata[0]:.3f} K<br>mean of %{customdata[1]} pairs",
            **self._place(line) | {"showlegend": line.name not in self._listed},
        )
        self._listed.add(line.name)
        self._add_counts(line, rows.pairs, middles, lengths.total_seconds() * 1000, names)

    def _add_counts(self, line: Line, pairs: pd.Series, middles: list[str], lengths_ms: Any, names: list[str]) -> None:
        """Day stands on night. Sources stand side by side, since they share their launches."""
        width_ms, colour = 0.84 * lengths_ms / len(self._names), self._colour(line)
        self.figure.add_bar(
            x=middles,
            y=numbers(pairs),
            width=numbers(width_ms),
            offset=numbers(self._names.index(line.name) * width_ms - 0.42 * lengths_ms),
            offsetgroup=plain(line.name),
            name=plain(f"{line.name}, {light(line.daytime)}"),
            marker={"color": faint(colour, 0.5 if line.daytime else 0.9), "line_width": 0},
            customdata=[[None, name] for name in names],
            hovertemplate="%{customdata[1]}: %{y} pairs",
            **self._place(line, len(self._panels) + 1),
        )

    def add_trend(self, line: Line, fit: Any, steps: pd.DataFrame, months: list[date]) -> None:
        path, colour = trend_line(fit, steps, months), self._colour(line)
        for side, dash, width in ((0, "dash", 2), (-1, "dot", 1), (1, "dot", 1)):
            self.figure.add_scatter(
                x=_times(path.time),
                y=numbers(path.fitted_k + side * path.interval_k),
                name=plain(f"{line.name}: {'interval of the trend' if side else 'trend'}"),
                mode="lines",
                line={"color": colour, "dash": dash, "width": width},
                hoverinfo="skip",
                **self._place(line),
            )

    def show_span(self, first: date, last: date) -> None:
        """From the start of the period that holds the first day, to the end of that with the last."""
        start, end = (pd.Period(day, self._period.value[0].upper()) for day in (first, last))
        self.figure.update_xaxes(range=_times([start.start_time, end.end_time]))
        # Plotly otherwise takes linked y axes for fixed too, at -1 to 4, and hides what lies outside.
        self.figure.update_yaxes(autorange=True)
        low_k, high_k = min(self._in_view_k), max(self._in_view_k)
        margin_k = 0.1 * (high_k - low_k) or 1.0
        for row in range(1, len(self._panels) + 1):
            limits = {"clipmin": low_k - margin_k, "clipmax": high_k + margin_k}
            self.figure.update_yaxes(autorangeoptions=limits, row=row)

    def _mark(self, day: date, words: str, colour: str, *, named: bool, axis: str | None = None) -> _Mark:
        """A line through one panel, or without `axis` through all, and its label."""
        reference = f"{axis} domain" if axis else "paper"
        line = {"color": colour, "width": 1.5, "dash": "dashdot" if axis else "solid"}
        shape = go.layout.Shape(type="line", x0=str(day), x1=str(day), y0=0, y1=1, xref="x", yref=reference, line=line)
        return shape, go.layout.Annotation(
            x=str(day),
            y=0 if axis else 1,
            xref="x",
            yref=reference,
            xanchor="left" if axis else "center",
            yanchor="bottom",
            text=plain(words if len(words) < 40 else f"{words[:36]}…") if named else "▼",
            hovertext=plain(f"{day}: {words}"),
            font={"size": 12, "color": colour} if axis else {"size": 12},
            showarrow=False,
        )

    def _add_marks(self, marks: list[_Mark]) -> None:
        """All at once, since Plotly checks those that it has again whenever one is added."""
        if marks:
            self.figure.layout.shapes += tuple(shape for shape, _ in marks)
            self.figure.layout.annotations += tuple(label for _, label in marks)

    def add_changes(self, changes: pd.DataFrame, span_days: int) -> None:
        """A change too close to the one before keeps its name for the pointer."""
        previous: date | None = None
        marks = []
        for day, words in zip(changes.change_date, changes.description, strict=True):
            room = previous is None or (day - previous).days > span_days / _MOST_NAMED_CHANGES
            marks.append(self._mark(day, words, GREY, named=room))
            previous = day if room else previous
        self._add_marks(marks)

    def add_detected(self, line: Line, steps: pd.DataFrame) -> None:
        colour, axis = self._colour(line), self._place(line)["yaxis"]
        labels = [f"detected step {signed(step_k, 2)} K" for step_k in steps.step_k]
        found = zip(steps.change_date, labels, strict=True)
        self._add_marks([self._mark(day, words, colour, named=True, axis=axis) for day, words in found])
