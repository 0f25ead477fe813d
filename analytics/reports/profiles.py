"""Differences in temperature and humidity, level by level."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

from sondematch.analytics.asking.answer import Answer, ask
from sondematch.analytics.asking.selection import Selection
from sondematch.analytics.registry import report, showing
from sondematch.analytics.reports.options import ByDaytime, BySite, MaxFlights

if TYPE_CHECKING:
    import pandas as pd

    from sondematch.archive.database.connection import Archive

_SHOWN = (
    "latitude_band pressure_hpa temperature_pairs temperature_mean_k temperature_std_k "
    "humidity_pairs humidity_mean_g_kg humidity_mean_percent"
)


def _left_out(frame: "pd.DataFrame") -> Iterator[str]:
    groups = frame.drop_duplicates(["source", "site", "latitude_band", "daytime"])
    for source, rows in groups.groupby("source"):
        if unusable := rows.left_out_unusable.sum():
            yield f"{source}: {unusable} profiles left out for a blocking flag."
        if repeated := rows.left_out_repeated.sum():
            yield f"{source}: {repeated} profiles left out: the flight is already counted."


@report("profile-bias", showing(_SHOWN))
def profile_bias(
    archive: "Archive",
    selection: Selection,
    *,
    by_site: BySite = False,
    by_daytime: ByDaytime = False,
    by_latitude: Annotated[bool, "Give each of five latitude bands its own rows."] = False,
    max_flights: MaxFlights = None,
) -> Answer:
    """The model's bias in temperature and humidity, by pressure.

    It is model minus sonde, as in Figs. 4 and 5 of Carminati et al. (2019). --instrument and --channel do not apply.
    """
    return ask(
        archive,
        "profile_bias",
        replace(selection, instruments=(), channels=()),
        topics=("method", "lead_time"),
        remarks=_left_out,
        by_site=by_site,
        by_daytime=by_daytime,
        by_latitude=by_latitude,
        max_flights=max_flights,
    )
