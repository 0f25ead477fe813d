"""Whole columns from the ground to the top of the grid (Carminati et al. 2019, sections 3.3 and 3.4)."""

from dataclasses import dataclass

import numpy as np

from sondematch.processor.arrays import Floats, Mask
from sondematch.processor.atmosphere.climatology import atmosphere_for, values_at
from sondematch.processor.atmosphere.gaps import long_steps
from sondematch.processor.atmosphere.layer_means import to_grid
from sondematch.processor.atmosphere.merged import MergedProfile
from sondematch.processor.atmosphere.standard import StandardAtmosphere
from sondematch.processor.atmosphere.vertical import Stencil, carry_mask, interpolate
from sondematch.processor.model.column import ModelColumn
from sondematch.processor.options.processing import GriddingOptions
from sondematch.processor.sonde.profile import SondeProfile, levels_above

_HELD_HPA = 25.0
"""How far above the ground a model's lowest level may be, and still stand for a missing 2 m value."""
_MODEL_GAPS = GriddingOptions()
"""The settings' limits on gaps are for soundings. A model's holes are always judged by the defaults."""


@dataclass(frozen=True, eq=False)
class Interpolation:
    """How one of a model's variables reached the grid."""

    coarse_hpa: Floats
    """The surface, then the model levels that the grid resolves."""
    matrix: Floats
    """W, (grid level, coarse level). Its rows are zero above the model's top."""
    tangent: Floats
    """The derivative of T or ln q on the grid with respect to the same on the coarse levels. W, for `log` weights."""
    has_2m: bool
    """False if the first coarse level is not a 2 m field, but the lowest level standing for it."""


@dataclass(frozen=True)
class GriddedModel:
    profile: MergedProfile
    temperature: Interpolation
    humidity: Interpolation
    covered: Mask
    has_gap: bool
    """Some of its levels are too far apart to interpolate, and what lies between them is not compared."""


def _surface_pressure_hpa(column: ModelColumn, sonde_surface_hpa: float) -> float:
    """Without its own, a model stands on the sonde's ground."""
    return column.surface_pressure_hpa if np.isfinite(column.surface_pressure_hpa) else sonde_surface_hpa


@dataclass(frozen=True)
class _Coarse:
    """One variable on the surface and the model levels above it that have it."""

    pressure_hpa: Floats
    values: Floats
    has_2m: bool
    lowest_hpa: float
    """The model says nothing about pressures higher than this."""

    @classmethod
    def of(cls, column: ModelColumn, values: Floats, at_2m: float, surface_hpa: float) -> "_Coarse":
        """Without a 2 m value the lowest level stands for it, unless that is far aloft."""
        has_2m = bool(np.isfinite(at_2m))
        known = np.isfinite(values)
        lowest_hpa = float(column.pressure_hpa[known].max(initial=0.0))
        if has_2m or surface_hpa - lowest_hpa <= _HELD_HPA:
            lowest_hpa = surface_hpa
        if not has_2m:
            ln_lowest = interpolate(column.pressure_hpa, np.log(values), np.array([surface_hpa]))[0]
            at_2m = 1.0 if np.isnan(ln_lowest) else np.exp(ln_lowest)
        above = known & (column.pressure_hpa < surface_hpa)
        pressure_hpa = np.concatenate([[surface_hpa], column.pressure_hpa[above]])
        return cls(pressure_hpa, np.concatenate([[at_2m], values[above]]), has_2m, lowest_hpa)

    def reaches(self, stencil: Stencil, pressure_hpa: Floats) -> Mask:
        return stencil.bridges(long_steps(self.pressure_hpa, _MODEL_GAPS)) & (pressure_hpa <= self.lowest_hpa)

    def interpolation(self, stencil: Stencil, own: Mask, slope: Floats | None = None) -> Interpolation:
        matrix = stencil.matrix(self.values.size)
        matrix[~own] = 0.0
        resolved = np.asarray(matrix.any(axis=0))
        resolved[0] = True
        tangent = None if slope is None else (matrix * slope)[:, resolved]
        matrix = matrix[:, resolved]
        return Interpolation(self.pressure_hpa[resolved], matrix, matrix if tangent is None else tangent, self.has_2m)


def grid_model(column: ModelColumn, sonde: SondeProfile) -> GriddedModel:
    """The model on its own surface and the grid levels above (Eq. 9), by the method that the sonde was gridded with.

    Where the model has nothing, above its top or in a long gap, the standard atmosphere of the launch stands in, for
    temperature and humidity separately.
    """
    surface_hpa, weights = _surface_pressure_hpa(column, sonde.surface_pressure_hpa), sonde.gridding.weights
    pressure = levels_above(surface_hpa)
    standard_t, standard_q = values_at(atmosphere_for(sonde.latitude, sonde.track.launch_time), pressure)
    t = _Coarse.of(column, column.temperature_k, column.temperature_2m_k, surface_hpa)
    q = _Coarse.of(column, column.specific_humidity, column.specific_humidity_2m, surface_hpa)
    t_stencil, q_stencil = (Stencil.between(coarse.pressure_hpa, pressure, weights) for coarse in (t, q))
    own_t, own_q = t.reaches(t_stencil, pressure), q.reaches(q_stencil, pressure)
    model_t = to_grid(t.pressure_hpa, t.values, pressure, own_t, sonde.gridding)
    model_q = to_grid(q.pressure_hpa, q.values, pressure, own_q, sonde.gridding, humidity=True)
    temperature, humidity = np.where(own_t, model_t, standard_t), np.where(own_q, model_q, standard_q)
    slope = None
    if weights != "log":
        interpolated_q = np.where(own_q, q_stencil.apply_to_humidity(q.values), standard_q)
        slope = q.values / interpolated_q[:, np.newaxis]
    return GriddedModel(
        MergedProfile(pressure, temperature, humidity, own_t, own_q),
        t.interpolation(t_stencil, own_t),
        q.interpolation(q_stencil, own_q, slope),
        carry_mask(column.pressure_hpa, column.covered, pressure),
        bool((t_stencil.inside & ~own_t).any() or (q_stencil.inside & ~own_q)[1:].any()),
    )


def _measured(sonde: SondeProfile) -> tuple[Floats, Floats, Floats]:
    return (
        levels_above(sonde.surface_pressure_hpa),
        sonde.from_surface(sonde.temperature_k, sonde.surface_temperature_k),
        sonde.from_surface(sonde.specific_humidity, sonde.surface_specific_humidity),
    )


def fill_from_standard(sonde: SondeProfile, atmosphere: StandardAtmosphere) -> MergedProfile:
    """The sonde, with a standard atmosphere in its long gaps and above its last good values (section 3.4)."""
    pressure, temperature, humidity = _measured(sonde)
    fill_t, fill_q = values_at(atmosphere, pressure)
    own_t, own_q = np.isfinite(temperature), np.isfinite(humidity)
    return MergedProfile(
        pressure, np.where(own_t, temperature, fill_t), np.where(own_q, humidity, fill_q), own_t, own_q
    )


def fill_from_model(sonde: SondeProfile, model: GriddedModel, *, comparable_only: bool = True) -> MergedProfile:
    """The sonde, with the model in its long gaps and above its last good values (section 3.4).

    With `comparable_only`, the sonde also takes the model's values wherever the model has none to compare with: above
    its top, and far outside its extract. Those levels then cancel.
    """
    pressure, temperature, humidity = _measured(sonde)
    other = model.profile
    own_t, own_q = np.isfinite(temperature), np.isfinite(humidity)
    if comparable_only:
        own_t &= carry_mask(other.pressure_hpa, other.own_temperature & model.covered, pressure)
        own_q &= carry_mask(other.pressure_hpa, other.own_humidity & model.covered, pressure)
    fill_t = interpolate(other.pressure_hpa, other.temperature_k, pressure)
    fill_q = np.exp(interpolate(other.pressure_hpa, np.log(other.specific_humidity), pressure))
    return MergedProfile(
        pressure, np.where(own_t, temperature, fill_t), np.where(own_q, humidity, fill_q), own_t, own_q
    )
