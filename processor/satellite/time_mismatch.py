"""The change of the air between the sonde's measurements and the overpass.

Cimini et al. (2024, section 4) name this term, but do not evaluate it. It is not random: an orbit passes at the same
local time every day, and so meets the same part of the daily cycle. Over a short gap, a model's rate of change corrects
most of it. What is not corrected counts as partly shared. The figures are from real ERA5: see docs/validation.md.
"""

from dataclasses import dataclass

import numpy as np

from sondematch.processor.arrays import Floats, Mask
from sondematch.processor.atmosphere.vertical import interpolate
from sondematch.processor.comparison.results import BudgetPart
from sondematch.processor.comparison.sonde_tb import SimulatedSonde
from sondematch.processor.model.column import ModelColumn
from sondematch.processor.options.satellite import SatelliteOptions
from sondematch.processor.satellite.budget import coherent, humidity_variation

_ERROR_OF_CORRECTION = 0.7
"""The standard uncertainty of a correction, as a share of it."""
_UNSEEN_BY_MODEL = 0.5
"""A model's present rate misses this share of the assumed change, even where that rate happens to be zero."""
_SHARED_VARIANCE = 0.5
"""Of a change that is not corrected. In real air the daily cycle has from 1 to 85 % of it, by channel and place."""


@dataclass(frozen=True)
class TimeMismatch:
    correction_k: Floats
    """(channel,): added to the sonde's Tb, it gives that at the time of the overpass."""
    part: BudgetPart
    """`time_mismatch`: the uncertainty that remains."""


def has_rates(column: ModelColumn) -> bool:
    return column.temperature_change_k_h is not None and column.ln_humidity_change_per_h is not None


def _assumed_k2(sonde: SimulatedSonde, gap_h: Floats, options: SatelliteOptions) -> Floats:
    """The covariance of the change at the settings' assumed rates, with T and ln q independent of each other."""
    by_temperature = sonde.jacobians.temperature * options.budget.temperature_change_k_h
    by_humidity = humidity_variation(sonde) * options.budget.ln_humidity_change_per_h
    return coherent(by_temperature @ np.abs(gap_h), by_humidity @ np.abs(gap_h))


def _rate_k_h(sonde: SimulatedSonde, column: ModelColumn) -> Floats:
    """Each level's part in the model's change of Tb per hour, (channel, level). Land warms with its lowest air."""
    assert column.temperature_change_k_h is not None
    assert column.ln_humidity_change_per_h is not None
    warming_k_h, moistening_per_h = (
        np.nan_to_num(interpolate(column.pressure_hpa, rate, sonde.merged.pressure_hpa))
        for rate in (column.temperature_change_k_h, column.ln_humidity_change_per_h)
    )
    rate_k_h = sonde.jacobians.temperature * warming_k_h + sonde.jacobians.ln_humidity * moistening_per_h
    if sonde.scene.surface.kind != "sea":
        rate_k_h[:, 0] += sonde.jacobians.skin_temperature * warming_k_h[0]
    return np.asarray(rate_k_h)


def _part(random_k2: Floats, uncorrected_k2: Floats) -> BudgetPart:
    shared_k2 = _SHARED_VARIANCE * uncorrected_k2
    return BudgetPart("time_mismatch", random_k2 + uncorrected_k2 - shared_k2, shared_k2)


def _is_corrected(gap_h: Floats, options: SatelliteOptions) -> Mask:
    """(level,): the overpass is near enough to the level's own crossing, or to the launch, which is level 0."""
    return np.asarray(np.minimum(np.abs(gap_h), abs(gap_h[0])) < options.max_corrected_gap_h)


def time_mismatch(
    sonde: SimulatedSonde, gap_h: Floats, column: ModelColumn | None, options: SatelliteOptions
) -> TimeMismatch:
    """The change of Tb is the sum over levels of Jacobian × rate of change × gap, for T and ln q.

    Args:
        sonde: The simulation of the sonde's profile.
        gap_h: The time of the overpass less that of each level's crossing, (level,).
        column: A model that has rates of change. Without one nothing is corrected, and the assumed rates give the size.
        options: The settings `[satellite]`.
    """
    if column is None:
        assumed_k2 = _assumed_k2(sonde, gap_h, options)
        return TimeMismatch(np.zeros(len(assumed_k2)), _part(np.zeros_like(assumed_k2), assumed_k2))
    corrected_h = np.where(_is_corrected(gap_h, options), gap_h, 0.0)
    uncorrected_h, rate_k_h = gap_h - corrected_h, _rate_k_h(sonde, column)
    correction_k = rate_k_h @ corrected_h
    unseen_k2, unseen_uncorrected_k2 = (
        _UNSEEN_BY_MODEL**2 * _assumed_k2(sonde, hours, options) for hours in (corrected_h, uncorrected_h)
    )
    remaining_k2 = coherent(_ERROR_OF_CORRECTION * correction_k) + unseen_k2
    return TimeMismatch(correction_k, _part(remaining_k2, coherent(rate_k_h @ uncorrected_h) + unseen_uncorrected_k2))


def planned_time_part(sonde: SimulatedSonde, gap_h: float, options: SatelliteOptions) -> BudgetPart:
    """The part to expect where a model corrects the gap, as far as the settings allow, at the assumed rates."""
    assumed_k2 = _assumed_k2(sonde, np.full(sonde.merged.pressure_hpa.size, gap_h), options)
    if gap_h < options.max_corrected_gap_h:
        return _part((_ERROR_OF_CORRECTION**2 + _UNSEEN_BY_MODEL**2) * assumed_k2, np.zeros_like(assumed_k2))
    return _part(np.zeros_like(assumed_k2), assumed_k2)
