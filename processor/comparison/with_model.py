"""A sonde against one model, in Tb and level by level (Carminati et al. 2019, sections 3 and 5)."""

from dataclasses import dataclass, replace

import numpy as np

from sondematch.processor.arrays import Floats, Mask
from sondematch.processor.atmosphere.grid import GRID_HPA
from sondematch.processor.atmosphere.merged import MergedProfile
from sondematch.processor.atmosphere.vertical import interpolate
from sondematch.processor.budget_scales import BudgetScales, factor_that_scales
from sondematch.processor.comparison.gross_errors import GrossErrors, gross_errors
from sondematch.processor.comparison.like_with_like import SondeOnModelLevels, sonde_on_model_levels
from sondematch.processor.comparison.merging import GriddedModel, fill_from_model, grid_model
from sondematch.processor.comparison.model_errors import (
    distance_parts,
    interpolation_parts,
    model_parts,
    where_compared,
)
from sondematch.processor.comparison.results import BudgetPart, Comparison, LevelDifference
from sondematch.processor.comparison.screening import sees_other_ground
from sondematch.processor.comparison.sonde_errors import SondeErrors, sonde_errors
from sondematch.processor.comparison.sonde_tb import (
    SimulatedSonde,
    scene_of,
    simulate_sonde,
    simulate_with_jacobians,
)
from sondematch.processor.comparison.surfaces import missing_surface_flags, moved_to, sonde_surface, surface_under
from sondematch.processor.config import ProcessingConfig
from sondematch.processor.flags import BLOCKING, CLEAN, Flag
from sondematch.processor.instruments import Instrument
from sondematch.processor.model.background import Band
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
    model: GriddedModel
    model_surface: Surface
    plain_sonde: MergedProfile
    """As measured, with the model's fill: the paper's profile."""
    passed: SondeOnModelLevels | None
    """The same through the model's levels. None if the plain one is compared."""
    errors: SondeErrors
    """Of the sonde as measured."""
    flags: Flag
    gross: GrossErrors

    @property
    def sonde(self) -> MergedProfile:
        """As compared."""
        return self.passed.profile if self.passed else self.plain_sonde

    def surface_under(self, sonde: MergedProfile) -> Surface:
        """The model's surface, with the skin temperature of Eq. 14."""
        return sonde_surface(self.model_surface, self.model.profile.temperature_k[0], float(sonde.temperature_k[0]))


@dataclass(frozen=True)
class SimulatedPair:
    sonde: SimulatedSonde
    model_scene: Scene
    model: Simulation
    model_jacobians: Jacobians


def pair_up(profile: SondeProfile, column: ModelColumn, sonde_flags: Flag, config: ProcessingConfig) -> Pair:
    """Puts the model on the grid, fills the sonde from it, and passes the sonde through its levels (section 3.4).

    A model that is given on the sounding's own levels has none to pass the sonde through.
    """
    options = config.options
    model = grid_model(column, profile)
    plain = fill_from_model(profile, model)
    has_own_levels = column.level_type in ("model", "pressure")
    passes = has_own_levels and options.comparison.method == "like-with-like"
    passed = sonde_on_model_levels(profile, column, model, plain) if passes else None

    model_air_k = float(model.profile.temperature_k[0])
    surface = surface_under(config.launch_surface(profile), model_air_k, options.simulation, column)
    flags = sonde_flags | column.flags | missing_surface_flags(column, surface)
    if abs(model.profile.pressure_hpa[0] - profile.surface_pressure_hpa) > options.screening.surface_mismatch_hpa:
        flags |= Flag.SURFACE_MISMATCH
    if model.has_gap:
        flags |= Flag.MODEL_GAP
    if column.lead_time_h is not None and column.lead_time_h < INDEPENDENT_LEAD_H:
        flags |= Flag.SHORT_LEAD_TIME
    gross = gross_errors(passed.profile if passed else plain, model.profile, options.screening)
    errors = sonde_errors(profile, plain, options.uncertainty)
    return Pair(profile, column, model, surface, plain, passed, errors, flags, gross)


def simulate_pair(pair: Pair, instrument: Instrument, config: ProcessingConfig) -> SimulatedPair:
    """Tb and Jacobians of both profiles, by the same forward model and at the same angle (section 3.5)."""
    zenith, surface = config.zenith_deg(instrument), pair.surface_under(pair.sonde)
    sonde = simulate_sonde(
        pair.profile, pair.plain_sonde, surface, instrument, zenith, config, pair.passed, pair.errors
    )
    scene = scene_of(pair.profile, pair.model.profile, pair.model_surface, zenith)
    return SimulatedPair(sonde, scene, *simulate_with_jacobians(config, instrument, scene))


def _resolution_k(
    pair: Pair, sonde: SimulatedSonde, instrument: Instrument, config: ProcessingConfig
) -> Floats | float:
    """Tb of the sonde as compared, less that of the sonde as measured."""
    if pair.passed is None:
        return 0.0
    plain = scene_of(pair.profile, pair.plain_sonde, pair.surface_under(pair.plain_sonde), sonde.tb.zenith_deg)
    return sonde.tb.tb_k - config.forward_model.simulate(instrument, plain).tb_k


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


def _model_budget(pair: Pair, simulated: SimulatedPair, band: Band) -> tuple[BudgetPart, ...]:
    """Surf_m, T_m and q_m from B, then T_m_int and q_m_int for the model's resolution, and any distance."""
    model_hpa, passed = pair.model.profile.pressure_hpa, pair.passed
    if passed is None:
        jacobians = where_compared(simulated.model_jacobians, *pair.sonde.own_on(model_hpa))
        of_the_model = model_parts(pair.model, jacobians, band) + interpolation_parts(pair.model, jacobians, band)
        return of_the_model + distance_parts(pair.column, pair.model, jacobians)

    compared_t = interpolate(pair.sonde.pressure_hpa, passed.temperature.measured_share, model_hpa)
    compared_q = interpolate(pair.sonde.pressure_hpa, passed.humidity.measured_share, model_hpa)
    jacobians = where_compared(simulated.model_jacobians, compared_t, compared_q)
    # The interpolation is the same in both profiles, and cancels. What is left is our ignorance of the true resolution.
    left_by_t = simulated.sonde.jacobians.temperature @ passed.temperature.residual
    left_by_q = simulated.sonde.jacobians.ln_humidity @ passed.humidity.residual
    return (
        *model_parts(pair.model, jacobians, band),
        BudgetPart.only_random("T_m_int", np.outer(left_by_t, left_by_t)),
        BudgetPart.only_random("q_m_int", np.outer(left_by_q, left_by_q)),
        *distance_parts(pair.column, pair.model, jacobians),
    )


def _scaled(part: BudgetPart, scales: BudgetScales) -> BudgetPart:
    place = factor_that_scales(part.name, part.shared_by == "product", scales.rescales_stated)
    return part if place is None else replace(part, random=scales.factors[place] ** 2 * part.random)


def compare_with_model(
    pair: Pair, file_ids: tuple[int, ...], instrument: Instrument, config: ProcessingConfig
) -> Comparison:
    """Model minus sonde in each channel, with the covariance of that difference (Eq. 25) and which channels are usable.

        S = H R Hᵀ + H W B Wᵀ Hᵀ + H S_int Hᵀ

    H is the Jacobian of Tb, R the covariance of the sonde's errors, B that of the model's, W the interpolation from
    the model's levels to the grid, and S_int the covariance of that interpolation's error. The collocation term sigma
    is added where the settings give one, and a stored budget fit scales the parts where they name one.

    Args:
        file_ids: the model files that the column came from.

    Returns:
        Tb in K by channel, and the terms as named parts: (channel, channel) matrices in K² that add up to S.
    """
    simulated = simulate_pair(pair, instrument, config)
    sonde, background = simulated.sonde, config.background(pair.column.source)
    parts = sonde.parts + _model_budget(pair, simulated, background.band(pair.profile.latitude))
    if scales := config.budget_scales.get(pair.column.source):
        parts = tuple(_scaled(part, scales) for part in parts)
    sigma = _sigma(pair, sonde, instrument, config)

    sees_the_air = sonde.standard.usable_channels(sonde.tb.sonde_fraction, config.options.screening)
    model_ground_hpa = float(pair.model.profile.pressure_hpa[0])
    other_ground = sees_the_air & sees_other_ground(sonde.standard, model_ground_hpa, instrument, config)
    gross = pair.gross.in_channels(sonde.standard.sounds_humidity)
    flags = int(pair.flags) | other_ground * int(Flag.OTHER_GROUND) | gross * int(Flag.GROSS_ERROR)
    return Comparison(
        kind="model",
        source=pair.column.source,
        file_ids=file_ids,
        sonde=sonde.tb,
        tb_source_k=simulated.model.tb_k,
        parts=(*parts, sigma[0]) if sigma else parts,
        flags=flags,
        usable=sees_the_air & (flags & int(BLOCKING) == 0),
        surface=pair.model_surface.kind,
        method=f"{config.options.comparison.method}, {pair.profile.gridding.method}",
        source_time=pair.column.run_time,
        lead_time_h=pair.column.lead_time_h,
        background=background.label,
        sigma_source=sigma[1] if sigma else None,
        u_surf_bt_k=_u_surf_bt_k(pair, simulated, instrument, config),
        resolution_k=_resolution_k(pair, sonde, instrument, config),
        level_type=pair.column.level_type,
        gross_error=pair.gross.reason,
        budget_fit=scales.label if scales else None,
    )


def _on_grid(values: Floats, keep: Mask | bool = True) -> Floats:
    """A scene's values on the whole grid, without its surface level."""
    aloft = np.where(keep, values, np.nan)[1:]
    return np.concatenate([np.full(GRID_HPA.size - aloft.size, np.nan), aloft])


def level_difference(pair: Pair) -> LevelDifference:
    """Model minus sonde in K and kg/kg on the 278 levels, for the profiles whose Tb are compared (Figs. 4 and 5)."""
    sonde, model, errors = pair.sonde, pair.model.profile, pair.errors
    temperature = _on_grid(model.temperature_k) - _on_grid(sonde.temperature_k, sonde.own_temperature)
    humidity = _on_grid(model.specific_humidity) - _on_grid(sonde.specific_humidity, sonde.own_humidity)
    return LevelDifference(
        source=pair.column.source,
        temperature_k=temperature,
        specific_humidity=humidity,
        u_temperature_k=np.where(np.isnan(temperature), np.nan, _on_grid(errors.temperature_k.total)),
        u_specific_humidity=np.where(np.isnan(humidity), np.nan, _on_grid(errors.specific_humidity.total)),
        flags=pair.flags | (Flag.GROSS_ERROR if pair.gross.reason else CLEAN),
    )
