"""Land and sea on a grid of 0.1°, from NOAA's GLOBE elevation model. Lakes count as land."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from sondematch.processor.arrays import Floats, Ints, Mask
from sondematch.processor.geography.geometry import EARTH_RADIUS_KM
from sondematch.processor.packaged import packaged_rows
from sondematch.processor.swaths.search import unit_vectors

_CELLS_PER_DEGREE = 10
_ROWS, _COLUMNS = 180 * _CELLS_PER_DEGREE, 360 * _CELLS_PER_DEGREE

_SPIRAL = np.sqrt((np.arange(24) + 0.5) / 24) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * np.arange(24))
"""Points that cover the unit disc evenly."""


@cache
def _coasts() -> Ints:
    """The cells, numbered row by row from 90° N and 180° W, at which sea turns to land or land to sea."""
    return np.cumsum(np.fromstring(" ".join(row["runs"] for row in packaged_rows("land.csv")), np.int64, sep=" "))


def is_land(latitude: Floats, longitude: Floats) -> Mask:
    """Whether the cell that holds each point is land. Positions are in degrees, and broadcast together."""
    row = np.floor((90.0 - latitude) * _CELLS_PER_DEGREE).astype(np.int64).clip(0, _ROWS - 1)
    column = np.floor((longitude + 180.0) * _CELLS_PER_DEGREE).astype(np.int64) % _COLUMNS
    return np.asarray(np.searchsorted(_coasts(), row * _COLUMNS + column, side="right") % 2 == 1)


def land_around(latitude: Floats | float, longitude: Floats | float, offsets_km: NDArray[np.complex128]) -> Mask:
    """Whether there is land at some offsets from a point. The three arguments broadcast together.

    Args:
        latitude, longitude: The point, in degrees.
        offsets_km: East as the real part and north as the imaginary, on the plane that touches the Earth there.
    """
    centre, east = unit_vectors(latitude, longitude), unit_vectors(0.0 * latitude, longitude + 90.0)
    north, offsets = unit_vectors(latitude + 90.0, longitude), offsets_km / EARTH_RADIUS_KM
    x, y, z = (centre[..., i] + offsets.real * east[..., i] + offsets.imag * north[..., i] for i in range(3))
    return is_land(np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x)))


def land_fraction(latitude: Floats, longitude: Floats, radius_km: float) -> float:
    """The share of land, from 0 to 1, in discs around these points, (point,). Each disc is sampled at 24 places."""
    return float(land_around(latitude, longitude, _SPIRAL[:, np.newaxis] * radius_km).mean())
