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
    hessian: Floats


def solve(equations: NormalEquations, log_smoothing: Floats) -> Solution:
    """The scale is profiled out. Derivatives are with respect to `log_smoothing`."""
    log_smoothing = np.clip(log_smoothing, *_LOG_SMOOTHING_RANGE)
    weights = np.exp(log_smoothing)[:, np.newaxis] * equations.penalised
    penalty, ranks = weights.sum(axis=0), equations.penalised.sum(axis=1)
    factor = cho_factor(equations.gram + np.diag(penalty), check_finite=False)
    inverse = cho_solve(factor, np.eye(penalty.size), check_finite=False)
    coefficients = cho_solve(factor, equations.projection, check_finite=False)
    deviance = max(equations.sum_of_squares - float(coefficients @ equations.projection), _ROUNDING * equations.count)
    freedom = equations.count - (penalty.size - ranks.sum())
    scale = deviance / freedom

    score = freedom * (1 + np.log(2 * np.pi * scale)) / 2 + np.log(np.diag(factor[0])).sum() - ranks @ log_smoothing / 2
    pull = weights * coefficients
    roughness = pull @ coefficients / scale
    slope = roughness + weights @ np.diag(inverse)
    coupling = 2 * pull @ inverse @ pull.T / scale + np.outer(roughness, roughness) / freedom
    hessian = (np.diag(slope) - coupling - weights @ inverse**2 @ weights.T) / 2
    return Solution(log_smoothing, coefficients, penalty, inverse, scale, float(score), (slope - ranks) / 2, hessian)


def best_smoothing(equations: NormalEquations, start: Floats) -> Solution:
    """Raises LinAlgError if the unpenalised part of the design is singular."""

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
