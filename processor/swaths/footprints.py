"""The ground that a view sees, and how much of it is land.

An antenna's main beam is taken as Gaussian. On the ground it is an ellipse, which for a cross-track scanner grows
towards the edge of the swath: AMSU-A's 48 km at nadir become about 150 by 80 km.
"""

import numpy as np
from numpy.typing import NDArray

from sondematch.processor.arrays import Floats
from sondematch.processor.geography.geometry import EARTH_RADIUS_KM
from sondematch.processor.instruments import Instrument
from sondematch.processor.swaths.land import land_around
from sondematch.processor.swaths.search import unit_vectors
from sondematch.processor.swaths.swath import Swath

_USUAL_FOOTPRINT_KM = 30.0
"""An assumption, for a channel whose own is not in the table."""

_SAMPLES = 96
_POWER_INSIDE = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
_BEAM = np.sqrt(-np.log2(1 - _POWER_INSIDE)) / 2 * np.exp(1j * _GOLDEN_ANGLE * np.arange(_SAMPLES))
"""Points of equal power in a Gaussian beam, in units of its full width at half power."""


def nominal_footprint_km(instrument: Instrument) -> Floats:
    """Each channel's width at half power, (channel,): at nadir, or for a conical scanner at its one angle."""
    return np.array([channel.footprint_km or _USUAL_FOOTPRINT_KM for channel in instrument.channels])


def footprint_growth(instrument: Instrument, zenith_deg: Floats) -> tuple[Floats, Floats]:
    """By how much a footprint at these zenith angles is longer than the nominal one: across the track, and along it.

    Along the track it grows with the distance to the satellite. Across it, the slant stretches it by 1 / cos(zenith).
    """
    if instrument.scan == "conical":
        return np.ones_like(zenith_deg), np.ones_like(zenith_deg)
    zenith, orbit_km = np.radians(zenith_deg), EARTH_RADIUS_KM + instrument.altitude_km
    range_km = np.sqrt(orbit_km**2 - (EARTH_RADIUS_KM * np.sin(zenith)) ** 2) - EARTH_RADIUS_KM * np.cos(zenith)
    along = range_km / instrument.altitude_km
    return along / np.cos(zenith), along


def _across_track(views: Swath, latitude: Floats, longitude: Floats) -> NDArray[np.complex128] | None:
    """The direction of the scan at each view, (view,), with east as the real part and north as the imaginary.

    Two views of one scan lie along it, and two at one place in their scans square to it. None without such a pair.
    """
    points, east = unit_vectors(latitude, longitude), unit_vectors(0.0 * latitude, longitude + 90.0)
    same_scan, same_place = (np.equal.outer(each, each) for each in (views.scan_line, views.view))
    for pairs, turn in ((same_scan & ~same_place, 1.0), (same_place & ~same_scan & (views.view > 0), 1j)):
        for first, second in np.argwhere(pairs)[:1]:
            step = points[second] - points[first]
            direction = turn * (east @ step + 1j * (np.cross(points, east) @ step))
            if np.abs(direction).all():
                return np.asarray(direction / np.abs(direction))
    return None


def land_in_views(views: Swath, instrument: Instrument) -> Floats:
    """The share of each beam's power that falls on land, (view, channel).

    Where the views do not show which way the scan runs, a footprint is a circle as wide as the ellipse is long.

    Args:
        views: On all the instrument's channels. Each has a position in at least one, which serves for all.
    """
    placed = np.arange(len(views)), np.isfinite(views.latitude).argmax(axis=1)
    latitude, longitude = views.latitude[placed], views.longitude[placed]
    across, along = footprint_growth(instrument, views.zenith_deg[placed])
    beam, direction = _BEAM[:, np.newaxis], _across_track(views, latitude, longitude)
    shape = beam * across if direction is None else (beam.real * across + 1j * beam.imag * along) * direction
    widths_km, width_of_channel = np.unique(nominal_footprint_km(instrument), return_inverse=True)
    land = [land_around(latitude, longitude, shape * width_km).mean(axis=0) for width_km in widths_km]
    return np.array(land)[width_of_channel].T
