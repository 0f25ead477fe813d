"""The signs that a variable is a mean over time, or some other statistic of a period, and not an instant."""

import calendar
import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import chain, pairwise

import numpy as np

from sondematch.ingest.readers.models.cf.axes import Gridded
from sondematch.ingest.readers.models.cf.times import Timing

_CELL_METHOD = re.compile(r"((?:\w+\s*:\s*)+)(\w+)")
_IN_WORDS = re.compile(
    r"\b((hour|dai|week|month|year)ly|seasonal|annual|time|long[ -]term)[ _-](mean|average)|\bmean (daily|monthly)\b"
    r"|\bclimatology\b",
    re.IGNORECASE,
)
_IN_HISTORY = re.compile(
    r"\bcdo\b.*?\b(?P<cdo>(tim|timsel|run|hour|day|mon|seas|year|dhour|yhour|yday|ydrun|ymon|yseas)"
    r"(mean|avg|min|max|sum|std|median))\b|\b(?P<nco>ncra)\b|\bstream\W+(?P<stream>moda|mnth|edmo|edmm)\b"
)
_PERIODS = ("day", "mon", "monC", "yr", "dec", "1hrCM")
"""Values of CMIP's global attribute `frequency` that are always means."""


def _time_methods(gridded: Gridded, variable: str, timing: Timing) -> list[str]:
    """What `cell_methods` says was done along time (CF conventions, section 7.3), such as `mean` or `point`."""
    text = re.sub(r"\(.*?\)", "", gridded.attribute(variable, "cell_methods"))
    of_time = {"time", "valid_time", "step", "leadtime", "forecast_period", "hour", "day", "month", "year"}
    of_time |= {*timing.coordinates, *timing.dimensions}
    return [method for names, method in _CELL_METHOD.findall(text) if of_time & set(re.findall(r"\w+", names))]


def _own_signs(gridded: Gridded, variable: str, timing: Timing) -> Iterator[str]:
    """Those in the variable's own attributes."""
    if (step_type := gridded.attribute(variable, "GRIB_stepType")) not in ("", "instant"):
        yield f"its GRIB step type is {step_type}"
    if set(_time_methods(gridded, variable, timing)) - {"point"}:
        yield f"its cell_methods are {gridded.attribute(variable, 'cell_methods')!r}"
    if gridded.attribute(variable, "statistic").lower().endswith("mean"):
        yield f"its statistic is {gridded.attribute(variable, 'statistic')!r}"
    if _IN_WORDS.search(gridded.attribute(variable, "long_name")):
        yield f"it is called {gridded.attribute(variable, 'long_name')!r}"


def _are_months(times: Sequence[datetime], *, said_to_be_instants: bool) -> bool:
    """Whether these times, rising, are stamped as tools stamp monthly means."""
    months = [12 * time.year + time.month for time in times]
    if len(set(months)) < 2:
        return False
    on_the_first = all(time.day == 1 for time in times)
    if len(set(months)) < len(months):
        # The Climate Data Store's monthly means by hour of day, in the layout that has no step type.
        return on_the_first and not said_to_be_instants
    on_the_last = all(time.day == calendar.monthrange(time.year, time.month)[1] for time in times)
    at_midnight = all(time.hour == time.minute == 0 for time in times)
    successive = all(later - earlier == 1 for earlier, later in pairwise(months))
    in_the_middle = all(14 <= time.day <= 17 for time in times)
    return ((on_the_first or on_the_last) and (at_midnight or successive)) or (in_the_middle and successive)


def _signs_of_averaging(gridded: Gridded, variable: str, timing: Timing) -> Iterator[str]:
    """Those left by a tool that averaged the whole file, and may have kept each variable's attributes as they were."""
    for name in timing.coordinates:
        if "time_shift" in gridded.variables[name].attrs:
            yield f"its {name} has a time_shift, as the Climate Data Store's daily statistics do"
        if gridded.attribute(name, "climatology"):
            yield f"its {name} is climatological"
    if found := _IN_HISTORY.search(str(gridded.dataset.attrs.get("history", ""))):
        yield f"the file's history has {found['cdo'] or found['nco'] or found['stream']}"
    times = sorted({moment.valid_time for moment in timing.moments})
    are_instants = gridded.attribute(variable, "GRIB_stepType") == "instant" or timing.longest_lead_h > 0.0
    if _are_months(times, said_to_be_instants=are_instants):
        yield "its times are spaced as monthly means are; if they are instants, save each month by itself"


def _signs_of_periods(gridded: Gridded, timing: Timing) -> Iterator[str]:
    """Those that a file of both means and instants has too. There each instant has the cell method `time: point`."""
    for name in timing.coordinates:
        for bounds in (gridded.attribute(name, "bounds"), f"{name}_bnds", f"{name}_bounds"):
            ends = gridded.read(bounds).values if bounds in gridded.variables else np.zeros(0)
            if ends.size and ends.ndim and (ends.min(axis=-1) < ends.max(axis=-1)).any():
                yield f"{bounds} gives each time a period, and its cell_methods do not say 'time: point'"
    said = {str(key).lower(): str(value) for key, value in gridded.dataset.attrs.items()}
    if said.get("frequency") in _PERIODS:
        yield f"the file's frequency is {said['frequency']!r}"
    if found := _IN_WORDS.search(f"{said.get('title')} {said.get('longname')}"):
        yield f"the file's title says {found[0]!r}"


def sign_of_a_mean(gridded: Gridded, variable: str, timing: Timing) -> str | None:
    """The first sign that the variable is no instant, in words. None if there is none."""
    sign = next(chain(_own_signs(gridded, variable, timing), _signs_of_averaging(gridded, variable, timing)), None)
    if sign or "point" in _time_methods(gridded, variable, timing):
        return sign
    return next(_signs_of_periods(gridded, timing), None)
