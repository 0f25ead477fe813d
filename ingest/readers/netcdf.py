"""Values, times and attributes of a NetCDF file, for every reader. What is missing comes as NaN."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from typing import Any

import numpy as np

from sondematch.ingest.libraries import netCDF4
from sondematch.ingest.readers.base import InputFile
from sondematch.processor.arrays import Floats
from sondematch.processor.errors import InputError

UNIX_TIME = "seconds since 1970-01-01"
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_TIME_UNITS = re.compile(
    r"(?P<step>\w+) since (?P<date>\d+-\d\d?-\d\d?)"
    r"(?:[t_ ](?P<hour>\d\d?)(?::(?P<minute>\d\d?)(?::(?P<second>\d\d?(?:\.\d+)?))?)?)?"
    r" ?(?:z|utc?|gmt)? ?(?:(?P<sign>[+-])(?P<zone_h>\d\d?)(?::?(?P<zone_min>\d\d))?|(?<= )0?0:?00)?(?: \(?utc\)?)?"
)


@contextmanager
def damage_reported(file: InputFile) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError, ValueError, TypeError, AttributeError, OverflowError) as error:
        raise InputError(f"{file.name}: the NetCDF file is truncated or damaged ({error}). Fetch it again.") from error


def variable(file: InputFile, *names: str) -> Any:
    """The first of these variables that the file has."""
    for name in names:
        if name in file.netcdf.variables:
            return file.netcdf.variables[name]
    raise InputError(f"{file.name}: lacks the variable {' or '.join(names)}. Use a complete file.")


def attribute(file: InputFile, *names: str) -> str:
    """The first of these global attributes that is there; empty if none is."""
    return next((str(file.netcdf.getncattr(name)).strip() for name in names if name in file.netcdf.ncattrs()), "")


def floats(file: InputFile, of: Any, index: object = ...) -> Floats:
    """A variable's values, unpacked and masked as the library does it."""
    with damage_reported(file):
        of.set_auto_maskandscale(True)
        values = np.ma.filled(np.ma.asarray(of[index], dtype=np.float64), np.nan)
    return np.where(np.isfinite(values), values, np.nan)


def floats_by_fill_value(file: InputFile, of: Any, undeclared_fill: float) -> Floats:
    """As `floats`, for producers whose attributes mislead the library.

    Valid ranges are ignored, since GRUAN's hide real values, and a fill value counts even if it is written as text, as
    in GSICS files.
    """
    with damage_reported(file), np.errstate(all="ignore"):
        of.set_auto_maskandscale(False)
        stored, attributes = np.asarray(of[...]), vars(of)
        fills = [undeclared_fill]
        fills += [float(netCDF4.default_fillvals[stored.dtype.str[1:]])] if stored.dtype.kind in "fiu" else []
        # NetCDF-3 has no unsigned types, so their values and fill values are stored as signed ones.
        if unsigned := stored.dtype.kind == "i" and str(attributes.get("_Unsigned")).lower() == "true":
            stored = stored.view(stored.dtype.str.replace("i", "u"))
        for key in attributes.keys() & {"_FillValue", "missing_value"}:
            with suppress(ValueError):
                declared = np.ravel(attributes[key]).astype(np.float64)
                fills.extend(declared % 256.0**stored.itemsize if unsigned else declared)
        missing = np.isin(stored, np.array(fills, stored.dtype if stored.dtype.kind == "f" else np.float64))
        scale, offset = float(attributes.get("scale_factor", 1.0)), float(attributes.get("add_offset", 0.0))
        values = stored.astype(np.float64) * scale + offset
    return np.where(missing | ~np.isfinite(values), np.nan, values)


def coordinate(file: InputFile, of: Any) -> Floats:
    values = np.atleast_1d(floats(file, of))
    if not len(values) or np.isnan(values).any():
        raise InputError(f"{file.name}: its {of.name} is empty or has missing values. Fetch it again.")
    return values


def _spelt_out(units: str) -> str:
    """cftime drops whatever follows the part that it understands, such as an hour without minutes or `UTC+2`."""
    if not (found := _TIME_UNITS.fullmatch(" ".join(units.lower().split()))):
        raise ValueError(units)
    parts = found.groupdict("0") | {"sign": found["sign"] or "+"}
    return "{step} since {date} {hour}:{minute}:{second} {sign}{zone_h:0>2}:{zone_min:0>2}".format_map(parts)


def seconds_since_1970(file: InputFile, of: Any, values: Floats, *, assumed_units: str = "") -> Floats:
    """`values` of the time variable `of`. `assumed_units` serve if its own are absent, or are seconds with no date."""
    units, calendar = str(getattr(of, "units", "")), str(getattr(of, "calendar", "standard")).lower()
    if calendar not in _REAL_CALENDARS:
        raise InputError(f"{file.name}: {of.name} is in the calendar {calendar}, so it is not a date. Use real dates.")
    try:
        dates = netCDF4.num2date(
            [0, 1], _spelt_out(assumed_units if units in ("", "s", "seconds") else units), calendar
        )
        zero, one = np.ravel(netCDF4.date2num(dates, UNIX_TIME, calendar))
    except (ValueError, TypeError, OverflowError):
        raise InputError(
            f"{file.name}: {of.name} has the units {units!r}, so it is not a date. Write them like {UNIX_TIME!r}."
        ) from None
    # The difference of two large times has lost digits, and every unit is a whole number of microseconds.
    return np.asarray(float(zero) + values * round(float(one - zero), 6))


def times(file: InputFile, of: Any) -> list[datetime]:
    """A time coordinate, in UTC and to the second."""
    seconds = seconds_since_1970(file, of, coordinate(file, of))
    with damage_reported(file):
        return [datetime.fromtimestamp(round(each), UTC) for each in seconds.ravel().tolist()]


def parse_time(text: str) -> datetime | None:
    """An attribute's ISO time, UTC unless it has a zone; None if the text is anything else."""
    try:
        moment = datetime.fromisoformat(re.sub(r" (UTC|0:00)$", "", text.strip()))
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        return None
