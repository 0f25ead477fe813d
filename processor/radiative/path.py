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
"""Scale height per kelvin of virtual temperature: the gas constant of dry air over standard gravity."""

VIRTUAL = 1.0 / EPSILON - 1.0
"""Virtual temperature is T (1 + VIRTUAL q)."""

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
    """ln of the pressure in hPa, and ozone's volume mixing ratio, of the U.S. standard atmosphere, ground first."""
    atmosphere = standard_atmospheres()["us_standard"]
    return np.log(atmosphere.pressure_hpa), atmosphere.ozone_vmr


def standard_ozone_at(ln_p: Floats) -> Floats:
    """The volume mixing ratio of `standard_ozone`, interpolated linearly in ln p and constant beyond its ends."""
    known_ln_p, ozone = standard_ozone()
    return np.interp(-ln_p, -known_ln_p, ozone)


def check_profiles(scene: Scene) -> None:
    """Raises InputError if the profiles differ in length, have an impossible value or are not from the ground up."""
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
    """A scene on levels close enough for the layer formulas of `transfer.py`, with the hydrostatic height of each.

    Every array, and every property, is (level,), from the ground up.

    Attributes:
        ln_p: ln of the pressure in hPa.
        temperature_k: The air's temperature.
        specific_humidity: In kg/kg.
        ozone_vmr: Ozone's volume mixing ratio, as a fraction.
        altitude_km: The height of level 0, the surface.
    """

    ln_p: Floats
    temperature_k: Floats
    specific_humidity: Floats
    ozone_vmr: Floats
    altitude_km: float

    @property
    def air(self) -> Air:
        """Pressure, temperature and vapour pressure, as `absorption.py` takes them."""
        pressure = np.exp(self.ln_p)
        return Air(pressure, self.temperature_k, vapour_pressure_hpa(self.specific_humidity, pressure))

    @property
    def scale_height_km(self) -> Floats:
        """Geopotential height per unit of ln p: R T_v / g, with T_v the virtual temperature."""
        return KM_PER_K * self.temperature_k * (1.0 + VIRTUAL * self.specific_humidity)

    @property
    def geopotential_km(self) -> Floats:
        """Geopotential height: the hypsometric equation, integrated up from the surface by the trapezoidal rule."""
        scale = self.scale_height_km
        return np.cumsum(np.append(self.altitude_km, -np.diff(self.ln_p) * (scale[1:] + scale[:-1]) / 2.0))

    @property
    def km_per_ln_p(self) -> Floats:
        """Geometric height per unit of ln p: hydrostatic balance, with gravity falling as the inverse square."""
        return self.scale_height_km / (1.0 - self.geopotential_km / EARTH_RADIUS_KM) ** 2


def subdivide(scene: Scene, fineness: float, *, by_pressure_alone: bool = False) -> tuple[Path, Floats]:
    """Cuts each layer of a scene into equal thin ones, with T and ln q linear in ln p.

    Args:
        scene: Its profiles must have passed `check_profiles`.
        fineness: At 1, no thin layer spans more than the steps in ln p, T and ln q at the head of this module. At 2,
            none spans more than half of them.
        by_pressure_alone: Ignore the steps in T and ln q, so that the levels depend only on the scene's pressures.

    Returns:
        The path, which includes all the scene's levels; and the place of each of its levels among those, (level,).
        A place of 2.5 is midway between the scene's levels 2 and 3.
    """
    ln_p, ln_q = np.log(scene.pressure_hpa), np.log(scene.specific_humidity)
    moist = np.maximum(ln_q[:-1], ln_q[1:]) > DRY_LN_Q
    steps_for_p = -np.diff(ln_p) / np.where(ln_p[:-1] > 0.0, STEP_LN_P, STEP_LN_P_ALOFT)
    steps_for_t = np.abs(np.diff(scene.temperature_k)) / STEP_K
    steps_for_q = np.abs(np.diff(ln_q)) / np.where(moist, STEP_LN_Q, STEP_LN_Q_DRY)
    steps = steps_for_p if by_pressure_alone else np.maximum.reduce([steps_for_p, steps_for_t, steps_for_q])
    thin_layers = (fineness * steps).astype(int) + 1

    given = np.arange(len(ln_p))
    given_in_path = np.append(0, np.cumsum(thin_layers))
    place = np.interp(np.arange(given_in_path[-1] + 1), given_in_path, given)
    ln_p, temperature, ln_q = (np.interp(place, given, values) for values in (ln_p, scene.temperature_k, ln_q))
    ozone = standard_ozone_at(ln_p) if scene.ozone_vmr is None else np.interp(place, given, scene.ozone_vmr)
    return Path(ln_p, temperature, np.exp(ln_q), ozone, scene.altitude_m / 1000.0), place
