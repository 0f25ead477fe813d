"""Each channel's viewing angle and surface emissivity."""

from dataclasses import dataclass

import numpy as np

from sondematch.processor.arrays import Floats
from sondematch.processor.errors import InputError
from sondematch.processor.instruments import Instrument
from sondematch.processor.radiative.interface import Scene
from sondematch.processor.radiative.sea import channel_sea_emissivity

_SKIN_LIMITS_K = (80.0, 500.0)


@dataclass(frozen=True)
class View:
    """How each channel sees the surface. Arrays are (channel,)."""

    zenith_deg: Floats
    emissivity: Floats
    emissivity_per_k: Floats | float
    """The change of emissivity with skin temperature: zero unless it comes from the sea model."""


def per_channel(instrument: Instrument, name: str, value: float | Floats, low: float, high: float) -> Floats:
    """One value or one for each channel, as (channel,). Raises InputError, using `name`, if outside `low` to `high`."""
    count = len(instrument.channels)
    if isinstance(value, float) and low <= value <= high:
        return np.full(count, value)
    values = np.asarray(value, dtype=np.float64)
    if values.shape == (count,) and all(low <= each <= high for each in values.tolist()):
        return values.copy()
    if values.shape not in ((), (1,), (count,)):
        raise InputError(f"Give one {name}, or one for each of the {count} channels of {instrument.name}.")
    if not (inside := (values >= low) & (values <= high)).all():
        raise InputError(f"The {name} is {values[~inside].flat[0]:g}, and must be from {low:g} to {high:g}.")
    return np.full(count, values)


def zenith_angles(instrument: Instrument, scene: Scene) -> Floats:
    """Each channel's zenith angle in degrees, without the sign by which a file may mark the side of the scan."""
    return np.abs(per_channel(instrument, "zenith angle", scene.zenith_deg, -89.0, 89.0))


def check_surface(scene: Scene) -> None:
    surface, (low, high) = scene.surface, _SKIN_LIMITS_K
    if not low <= surface.skin_temperature_k <= high:
        raise InputError(f"The skin temperature is {surface.skin_temperature_k:g} K, outside {low:g} to {high:g} K.")
    if not -1000.0 <= scene.altitude_m <= 60000.0:
        raise InputError(f"The surface's altitude is {scene.altitude_m:g} m. Check its unit and missing values.")
    if surface.emissivity is None and surface.kind != "sea":
        raise InputError(f"Only the sea has an emissivity model. Give an emissivity for {surface.kind}.")


def view_of(instrument: Instrument, scene: Scene) -> View:
    """Checks a scene's surface and angles, and gives each channel's: with the sea model's emissivity if it has none."""
    check_surface(scene)
    zenith = zenith_angles(instrument, scene)
    if scene.surface.emissivity is None:
        return View(zenith, *channel_sea_emissivity(instrument, zenith, scene.surface))
    return View(zenith, per_channel(instrument, "emissivity", scene.surface.emissivity, 0.0, 1.0), 0.0)
