"""The standard atmosphere that stands in for what nothing measured, and how far the truth may be from it."""

from datetime import datetime

import numpy as np

from sondematch.processor.arrays import Floats
from sondematch.processor.atmosphere.standard import StandardAtmosphere, standard_atmospheres
from sondematch.processor.atmosphere.vertical import interpolate


def atmosphere_for(latitude: float, time: datetime) -> StandardAtmosphere:
    """Tropical within 30° of the equator and subarctic beyond 60°. Summer is April to September in the north."""
    if abs(latitude) < 30.0:
        return standard_atmospheres()["tropical"]
    summer = (4 <= time.month <= 9) == (latitude > 0)
    band = "subarctic" if abs(latitude) >= 60.0 else "midlatitude"
    return standard_atmospheres()[f"{band}_{'summer' if summer else 'winter'}"]


def values_at(atmosphere: StandardAtmosphere, pressure_hpa: Floats) -> tuple[Floats, Floats]:
    """Temperature and specific humidity."""
    ln_humidity = interpolate(atmosphere.pressure_hpa, np.log(atmosphere.specific_humidity), pressure_hpa)
    return interpolate(atmosphere.pressure_hpa, atmosphere.temperature_k, pressure_hpa), np.exp(ln_humidity)


def ozone_at(atmosphere: StandardAtmosphere, pressure_hpa: Floats) -> Floats:
    return interpolate(atmosphere.pressure_hpa, atmosphere.ozone_vmr, pressure_hpa)


def spread_covariance(pressure_hpa: Floats, temperature_jacobian: Floats, ln_humidity_jacobian: Floats) -> Floats:
    """Covariance of Tb in K² over the six standard atmospheres, with temperature and humidity independent.

    Give Jacobians that are zero except on the levels that were filled.
    """
    temperature, humidity = np.array(
        [values_at(each, pressure_hpa) for each in standard_atmospheres().values()]
    ).transpose(1, 2, 0)
    responses = temperature_jacobian @ temperature, ln_humidity_jacobian @ np.log(humidity)
    return np.atleast_2d(np.cov(responses[0]) + np.cov(responses[1]))
