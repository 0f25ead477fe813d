"""Penalised least squares with its smoothing parameters chosen by REML (Fassò et al. 2014, Eq. B3; Wood 2011)."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize

from sondematch.processor.arrays import Floats

_LOG_SMOOTHING_RANGE = (-15.0, 30.0)
_ROUNDING = 1e-12


@dataclass(frozen=True)
class NormalEquations:
    """All that the fit needs of the data, so its cost does not grow with them."""

    gram: Floats
    """X'X."""
    projection: Floats
    """X'y."""
    sum_of_squares: float
    count: int
    penalised: Floats
    """(term, coefficient): one where that term's penalty applies, else zero."""


@dataclass(frozen=True)
class Solution:
    """The fit at one set of smoothing parameters λ. `log_smoothing` is ln λ, with one value for each penalised term."""

    log_smoothing: Floats
    coefficients: Floats
    penalty: Floats
    """The diagonal that is added to X'X."""
    inverse: Floats
    """Of the penalised X'X."""
    scale: float
    """The residual variance."""
    score: float
    """Minus the restricted log likelihood: lower is better."""
    gradient: Floats
    """Of the score by `log_smoothing`, as is the Hessian."""
    hessian: Floats


def solve(equations: NormalEquations, log_smoothing: Floats) -> Solution:
    """Minimises |y - Xc|² + Σ λⱼ c'Sⱼc over the coefficients c for given λ (Eq. B3), and scores that λ by REML.

    With the residual variance σ² set to its best value, the score is

        (f (1 + ln 2πσ²) + ln det(X'X + Σ λⱼSⱼ) - Σ rank(Sⱼ) ln λⱼ) / 2

    where f is the number of values less the number of unpenalised coefficients. In the basis of `splines.curve_basis`
    each Sⱼ is diagonal, with only ones and zeros.

    Args:
        equations: The data's sums of products, and the diagonals of the Sⱼ.
        log_smoothing: ln λ, (term,).
    """
    log_smoothing = np.clip(log_smoothing, *_LOG_SMOOTHING_RANGE)
    penalty_by_term = np.exp(log_smoothing)[:, np.newaxis] * equations.penalised
    penalty = penalty_by_term.sum(axis=0)
    ranks = equations.penalised.sum(axis=1)
    factor = cho_factor(equations.gram + np.diag(penalty), check_finite=False)
    inverse = cho_solve(factor, np.eye(penalty.size), check_finite=False)
    coefficients = cho_solve(factor, equations.projection, check_finite=False)
    deviance = max(equations.sum_of_squares - float(coefficients @ equations.projection), _ROUNDING * equations.count)
    freedom = equations.count - (penalty.size - ranks.sum())
    scale = deviance / freedom

    half_log_determinant = np.log(np.diag(factor[0])).sum()
    score = freedom * (1 + np.log(2 * np.pi * scale)) / 2 + half_log_determinant - ranks @ log_smoothing / 2

    # The score's first and second derivatives by ln λ.
    penalised_coefficients = penalty_by_term * coefficients  # λⱼSⱼc
    roughness = penalised_coefficients @ coefficients / scale
    slope = roughness + penalty_by_term @ np.diag(inverse)
    gradient = (slope - ranks) / 2
    through_coefficients = 2 * penalised_coefficients @ inverse @ penalised_coefficients.T / scale
    through_scale = np.outer(roughness, roughness) / freedom
    through_determinant = penalty_by_term @ inverse**2 @ penalty_by_term.T
    hessian = (np.diag(slope) - (through_coefficients + through_scale) - through_determinant) / 2
    return Solution(log_smoothing, coefficients, penalty, inverse, scale, float(score), gradient, hessian)


def best_smoothing(equations: NormalEquations, start: Floats) -> Solution:
    """Finds the smoothing parameters of Eq. B3 that minimise the REML score, by Newton steps in a trust region.

    Args:
        equations: The data's sums of products, and which coefficients each term penalises.
        start: The first guess of ln λ, (term,). It is empty if there is nothing to smooth.

    Returns:
        The fit at the best λ.

    Raises:
        LinAlgError: The unpenalised part of the design is singular.
    """

    @lru_cache(maxsize=2)
    def at(log_smoothing: tuple[float, ...]) -> Solution:
        return solve(equations, np.array(log_smoothing))

    options = {"gtol": 0.01, "initial_trust_radius": 2.0, "max_trust_radius": 5.0, "maxiter": 60}
    if start.size:
        start = minimize(  # type: ignore[call-overload]  # The stubs lack the trust-region options.
            lambda x: at(tuple(x)).score,
            start,
            jac=lambda x: at(tuple(x)).gradient,
            hess=lambda x: at(tuple(x)).hessian,
            method="trust-exact",
            options=options,
        ).x
    return at(tuple(start))
