"""Specific humidity from a centre's relative humidity, which in the cold is over ice and not over water.

Both conversions take relative humidity as a fraction, temperature in K and pressure in hPa, which broadcast together.
They return kg/kg.
"""

from collections.abc import Callable

import numpy as np

from sondematch.processor.arrays import Floats
from sondematch.processor.atmosphere.humidity import specific_from_vapour_pressure
from sondematch.processor.model.along_track import fields

TRIPLE_POINT_K = 273.16


def from_ifs(relative: Floats, temperature_k: Floats, pressure_hpa: Floats) -> Floats:
    """ECMWF: e/e_s, with Tetens' formula over water and ice blended quadratically down to -23 °C.

    IFS documentation, part IV, "Saturation specific humidity".
    """
    celsius = temperature_k - TRIPLE_POINT_K
    water_hpa = 6.1121 * np.exp(17.502 * celsius / (temperature_k - 32.19))
    ice_hpa = 6.1121 * np.exp(22.587 * celsius / (temperature_k + 0.7))
    liquid = np.clip(1.0 + celsius / 23.0, 0.0, 1.0) ** 2
    vapour_hpa = relative * (liquid * water_hpa + (1.0 - liquid) * ice_hpa)
    return specific_from_vapour_pressure(np.minimum(vapour_hpa, pressure_hpa), pressure_hpa)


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


TO_SPECIFIC: dict[str, Callable[[Floats, Floats, Floats], Floats]] = {fields.RH_IFS: from_ifs, fields.RH_GFS: from_gfs}
