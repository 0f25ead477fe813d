"""The surface under a launch: its type, emissivity and skin temperature (Carminati et al. 2019, 3.4 and 3.5)."""

from dataclasses import replace
from typing import Literal

import numpy as np

from sondematch.processor.atmosphere.humidity import specific_from_relative
from sondematch.processor.atmosphere.vertical import interpolate
from sondematch.processor.flags import Flag
from sondematch.processor.model.column import ModelColumn
from sondematch.processor.options.processing import SimulationOptions
from sondematch.processor.radiative.interface import Scene, Surface, SurfaceType
from sondematch.processor.sonde.profile import levels_above

_OPEN_SEA_K = (271.35, 310.0)


def _possible_skin_k(kind: SurfaceType, skin_k: float) -> float:
    """An island's air, or a model's skin at a point that is partly land, can be colder or hotter than any sea."""
    return float(np.clip(skin_k, *_OPEN_SEA_K)) if kind == "sea" else skin_k


def surface_under(
    site_type: Literal["land", "sea"], air_k: float, options: SimulationOptions, column: ModelColumn | None = None
) -> Surface:
    """Without a model's skin temperature the air's stands for it."""
    skin_k, ice, wind = (
        (column.skin_temperature_k, column.sea_ice_fraction, column.wind_10m_m_s) if column else (np.nan,) * 3
    )
    kind: SurfaceType = "ice" if site_type == "sea" and ice >= options.sea_ice_fraction else site_type
    skin_k = _possible_skin_k(kind, air_k if np.isnan(skin_k) else skin_k)
    emissivity = {"land": options.land_emissivity, "ice": options.ice_emissivity, "sea": None}[kind]
    return Surface(kind, skin_k, emissivity, options.default_wind_m_s if np.isnan(wind) else wind, options.salinity_psu)


def sonde_surface(model_surface: Surface, model_air_k: float, sonde_air_k: float) -> Surface:
    """Eq. 14: the model's step from 2 m to the skin, added to the sonde's surface temperature."""
    skin_k = sonde_air_k + model_surface.skin_temperature_k - model_air_k
    return replace(model_surface, skin_temperature_k=_possible_skin_k(model_surface.kind, skin_k))


def missing_surface_flags(column: ModelColumn, surface: Surface) -> Flag:
    missing = {
        Flag.NO_MODEL_SKIN: column.skin_temperature_k,
        Flag.NO_MODEL_2M: column.temperature_2m_k + column.specific_humidity_2m,
        Flag.NO_MODEL_SEA_STATE: column.wind_10m_m_s + column.sea_ice_fraction if surface.kind == "sea" else 0.0,
    }
    return Flag(sum(flag for flag, value in missing.items() if np.isnan(value)))


def moved_to(scene: Scene, surface_hpa: float) -> Scene:
    """The scene cut at, or extended to, another surface pressure, for `u_surf_bt`.

    It is extended with the slope of an equally deep layer above its surface, since the slope of its lowest few metres
    may be anything, and never beyond saturation. The skin keeps its step from the air.
    """
    pressure = levels_above(surface_hpa)
    below = pressure > scene.pressure_hpa[0]
    mirrored = np.where(below, scene.pressure_hpa[0] ** 2 / pressure, pressure)
    temperature, ln_humidity = (
        np.where(below, 2 * values[0] - there, there)
        for values in (scene.temperature_k, np.log(scene.specific_humidity))
        for there in [interpolate(scene.pressure_hpa, values, mirrored)]
    )
    humidity = np.exp(ln_humidity)
    humidity[below] = np.minimum(humidity, specific_from_relative(1.0, temperature, pressure))[below]
    return replace(
        scene,
        pressure_hpa=pressure,
        temperature_k=temperature,
        specific_humidity=humidity,
        ozone_vmr=None if scene.ozone_vmr is None else interpolate(scene.pressure_hpa, scene.ozone_vmr, pressure),
        surface=sonde_surface(scene.surface, scene.temperature_k[0], temperature[0]),
    )
