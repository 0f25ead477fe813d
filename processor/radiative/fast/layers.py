"""Compiled: the formulas of one level and one layer, for a block of frequencies. `transfer.py` has them plainly."""

import numpy as np
from numpy.typing import NDArray

from sondematch.processor.arrays import Floats
from sondematch.processor.radiative.fast.compiler import part
from sondematch.processor.radiative.fast.lanes import Lanes, load
from sondematch.processor.radiative.fast.levels import (
    CELL,
    IN_P,
    IN_T,
    LENGTH,
    LN_SCALE_PER_LN_Q,
    O3,
    O3_PER_LN_P,
    PER_T,
    X_PER_LN_Q,
    X,
)
from sondematch.processor.radiative.fast.table import (
    DRY,
    LN_P_STEP,
    LN_T_STEP,
    OZONE,
    TERMS,
    WET,
    WET_CUBED,
    WET_SQUARED,
)

Coefficients = NDArray[np.float32]

_TRACE_VAPOUR = 1e-5
"""Below this share of the pressure, as in the whole stratosphere, absorption is taken as linear in vapour."""


@part
def _cubic(table: Coefficients, at: int, p: float, t: float) -> tuple[Lanes, Lanes, Lanes]:
    """Its value, and its slopes in p and t, by Horner's rule."""
    t3, pt2, p2t, p3 = load(table, at + 4), load(table, at + 6), load(table, at + 8), load(table, at + 9)
    by_t2 = load(table, at + 3) + t * t3
    by_t, by_pt = load(table, at + 2) + t * by_t2, load(table, at + 5) + t * pt2
    by_p2 = load(table, at + 7) + t * p2t + p * p3
    by_p = load(table, at + 1) + t * by_pt + p * by_p2
    slope_t = by_t + t * (by_t2 + t * t3) + p * (by_pt + t * pt2 + p * p2t)
    return load(table, at) + t * by_t + p * by_p, by_p + p * (by_p2 + p * p3), slope_t


@part
def extinction(
    table: Coefficients, first_cell: int, has_ozone: bool, levels: Floats, i: int, secant: Lanes
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Slant optical depth per unit of ln p, and its derivatives by T, ln q and ln p."""
    at, p, t, x = (first_cell + int(levels[i, CELL])) * TERMS, levels[i, IN_P], levels[i, IN_T], levels[i, X]
    a, a_p, a_t = _cubic(table, at + DRY, p, t)
    b, b_p, b_t = _cubic(table, at + WET, p, t)
    slope_x = b
    if x > _TRACE_VAPOUR:
        c, c_p, c_t = _cubic(table, at + WET_SQUARED, p, t)
        e_p, e_t = load(table, at + WET_CUBED + 1), load(table, at + WET_CUBED + 2)
        e = load(table, at + WET_CUBED) + p * e_p + t * e_t
        by_x2 = c + x * e
        b, b_p, b_t = b + x * by_x2, b_p + x * (c_p + x * e_p), b_t + x * (c_t + x * e_t)
        slope_x = b + x * (by_x2 + x * e)
    value, slope_p, slope_t = a + x * b, a_p + x * b_p, a_t + x * b_t
    if has_ozone:
        d, d_p, d_t = _cubic(table, at + OZONE, p, t)
        ozone, drift = levels[i, O3], levels[i, O3_PER_LN_P] * (LN_P_STEP / 2.0)
        value, slope_p, slope_t = value + ozone * d, slope_p + ozone * d_p + drift * d, slope_t + ozone * d_t
    length = levels[i, LENGTH] * secant
    return (
        length * value,
        length * (value + (2.0 / LN_T_STEP) * slope_t) * levels[i, PER_T],
        length * (value * levels[i, LN_SCALE_PER_LN_Q] + slope_x * levels[i, X_PER_LN_Q]),
        length * (value + (2.0 / LN_P_STEP) * slope_p),
    )


@part
def source(quantum_squared: Lanes, t: float, per_t: float) -> tuple[Lanes, Lanes]:
    """Planck's radiance in K plus half of hf/k, and its slope. The series is good to 2e-4 K above 80 K at 1000 GHz."""
    ratio = quantum_squared * (per_t * per_t)
    return t + ratio * (t / 12.0 - ratio * (t / 720.0)), 1.0 - ratio * (1.0 / 12.0 - ratio * (1.0 / 240.0))


@part
def log_mean(skew: Lanes) -> Lanes:
    """The logarithmic mean of two extinctions over their arithmetic mean."""
    squared = skew * skew
    return 1.0 - squared * (1.0 / 3.0 + squared * (4.0 / 45.0))


@part
def attenuate(depth: Lanes) -> tuple[Lanes, Lanes]:
    """Transmittance, and (exp(depth) - 1 - depth) / depth².

    Dividing by the series of the exponential keeps both limits exact. Between, transmittance is at most 3e-4 too large.
    """
    tail = 1.0 / 720.0 + depth * (1.0 / 5040.0 + depth * (1.0 / 40320.0))
    excess = 0.5 + depth * (1.0 / 6.0 + depth * (1.0 / 24.0 + depth * (1.0 / 120.0 + depth * tail)))
    return 1.0 / (1.0 + depth * (1.0 + depth * excess)), excess
