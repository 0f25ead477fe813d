"""Options that several reports share."""

from enum import StrEnum
from typing import Annotated

Fit = Annotated[str | None, "Only the fit of this name."]
BySite = Annotated[bool, "Give each site its own rows."]
ByDaytime = Annotated[bool, "Keep day and night apart."]
MaxFlights = Annotated[int | None, "For speed, use at most this many flights of each source, always the same ones."]

INTERACTIVE_FLIGHTS = 500
"""A `max_flights` with which the reports that read every row answer in about a second."""

INTERACTIVE_PAIRS = 1000
"""The same for the single pairs of one channel."""

INTERACTIVE_ROWS = 20_000
"""The same for the `max_rows` of a daily series."""


class Period(StrEnum):
    DAY = "day"
    MONTH = "month"
    YEAR = "year"
