"""Clear-air absorption in Np/km: Rosenkranz's 2019 model, with his 2022 ozone lines, to 1000 GHz.

The functions share their arguments: the parameters of one gas or of all (see `spectroscopy.py`), an `Air` of some
states, and frequencies `f` in GHz, (frequency,). Each result is (state, frequency).

In the formulas, T is in K, and the total pressure p, vapour pressure e and dry pressure d = p - e are in hPa.
θ = 300/T and t = 296/T. A line has its centre at f₀, the half-width Γ and the strength S. Other names are those of the
columns of the line tables in `processor/data/`.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sondematch.processor.arrays import Floats
from sondematch.processor.radiative.spectroscopy import Parameters, Spectroscopy

_WATER_CUTOFF_GHZ = 750.0
_OZONE_CUTOFF_GHZ = 1.0
_BOLTZMANN = 1.380649e-23
_PIECE = 16384
"""Elements worked on at once: few enough to stay in the processor's cache."""


@dataclass(frozen=True)
class Air:
    """States of the air, such as the levels of a profile. Each field is (state,), and the pressure is the total one."""

    pressure_hpa: Floats
    temperature_k: Floats
    vapour_hpa: Floats

    def columns(self) -> tuple[Floats, Floats, Floats]:
        """Dry pressure, vapour pressure and temperature, shaped to broadcast against frequencies."""
        return (self.pressure_hpa - self.vapour_hpa)[:, None], self.vapour_hpa[:, None], self.temperature_k[:, None]


def _by_line(gas: Parameters) -> dict[str, Floats]:
    """Each parameter with two more axes, so that it broadcasts as (line, state, frequency)."""
    return {name: values[..., None, None] for name, values in gas.items()}


def water_lines(water: Parameters, air: Air, f: Floats) -> Iterator[Floats]:
    """Yields each water line's absorption: a Van Vleck-Weisskopf shape, less its value 750 GHz from the centre.

        absorption = (10⁻⁴/π) n S (f/f₀)² (L(f - f₁) + L(f + f₁))
        L(x) = Γ / (x² + Γ²) - Γ / (750² + Γ²) for |x| < 750 GHz, else 0

    n is the number of water molecules per cm³, S = strength t^2.5 exp(energy (1 - t)), and f₁ is f₀ plus the pressure
    shift. The width and the shift each have one term in d, for broadening by air, and one in e, for self-broadening.
    """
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
    """The foreign and self continuum of water vapour: (C_f d θ^n_f + C_s e θ^n_s) e f²."""
    dry, vapour, temperature = air.columns()
    theta = 300.0 / temperature
    foreign = water["continuum_foreign"] * dry * theta ** water["n_continuum_foreign"]
    own = water["continuum_self"] * vapour * theta ** water["n_continuum_self"]
    return (foreign + own) * vapour * f**2


def _oxygen_factors(oxygen: Parameters, air: Air) -> tuple[Floats, Floats, Floats]:
    """θ; the broadening pressure b = 10⁻³ (d θ^n_width + 1.2 e θ), in bar; and the common factor 1.6097e11 d θ³."""
    dry, vapour, temperature = air.columns()
    theta = 300.0 / temperature
    return theta, 1e-3 * (dry * theta ** oxygen["n_width"] + 1.2 * vapour * theta), 1.6097e11 * dry * theta**3


def oxygen_lines(oxygen: Parameters, air: Air, f: Floats) -> Iterator[Floats]:
    """Yields each oxygen line's absorption, with first-order line mixing, which can make it negative.

        absorption = 1.6097e11 d θ³ S (f/f₀)² F
        F = (Γ + (f - f₀) y) / ((f - f₀)² + Γ²) + (Γ - (f + f₀) y) / ((f + f₀)² + Γ²)

    S = strength exp(-energy (θ - 1)). With b the broadening pressure, Γ = width b, and the mixing coefficient is
    y = b (mixing + mixing_slope (θ - 1)).
    """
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
    """Oxygen's non-resonant (Debye) absorption.

        absorption = 1.6097e11 d θ³ × 1.584e-17 f² Γ / (θ (f² + Γ²))

    Γ is `width_nonresonant` times the broadening pressure.
    """
    theta, bar, common = _oxygen_factors(oxygen, air)
    width = oxygen["width_nonresonant"] * bar
    return common * 1.584e-17 * f**2 * width / (theta * (f**2 + width**2))


def nitrogen_np_km(air: Air, f: Floats) -> Floats:
    """Collision-induced absorption of dry air: 1.34 × 6.5e-14 (0.5 + 0.5 / (1 + (f/450)²)) f² d² θ^3.6."""
    dry, _, temperature = air.columns()
    theta = 300.0 / temperature
    roll_off = 0.5 + 0.5 / (1.0 + (f / 450.0) ** 2)
    return 1.34 * 6.5e-14 * roll_off * f**2 * (dry**2 * theta**3.6)


def water_np_km(spectroscopy: Spectroscopy, air: Air, f: Floats) -> Floats:
    """Absorption by water vapour: all its lines and the continuum."""
    return sum(water_lines(spectroscopy.water, air, f), water_continuum(spectroscopy.water, air, f))


def oxygen_np_km(spectroscopy: Spectroscopy, air: Air, f: Floats) -> Floats:
    """Absorption by oxygen: all its lines and the non-resonant term, or zero where line mixing makes that negative."""
    total = sum(oxygen_lines(spectroscopy.oxygen, air, f), oxygen_nonresonant(spectroscopy.oxygen, air, f))
    return np.maximum(total, 0.0)


def dry_np_km(spectroscopy: Spectroscopy, air: Air, f: Floats) -> Floats:
    """Absorption by oxygen and nitrogen."""
    return oxygen_np_km(spectroscopy, air, f) + nitrogen_np_km(air, f)


def ozone_np_km_per_vmr(spectroscopy: Spectroscopy, air: Air, f: Floats) -> Floats:
    """Absorption by ozone per unit of its volume mixing ratio, from the Voigt lines within 1 GHz of each frequency.

        absorption = (10⁻⁴/√π) n (1 - exp(-1008/T)) t^2.5 Σ S Re w((f₀ - f + iΓ) / β) / β

    w is the Faddeeva function, β = 6.2065e-8 f₀ √T the Doppler width, Γ = width p t^n_width, and
    S = strength exp(energy (1 - t)). Here n is the number of all the air's molecules per cm³.
    """
    from scipy.special import wofz  # Slow to load, and the fast model reads its absorption from a table.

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
    """Absorption by water vapour, oxygen and nitrogen: everything but ozone."""
    pieces = max(1, min(len(air.pressure_hpa), len(air.pressure_hpa) * len(f) // _PIECE))
    fields = (np.array_split(field, pieces) for field in (air.pressure_hpa, air.temperature_k, air.vapour_hpa))
    parts = map(Air, *fields)
    return np.concatenate([water_np_km(spectroscopy, part, f) + dry_np_km(spectroscopy, part, f) for part in parts])
