"""The measurement equation (D2.2, Eq. 3-1 to 3-10) and its derivatives. Radiances are in mW m⁻² sr⁻¹ cm.

The derivatives follow from the equation by the chain rule. The report's own Eq. 4-1 to 4-3 do not, and are not used.
"""

from dataclasses import dataclass

import numpy as np

from sondematch.processor.arrays import Floats
from sondematch.processor.atmosphere.constants import (
    FIRST_RADIATION_CONSTANT,
    SECOND_RADIATION_CONSTANT,
    inverse_planck_k,
    planck,
)
from sondematch.processor.radiative.transfer import COSMIC_K

_USUAL_SPAN_K = 290.0


@dataclass(frozen=True)
class Terms:
    """The inputs, as arrays that broadcast together. A correction of zero is no correction."""

    earth_counts: Floats
    space_counts: Floats
    warm_counts: Floats
    warm_k: Floats
    """These three are seven-line averages. The temperature is the thermometers', with its correction added."""
    cold_space: Floats
    """ΔT_c, in K."""
    nonlinearity: Floats
    """q, in the inverse of the radiance's unit."""
    polarisation: Floats
    """Alpha: one less the ratio of the mirror's reflectivities at 90° and at nadir."""
    space_fraction: Floats
    platform_fraction: Floats
    platform_darkness: Floats
    """0 if the platform shines like the scene, as the report assumes, and 1 if like cold space."""
    earth_angle_deg: Floats
    space_angle_deg: Floats
    interference_k: Floats
    wavenumber_per_cm: Floats
    warm_offset_k: Floats
    warm_slope: Floats
    cold_offset_k: Floats
    cold_slope: Floats
    """The band corrections: Planck's function takes offset + slope × T."""


def _planck_per_k(wavenumber_per_cm: Floats, temperature_k: Floats) -> Floats:
    exponent = SECOND_RADIATION_CONSTANT * wavenumber_per_cm / temperature_k
    return np.asarray(planck(wavenumber_per_cm, temperature_k) * exponent / temperature_k / -np.expm1(-exponent))


def nonlinearity_peak_k(wavenumber_per_cm: Floats) -> Floats:
    """The size of Eq. 3-9 for q = 1, half way between cold space and a usual warm target."""
    return np.asarray(
        FIRST_RADIATION_CONSTANT / SECOND_RADIATION_CONSTANT * (wavenumber_per_cm * _USUAL_SPAN_K / 2) ** 2
    )


class Measurement:
    """The equation at given terms. `tb_k` is NaN where the radiance is not positive."""

    def __init__(self, terms: Terms) -> None:
        self.terms = t = terms
        # Eq. 3-6 and 3-7.
        self._warm_k = t.warm_offset_k + t.warm_slope * t.warm_k
        self._cold_k = t.cold_offset_k + t.cold_slope * (COSMIC_K + t.cold_space)
        self._warm = planck(t.wavenumber_per_cm, self._warm_k)
        self._span = self._warm - planck(t.wavenumber_per_cm, self._cold_k)
        # Eq. 3-5 and 3-9, with the counts on a scale from 0 at cold space to 1 at the warm target.
        self._x = (t.earth_counts - t.space_counts) / (t.warm_counts - t.space_counts)
        measured = self._warm + self._span * (self._x - 1) * (1 + t.nonlinearity * self._span * self._x)
        # Eq. 3-1, solved for a scene whose radiance the platform reflects.
        self._cosmic = planck(t.wavenumber_per_cm, t.cold_offset_k + t.cold_slope * COSMIC_K)
        self._bright = 1 - t.space_fraction - t.platform_darkness * t.platform_fraction
        self._scene = self._cosmic + (measured - self._cosmic) / self._bright
        # Eq. 3-10.
        self._turn = (np.cos(2 * np.radians(t.earth_angle_deg)) - np.cos(2 * np.radians(t.space_angle_deg))) / 2
        radiance = self._scene + t.polarisation * (self._warm - self._scene) * self._turn
        self._planck_k = inverse_planck_k(t.wavenumber_per_cm, np.where(radiance > 0, radiance, np.nan))
        self.tb_k: Floats = (self._planck_k - t.warm_offset_k) / t.warm_slope + t.interference_k

    def sensitivities(self) -> dict[str, Floats]:
        """The derivative of `tb_k` by each term that has an uncertainty, in K per the term's unit."""
        t, x, span = self.terms, self._x, self._span
        by_radiance = 1 / (t.warm_slope * _planck_per_k(t.wavenumber_per_cm, self._planck_k))
        by_measured = by_radiance * (1 - t.polarisation * self._turn) / self._bright
        by_counts = by_measured * span * (1 + t.nonlinearity * span * (2 * x - 1)) / (t.warm_counts - t.space_counts)
        by_span = by_measured * (x - 1) * (1 + 2 * t.nonlinearity * span * x)
        by_warm = by_measured + by_span + by_radiance * t.polarisation * self._turn
        by_dark = by_measured * (self._scene - self._cosmic)
        contrast = by_radiance * (self._warm - self._scene)
        by_angle = contrast * t.polarisation * np.pi / 180
        return {
            "earth_counts": by_counts,
            "space_counts": by_counts * (x - 1),
            "warm_counts": -by_counts * x,
            "warm_k": by_warm * t.warm_slope * _planck_per_k(t.wavenumber_per_cm, self._warm_k),
            "cold_space": -by_span * t.cold_slope * _planck_per_k(t.wavenumber_per_cm, self._cold_k),
            "nonlinearity": by_measured * span**2 * x * (x - 1),
            "polarisation": contrast * self._turn,
            "space_fraction": by_dark,
            "platform_fraction": by_dark * t.platform_darkness,
            "platform_darkness": by_dark * t.platform_fraction,
            "earth_angle_deg": -by_angle * np.sin(2 * np.radians(t.earth_angle_deg)),
            "space_angle_deg": by_angle * np.sin(2 * np.radians(t.space_angle_deg)),
            "interference_k": np.ones_like(self.tb_k),
        }
