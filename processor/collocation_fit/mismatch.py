"""The covariance in height of the collocation mismatch: what a fit hands on to the Jacobians."""

from dataclasses import dataclass

import numpy as np

from sondematch.processor.arrays import Floats
from sondematch.processor.collocation_fit.pairs import PairedProfiles, anomalies, mean_by_height
from sondematch.processor.comparison.correlations import semi_definite
from sondematch.processor.comparison.results import deviations


@dataclass(frozen=True)
class Mismatch:
    """The covariance of the mismatch, (height, height), on rising heights: in the difference's unit², or in (ln q)²."""

    height_m: Floats
    covariance: Floats

    @property
    def correlation_length_m(self) -> float:
        """The distance at which the mean correlation falls to 1/e; at most the depth of the profile."""
        spread = deviations(self.covariance)
        correlation = self.covariance / np.outer(spread, spread).clip(np.finfo(float).tiny)
        distance, before = 0.0, 1.0
        for lag in range(1, spread.size):
            further = float(np.mean(self.height_m[lag:] - self.height_m[:-lag]))
            now = float(np.diagonal(correlation, lag).mean())
            if now < 1 / np.e:
                return distance + (further - distance) * (before - 1 / np.e) / (before - now)
            distance, before = further, now
        return distance

    def at(self, height_m: Floats) -> Floats:
        """The covariance between any heights, from (n,) to (n, n), interpolated linearly between the fitted ones.

        Beyond those it is an assumption: the variance of the nearest end is held, and the correlation decays
        exponentially with the fit's own length.
        """
        nearest = np.clip(height_m, self.height_m[0], self.height_m[-1])
        beyond, length_m = height_m - nearest, self.correlation_length_m
        place = np.interp(nearest, self.height_m, np.arange(self.height_m.size))
        weights = np.maximum(1 - np.abs(place[:, np.newaxis] - np.arange(self.height_m.size)), 0.0)
        held = weights @ self.covariance @ weights.T
        return np.asarray(held * np.exp(-np.abs(beyond[:, np.newaxis] - beyond) / length_m)) if beyond.any() else held


def _covariance(profiles: Floats) -> Floats:
    """The covariance between heights of profiles (pair, height), made positive semi-definite.

    Each element comes from the pairs that have both its heights.
    """
    known, centred = np.isfinite(profiles).astype(np.float64), np.nan_to_num(anomalies(profiles))
    covariance = centred.T @ centred / np.maximum(known.T @ known - 1, 1)
    spread = deviations(covariance).clip(1e-100)
    return np.asarray(semi_definite(covariance / np.outer(spread, spread)) * np.outer(spread, spread))


def mismatch_of(pairs: PairedProfiles, drift: Floats, variance: Floats) -> Mismatch:
    """The environmental error of Eq. 8, reducible and irreducible, about the mean difference at each height.

    The reducible part counts because no comparison is corrected for it. The residuals give the irreducible part its
    vertical correlation, and the variance model its size. Left out are the measurement error, which the sonde's own
    budget holds, and the mean difference, which belongs to the two sites or sondes and is not random.

    A humidity is turned into ln q by the ratio of the two spreads in these same pairs. Dividing by one launch's own
    humidity would make the moist days' mismatch many times larger than all the vapour in a dry layer.

    Args:
        pairs: The pairs that were fitted.
        drift, variance: The fitted mean and variance of their difference, (pair, height), from `Model.predict`.
    """
    residuals = pairs.difference - drift
    fitted_variance = mean_by_height(np.where(pairs.known, variance, np.nan))
    residual_variance = mean_by_height(residuals**2).clip(1e-100)
    covariance = _covariance(drift + residuals * np.sqrt(fitted_variance / residual_variance))
    if pairs.ln_humidity_difference is not None:
        both = pairs.known & np.isfinite(pairs.ln_humidity_difference)
        in_ln_q, own = (
            mean_by_height(anomalies(np.where(both, values, np.nan)) ** 2)
            for values in (pairs.ln_humidity_difference, pairs.difference)
        )
        ratio = np.sqrt(in_ln_q / own.clip(1e-100))
        covariance *= np.outer(ratio, ratio)
    return Mismatch(pairs.height_m, covariance)
