"""The compiled formulas of one level and one layer, for a block of frequencies.

`transfer.py` has the same formulas in plain NumPy. Here series replace exp and log, which `Lanes` do not have.
"""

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
    """A cubic polynomial in two variables, by Horner's rule.

    Args:
        at: The row of the first of its ten coefficients, which are those of 1, p, t, t², t³, pt, pt², p², p²t and p³.
        p, t: The place within the table's cell in ln p and ln T, each from -1 to 1.

    Returns:
        Its value, its derivative by p and its derivative by t.
    """
    t3 = load(table, at + 4)
    pt2 = load(table, at + 6)
    p2t = load(table, at + 8)
    p3 = load(table, at + 9)
    # `times_x` is all that multiplies x in the nested form.
    times_t2 = load(table, at + 3) + t * t3
    times_t = load(table, at + 2) + t * times_t2
    times_pt = load(table, at + 5) + t * pt2
    times_p2 = load(table, at + 7) + t * p2t + p * p3
    times_p = load(table, at + 1) + t * times_pt + p * times_p2
    slope_t = times_t + t * (times_t2 + t * t3) + p * (times_pt + t * pt2 + p * p2t)
    value = load(table, at) + t * times_t + p * times_p
    slope_p = times_p + p * (times_p2 + p * p3)
    return value, slope_p, slope_t


@part
def extinction(
    table: Coefficients, first_cell: int, has_ozone: bool, levels: Floats, i: int, secant: Lanes
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The extinction k at one level, which is the slant optical depth per unit of ln p, and its derivatives.

        k = (A + x B + x² C + x³ E + ozone D) p (dz / d ln p) sec(zenith)

    The bracket is the absorption in Np/km per hPa, from the polynomials of `table.py`, and x is the vapour's share of
    the pressure.

    Args:
        table: The coefficients, (block, cell, term, lane).
        first_cell: The position of this block's first cell, counted through all blocks.
        has_ozone: False if D is zero throughout the block.
        levels: The array of `levels.tabulate_levels`.
        i: The level.
        secant: Of the zenith angle.

    Returns:
        k, dk/dT in 1/K, dk/d ln q and dk/d ln p. They include the change of the level's scale height, but not that of
        its height, which `kernel._gather` adds.
    """
    at = (first_cell + int(levels[i, CELL])) * TERMS
    p = levels[i, IN_P]
    t = levels[i, IN_T]
    x = levels[i, X]

    # The endings _p and _t mark derivatives by the cell's two coordinates.
    dry, dry_p, dry_t = _cubic(table, at + DRY, p, t)
    wet, wet_p, wet_t = _cubic(table, at + WET, p, t)
    slope_x = wet
    if x > _TRACE_VAPOUR:
        squared, squared_p, squared_t = _cubic(table, at + WET_SQUARED, p, t)
        cubed_p = load(table, at + WET_CUBED + 1)
        cubed_t = load(table, at + WET_CUBED + 2)
        cubed = load(table, at + WET_CUBED) + p * cubed_p + t * cubed_t
        times_x2 = squared + x * cubed
        wet = wet + x * times_x2
        wet_p = wet_p + x * (squared_p + x * cubed_p)
        wet_t = wet_t + x * (squared_t + x * cubed_t)
        slope_x = wet + x * (times_x2 + x * cubed)
    absorption = dry + x * wet
    slope_p = dry_p + x * wet_p
    slope_t = dry_t + x * wet_t
    if has_ozone:
        per_vmr, per_vmr_p, per_vmr_t = _cubic(table, at + OZONE, p, t)
        vmr = levels[i, O3]
        vmr_p = levels[i, O3_PER_LN_P] * (LN_P_STEP / 2.0)
        absorption = absorption + vmr * per_vmr
        slope_p = slope_p + vmr * per_vmr_p + vmr_p * per_vmr
        slope_t = slope_t + vmr * per_vmr_t

    # `length` is proportional to p and to virtual temperature, hence the term in `absorption` in each derivative.
    length = levels[i, LENGTH] * secant
    k = length * absorption
    k_t = length * (absorption + (2.0 / LN_T_STEP) * slope_t) * levels[i, PER_T]
    k_q = length * (absorption * levels[i, LN_SCALE_PER_LN_Q] + slope_x * levels[i, X_PER_LN_Q])
    k_p = length * (absorption + (2.0 / LN_P_STEP) * slope_p)
    return k, k_t, k_q, k_p


@part
def planck_source(quantum_squared: Lanes, t: float, per_t: float) -> tuple[Lanes, Lanes]:
    """The source function of the transfer: Planck's radiance in K, plus the constant x/2, where x = hf/k.

        x / (exp(x/T) - 1) + x/2 ≈ T + x² / (12 T) - x⁴ / (720 T³)

    The constant removes the series' only odd term in x. It passes through the transfer unchanged, because the weights
    of all emitters add up to one. The series is good to 2e-4 K above 80 K at 1000 GHz.

    Args:
        quantum_squared: x², in K².
        t: The temperature T in K.
        per_t: 1 / T.

    Returns:
        The radiance in K, and its derivative by T.
    """
    ratio = quantum_squared * (per_t * per_t)
    radiance = t + ratio * (t / 12.0 - ratio * (t / 720.0))
    slope = 1.0 - ratio * (1.0 / 12.0 - ratio * (1.0 / 240.0))
    return radiance, slope


@part
def log_mean(skew: Lanes) -> Lanes:
    """The logarithmic mean of two extinctions over their arithmetic mean: skew / atanh(skew), as a series.

    `skew` is their difference over their sum.
    """
    squared = skew * skew
    return 1.0 - squared * (1.0 / 3.0 + squared * (4.0 / 45.0))


@part
def attenuate(depth: Lanes) -> tuple[Lanes, Lanes]:
    """A layer's transmittance exp(-τ), and (exp(τ) - 1 - τ) / τ², for the optical depth τ.

    The transmittance is one over the series of exp(τ), which is exact for both a transparent and an opaque layer.
    In between, it is at most 3e-4 too large.
    """
    tail = 1.0 / 720.0 + depth * (1.0 / 5040.0 + depth * (1.0 / 40320.0))
    excess = 0.5 + depth * (1.0 / 6.0 + depth * (1.0 / 24.0 + depth * (1.0 / 120.0 + depth * tail)))
    transmittance = 1.0 / (1.0 + depth * (1.0 + depth * excess))
    return transmittance, excess
