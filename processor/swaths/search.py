"""Where and when a swath is, and which of its views lie near a launch.

Distances are worked out with unit vectors, which need no special case at 180° or at the poles.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from sondematch.processor.arrays import Floats, Ints, Mask
from sondematch.processor.geography.geometry import EARTH_RADIUS_KM
from sondematch.processor.geography.track import Track
from sondematch.processor.swaths.swath import Swath

SEGMENT_S = 240.0
"""A segment of the catalogue spans at most this: about 1,600 km of orbit."""

_SAME_SCAN_S = 1.0
_VIEW_STRIDE_S = 1e10
"""Longer than any time, so that view number and time make one sortable key."""


def unit_vectors(latitude: ArrayLike, longitude: ArrayLike) -> Floats:
    """Points on the unit sphere, from degrees north and east of one shape. A last axis is added, for x, y and z."""
    phi, lam = np.radians(latitude), np.radians(longitude)
    return np.stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)], axis=-1)


@dataclass(frozen=True)
class Segment:
    """A stretch of a swath, with a circle around all its views. The circle is NaN if the swath has no positions."""

    start_s: float
    end_s: float
    latitude: float
    longitude: float
    radius_km: float
    views: int


def _segment(swath: Swath, rows: Ints) -> Segment:
    points = unit_vectors(swath.latitude[rows], swath.longitude[rows]).reshape(-1, 3)
    points, circle = points[np.isfinite(points[:, 0])], (np.nan, np.nan, np.nan)
    if points.size:
        x, y, z = points.sum(axis=0)
        latitude, longitude = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]).tolist()
        farthest = np.arccos((points @ unit_vectors(latitude, longitude)).min().clip(-1.0, 1.0))
        circle = (latitude, longitude, float(farthest) * EARTH_RADIUS_KM)
    return Segment(float(swath.time_s[rows].min()), float(swath.time_s[rows].max()), *circle, rows.size)


def segments_of(swath: Swath) -> list[Segment]:
    """Cuts a swath into stretches of at most `SEGMENT_S`, by which the catalogue finds the files near a launch."""
    order = np.argsort(swath.time_s, kind="stable")
    breaks = np.flatnonzero(np.diff(swath.time_s[order] // SEGMENT_S)) + 1
    return [_segment(swath, rows) for rows in np.split(order, breaks) if rows.size]


@dataclass(frozen=True)
class Target:
    """Where to search for a launch: a circle, and the `window_s` on each side of `time_s` (UTC seconds since 1970)."""

    latitude: float
    longitude: float
    time_s: float
    radius_km: float
    window_s: float


def views_near(swath: Swath, targets: Sequence[Target]) -> list[Ints]:
    """Finds the views in each target area.

    Returns:
        For each target, the rows of the swath, rising, that are within its time window and have the position of at
        least one band within its circle.
    """
    order = np.argsort(swath.time_s, kind="stable")
    times, latitude = swath.time_s[order], swath.latitude[order]
    found = []
    for target in targets:
        first = np.searchsorted(times, target.time_s - target.window_s, side="left")
        last = np.searchsorted(times, target.time_s + target.window_s, side="right")
        angle = target.radius_km / EARTH_RADIUS_KM
        in_belt = (np.abs(latitude[first:last] - target.latitude) <= np.degrees(angle)).any(axis=1)
        rows = np.sort(order[first:last][in_belt])
        points = unit_vectors(swath.latitude[rows], swath.longitude[rows])
        found.append(rows[(points @ unit_vectors(target.latitude, target.longitude) >= np.cos(angle)).any(axis=1)])
    return found


def views_along(swath: Swath, track: Track, radius_km: float) -> Mask:
    """(view,): those that have the position of at least one band within `radius_km` of the balloon's ground track."""
    cosines = unit_vectors(swath.latitude, swath.longitude) @ unit_vectors(track.latitude, track.longitude).T
    return np.asarray((cosines >= np.cos(radius_km / EARTH_RADIUS_KM)).any(axis=(1, 2)))


def with_positions(values: Swath, positions: Swath) -> Swath:
    """Joins a file of Tb with its separate file of positions, as for ATMS's SATMS and GATMO.

    Two views match if they have the same place in the scan and are within a second. Views with no match are dropped.
    """
    ours, theirs = (each.view * _VIEW_STRIDE_S + each.time_s for each in (values, positions))
    order = np.argsort(theirs)
    partner = order[np.searchsorted(theirs[order], ours - _SAME_SCAN_S).clip(max=order.size - 1)]
    paired = np.abs(theirs[partner] - ours) <= _SAME_SCAN_S
    placed, kept = positions.take(partner[paired]), values.take(paired)
    return replace(
        kept,
        latitude=placed.latitude,
        longitude=placed.longitude,
        zenith_deg=placed.zenith_deg,
        band=placed.band,
        tb_k=np.where(np.isfinite(placed.latitude[:, placed.band]), kept.tb_k, np.nan),
        holds="all",
    )
