"""The bias of one channel through time."""

from dataclasses import dataclass, replace

import pandas as pd

from sondematch.analytics.asking.answer import Answer, ask
from sondematch.analytics.asking.selection import Selection
from sondematch.analytics.asking.snapshot import ask_ahead
from sondematch.analytics.browsing.changes import known_changes
from sondematch.analytics.browsing.curves import chosen_fits, is_significant
from sondematch.analytics.reports.bias import bias, series
from sondematch.analytics.reports.consistency import pairs
from sondematch.analytics.reports.options import INTERACTIVE_PAIRS, INTERACTIVE_ROWS, Period
from sondematch.analytics.reports.trends import trend_and_steps
from sondematch.archive.database.connection import Archive
from sondematch.dashboard.registry import page
from sondematch.dashboard.series_figure import SeriesFigure, lines_of
from sondematch.dashboard.sheet import NothingToShow, Opens, Sheet
from sondematch.dashboard.style import COLOURS, signed, with_interval
from sondematch.dashboard.wording import headed, light

_PERIODS = {"day": "Daily", "month": "Monthly", "year": "Yearly"}
_FITS = {"steps": "With steps", "plain": "Without steps", "none": "Not drawn"}
_FEW_MONTHS = 3
_NO_PAIRS = "no usable pairs"
_SERIES = {"source": "Source", "site": "Site", "light": "Launched by"}


@dataclass(frozen=True)
class _View:
    selection: Selection
    period: Period
    fit: str
    with_pairs: bool
    apart: dict[str, bool]

    def trends_and_steps(self, archive: Archive) -> tuple[Answer, Answer]:
        return trend_and_steps(archive, self.selection, **self.apart)


def _controls(sheet: Sheet) -> _View:
    selection = sheet.one_channel(sheet.one_kind(sheet.selection))
    months = ask(sheet.archive, "series", selection, topics=()).frame.query("pairs > 0").period_start.nunique()
    period = sheet.choose("means", "Means", _PERIODS, "day" if months <= _FEW_MONTHS else "month")
    fit = sheet.choose("trend", "Trend", _FITS)
    with_pairs = sheet.toggle("pairs", "Single pairs", True)
    by_daytime, by_site = sheet.toggle("by_light", "Day and night apart", True), sheet.toggle("by_site", "Sites apart")
    if by_site and len(selection.sites or sheet.choices.sites) > len(COLOURS):
        sheet.notice(
            f"The sites are pooled. Filter on at most {len(COLOURS)} to see them apart, or open the page Sites."
        )
        by_site = False
    return _View(selection, Period(period), fit, with_pairs, {"by_site": by_site, "by_daytime": by_daytime})


def _add_fits(drawing: SeriesFigure, months: pd.DataFrame, fits: pd.DataFrame, found: pd.DataFrame) -> None:
    for line in lines_of(months):
        own = line.of(found)
        drawing.add_detected(line, own[own.origin == "detected"])
        for fit in line.of(fits).dropna(subset="trend_k_decade").itertuples():
            drawing.add_trend(line, fit, own if fit.steps_fitted else own[:0], list(line.of(months).period_start))


def _figure(sheet: Sheet, view: _View) -> tuple[Answer, Answer]:
    """Returns the trends and steps. It asks for them last, to give the second connection time."""
    archive, selection = sheet.archive, view.selection
    means = monthly = series(archive, selection, period=Period.MONTH, max_rows=None, **view.apart)
    if view.period != Period.MONTH:
        means = series(archive, selection, period=view.period, max_rows=INTERACTIVE_ROWS, **view.apart)
    rows, months = (answer.frame[answer.frame.pairs > 0] for answer in (means, monthly))
    if rows.empty:
        raise NothingToShow("The latest months hold no usable pair. Choose monthly means, or an earlier period.")
    single = pairs(archive, selection, max_flights=INTERACTIVE_PAIRS) if view.with_pairs else None
    lines = lines_of(months)
    drawing = SeriesFigure(lines, sheet.palette, view.period)
    if single:
        for line in lines:
            drawing.add_pairs(line, line.of(single.frame), 0.35 if len(single.frame) > 200 else 0.7)
    for line in lines:
        drawing.add_means(line, line.of(rows))
    drawing.show_span(rows.period_start.min(), rows.period_start.max())
    first, last = months.period_start.min(), (months.period_start.max() + pd.offsets.MonthEnd()).date()
    first, last = max(first, selection.from_date or first), min(last, selection.to_date or last)
    shown = replace(selection, sources=tuple(months.source.unique()), from_date=first, to_date=last)
    changes = known_changes(archive, shown).frame
    drawing.add_changes(changes[changes.change_date > rows.period_start.min()], (last - first).days)
    trends, found = view.trends_and_steps(archive)
    fits = chosen_fits(trends.frame, with_steps=view.fit != "plain")
    _add_fits(drawing, months, fits[:0] if view.fit == "none" else fits, found.frame)
    instrument, channel = selection.instruments[0], selection.channels[0]
    caption = f"{_PERIODS[view.period]} means, with their uncertainty (k=2) shaded."
    if (rows.u_mean_k > 5 * rows.u_mean_budget_k).any():
        caption += " Few sites or pairs make it wide."
    if view.fit != "none" and fits.level_k.notna().any():
        caption += " The trend is dashed, and its 95 % interval dotted."
    if single and sheet.link("launch"):
        caption += " Click a single pair to open its launch."
    title = f"{instrument} channel {sheet.channel_label(instrument, channel)}"
    sheet.figure(
        title, drawing.figure, means, *filter(None, [single]), caption=caption, opens=Opens("launch", "launch")
    )
    return trends, found


def _means_table(means: pd.DataFrame) -> pd.DataFrame:
    rows = means[means.pairs > 0]
    rows = rows.assign(
        light=[light(daytime) for daytime in rows.daytime],
        mean=list(map(with_interval, rows.mean_k, 2 * rows.u_mean_k)),
        significant=is_significant(rows),
        fraction=rows.sonde_fraction.map("{:.2f}".format),
        undiluted=rows.undiluted_mean_k.map(signed),
    )
    headings = _SERIES | {"pairs": "Pairs", "mean": "Bias ± 2u (K)", "significant": "Significant"}
    headings |= {"u_mean_basis": "Random part from", "fraction": "Share measured", "undiluted": "Undiluted (K)"}
    return headed(rows, headings)


def _trends_table(fits: pd.DataFrame) -> pd.DataFrame:
    rows = fits[fits.reason.fillna("") != _NO_PAIRS]
    fitted = rows.trend_k_decade.notna()
    rows = rows.assign(
        light=[light(daytime) for daytime in rows.daytime],
        slope=list(map(with_interval, rows.trend_k_decade, rows.interval_k_decade)),
        years=rows.years_to_detect.map("{:.1f}".format, na_action="ignore"),
        steps_fitted=rows.steps_fitted.where(fitted),
    )
    headings = _SERIES | {"slope": "Trend ± 95 % (K/decade)", "significant": "Significant"}
    return headed(
        rows, headings | {"steps_fitted": "Steps fitted", "years": "Years to detect it", "reason": "Why no trend"}
    )


def _steps(sheet: Sheet, found: Answer) -> None:
    """A change that has no size is named once, above the table, and not for every series."""
    dated = found.frame[found.frame.change_date.notna()]
    rows, unsized = dated[dated.step_k.notna()], dated[dated.step_k.isna()]
    caption = "How far the bias jumped at each known change, and at any other step that was detected."
    for reason, changes in unsized.groupby("reason").description:
        caption += f" No size for {', '.join(changes.unique())} in {len(changes)} series: {reason}."
    unsearched = found.frame.reason[found.frame.change_date.isna() & (found.frame.reason != _NO_PAIRS)].dropna()
    empty = (
        "No other step was detected."
        if len(unsized)
        else "No known change falls in this period, and no step was detected."
    )
    if len(unsearched):
        empty = f"Not every series could be searched for steps ({unsearched.iloc[0]})."
    sizes = list(map(with_interval, rows.step_k, rows.interval_k))
    rows = rows.assign(light=[light(daytime) for daytime in rows.daytime], size=sizes)
    headings = _SERIES | {"change_date": "From", "description": "Change", "size": "Step ± 95 % (K)"}
    sheet.table("Steps", headed(rows, headings | {"significant": "Significant"}), found, caption=caption, empty=empty)


@page("bias", "Bias time series", order=20, by_channel=True)
def draw(sheet: Sheet) -> None:
    """The bias in one channel over time: the brightness temperature of a model or satellite, minus the sonde's."""
    view = _controls(sheet)
    archive, selection, apart = sheet.archive, view.selection, view.apart
    ask_ahead(archive, view.trends_and_steps)
    means = bias(archive, selection, **apart)
    trends, found = _figure(sheet, view)
    fits = chosen_fits(trends.frame, with_steps=view.fit != "plain")
    caption = (
        "A bias is significant if it is over twice its uncertainty u, which includes the errors that all pairs share. "
        "The undiluted bias allows for the share of the channel that lies above burst."
    )
    sheet.table("Mean bias", _means_table(means.frame), means, caption=caption)
    fitted = "without steps" if view.fit == "plain" else "with a step at each change below"
    caption = f"A line through the monthly means, with a seasonal cycle and {fitted}."
    sheet.table("Trend", _trends_table(fits), trends, caption=caption)
    _steps(sheet, found)
