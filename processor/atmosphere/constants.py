"""Physical constants that several parts share, and Planck's function."""

import numpy as np

from sondematch.processor.arrays import Floats

GRAVITY_M_S2 = 9.80665
"""Standard gravity, which defines geopotential height."""
DRY_AIR_J_KG_K = 287.05
"""The gas constant of dry air."""
SCALE_HEIGHT_M_PER_K = DRY_AIR_J_KG_K / GRAVITY_M_S2
"""Per kelvin of virtual temperature."""
ZERO_CELSIUS_K = 273.15

FIRST_RADIATION_CONSTANT = 1.191042972e-5
"""2hc², in mW m⁻² sr⁻¹ cm⁴."""
SECOND_RADIATION_CONSTANT = 1.438776877
"""hc/k, in K cm."""


def planck(wavenumber_per_cm: Floats, temperature_k: Floats) -> Floats:
    """Radiance in mW m⁻² sr⁻¹ cm."""
    exponent = SECOND_RADIATION_CONSTANT * wavenumber_per_cm / temperature_k
    return np.asarray(FIRST_RADIATION_CONSTANT * wavenumber_per_cm**3 / np.expm1(exponent))


def inverse_planck_k(wavenumber_per_cm: Floats, radiance: Floats) -> Floats:
    logarithm = np.log1p(FIRST_RADIATION_CONSTANT * wavenumber_per_cm**3 / radiance)
    return np.asarray(SECOND_RADIATION_CONSTANT * wavenumber_per_cm / logarithm)
