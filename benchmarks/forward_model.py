"""The built-in forward model against pyrtlib's forward run: ATMS on the 278 levels, one thread, in CPU time."""

import itertools
import time
import warnings
from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.figures import Figure
from sondematch.processor.atmosphere.grid import GRID_HPA
from sondematch.processor.atmosphere.humidity import relative_from_specific
from sondematch.processor.atmosphere.standard import standard_atmospheres
from sondematch.processor.instruments import builtin_instruments
from sondematch.processor.radiative.fast.model import FastModel
from sondematch.processor.radiative.interface import Scene, Surface
from sondematch.processor.radiative.line_by_line import LineByLineModel
from sondematch.processor.radiative.path import subdivide

_ROUNDS = 7


def standard_scenes() -> list[Scene]:
    scenes = []
    for atmosphere in standard_atmospheres().values():
        height, known = -np.log(GRID_HPA), -np.log(atmosphere.pressure_hpa)
        t = np.interp(height, known, atmosphere.temperature_k)
        q = np.exp(np.interp(height, known, np.log(atmosphere.specific_humidity)))
        scenes.append(Scene(GRID_HPA, t, q, Surface("land", float(t[0]), 0.95)))
    return scenes


def _pyrtlib(scene: Scene) -> Callable[[], object]:
    """Its run of 22 single frequencies, without ozone or Jacobians."""
    from pyrtlib.tb_spectrum import TbCloudRTE  # type: ignore[import-untyped, unused-ignore]

    path, place = subdivide(scene, 0.0)
    assert len(place) == len(GRID_HPA)
    humidity = relative_from_specific(scene.specific_humidity, scene.temperature_k, scene.pressure_hpa)
    frequencies = np.array([channel.passband_centres_ghz[-1] for channel in builtin_instruments()["ATMS"].channels])
    with warnings.catch_warnings(action="ignore"):
        model = TbCloudRTE(path.geopotential_km, GRID_HPA.copy(), scene.temperature_k, humidity, frequencies)
    model.init_absmdl("R19")
    model.emissivity = 0.95
    return model.execute  # type: ignore[no-any-return]


def _seconds(work: Callable[[], object], repeats: int) -> float:
    start = time.process_time()
    for _ in range(repeats):
        work()
    return (time.process_time() - start) / repeats


def run() -> list[Figure]:
    """Name, figure and target. The built-in model takes the six atmospheres in turn, so no call repeats the last."""
    atms, model, scenes = builtin_instruments()["ATMS"], FastModel(), standard_scenes()
    reference = _pyrtlib(scenes[0])

    def simulate_all(jacobians: bool) -> float:
        turns = itertools.cycle(scenes)
        return _seconds(lambda: model.simulate(atms, next(turns), jacobians=jacobians), 1200)

    error_k = max(abs(model.simulate(atms, s).tb_k - LineByLineModel().simulate(atms, s).tb_k).max() for s in scenes)
    with threadpool_limits(1):
        rounds = np.array([(_seconds(reference, 1), simulate_all(True), simulate_all(False)) for _ in range(_ROUNDS)])
    pyrtlib_s, with_jacobians_s, without_s = np.median(rounds, axis=0).tolist()
    return [
        ("ATMS Tb with all Jacobians, times faster than pyrtlib's Tb", pyrtlib_s / with_jacobians_s, "at least 6000"),
        ("Largest difference from line-by-line, K", float(error_k), "at most 0.05"),
        ("ATMS Tb with all Jacobians, µs", 1e6 * with_jacobians_s, "none"),
        ("ATMS Tb alone, µs", 1e6 * without_s, "none"),
        ("pyrtlib's Tb at 22 frequencies, ms", 1e3 * pyrtlib_s, "none"),
    ]
