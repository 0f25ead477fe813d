"""The likelihood of the differences, as a function of the factors on the parts of their budget.

Flight i's differences in its usable channels are taken to be normal, about a bias that all flights share, with

    C_i = F_i + Σ_k θ_k A_ik

where A_ik are the random covariances of the parts that factor k scales, θ_k is that factor squared, and F_i is the
rest. The parts have different shapes across channels, which is what tells them apart.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import optimize

from sondematch.processor.arrays import Floats, Ints, Mask
from sondematch.processor.budget_scales import SCALED_PARTS, factor_that_scales
from sondematch.processor.comparison.results import Comparison

FACTOR_RANGE = (0.05, 50.0)
_NOISE_K = 0.005
"""Added to each channel, so that a combination of channels to which the budget gives next to nothing cannot rule."""


@dataclass(frozen=True)
class Flights:
    """The pairs of one model and instrument. Arrays are zero in the channels that a flight does not count in."""

    channels: Ints
    counted: Mask
    """(flight, channel)."""
    difference_k: Floats
    scaled_k2: Floats
    """A: (flight, factor, channel, channel)."""
    fixed_k2: Floats
    """F: (flight, channel, channel)."""
    block: Ints
    """(flight,): the same for flights that are near in place and time, whose errors may not be independent."""

    @classmethod
    def of(
        cls, comparisons: Sequence[Comparison], counted: Mask, block: Ints, *, rescales_stated: bool = False
    ) -> Self:
        """`counted` is (flight, channel), over all the instrument's channels. Those that no flight has are dropped."""
        kept = counted.any(axis=0)
        counted, size = counted[:, kept], np.count_nonzero(kept)
        covariances = np.zeros((len(comparisons), len(SCALED_PARTS) + 1, size, size))
        for flight, comparison in enumerate(comparisons):
            for part in comparison.parts:
                place = factor_that_scales(part.name, part.shared_by == "product", rescales_stated)
                covariances[flight, -1 if place is None else place] += part.random[np.ix_(kept, kept)]
        covariances *= (counted[:, :, np.newaxis] & counted[:, np.newaxis, :])[:, np.newaxis]
        difference_k = np.array([(each.tb_source_k - each.sonde.tb_k)[kept] for each in comparisons]) * counted
        channels = comparisons[0].sonde.channels[kept]
        return cls(channels, counted, difference_k, covariances[:, :-1], covariances[:, -1], block)

    def take(self, flights: Mask) -> Self:
        names = ("counted", "difference_k", "scaled_k2", "fixed_k2", "block")
        return replace(self, **{name: getattr(self, name)[flights] for name in names})

    def covariance_k2(self, factors: Floats) -> Floats:
        """C: (flight, channel, channel). A channel that is not counted gets a variance of 1, which drops out."""
        on_diagonal = np.where(self.counted, _NOISE_K**2, 1.0)[:, :, np.newaxis] * np.eye(self.channels.size)
        return np.asarray(self.fixed_k2 + np.einsum("k,nkij->nij", factors**2, self.scaled_k2) + on_diagonal)


class Likelihood:
    """At one set of factors. It is the restricted likelihood, which allows for the bias being fitted too."""

    def __init__(self, flights: Flights, factors: Floats) -> None:
        covariance, counted = flights.covariance_k2(factors), flights.counted
        precision = np.linalg.inv(covariance) * (counted[:, :, np.newaxis] & counted[:, np.newaxis, :])
        bias_precision = precision.sum(axis=0) + np.diag(~counted.any(axis=0))
        bias_covariance = np.linalg.inv(bias_precision)
        self.bias_k = bias_covariance @ np.einsum("nij,nj->i", precision, flights.difference_k)
        residual = (flights.difference_k - self.bias_k) * counted
        weighted = np.einsum("nij,nj->ni", precision, residual)
        ln_determinants = np.linalg.slogdet(covariance)[1].sum() + np.linalg.slogdet(bias_precision)[1]
        self.value = -0.5 * float(np.sum(weighted * residual) + ln_determinants)

        parts = flights.scaled_k2 * (2 * factors**2)[:, np.newaxis, np.newaxis]
        expected = precision - precision @ bias_covariance @ precision
        self.scores = 0.5 * (
            np.einsum("ni,nkij,nj->nk", weighted, parts, weighted) - np.einsum("nij,nkji->nk", expected, parts)
        )
        """(flight, factor): each flight's share of the derivative by the logarithm of each factor."""
        self._relative = precision[:, np.newaxis] @ parts

    @property
    def information(self) -> Floats:
        """Fisher's, of the logarithms of the factors: (factor, factor)."""
        return np.asarray(0.5 * np.einsum("nkij,nlji->kl", self._relative, self._relative))


def likeliest(flights: Flights, ties: Floats) -> Floats:
    """The four factors. `ties` is (factor, unknown): 1 where a factor is that unknown. A factor of none stays 1."""
    if not ties.size:
        return np.ones(len(ties))

    def negative(ln_unknowns: Floats) -> tuple[float, Floats]:
        found = Likelihood(flights, np.exp(ties @ ln_unknowns))
        return -found.value / len(flights.block), -found.scores.mean(axis=0) @ ties

    bounds = [tuple(np.log(FACTOR_RANGE))] * ties.shape[1]
    best = optimize.minimize(negative, np.zeros(ties.shape[1]), jac=True, method="L-BFGS-B", bounds=bounds, tol=1e-10)
    return np.asarray(np.exp(ties @ best.x))
