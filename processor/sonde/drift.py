"""The balloon's track: as measured, else integrated from its winds, else straight up."""

import numpy as np

from sondematch.processor.arrays import Floats
from sondematch.processor.atmosphere.constants import SCALE_HEIGHT_M_PER_K
from sondematch.processor.atmosphere.vertical import interpolate
from sondematch.processor.flags import CLEAN, Flag
from sondematch.processor.geography.geometry import EARTH_RADIUS_KM, distance_km, wrap_longitude
from sondematch.processor.geography.track import STEP_S, Track
from sondematch.processor.sonde.sounding import Sounding

ASCENT_RATE_M_S = 5.0
"""The usual assumption where a sounding has no times."""
_LONGEST_FLIGHT_S = 6 * 3600.0
_FASTEST_WIND_M_S = 200.0


def hydrostatic_height_m(sounding: Sounding) -> Floats:
    """Geopotential height above the first sample, by the hypsometric equation with virtual temperature."""
    pressure = sounding.pressure_hpa
    humidity = np.nan_to_num(interpolate(pressure, sounding.specific_humidity, pressure))
    virtual = interpolate(pressure, sounding.temperature_k, pressure) * (1 + 0.608 * humidity)
    layers = SCALE_HEIGHT_M_PER_K * (virtual[1:] + virtual[:-1]) / 2 * np.log(pressure[:-1] / pressure[1:])
    return np.concatenate([[0.0], np.cumsum(layers)])


def _elapsed_s(sounding: Sounding) -> Floats:
    """Given times, with the others spaced by the assumed rate of ascent."""
    assumed = hydrostatic_height_m(sounding) / ASCENT_RATE_M_S
    given = np.where((sounding.elapsed_s >= 0) & (sounding.elapsed_s <= _LONGEST_FLIGHT_S), sounding.elapsed_s, np.nan)
    if not (given > 0).any():
        return assumed
    if np.isnan(given[0]):
        given[0] = 0.0
    return np.maximum.accumulate(assumed + interpolate(sounding.pressure_hpa, given - assumed, sounding.pressure_hpa))


def _measured(sounding: Sounding, elapsed: Floats) -> tuple[Floats, Floats] | None:
    """Latitude and unwrapped longitude. Positions that no wind could reach, such as a stray 0°, 0°, are left out."""
    reach_km = 10.0 + _FASTEST_WIND_M_S * elapsed / 1000
    away_km = distance_km(sounding.latitude, sounding.longitude, sounding.track_latitude, sounding.track_longitude)
    known = away_km <= reach_km
    latitude, longitude = sounding.track_latitude[known], sounding.track_longitude[known]
    if not known.any() or np.ptp(latitude) + np.ptp(longitude) == 0:
        return None
    times = np.concatenate([[-1.0], elapsed[known]])
    longitude = np.unwrap(np.concatenate([[sounding.longitude], longitude]), period=360.0)
    latitude = np.concatenate([[sounding.latitude], latitude])
    return np.interp(elapsed, times, latitude), np.interp(elapsed, times, longitude)


def _from_winds(sounding: Sounding, elapsed: Floats) -> tuple[Floats, Floats] | None:
    """Integrates on the plane tangent at the launch, then follows a great circle, which holds at the poles too."""
    possible = np.hypot(sounding.wind_east_m_s, sounding.wind_north_m_s) <= _FASTEST_WIND_M_S
    if possible.sum() < 2:
        return None
    pressure = sounding.pressure_hpa
    east, north = (
        np.concatenate([[0.0], np.cumsum((wind[1:] + wind[:-1]) / 2 * np.diff(elapsed))])
        for wind in (
            interpolate(pressure[possible], given[possible], pressure)
            for given in (sounding.wind_east_m_s, sounding.wind_north_m_s)
        )
    )
    arc, bearing = np.hypot(east, north) / (1000 * EARTH_RADIUS_KM), np.arctan2(east, north)
    start = np.radians(sounding.latitude)
    sine = np.clip(np.sin(start) * np.cos(arc) + np.cos(start) * np.sin(arc) * np.cos(bearing), -1.0, 1.0)
    turn = np.arctan2(
        np.sin(bearing) * np.sin(arc), np.cos(start) * np.cos(arc) - np.sin(start) * np.sin(arc) * np.cos(bearing)
    )
    return np.degrees(np.arcsin(sine)), sounding.longitude + np.degrees(np.unwrap(turn))


def track_of(sounding: Sounding) -> tuple[Track, Flag]:
    """For a sounding that has passed quality control. The flag says where the track came from."""
    elapsed = _elapsed_s(sounding)
    if positions := _measured(sounding, elapsed):
        flag = CLEAN
    elif positions := _from_winds(sounding, elapsed):
        flag = Flag.DRIFT_FROM_WINDS
    else:
        flag = Flag.DRIFT_UNKNOWN
        positions = np.full(elapsed.size, sounding.latitude), np.full(elapsed.size, sounding.longitude)
    times = np.append(np.arange(0.0, elapsed[-1], STEP_S), elapsed[-1])
    ln_pressure, latitude, longitude = (
        np.interp(times, elapsed, values) for values in (np.log(sounding.pressure_hpa), *positions)
    )
    return Track(sounding.launch_time, times, np.exp(ln_pressure), latitude, wrap_longitude(longitude)), flag
