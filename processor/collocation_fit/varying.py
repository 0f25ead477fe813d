"""Regression on coefficients that vary with height (Fassò et al. 2014, Eq. B2), with errors that allow for whole pairs.

The estimates are the paper's. Its bands and tests take every level as independent, which the levels of one profile are
not. Ours come from the jackknife: the fit is made again without each pair, or each run of pairs, in turn.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from sondematch.processor.arrays import Floats, Ints, Mask
from sondematch.processor.collocation_fit.options import HEIGHT, INTERCEPT
from sondematch.processor.collocation_fit.pairs import mean_by_height
from sondematch.processor.collocation_fit.reml import NormalEquations, Solution, best_smoothing
from sondematch.processor.collocation_fit.splines import UNPENALISED, curve_basis

MOST_GROUPS = 40
"""More pairs than this are left out in runs, which bounds the cost and allows for weather that outlasts one pair."""
_GROUPS_PER_TESTED_SHAPE = 6
_FIRST_LOG_SMOOTHING = 2.0
_FREER = 0.02
"""A penalty of this share of the information on a curve's broadest bend leaves it about five degrees of freedom."""


@dataclass(frozen=True)
class WaldTest:
    """A test that a curve is zero. `shapes` is the number of basis functions tested: its degrees of freedom."""

    statistic: float
    shapes: int
    p_value: float


def _mean_profile(height_m: Floats, values: Floats, known: Mask) -> Floats:
    """The mean over pairs at each height, interpolated across the heights where none is known."""
    reached = known.any(axis=0)
    return np.interp(height_m, height_m[reached], mean_by_height(np.where(known, values, np.nan))[reached])


class Design:
    """A regression whose coefficients are curves in height, ready to be fitted with any of its covariates.

        response(h) = β₀ + Σ βⱼ(h) xⱼ(h) + residual(h)

    Each curve βⱼ is a sum of splines (Fassò et al. 2014, Eq. B1), which makes this a linear model in their coefficients
    (Eq. B2). Only the sums of products are kept, by group of pairs and by height, so that it is cheap to refit with
    other covariates or without one group.

    Args:
        height_m: Rising heights, (height,).
        response: What is to be explained, (pair, height); NaN where it is unknown.
        covariates: By name, each (pair, height), and finite wherever the response is.
        basis_size: The number of splines in each curve.
        standardise: Take off each covariate's mean at each height, and divide by the spread that is left: the centred
            design of the paper's appendix A2. With one mean for all heights, as in its section 4, pressure and
            temperature stand in for the intercept, and the "constant bias" between successive Vienna launches comes out
            at 45 K.
    """

    def __init__(
        self, height_m: Floats, response: Floats, covariates: Mapping[str, Floats], basis_size: int, standardise: bool
    ) -> None:
        known = np.isfinite(response)
        self.height_m = height_m
        self.standardise = standardise
        self.count = int(known.sum())
        self.basis = curve_basis(height_m, min(basis_size, height_m.size))
        self.centre = {
            name: _mean_profile(height_m, x, known) if standardise else 0 * height_m for name, x in covariates.items()
        }
        # Scaling changes no estimate. It makes REML scores, and so the choice of covariates, the same in any units.
        self.spread = {
            name: float(np.sqrt(np.mean((x - self.centre[name])[known] ** 2))) or 1.0 for name, x in covariates.items()
        }
        self.response_mean = float(response[known].mean())
        self.response_spread = float(response[known].std()) or 1.0
        self._place = {INTERCEPT: 0, HEIGHT: 0} | {name: place for place, name in enumerate(covariates, start=1)}
        present = np.flatnonzero(known.any(axis=1))
        groups = np.array_split(present, min(MOST_GROUPS, present.size))
        self.groups = len(groups)
        self._moments = np.array([self._products(response, covariates, rows) for rows in groups])
        self._total = self._blocks(self._moments.sum(axis=0))

    def _products(self, response: Floats, covariates: Mapping[str, Floats], rows: Ints) -> Floats:
        """Sums of products over these pairs, (height, variable, variable), of 1, the covariates and the response."""
        y = (response[rows] - self.response_mean) / self.response_spread
        scaled = [(x[rows] - self.centre[name]) / self.spread[name] for name, x in covariates.items()]
        values = np.where(np.isfinite(y), [np.ones_like(y), *scaled, y], 0.0).transpose(2, 0, 1)
        return np.asarray(values @ values.transpose(0, 2, 1))

    def _blocks(self, moments: Floats) -> Floats:
        """The sums of products of each variable times each basis function, as one square matrix."""
        heights, size = self.basis.shape
        variables = moments.shape[1]
        outer = (self.basis[:, :, np.newaxis] * self.basis[:, np.newaxis]).reshape(heights, -1)
        blocks = (moments.reshape(heights, -1).T @ outer).reshape(variables, variables, size, size)
        return np.asarray(blocks.transpose(0, 2, 1, 3).reshape(variables * size, -1))

    def functions(self, term: str) -> Ints:
        """The basis functions of a term. The intercept has the constant, and `height` all the others."""
        return np.arange(int(term == HEIGHT), 1 if term == INTERCEPT else self.basis.shape[1])

    def _split(self, blocks: Floats, terms: Sequence[str], place: Mapping[str, int]) -> tuple[Floats, Floats, float]:
        """Picks X'X, X'y and y'y for these terms out of `_blocks`. `place` is each term's variable there."""
        size = self.basis.shape[1]
        rows = np.concatenate([place[term] * size + self.functions(term) for term in terms])
        return blocks[np.ix_(rows, rows)], blocks[rows, -size], float(blocks[-size, -size])

    def fit(self, covariates: Sequence[str], like: "VaryingFit | None" = None) -> "VaryingFit":
        """Fits the intercept and a curve for each of these covariates, with the smoothness chosen by REML (Eq. B3).

        `like` is a similar fit, from whose smoothness the search starts.
        """
        terms = (INTERCEPT, *covariates)
        owner = np.concatenate([np.full(self.functions(term).size, place) for place, term in enumerate(terms)])
        wiggly = np.concatenate([self.functions(term) for term in terms]) >= UNPENALISED
        penalised = ((owner == np.arange(1, len(terms))[:, np.newaxis]) & wiggly).astype(np.float64)
        equations = NormalEquations(*self._split(self._total, terms, self._place), self.count, penalised)
        before = dict(zip(like.covariates, like.solution.log_smoothing, strict=True)) if like else {}
        start = np.array([before.get(name, _FIRST_LOG_SMOOTHING) for name in covariates])
        return VaryingFit(self, terms, owner, equations, best_smoothing(equations, start))

    def without_each_group(self, fit: "VaryingFit") -> tuple[Floats, Floats]:
        """The jackknife: the coefficients refitted without each group of pairs in turn, at the fit's own smoothness.

        Returns:
            Two arrays (group, coefficient): the plain refits, and those whose intercept is what it would be if the
            covariates were centred on the remaining pairs.
        """
        used = [*sorted({self._place[term] for term in fit.terms}), -1]
        place = {term: used.index(self._place[term]) for term in fit.terms}
        penalised = fit.equations.gram + np.diag(fit.solution.penalty)
        level = np.array([term in (INTERCEPT, HEIGHT) for term in fit.terms])[fit.owner]
        refits, recentred = [], []
        for moments in self._moments:
            gram, projection, _ = self._split(self._blocks(moments[:, used][:, :, used]), fit.terms, place)
            gram, projection = penalised - gram, fit.equations.projection - projection
            refits.append(np.linalg.solve(gram, projection))
            recentred.append(refits[-1].copy())
            if self.standardise:
                recentred[-1][level] = np.linalg.solve(gram[np.ix_(level, level)], projection[level])
        return np.array(refits), np.array(recentred)


@dataclass(frozen=True)
class VaryingFit:
    """The fitted curves of one regression, with their uncertainty.

    A curve is in the response's unit per unit of its covariate: per standard deviation, if the design standardises.
    Covariates are passed by name as (pair, height), in their own units.
    """

    design: Design
    terms: tuple[str, ...]
    owner: Ints
    """The term of each coefficient."""
    equations: NormalEquations
    solution: Solution

    @property
    def covariates(self) -> tuple[str, ...]:
        return self.terms[1:]

    def standardisation(self, term: str) -> tuple[Floats | float, float]:
        """What is subtracted from a covariate, and what it is then divided by, before it meets its curve."""
        design = self.design
        return (design.centre.get(term, 0.0), design.spread.get(term, 1.0) if design.standardise else 1.0)

    def _to_curve(self, term: str) -> Floats:
        """The matrix (height, coefficient) that turns the coefficients into one term's curve."""
        design = self.design
        unit = design.response_spread * self.standardisation(term)[1] / design.spread.get(term, 1.0)
        matrix = np.zeros((design.height_m.size, self.owner.size))
        matrix[:, self.owner == self.terms.index(term)] = unit * design.basis[:, design.functions(term)]
        return matrix

    def curve(self, term: str) -> Floats:
        """One term's coefficient β(h), as (height,)."""
        return self._to_curve(term) @ self.solution.coefficients + self.design.response_mean * (term == INTERCEPT)

    def _values(self, term: str, covariates: Mapping[str, Floats]) -> Floats | float:
        centre, spread = self.standardisation(term)
        return 1.0 if term in (INTERCEPT, HEIGHT) else (covariates[term] - centre) / spread

    def predict(self, covariates: Mapping[str, Floats], pairs: int) -> Floats:
        """The fitted response β(h)'x(h) for that many pairs, as (pair, height)."""
        total = np.zeros((pairs, self.design.height_m.size))
        for term in self.terms:
            total += self.curve(term) * self._values(term, covariates)
        return total

    def _covariance(self, refits: Floats) -> Floats:
        """The covariance of the coefficients, from the jackknife's refits, (group, coefficient).

        The expected square of the smoothing bias is added (Nychka 1988). That expectation vanishes where REML has
        straightened a curve, rightly or not, so the shift that a less smoothed curve would make is added too.
        """
        groups, solution = self.design.groups, self.solution
        shifts = refits - refits.mean(axis=0)
        jackknife = shifts.T @ shifts * (groups - 1) / groups
        smoothing_bias = solution.scale * (solution.inverse * solution.penalty) @ solution.inverse

        gram, penalised = self.equations.gram, self.equations.penalised
        light_penalty = _FREER * (penalised * np.diag(gram)).max(axis=1) @ penalised
        freer = np.linalg.solve(gram + np.diag(np.minimum(solution.penalty, light_penalty)), self.equations.projection)
        straightening = np.outer(freer - solution.coefficients, freer - solution.coefficients)
        return np.asarray(jackknife + smoothing_bias + straightening)

    @cached_property
    def _covariances(self) -> list[Floats]:
        """Two covariances of the coefficients: for predictions, and for one term taken alone.

        In the second, the intercept also moves with the error of the covariates' means.
        """
        return [self._covariance(refits) for refits in self.design.without_each_group(self)]

    def curve_covariance(self, term: str, other: str) -> Floats:
        """The covariance of two terms' curves at each height, (height,)."""
        return np.asarray(np.sum(self._to_curve(term) @ self._covariances[0] * self._to_curve(other), axis=1))

    def standard_error(self, term: str) -> Floats:
        """The standard error of one term's curve, (height,)."""
        return np.asarray(np.sqrt(np.sum(self._to_curve(term) @ self._covariances[1] * self._to_curve(term), axis=1)))

    def half_band(self, term: str) -> Floats:
        """The half-width of a curve's 95 % band, (height,), by Student's t, since the pairs may be few."""
        return np.asarray(special.stdtrit(self.design.groups - 1, 0.975) * self.standard_error(term))

    def sampling_variance(self, covariates: Mapping[str, Floats], pairs: int) -> Floats:
        """The variance of `predict` from the error of the curves, x' Var(β) x (appendix A1), as (pair, height)."""
        total = np.zeros((pairs, self.design.height_m.size))
        values = {term: self._values(term, covariates) for term in self.terms}
        for place, term in enumerate(self.terms):
            for other in self.terms[: place + 1]:
                total += (1 if other == term else 2) * self.curve_covariance(term, other) * values[term] * values[other]
        return total

    def degrees_of_freedom(self, term: str) -> float:
        """The effective number of coefficients in a term's curve, which smoothing makes fewer than its splines."""
        effective = 1 - np.diag(self.solution.inverse) * self.solution.penalty
        return float(effective[self.owner == self.terms.index(term)].sum())

    def wald_test(self, term: str) -> WaldTest:
        """Tests whether a term's curve is zero: as in Wood (2013), on as many shapes as it has degrees of freedom.

        The shapes are the smoothest basis functions, and no more than the pairs can support. Hotelling's distribution
        allows for the covariance being an estimate.
        """
        design = self.design
        most_shapes = max(2, design.groups // _GROUPS_PER_TESTED_SHAPE)
        shapes = max(1, min(round(self.degrees_of_freedom(term)), most_shapes))
        contrast = np.linalg.qr(design.basis[:, design.functions(term)[:shapes]])[0].T
        amplitudes = contrast @ self.curve(term)
        to_amplitudes = contrast @ self._to_curve(term)
        covariance = to_amplitudes @ self._covariances[int(term == INTERCEPT)] @ to_amplitudes.T
        statistic = float(amplitudes @ np.linalg.pinv(covariance) @ amplitudes)

        spare_groups = design.groups - shapes
        f_ratio = statistic * spare_groups / (shapes * (design.groups - 1))
        return WaldTest(statistic, shapes, float(special.fdtrc(shapes, spare_groups, f_ratio)))
