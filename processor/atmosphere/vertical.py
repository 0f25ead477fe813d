"""Interpolation between pressure levels (Carminati et al. 2019, Eq. 9 to 13). Pressures fall along each array."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sondematch.processor.arrays import Floats, Ints, Mask
from sondematch.processor.options.processing import Weights


@dataclass(frozen=True)
class Stencil:
    """The two known levels around each target level: the rows of W. Beyond either end, the end level is held."""

    below: Ints
    above: Ints
    weight_above: Floats
    inside: Mask
    """False where the target lies beyond an end."""
    weights: Weights

    @classmethod
    def between(cls, known_hpa: Floats, target_hpa: Floats, weights: Weights = "log") -> Self:
        known, target = (-np.log(p) if weights == "log" else -p for p in (known_hpa, target_hpa))
        below = np.maximum(known.searchsorted(target, side="right") - 1, 0)
        above = np.where(known[below] < target, np.minimum(below + 1, known.size - 1), below)
        span = known[above] - known[below]
        weight = np.divide(target - known[below], span, out=np.zeros(target.shape), where=span > 0)
        return cls(below, above, weight, (target >= known[0]) & (target <= known[-1]), weights)

    def bridges(self, long_steps: Mask) -> Mask:
        """True where a target lies on a known level, or between two that are not a long step apart."""
        return np.asarray(self.inside & ~(long_steps[self.below] & (self.above != self.below)))

    def apply(self, values: Floats) -> Floats:
        """Along the last axis."""
        lower = values[..., self.below]
        return lower + self.weight_above * (values[..., self.above] - lower)

    def apply_to_humidity(self, specific_humidity: Floats) -> Floats:
        if self.weights == "log":
            return np.exp(self.apply(np.log(specific_humidity)))
        return self.apply(specific_humidity)

    def matrix(self, known_levels: int) -> Floats:
        """W, of shape (target levels, known levels). A known level that no target resolves has a column of zeros."""
        rows = np.arange(self.below.size)
        matrix = np.zeros((rows.size, known_levels))
        matrix[rows, self.below] = 1.0 - self.weight_above
        matrix[rows, self.above] += self.weight_above
        return matrix


def interpolate(known_hpa: Floats, values: Floats, target_hpa: Floats) -> Floats:
    """Linear in ln p through the finite values, holding the ends. All NaN if there are none."""
    finite = np.isfinite(values)
    if (count := np.count_nonzero(finite)) < finite.size:
        known_hpa, values = known_hpa[finite], values[finite]
    if not count:
        return np.full(target_hpa.shape, np.nan)
    return np.asarray(np.interp(-np.log(target_hpa), -np.log(known_hpa), values), dtype=np.float64)


def carry_mask(known_hpa: Floats, mask: Mask, target_hpa: Floats) -> Mask:
    """Each target level takes the value of the nearest known level."""
    return interpolate(known_hpa, mask.astype(np.float64), target_hpa) > 0.5
