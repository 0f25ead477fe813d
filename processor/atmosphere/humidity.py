"""Temperature and humidity conversions (Carminati et al. 2019, Eq. 2 to 4).

Specific humidity is in kg/kg, and relative humidity is a fraction over liquid water.
"""

import numpy as np
from numpy.typing import ArrayLike

from sondematch.processor.arrays import Floats

EPSILON = 18.01528 / 28.9644
"""Molecular weight of water vapour over that of dry air."""

KAPPA = 287.05 / 1005.0
"""Gas constant of dry air over its heat capacity at constant pressure, as the Unified Model has them."""


def _floats(values: ArrayLike) -> Floats:
    return np.asarray(values, dtype=np.float64)


def temperature_from_potential(theta_k: ArrayLike, pressure_hpa: ArrayLike) -> Floats:
    """Temperature in K (Eq. 2)."""
    return _floats(_floats(theta_k) * (_floats(pressure_hpa) / 1000.0) ** KAPPA)


def saturation_pressure_hpa(temperature_k: ArrayLike) -> Floats:
    """Saturation vapour pressure over liquid water (Hyland and Wexler 1983; Eq. 4)."""
    t = _floats(temperature_k)
    polynomial = 1.3914993 + t * (-4.8640239e-2 + t * (4.1764768e-5 - 1.4452093e-8 * t))
    return _floats(np.exp(-5.8002206e3 / t + polynomial + 6.5459673 * np.log(t)) / 100.0)


def specific_from_vapour_pressure(vapour_hpa: ArrayLike, pressure_hpa: ArrayLike) -> Floats:
    """Specific humidity of air with that partial pressure of water vapour."""
    e = _floats(vapour_hpa)
    return _floats(EPSILON * e / (_floats(pressure_hpa) - (1.0 - EPSILON) * e))


def vapour_pressure_hpa(specific_humidity: ArrayLike, pressure_hpa: ArrayLike) -> Floats:
    """Partial pressure of water vapour."""
    q = _floats(specific_humidity)
    return _floats(q * _floats(pressure_hpa) / (EPSILON + (1.0 - EPSILON) * q))


def specific_from_relative(relative_humidity: ArrayLike, temperature_k: ArrayLike, pressure_hpa: ArrayLike) -> Floats:
    """Specific humidity (Eq. 3)."""
    vapour_hpa = _floats(relative_humidity) * saturation_pressure_hpa(temperature_k)
    return specific_from_vapour_pressure(vapour_hpa, pressure_hpa)


def relative_from_specific(specific_humidity: ArrayLike, temperature_k: ArrayLike, pressure_hpa: ArrayLike) -> Floats:
    """Relative humidity: the inverse of Eq. 3."""
    return _floats(vapour_pressure_hpa(specific_humidity, pressure_hpa) / saturation_pressure_hpa(temperature_k))


def specific_per_relative(specific_humidity: ArrayLike, temperature_k: ArrayLike, pressure_hpa: ArrayLike) -> Floats:
    """dq/dRH at fixed temperature and pressure: the derivative of Eq. 3, which turns u_RH into u_q."""
    p = _floats(pressure_hpa)
    denominator = p - (1.0 - EPSILON) * vapour_pressure_hpa(specific_humidity, p)
    return _floats(EPSILON * saturation_pressure_hpa(temperature_k) * p / denominator**2)
