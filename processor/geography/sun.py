"""Where the sun is, and whether it shone on the sonde."""

from datetime import UTC, datetime
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from sondematch.processor.arrays import Floats
from sondematch.processor.geography.geometry import EARTH_RADIUS_KM
from sondematch.processor.geography.track import Track

Light = Literal["day", "night", "mixed"]

_J2000 = datetime(2000, 1, 1, 12, tzinfo=UTC)
_SCALE_HEIGHT_KM = 7.0


def solar_zenith_deg(time: datetime, latitude: ArrayLike, longitude: ArrayLike, later_s: ArrayLike = 0.0) -> Floats:
    """The sun's zenith angle, by the Astronomical Almanac's low-precision formulae: good to 0.01° from 1950 to 2050.

    Args:
        time: With a time zone.
        latitude: Degrees north.
        longitude: Degrees east.
        later_s: Seconds after `time`. It broadcasts with the latitude and longitude.

    Returns:
        Degrees from 0 to 180, without refraction, in the broadcast shape.
    """
    days = ((time - _J2000).total_seconds() + np.asarray(later_s, dtype=np.float64)) / 86400.0
    anomaly = np.radians(357.528 + 0.9856003 * days)
    ecliptic = np.radians(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    obliquity = np.radians(23.439 - 4e-7 * days)
    declination = np.arcsin(np.sin(obliquity) * np.sin(ecliptic))
    right_ascension = np.arctan2(np.cos(obliquity) * np.sin(ecliptic), np.cos(ecliptic))
    hour_angle = np.radians(280.46061837 + 360.98564736629 * days + np.asarray(longitude)) - right_ascension
    phi = np.radians(np.asarray(latitude, dtype=np.float64))
    cosine = np.sin(phi) * np.sin(declination) + np.cos(phi) * np.cos(declination) * np.cos(hour_angle)
    return np.asarray(np.degrees(np.arccos(np.clip(cosine, -1.0, 1.0))), dtype=np.float64)


def light_along(track: Track) -> Light:
    """Whether the sun shone on the sonde for all of the flight ("day"), none of it ("night") or part ("mixed").

    The sun is judged against the sonde's own horizon, which at 30 km lies 5.5° below the ground's. The height for that
    is estimated from the pressure.
    """
    height_km = _SCALE_HEIGHT_KM * np.log(track.pressure_hpa[0] / track.pressure_hpa).clip(0.0)
    dip_deg = np.degrees(np.arccos(EARTH_RADIUS_KM / (EARTH_RADIUS_KM + height_km)))
    lit = solar_zenith_deg(track.launch_time, track.latitude, track.longitude, track.elapsed_s) < 90.0 + dip_deg
    return "day" if lit.all() else "mixed" if lit.any() else "night"
