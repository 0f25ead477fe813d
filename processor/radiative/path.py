"""The line of sight: checks of a scene, thin layers, and the length of path through each."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from sondematch.processor.arrays import Floats
from sondematch.processor.atmosphere.constants import SCALE_HEIGHT_M_PER_K
from sondematch.processor.atmosphere.humidity import EPSILON, vapour_pressure_hpa
from sondematch.processor.atmosphere.standard import standard_atmospheres
from sondematch.processor.errors import InputError
from sondematch.processor.geography.geometry import EARTH_RADIUS_KM
from sondematch.processor.radiative.absorption import Air
from sondematch.processor.radiative.interface import Scene

KM_PER_K = SCALE_HEIGHT_M_PER_K / 1000.0

VIRTUAL = 1.0 / EPSILON - 1.0

# No layer spans more than these. Steps may be larger above 1 hPa, and in air so dry that water and oxygen never
# share the absorption: a layer's error comes from the sum of the two not being exponential.
STEP_K, STEP_LN_P, STEP_LN_P_ALOFT, STEP_LN_Q, STEP_LN_Q_DRY = 6.0, 0.15, 0.45, 0.2, 0.6
DRY_LN_Q = float(np.log(5e-5))

_LIMITS = {
    "pressure_hpa": (1e-7, 1200.0),
    "temperature_k": (80.0, 500.0),
    "specific_humidity": (1e-30, 0.5),
    "ozone_vmr": (0.0, 1e-3),
}


@cache
def standard_ozone() -> tuple[Floats, Floats]:
    """ln p and ozone of the U.S. standard atmosphere, from the ground up."""
    atmosphere = standard_atmospheres()["us_standard"]
    return np.log(atmosphere.pressure_hpa), atmosphere.ozone_vmr


def standard_ozone_at(ln_p: Floats) -> Floats:
    known_ln_p, ozone = standard_ozone()
    return np.interp(-ln_p, -known_ln_p, ozone)


def check_profiles(scene: Scene) -> None:
    """Raises InputError for a column that no atmosphere has."""
    shape = np.shape(scene.pressure_hpa)
    for name, (low, high) in _LIMITS.items():
        if (given := getattr(scene, name)) is None:
            continue
        values = np.asarray(given)
        if values.shape != shape or values.ndim != 1 or len(values) < 2:
            raise InputError(f"A profile needs {name} on each of its levels, and at least two levels.")
        if (wrong := np.flatnonzero(~((values >= low) & (values <= high)))).size:
            raise InputError(
                f"{name} is {values[wrong[0]]:g} at level {wrong[0] + 1} from the ground, "
                f"outside {low:g} to {high:g}. Check its unit and missing values."
            )
    if (rising := np.flatnonzero(np.diff(scene.pressure_hpa) > 0.0)).size:
        raise InputError(
            f"Pressure rises above {scene.pressure_hpa[rising[0]]:g} hPa. Order levels from the ground up."
        )


@dataclass(frozen=True)
class Path:
    """A scene on levels close enough for the layer formulas, from the ground up."""

    ln_p: Floats
    temperature_k: Floats
    specific_humidity: Floats
    ozone_vmr: Floats
    altitude_km: float

    @property
    def air(self) -> Air:
        pressure = np.exp(self.ln_p)
        return Air(pressure, self.temperature_k, vapour_pressure_hpa(self.specific_humidity, pressure))

    @property
    def scale_height_km(self) -> Floats:
        return KM_PER_K * self.temperature_k * (1.0 + VIRTUAL * self.specific_humidity)

    @property
    def geopotential_km(self) -> Floats:
        scale = self.scale_height_km
        return np.cumsum(np.append(self.altitude_km, -np.diff(self.ln_p) * (scale[1:] + scale[:-1]) / 2.0))

    @property
    def km_per_ln_p(self) -> Floats:
        """Geometric height per unit of ln p: hydrostatic balance, with gravity falling as the inverse square."""
        return self.scale_height_km / (1.0 - self.geopotential_km / EARTH_RADIUS_KM) ** 2


def subdivide(scene: Scene, fineness: float, *, by_pressure_alone: bool = False) -> tuple[Path, Floats]:
    """The scene with T and ln q linear in ln p, and where each new level lies among the old: 2.5 is midway."""
    ln_p, ln_q = np.log(scene.pressure_hpa), np.log(scene.specific_humidity)
    needs = [
        -np.diff(ln_p) / np.where(ln_p[:-1] > 0.0, STEP_LN_P, STEP_LN_P_ALOFT),
        np.abs(np.diff(scene.temperature_k)) / STEP_K,
        np.abs(np.diff(ln_q)) / np.where(np.maximum(ln_q[:-1], ln_q[1:]) > DRY_LN_Q, STEP_LN_Q, STEP_LN_Q_DRY),
    ]
    steps = needs[0] if by_pressure_alone else np.maximum.reduce(needs)
    first = np.append(0, np.cumsum((fineness * steps).astype(int) + 1))
    given = np.arange(len(ln_p))
    place = np.interp(np.arange(first[-1] + 1), first, given)
    ln_p, temperature, ln_q = (np.interp(place, given, values) for values in (ln_p, scene.temperature_k, ln_q))
    ozone = standard_ozone_at(ln_p) if scene.ozone_vmr is None else np.interp(place, given, scene.ozone_vmr)
    return Path(ln_p, temperature, np.exp(ln_q), ozone, scene.altitude_m / 1000.0), place
