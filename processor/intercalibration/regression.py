"""Weighted least squares of monitored on reference radiance, in every window at once.

With the weights and the reference fixed, a fit is linear in the monitored radiances. So the change of a refit is the
fit of the perturbation alone, exactly, and all that it needs are two weighted sums for each day.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sondematch.processor.arrays import Floats
from sondematch.processor.intercalibration.collocations import Collocations
from sondematch.processor.intercalibration.windows import Windows


@dataclass(frozen=True)
class Lines:
    """offset + slope × radiance. The first axis is the window's."""

    offset: Floats
    slope: Floats


def _quotient(top: Floats, bottom: Floats) -> Floats:
    return np.asarray(top / np.where(bottom > 0, bottom, np.nan))


class Regression:
    """What cannot be computed in a window is NaN."""

    def __init__(self, collocations: Collocations, windows: Windows) -> None:
        self.size = collocations.day.size
        days, day_index = np.unique(collocations.day, return_inverse=True)
        spans = [np.arange(start, stop) for start, stop in zip(*windows.slices(days), strict=True)]
        ends = np.cumsum([0, *map(len, spans)])
        self._windows = sparse.csr_array((np.ones(ends[-1]), np.concatenate(spans), ends), (len(spans), days.size))
        # Sums are taken about the standard scene, which keeps them from cancelling.
        self._origin = collocations.band.standard_radiance
        scene, weight = collocations.reference - self._origin, 1 / collocations.variance
        self._by_day = [
            sparse.csc_array((values, (day_index, np.arange(self.size))), (days.size, self.size))
            for values in (weight, weight * scene)
        ]
        self.pairs = np.subtract(*windows.slices(collocations.day)[::-1])
        self.weight = self.total(np.ones(self.size))
        self._mean = _quotient(self.total(scene), self.weight)
        self.centre = self._mean + self._origin
        """The weighted mean of the reference radiance."""
        self.spread = (self.total(scene**2) - self.weight * self._mean**2).clip(0.0)
        """Its weighted sum of squares about that mean."""

    def total(self, values: Floats) -> Floats:
        """The weighted sum over each window."""
        return np.asarray(self._windows @ (self._by_day[0] @ np.broadcast_to(values, self.size)))

    def fit_blocks(self, blocks: Iterable[Floats]) -> Lines:
        """Fits each column of a (collocation, column) array, which comes in blocks of rows to save memory."""
        start, sums = 0, [np.zeros((1, 1))] * 2
        for block in blocks:
            rows = slice(start, start + len(block))
            sums = [total + by_day[:, rows] @ block for total, by_day in zip(sums, self._by_day, strict=True)]
            start = rows.stop
        plain, moment = (self._windows @ total for total in sums)
        slope = _quotient(moment - self._mean[:, np.newaxis] * plain, self.spread[:, np.newaxis])
        return Lines(_quotient(plain, self.weight[:, np.newaxis]) - slope * self.centre[:, np.newaxis], slope)

    def fit(self, values: Floats | float) -> Lines:
        lines = self.fit_blocks([np.broadcast_to(values, self.size)[:, np.newaxis]])
        return Lines(lines.offset[:, 0], lines.slope[:, 0])

    def covariance(self) -> Floats:
        """The offset's variance, its covariance with the slope, and the slope's variance, from the weights alone."""
        one = np.ones_like(self.weight)
        slope = _quotient(one, self.spread)
        return np.stack([_quotient(one, self.weight) + self.centre**2 * slope, -self.centre * slope, slope], axis=1)

    def residual_variance(self, values: Floats) -> Floats:
        """Chi-square of the fit of these values, per degree of freedom."""
        about_mean = self.total(values**2) - _quotient(self.total(values) ** 2, self.weight)
        return _quotient((about_mean - self.fit(values).slope ** 2 * self.spread).clip(0.0), self.pairs - 2.0)
