"""The sonde as a model with these levels would show it, so that a perfect model has no bias.

A model on few levels cuts the corner at the tropopause and misses thin moist layers, in much the same way on every
flight. Carminati et al. (2019) count that as a random error (Eq. 28). Here the sonde is put on the model's levels and
then goes to the grid exactly as the model does, so the effect cancels.
"""

from dataclasses import dataclass, replace

import numpy as np

from sondematch.processor.arrays import Floats, Mask
from sondematch.processor.atmosphere.layer_means import layer_means
from sondematch.processor.atmosphere.merged import MergedProfile
from sondematch.processor.atmosphere.vertical import Stencil, interpolate
from sondematch.processor.comparison.merging import GriddedModel, Interpolation, fill_from_model, grid_model
from sondematch.processor.model.along_track.levels import ecmwf_l137
from sondematch.processor.model.column import ModelColumn
from sondematch.processor.sonde.profile import SondeProfile

_COARSER = 2.0
"""An assumption: a model's true resolution is up to this much coarser than its layers. It sizes the residual."""
_SMOOTHING_OF_SIGNIFICANT_LEVELS = 0.5
"""A report of significant levels joins the air's extremes by straight lines, so its corners are sharper than the air's.
Smoothing it fully takes off too much, and not at all too little. Half is an assumption."""
_SAME_GROUND_HPA = 25.0
"""Where the sonde starts further than this below the model's ground, the air between the two stays as measured."""
_WHOLLY_COMPARED = 0.99


@dataclass(frozen=True)
class PassedVariable:
    """How temperature, or ln q, went from the sonde's levels through the model's and back, by scene level."""

    values: Floats
    """In K, or specific humidity in kg/kg."""
    tangent: Floats
    """(level, level): the derivative of T or ln q as compared with respect to the same as measured."""
    measured_share: Floats
    """How much of the value comes from the sonde, from 0 to 1. It tapers around the burst."""
    residual: Floats
    """The change of T or ln q if the model's resolution were coarser than assumed."""


@dataclass(frozen=True)
class SondeOnModelLevels:
    profile: MergedProfile
    temperature: PassedVariable
    humidity: PassedVariable


def _native_levels_hpa(model_hpa: Floats, surface_hpa: float) -> Floats:
    """The levels that a model's pressure levels were interpolated from, for which we take ECMWF's 137.

    That is exact for ERA5 and the IFS, and near for other models. Pressure levels that are far closer than those must
    come from a finer model, and stand for themselves.
    """
    a_hpa, b = ecmwf_l137()
    half_levels = np.sort(a_hpa + b * surface_hpa)[::-1]
    native_hpa = (half_levels[:-1] + half_levels[1:]) / 2
    return native_hpa if model_hpa.size < 2 * np.count_nonzero(native_hpa > model_hpa[-1]) else model_hpa


@dataclass(frozen=True)
class _LevelOperator:
    """From a profile on the sonde's levels to what the model's levels would hold.

    A model level holds the mean of its layer. A pressure level holds a value interpolated between such means.
    """

    sonde_hpa: Floats
    model_hpa: Floats
    layer_hpa: Floats
    """The middle of each layer."""
    smoothing: float
    """1 for all of this; 0 for a plain sample at each of the model's levels."""
    thicker: float = 1.0

    def __call__(self, values: Floats, *, humidity: bool = False) -> Floats:
        """(..., model level) of T from (..., sonde level) of T; with `humidity`, of ln q from q."""
        # Each layer is centred on its level and kept above the ground, so a straight profile passes unchanged.
        half_depth = self.thicker * np.gradient(-np.log(self.layer_hpa)) / 2
        half_depth = np.minimum(half_depth, np.abs(np.log(self.sonde_hpa[0] / self.layer_hpa)))
        bottom_hpa, top_hpa = self.layer_hpa * np.exp(half_depth), self.layer_hpa * np.exp(-half_depth)
        means = layer_means(self.sonde_hpa, values, bottom_hpa, top_hpa, humidity=humidity)
        smoothed = Stencil.between(self.layer_hpa, self.model_hpa).apply(np.log(means) if humidity else means)
        sampled = Stencil.between(self.sonde_hpa, self.model_hpa).apply(np.log(values) if humidity else values)
        return self.smoothing * smoothed + (1 - self.smoothing) * sampled


def _operator_for(profile: SondeProfile, sonde_hpa: Floats, model_hpa: Floats, column: ModelColumn) -> _LevelOperator:
    if column.level_type == "model":
        return _LevelOperator(sonde_hpa, model_hpa, model_hpa, 1.0)
    smoothing = 1.0 if profile.high_resolution else _SMOOTHING_OF_SIGNIFICANT_LEVELS
    return _LevelOperator(sonde_hpa, model_hpa, _native_levels_hpa(model_hpa, sonde_hpa[0]), smoothing)


@dataclass(frozen=True)
class _OnModelLevels:
    """One variable of the sonde, on those of the model's levels that have it."""

    pressure_hpa: Floats
    values: Floats
    matrix: Floats
    """(model level, sonde level): the derivative of these values, in T or ln q, with respect to the measured ones."""
    residual: Floats


def _on_model_levels(
    profile: SondeProfile, sonde: MergedProfile, column: ModelColumn, *, humidity: bool
) -> _OnModelLevels:
    """A level whose layer the sonde did not measure keeps the model's own value, and so cancels."""
    model, measured, own = (
        (column.specific_humidity, sonde.specific_humidity, sonde.own_humidity)
        if humidity
        else (column.temperature_k, sonde.temperature_k, sonde.own_temperature)
    )
    known = np.isfinite(model)
    model_hpa, covered = column.pressure_hpa[known], column.covered[known]
    model = np.log(model[known]) if humidity else model[known]
    if model_hpa.size < 2:
        nothing = np.zeros((model_hpa.size, own.size))
        return _OnModelLevels(model_hpa, np.exp(model) if humidity else model, nothing, np.zeros(model_hpa.size))

    fill = interpolate(model_hpa, model, sonde.pressure_hpa)
    fill = np.exp(fill) if humidity else fill
    filled = np.where(own, measured, fill)
    operator = _operator_for(profile, sonde.pressure_hpa, model_hpa, column)
    coarser = replace(operator, smoothing=1.0, thicker=_COARSER)

    weights = operator(np.eye(own.size)).T
    share = weights @ own
    through_levels = operator(filled, humidity=humidity)
    # The fill has been through the levels once already. Take back what a second passage does to it.
    values = through_levels + (1 - share) * (model - operator(fill, humidity=humidity))
    values = np.where(covered, values, model)
    if humidity:
        # A layer's water lies in its moist levels, and so does the effect of their errors.
        weights = weights * filled / (weights @ filled)[:, np.newaxis]
    return _OnModelLevels(
        model_hpa,
        np.exp(values) if humidity else values,
        weights * own * covered[:, np.newaxis],
        (coarser(filled, humidity=humidity) - through_levels) * share * covered,
    )


def _back_on_the_grid(
    gridded: Floats, interpolation: Interpolation, levels: _OnModelLevels, plain: Floats, own: Mask, passes: Mask
) -> PassedVariable:
    """`plain` and `own` are the sonde as the paper compares it. They stay on the levels where `passes` is False."""
    if not levels.pressure_hpa.size:
        return PassedVariable(plain, np.diag(own), own.astype(np.float64), np.zeros(own.size))
    to_coarse = Stencil.between(levels.pressure_hpa, interpolation.coarse_hpa)
    from_sonde, residual = to_coarse.apply(levels.matrix.T).T, to_coarse.apply(levels.residual)
    if interpolation.has_2m:
        from_sonde[0], residual[0] = (np.arange(own.size) == 0) * own[0], 0.0
    tangent = interpolation.tangent @ from_sonde
    share = tangent.sum(axis=1).clip(0.0, 1.0)
    passes = passes & interpolation.matrix.any(axis=1) & ((share > 0) | own)
    return PassedVariable(
        np.where(passes, gridded, plain),
        np.where(passes[:, np.newaxis], tangent, np.diag(own)),
        np.where(passes, share, own),
        np.where(passes, interpolation.tangent @ residual, 0.0),
    )


def sonde_on_model_levels(
    profile: SondeProfile, column: ModelColumn, model: GriddedModel, plain: MergedProfile
) -> SondeOnModelLevels:
    """Makes a model column out of the sonde, and puts it on the grid as the real one was.

    Args:
        column, model: the model on its own levels, and on the grid.
        plain: the sonde on the grid with the model's fill, as the paper compares it.
    """
    measured = fill_from_model(profile, model, comparable_only=False)
    temperature = _on_model_levels(profile, measured, column, humidity=False)
    humidity = _on_model_levels(profile, measured, column, humidity=True)
    humidity_on_levels = np.full(column.pressure_hpa.size, np.nan)
    humidity_on_levels[np.isfinite(column.specific_humidity)] = humidity.values
    # A model without 2 m values lets its lowest level stand for them, and then so must the sonde.
    as_a_model = replace(
        column,
        temperature_k=temperature.values,
        specific_humidity=humidity_on_levels,
        surface_pressure_hpa=profile.surface_pressure_hpa,
        temperature_2m_k=plain.temperature_k[0] if model.temperature.has_2m else np.nan,
        specific_humidity_2m=plain.specific_humidity[0] if model.humidity.has_2m else np.nan,
    )
    gridded = grid_model(as_a_model, profile)

    model_ground_hpa = model.profile.pressure_hpa[0]
    passes = (plain.pressure_hpa < model_ground_hpa) | (plain.pressure_hpa[0] - model_ground_hpa <= _SAME_GROUND_HPA)
    t = _back_on_the_grid(
        gridded.profile.temperature_k,
        gridded.temperature,
        temperature,
        plain.temperature_k,
        plain.own_temperature,
        passes,
    )
    q = _back_on_the_grid(
        gridded.profile.specific_humidity,
        gridded.humidity,
        humidity,
        plain.specific_humidity,
        plain.own_humidity,
        passes,
    )
    wholly_t, wholly_q = t.measured_share >= _WHOLLY_COMPARED, q.measured_share >= _WHOLLY_COMPARED
    return SondeOnModelLevels(MergedProfile(plain.pressure_hpa, t.values, q.values, wholly_t, wholly_q), t, q)
