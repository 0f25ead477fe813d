"""What makes a fit impossible, each with its cause in words."""

from collections.abc import Sequence

import numpy as np

from sondematch.processor.collocation_fit.options import HEIGHT
from sondematch.processor.collocation_fit.pairs import PairedProfiles, anomalies
from sondematch.processor.errors import InputError

FEWEST_PAIRS = 8
PAIRS_PER_COVARIATE = 3
FEWEST_PAIRS_AT_A_HEIGHT = 5
FEWEST_HEIGHTS = 5

_FEWEST_THAT_DIFFER = 3
_ROUNDING = 1e-9
_COLLINEAR = 1e-5
"""The share of a covariate's variance that the others must leave unexplained."""


def require_pairs(count: int, covariates: int = 0) -> None:
    """Raises InputError if `count` pairs are too few for a fit with that many covariates."""
    needed = max(FEWEST_PAIRS, PAIRS_PER_COVARIATE * covariates)
    if count < needed:
        remedy = "Add pairs, or name fewer covariates." if count >= FEWEST_PAIRS else "Add pairs."
        raise InputError(f"Too few pairs: {count} with values, and this fit needs at least {needed}. {remedy}")


def overlapping(pairs: PairedProfiles) -> PairedProfiles:
    """The pairs without the heights that too few of them reach, and without those that then have no value.

    Raises InputError if too little is left to fit, or if the difference is the same in every pair.
    """
    require_pairs(pairs.count)
    reached = pairs.known.sum(axis=0)
    kept = reached >= FEWEST_PAIRS_AT_A_HEIGHT
    if kept.sum() < FEWEST_HEIGHTS or 2 * reached.max() <= pairs.count:
        raise InputError(
            f"The profiles do not overlap enough in height: {kept.sum()} heights have {FEWEST_PAIRS_AT_A_HEIGHT} pairs "
            f"or more, and the best has {reached.max()} of {pairs.count}. A fit needs {FEWEST_HEIGHTS} such heights, "
            "and one that most pairs share. Use pairs that cover the same layer."
        )
    shared = pairs.subset(pairs.known[:, kept].sum(axis=1) > 0, kept)
    if thin := int((reached[~kept] > 0).sum()):
        shared = shared.noting(f"Left out {thin} heights that fewer than {FEWEST_PAIRS_AT_A_HEIGHT} pairs reach.")
    if apart := pairs.known.shape[0] - shared.count:
        shared = shared.noting(f"Left out {apart} pairs that have no value on the heights of the others.")
    require_pairs(shared.count)
    if np.nanmax(np.abs(anomalies(shared.difference))) <= _ROUNDING * np.nanmax(np.abs(shared.difference)):
        raise InputError("The difference is the same in every pair, so there is no mismatch to fit. Are they copies?")
    return shared


def fault(pairs: PairedProfiles, name: str, others: Sequence[str]) -> str | None:
    """Why a covariate's effect cannot be told from those of the intercept and of the others, if it cannot."""
    if name == HEIGHT:
        return None
    known, names = pairs.known, [other for other in others if other != HEIGHT]
    values = pairs.covariates[name][known]
    own, *rest = (anomalies(np.where(known, pairs.covariates[each], np.nan))[known] for each in (name, *names))
    rounding = _ROUNDING * np.abs(values).max()
    if np.ptp(values) <= rounding:
        return f"{name} is constant, so its effect cannot be told from the intercept"
    if np.ptp(own) <= rounding:
        return f"{name} is constant from pair to pair, so its effect cannot be told from that of {HEIGHT}"
    grid = np.where(known, pairs.covariates[name], np.nan)
    differs = np.abs(grid - np.nanmedian(np.where(known.any(axis=0), grid, 0.0), axis=0)) > rounding
    if min(np.count_nonzero(differs.any(axis=axis)) for axis in (0, 1)) < _FEWEST_THAT_DIFFER:
        return f"{name} is constant but for one or two pairs or heights, which cannot give its curve"
    if not rest:
        return None
    columns = np.column_stack([column / column.std() for column in rest])
    weights = np.linalg.lstsq(columns, own / own.std())[0]
    if np.var(own / own.std() - columns @ weights) > _COLLINEAR:
        return None
    partners = [other for other, weight in zip(names, weights, strict=True) if abs(weight) > 0.01]
    return f"{name} is collinear with {', '.join(partners)}, so their effects cannot be told apart"


def require_distinct(pairs: PairedProfiles, names: Sequence[str]) -> None:
    """Raises InputError unless the pairs can tell the effects of all these covariates apart."""
    require_pairs(pairs.count, len(set(names) - {HEIGHT}))
    for place, name in enumerate(names):
        if cause := fault(pairs, name, names[:place]):
            raise InputError(f"The covariate {cause}. Leave it out.")
