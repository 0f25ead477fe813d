"""Cubic B-splines in height: for the coefficient curves, and for smoothing single profiles."""

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import solveh_banded

from sondematch.processor.arrays import Floats

UNPENALISED = 2
"""The constant and the straight line have no second derivative."""

KNOT_SPACING_M = 50.0
SMOOTHING_FACTOR = 1.0
"""Both as in Fassò et al. (2014), section 4. We take the factor to weigh squared second differences of coefficients."""
SAMPLE_SPACING_M = 10.0
"""An assumption: the paper smoothed a sample every 2 s. To smooth as lightly, a level counts for the samples that it
stands for. Unweighted, real layers of 100 to 200 m would pass for a measurement error of up to 4 % in humidity."""

_DEGREE = 3


def _knots(low: float, spacing: float, intervals: int) -> Floats:
    return low + spacing * np.arange(-_DEGREE, intervals + _DEGREE + 1, dtype=np.float64)


def curve_basis(height_m: Floats, size: int) -> Floats:
    """(height, size): the span of `size` cubic B-splines on even knots (Eq. B1), placed as R's mgcv places them.

    Column 0 is constant, column 1 is linear, and all but the first average zero. The others are combined so that the
    integral of a curve's squared second derivative is, but for a factor, the sum of their squared coefficients.
    """
    position = (height_m - height_m[0]) / np.ptp(height_m)
    spacing = 1.002 / (size - _DEGREE)
    knots = _knots(-0.001, spacing, size - _DEGREE)
    splines = BSpline(knots, np.eye(size), _DEGREE)
    # Second derivatives are linear between knots, so two Gauss points integrate their products exactly.
    nodes = knots[_DEGREE : -_DEGREE - 1, np.newaxis] + spacing * (1 + np.array([-1, 1]) / np.sqrt(3)) / 2
    curvature = splines(nodes.ravel(), 2)
    roughness, shapes = np.linalg.eigh(curvature.T @ curvature)
    wiggly = splines(position) @ (shapes[:, UNPENALISED:] * np.sqrt(roughness[UNPENALISED] / roughness[UNPENALISED:]))
    varying = np.column_stack([position, wiggly])
    return np.column_stack([np.ones(height_m.size), varying - varying.mean(axis=0)])


def smooth_profile(height_m: Floats, values: Floats) -> tuple[BSpline, float]:
    """The penalised spline through one profile, and its mean squared error: the measurement variance of Eq. 1.

    The mean is over height, since levels crowd near the ground. Needs finite values on two or more rising heights.
    """
    low = KNOT_SPACING_M * (np.floor(height_m[0] / KNOT_SPACING_M) - 1)
    intervals = int((height_m[-1] - low) / KNOT_SPACING_M) + 2
    knots, size = _knots(low, KNOT_SPACING_M, intervals), intervals + _DEGREE
    design = BSpline.design_matrix(height_m, knots, _DEGREE)
    weights, columns = design.data.reshape(-1, _DEGREE + 1), design.indices.reshape(-1, _DEGREE + 1)
    samples = np.gradient(height_m) / SAMPLE_SPACING_M
    bands = np.zeros((_DEGREE + 1, size))
    for offset in range(_DEGREE + 1):
        width = _DEGREE + 1 - offset
        overlap = samples[:, np.newaxis] * weights[:, :width] * weights[:, offset:]
        bands[offset] = np.bincount(columns[:, :width].ravel(), overlap.ravel(), size)
    for offset, products in enumerate(([1.0, 4.0, 1.0], [-2.0, -2.0], [1.0])):
        bands[offset, : size - offset] += SMOOTHING_FACTOR * np.convolve(np.ones(size - 2), products)
    coefficients = solveh_banded(bands, np.asarray((samples * values) @ design), lower=True)
    error = np.trapezoid((values - design @ coefficients) ** 2, height_m) / np.ptp(height_m)
    return BSpline(knots, coefficients, _DEGREE), float(error)
