"""The measurement equation of a microwave sounder (FIDUCEO D2.2, Eq. 3-1 to 3-10), and its derivatives.

Radiances are in mW m⁻² sr⁻¹ cm. The derivatives follow from the equation by the chain rule. The report's own Eq. 4-1 to
4-3 do not, and are not used.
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
    """The equation's inputs, as arrays that broadcast together, usually to (scan, view, channel).

    A correction of zero is no correction.
    """

    earth_counts: Floats
    space_counts: Floats
    """The seven-line average of Eq. 3-8, as are the next two."""
    warm_counts: Floats
    warm_k: Floats
    """The warm target's temperature by its thermometers, with the correction δT_ch of Eq. 3-6 added."""
    cold_space: Floats
    """ΔT_c of Eq. 3-7, in K."""
    nonlinearity: Floats
    """q of Eq. 3-9, in the inverse of the radiance's unit."""
    polarisation: Floats
    """Alpha of Eq. 3-10: one less the ratio of the mirror's reflectivities at 90° and at nadir."""
    space_fraction: Floats
    """g_S of Eq. 3-3: the share of the antenna pattern that sees space during an Earth view."""
    platform_fraction: Floats
    """g_Pl of Eq. 3-4: the share that sees the satellite."""
    platform_darkness: Floats
    """0 if the platform has the scene's radiance, as the report assumes, and 1 if it has that of cold space."""
    earth_angle_deg: Floats
    """The antenna's angle from nadir in the Earth view, and next in the space view."""
    space_angle_deg: Floats
    interference_k: Floats
    """Radio interference, which is added to Tb."""
    wavenumber_per_cm: Floats
    warm_offset_k: Floats
    """This and the next three are the band corrections: Planck's function takes offset + slope × T."""
    warm_slope: Floats
    cold_offset_k: Floats
    cold_slope: Floats


def _planck_per_k(wavenumber_per_cm: Floats, temperature_k: Floats) -> Floats:
    """dB/dT: the slope of Planck's function, in radiance per K."""
    exponent = SECOND_RADIATION_CONSTANT * wavenumber_per_cm / temperature_k
    return np.asarray(planck(wavenumber_per_cm, temperature_k) * exponent / temperature_k / -np.expm1(-exponent))


def nonlinearity_peak_k(wavenumber_per_cm: Floats) -> Floats:
    """The size of Eq. 3-9 in K for q = 1, where it is largest: half way between cold space and a usual warm target."""
    return np.asarray(
        FIRST_RADIATION_CONSTANT / SECOND_RADIATION_CONSTANT * (wavenumber_per_cm * _USUAL_SPAN_K / 2) ** 2
    )


class Measurement:
    """The measurement equation, from counts to Tb (FIDUCEO D2.2, section 3.1.2).

    With C for counts, L for radiance and B for Planck's function:

        L_warm = B(offset + slope × T_warm)                                                 Eq. 3-6
        L_cold = B(offset + slope × (2.72548 K + ΔT_c))                                     Eq. 3-7
        x = (C_earth - C_space) / (C_warm - C_space)
        L_measured = L_warm + (x - 1) (L_warm - L_cold) + q x (x - 1) (L_warm - L_cold)²    Eq. 3-5 and 3-9
        L_scene = (L_measured - g_S L_cosmic - g_Pl L_platform) / (1 - g_S - g_Pl)          Eq. 3-1 and 3-2
        L = L_scene + alpha (L_warm - L_scene) (cos 2θ_earth - cos 2θ_space) / 2            Eq. 3-10

    Tb is the inverse of Planck's function of L, with the warm band correction undone and any interference added.

    Attributes:
        terms: The inputs.
        tb_k: In the shape to which the terms broadcast. NaN where the radiance is not positive.
    """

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

        # Eq. 3-1. The platform reflects the scene, so its share counts with the Earth's unless it is dark.
        self._cosmic = planck(t.wavenumber_per_cm, t.cold_offset_k + t.cold_slope * COSMIC_K)
        self._scene_fraction = 1 - t.space_fraction - t.platform_darkness * t.platform_fraction
        self._scene = self._cosmic + (measured - self._cosmic) / self._scene_fraction

        # Eq. 3-10.
        earth_cosine = np.cos(2 * np.radians(t.earth_angle_deg))
        space_cosine = np.cos(2 * np.radians(t.space_angle_deg))
        self._angle_factor = (earth_cosine - space_cosine) / 2
        radiance = self._scene + t.polarisation * (self._warm - self._scene) * self._angle_factor

        self._planck_k = inverse_planck_k(t.wavenumber_per_cm, np.where(radiance > 0, radiance, np.nan))
        self.tb_k: Floats = (self._planck_k - t.warm_offset_k) / t.warm_slope + t.interference_k

    def sensitivities(self) -> dict[str, Floats]:
        """The sensitivity coefficients: the derivative of `tb_k` by each term that has an uncertainty.

        Returns:
            By the name of the field of `Terms`, K per unit of that term, in the shape of `tb_k`.
        """
        t, x, span = self.terms, self._x, self._span
        # `by_a` is the derivative of Tb with respect to a, working back from the final radiance.
        by_radiance = 1 / (t.warm_slope * _planck_per_k(t.wavenumber_per_cm, self._planck_k))
        by_measured = by_radiance * (1 - t.polarisation * self._angle_factor) / self._scene_fraction
        by_x = by_measured * span * (1 + t.nonlinearity * span * (2 * x - 1))
        by_earth_counts = by_x / (t.warm_counts - t.space_counts)
        by_span = by_measured * (x - 1) * (1 + 2 * t.nonlinearity * span * x)
        by_warm = by_measured + by_span + by_radiance * t.polarisation * self._angle_factor
        by_dark_fraction = by_measured * (self._scene - self._cosmic)
        contrast_k = by_radiance * (self._warm - self._scene)
        angle_scale_k = contrast_k * t.polarisation * np.pi / 180
        return {
            "earth_counts": by_earth_counts,
            "space_counts": by_earth_counts * (x - 1),
            "warm_counts": -by_earth_counts * x,
            "warm_k": by_warm * t.warm_slope * _planck_per_k(t.wavenumber_per_cm, self._warm_k),
            "cold_space": -by_span * t.cold_slope * _planck_per_k(t.wavenumber_per_cm, self._cold_k),
            "nonlinearity": by_measured * span**2 * x * (x - 1),
            "polarisation": contrast_k * self._angle_factor,
            "space_fraction": by_dark_fraction,
            "platform_fraction": by_dark_fraction * t.platform_darkness,
            "platform_darkness": by_dark_fraction * t.platform_fraction,
            "earth_angle_deg": -angle_scale_k * np.sin(2 * np.radians(t.earth_angle_deg)),
            "space_angle_deg": angle_scale_k * np.sin(2 * np.radians(t.space_angle_deg)),
            "interference_k": np.ones_like(self.tb_k),
        }
