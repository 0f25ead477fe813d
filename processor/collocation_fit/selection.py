"""Choosing covariates by REML scores and Wald tests (Fassò et al. 2014, section 4)."""

from collections.abc import Sequence

from sondematch.processor.collocation_fit.checks import PAIRS_PER_COVARIATE
from sondematch.processor.collocation_fit.varying import Design, VaryingFit

FALSE_ALARM_RATE = 0.05
"""Shared among all candidates, so that offering more of them does not let more useless ones in."""
MOST_COVARIATES = 8
"""As many as in the paper's larger model (Eq. 15)."""


def choose(design: Design, candidates: Sequence[str], always: Sequence[str] = ()) -> VaryingFit:
    """Chooses covariates by forward selection, and then drops any that later ones have made needless.

    Each step adds the candidate that lowers the REML score most, among those that pass a Wald test at 5 % divided by
    the number of candidates. It stops at eight covariates, or sooner if the pairs are few. The two criteria are those
    of Fassò et al. (2014, section 4); the order of the search is ours.

    Args:
        design: The response, with all the candidates' values.
        candidates: The names to choose from.
        always: Names that are kept without a test.

    Returns:
        The fit with the chosen covariates.
    """
    level = FALSE_ALARM_RATE / max(len(candidates), 1)
    fit, left = design.fit(always), [name for name in candidates if name not in always]
    while left and len(fit.covariates) < min(MOST_COVARIATES, design.groups // PAIRS_PER_COVARIATE):
        trials = sorted((design.fit((*fit.covariates, name), fit) for name in left), key=lambda t: t.solution.score)
        better = (trial for trial in trials if trial.solution.score < fit.solution.score)
        best = next((trial for trial in better if trial.wald_test(trial.terms[-1]).p_value < level), None)
        if best is None:
            break
        fit = best
        left.remove(best.terms[-1])
    while tested := {name: fit.wald_test(name).p_value for name in fit.covariates if name not in always}:
        weakest = max(tested, key=tested.__getitem__)
        if tested[weakest] < level:
            break
        fit = design.fit([name for name in fit.covariates if name != weakest], fit)
    return fit
