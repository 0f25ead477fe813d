"""Cells to UTC times. A time without a zone is UTC; a date that could be read two ways is refused."""

from __future__ import annotations

import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np

from sondematch.ingest.libraries import pc, pd
from sondematch.ingest.readers.tables.cells import Cells
from sondematch.ingest.readers.tables.columns import Column
from sondematch.ingest.readers.tables.numbers import MISSING

_EXAMPLE = "Write times like 2020-11-01T11:04:00Z."
_YEARS = (1900, 2200)
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_ISO = r"^\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?(Z|\+00:00)?$"
_EITHER_ORDER = r"(?P<first>\d\d?)[/-](?P<second>\d\d?)[/-](?P<year>\d{4})"
_DATES = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?|[a-z]{3,9})[-/.](?P<day>\d\d?)",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
    r"(?P<day>\d\d?)\. ?(?P<month>\d\d?)\. ?(?P<year>\d{4})",
    r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?(?P<month>[a-z]{3,9})[.,]?[-/ ]?(?P<year>\d{4})",
    r"(?P<month>[a-z]{3,9})\.? (?P<day>\d\d?)(?:st|nd|rd|th)?,? (?P<year>\d{4})",
    _EITHER_ORDER,
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_CLOCK = (
    r"(?:(?:[t_ ]|, |(?<=\d{8}))(?P<hour>\d\d|\d(?!\d))(?::?(?P<minute>\d\d)(?::?(?P<seconds>\d\d(?:[.,]\d+)?))?)?"
    r" ?(?P<half>[ap]m)? ?(?:z|utc?|gmt)? ?(?:(?P<sign>[+-])(?P<zone_h>[01]?\d)(?::?(?P<zone_min>[0-5]\d))?)?"
    r"(?: utc)?)?"
)
_FORMS = tuple(re.compile(_WEEKDAY + date + _CLOCK) for date in _DATES)


def parse_times(cells: Cells, column: Column) -> pd.DatetimeIndex:
    # A table of profiles repeats few times over many rows, so each spelling is parsed once.
    encoded = pc.dictionary_encode(cells.text)
    codes = np.asarray(encoded.indices)
    distinct = replace(cells, text=encoded.dictionary, lines=cells.lines[np.unique(codes, return_index=True)[1]])
    given = ~distinct.among(MISSING)
    spellings = np.asarray(distinct.text, dtype=object)
    times = np.full(len(spellings), np.datetime64("NaT", "us"))

    iso = distinct.matches(_ISO)
    parsed = pd.to_datetime(spellings[iso], format="ISO8601", utc=True, errors="coerce")
    times[iso] = parsed.tz_localize(None).to_numpy()
    rest = np.flatnonzero(given & np.isnat(times))
    day_first = _is_day_first(distinct)
    has_clock = bool(iso.any())
    for index in rest:
        if parts := _parts(spellings[index]):
            times[index] = _time(parts, day_first)
            has_clock |= "hour" in parts

    years = times.astype("datetime64[Y]").astype(np.int64) + 1970
    unread = given & (np.isnat(times) | (years < _YEARS[0]) | (years > _YEARS[1]))
    distinct.refuse(unread & distinct.matches(r"^\d\d?[-/.]\w+[-/.]\d\d\b"), f"has a two-digit year. {_EXAMPLE}")
    distinct.refuse(unread, f"is not a date and time that can be read safely. {_EXAMPLE}")
    distinct.refuse(given & (column.needs_clock and not has_clock), f"has no time of day. {_EXAMPLE}")
    return pd.DatetimeIndex(times[codes]).tz_localize("UTC")


def _is_day_first(cells: Cells) -> bool:
    """The order of day and month in dates like 03/04/2020, which only a day past the 12th in the column can show."""
    pattern = re.compile(_WEEKDAY + _EITHER_ORDER)
    first, second = np.zeros((2, len(cells.lines)), dtype=np.int64)
    for index in np.flatnonzero(cells.matches(r"\b\d\d?[/-]\d\d?[/-]\d{4}")):
        if found := pattern.match(cells.text[index].as_py().lower()):
            first[index], second[index] = int(found["first"]), int(found["second"])
    day_first, month_first = bool((first > 12).any()), bool((second > 12).any())
    if day_first and month_first:
        cells.refuse(second > 12, f"has the month first, but other rows have the day first. {_EXAMPLE}")
    if not day_first and not month_first:
        cells.refuse(first != second, f"is ambiguous: the day or the month may come first. {_EXAMPLE}")
    return day_first


def _parts(spelling: str) -> dict[str, str] | None:
    tidy = " ".join(spelling.lower().split())
    for form in _FORMS:
        if found := form.fullmatch(tidy):
            return {key: value for key, value in found.groupdict().items() if value is not None}
    return None


def _time(parts: dict[str, str], day_first: bool) -> np.datetime64:
    """NaT if the parts name no real moment."""
    if "first" in parts:
        day, month = (parts["first"], parts["second"]) if day_first else (parts["second"], parts["first"])
    else:
        day, month = parts["day"], parts["month"]
    hour, minute = int(parts.get("hour", 0)), int(parts.get("minute", 0))
    seconds = float(parts.get("seconds", "0").replace(",", "."))
    if minute > 59 or seconds >= 61 or hour + minute / 60 + seconds / 3600 > 24 or ("half" in parts and hour > 12):
        return np.datetime64("NaT", "us")
    if parts.get("sign") == "-" and "minute" not in parts:  # 11-04 is more likely 11:04 than an hour and its zone
        return np.datetime64("NaT", "us")
    if "half" in parts:
        hour = hour % 12 + (12 if parts["half"] == "pm" else 0)
    zone = timedelta(hours=int(parts.get("zone_h", 0)), minutes=int(parts.get("zone_min", 0)))
    try:
        month_number = int(month) if month.isdigit() else [name.startswith(month) for name in _MONTHS].index(True) + 1
        moment = datetime(int(parts["year"]), month_number, int(day), tzinfo=UTC)
        moment += timedelta(hours=hour, minutes=minute, seconds=seconds) + (zone if parts.get("sign") == "-" else -zone)
    except (ValueError, OverflowError):
        return np.datetime64("NaT", "us")
    return np.datetime64(moment.replace(tzinfo=None), "us")
