"""Weighted least squares of monitored on reference radiance, in every window at once.

With the weights and the reference fixed, a fit is linear in the monitored radiances. So the change of a refit is the
fit of the perturbation alone, exactly, and all that it needs are two weighted sums for each day.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sondematch.processor.arrays import Floats
from sondematch.processor.intercalibration.collocations import Collocations
from sondematch.processor.intercalibration.windows import Windows


@dataclass(frozen=True)
class Lines:
    """offset + slope × radiance. The first axis is the window's."""

    offset: Floats
    slope: Floats


def _quotient(top: Floats, bottom: Floats) -> Floats:
    """top / bottom, or NaN where bottom is not positive."""
    return np.asarray(top / np.where(bottom > 0, bottom, np.nan))


class Regression:
    """The weighted regression on reference radiance x, prepared for one channel's collocations and windows.

    Each collocation has the weight w = 1 / variance. For values y, the line in a window is

        slope = Σ w (x - x̄) y / Σ w (x - x̄)²,    offset = ȳ - slope × x̄

    where x̄ and ȳ are weighted means. This is the regression behind g(L) in section 2 of EUMETSAT (2011), which gives no
    formula for it. What cannot be computed in a window is NaN.

    Attributes:
        size: The number of collocations.
        pairs: The number in each window, (window,).
        weight: Σ w, (window,).
        centre: x̄, in radiance, (window,).
        spread: Σ w (x - x̄)², (window,).
    """

    def __init__(self, collocations: Collocations, windows: Windows) -> None:
        from scipy import sparse  # Slow to load, and ingest needs only the classes of this module.

        self.size = collocations.day.size
        days, day_index = np.unique(collocations.day, return_inverse=True)

        # (window, day): one where the window includes the day.
        spans = [np.arange(start, stop) for start, stop in zip(*windows.slices(days), strict=True)]
        ends = np.cumsum([0, *map(len, spans)])
        self._windows = sparse.csr_array((np.ones(ends[-1]), np.concatenate(spans), ends), (len(spans), days.size))

        # Sums are taken about the standard scene, which keeps them from cancelling.
        self._origin = collocations.band.standard_radiance
        scene = collocations.reference - self._origin
        weight = 1 / collocations.variance
        # Two of (day, collocation), which turn values y into each day's Σ w y and Σ w x y.
        self._by_day = [
            sparse.csc_array((values, (day_index, np.arange(self.size))), (days.size, self.size))
            for values in (weight, weight * scene)
        ]

        first, stop = windows.slices(collocations.day)
        self.pairs = stop - first
        self.weight = self.total(np.ones(self.size))
        self._mean = _quotient(self.total(scene), self.weight)
        self.centre = self._mean + self._origin
        self.spread = (self.total(scene**2) - self.weight * self._mean**2).clip(0.0)

    def total(self, values: Floats) -> Floats:
        """Σ w × values over each window: from (collocation,), or one value for all, to (window,)."""
        return np.asarray(self._windows @ (self._by_day[0] @ np.broadcast_to(values, self.size)))

    def fit_blocks(self, blocks: Iterable[Floats]) -> Lines:
        """Fits each column of a (collocation, column) array, which comes in blocks of rows to save memory.

        Returns:
            The offsets and slopes, each (window, column).
        """
        start = 0
        daily_sums = [np.zeros((1, 1))] * 2
        for block in blocks:
            rows = slice(start, start + len(block))
            daily_sums = [
                total + by_day[:, rows] @ block for total, by_day in zip(daily_sums, self._by_day, strict=True)
            ]
            start = rows.stop
        sum_y, sum_xy = (self._windows @ total for total in daily_sums)
        slope = _quotient(sum_xy - self._mean[:, np.newaxis] * sum_y, self.spread[:, np.newaxis])
        mean_y = _quotient(sum_y, self.weight[:, np.newaxis])
        return Lines(mean_y - slope * self.centre[:, np.newaxis], slope)

    def fit(self, values: Floats | float) -> Lines:
        """The line through radiances, (collocation,) or one for all. Its offset and slope are each (window,)."""
        lines = self.fit_blocks([np.broadcast_to(values, self.size)[:, np.newaxis]])
        return Lines(lines.offset[:, 0], lines.slope[:, 0])

    def covariance(self) -> Floats:
        """The line's uncertainty from the weights alone, whatever the residuals.

        Returns:
            (window, 3): the offset's variance, its covariance with the slope, and the slope's variance.
        """
        one = np.ones_like(self.weight)
        slope_variance = _quotient(one, self.spread)
        offset_variance = _quotient(one, self.weight) + self.centre**2 * slope_variance
        return np.stack([offset_variance, -self.centre * slope_variance, slope_variance], axis=1)

    def residual_variance(self, values: Floats) -> Floats:
        """The reduced chi-square of the line through these values, Σ w residual² / (pairs - 2), as (window,)."""
        about_mean = self.total(values**2) - _quotient(self.total(values) ** 2, self.weight)
        explained = self.fit(values).slope ** 2 * self.spread
        return _quotient((about_mean - explained).clip(0.0), self.pairs - 2.0)
