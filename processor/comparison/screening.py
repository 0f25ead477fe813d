"""Which channels are usable, judged in a standard atmosphere.

A screen that looks at the sonde's or the model's values prefers errors of one sign, and so makes a bias. In moist air a
channel peaks higher, sees less of the surface and more of the levels above the sonde's last humidity. So we ask instead
what the channel would see of this flight's levels, on this ground, in the standard atmosphere of the place and season.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import cast

import numpy as np

from sondematch.processor.arrays import Floats, Mask
from sondematch.processor.atmosphere.climatology import atmosphere_for, ozone_at, values_at
from sondematch.processor.atmosphere.standard import standard_atmospheres
from sondematch.processor.comparison.surfaces import moved_to, surface_under
from sondematch.processor.config import ProcessingConfig
from sondematch.processor.instruments import Instrument
from sondematch.processor.options.processing import ScreeningOptions, SimulationOptions
from sondematch.processor.radiative.interface import ForwardModel, Scene, SurfaceType
from sondematch.processor.sonde.profile import SondeProfile, levels_above

_DRY_DAY = 0.75
"""The ground of a model is judged in air with this share of the standard humidity: on a dry day it shows most."""


@dataclass(frozen=True)
class StandardView:
    """What an instrument sees of a standard atmosphere. Arrays are by channel, or (channel, scene level)."""

    scene: Scene
    temperature_weight: Floats
    """Absolute Jacobian of T, in K/K."""
    humidity_weight: Floats
    """Absolute Jacobian of ln q, in K."""
    surface_transmittance: Floats

    @property
    def sounds_humidity(self) -> Mask:
        """True for a channel that responds over twice as much to ln q as to T."""
        return np.asarray(self.humidity_weight.sum(axis=1) > 2 * self.temperature_weight.sum(axis=1))

    def sonde_fraction(self, measured_temperature: Floats | Mask, measured_humidity: Floats | Mask) -> Floats:
        """The share of each channel's absolute Jacobian, in T and ln q together, that lies on measured levels.

        The arguments say for each level how much of its value the sonde gave, from 0 to 1.
        """
        measured = self.temperature_weight @ measured_temperature + self.humidity_weight @ measured_humidity
        whole = self.temperature_weight.sum(axis=1) + self.humidity_weight.sum(axis=1)
        return np.asarray(np.minimum(measured / whole, 1.0))

    def usable_channels(self, sonde_fraction: Floats, screening: ScreeningOptions) -> Mask:
        """The physical half of `usable`: the channel sees the measured air, and little of the surface."""
        humidity_limit, temperature_limit = (
            screening.max_transmittance_humidity,
            screening.max_transmittance_temperature,
        )
        limit = np.where(self.sounds_humidity, humidity_limit, temperature_limit)
        return (sonde_fraction >= screening.min_sonde_fraction) & (self.surface_transmittance <= limit)


@lru_cache(maxsize=128)
def _simulated(
    forward_model: ForwardModel,
    instrument: Instrument,
    atmosphere_name: str,
    surface_hpa: float,
    over_sea: bool,
    zenith_deg: tuple[float, ...],
    options: SimulationOptions,
) -> StandardView:
    """Kept, since it is the same for a launch's own Tb and for each of its models, and surface pressures recur."""
    atmosphere, pressure = standard_atmospheres()[atmosphere_name], levels_above(surface_hpa)
    temperature, humidity = values_at(atmosphere, pressure)
    surface = surface_under("sea" if over_sea else "land", float(temperature[0]), options)
    scene = Scene(pressure, temperature, humidity, surface, np.array(zenith_deg), ozone_at(atmosphere, pressure))
    simulation = forward_model.simulate(instrument, scene, jacobians=True)
    assert simulation.jacobians is not None
    weights = np.abs(simulation.jacobians.temperature), np.abs(simulation.jacobians.ln_humidity)
    return StandardView(scene, *weights, simulation.surface_transmittance)


def standard_view(
    profile: SondeProfile, surface: SurfaceType, instrument: Instrument, zenith_deg: Floats, config: ProcessingConfig
) -> StandardView:
    """The standard atmosphere of the launch's latitude and season, on the levels of the sonde's scene."""
    name = atmosphere_for(profile.latitude, profile.track.launch_time).name
    place = (name, profile.surface_pressure_hpa, surface == "sea", tuple(zenith_deg.tolist()))
    return _simulated(cast(Hashable, config.forward_model), instrument, *place, config.options.simulation)


def sees_other_ground(
    view: StandardView, model_ground_hpa: float, instrument: Instrument, config: ProcessingConfig
) -> Mask:
    """The channels whose Tb moves too much between the sonde's ground and the model's, on a dry standard day.

    That change is in no part of the budget, and at a mountain site it would pass for a model bias of several kelvin.
    """
    if model_ground_hpa == view.scene.pressure_hpa[0]:
        return np.zeros(len(instrument.channels), dtype=bool)
    dry = replace(view.scene, specific_humidity=_DRY_DAY * view.scene.specific_humidity)
    here_k, there_k = (
        config.forward_model.simulate(instrument, s).tb_k for s in (dry, moved_to(dry, model_ground_hpa))
    )
    return np.abs(there_k - here_k) > config.options.screening.max_u_surf_bt_k
