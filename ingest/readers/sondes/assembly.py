"""The steps that every reader ends with: order the samples, refuse wrong units, and make a Sounding."""

import math
from dataclasses import dataclass, fields, replace
from datetime import UTC, datetime

import numpy as np

from sondematch.ingest.readers import limits
from sondematch.ingest.readers.tables import quantities
from sondematch.processor.arrays import Floats, Ints, Mask
from sondematch.processor.atmosphere import humidity
from sondematch.processor.errors import InputError, Skipped
from sondematch.processor.geography.geometry import wrap_longitude
from sondematch.processor.sonde.sounding import Sounding, SurfaceObservation, Uncertainty

_PRESSURE = quantities.pressure_hpa("pressure", allow_outliers=True)
_TEMPERATURE = quantities.temperature_k("temperature", allow_outliers=True)
_SPECIFIC = quantities.specific_humidity("specific humidity", allow_outliers=True)
_RELATIVE = quantities.relative_humidity("relative humidity", allow_outliers=True)

_YEARS = range(1900, 2200)
_DENSE_STEP_LN_P = 0.01
_JUMP_HPA = 100.0
_WELL_ABOVE = 0.01
"""As a share of the pressure: some 80 m, which is more than the noise of any sensor."""
_LOWER_TROPOSPHERE_HPA = 500.0
_STRATOSPHERE_HPA = 110.0
_WARMEST_LOWER_STRATOSPHERE_K = 255.0


@dataclass(frozen=True)
class Launch:
    """A position that is NaN is taken from the lowest sample that has one."""

    site: str
    product: str
    time: datetime
    latitude: float = math.nan
    longitude: float = math.nan
    altitude_m: float = math.nan
    key: str | None = None
    """The launch time, unless the format has something that a revision is less likely to change."""


@dataclass(frozen=True)
class Samples:
    """Arrays of one length, in the file's order. At each sample the first humidity that is given counts."""

    pressure_hpa: Floats
    temperature_k: Floats
    specific_humidity: Floats | None = None
    relative_humidity: Floats | None = None
    dew_point_k: Floats | None = None
    elapsed_s: Floats | None = None
    latitude: Floats | None = None
    longitude: Floats | None = None
    height_m: Floats | None = None
    wind_east_m_s: Floats | None = None
    wind_north_m_s: Floats | None = None
    u_temperature_k: Uncertainty | None = None
    u_relative_humidity: Uncertainty | None = None
    u_pressure_hpa: Uncertainty | None = None

    def filled(self, values: Floats | None) -> Floats:
        return np.full(self.pressure_hpa.size, np.nan) if values is None else values


def assemble(where: str, launch: Launch, samples: Samples) -> Sounding:
    """`where` names the file, and the sounding within it, in messages."""
    limits.check_count(samples.pressure_hpa.size, limits.MAX_LEVELS, "levels", where)
    _check_launch(where, launch)
    samples = _without_false_times(launch, samples)
    order = _ground_up(samples)
    if np.isnan(samples.temperature_k[order]).all():
        raise Skipped(f"{where}: no level has both pressure and temperature, as in an ascent that measures only wind.")
    if _descends(samples.pressure_hpa[order]):
        raise Skipped(
            f"{where}: pressure rises with time, as in a dropsonde or a descent, and only ascents are read. To compare "
            "it all the same, write it as a profile table without elapsed_s."
        )
    _check_units(where, samples)
    if (station_m := _fixed_height_m(samples)) is not None:
        samples = replace(samples, height_m=None)
        launch = replace(launch, altitude_m=station_m) if math.isnan(launch.altitude_m) else launch

    def ordered(values: Floats | None) -> Floats:
        return samples.filled(values)[order]

    latitude, longitude = _track(ordered(samples.latitude), ordered(samples.longitude))
    start = _launch_position(where, launch, latitude, longitude)
    if not _moves(latitude, longitude):
        latitude, longitude = ordered(None), ordered(None)
    return Sounding(
        site=launch.site,
        product=launch.product,
        key=launch.key or f"{launch.time.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}",
        launch_time=launch.time.astimezone(UTC),
        latitude=start[0],
        longitude=start[1],
        altitude_m=launch.altitude_m,
        pressure_hpa=ordered(samples.pressure_hpa),
        temperature_k=ordered(samples.temperature_k),
        specific_humidity=ordered(specific_humidity(samples)),
        elapsed_s=ordered(samples.elapsed_s),
        track_latitude=latitude,
        track_longitude=longitude,
        height_m=ordered(samples.height_m),
        wind_east_m_s=ordered(samples.wind_east_m_s),
        wind_north_m_s=ordered(samples.wind_north_m_s),
        u_temperature_k=_ordered_uncertainty(samples.u_temperature_k, order),
        u_relative_humidity=_ordered_uncertainty(samples.u_relative_humidity, order),
        u_pressure_hpa=_ordered_uncertainty(samples.u_pressure_hpa, order),
    )


def specific_humidity(samples: Samples) -> Floats:
    """In kg/kg. Dew points are over liquid water, as sondes report them."""
    pressure, result = samples.pressure_hpa, samples.filled(samples.specific_humidity)
    with np.errstate(all="ignore"):  # impossible values are for quality control to find
        if samples.relative_humidity is not None:
            derived = humidity.specific_from_relative(samples.relative_humidity, samples.temperature_k, pressure)
            result = np.where(np.isnan(result), derived, result)
        if samples.dew_point_k is not None:
            derived = humidity.specific_from_relative(1.0, samples.dew_point_k, pressure)
            result = np.where(np.isnan(result), derived, result)
    return np.where(np.isfinite(result), result, np.nan)


def assemble_report(where: str, launch: Launch, samples: Samples, is_surface: Mask) -> Sounding:
    """For WMO reports, which mark the station's own observation and may list standard levels below the ground."""
    if not is_surface.any():
        return assemble(where, launch, samples)
    index = int(is_surface.argmax())
    pressure, temperature = float(samples.pressure_hpa[index]), float(samples.temperature_k[index])
    with np.errstate(all="ignore"):
        relative = humidity.relative_from_specific(specific_humidity(samples)[index], temperature, pressure)
    underground = (samples.pressure_hpa > pressure) & np.isnan(samples.temperature_k)
    above = replace(samples, pressure_hpa=np.where(underground, np.nan, samples.pressure_hpa))
    return replace(assemble(where, launch, above), surface=SurfaceObservation(pressure, temperature, float(relative)))


def check_percent(where: str, column: str, percent: Floats, pressure_hpa: Floats, least: float = 1.5) -> None:
    """A fraction is a possible percentage, but somewhere in the lower troposphere a true one exceeds `least`."""
    low = percent[(pressure_hpa > _LOWER_TROPOSPHERE_HPA) & (percent > 0.0)]
    if low.size and low.max() <= least:
        raise InputError(
            f"{where}: {column} never exceeds {low.max():g}: the values look like a fraction, not percent. "
            "Multiply them by 100."
        )


def split_uncertainty(total: Floats, correlated: Floats) -> Uncertainty:
    """A negative value is a code for a missing one. Without its correlated part, all of the total may be correlated."""
    return Uncertainty.from_total(
        np.where(total >= 0.0, total, np.nan), np.where(correlated >= 0.0, correlated, np.nan)
    )


def wind_components(speed_m_s: Floats, from_deg: Floats) -> tuple[Floats, Floats]:
    """Eastward and northward wind. The direction is the one that the wind blows from."""
    angle = np.radians(np.where(speed_m_s == 0.0, 0.0, from_deg))
    return -speed_m_s * np.sin(angle), -speed_m_s * np.cos(angle)


def _without_false_times(launch: Launch, samples: Samples) -> Samples:
    """Some stations write zero for a time that they lack. Left in, it would put a level aloft before the lower ones.

    A time of zero or less is false if the sonde had already passed a level well below. So is a position there that is
    exactly the launch's.
    """
    if samples.elapsed_s is None:
        return samples
    pressure = samples.pressure_hpa
    at_start, later = (samples.elapsed_s <= 0.0) & (pressure > 0.0), (samples.elapsed_s > 0.0) & (pressure > 0.0)
    if not at_start.any() or not later.any():
        return samples
    first_timed_hpa = pressure[later][samples.elapsed_s[later].argmin()]
    # The lowest level at time zero is the start, even if a wild pressure follows it.
    false = at_start & (pressure < min(first_timed_hpa, pressure[at_start].max()) * (1 - _WELL_ABOVE))
    if not false.any():
        return samples
    latitude, longitude = samples.filled(samples.latitude), samples.filled(samples.longitude)
    unmoved = false & (latitude == launch.latitude) & (longitude == launch.longitude)
    return replace(
        samples,
        elapsed_s=np.where(false, np.nan, samples.elapsed_s),
        latitude=np.where(unmoved, np.nan, latitude),
        longitude=np.where(unmoved, np.nan, longitude),
    )


def _fixed_height_m(samples: Samples) -> float | None:
    """A height that stays the same while the pressure falls is the station's, not the sonde's."""
    height_m = samples.filled(samples.height_m)
    given = np.isfinite(height_m + samples.pressure_hpa)
    if not given.any() or np.ptp(height_m[given]) > 0.0:
        return None
    pressure = samples.pressure_hpa[given]
    return float(height_m[given][0]) if pressure.min() < pressure.max() * (1 - _WELL_ABOVE) else None


def _ground_up(samples: Samples) -> Ints:
    """Indices of the samples that have a pressure, in the order that the balloon met them.

    Time decides, if every sample has one. Without it, a dense record keeps its own order, so that reversals of
    pressure stay visible; a list of levels is sorted.
    """
    index = np.flatnonzero(np.isfinite(samples.pressure_hpa))
    pressure, elapsed = samples.pressure_hpa[index], samples.filled(samples.elapsed_s)[index]
    if np.isfinite(elapsed).all():
        return index[np.lexsort((-pressure, elapsed))]
    if index.size > 2 and pressure.min() > 0.0:
        upward = slice(None, None, 1 if pressure[0] >= pressure[-1] else -1)
        dense = np.median(np.abs(np.diff(np.log(pressure)))) < _DENSE_STEP_LN_P
        if dense and np.diff(pressure[upward]).max() < _JUMP_HPA:
            return index[upward]
    return index[np.argsort(-pressure, kind="stable")]


def _descends(pressure_hpa: Floats) -> bool:
    """Whether nearly every step is downward from the start. Quality control would keep one level of such a record."""
    steps = np.diff(pressure_hpa)
    if steps.size <= 2 or (steps >= 0.0).mean() <= 0.8:
        return False
    start, rest = np.array_split(pressure_hpa, [max(1, pressure_hpa.size // 10)])
    return bool(start.max() * 1.1 < np.median(rest))


def _check_launch(where: str, launch: Launch) -> None:
    if not launch.site.strip():
        raise InputError(f"{where}: the station is not named. Give `ingest` its --station.")
    if launch.time.year not in _YEARS:
        raise InputError(f"{where}: the launch time {launch.time:%Y-%m-%d} is impossible, so the file is damaged.")


def _check_units(where: str, samples: Samples) -> None:
    for column, values in (
        (_PRESSURE, samples.pressure_hpa),
        (_TEMPERATURE, samples.temperature_k),
        (_SPECIFIC, samples.specific_humidity),
        (_RELATIVE, samples.relative_humidity),
    ):
        if values is not None and (fault := column.fault(values)):
            raise InputError(f"{where}: {fault[1]}")
    # Reports that start in the stratosphere are real, so low pressure alone proves nothing.
    measured = np.isfinite(samples.pressure_hpa + samples.temperature_k)
    pressure, temperature = samples.pressure_hpa[measured], samples.temperature_k[measured]
    if pressure.max() < _STRATOSPHERE_HPA and temperature[pressure.argmax()] > _WARMEST_LOWER_STRATOSPHERE_K:
        raise InputError(
            f"{where}: the lowest level has {pressure.max():g} hPa but {temperature[pressure.argmax()]:g} K: the "
            "pressures are in another unit than they should be, such as kPa for hPa. Convert them."
        )


def _track(latitude: Floats, longitude: Floats) -> tuple[Floats, Floats]:
    known = (np.abs(latitude) <= 90.0) & (np.abs(longitude) <= 360.0)
    return np.where(known, latitude, np.nan), wrap_longitude(np.where(known, longitude, np.nan))


def _moves(latitude: Floats, longitude: Floats) -> bool:
    """False when every row merely repeats the station's position."""
    known = np.isfinite(latitude)
    return bool(known.any() and (np.ptp(latitude[known]) > 0.0 or np.ptp(longitude[known]) > 0.0))


def _launch_position(where: str, launch: Launch, latitude: Floats, longitude: Floats) -> tuple[float, float]:
    latitudes, longitudes = _track(np.append(launch.latitude, latitude), np.append(launch.longitude, longitude))
    known = np.flatnonzero(np.isfinite(latitudes))
    if not known.size:
        raise InputError(
            f"{where}: the launch has no valid latitude and longitude. Add the station's position, or give `ingest` "
            "its --latitude and --longitude."
        )
    return float(latitudes[known[0]]), float(longitudes[known[0]])


def _ordered_uncertainty(uncertainty: Uncertainty | None, order: Ints) -> Uncertainty | None:
    if uncertainty is None or np.isnan(uncertainty.total[order]).all():
        return None
    # A negative uncertainty is a code for a missing one.
    known = uncertainty.total[order] >= 0.0
    return Uncertainty(*(np.where(known, getattr(uncertainty, f.name)[order], np.nan) for f in fields(Uncertainty)))
