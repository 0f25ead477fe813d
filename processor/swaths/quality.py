"""What is removed from every swath, whatever its file says."""

from dataclasses import replace

import numpy as np

from sondematch.processor.arrays import Floats
from sondematch.processor.geography.geometry import wrap_longitude
from sondematch.processor.options.satellite import ReadingOptions
from sondematch.processor.swaths.swath import Swath

TB_LIMITS_K = (40.0, 350.0)
"""Colder than any hail storm and hotter than any desert, by assumption."""
STEEPEST_ZENITH_DEG = 80.0
_TIME_LIMITS_S = (2.5e8, 4.1e9)
"""1977 to 2099."""
_FEWEST_TRIPLES = 60
_SHORTEST_SCAN = 10
_QUARTILE_OF_ABSOLUTE_NORMAL = 0.3186


def scan_noise_k(swath: Swath) -> Floats:
    """Estimates each channel's noise in K, (channel,), from the views themselves.

    The second difference of three neighbours in a scan has six times the noise's variance. The lower quartile of its
    size is used, which coasts and clouds hardly move. The result is NaN for a file that holds only short pieces of
    scans, since those may all be of one coast.
    """
    neighbours = (np.diff(swath.view) == 1) & (np.diff(swath.scan_line) == 0)
    whole_scans = len(swath) >= _SHORTEST_SCAN * (1 + (~neighbours).sum())
    curvature = np.abs(np.diff(swath.tb_k, n=2, axis=0)[neighbours[1:] & neighbours[:-1] & whole_scans])
    known = (column[np.isfinite(column)] for column in curvature.T)
    quartiles = [np.quantile(column, 0.25) if column.size >= _FEWEST_TRIPLES else np.nan for column in known]
    return np.asarray(np.array(quartiles) / (_QUARTILE_OF_ABSOLUTE_NORMAL * np.sqrt(6.0)))


def _located(swath: Swath) -> Swath:
    """With NaN for impossible positions and angles, longitudes in [-180, 180), and zenith angles without a sign."""
    zenith = np.abs(swath.zenith_deg)
    good = (np.abs(swath.latitude) <= 90.0) & (np.abs(swath.longitude) <= 360.0) & (zenith <= STEEPEST_ZENITH_DEG)
    return replace(
        swath,
        latitude=np.where(good, swath.latitude, np.nan),
        longitude=wrap_longitude(np.where(good, swath.longitude, np.nan)),
        zenith_deg=np.where(good, zenith, np.nan),
    )


def quality_controlled(swath: Swath, options: ReadingOptions) -> tuple[Swath, dict[int, str]]:
    """Removes impossible values, and channels whose noise exceeds `options.max_noise_k`.

    Returns:
        The views that have a time, a place and some good value, with NaN for their bad values; and, by channel number,
        why any channel was lost altogether.
    """
    swath = _located(swath)
    timed = (swath.time_s > _TIME_LIMITS_S[0]) & (swath.time_s < _TIME_LIMITS_S[1])
    placed = np.isfinite(swath.latitude)
    if swath.holds == "positions":
        return swath.take(timed & placed.any(axis=1)), {}
    good = (swath.tb_k >= TB_LIMITS_K[0]) & (swath.tb_k <= TB_LIMITS_K[1]) & timed[:, np.newaxis]
    if swath.holds == "all":
        good &= placed[:, swath.band]
    if swath.errors:
        good &= (swath.errors.u_k >= 0).all(axis=0)
    swath = replace(swath, tb_k=np.where(good, swath.tb_k, np.nan))
    lost = {int(number): "no good value" for number in swath.channels[~good.any(axis=0)]}
    noise_k = scan_noise_k(swath)
    for column in np.flatnonzero(noise_k > options.max_noise_k):
        lost[int(swath.channels[column])] = f"noise of {noise_k[column]:.0f} K"
        swath.tb_k[:, column] = np.nan
    return swath.take(np.isfinite(swath.tb_k).any(axis=1)), lost
