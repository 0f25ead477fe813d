"""Tb from a sounding, with its three uncertainties (Carminati et al. 2019, section 3.5)."""

from dataclasses import dataclass, replace

import numpy as np

from sondematch.processor.arrays import Floats, Mask
from sondematch.processor.atmosphere.climatology import atmosphere_for, ozone_at, spread_covariance
from sondematch.processor.atmosphere.merged import MergedProfile
from sondematch.processor.comparison.results import BudgetPart, SondeTb, deviations, total_covariance
from sondematch.processor.comparison.sonde_errors import SondeErrors, sonde_budget, sonde_errors
from sondematch.processor.config import ProcessingConfig
from sondematch.processor.instruments import Instrument
from sondematch.processor.options.processing import ScreeningOptions
from sondematch.processor.radiative.interface import Jacobians, Scene, Simulation, Surface
from sondematch.processor.sonde.profile import SondeProfile
from sondematch.processor.sonde.quality import MAX_SPECIFIC_HUMIDITY

_DRIEST = 1e-8
"""Floor of specific humidity, for where its uncertainty exceeds it."""


@dataclass(frozen=True)
class SimulatedSonde:
    merged: MergedProfile
    scene: Scene
    simulation: Simulation
    jacobians: Jacobians
    errors: SondeErrors
    parts: tuple[BudgetPart, ...]
    """T_rs, q_rs, P_rs and Surf_rs, with the R that the settings choose."""
    tb: SondeTb

    def fill_covariance(self) -> Floats:
        """The climatological spread of Tb from the levels that the sonde did not measure, in K²."""
        return spread_covariance(
            self.merged.pressure_hpa,
            self.jacobians.temperature * ~self.merged.own_temperature,
            self.jacobians.ln_humidity * ~self.merged.own_humidity,
        )

    def usable_channels(self, screening: ScreeningOptions, transmittance: Floats | None = None) -> Mask:
        """The physical half of `usable`: the channel sees the measured air, and little of the surface."""
        humidity, temperature = np.abs(self.jacobians.ln_humidity), np.abs(self.jacobians.temperature)
        sounds_humidity = humidity.sum(axis=1) > 2 * temperature.sum(axis=1)
        limit = np.where(sounds_humidity, screening.max_transmittance_humidity, screening.max_transmittance_temperature)
        seen = self.tb.surface_transmittance if transmittance is None else transmittance
        return (self.tb.sonde_fraction >= screening.min_sonde_fraction) & (seen <= limit)


def scene_of(profile: SondeProfile, merged: MergedProfile, surface: Surface, zenith_deg: Floats) -> Scene:
    """Any merged profile, the sonde's or a model's, at the place and season of the launch."""
    ozone = ozone_at(atmosphere_for(profile.latitude, profile.track.launch_time), merged.pressure_hpa)
    return Scene(
        merged.pressure_hpa,
        merged.temperature_k,
        merged.specific_humidity,
        surface,
        zenith_deg,
        ozone,
        profile.latitude,
        profile.longitude,
        float(np.nan_to_num(profile.altitude_m)),
    )


def simulate_with_jacobians(
    config: ProcessingConfig, instrument: Instrument, scene: Scene
) -> tuple[Simulation, Jacobians]:
    simulation = config.forward_model.simulate(instrument, scene, jacobians=True)
    assert simulation.jacobians is not None
    return simulation, simulation.jacobians


def _perturbed(scene: Scene, errors: SondeErrors, sign: float) -> Scene:
    """T, p and q all moved by their total uncertainty. Levels that the moved ones overtake are dropped."""
    pressure = scene.pressure_hpa + sign * errors.pressure_hpa.total
    keep = pressure < np.concatenate([[np.inf], np.minimum.accumulate(np.maximum(pressure, 1e-3))[:-1]])
    keep &= pressure > 1e-3
    humidity = np.clip(scene.specific_humidity + sign * errors.specific_humidity.total, _DRIEST, MAX_SPECIFIC_HUMIDITY)
    return replace(
        scene,
        pressure_hpa=pressure[keep],
        temperature_k=(scene.temperature_k + sign * errors.temperature_k.total)[keep],
        specific_humidity=humidity[keep],
        ozone_vmr=None if scene.ozone_vmr is None else scene.ozone_vmr[keep],
    )


def measured_fraction(jacobians: Jacobians, own_temperature: Mask, own_humidity: Mask) -> Floats:
    """The share of each channel's absolute Jacobian, in T and ln q, that lies on the measured levels."""
    temperature, humidity = np.abs(jacobians.temperature), np.abs(jacobians.ln_humidity)
    measured = temperature @ own_temperature + humidity @ own_humidity
    return np.asarray(np.minimum(measured / (temperature.sum(axis=1) + humidity.sum(axis=1)), 1.0))


def simulate_sonde(
    profile: SondeProfile,
    merged: MergedProfile,
    surface: Surface,
    instrument: Instrument,
    zenith_deg: Floats,
    config: ProcessingConfig,
) -> SimulatedSonde:
    scene = scene_of(profile, merged, surface, zenith_deg)
    simulation, jacobians = simulate_with_jacobians(config, instrument, scene)
    errors = sonde_errors(profile, merged, config.options.uncertainty)
    budget = sonde_budget(merged, errors, jacobians, config.surface_uncertainty(profile.site))
    moved = [config.forward_model.simulate(instrument, _perturbed(scene, errors, sign)).tb_k for sign in (1.0, -1.0)]
    tb = SondeTb(
        instrument=instrument.name,
        channels=simulation.channels,
        zenith_deg=zenith_deg,
        tb_k=simulation.tb_k,
        u_sonde_k=deviations(total_covariance(budget.components)),
        u_shared_k=deviations(np.sum([part.shared for part in budget.components], axis=0)),
        u_within_flight_k=deviations(budget.within_flight),
        u_diagonal_k=deviations(total_covariance(budget.diagonal)),
        u_gruan_bt_k=np.abs(np.array(moved) - simulation.tb_k).max(axis=0),
        sonde_fraction=measured_fraction(jacobians, merged.own_temperature, merged.own_humidity),
        surface_transmittance=simulation.surface_transmittance,
    )
    parts = budget.components if config.options.uncertainty.sonde == "components" else budget.diagonal
    return SimulatedSonde(merged, scene, simulation, jacobians, errors, parts, tb)
