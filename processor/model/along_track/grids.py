"""A model's horizontal grid, and bilinear interpolation on it (Carminati et al. 2019, Eq. 5 to 7).

A point lies the fractions w_y and w_x of the way across its grid box, northward and eastward (Eq. 6 and 7). The value
there is the sum over the four corners

    F = (1 - w_y) (1 - w_x) F_sw + (1 - w_y) w_x F_se + w_y (1 - w_x) F_nw + w_y w_x F_ne

which is Eq. 5 at one time. `profile.py` adds the interpolation in time. Positions are in degrees north and east.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from sondematch.processor.arrays import Floats, Ints
from sondematch.processor.geography.geometry import distance_km, wrap_longitude

EDGE_KM = 0.1
"""A point this near a grid is on it: GRIB 1 gives coordinates to a thousandth of a degree."""


class Area(NamedTuple):
    """A box of latitude and longitude, in degrees. It reaches `width_deg` east of `west`, and may cross 180°."""

    south: float
    north: float
    west: float
    width_deg: float

    @property
    def is_point(self) -> bool:
        """True for a single column."""
        return self.south == self.north and self.width_deg == 0.0

    def outside_km(self, latitude: Floats, longitude: Floats) -> Floats:
        """How far each point lies outside the box; zero inside it."""
        east_deg = np.clip(_east_of(longitude, self.west, self.width_deg), 0.0, self.width_deg)
        return _beyond_edge(latitude, longitude, np.clip(latitude, self.south, self.north), self.west + east_deg)


@dataclass(frozen=True)
class Stencil:
    """How to interpolate a field to some points. A point outside the grid takes the value at the nearest edge."""

    columns: Ints
    """(point, 4): the south-west, south-east, north-west and north-east corners."""
    weights: Floats
    """(point, 4). Each point's add up to one."""
    outside_km: Floats
    """(point,): the distance from the grid; zero on it."""


class Grid(Protocol):
    @property
    def area(self) -> Area: ...

    def stencil(self, latitude: Floats, longitude: Floats) -> Stencil:
        """For points given as (point,). Its columns are positions in a field's values, as the file orders them."""
        ...


def _beyond_edge(latitude: Floats, longitude: Floats, held_latitude: Floats, held_longitude: Floats) -> Floats:
    """The distance in km from each point to the place on the grid that stands in for it; zero within `EDGE_KM`."""
    apart_km = distance_km(latitude, longitude, held_latitude, held_longitude)
    return np.where(apart_km > EDGE_KM, apart_km, 0.0)


def _east_of(longitude: Floats, west: float | Floats, width_deg: float | Floats) -> Floats:
    """Degrees east of a western edge; negative for a point outside that is nearer to that edge than to the other."""
    east_deg = (longitude - west) % 360.0
    return np.where(east_deg > (width_deg + 360.0) / 2, east_deg - 360.0, east_deg)


def bracket(axis: Floats, values: Floats) -> tuple[Ints, Ints, Floats]:
    """The two neighbours and the weight for linear interpolation along one axis (Eq. 6, 7 or 8).

    Args:
        axis: Rising coordinates, (n,).
        values: The coordinates to interpolate to. One beyond an end is taken to be at that end.

    Returns:
        The index of the lower neighbour, that of the upper, and the upper one's weight from 0 to 1. Each has the shape
        of `values`.
    """
    position = np.interp(values, axis, np.arange(len(axis), dtype=np.float64))
    lower = np.minimum(position.astype(np.int64), max(len(axis) - 2, 0))
    return lower, np.minimum(lower + 1, len(axis) - 1), position - lower


def _eastward(longitude: Floats) -> tuple[Floats, Ints]:
    """Longitudes rising from the western edge, and where each was. A full circle repeats its first at the end."""
    values, places = np.unique(longitude % 360.0, return_index=True)
    gaps = np.diff(values, append=values[0] + 360.0)
    if len(values) > 2 and gaps.max() < 1.5 * np.sort(gaps)[-2]:
        return np.append(values, values[0] + 360.0), np.append(places, places[0])
    start = (int(gaps.argmax()) + 1) % len(values)
    return np.concatenate([values[start:], values[:start] + 360.0]), np.roll(places, -start)


def _area(latitude: Floats, eastward: Floats) -> Area:
    width_deg = round(float(eastward[-1] - eastward[0]), 6)
    west = float(wrap_longitude(round(float(eastward[0]), 6))) if width_deg < 360.0 else -180.0
    return Area(round(float(latitude.min()), 6), round(float(latitude.max()), 6), round(west, 6), width_deg)


def _tilt(latitude: Floats, longitude: Floats, degrees: float) -> tuple[Floats, Floats]:
    """Turn the sphere so that the point at latitude `degrees` on the prime meridian comes to the equator."""
    phi, lam, angle = np.radians(latitude), np.radians(longitude), np.radians(degrees)
    x, y, z = np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)
    x, z = x * np.cos(angle) + z * np.sin(angle), z * np.cos(angle) - x * np.sin(angle)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


class RectangularGrid:
    """Rows of latitude by columns of longitude, in any direction and spacing, perhaps about a rotated pole."""

    def __init__(self, latitude: ArrayLike, longitude: ArrayLike, pole: tuple[float, float] | None = None) -> None:
        """Takes the coordinates in the file's order, in which longitude varies fastest.

        Args:
            latitude: Of each row, (row,). On a rotated grid these are the rotated coordinates.
            longitude: Of each column, (column,).
            pole: The true latitude and longitude of a rotated grid's north pole.
        """
        longitudes = np.asarray(longitude, dtype=np.float64)
        self._latitude, rows = np.unique(np.asarray(latitude, dtype=np.float64), return_index=True)
        self._row_start = rows * len(longitudes)
        self._longitude, self._column = _eastward(longitudes)
        self._pole = pole

    @cached_property
    def area(self) -> Area:
        """The box of true latitude and longitude that holds the grid."""
        if self._pole is None:
            return _area(self._latitude, self._longitude)
        y, x = self._latitude, self._longitude
        rim_y = np.concatenate([y, y, np.full_like(x, y[0]), np.full_like(x, y[-1])])
        rim_x = np.concatenate([np.full_like(y, x[0]), np.full_like(y, x[-1]), x, x])
        latitude, longitude = _tilt(rim_y, rim_x, self._pole[0] - 90.0)
        poles = np.array([-90.0, 90.0])
        poles = poles[self.stencil(poles, np.zeros(2)).outside_km == 0.0]
        if len(poles):
            return _area(np.concatenate([latitude, poles]), np.array([0.0, 360.0]))
        return _area(latitude, _eastward(longitude + self._pole[1] + 180.0)[0])

    def stencil(self, latitude: Floats, longitude: Floats) -> Stencil:
        """The corners and weights for points in true coordinates, (point,). A rotated grid interpolates in its own."""
        if self._pole is not None:
            latitude, longitude = _tilt(latitude, longitude - self._pole[1] - 180.0, 90.0 - self._pole[0])
        y, x = self._latitude, self._longitude
        eastward = x[0] + _east_of(longitude, x[0], x[-1] - x[0])
        south, north, wy = bracket(y, latitude)
        west, east, wx = bracket(x, eastward)
        columns = [self._row_start[row] + self._column[column] for row in (south, north) for column in (west, east)]
        weights = [along_y * along_x for along_y in (1 - wy, wy) for along_x in (1 - wx, wx)]
        outside_km = _beyond_edge(latitude, longitude, np.clip(latitude, y[0], y[-1]), np.clip(eastward, x[0], x[-1]))
        return Stencil(np.stack(columns, axis=1), np.stack(weights, axis=1), outside_km)


class ReducedGrid:
    """Rows with their own even spacing, as on reduced Gaussian and octahedral grids, whole or cut out.

    A point is interpolated along the row on either side of it, then between the two.
    """

    def __init__(self, latitude: Floats, longitude: Floats) -> None:
        """Takes the latitude and longitude of every value of a field, (value,), row by row and eastward in each."""
        starts = np.flatnonzero(np.diff(latitude, prepend=np.inf))
        counts = np.diff(starts, append=len(latitude))
        order = np.argsort(latitude[starts])
        self._start, self._count = starts[order], counts[order]
        self._latitude, self._west = latitude[self._start], longitude[self._start]
        span_deg = (longitude[self._start + self._count - 1] - self._west) % 360.0
        self._step_deg = np.where(self._count > 1, span_deg / np.maximum(self._count - 1, 1), 1.0)
        self._width_deg = np.where(span_deg + 1.5 * self._step_deg > 360.0, 360.0, span_deg)

    @cached_property
    def area(self) -> Area:
        if self._width_deg.max() == 360.0:
            return _area(self._latitude, np.array([0.0, 360.0]))
        west = self._west[0] + wrap_longitude(self._west - self._west[0])
        return _area(self._latitude, np.array([west.min(), (west + self._width_deg).max()]))

    def stencil(self, latitude: Floats, longitude: Floats) -> Stencil:
        """The corners and weights for points given as (point,). Each of the two rows has its own w_x."""
        south, north, wy = bracket(self._latitude, latitude)
        columns, weights, shortfall_deg = [], [], np.zeros_like(latitude)
        for row, weight in ((south, 1 - wy), (north, wy)):
            east_deg = _east_of(longitude, self._west[row], self._width_deg[row])
            held_deg = np.clip(east_deg, 0.0, self._width_deg[row])
            west, wx = np.divmod(held_deg / self._step_deg[row], 1.0)
            columns += [self._start[row] + (west.astype(np.int64) + side) % self._count[row] for side in (0, 1)]
            weights += [weight * (1 - wx), weight * wx]
            shortfall_deg += weight * np.abs(east_deg - held_deg)
        held_latitude = np.clip(latitude, self._latitude[0], self._latitude[-1])
        outside_km = _beyond_edge(latitude, longitude, held_latitude, longitude + shortfall_deg)
        return Stencil(np.stack(columns, axis=1), np.stack(weights, axis=1), outside_km)
