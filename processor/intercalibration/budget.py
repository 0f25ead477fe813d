"""Each process's effect on the fitted line: by one refit if it is systematic, by Monte Carlo if it is random.

A part is kept as a covariance of offset and slope, from which its uncertainty follows at any scene.
"""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sondematch.processor.arrays import Floats
from sondematch.processor.intercalibration.band import Band
from sondematch.processor.intercalibration.collocations import DILUTION, Collocations, Kind, Process
from sondematch.processor.intercalibration.options import CorrectionOptions
from sondematch.processor.intercalibration.regression import Lines, Regression

_BLOCK_VALUES = 2_000_000


@dataclass(frozen=True)
class BudgetPart:
    name: str
    kind: Kind
    covariance: Floats
    """(window, 3): the offset's variance, its covariance with the slope, and the slope's variance."""


def uncertainty_k(covariance: Floats, band: Band, tb_k: float) -> Floats:
    """Of the bias at this scene: sqrt(var a + 2 L cov + L² var b) / (dL/dT). NaN if that is no covariance."""
    radiance = float(band.radiance(tb_k))
    terms = covariance * [1.0, 2 * radiance, radiance**2]
    variance = terms.sum(axis=-1)
    sound = variance >= -1e-12 * np.abs(terms).sum(axis=-1)
    return np.asarray(np.sqrt(np.where(sound, variance.clip(0.0), np.nan)) / band.radiance_per_k(tb_k))


def in_quadrature(parts: Sequence[BudgetPart], kind: Kind | None = None) -> Floats:
    """The covariance of all systematic parts (Eq. 6), of all random ones (Eq. 9), or of both (Eq. 10).

    A kind that has no part is unknown, and so NaN.
    """
    if kind is None:
        return in_quadrature(parts, "systematic") + in_quadrature(parts, "random")
    own = [part.covariance for part in parts if part.kind == kind]
    return np.asarray(np.sum(own, axis=0)) if own else np.full(3, np.nan)


def _products(change: Lines) -> Floats:
    return np.stack([change.offset**2, change.offset * change.slope, change.slope**2], axis=-1)


def _perturbations(process: Process, count: int, band: Band, options: CorrectionOptions) -> Iterator[Floats]:
    """Eq. 7. Each process of each channel has its own stream, so adding one changes no other."""
    generator = np.random.default_rng([options.seed, band.number, zlib.crc32(process.name.encode())])
    sizes, step = np.broadcast_to(process.size, count), max(_BLOCK_VALUES // options.draws, 1)
    for start in range(0, count, step):
        size = sizes[start : start + step, np.newaxis]
        shape = (len(size), options.draws)
        uniform = process.distribution == "uniform"
        yield size * (generator.uniform(-1.0, 1.0, shape) if uniform else generator.standard_normal(shape))


def _covariance(process: Process, regression: Regression, band: Band, options: CorrectionOptions) -> Floats:
    """Eq. 5; or Eq. 8, read as the standard deviation of the ensemble."""
    if process.kind == "systematic":
        return _products(regression.fit(process.size))
    ensemble = regression.fit_blocks(_perturbations(process, regression.size, band, options))
    anomalies = Lines(*(each - each.mean(axis=1, keepdims=True) for each in (ensemble.offset, ensemble.slope)))
    return np.asarray(_products(anomalies).sum(axis=1) / (options.draws - 1))


def random_variance(processes: Sequence[Process]) -> Floats:
    return sum((each.variance for each in processes if each.kind == "random"), np.zeros(1))


def _dilution(variance: Floats, regression: Regression, slope: Floats) -> BudgetPart:
    """Noise in the reference turns the line about its centre, by the noise's share of the scenes' variance.

    No number of pairs removes that, and the spread of an ensemble does not show it (Fuller 1987, section 1.1).
    """
    turn = slope * regression.total(variance) / np.where(regression.spread > 0, regression.spread, np.nan)
    return BudgetPart(DILUTION, "systematic", _products(Lines(-turn * regression.centre, turn)))


def budget_of(
    collocations: Collocations, regression: Regression, slope: Floats, options: CorrectionOptions
) -> tuple[BudgetPart, ...]:
    parts = [
        BudgetPart(process.name, process.kind, _covariance(process, regression, collocations.band, options))
        for process in collocations.processes
    ]
    noise = random_variance([process for process in collocations.processes if process.on_reference])
    return (*parts, _dilution(noise, regression, slope)) if noise.any() else tuple(parts)
