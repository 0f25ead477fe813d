"""The sonde as the satellite would see it: over the views' surface, at each view's own angle."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.polynomial import chebyshev

from sondematch.processor.arrays import Floats
from sondematch.processor.atmosphere.climatology import atmosphere_for
from sondematch.processor.atmosphere.merged import MergedProfile
from sondematch.processor.comparison.merging import GriddedModel, fill_from_model, fill_from_standard
from sondematch.processor.comparison.model_errors import interpolation_parts, model_parts, where_compared
from sondematch.processor.comparison.results import ModelBeside, deviations, total_covariance
from sondematch.processor.comparison.sonde_tb import SimulatedSonde, scene_of, simulate_with_jacobians
from sondematch.processor.comparison.surfaces import sonde_surface, surface_under
from sondematch.processor.config import ProcessingConfig
from sondematch.processor.instruments import Instrument
from sondematch.processor.model.column import ModelColumn
from sondematch.processor.radiative.interface import Scene, Surface
from sondematch.processor.sonde.profile import SondeProfile

_DEGREES_PER_NODE = 6.0
_HIGH_TOP_HPA = 0.1


@dataclass(frozen=True)
class Model:
    column: ModelColumn
    gridded: GriddedModel


def _rank(model: Model) -> tuple[float, bool, int, str]:
    column = model.column
    top_hpa = max(float(column.pressure_hpa[-1]), _HIGH_TOP_HPA)
    return top_hpa, column.temperature_change_k_h is None, -column.pressure_hpa.size, column.source


def ranked_models(models: Sequence[Model]) -> list[Model]:
    """The best first: by the height of its top up to 0.1 hPa, then having rates of change, then its levels."""
    return sorted(models, key=_rank)


def filled(
    profile: SondeProfile, model: Model | None, kind: Literal["land", "sea"], config: ProcessingConfig
) -> tuple[MergedProfile, Surface]:
    """All that the sonde measured, with the rest from the model or else a standard atmosphere."""
    if model is None:
        merged = fill_from_standard(profile, atmosphere_for(profile.latitude, profile.track.launch_time))
        air_k = np.nan_to_num(profile.lowest_temperature_k, nan=merged.temperature_k[0])
        return merged, surface_under(kind, float(air_k), config.options.simulation)
    merged = fill_from_model(profile, model.gridded, comparable_only=False)
    model_air_k = float(model.gridded.profile.temperature_k[0])
    under_model = surface_under(kind, model_air_k, config.options.simulation, model.column)
    return merged, sonde_surface(under_model, model_air_k, float(merged.temperature_k[0]))


def at_each_angle(scene: Scene, zenith_deg: Floats, instrument: Instrument, config: ProcessingConfig) -> Floats:
    """Tb by (view, channel), from a Chebyshev polynomial through a few simulated angles. No angle is NaN."""
    low, high = zenith_deg.min(axis=0), zenith_deg.max(axis=0)
    middle, half = (high + low) / 2, (high - low) / 2
    count = 3 + int(2 * half.max() / _DEGREES_PER_NODE) if half.any() else 1
    nodes = chebyshev.chebpts1(count)
    tb_k = [config.forward_model.simulate(instrument, replace(scene, zenith_deg=middle + half * x)).tb_k for x in nodes]
    place = np.divide(zenith_deg - middle, half, out=np.zeros_like(zenith_deg), where=half > 0)
    return np.asarray(chebyshev.chebval(place, chebyshev.chebfit(nodes, np.array(tb_k), count - 1), tensor=False))


def model_beside(
    profile: SondeProfile, sonde: SimulatedSonde, model: Model, instrument: Instrument, config: ProcessingConfig
) -> ModelBeside:
    """The model over the same surface and at the same angle as the sonde, for the three-way comparison."""
    gridded, merged = model.gridded.profile, sonde.merged
    surface = sonde_surface(sonde.scene.surface, float(merged.temperature_k[0]), float(gridded.temperature_k[0]))
    scene = scene_of(profile, gridded, surface, sonde.tb.zenith_deg)
    simulation, jacobians = simulate_with_jacobians(config, instrument, scene)
    compared = where_compared(jacobians, *merged.own_on(gridded.pressure_hpa))
    band = config.background(model.column.source).band(profile.latitude)
    parts = model_parts(model.gridded, compared, band) + interpolation_parts(model.gridded, compared, band)
    u_k = deviations(total_covariance(parts))
    return ModelBeside(model.column.source, model.column.lead_time_h, simulation.tb_k - sonde.tb.tb_k, u_k)
