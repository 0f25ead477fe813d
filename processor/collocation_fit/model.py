"""The two steps of the fit: the mean (Fassò et al. 2014, Eq. 3), then the variance of its residuals (Eq. 4 or 5)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sondematch.processor.arrays import Floats
from sondematch.processor.collocation_fit.options import HEIGHT, FitOptions, VarianceModel
from sondematch.processor.collocation_fit.pairs import PairedProfiles, mean_by_height
from sondematch.processor.collocation_fit.selection import choose
from sondematch.processor.collocation_fit.varying import Design, VaryingFit

LAYER_M = 250.0
"""Half the depth of the layers in which squares are averaged: the bins of Eq. 11, and the rescaling."""
_LINEAR_FLOOR = 0.05
"""An assumption: a linear model can give a negative variance, so it is held above this share of the height's mean."""
_SMALLEST_SQUARE = 1e-12


@dataclass(frozen=True)
class Link:
    """Turns the variance model's linear predictor, gamma'x, into a variance. `scale` and `floor` are (height,)."""

    model: VarianceModel
    scale: Floats
    floor: Floats

    def variance(self, linear: Floats) -> Floats:
        """The predictor itself (Eq. 4) or its exponential (Eq. 5), held above the floor and then scaled."""
        unscaled = np.exp(linear) if self.model is VarianceModel.LOG_LINEAR else linear
        return np.asarray(np.maximum(unscaled, self.floor) * self.scale)


@dataclass(frozen=True)
class Model:
    """The two fitted regressions: the curves beta(h) of the mean, and gamma(h) of the variance."""

    mean: VaryingFit
    variance: VaryingFit
    link: Link

    def predict(self, covariates: Mapping[str, Floats], pairs: int) -> tuple[Floats, Floats]:
        """The drift β'x and the variance about it, each (pair, height)."""
        return self.mean.predict(covariates, pairs), self.link.variance(self.variance.predict(covariates, pairs))


def layer_mean(height_m: Floats, values: Floats) -> Floats:
    """The mean over pairs and nearby heights, with Gaussian weights: from (pair, height) to (height,)."""
    weights = np.exp(-np.minimum(((height_m[:, np.newaxis] - height_m) / LAYER_M) ** 2 / 2, 200.0))
    return np.asarray(weights @ np.nansum(values, axis=0) / (weights @ np.isfinite(values).sum(axis=0)))


def _link(model: VarianceModel, fit: VaryingFit, pairs: PairedProfiles, squares: Floats) -> Link:
    """Rescales the fitted variances to the mean of the squared residuals.

    A fit to their logarithm finds their geometric mean, which for Gaussian errors is 3.56 times too small. The factor
    is larger for heavier tails, so where the intercept varies with height, the factor does too.
    """
    ones = np.ones(pairs.height_m.size)
    observed = layer_mean(pairs.height_m, squares)
    floor = observed * (_LINEAR_FLOOR if model is VarianceModel.LINEAR else 0.0)
    fitted = Link(model, ones, floor).variance(fit.predict(pairs.covariates, len(squares)))
    fitted = np.where(pairs.known, fitted, np.nan)
    if HEIGHT in fit.terms:
        return Link(model, observed / layer_mean(pairs.height_m, fitted), floor)
    return Link(model, ones * mean_by_height(squares).sum() / mean_by_height(fitted).sum(), floor)


def fit_model(pairs: PairedProfiles, options: FitOptions, candidates: Sequence[str]) -> Model:
    """Fits the heteroskedastic functional regression of Fassò et al. (2014), in the two steps of its appendix B.

        difference(h) = beta(h)'x(h) + residual(h)                       Eq. 3
        variance of the residual = gamma(h)'x(h), or its exponential     Eq. 4 or 5

    The second step regresses the squared residuals of the first, or their logarithms. Unlike the paper's, its result is
    rescaled to their mean square (see `_link`). For soundings the variance always depends on `height`: no real
    atmosphere varies alike at all levels.

    Args:
        pairs: The differences and the covariates x, (pair, height).
        options: The covariates of each step, the form of the variance, and the number of splines in a curve.
        candidates: The covariates to choose from, in a step for which the options name none.

    Returns:
        The model, which predicts the mean in the difference's unit and the variance in its square.
    """

    def regress(response: Floats, named: Sequence[str] | None, always: Sequence[str]) -> VaryingFit:
        wanted = candidates if named is None else named
        covariates = {name: x for name, x in pairs.covariates.items() if name in wanted}
        design = Design(pairs.height_m, response, covariates, options.basis_size, standardise=pairs.from_soundings)
        if named is None:
            return choose(design, candidates, always)
        return design.fit(list(dict.fromkeys([*named, *always])))

    mean = regress(pairs.difference, options.mean, always=())
    residuals = pairs.difference - mean.predict(pairs.covariates, len(pairs.difference))
    squares = np.maximum(residuals**2, _SMALLEST_SQUARE * np.nanvar(pairs.difference))
    response = np.log(squares) if options.variance_model is VarianceModel.LOG_LINEAR else squares
    variance = regress(response, options.variance, always=(HEIGHT,) if pairs.from_soundings else ())
    return Model(mean, variance, _link(options.variance_model, variance, pairs, squares))
