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
    """The uncertainty that one process gives the fitted line."""

    name: str
    kind: Kind
    covariance: Floats
    """(window, 3): the offset's variance, its covariance with the slope, and the slope's variance."""


def uncertainty_k(covariance: Floats, band: Band, tb_k: float) -> Floats:
    """The standard uncertainty of the bias at one scene: sqrt(var a + 2 L cov(a, b) + L² var b) / (dL/dT).

    Args:
        covariance: Of the offset a and the slope b, (..., 3), laid out as in `BudgetPart`.
        band: The channel.
        tb_k: The scene's Tb, whose radiance is L.

    Returns:
        K, in the shape (...). It is NaN where the variance is negative by more than rounding explains.
    """
    radiance = float(band.radiance(tb_k))
    terms = covariance * [1.0, 2 * radiance, radiance**2]
    variance = terms.sum(axis=-1)
    is_valid = variance >= -1e-12 * np.abs(terms).sum(axis=-1)
    return np.asarray(np.sqrt(np.where(is_valid, variance.clip(0.0), np.nan)) / band.radiance_per_k(tb_k))


def in_quadrature(parts: Sequence[BudgetPart], kind: Kind | None = None) -> Floats:
    """Adds parts in quadrature, which is to add their covariances (EUMETSAT 2011, Eq. 6, 9 and 10).

    Args:
        parts: A channel's budget.
        kind: "systematic" (Eq. 6), "random" (Eq. 9), or None for the combined uncertainty (Eq. 10).

    Returns:
        The covariance of offset and slope, (window, 3), for `uncertainty_k`. A kind that has no part is unknown, not
        zero, so its sum is three NaNs.
    """
    if kind is None:
        return in_quadrature(parts, "systematic") + in_quadrature(parts, "random")
    own = [part.covariance for part in parts if part.kind == kind]
    return np.asarray(np.sum(own, axis=0)) if own else np.full(3, np.nan)


def _products(change: Lines) -> Floats:
    """A change of the line as offset², offset × slope and slope², on a new last axis."""
    return np.stack([change.offset**2, change.offset * change.slope, change.slope**2], axis=-1)


def _perturbations(process: Process, count: int, band: Band, options: CorrectionOptions) -> Iterator[Floats]:
    """Random errors of radiance (Eq. 7), as (collocation, draw), in blocks of collocations to save memory.

    Each process of each channel has its own stream of random numbers, so adding one changes no other.
    """
    generator = np.random.default_rng([options.seed, band.number, zlib.crc32(process.name.encode())])
    sizes, step = np.broadcast_to(process.size, count), max(_BLOCK_VALUES // options.draws, 1)
    for start in range(0, count, step):
        size = sizes[start : start + step, np.newaxis]
        shape = (len(size), options.draws)
        uniform = process.distribution == "uniform"
        yield size * (generator.uniform(-1.0, 1.0, shape) if uniform else generator.standard_normal(shape))


def _covariance(process: Process, regression: Regression, band: Band, options: CorrectionOptions) -> Floats:
    """One process's covariance of offset and slope, (window, 3): by Eq. 5 if it is systematic, else by Eq. 8.

    Eq. 8 is read as the standard deviation of the Monte Carlo ensemble.
    """
    if process.kind == "systematic":
        return _products(regression.fit(process.size))
    ensemble = regression.fit_blocks(_perturbations(process, regression.size, band, options))
    anomalies = Lines(*(each - each.mean(axis=1, keepdims=True) for each in (ensemble.offset, ensemble.slope)))
    return np.asarray(_products(anomalies).sum(axis=1) / (options.draws - 1))


def random_variance(processes: Sequence[Process]) -> Floats:
    """The summed variance of the random processes, in radiance²: (collocation,), or (1,) if it is the same for all."""
    return sum((each.variance for each in processes if each.kind == "random"), np.zeros(1))


def _dilution(variance: Floats, regression: Regression, slope: Floats) -> BudgetPart:
    """Regression dilution: noise in the reference flattens the slope, by the noise's share of the scenes' variance.

    The line turns about its centre. No number of pairs removes that, and the spread of an ensemble does not show it
    (Fuller 1987, section 1.1). `variance` is that of the reference's noise, in radiance².
    """
    slope_error = slope * regression.total(variance) / np.where(regression.spread > 0, regression.spread, np.nan)
    offset_error = -slope_error * regression.centre
    return BudgetPart(DILUTION, "systematic", _products(Lines(offset_error, slope_error)))


def budget_of(
    collocations: Collocations, regression: Regression, slope: Floats, options: CorrectionOptions
) -> tuple[BudgetPart, ...]:
    """The uncertainty that each process gives one channel's correction (EUMETSAT 2011, sections 3.1 and 4.1).

    A systematic process perturbs every radiance at once (Eq. 4), and its part is the change of the fitted line (Eq. 5).
    A random process perturbs each radiance by a random amount (Eq. 7), and its part is the scatter of the line over
    many such draws (Eq. 8).

    Args:
        collocations: The channel's collocations, with their processes.
        regression: The regression on those collocations.
        slope: The fitted slope of monitored on reference radiance, (window,).
        options: Gives the number of draws and the seed.

    Returns:
        A part for each process; and, if the reference has random errors, `regression_dilution`, which the report lacks.
    """
    parts = [
        BudgetPart(process.name, process.kind, _covariance(process, regression, collocations.band, options))
        for process in collocations.processes
    ]
    noise = random_variance([process for process in collocations.processes if process.on_reference])
    return (*parts, _dilution(noise, regression, slope)) if noise.any() else tuple(parts)
