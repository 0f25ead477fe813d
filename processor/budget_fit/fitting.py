"""The factors with their intervals, what the data cannot tell, and the score on flights that were left out."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from sondematch.processor.arrays import Floats, Ints
from sondematch.processor.budget_fit.likelihood import Flights, Likelihood, likeliest
from sondematch.processor.budget_scales import SCALED_PARTS
from sondematch.processor.errors import InputError

FEWEST_FLIGHTS = 30
_PARTS = tuple(SCALED_PARTS)
_FOLDS = 5
_FEWEST_BLOCKS = 10
_BARELY_SEEN = 0.3
"""A factor stays 1 if, even with the others known, its logarithm has a larger standard error than this."""
_ALIKE = 0.9
"""Two factors become one if their parts' effects on the likelihood correlate more than this."""
_NEGLIGIBLE = 0.05
"""But not if one's effect is under this share of the other's, as that of humidity in a temperature channel."""


@dataclass(frozen=True)
class BudgetFit:
    flights: int
    factors: Floats
    """This and the next three are in the order of `SCALED_PARTS`."""
    low: Floats
    high: Floats
    """The ends of the 95 % intervals. NaN for a factor that was not fitted."""
    remarks: tuple[str, ...]
    """Empty for a factor that the data tell on its own."""
    chi_square_before: float
    chi_square_after: float
    """Reduced, about the bias, over all counted channels. The second is on flights left out of the fit."""
    channels: Ints
    pairs: Ints
    """This and the next three are by channel."""
    scatter_k: Floats
    budget_before_k: Floats
    budget_after_k: Floats
    """Root mean square of the random part. The second is on flights left out of the fit."""


def _unknowns(flights: Flights) -> tuple[Floats, list[str]]:
    """What can be fitted, as the `ties` of `likeliest`, and a remark on each factor that cannot be by itself."""
    information = Likelihood(flights, np.ones(len(_PARTS))).information
    strength = np.sqrt(np.diag(information))

    def passes_for(place: int, stronger: int) -> bool:
        is_alike = information[place, stronger] > _ALIKE * strength[place] * strength[stronger]
        return bool(is_alike and strength[place] > _NEGLIGIBLE * strength[stronger])

    remarks, merged = [""] * len(_PARTS), list[list[int]]()
    for place in np.argsort(-strength).tolist():
        if not flights.scaled_k2[:, place].any():
            remarks[place] = "not fitted: these soundings state their own uncertainty"
        elif twin := next((group for group in merged if passes_for(place, group[0])), None):
            twin.append(place)
        elif strength[place] < 1 / _BARELY_SEEN:
            remarks[place] = "not fitted: these channels barely see it"
        else:
            merged.append([place])
    for group in (each for each in merged if len(each) > 1):
        for place in group:
            others = " and ".join(_PARTS[other] for other in group if other != place)
            remarks[place] = f"the data cannot tell it from {others}, so they have one factor"
    ties = np.array([[place in group for group in merged] for place in range(len(_PARTS))], dtype=np.float64)
    return ties, remarks


def _blocks(flights: Flights) -> Ints:
    """Numbered from 0. With too few blocks to judge by, each flight is its own."""
    numbers = np.unique(flights.block, return_inverse=True)[1]
    return numbers if numbers.max() + 1 >= _FEWEST_BLOCKS else np.arange(numbers.size)


def _intervals(flights: Flights, factors: Floats, ties: Floats) -> tuple[Floats, Floats]:
    """From Fisher's information, or where that gives more, from the spread of the blocks' scores.

    The second, a sandwich estimate, holds when errors are not normal, or last for days.
    """
    if not ties.size:
        return np.full(factors.size, np.nan), np.full(factors.size, np.nan)
    found, blocks = Likelihood(flights, factors), _blocks(flights)
    by_block = np.zeros((blocks.max() + 1, ties.shape[1]))
    np.add.at(by_block, blocks, found.scores @ ties)
    fisher = np.linalg.pinv(ties.T @ found.information @ ties, hermitian=True)
    sandwich = fisher @ (by_block.T @ by_block) @ fisher * len(by_block) / (len(by_block) - 1)
    normal, student = stats.norm.ppf(0.975), stats.t.ppf(0.975, len(by_block) - 1)
    half_ln = ties @ np.maximum(normal * np.sqrt(np.diag(fisher)), student * np.sqrt(np.diag(sandwich)))
    half_ln = np.where(ties.any(axis=1), half_ln, np.nan)
    # Near zero the logarithm has no bound, while the variance's own interval is still about symmetric.
    low = factors * np.sqrt(np.clip(1 - 2 * half_ln, 0.0, None))
    high = factors * np.where(half_ln < 0.5, np.exp(np.minimum(half_ln, 0.5)), np.sqrt(1 + 3.5 * half_ln))
    return low, high


def _chi_square(flights: Flights, factors: Floats, bias_k: Floats) -> float:
    """Summed over the flights, not reduced."""
    residual = (flights.difference_k - bias_k) * flights.counted
    return float(np.sum(residual * np.linalg.solve(flights.covariance_k2(factors), residual[..., np.newaxis])[..., 0]))


def _variances_k2(flights: Flights, factors: Floats) -> Floats:
    """By channel, summed over the flights."""
    return np.asarray((np.einsum("nii->ni", flights.covariance_k2(factors)) * flights.counted).sum(axis=0))


def fit_budget(flights: Flights) -> BudgetFit:
    """Finds the factors by maximum likelihood, and scores them on each fifth of the flights, fitted without it."""
    if len(flights.block) < FEWEST_FLIGHTS:
        raise InputError(f"a fit needs {FEWEST_FLIGHTS} usable flights, and there are {len(flights.block)}")
    ties, remarks = _unknowns(flights)
    factors, as_it_is = likeliest(flights, ties), np.ones(len(_PARTS))
    low, high = _intervals(flights, factors, ties)
    for place in np.flatnonzero(low == 0):
        remarks[place] = remarks[place] or "the data cannot tell it from nothing, beside the other parts"

    fold, held_out_chi_square, held_out_k2 = _blocks(flights) % _FOLDS, 0.0, np.zeros(flights.channels.size)
    for number in range(_FOLDS):
        training, left_out = flights.take(fold != number), flights.take(fold == number)
        trained = likeliest(training, ties)
        held_out_chi_square += _chi_square(left_out, trained, Likelihood(training, trained).bias_k)
        held_out_k2 += _variances_k2(left_out, trained)

    pairs = flights.counted.sum(axis=0)
    about_the_mean = (flights.difference_k - flights.difference_k.sum(axis=0) / pairs) * flights.counted
    return BudgetFit(
        flights=len(flights.block),
        factors=factors,
        low=low,
        high=high,
        remarks=tuple(remarks),
        chi_square_before=_chi_square(flights, as_it_is, Likelihood(flights, as_it_is).bias_k) / pairs.sum(),
        chi_square_after=held_out_chi_square / pairs.sum(),
        channels=flights.channels,
        pairs=pairs,
        scatter_k=np.sqrt((about_the_mean**2).sum(axis=0) / np.where(pairs > 1, pairs - 1, np.nan)),
        budget_before_k=np.sqrt(_variances_k2(flights, as_it_is) / pairs),
        budget_after_k=np.sqrt(held_out_k2 / pairs),
    )
