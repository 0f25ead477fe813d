"""Synthetic scenes for the forward models."""

import numpy as np

from sondematch.processor.atmosphere.grid import GRID_HPA
from sondematch.processor.atmosphere.standard import standard_atmospheres
from sondematch.processor.radiative.interface import Scene, Surface


def resampled(scene, pressure_hpa):
    """T and ln q linear in ln p."""
    height, known = -np.log(pressure_hpa), -np.log(scene.pressure_hpa)
    t, ln_q = (np.interp(height, known, v) for v in (scene.temperature_k, np.log(scene.specific_humidity)))
    return Scene(np.array(pressure_hpa), t, np.exp(ln_q), scene.surface, scene.zenith_deg)


def standard_scene(name="us_standard", pressure_hpa=None, emissivity=0.9, zenith_deg=30.0):
    """Without ozone of its own. An emissivity of None is the sea."""
    air = standard_atmospheres()[name]
    surface = Surface("sea" if emissivity is None else "land", float(air.temperature_k[0]) + 1.0, emissivity)
    scene = Scene(air.pressure_hpa, air.temperature_k, air.specific_humidity, surface, zenith_deg)
    return scene if pressure_hpa is None else resampled(scene, pressure_hpa)


def grid_above(surface_hpa):
    return np.append(surface_hpa, GRID_HPA[surface_hpa > GRID_HPA])


def coarse_levels(count=20):
    return np.append(np.linspace(1013.0, 200.0, count // 2), np.geomspace(120.0, 0.01, count - count // 2))


def noisy_scene(seed):
    """On the grid, with a sonde's noise, a very dry layer, and any surface pressure, angle and emissivity."""
    random = np.random.default_rng(seed)
    name = list(standard_atmospheres())[seed % 6]
    pressure = grid_above(random.uniform(500.0, 1100.0))
    smooth = standard_scene(name, pressure, random.uniform(0.4, 1.0), random.uniform(0.0, 65.0))
    waves = np.sin(np.log(pressure) * random.uniform(0.5, 4.0, (2, 1)) + random.uniform(0.0, 6.3, (2, 1)))
    t = smooth.temperature_k + 12.0 * waves[0] + random.normal(0.0, 1.0, len(pressure))
    q = smooth.specific_humidity * np.exp(0.5 * waves[1] - 0.6 + random.normal(0.0, 0.3, len(pressure)))
    q[(dry := random.integers(5, 120)) : dry + 4] = 1e-8
    return Scene(pressure, t, np.minimum(q, 0.012), smooth.surface, smooth.zenith_deg)
