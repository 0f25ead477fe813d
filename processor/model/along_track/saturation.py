"""Specific humidity from a centre's relative humidity, which in the cold is over ice and not over water.

The conversions take relative humidity as a fraction, temperature in K and pressure in hPa, which broadcast together.
They return kg/kg.
"""

from collections.abc import Callable

import numpy as np

from sondematch.processor.arrays import Floats
from sondematch.processor.atmosphere.humidity import saturation_pressure_hpa, specific_from_vapour_pressure
from sondematch.processor.model.along_track import fields
from sondematch.processor.options.along_track import Saturation

TRIPLE_POINT_K = 273.16


def _by_tetens(relative: Floats, temperature_k: Floats, pressure_hpa: Floats, liquid: Floats) -> Floats:
    """`liquid` is the weight of saturation over water, and the rest that of saturation over ice."""
    celsius = temperature_k - TRIPLE_POINT_K
    water_hpa = 6.1121 * np.exp(17.502 * celsius / (temperature_k - 32.19))
    ice_hpa = 6.1121 * np.exp(22.587 * celsius / (temperature_k + 0.7))
    vapour_hpa = relative * (liquid * water_hpa + (1.0 - liquid) * ice_hpa)
    return specific_from_vapour_pressure(np.minimum(vapour_hpa, pressure_hpa), pressure_hpa)


def from_ifs(relative: Floats, temperature_k: Floats, pressure_hpa: Floats) -> Floats:
    """ECMWF: e/e_s, with Tetens' formula over water and ice blended quadratically down to -23 °C.

    IFS documentation, part IV, "Saturation specific humidity".
    """
    liquid = np.clip(1.0 + (temperature_k - TRIPLE_POINT_K) / 23.0, 0.0, 1.0) ** 2
    return _by_tetens(relative, temperature_k, pressure_hpa, liquid)


def over_water(relative: Floats, temperature_k: Floats, pressure_hpa: Floats) -> Floats:
    """e/e_s over liquid water at every temperature, as the WMO defines relative humidity and as sondes report it."""
    vapour_hpa = relative * saturation_pressure_hpa(temperature_k)
    return specific_from_vapour_pressure(np.minimum(vapour_hpa, pressure_hpa), pressure_hpa)


def over_ice(relative: Floats, temperature_k: Floats, pressure_hpa: Floats) -> Floats:
    """e/e_s by Tetens' formula, over ice below the triple point and over water above it."""
    return _by_tetens(relative, temperature_k, pressure_hpa, np.where(temperature_k < TRIPLE_POINT_K, 0.0, 1.0))


def _clausius_clapeyron_hpa(temperature_k: Floats, latent_j_kg: float, condensate_j_kg_k: float) -> Floats:
    """Saturation pressure over water or ice, given its latent heat at the triple point and its heat capacity."""
    gas_constant, vapour_j_kg_k = 461.5, 1846.0
    ratio = TRIPLE_POINT_K / temperature_k
    power = (condensate_j_kg_k - vapour_j_kg_k) / gas_constant
    slope = power + latent_j_kg / (gas_constant * TRIPLE_POINT_K)
    return np.asarray(6.1078 * ratio**power * np.exp(slope * (1.0 - ratio)))


def from_gfs(relative: Floats, temperature_k: Floats, pressure_hpa: Floats) -> Floats:
    """NCEP: q/q_s, with water and ice blended linearly down to -20 °C (Unified Post Processor, CALRH_GFS)."""
    water_hpa = _clausius_clapeyron_hpa(temperature_k, 2.5e6, 4185.5)
    ice_hpa = _clausius_clapeyron_hpa(temperature_k, 2.5e6 + 3.3358e5, 2106.0)
    liquid = np.clip(1.0 + (temperature_k - TRIPLE_POINT_K) / 20.0, 0.0, 1.0)
    saturation_hpa = np.minimum(liquid * water_hpa + (1.0 - liquid) * ice_hpa, pressure_hpa)
    return relative * specific_from_vapour_pressure(saturation_hpa, pressure_hpa)


_ToSpecific = Callable[[Floats, Floats, Floats], Floats]
_FORMULAS: dict[Saturation, _ToSpecific] = {"water": over_water, "ice": over_ice, "ifs": from_ifs, "gfs": from_gfs}


def to_specific(field: str, assumed: Saturation) -> _ToSpecific | None:
    """The conversion for a field of relative humidity, by `assumed` if its formula is not known. None for any other."""
    return {fields.RH_IFS: from_ifs, fields.RH_GFS: from_gfs, fields.RH_UNSTATED: _FORMULAS[assumed]}.get(field)
