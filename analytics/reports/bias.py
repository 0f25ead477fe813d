"""Mean differences, over all time and period by period."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from typing import TYPE_CHECKING, Annotated

from sondematch.analytics.asking.answer import Answer, ask
from sondematch.analytics.asking.selection import Selection
from sondematch.analytics.registry import report, showing
from sondematch.analytics.reports.assumptions import assumption_remarks
from sondematch.analytics.reports.options import ByDaytime, BySite, Period

if TYPE_CHECKING:
    import pandas as pd

    from sondematch.archive.database.connection import Archive


def table_one(frame: "pd.DataFrame") -> "pd.DataFrame":
    """Night and day side by side, as in the paper. The notes account for channels without a usable pair."""
    frame = frame[frame.pairs > 0].assign(site=lambda rows: rows.site.fillna("")).set_index(["site", "channel"])
    table = frame.loc[~frame.index.duplicated(), ["label"]].rename(columns={"label": "frequency"})
    for name, rows in frame.groupby(frame.daytime.map({False: "night ", True: "day "}).fillna(""), sort=False):
        for column in ("mean_k", "std_k", "u_mean_k", "pairs"):
            table[f"{name}{column}"] = rows[column]
        table[f"{name}pairs"] = table[f"{name}pairs"].fillna(0)
    night_first = sorted(table.columns, key=lambda column: column.startswith("day"))
    # Over night and day together, to keep the table narrow.
    weighted = frame[["sonde_fraction", "undiluted_mean_k"]].mul(frame.pairs, axis=0).assign(pairs=frame.pairs)
    both = weighted.astype(float).groupby(level=["site", "channel"]).sum()
    table = table[night_first].join(both.drop(columns="pairs").div(both.pairs, axis=0)).reset_index()
    if (weak := frame.reason.str.contains("surface channel", na=False).groupby(["site", "channel"]).any()).any():
        table["caution"] = weak[list(zip(table.site, table.channel, strict=True))].map({True: "surface"}).to_numpy()
    table["site"] = table.site.mask(table.site == "")
    return table.rename(columns=lambda name: name if name.endswith(" mean_k") else name.split()[-1])


_BIAS_LEGEND = (
    "mean_k is the bias in K, u_mean_k its standard uncertainty, and std_k the scatter of single pairs. "
    "A bias is significant if it is over twice u_mean_k: `sondematch report consistency` makes that test."
)
DILUTION = (
    "The sondes measured only the sonde_fraction of a channel, and mean_k shows only that share of a model's bias. "
    "undiluted_mean_k is the whole bias, if the model has the same error above the balloon's burst."
)


def _remarks(frame: "pd.DataFrame") -> Iterator[str]:
    counted = frame[frame.pairs > 0]
    yield from assumption_remarks(counted)
    if (counted.kind == "model").any():
        yield DILUTION
    for source, rows in counted.dropna(subset="min_lead_time_h").groupby("source"):
        shortest_h, longest_h = round(rows.min_lead_time_h.min()), round(rows.max_lead_time_h.max())
        yield f"{source}: lead time {shortest_h}{f' to {longest_h}' if longest_h > shortest_h else ''} h."
    if (frame.pairs == 1).any():
        yield "A standard deviation needs two pairs, and is empty with one."


@report("bias", table_one, _BIAS_LEGEND)
def bias(archive: "Archive", selection: Selection, *, by_site: BySite = False, by_daytime: ByDaytime = True) -> Answer:
    """The bias in each channel, by night and by day.

    The bias is the mean of model or satellite minus sonde, in brightness temperature. The table follows Table 1 of
    Carminati et al. (2019).

    Example: sondematch report bias --site LIN --channel 8-12 --from 2024
    """
    return ask(archive, "bias", selection, remarks=_remarks, by_site=by_site, by_daytime=by_daytime)


def _start_of_latest(monthly: "pd.DataFrame", max_rows: int) -> date | None:
    """The first of the latest months that hold at most `max_rows` together, or None if all do. At least one month."""
    rows = (monthly.pairs + monthly.left_out_unusable + monthly.left_out_repeated).groupby(monthly.period_start).sum()
    months = max(int((rows.iloc[::-1].cumsum() <= max_rows).sum()), 1)
    start: date | None = rows.index[-months] if months < len(rows) else None
    return start


@report("series", showing("period_start pairs mean_k std_k u_mean_k u_mean_shared_k"))
def series(
    archive: "Archive",
    selection: Selection,
    *,
    period: Annotated[Period, "The period of each mean. Days are UTC."] = Period.MONTH,
    by_site: BySite = False,
    by_daytime: ByDaytime = False,
    max_rows: Annotated[
        int | None, "For speed, cut a daily series to its latest months, up to this many single rows."
    ] = None,
) -> Answer:
    """The bias day by day, month by month or year by year."""
    cut: list[str] = []
    limited = period == Period.DAY and max_rows is not None
    if limited and (start := _start_of_latest(ask(archive, "series", selection, topics=()).frame, max_rows or 0)):
        selection = replace(selection, from_date=start)
        cut.append(f"Daily means are shown from {start} only. Choose a period or a site to see earlier ones.")
    return ask(
        archive, "series", selection, remarks=lambda _: cut, period=period, by_site=by_site, by_daytime=by_daytime
    )


@report("left-out")
def left_out(archive: "Archive", selection: Selection) -> Answer:
    """How many pairs the statistics leave out of each channel, and why."""
    return ask(archive, "left_out", selection, topics=(), empty="No selected row is left out.")
