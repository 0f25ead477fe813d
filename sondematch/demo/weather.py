"""The true atmosphere around a demo launch: a seasonal standard atmosphere, with random weather on top."""

from dataclasses import dataclass
from datetime import datetime
from functools import cache
from typing import Self

import numpy as np

from sondematch.demo.schedule import Launch
from sondematch.processor.arrays import Floats
from sondematch.processor.atmosphere.climatology import values_at
from sondematch.processor.atmosphere.grid import GRID_HPA
from sondematch.processor.atmosphere.humidity import specific_from_relative
from sondematch.processor.atmosphere.standard import standard_atmospheres

_HEIGHT = -np.log(GRID_HPA)
_MOISTEST = 0.85
"""Relative humidity stays below this: the demo's sky is clear."""


def at_pressure(gridded: Floats, pressure_hpa: Floats) -> Floats:
    return np.asarray(np.interp(-np.log(pressure_hpa), _HEIGHT, gridded))


def root_of(covariance: Floats) -> Floats:
    """R with R Rᵀ equal to the covariance. Unlike an eigenvector basis, it is the same on every machine."""
    return np.linalg.cholesky(covariance + 1e-6 * np.diag(np.diag(covariance))).astype(np.float64)


@cache
def _smooth_root(length_lnp: float) -> Floats:
    return root_of(np.exp(-0.5 * ((_HEIGHT[:, np.newaxis] - _HEIGHT) / length_lnp) ** 2))


def smooth_noise(random: np.random.Generator, length_lnp: float) -> Floats:
    """On the grid, with unit variance."""
    return _smooth_root(length_lnp) @ random.standard_normal(GRID_HPA.size)


def _climate(launch: Launch) -> tuple[Floats, Floats]:
    phase = np.cos(2 * np.pi * (launch.time.timetuple().tm_yday - 200) / 365.25)
    summer = 0.6 + 0.4 * phase * np.sign(launch.station.latitude)
    warm, cold = (values_at(standard_atmospheres()[f"midlatitude_{name}"], GRID_HPA) for name in ("summer", "winter"))
    return summer * warm[0] + (1 - summer) * cold[0], summer * np.log(warm[1]) + (1 - summer) * np.log(cold[1])


@dataclass(frozen=True)
class Weather:
    """Profiles are on the grid, at the region's main station at launch. They vary linearly in place and time."""

    launch: Launch
    temperature_k: Floats
    ln_humidity: Floats
    wind_east_m_s: Floats
    wind_north_m_s: Floats
    temperature_slopes: Floats
    """Three profiles: K per degree north, per degree east, and per hour."""
    sea_level_hpa: float

    @classmethod
    def of(cls, launch: Launch) -> Self:
        random = launch.random("weather", regional=True)
        temperature, ln_humidity = _climate(launch)
        temperature += 2.5 * smooth_noise(random, 0.4)
        ln_humidity += 0.4 * smooth_noise(random, 0.15) * np.interp(GRID_HPA, [100, 300], [0.1, 1.0])
        moistest = np.abs(specific_from_relative(_MOISTEST, temperature, np.maximum(GRID_HPA, 50.0)))
        jet = np.exp(-((np.log(GRID_HPA / 250) / 1.2) ** 2))
        return cls(
            launch,
            temperature,
            np.minimum(ln_humidity, np.log(moistest)),
            jet * random.normal(14, 6) + 3 * smooth_noise(random, 0.3),
            jet * random.normal(0, 7) + 3 * smooth_noise(random, 0.3),
            np.array([size * smooth_noise(random, 0.6) for size in (0.4, 0.3, 0.1)]),
            random.normal(1015, 7),
        )

    def surface_hpa(self, altitude_m: float) -> float:
        return float(self.sea_level_hpa * np.exp(-altitude_m / 8300))

    def air(
        self, time: datetime, latitude: Floats, longitude: Floats, pressure_hpa: Floats, later_s: Floats | float = 0.0
    ) -> tuple[Floats, Floats]:
        """Temperature and specific humidity."""
        centre = self.launch.centre
        hours = ((time - self.launch.time).total_seconds() + later_s) / 3600
        temperature = at_pressure(self.temperature_k, pressure_hpa)
        for slope, step in zip(
            self.temperature_slopes, (latitude - centre.latitude, longitude - centre.longitude, hours), strict=True
        ):
            temperature += at_pressure(slope, pressure_hpa) * step
        return temperature, np.exp(at_pressure(self.ln_humidity, pressure_hpa))
