"""Sonde against sonde."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from sondematch.analytics.asking.answer import Answer, ask
from sondematch.analytics.asking.selection import Selection, format_channels
from sondematch.analytics.registry import report, showing
from sondematch.analytics.reports.options import ByDaytime, BySite

if TYPE_CHECKING:
    import pandas as pd

    from sondematch.archive.database.connection import Archive


def _layout(frame: "pd.DataFrame") -> "pd.DataFrame":
    table = showing("pairs mean_k std_k u_mean_k mean_consistency")(frame)
    table.insert(0, "instrument", frame.instrument)
    table.insert(0, "difference", frame.product_a + " minus " + frame.product_b)
    return table[table.pairs > 0]


def _remarks(frame: "pd.DataFrame") -> Iterator[str]:
    yield "One sonde's flight from two archives also shows here; that compares two processings, not two sondes."
    for instrument, rows in frame[frame.left_out_unusable > 0].groupby("instrument"):
        count, channels = rows.left_out_unusable.sum(), format_channels(tuple(rows.channel))
        yield f"{instrument}: {count} rows left out (channel {channels}): one of the sondes is not usable there."


@report("twins", _layout)
def twins(
    archive: "Archive", selection: Selection, *, by_site: BySite = False, by_daytime: ByDaytime = False
) -> Answer:
    """One sonde minus another, on balloons that carried two.

    --source does not apply.
    """
    return ask(
        archive,
        "twins",
        replace(selection, sources=()),
        topics=(),
        remarks=_remarks,
        empty="No selected flight has two soundings.",
        by_site=by_site,
        by_daytime=by_daytime,
    )
