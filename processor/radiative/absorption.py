"""Clear-air absorption in Np/km: Rosenkranz's 2019 model, with his 2022 ozone lines, to 1000 GHz.

Frequencies are one-dimensional and in GHz. Results are (state of the air, frequency).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import wofz

from sondematch.processor.arrays import Floats
from sondematch.processor.radiative.spectroscopy import Parameters, Spectroscopy

_WATER_CUTOFF_GHZ = 750.0
_OZONE_CUTOFF_GHZ = 1.0
_BOLTZMANN = 1.380649e-23
_PIECE = 16384
"""Elements worked on at once: few enough to stay in the processor's cache."""


@dataclass(frozen=True)
class Air:
    """States of the air, each field one-dimensional."""

    pressure_hpa: Floats
    temperature_k: Floats
    vapour_hpa: Floats

    def columns(self) -> tuple[Floats, Floats, Floats]:
        """Dry pressure, vapour pressure and temperature, shaped to broadcast against frequencies."""
        return (self.pressure_hpa - self.vapour_hpa)[:, None], self.vapour_hpa[:, None], self.temperature_k[:, None]


def _by_line(gas: Parameters) -> dict[str, Floats]:
    return {name: values[..., None, None] for name, values in gas.items()}


def water_lines(water: Parameters, air: Air, f: Floats) -> Iterator[Floats]:
    """Each line's absorption: a Van Vleck-Weisskopf shape, less its value 750 GHz from the centre."""
    dry, vapour, temperature = air.columns()
    line, t = _by_line(water), 296.0 / temperature
    molecules_cm3 = 3.344e16 * 216.68 * vapour / temperature
    strengths = line["strength_hz_cm2"] * t**2.5 * np.exp(line["energy"] * (1.0 - t))
    scales = 1e-4 / np.pi * molecules_cm3 * strengths / line["centre_ghz"] ** 2
    widths, centres = np.zeros_like(scales), line["centre_ghz"]
    for by, bar in (("air", dry / 1000.0), ("self", vapour / 1000.0)):
        widths = widths + line[f"width_{by}_ghz_bar"] * bar * t ** line[f"n_width_{by}"]
        shift = line[f"shift_{by}_ghz_bar"] * (1.0 - line[f"log_shift_{by}"] * np.log(t)) * t ** line[f"n_shift_{by}"]
        centres = centres + shift * bar
    for scale, width, centre in zip(scales, widths, centres, strict=True):
        base = 1.0 / (_WATER_CUTOFF_GHZ**2 + width**2)
        resonant = np.maximum(1.0 / ((f - centre) ** 2 + width**2) - base, 0.0)
        mirrored = np.maximum(1.0 / ((f + centre) ** 2 + width**2) - base, 0.0)
        yield scale * width * (resonant + mirrored) * f**2


def water_continuum(water: Parameters, air: Air, f: Floats) -> Floats:
    dry, vapour, temperature = air.columns()
    theta = 300.0 / temperature
    foreign = water["continuum_foreign"] * dry * theta ** water["n_continuum_foreign"]
    own = water["continuum_self"] * vapour * theta ** water["n_continuum_self"]
    return (foreign + own) * vapour * f**2


def _oxygen_factors(oxygen: Parameters, air: Air) -> tuple[Floats, Floats, Floats]:
    """θ, the broadening pressure in bar, and the factor common to all terms."""
    dry, vapour, temperature = air.columns()
    theta = 300.0 / temperature
    return theta, 1e-3 * (dry * theta ** oxygen["n_width"] + 1.2 * vapour * theta), 1.6097e11 * dry * theta**3


def oxygen_lines(oxygen: Parameters, air: Air, f: Floats) -> Iterator[Floats]:
    """Each line's absorption with first-order mixing, which can make it negative."""
    theta, bar, common = _oxygen_factors(oxygen, air)
    line = _by_line(oxygen)
    strengths = line["strength_hz_cm2"] * (1.0 + line["strength_percent"] / 100.0)
    scales = common * strengths * np.exp(-line["energy"] * (theta - 1.0)) / line["centre_ghz"] ** 2
    widths = line["width_ghz_bar"] * bar
    mixings = bar * (line["mixing_per_bar"] + line["mixing_slope_per_bar"] * (theta - 1.0))
    for scale, width, mixing, centre in zip(scales, widths, mixings, oxygen["centre_ghz"], strict=True):
        resonant = (width + (f - centre) * mixing) / ((f - centre) ** 2 + width**2)
        mirrored = (width - (f + centre) * mixing) / ((f + centre) ** 2 + width**2)
        yield scale * (resonant + mirrored) * f**2


def oxygen_nonresonant(oxygen: Parameters, air: Air, f: Floats) -> Floats:
    theta, bar, common = _oxygen_factors(oxygen, air)
    width = oxygen["width_nonresonant"] * bar
    return common * 1.584e-17 * f**2 * width / (theta * (f**2 + width**2))


def nitrogen_np_km(air: Air, f: Floats) -> Floats:
    """Collision-induced absorption of dry air."""
    dry, _, temperature = air.columns()
    return 1.34 * 6.5e-14 * (0.5 + 0.5 / (1.0 + (f / 450.0) ** 2)) * f**2 * (dry**2 * (300.0 / temperature) ** 3.6)


def water_np_km(spectroscopy: Spectroscopy, air: Air, f: Floats) -> Floats:
    return sum(water_lines(spectroscopy.water, air, f), water_continuum(spectroscopy.water, air, f))


def oxygen_np_km(spectroscopy: Spectroscopy, air: Air, f: Floats) -> Floats:
    total = sum(oxygen_lines(spectroscopy.oxygen, air, f), oxygen_nonresonant(spectroscopy.oxygen, air, f))
    return np.maximum(total, 0.0)


def dry_np_km(spectroscopy: Spectroscopy, air: Air, f: Floats) -> Floats:
    return oxygen_np_km(spectroscopy, air, f) + nitrogen_np_km(air, f)


def ozone_np_km_per_vmr(spectroscopy: Spectroscopy, air: Air, f: Floats) -> Floats:
    """Voigt lines within 1 GHz, per unit of volume mixing ratio."""
    ozone, pressure, temperature = spectroscopy.ozone, air.pressure_hpa[:, None], air.temperature_k[:, None]
    t = 296.0 / temperature
    near = np.abs(ozone["centre_ghz"][:, None] - f) <= _OZONE_CUTOFF_GHZ
    total = np.zeros((len(pressure), len(f)))
    for i in np.flatnonzero(near.any(axis=1)):
        centre = ozone["centre_ghz"][i]
        width = ozone["width_ghz_bar"][i] / 1000.0 * pressure * t ** ozone["n_width"][i]
        doppler = 6.2065e-8 * centre * np.sqrt(temperature)
        shape = wofz((centre - f[near[i]] + 1j * width) / doppler).real / doppler
        total[:, near[i]] += ozone["strength_hz_cm2"][i] * np.exp(ozone["energy"][i] * (1.0 - t)) * shape
    molecules_cm3 = 1e-4 * pressure / (_BOLTZMANN * temperature)
    return np.asarray(1e-4 / np.sqrt(np.pi) * molecules_cm3 * -np.expm1(-1008.0 / temperature) * t**2.5 * total)


def moist_np_km(spectroscopy: Spectroscopy, air: Air, f: Floats) -> Floats:
    """Everything but ozone."""
    pieces = max(1, min(len(air.pressure_hpa), len(air.pressure_hpa) * len(f) // _PIECE))
    fields = (np.array_split(field, pieces) for field in (air.pressure_hpa, air.temperature_k, air.vapour_hpa))
    parts = map(Air, *fields)
    return np.concatenate([water_np_km(spectroscopy, part, f) + dry_np_km(spectroscopy, part, f) for part in parts])
