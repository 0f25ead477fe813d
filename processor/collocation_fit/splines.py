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
"""An assumption: the paper smoothed a sample every 2 s, about this far apart. To smooth as lightly, each level is
weighted by the number of such samples in its depth. Unweighted, real layers of 100 to 200 m would pass for a
measurement error of up to 4 % in humidity."""

_DEGREE = 3


def _knots(low: float, spacing: float, intervals: int) -> Floats:
    """Even knots for that many intervals from `low`, with the three more at each end that cubic B-splines need."""
    return low + spacing * np.arange(-_DEGREE, intervals + _DEGREE + 1, dtype=np.float64)


def curve_basis(height_m: Floats, size: int) -> Floats:
    """The basis in which each coefficient curve is expanded (Fassò et al. 2014, Eq. B1).

    It spans `size` cubic B-splines on even knots, placed as R's mgcv places them. They are recombined so that the
    penalty of Eq. B3, the integral of a curve's squared second derivative, is proportional to the sum of its squared
    coefficients from column 2 on.

    Args:
        height_m: Rising heights, (height,).
        size: The number of basis functions, at least 4.

    Returns:
        (height, size). Column 0 is constant, column 1 is linear, and the others have ever more bends. All but the first
        average zero.
    """
    position = (height_m - height_m[0]) / np.ptp(height_m)
    spacing = 1.002 / (size - _DEGREE)
    knots = _knots(-0.001, spacing, size - _DEGREE)
    splines = BSpline(knots, np.eye(size), _DEGREE)
    # Second derivatives are linear between knots, so two Gauss points integrate their products exactly.
    nodes = knots[_DEGREE : -_DEGREE - 1, np.newaxis] + spacing * (1 + np.array([-1, 1]) / np.sqrt(3)) / 2
    curvature = splines(nodes.ravel(), 2)
    roughness, shapes = np.linalg.eigh(curvature.T @ curvature)
    equally_rough = shapes[:, UNPENALISED:] * np.sqrt(roughness[UNPENALISED] / roughness[UNPENALISED:])
    varying = np.column_stack([position, splines(position) @ equally_rough])
    return np.column_stack([np.ones(height_m.size), varying - varying.mean(axis=0)])


def smooth_profile(height_m: Floats, values: Floats) -> tuple[BSpline, float]:
    """Splits a profile into a smooth function and a measurement error, y(h) = μ(h) + ε(h) (Fassò et al. 2014, Eq. 1).

    μ is a penalised cubic spline with a knot every 50 m, as in the paper's section 4.

    Args:
        height_m: Two or more rising heights, (level,).
        values: Finite values in any unit, (level,).

    Returns:
        μ as a function of height in m, and the variance of ε in the unit squared. That is the mean square over height,
        not over levels, since levels crowd near the ground.
    """
    low = KNOT_SPACING_M * (np.floor(height_m[0] / KNOT_SPACING_M) - 1)
    intervals = int((height_m[-1] - low) / KNOT_SPACING_M) + 2
    knots = _knots(low, KNOT_SPACING_M, intervals)
    size = intervals + _DEGREE
    design = BSpline.design_matrix(height_m, knots, _DEGREE)
    samples = np.gradient(height_m) / SAMPLE_SPACING_M

    # Only four splines are not zero at any height, so the normal equations are banded. Row k is their k-th diagonal.
    spline_values = design.data.reshape(-1, _DEGREE + 1)
    spline_numbers = design.indices.reshape(-1, _DEGREE + 1)
    bands = np.zeros((_DEGREE + 1, size))
    for offset in range(_DEGREE + 1):
        width = _DEGREE + 1 - offset
        overlap = samples[:, np.newaxis] * spline_values[:, :width] * spline_values[:, offset:]
        bands[offset] = np.bincount(spline_numbers[:, :width].ravel(), overlap.ravel(), size)
    # The penalty adds the products of the second difference (1, -2, 1) with itself, at each offset.
    for offset, products in enumerate(([1.0, 4.0, 1.0], [-2.0, -2.0], [1.0])):
        bands[offset, : size - offset] += SMOOTHING_FACTOR * np.convolve(np.ones(size - 2), products)

    coefficients = solveh_banded(bands, np.asarray((samples * values) @ design), lower=True)
    error_variance = np.trapezoid((values - design @ coefficients) ** 2, height_m) / np.ptp(height_m)
    return BSpline(knots, coefficients, _DEGREE), float(error_variance)
