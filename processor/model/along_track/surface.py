"""A model's surface values at the place and time of launch."""

from collections.abc import Callable, Sequence
from datetime import datetime

import numpy as np

from sondematch.processor.atmosphere.humidity import specific_from_relative
from sondematch.processor.model.along_track import fields
from sondematch.processor.model.along_track.extract import Patch
from sondematch.processor.model.along_track.fields import Role
from sondematch.processor.model.along_track.one_time import checked_corners

HIGHEST_GROUND_M = 9000.0


def _plain(patch: Patch) -> float:
    """The field interpolated to the launch."""
    return float(patch.blend(checked_corners(patch, 0, 0), 0))


def _over_sea(patch: Patch) -> float:
    """The sea ice fraction at the launch. It is missing over land, so only the columns that have it count."""
    corners, weights = patch.corners(0, 0), patch.stencil.weights[0]
    sea = (corners > -0.01) & (corners < 1.01) & (weights > 0.0)
    return float(np.average(corners[sea], weights=weights[sea])) if sea.any() else np.nan


def _ground(patch: Patch) -> float:
    """The height of the model's ground in m, or NaN if it is too high to be that.

    ECMWF files its orography as geopotential on level 1, but some users store the level's true geopotential there.
    """
    height_m = float(patch.at(0, 0))
    return height_m if abs(height_m) < HIGHEST_GROUND_M else np.nan


class SurfaceFields:
    """The surface fields at the launch. Each is NaN if the model gave none, or gave it only too far away."""

    def __init__(self, patches: Sequence[Patch], launch_time: datetime, max_outside_km: float) -> None:
        self._launch_time = launch_time
        self._patches = [p for p in patches if p.levels is None and p.stencil.outside_km[0] <= max_outside_km]

    def value(self, *role: str, read: Callable[[Patch], float] = _plain) -> float:
        """Any of the named fields, read at the launch's place by `read` and interpolated linearly to its time."""
        timed = sorted((self._seconds(patch), read(patch)) for patch in self._of(role))
        return float(np.interp(0.0, *np.transpose(timed))) if timed else np.nan

    def _of(self, role: Role) -> list[Patch]:
        return [patch for patch in self._patches if patch.field in role]

    def _seconds(self, patch: Patch) -> float:
        return ((patch.valid_time or self._launch_time) - self._launch_time).total_seconds()

    def specific_humidity_2m(self, pressure_hpa: float) -> float:
        """In kg/kg. A dew point is over liquid water at any temperature, as it is at ECMWF and at NCEP."""

        def read(patch: Patch) -> float:
            is_dewpoint = patch.field == fields.DEWPOINT_2M
            return float(specific_from_relative(1.0, _plain(patch), pressure_hpa)) if is_dewpoint else _plain(patch)

        return self.value(*fields.ANY_HUMIDITY_2M, read=read)

    @property
    def wind_10m_m_s(self) -> float:
        return float(np.hypot(self.value(fields.WIND_U), self.value(fields.WIND_V)))

    @property
    def sea_ice_fraction(self) -> float:
        return float(np.clip(self.value(fields.SEA_ICE, read=_over_sea), 0.0, 1.0))

    @property
    def land_fraction(self) -> float:
        return float(np.clip(self.value(fields.LAND), 0.0, 1.0))

    @property
    def orography_m(self) -> float:
        return self.value(fields.OROGRAPHY, read=_ground)
