"""When a variable's values are valid, and when the forecast that made them began."""

import itertools
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property

import numpy as np
import xarray as xr

from sondematch.ingest.readers import limits, netcdf
from sondematch.ingest.readers.models.cf.axes import Gridded, Index, Unusable

_VALID_NAMES = re.compile(r"valid_?time\d*|datetime|time\d*|forecast_time\d*|date", re.IGNORECASE)
_START_NAMES = re.compile(
    r"forecast_reference_time|(ref|reference|init|initial|initiali[sz]ation|base|analysis|run|start)_?time\d*|init",
    re.IGNORECASE,
)
_LEAD_NAMES = re.compile(
    r"step|prediction_timedelta|forecast_(period|hour|time\d*)|lead(_?time)?(_h(ours)?)?|fhr|time", re.IGNORECASE
)
_SECONDS = {"nanosecond": 1e-9, "microsecond": 1e-6, "millisecond": 1e-3, "second": 1.0, "minute": 60.0}
_SECONDS |= {"hour": 3600.0, "day": 86400.0, "": 1.0, "sec": 1.0, "min": 60.0, "h": 3600.0, "hr": 3600.0, "d": 86400.0}


@dataclass(frozen=True)
class Moment:
    valid_time: datetime
    run_time: datetime | None
    """None if the file does not say."""
    index: Index
    """Its place along each dimension of time."""


@dataclass(frozen=True)
class Timing:
    moments: list[Moment]
    """Empty for a field that has no time."""
    coordinates: list[str]
    dimensions: set[str]

    @cached_property
    def longest_lead_h(self) -> float:
        leads = [each.valid_time - each.run_time for each in self.moments if each.run_time]
        return max((lead.total_seconds() / 3600.0 for lead in leads), default=0.0)


def _is_date(gridded: Gridded, name: str) -> bool:
    return " since " in gridded.attribute(name, "units").lower() or gridded.variables[name].dtype.kind == "M"


def _seconds_per_unit(gridded: Gridded, name: str) -> float | None:
    """None unless the variable is a duration."""
    units = gridded.attribute(name, "units").lower() or ("hours" if re.search(r"hours?$|_h$|fhr", name) else "")
    return _SECONDS.get(units.removesuffix("s")) if units else None


def _seconds(gridded: Gridded, name: str) -> xr.Variable:
    """Of a date, since 1970, or of a duration. NaN where it is missing."""
    stored = gridded.read(name)
    if stored.dtype.kind in "Mm":
        zero = np.datetime64(0, "s") if stored.dtype.kind == "M" else np.timedelta64(0, "s")
        return stored.copy(data=(stored.values - zero) / np.timedelta64(1, "s"))
    if stored.dtype.kind not in "fiu":
        raise Unusable(f"its {name} is text. Write it as a CF time, in units like 'hours since 2020-01-01'.")
    values = np.where(stored.values == np.iinfo(np.int64).min, np.nan, stored.values.astype(np.float64))
    if _is_date(gridded, name):
        units, calendar = (gridded.attribute(name, key) for key in ("units", "calendar"))
        # xarray writes nanoseconds, which cftime does not know.
        scale = 1e-9 if units.startswith("nanoseconds") else 1.0
        said = {"units": units.replace("nanoseconds", "seconds"), "calendar": calendar or "standard"}
        described = xr.DataArray(0, name=name, attrs=said)
        return stored.copy(data=netcdf.seconds_since_1970(gridded.file, described, values * scale))
    per_unit_s = _seconds_per_unit(gridded, name)
    if per_unit_s is None and values.any():
        raise Unusable(f"its {name} has no unit of time, so its lead time is not known. Give it units, such as hours.")
    return stored.copy(data=values * (per_unit_s or 0.0))


def _coordinates(gridded: Gridded, variable: str) -> tuple[str | None, str | None, str | None]:
    """The names of the variable's valid time, start of the forecast and lead time. Any may be absent."""

    def find(standard_name: str, names: re.Pattern[str], is_date: bool, *kinds: str) -> list[str]:
        marked = [name for name in gridded.variables if gridded.attribute(name, "standard_name") == standard_name]
        found = dict.fromkeys([*marked, *gridded.named(names, *kinds)])
        return [name for name in found if gridded.applies(name, variable) and _is_date(gridded, name) == is_date]

    starts = find("forecast_reference_time", _START_NAMES, True)
    leads = [
        name
        for name in find("forecast_period", _LEAD_NAMES, False)
        if name.lower() != "time" or _seconds_per_unit(gridded, name) or gridded.variables[name].dtype.kind == "m"
    ]
    others = [name for name in find("time", _VALID_NAMES, True, "time") if name not in starts]
    others = others or [name for name in gridded.dimensions(variable) if name in gridded.variables]
    dates = [name for name in others if _is_date(gridded, name) and name not in starts]
    dates.sort(key=lambda name: not name.lower().startswith(("valid", "datetime")))
    valid, start, lead = (names[0] if names else None for names in (dates, starts, leads))
    if valid and valid.lower().startswith(("valid", "datetime")):
        # Beside a valid time, a plain `time` is the start, as cfgrib has it.
        return valid, start or (None if lead else next(iter(dates[1:]), None)), lead
    if valid and lead and not start and _is_the_start(gridded, valid, lead):
        return None, valid, lead
    return valid, start, lead


def _is_the_start(gridded: Gridded, time: str, lead: str) -> bool:
    """Whether a plain `time` beside a lead time is the start of the forecast, as in WeatherBench, or the valid time."""
    if lead == "prediction_timedelta" or not set(gridded.dimensions(lead)) <= set(gridded.dimensions(time)):
        return True
    lead_s = _seconds(gridded, lead)
    is_one_run = lead_s.size > 1 and np.ptp((_seconds(gridded, time) - lead_s).values) < 1.0
    if gridded.attribute(time, "standard_name") == "time" or lead == "forecast_period" or is_one_run:
        return False
    if lead_s.values.any():
        raise Unusable(
            f"it does not say whether its {time} is the start of the forecast or the valid time, which is {lead} "
            f"later. Give {time} the standard_name forecast_reference_time or time.",
            misleading=True,
        )
    return False


def _start_in_attributes(gridded: Gridded) -> datetime | None:
    said = (str(value) for key, value in gridded.dataset.attrs.items() if _START_NAMES.fullmatch(str(key)))
    return next(filter(None, map(netcdf.parse_time, said)), None)


def _moment(seconds: float) -> datetime:
    try:
        return datetime.fromtimestamp(round(seconds), UTC)
    except (ValueError, OverflowError, OSError):
        raise Unusable("its times are not possible dates. Check their units.") from None


def timing_of(gridded: Gridded, variable: str) -> Timing:
    """Any two of valid time, start and lead time give the third. They may be scalars, or lie along any dimensions."""
    names = _coordinates(gridded, variable)
    valid_s, start_s, lead_s = (None if name is None else _seconds(gridded, name) for name in names)
    if start_s is None and (valid_s is None or lead_s is None) and (said := _start_in_attributes(gridded)):
        start_s = xr.Variable((), said.timestamp())
    present = [name for name in names if name]
    sizes = {dimension: size for name in present for dimension, size in gridded.variables[name].sizes.items()}
    limits.check_count(int(np.prod([*sizes.values()], dtype=float)), limits.MAX_MODEL_TIMES, "times", gridded.file.name)
    if valid_s is None:
        if start_s is None:
            return Timing([], [], set())
        valid_s = start_s if lead_s is None else start_s + lead_s
    if start_s is None:
        start_s = xr.Variable((), np.nan) if lead_s is None else valid_s - lead_s
    valid, start = (each.set_dims(sizes).values for each in (valid_s, start_s))  # type: ignore[no-untyped-call]
    moments = []
    for place in itertools.product(*map(range, sizes.values())):
        if np.isfinite(valid[place]):
            run_time = _moment(start[place]) if np.isfinite(start[place]) else None
            moments.append(Moment(_moment(valid[place]), run_time, dict(zip(map(str, sizes), place, strict=True))))
    if not moments:
        raise Unusable(f"its {present[0]} is empty or has only missing values. Fetch it again.")
    if any(each.run_time and each.run_time > each.valid_time for each in moments):
        raise Unusable("some of its fields are valid before their forecast begins. Check its times.")
    return Timing(moments, present, set(map(str, sizes)))
