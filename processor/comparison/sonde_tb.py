"""Tb from a sounding, with its three uncertainties (Carminati et al. 2019, section 3.5)."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sondematch.processor.arrays import Floats
from sondematch.processor.atmosphere.climatology import atmosphere_for, ozone_at, spread_covariance
from sondematch.processor.atmosphere.merged import MergedProfile
from sondematch.processor.comparison.like_with_like import SondeOnModelLevels
from sondematch.processor.comparison.results import BudgetPart, SondeTb, deviations, total_covariance
from sondematch.processor.comparison.screening import StandardView, standard_view
from sondematch.processor.comparison.sonde_errors import SondeErrors, sonde_budget, sonde_errors
from sondematch.processor.config import ProcessingConfig
from sondematch.processor.instruments import Instrument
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
    """With respect to the levels of `scene`."""
    errors: SondeErrors
    parts: tuple[BudgetPart, ...]
    """T_rs, q_rs, P_rs and Surf_rs, with the R that the settings choose."""
    tb: SondeTb
    standard: StandardView
    """The same view of a standard atmosphere, which decides what is usable."""

    def fill_covariance(self) -> Floats:
        """The climatological spread of Tb from the levels that the sonde did not measure, in K²."""
        return spread_covariance(
            self.merged.pressure_hpa,
            self.jacobians.temperature * ~self.merged.own_temperature,
            self.jacobians.ln_humidity * ~self.merged.own_humidity,
        )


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
        0.0 if math.isnan(profile.altitude_m) else float(profile.altitude_m),
    )


def simulate_with_jacobians(
    config: ProcessingConfig, instrument: Instrument, scene: Scene
) -> tuple[Simulation, Jacobians]:
    """Tb in K for each channel, and its derivatives with respect to each level of the scene."""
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


def simulate_sonde(
    profile: SondeProfile,
    merged: MergedProfile,
    surface: Surface,
    instrument: Instrument,
    zenith_deg: Floats,
    config: ProcessingConfig,
    passed: SondeOnModelLevels | None = None,
    errors: SondeErrors | None = None,
) -> SimulatedSonde:
    """The sonde's Tb in each channel, with its Jacobians and its three uncertainties.

    Those are the paper's `u_gruan_bt` (section 3.5), the paper's diagonal R (Eq. 26), and an R that follows the
    product's own split into uncorrelated, within-flight and between-flight errors.

    Args:
        merged: the sonde's measurements, with some fill, on its surface and the grid levels above.
        zenith_deg: (channel,), the satellite's zenith angle at the surface.
        passed: the same after its passage through a model's levels. If given, that is what is simulated, and the
            errors of the measurements are carried through the passage too.
        errors: `sonde_errors` of `merged`, if the caller has them already.
    """
    compared = passed.profile if passed else merged
    scene = scene_of(profile, compared, surface, zenith_deg)
    simulation, jacobians = simulate_with_jacobians(config, instrument, scene)
    standard = standard_view(profile, surface.kind, instrument, zenith_deg, config)
    by_measurement, sonde_fraction = jacobians, standard.sonde_fraction(merged.own_temperature, merged.own_humidity)
    if passed:
        by_measurement = replace(
            jacobians,
            temperature=jacobians.temperature @ passed.temperature.tangent,
            ln_humidity=jacobians.ln_humidity @ passed.humidity.tangent,
        )
        sonde_fraction = standard.sonde_fraction(passed.temperature.measured_share, passed.humidity.measured_share)
    errors = errors or sonde_errors(profile, merged, config.options.uncertainty)
    budget = sonde_budget(merged, errors, by_measurement, config.surface_uncertainty(profile.site))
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
        sonde_fraction=sonde_fraction,
        surface_transmittance=simulation.surface_transmittance,
    )
    parts = budget.components if config.options.uncertainty.sonde == "components" else budget.diagonal
    return SimulatedSonde(compared, scene, simulation, jacobians, errors, parts, tb, standard)
