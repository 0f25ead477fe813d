"""How well the model predicts pairs that it has not seen."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from sondematch.processor.collocation_fit.model import fit_model
from sondematch.processor.collocation_fit.options import FitOptions
from sondematch.processor.collocation_fit.pairs import PairedProfiles

FOLDS = 4


@dataclass(frozen=True)
class Skill:
    rms_difference: float
    rms_error: float
    """What is left of the difference after the fitted mean is taken off."""
    explained_percent: float
    """Of the mean square about the constant bias. Negative if that bias alone predicts better."""
    within_95_percent: float
    """The share of values inside their 95 % prediction interval."""


def held_out_skill(pairs: PairedProfiles, options: FitOptions, candidates: Sequence[str]) -> Skill:
    """Cross-validates the model: each of four consecutive runs of pairs is predicted from the other three.

    The covariates and the smoothness are chosen anew each time. The arguments are those of `fit_model`.
    """
    count = len(pairs.difference)
    fold = np.arange(count) * FOLDS // count
    sums = np.zeros(4)
    for left_out in (fold == number for number in range(FOLDS)):
        seen, unseen = pairs.subset(~left_out), pairs.subset(left_out)
        model, size = fit_model(seen, options, candidates), len(unseen.difference)
        drift, variance = model.predict(unseen.covariates, size)
        variance += model.mean.sampling_variance(unseen.covariates, size)
        difference, error = unseen.difference[unseen.known], (unseen.difference - drift)[unseen.known]
        inside = np.abs(error) <= special.ndtri(0.975) * np.sqrt(variance[unseen.known])
        about_bias = difference - np.nanmean(seen.difference)
        sums += [difference @ difference, error @ error, about_bias @ about_bias, inside.sum()]
    squared, missed, baseline, covered = (sums / pairs.known.sum()).tolist()
    return Skill(squared**0.5, missed**0.5, 100 * (1 - missed / baseline), 100 * covered)
