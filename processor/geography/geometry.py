"""Distances and longitudes on a spherical Earth."""

import numpy as np
from numpy.typing import ArrayLike

from sondematch.processor.arrays import Floats

EARTH_RADIUS_KM = 6371.0


def wrap_longitude(degrees: ArrayLike) -> Floats:
    """The same longitudes, or differences of longitude, in [-180, 180). Those already there keep every digit."""
    values = np.asarray(degrees, dtype=np.float64)
    return np.where((values >= -180.0) & (values < 180.0), values, (values + 180.0) % 360.0 - 180.0)


def distance_km(latitude_a: ArrayLike, longitude_a: ArrayLike, latitude_b: ArrayLike, longitude_b: ArrayLike) -> Floats:
    """Great-circle distance by the haversine formula, which holds across 180° and at the poles.

    The four arguments are in degrees north and east, and broadcast together to the shape of the result.
    """
    phi_a, lambda_a, phi_b, lambda_b = (
        np.radians(np.asarray(angle, dtype=np.float64)) for angle in (latitude_a, longitude_a, latitude_b, longitude_b)
    )
    north_south = np.sin((phi_b - phi_a) / 2) ** 2
    east_west = np.cos(phi_a) * np.cos(phi_b) * np.sin((lambda_b - lambda_a) / 2) ** 2
    haversine = np.minimum(north_south + east_west, 1.0)
    return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(haversine)), dtype=np.float64)
