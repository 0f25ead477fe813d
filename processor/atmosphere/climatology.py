"""The standard atmosphere that stands in for what nothing measured, and how far the truth may be from it."""

from datetime import datetime

import numpy as np

from sondematch.processor.arrays import Floats
from sondematch.processor.atmosphere.standard import StandardAtmosphere, standard_atmospheres


def atmosphere_for(latitude: float, time: datetime) -> StandardAtmosphere:
    """Tropical within 30° of the equator and subarctic beyond 60°. Summer is April to September in the north."""
    if abs(latitude) < 30.0:
        return standard_atmospheres()["tropical"]
    summer = (4 <= time.month <= 9) == (latitude > 0)
    band = "subarctic" if abs(latitude) >= 60.0 else "midlatitude"
    return standard_atmospheres()[f"{band}_{'summer' if summer else 'winter'}"]


def values_at(atmosphere: StandardAtmosphere, pressure_hpa: Floats) -> tuple[Floats, Floats]:
    """Temperature and specific humidity. T and ln q are linear in ln p, and held beyond the ends."""
    wanted, known = -np.log(pressure_hpa), atmosphere.minus_ln_pressure
    return np.interp(wanted, known, atmosphere.temperature_k), np.exp(np.interp(wanted, known, atmosphere.ln_humidity))


def ozone_at(atmosphere: StandardAtmosphere, pressure_hpa: Floats) -> Floats:
    return np.interp(-np.log(pressure_hpa), atmosphere.minus_ln_pressure, atmosphere.ozone_vmr)


def spread_covariance(pressure_hpa: Floats, temperature_jacobian: Floats, ln_humidity_jacobian: Floats) -> Floats:
    """Covariance of Tb in K² over the six standard atmospheres, with temperature and humidity independent.

    Give Jacobians that are zero except on the levels that were filled.
    """
    wanted, atmospheres = -np.log(pressure_hpa), standard_atmospheres().values()
    temperature = np.array([np.interp(wanted, each.minus_ln_pressure, each.temperature_k) for each in atmospheres])
    ln_humidity = np.array([np.interp(wanted, each.minus_ln_pressure, each.ln_humidity) for each in atmospheres])
    # Each is (channel, atmosphere): how far that atmosphere's Tb lies from the mean of the six.
    by_t = temperature_jacobian @ (temperature - temperature.mean(axis=0)).T
    by_q = ln_humidity_jacobian @ (ln_humidity - ln_humidity.mean(axis=0)).T
    return np.asarray((by_t @ by_t.T + by_q @ by_q.T) / (len(atmospheres) - 1))
