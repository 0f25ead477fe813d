"""From pairs of profiles to the whole result."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from sondematch.processor.collocation_fit import checks
from sondematch.processor.collocation_fit.budget import column_budget, column_mean, profile_budget
from sondematch.processor.collocation_fit.mismatch import mismatch_of
from sondematch.processor.collocation_fit.model import Model, fit_model, layer_mean
from sondematch.processor.collocation_fit.options import HEIGHT, FitOptions, VarianceModel
from sondematch.processor.collocation_fit.pairs import PairedProfiles, anomalies, mean_by_height
from sondematch.processor.collocation_fit.results import CollocationFit, curve_rows, term_rows
from sondematch.processor.collocation_fit.skill import Skill, held_out_skill
from sondematch.processor.errors import InputError, SettingsError

_MOST_MISSING = 0.1
"""A covariate that lacks more of its values is not offered to the automatic choice, where it would cost them all."""
_CLOSURE = 0.03
_MISFIT = 2.0
_POOR_COVERAGE_PERCENT = 90.0


def _require_known(pairs: PairedProfiles, names: Sequence[str]) -> None:
    """Raises an error for a named covariate that does not exist, or that too few pairs have."""
    for name in names:
        if name != HEIGHT and name not in pairs.covariates:
            raise SettingsError(f"There is no covariate {name!r}. There are: {', '.join([*pairs.covariates, HEIGHT])}.")
        if (having := pairs.complete_in([name]).count) < checks.FEWEST_PAIRS <= pairs.count:
            raise InputError(f"The covariate {name} has values in {having} of {pairs.count} pairs. Leave it out.")


def _screened(pairs: PairedProfiles, named: Sequence[str]) -> tuple[PairedProfiles, list[str]]:
    """The pairs, cut to where all usable covariates are known, and the names that the automatic choice may try."""
    missing = {name: np.isnan(values[pairs.known]).mean() for name, values in pairs.covariates.items()}
    sparse = ", ".join(name for name, share in missing.items() if share > _MOST_MISSING)
    causes = [f"over {_MOST_MISSING:.0%} of the values are missing in {sparse}"] if sparse else []
    filled = [name for name, share in missing.items() if share <= _MOST_MISSING]
    complete, candidates = pairs.complete_in(filled), list[str]()
    checks.require_pairs(complete.count)
    for name in filled:
        if cause := checks.fault(complete, name, candidates):
            causes.append(cause)
        else:
            candidates.append(name)
    notes = (f"Not considered: {cause}." for cause in causes)
    return pairs.complete_in([*candidates, *named]).noting(*notes), [HEIGHT, *candidates]


def _prepared(given: PairedProfiles, options: FitOptions) -> tuple[PairedProfiles, list[str]]:
    """The pairs and heights that can be fitted, and the candidate covariates: none if the user named them all."""
    named = [*(options.mean or ()), *(options.variance or ())]
    _require_known(given, named)
    pairs, candidates = checks.overlapping(given), list[str]()
    values = int(pairs.known.sum())
    if options.mean is None or options.variance is None:
        pairs, candidates = _screened(pairs, named)
    else:
        pairs = pairs.complete_in(named)
    if lost := values - int(pairs.known.sum()):
        pairs = checks.overlapping(pairs.noting(f"Left out {lost} of {values} values, where a covariate is missing."))
    for names in (options.mean, options.variance):
        checks.require_distinct(pairs, names or ())
    return pairs, candidates


def _off_centre(pairs: PairedProfiles, names: Sequence[str]) -> str:
    """Lists the covariates whose mean is further from zero than their spread from pair to pair."""
    values = {name: np.where(pairs.known, pairs.covariates[name], np.nan) for name in names if name != HEIGHT}
    return ", ".join(
        name for name, x in values.items() if np.mean(mean_by_height(x) ** 2) > np.nanmean(anomalies(x) ** 2)
    )


def _centring_remarks(pairs: PairedProfiles, model: Model) -> Iterator[str]:
    """Warns of covariates with a large mean.

    A curve times such a mean acts as an intercept that varies with height, so a constant intercept distorts the curve.
    """
    remedy = "Subtract the mean at each height."
    if names := _off_centre(pairs, model.mean.covariates):
        bent = "" if HEIGHT in model.mean.terms else ", and the constant intercept distorts the beta curves"
        yield f"Not centred: {names}. `bias` is then the difference at zero, outside the pairs{bent}. {remedy}"
    if HEIGHT not in model.variance.terms and (names := _off_centre(pairs, model.variance.covariates)):
        yield f"Not centred: {names}. The constant intercept then distorts the gamma curves. {remedy}"


def _remarks(pairs: PairedProfiles, model: Model, profile: pd.DataFrame, skill: Skill | None) -> Iterator[str]:
    """Notes for the user on where the fit or its budget should not be taken at face value."""
    if not pairs.from_soundings:
        yield "A table is not smoothed, so `measurement` is 0: any measurement error in it counts as irreducible."
        yield from _centring_remarks(pairs, model)
    excess = column_mean(profile, "total") / column_mean(profile, "observed") - 1
    if abs(excess) > _CLOSURE:
        share = column_mean(profile, "sampling") / column_mean(profile, "observed")
        yield f"The total is {excess:+.1%} from the plain mean square; the sampling error alone adds {share:.1%}."
    if column_mean(profile, "reducible") < -_CLOSURE * column_mean(profile, "total"):
        yield "`reducible` is negative because the covariates offset the intercept. Centre them to separate the two."
    drift, variance = model.predict(pairs.covariates, len(pairs.difference))
    squares, variance = (pairs.difference - drift) ** 2, np.where(pairs.known, variance, np.nan)
    misfit = np.abs(np.log(layer_mean(pairs.height_m, squares) / layer_mean(pairs.height_m, variance)).clip(-99, 99))
    if HEIGHT not in model.variance.terms and np.quantile(misfit, 0.8) > np.log(_MISFIT):
        yield f"The variance model misses how the residuals change with height. Add {HEIGHT} to --variance."
    if model.link.model is VarianceModel.LINEAR:
        linear = model.variance.predict(pairs.covariates, len(squares))
        if floored := (linear < model.link.floor)[pairs.known].mean():
            yield f"The linear variance is near or below zero for {floored:.1%} of the values, and is held at a floor."
    if skill is None:
        yield "No skill is given: without some of the pairs, a covariate is constant, collinear or extreme."
        return
    if skill.within_95_percent < _POOR_COVERAGE_PERCENT:
        yield f"The 95 % prediction intervals hold only {skill.within_95_percent:.1f} % of the values left out."
    if skill.explained_percent < 0 and model.mean.covariates:
        yield "On pairs left out, the mean's covariates predict worse than a constant. Do not correct with them."


def _skill(pairs: PairedProfiles, options: FitOptions, candidates: Sequence[str]) -> Skill | None:
    """The skill on pairs left out, or None if the model cannot be fitted without them."""
    try:
        with np.errstate(over="raise", invalid="raise"):
            return held_out_skill(pairs, options, candidates)
    except (np.linalg.LinAlgError, FloatingPointError):
        return None


def _result(pairs: PairedProfiles, options: FitOptions, candidates: Sequence[str]) -> CollocationFit:
    model = fit_model(pairs, options, candidates)
    profile = profile_budget(pairs, model).assign(variance_scale=model.link.scale, variance_floor=model.link.floor)
    skill = _skill(pairs, options, candidates)
    curves, terms = list[pd.DataFrame](), list[dict[str, object]]()
    for equation, fit, named in (("mean", model.mean, options.mean), ("variance", model.variance, options.variance)):
        curves += curve_rows(equation, fit, pairs)
        terms += term_rows(equation, fit, candidates if named is None else ())
    return CollocationFit(
        pairs=pairs.count,
        variance_model=options.variance_model,
        curves=pd.concat(curves, ignore_index=True),
        terms=pd.DataFrame(terms),
        profile=profile,
        budget=column_budget(profile),
        skill=skill,
        mismatch=mismatch_of(pairs, *model.predict(pairs.covariates, len(pairs.difference))),
        notes=(*pairs.notes, *_remarks(pairs, model, profile, skill)),
    )


def fit_collocation(given: PairedProfiles, options: FitOptions) -> CollocationFit:
    """Fits the collocation model of Fassò et al. (2014) to pairs of profiles, and works out its budget and skill.

    Args:
        given: The differences and their covariates, (pair, height).
        options: The covariates of the mean and of the variance, or None to have them chosen; and the form of the model.

    Returns:
        Tables of the coefficient curves, the covariates' tests, and the budget by height (Eq. 12) and for the column
        (Eq. 13); the mismatch's covariance between heights; and notes for the user.

    Raises:
        InputError: The pairs cannot support the fit. The message names the cause.
    """
    pairs, candidates = _prepared(given, options)
    try:
        return _result(pairs, options, candidates)
    except np.linalg.LinAlgError:
        raise InputError("The covariates are collinear in some of the pairs or heights. Name fewer of them.") from None
