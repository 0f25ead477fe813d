"""Screening, averaging and noise of what is measured once in each scan line (D2.2, Eq. 3-8, A.1 and A.2.1).

Arrays here have a row for every line that the instrument scanned, with NaN for those that the file lacks.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sondematch.processor.arrays import Floats, Ints, Mask

WEIGHTS = np.array([1.0, 2.0, 3.0, 4.0, 3.0, 2.0, 1.0])
NOISE_LINES = 300
PRT_LIMITS_K = (250.0, 310.0)
PRT_FROM_MEDIAN_K = 0.3
"""These two are as in FIDUCEO's processing."""

# The thresholds below are assumptions.
_FEWEST_PAIRS = 30
"""An Allan deviation from fewer is uncertain by over 15 %."""
_FULL_PAIRS = 250
_LEAST_WEIGHT = WEIGHTS.sum() / 2
_OUTLIER_SIGMAS = 6.0
_MEDIAN_STEP_SIGMAS = 0.6745 * np.sqrt(2.0)


@dataclass(frozen=True)
class Averaged:
    """Arrays are (line, series). A value is NaN where too little is at hand to give it."""

    mean: Floats
    u_mean: Floats
    view_noise: Floats
    """The Allan deviation of a single view."""
    partial: Mask
    """Some of the seven lines, or of their views, are missing from the mean."""
    short: Mask
    """The noise comes from markedly fewer than 300 lines."""
    jump: Mask
    """The level changes abruptly within the seven lines, so that their mean fits none of them."""


def line_numbers(time_s: Floats, period_s: float) -> Ints:
    """Each scan's line, from 0 and in order of time; -1 for one with no time, or that repeats an earlier one.

    A gap is shortened to what no average can bridge.
    """
    order = np.argsort(time_s, kind="stable")[: np.isfinite(time_s).sum()]
    steps = np.rint(np.diff(time_s[order], prepend=-np.inf) / period_s).clip(0, WEIGHTS.size).astype(np.int64)
    lines = np.full(time_s.size, -1)
    lines[order] = np.where(steps > 0, steps.cumsum() - WEIGHTS.size, -1)
    return lines


def median(values: Floats, axis: int) -> Floats:
    """Of the values that are not NaN; NaN, without a warning, where there are none."""
    ordered, count = np.sort(values, axis=axis), np.isfinite(values).sum(axis=axis, keepdims=True)
    low, high = (np.take_along_axis(ordered, index.clip(0), axis) for index in ((count - 1) // 2, count // 2))
    return np.asarray(((low + high) / 2).squeeze(axis))


def _ratio(above: Floats, below: Floats, enough: Mask) -> Floats:
    return np.asarray(above / np.where(enough, below, np.nan))


def _windows(values: Floats, before: int = 3, after: int = 3) -> Floats:
    """Adds a last axis with each line's neighbours."""
    padded = np.pad(values, [(before, after)] + [(0, 0)] * (values.ndim - 1), constant_values=np.nan)
    return sliding_window_view(padded, before + after + 1, axis=0)


def _steps(values: Floats) -> Floats:
    return np.diff(values, axis=0, prepend=np.nan)


def _robust_noise(views: Floats, least: float) -> Floats:
    """(line, series), from the median step between lines, which outliers do not move."""
    blocks = np.array_split(np.abs(_steps(views)), max(len(views) // NOISE_LINES, 1))
    medians = [median(block.reshape(-1, views.shape[2]), axis=0) for block in blocks]
    return np.asarray(np.fmax(np.repeat(medians, [len(each) for each in blocks], axis=0) / _MEDIAN_STEP_SIGMAS, least))


def allan_deviation(steps: Floats) -> tuple[Floats, Floats]:
    """From steps by (line, view, series), over the 300 lines around each line; and how many lines gave a step."""
    lines = len(steps)
    first = (np.arange(lines) - NOISE_LINES // 2).clip(0, max(lines - NOISE_LINES, 0))
    known = np.isfinite(steps)

    def summed(values: Floats) -> Floats:
        running = np.vstack([np.zeros(values.shape[1]), values.cumsum(axis=0)])
        return np.asarray(running[np.minimum(first + NOISE_LINES, lines)] - running[first])

    pairs = summed(np.where(known.any(axis=1), 1.0, 0.0))
    variance = _ratio(summed(np.nansum(steps**2, axis=1)), 2 * summed(known.sum(axis=1)), pairs >= _FEWEST_PAIRS)
    return np.sqrt(variance), pairs


def _jumps(means: Floats, limit: Floats) -> Mask:
    """The lines whose level is far from that of the last good line, within the reach of one average."""
    latest = np.full_like(means, np.nan)
    for earlier in np.moveaxis(_windows(means, WEIGHTS.size - 1, 0), -1, 0)[:-1]:
        latest = np.where(np.isfinite(earlier), earlier, latest)
    return np.asarray(np.abs(means - latest) > limit)


def averaged(views: Floats, *, quietest: float, resolution: float) -> Averaged:
    """The weighted mean over seven lines of `views`, by (line, view, series), without outliers.

    The screening takes the noise to be at least `quietest`, and no noise is less than that of rounding to `resolution`.
    The mean's noise comes from the Allan deviation of the lines' means. So it is right both for views that are
    independent, and for views that drift together within a line, which is all that the report allows for.
    """
    limit = _OUTLIER_SIGMAS * _robust_noise(views, quietest)
    level = median(_windows(median(views, axis=1)), axis=-1)
    views = np.where(np.abs(views - level[:, np.newaxis]) <= limit[:, np.newaxis], views, np.nan)
    count, full = np.isfinite(views).sum(axis=1), views.shape[1]
    means = _ratio(np.nansum(views, axis=1), count, count > 0)
    jumps = _jumps(means, np.sqrt(2.0) * _OUTLIER_SIGMAS * _robust_noise(means[:, np.newaxis], quietest))

    view_noise, pairs = allan_deviation(np.where(jumps[:, np.newaxis], np.nan, _steps(views)))
    line_noise, _ = allan_deviation(np.where(jumps, np.nan, _steps(means))[:, np.newaxis])
    rounding = resolution / np.sqrt(12.0)
    weights = WEIGHTS * np.isfinite(_windows(means))
    total = weights.sum(axis=-1)
    enough = total >= _LEAST_WEIGHT
    spread = np.sqrt(np.nansum(weights**2 * _windows(_ratio(np.array(float(full)), count, count > 0)), axis=-1))
    return Averaged(
        mean=_ratio(np.nansum(weights * _windows(means), axis=-1), total, enough),
        u_mean=np.maximum(line_noise, rounding / np.sqrt(full)) * _ratio(spread, total, enough),
        view_noise=np.maximum(view_noise, rounding),
        partial=np.nansum(_windows(count * 1.0), axis=-1) < WEIGHTS.size * full,
        short=pairs < _FULL_PAIRS,
        jump=np.asarray((_windows(np.where(jumps, 1.0, 0.0), 2, 3) > 0).any(axis=-1)),
    )


def target_temperature_k(prt_k: Floats, weights: Floats) -> tuple[Floats, Mask]:
    """Each line's weighted mean of one target's thermometers (Eq. 5-6), and which of them passed the screening.

    A line needs three that agree, or both where there are only two.
    """
    plausible = np.where((prt_k >= PRT_LIMITS_K[0]) & (prt_k <= PRT_LIMITS_K[1]) & (weights > 0), prt_k, np.nan)
    kept = np.abs(plausible - median(plausible, axis=1)[:, np.newaxis]) <= PRT_FROM_MEDIAN_K
    enough = kept.sum(axis=1) >= min(3, max(np.count_nonzero(weights), 1))
    return _ratio(np.where(kept, prt_k, 0.0) @ weights, kept @ weights, enough), kept
