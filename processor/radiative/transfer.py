"""Monochromatic transfer through a clear, plane-parallel atmosphere over a specular surface, in plain NumPy.

Along the path, radiance obeys dI/dτ = B(T) - I, where τ is optical depth and B is Planck's function. What reaches
space is

    I = Σ t_above E_up + t_s (ε B(T_skin) + (1 - ε) I_sky)
    I_sky = Σ t_below E_down + t_s B(2.72548 K)

The sums run over layers. E_up and E_down are what a layer emits, t_above and t_below are the transmittances from it to
space and to the surface, t_s is that of the whole atmosphere, and ε is the surface's emissivity.

Radiances are in kelvin: Planck's function over 2kf²/c². Within a layer the extinction is exponential in ln p, and B is
linear in ln p. Arrays are (level or layer, frequency), from the ground up. `by_x` is a derivative with respect to x.
`fast/kernel.py` is the compiled form of this module, so change the two together.
"""

from dataclasses import dataclass

import numpy as np

from sondematch.processor.arrays import Floats

KELVIN_PER_GHZ = 0.04799243073366221
"""Planck's constant over Boltzmann's."""

COSMIC_K = 2.72548


@dataclass(frozen=True)
class Sensitivity:
    """Partial derivatives of monochromatic Tb in K, each with everything else fixed."""

    extinction: Floats
    """(level, frequency)."""
    source_temperature: Floats
    """(level, frequency): by the air's temperature, through Planck's function alone."""
    ln_p: Floats
    """(level, frequency): through the thickness of the layers alone."""
    skin_temperature: Floats
    """(frequency,)."""
    emissivity: Floats
    """(frequency,)."""


def _planck(quantum_k: Floats, temperature_k: Floats | float) -> Floats:
    """Planck's radiance in K: x / (exp(x/T) - 1), where x = hf/k is `quantum_k`."""
    return quantum_k / np.expm1(quantum_k / temperature_k)


def _planck_slope(quantum_k: Floats, temperature_k: Floats | float) -> Floats:
    """The derivative of `_planck` by temperature."""
    half = quantum_k / (2.0 * temperature_k)
    return (half / np.sinh(half)) ** 2


def _sum_below(values: Floats) -> Floats:
    """For each layer, the sum over the layers below it."""
    return np.cumsum(values, axis=0) - values


def _sum_above(values: Floats) -> Floats:
    """For each layer, the sum over the layers above it."""
    return _sum_below(values[::-1])[::-1]


def onto_levels(bottom: Floats, top: Floats) -> Floats:
    """Adds up what each layer gives to its bottom and top levels: from two of (layer, n) to (level, n)."""
    return np.pad(bottom, ((0, 1), (0, 0))) + np.pad(top, ((1, 0), (0, 0)))


class Transfer:
    """The solution of the transfer equation for one atmosphere, at many frequencies.

    Args:
        f_ghz: The frequencies, (frequency,).
        ln_p: ln of the pressure, (level,), from the ground up. The layers must be thin, as `path.subdivide` makes them.
        temperature_k: The air's temperature, (level,).
        extinction: Slant optical depth per unit of ln p, (level, frequency).
        skin_k: The skin temperature.
        emissivity: The surface's emissivity, (frequency,).

    Attributes:
        tb_k: The Planck brightness temperature at the top of the atmosphere, (frequency,).
        transmittance: From the surface to space along the slant path, (frequency,).
    """

    def __init__(
        self, f_ghz: Floats, ln_p: Floats, temperature_k: Floats, extinction: Floats, skin_k: float, emissivity: Floats
    ) -> None:
        self._quantum = KELVIN_PER_GHZ * f_ghz
        self._temperature = temperature_k[:, None]
        self._skin_k = skin_k
        self._emissivity = emissivity
        self._attenuate(-np.diff(ln_p)[:, None], extinction)
        self._radiate()

    def _attenuate(self, thickness: Floats, extinction: Floats) -> None:
        """Each layer's optical depth τ: its thickness in ln p, times the logarithmic mean of its two extinctions."""
        self._thickness = thickness
        self._mean_extinction = (extinction[:-1] + extinction[1:]) / 2.0
        self._skew = skew = (extinction[:-1] - extinction[1:]) / (2.0 * self._mean_extinction)
        # The logarithmic mean over the arithmetic one, skew / atanh(skew), as a series.
        self._log_mean = 1.0 - skew**2 * (1.0 / 3.0 + 4.0 / 45.0 * skew**2)
        self._depth = depth = thickness * self._mean_extinction * self._log_mean
        self._absorptance = absorptance = -np.expm1(-depth)
        # F / τ, with the F of `_radiate`. A nearly transparent layer takes the series, since the exact form cancels.
        safe_depth = np.maximum(depth, 1e-4)
        exact = (absorptance / safe_depth - 1.0 + absorptance) / safe_depth
        self._far_weight_per_depth = np.where(depth < 1e-4, 0.5 - depth / 3.0, exact)

    def _radiate(self) -> None:
        """Sums the emission of the layers and the surface. A layer of transmittance t = exp(-τ) emits

            E_up   = (1 - t) B_top    + (B_bottom - B_top) (F + S)
            E_down = (1 - t) B_bottom - (B_bottom - B_top) (F - S)

        F = (1 - t) / τ - t is the weight of the layer's far side if B is linear in τ. S = (1 - t) skew / 6 corrects
        that, to first order, for B being linear in ln p instead.
        """
        self._planck_air = _planck(self._quantum, self._temperature)
        planck_bottom, planck_top = self._planck_air[:-1], self._planck_air[1:]
        contrast = planck_bottom - planck_top
        far_weight = self._far_weight_per_depth * self._depth
        skew_weight = self._absorptance * self._skew / 6.0
        emitted_up = self._absorptance * planck_top + contrast * (far_weight + skew_weight)
        emitted_down = self._absorptance * planck_bottom - contrast * (far_weight - skew_weight)

        # The shares of a layer's upward emission, and of its downward emission after reflection, that reach space.
        self.transmittance = np.exp(-self._depth.sum(axis=0))
        reflected = self.transmittance * (1.0 - self._emissivity)
        to_surface = np.exp(-_sum_below(self._depth))
        self._up_to_space = np.exp(-_sum_above(self._depth))
        self._down_to_space = reflected * to_surface

        layers_at_surface = to_surface * emitted_down
        cosmic_at_surface = self.transmittance * _planck(self._quantum, COSMIC_K)
        self._sky = layers_at_surface.sum(axis=0) + cosmic_at_surface
        self._planck_skin = _planck(self._quantum, self._skin_k)

        # Radiances as they arrive in space. The last includes the two reflected ones.
        self._direct = self._up_to_space * emitted_up
        self._reflected_layers = reflected * layers_at_surface
        self._reflected_cosmic = reflected * cosmic_at_surface
        self._from_surface = self.transmittance * self._emissivity * self._planck_skin + reflected * self._sky
        radiance = self._direct.sum(axis=0) + self._from_surface
        self.tb_k: Floats = self._quantum / np.log1p(self._quantum / radiance)

    def sensitivity(self) -> Sensitivity:
        """The analytic derivatives of `tb_k` with respect to each argument of the class but the frequency."""
        up, down = self._up_to_space, self._down_to_space
        absorptance, skew = self._absorptance, self._skew
        layer_transmittance = 1.0 - absorptance
        planck_bottom, planck_top = self._planck_air[:-1], self._planck_air[1:]
        contrast = planck_bottom - planck_top

        # A deeper layer emits more, and dims all that passes through it on the way up or on the way down.
        passing_through = (
            _sum_below(self._direct) + self._from_surface + _sum_above(self._reflected_layers) + self._reflected_cosmic
        )
        by_depth = (
            layer_transmittance * (up * planck_top + down * planck_bottom + (up + down) * contrast * skew / 6.0)
            + (up - down) * contrast * (layer_transmittance - self._far_weight_per_depth)
            - passing_through
        )

        # A level's extinction acts through the mean and through the skew of the layer on each side.
        log_mean_slope = -skew * (2.0 / 3.0 + 16.0 / 45.0 * skew**2)
        skew_through_emission = (up + down) * absorptance * contrast / 6.0
        skew_through_depth = by_depth * self._thickness * self._mean_extinction * log_mean_slope
        by_difference = (skew_through_emission + skew_through_depth) / (2.0 * self._mean_extinction)
        through_mean = by_depth * self._thickness * self._log_mean / 2.0
        by_extinction = onto_levels(
            through_mean + by_difference * (1.0 - skew), through_mean - by_difference * (1.0 + skew)
        )

        by_planck_bottom = (
            (up - down) * self._far_weight_per_depth * self._depth
            + (up + down) * absorptance * skew / 6.0
            + down * absorptance
        )
        by_planck_top = (up + down) * absorptance - by_planck_bottom
        by_planck = onto_levels(by_planck_bottom, by_planck_top)
        by_thickness = by_depth * self._mean_extinction * self._log_mean

        # Those are all derivatives of the radiance.
        to_tb = 1.0 / _planck_slope(self._quantum, self.tb_k)
        return Sensitivity(
            extinction=to_tb * by_extinction,
            source_temperature=to_tb * by_planck * _planck_slope(self._quantum, self._temperature),
            ln_p=to_tb * onto_levels(by_thickness, -by_thickness),
            skin_temperature=to_tb * self.transmittance * self._emissivity * _planck_slope(self._quantum, self._skin_k),
            emissivity=to_tb * self.transmittance * (self._planck_skin - self._sky),
        )
