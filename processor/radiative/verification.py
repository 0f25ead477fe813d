"""Checks of one forward model against the built-in one, and of its Jacobians against finite differences."""

from dataclasses import dataclass, replace

import numpy as np

from sondematch.processor.arrays import Floats
from sondematch.processor.atmosphere.standard import standard_atmospheres
from sondematch.processor.instruments import Instrument
from sondematch.processor.radiative.fast.model import FastModel
from sondematch.processor.radiative.interface import ForwardModel, Scene, Surface

_ZENITHS_DEG = (0.0, 50.0)
_LEVEL_STRIDE = 12

_NEGLIGIBLE_K = 1e-5
"""A change of Tb under a step that is too small to matter, and may be all rounding."""

# The Jacobian, the field of the scene, and the step: added for temperature, and in the logarithm for the others.
_PROFILES = (
    ("temperature", "temperature_k", 0.1),
    ("ln_humidity", "specific_humidity", 0.01),
    ("pressure", "pressure_hpa", 1e-3),
)


@dataclass(frozen=True)
class Difference:
    """Of a model from the built-in one, in K for each channel."""

    bias_k: Floats
    rmse_k: Floats
    largest_k: Floats


def standard_scenes(*, sea: bool) -> list[Scene]:
    """The six atmospheres at two angles, over land of emissivity 0.95 or over open water."""
    scenes = []
    for each in standard_atmospheres().values():
        skin_k = float(each.temperature_k[0])
        surface = Surface("sea", max(skin_k, 272.0), None) if sea else Surface("land", skin_k, 0.95)
        column = each.pressure_hpa, each.temperature_k, each.specific_humidity
        scenes += [Scene(*column, surface, zenith, each.ozone_vmr) for zenith in _ZENITHS_DEG]
    return scenes


def difference_from_built_in(model: ForwardModel, instrument: Instrument, scenes: list[Scene]) -> Difference:
    built_in = FastModel()
    found = np.array([model.simulate(instrument, s).tb_k - built_in.simulate(instrument, s).tb_k for s in scenes])
    return Difference(found.mean(axis=0), np.sqrt((found**2).mean(axis=0)), np.abs(found).max(axis=0))


def _moved(scene: Scene, field: str, level: int, step: float) -> Scene:
    values = np.array(getattr(scene, field))
    values[level] = values[level] + step if field == "temperature_k" else values[level] * np.exp(step)
    return replace(scene, **{field: values})  # type: ignore[arg-type]


def jacobian_errors(model: ForwardModel, instrument: Instrument, scene: Scene) -> dict[str, Floats]:
    """For each Jacobian and channel, the largest error as a share of the largest element. Emissivity must be fixed."""
    jacobians, surface, errors = model.simulate(instrument, scene, jacobians=True).jacobians, scene.surface, {}
    assert jacobians is not None and surface.emissivity is not None

    def change(up: Scene, down: Scene) -> Floats:
        return (model.simulate(instrument, up).tb_k - model.simulate(instrument, down).tb_k) / 2.0

    for name, field, step in _PROFILES:
        expected = step * getattr(jacobians, name) * (scene.pressure_hpa if name == "pressure" else 1.0)
        levels = [0, *range(1, len(scene.pressure_hpa), _LEVEL_STRIDE)]
        found = np.array([change(_moved(scene, field, i, step), _moved(scene, field, i, -step)) for i in levels]).T
        largest = np.maximum(np.abs(expected).max(axis=1), _NEGLIGIBLE_K)
        errors[name] = np.abs(found - expected[:, levels]).max(axis=1) / largest
    for name, field, step in (("skin_temperature", "skin_temperature_k", 0.1), ("emissivity", "emissivity", 0.01)):
        sides = (replace(surface, **{field: getattr(surface, field) + side}) for side in (step, -step))
        found, expected = change(*(replace(scene, surface=side) for side in sides)), step * getattr(jacobians, name)
        errors[name] = np.abs(found - expected) / np.maximum(np.abs(expected), 100.0 * _NEGLIGIBLE_K)
    return errors
