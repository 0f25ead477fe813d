"""A synthetic atmosphere and its ground on a model's grid, for the writers of model files."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from sondematch.processor.arrays import Floats
from sondematch.processor.atmosphere.constants import SCALE_HEIGHT_M_PER_K
from sondematch.processor.atmosphere.humidity import saturation_pressure_hpa, vapour_pressure_hpa
from sondematch.processor.model.along_track.levels import STANDARD_HPA

Atmosphere = Callable[[datetime, Floats, Floats, Floats], tuple[Floats, Floats]]
"""From time, latitude, longitude and pressure in hPa, three arrays of one shape: temperature in K and humidity in
kg/kg. Longitude runs on across a box, so it may pass 180."""

SurfaceField = float | Callable[[datetime, Floats, Floats], Floats]
"""A constant, or a function of time, latitude and longitude."""


@dataclass(frozen=True)
class Box:
    """A square of grid points about a centre."""

    latitude: float
    longitude: float
    size_deg: float = 4.0
    spacing_deg: float = 1.0

    @property
    def mesh(self) -> tuple[Floats, Floats]:
        """Latitude and longitude of each point, in rows from the south. Near a pole the box is cut short."""
        count = round(self.size_deg / self.spacing_deg) + 1
        offsets = (np.arange(count) - (count - 1) / 2) * self.spacing_deg
        rows = np.round(self.latitude + offsets, 6)
        latitude, longitude = np.meshgrid(rows[abs(rows) <= 90], np.round(self.longitude + offsets, 6), indexing="ij")
        return latitude, longitude


@dataclass(frozen=True)
class Ground:
    """The model's surface. Its 2 m values are the atmosphere's at the surface pressure."""

    pressure_hpa: SurfaceField = STANDARD_HPA
    skin_excess_k: SurfaceField = 0.0
    """Skin temperature less the air's."""
    orography_m: SurfaceField = 0.0
    wind_m_s: SurfaceField = 5.0
    land_fraction: SurfaceField = 1.0
    sea_ice_fraction: SurfaceField = 0.0


SEA_LEVEL = Ground()


class ModelState:
    """An atmosphere and its ground on a grid, at one time."""

    def __init__(self, atmosphere: Atmosphere, ground: Ground, mesh: tuple[Floats, Floats], time: datetime) -> None:
        self._atmosphere, self.ground, self.time = atmosphere, ground, time
        self.latitude, self.longitude = mesh
        self.surface_hpa = self.on_grid(ground.pressure_hpa)
        self.temperature_2m_k, self.humidity_2m = self.air(self.surface_hpa)
        self.skin_k = self.temperature_2m_k + self.on_grid(ground.skin_excess_k)

    def on_grid(self, field: SurfaceField) -> Floats:
        values = field(self.time, self.latitude, self.longitude) if callable(field) else field
        return values + np.zeros_like(self.latitude)

    def air(self, pressure_hpa: Floats) -> tuple[Floats, Floats]:
        latitude, longitude, pressure_hpa = np.broadcast_arrays(self.latitude, self.longitude, pressure_hpa)
        temperature_k, humidity = self._atmosphere(self.time, latitude, longitude, pressure_hpa)
        zero = np.zeros(pressure_hpa.shape)
        return temperature_k + zero, humidity + zero

    @property
    def dewpoint_2m_k(self) -> Floats:
        table_k = np.arange(130.0, 330.0, 0.25)
        vapour_hpa = vapour_pressure_hpa(np.maximum(self.humidity_2m, 1e-9), self.surface_hpa)
        return np.asarray(np.interp(np.log(vapour_hpa), np.log(saturation_pressure_hpa(table_k)), table_k))

    def pressure_at_heights(self, above_ground_m: Floats) -> Floats:
        """Hydrostatic pressure in hPa on (level, ...) heights. Three passes settle it far within a level's depth."""
        thickness_m = np.diff(above_ground_m, axis=0, prepend=0.0)
        temperature_k = np.full_like(above_ground_m, 250.0)
        for remaining in (2, 1, 0):
            layer_k = (temperature_k + np.concatenate([self.temperature_2m_k[None], temperature_k[:-1]])) / 2
            pressure_hpa = self.surface_hpa * np.exp(-np.cumsum(thickness_m / (SCALE_HEIGHT_M_PER_K * layer_k), 0))
            if remaining:
                temperature_k = self.air(pressure_hpa)[0]
        return np.asarray(pressure_hpa)
