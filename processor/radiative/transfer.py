"""Monochromatic transfer through a clear, plane-parallel atmosphere over a specular surface, in plain NumPy.

Radiances are in kelvin: Planck's function over 2kf²/c². Within a layer the extinction is exponential in ln p, and the
source is linear in ln p. Arrays are (level or layer, frequency), from the ground up.
"""

from dataclasses import dataclass

import numpy as np

from sondematch.processor.arrays import Floats

KELVIN_PER_GHZ = 0.04799243073366221
"""Planck's constant over Boltzmann's."""

COSMIC_K = 2.72548


@dataclass(frozen=True)
class Sensitivity:
    """Partial derivatives of Tb, each with everything else fixed."""

    extinction: Floats
    source_temperature: Floats
    ln_p: Floats
    skin_temperature: Floats
    emissivity: Floats


def _planck(quantum_k: Floats, temperature_k: Floats | float) -> Floats:
    return quantum_k / np.expm1(quantum_k / temperature_k)


def _planck_slope(quantum_k: Floats, temperature_k: Floats | float) -> Floats:
    half = quantum_k / (2.0 * temperature_k)
    return (half / np.sinh(half)) ** 2


def _before(values: Floats) -> Floats:
    """For each layer, the sum over the layers below it."""
    return np.cumsum(values, axis=0) - values


def _after(values: Floats) -> Floats:
    return _before(values[::-1])[::-1]


def onto_levels(bottom: Floats, top: Floats) -> Floats:
    """Adds up what each layer gives to its two levels."""
    return np.pad(bottom, ((0, 1), (0, 0))) + np.pad(top, ((1, 0), (0, 0)))


class Transfer:
    """One solution. `extinction` is the slant optical depth per unit of ln p."""

    def __init__(
        self, f_ghz: Floats, ln_p: Floats, temperature_k: Floats, extinction: Floats, skin_k: float, emissivity: Floats
    ) -> None:
        self._quantum, self._temperature = KELVIN_PER_GHZ * f_ghz, temperature_k[:, None]
        self._skin_k, self._emissivity = skin_k, emissivity
        self._lay_out(-np.diff(ln_p)[:, None], extinction)
        self._radiate()

    def _lay_out(self, thickness: Floats, extinction: Floats) -> None:
        self._thickness = thickness
        self._mean = (extinction[:-1] + extinction[1:]) / 2.0
        self._skew = skew = (extinction[:-1] - extinction[1:]) / (2.0 * self._mean)
        # The logarithmic mean over the arithmetic one, skew / atanh(skew), as a series.
        self._log_mean = 1.0 - skew**2 * (1.0 / 3.0 + 4.0 / 45.0 * skew**2)
        self._depth = depth = thickness * self._mean * self._log_mean
        self._absorbed = -np.expm1(-depth)
        thick = np.maximum(depth, 1e-4)
        # Times depth, this is the share of a layer's emission that has the source of its far side.
        self._far = np.where(depth < 1e-4, 0.5 - depth / 3.0, (self._absorbed / thick - 1.0 + self._absorbed) / thick)

    def _radiate(self) -> None:
        self._source = source = _planck(self._quantum, self._temperature)
        self.transmittance = np.exp(-self._depth.sum(axis=0))
        reflected = self.transmittance * (1.0 - self._emissivity)
        self._seen_up, path_down = np.exp(-_after(self._depth)), np.exp(-_before(self._depth))
        self._seen_down = reflected * path_down
        far, lean, contrast = self._far * self._depth, self._absorbed * self._skew / 6.0, source[:-1] - source[1:]
        self._up = self._seen_up * (self._absorbed * source[1:] + contrast * (far + lean))
        down = path_down * (self._absorbed * source[:-1] - contrast * (far - lean))
        cosmic = self.transmittance * _planck(self._quantum, COSMIC_K)
        self._sky = down.sum(axis=0) + cosmic
        self._down, self._cosmic = reflected * down, reflected * cosmic
        self._skin = _planck(self._quantum, self._skin_k)
        self._ground = self.transmittance * self._emissivity * self._skin + reflected * self._sky
        self.tb_k: Floats = self._quantum / np.log1p(self._quantum / (self._up.sum(axis=0) + self._ground))

    def sensitivity(self) -> Sensitivity:
        up, down, absorbed, skew, source = self._seen_up, self._seen_down, self._absorbed, self._skew, self._source
        passed, contrast = 1.0 - absorbed, source[:-1] - source[1:]
        crossing = _before(self._up) + self._ground + _after(self._down) + self._cosmic
        by_depth = (
            passed * (up * source[1:] + down * source[:-1] + (up + down) * contrast * skew / 6.0)
            + (up - down) * contrast * (passed - self._far)
            - crossing
        )
        log_mean_slope = -skew * (2.0 / 3.0 + 16.0 / 45.0 * skew**2)
        by_skew = (up + down) * absorbed * contrast / 6.0 + by_depth * self._thickness * self._mean * log_mean_slope
        by_mean, by_skew = by_depth * self._thickness * self._log_mean / 2.0, by_skew / (2.0 * self._mean)
        by_bottom = (up - down) * self._far * self._depth + (up + down) * absorbed * skew / 6.0 + down * absorbed
        by_source = onto_levels(by_bottom, (up + down) * absorbed - by_bottom)
        by_thickness = by_depth * self._mean * self._log_mean
        to_tb = 1.0 / _planck_slope(self._quantum, self.tb_k)
        return Sensitivity(
            extinction=to_tb * onto_levels(by_mean + by_skew * (1.0 - skew), by_mean - by_skew * (1.0 + skew)),
            source_temperature=to_tb * by_source * _planck_slope(self._quantum, self._temperature),
            ln_p=to_tb * onto_levels(by_thickness, -by_thickness),
            skin_temperature=to_tb * self.transmittance * self._emissivity * _planck_slope(self._quantum, self._skin_k),
            emissivity=to_tb * self.transmittance * (self._skin - self._sky),
        )
