"""A sonde against one model, in Tb and level by level (Carminati et al. 2019, sections 3 and 5)."""

from dataclasses import dataclass, replace

import numpy as np

from sondematch.processor.arrays import Floats, Mask
from sondematch.processor.atmosphere.climatology import atmosphere_for
from sondematch.processor.atmosphere.grid import GRID_HPA
from sondematch.processor.atmosphere.merged import MergedProfile
from sondematch.processor.comparison.merging import GriddedModel, fill_from_model, grid_model
from sondematch.processor.comparison.model_errors import model_parts
from sondematch.processor.comparison.results import BudgetPart, Comparison, LevelDifference
from sondematch.processor.comparison.sonde_errors import sonde_errors
from sondematch.processor.comparison.sonde_tb import (
    SimulatedSonde,
    measured_fraction,
    scene_of,
    simulate_sonde,
    simulate_with_jacobians,
)
from sondematch.processor.comparison.surfaces import missing_surface_flags, moved_to, sonde_surface, surface_under
from sondematch.processor.config import ProcessingConfig
from sondematch.processor.flags import BLOCKING, Flag
from sondematch.processor.instruments import Instrument
from sondematch.processor.model.column import ModelColumn
from sondematch.processor.radiative.interface import Jacobians, Scene, Simulation, Surface
from sondematch.processor.sonde.profile import SondeProfile

INDEPENDENT_LEAD_H = 3.0
"""A shorter forecast has usually assimilated the flight's routine report."""


@dataclass(frozen=True)
class Pair:
    """A sonde and a model on the grid, ready for any instrument."""

    profile: SondeProfile
    column: ModelColumn
    sonde: MergedProfile
    model: GriddedModel
    sonde_surface: Surface
    model_surface: Surface
    flags: Flag


@dataclass(frozen=True)
class SimulatedPair:
    sonde: SimulatedSonde
    model_scene: Scene
    model: Simulation
    model_jacobians: Jacobians


def pair_up(profile: SondeProfile, column: ModelColumn, sonde_flags: Flag, config: ProcessingConfig) -> Pair:
    options = config.options
    atmosphere = atmosphere_for(profile.latitude, profile.track.launch_time)
    model = grid_model(column, profile.surface_pressure_hpa, atmosphere, profile.weights)
    sonde = fill_from_model(profile, model)
    model_air_k = float(model.profile.temperature_k[0])
    surface = surface_under(config.surface_type(profile.site), model_air_k, options.simulation, column)
    flags = sonde_flags | column.flags | missing_surface_flags(column, surface)
    if abs(model.profile.pressure_hpa[0] - profile.surface_pressure_hpa) > options.screening.surface_mismatch_hpa:
        flags |= Flag.SURFACE_MISMATCH
    if model.has_gap:
        flags |= Flag.LONG_GAP
    if column.lead_time_h is not None and column.lead_time_h < INDEPENDENT_LEAD_H:
        flags |= Flag.SHORT_LEAD_TIME
    under_sonde = sonde_surface(surface, model_air_k, float(sonde.temperature_k[0]))
    return Pair(profile, column, sonde, model, under_sonde, surface, flags)


def simulate_pair(pair: Pair, instrument: Instrument, config: ProcessingConfig) -> SimulatedPair:
    zenith = config.zenith_deg(instrument)
    sonde = simulate_sonde(pair.profile, pair.sonde, pair.sonde_surface, instrument, zenith, config)
    scene = scene_of(pair.profile, pair.model.profile, pair.model_surface, zenith)
    return SimulatedPair(sonde, scene, *simulate_with_jacobians(config, instrument, scene))


def _u_surf_bt_k(pair: Pair, simulated: SimulatedPair, instrument: Instrument, config: ProcessingConfig) -> Floats:
    """The change of the model's Tb when its ground is put at the sonde's surface pressure (section 3.5)."""
    if pair.sonde.pressure_hpa[0] == pair.model.profile.pressure_hpa[0]:
        return np.zeros(len(instrument.channels))
    moved = moved_to(simulated.model_scene, pair.profile.surface_pressure_hpa)
    return np.abs(config.forward_model.simulate(instrument, moved).tb_k - simulated.model.tb_k)


def _sigma(
    pair: Pair, sonde: SimulatedSonde, instrument: Instrument, config: ProcessingConfig
) -> tuple[BudgetPart, str] | None:
    if fitted := config.sigma_models.get(pair.profile.site):
        return BudgetPart.only_random(
            "sigma", fitted.covariance(pair.profile, sonde.merged, sonde.jacobians)
        ), fitted.label
    sigma_k = config.sigma_k(pair.profile.site, instrument)
    return None if sigma_k is None else (BudgetPart.only_random("sigma", np.diag(sigma_k**2)), "setting")


def compare_with_model(
    pair: Pair, file_ids: tuple[int, ...], instrument: Instrument, config: ProcessingConfig
) -> Comparison:
    simulated = simulate_pair(pair, instrument, config)
    background = config.background(pair.column.source)
    compared_t, compared_q = pair.sonde.own_on(pair.model.profile.pressure_hpa)
    band = background.band(pair.profile.latitude)
    parts = simulated.sonde.parts + model_parts(pair.model, simulated.model_jacobians, band, compared_t, compared_q)
    sigma = _sigma(pair, simulated.sonde, instrument, config)
    transmittance = np.maximum(simulated.sonde.tb.surface_transmittance, simulated.model.surface_transmittance)
    # Judged by the sonde's Jacobians alone, `usable` would favour sondes moister than the model, and so bias the mean.
    fractions = simulated.sonde.tb.sonde_fraction, measured_fraction(simulated.model_jacobians, compared_t, compared_q)
    sonde = replace(simulated.sonde, tb=replace(simulated.sonde.tb, sonde_fraction=np.mean(fractions, axis=0)))
    sounds = sonde.usable_channels(config.options.screening, transmittance)
    u_surf_bt_k = _u_surf_bt_k(pair, simulated, instrument, config)
    # It is in no part of the budget, and at a mountain site it would pass for a model bias of several kelvin.
    other_ground = sounds & (u_surf_bt_k > config.options.screening.max_u_surf_bt_k)
    return Comparison(
        kind="model",
        source=pair.column.source,
        file_ids=file_ids,
        sonde=sonde.tb,
        tb_source_k=simulated.model.tb_k,
        parts=(*parts, sigma[0]) if sigma else parts,
        flags=int(pair.flags) | other_ground * int(Flag.OTHER_GROUND),
        usable=sounds & ~other_ground & (not pair.flags & BLOCKING),
        surface=pair.model_surface.kind,
        source_time=pair.column.run_time,
        lead_time_h=pair.column.lead_time_h,
        background=background.label,
        sigma_source=sigma[1] if sigma else None,
        u_surf_bt_k=u_surf_bt_k,
    )


def _on_grid(values: Floats, keep: Mask | bool = True) -> Floats:
    """A scene's values on the whole grid, without its surface level."""
    aloft = np.where(keep, values, np.nan)[1:]
    return np.concatenate([np.full(GRID_HPA.size - aloft.size, np.nan), aloft])


def level_difference(pair: Pair, config: ProcessingConfig) -> LevelDifference:
    sonde, model = pair.sonde, pair.model.profile
    errors = sonde_errors(pair.profile, sonde, config.options.uncertainty)
    temperature = _on_grid(model.temperature_k) - _on_grid(sonde.temperature_k, sonde.own_temperature)
    humidity = _on_grid(model.specific_humidity) - _on_grid(sonde.specific_humidity, sonde.own_humidity)
    return LevelDifference(
        source=pair.column.source,
        temperature_k=temperature,
        specific_humidity=humidity,
        u_temperature_k=np.where(np.isnan(temperature), np.nan, _on_grid(errors.temperature_k.total)),
        u_specific_humidity=np.where(np.isnan(humidity), np.nan, _on_grid(errors.specific_humidity.total)),
        flags=pair.flags,
    )
