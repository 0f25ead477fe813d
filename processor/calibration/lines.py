"""Screening, averaging and noise of what is measured once in each scan line (FIDUCEO D2.2, Eq. 3-8, A.1 and A.2.1).

Arrays here have a row for every line that the instrument scanned, with NaN for those that the file lacks. A series is
one thing that is measured, such as a channel's counts of the space view. Results are in the unit of the input.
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
    """The weighted mean over seven lines."""
    u_mean: Floats
    """Its standard uncertainty from noise."""
    view_noise: Floats
    """The Allan deviation of a single view."""
    partial: Mask
    """Some of the seven lines, or of their views, are missing from the mean."""
    short: Mask
    """The noise comes from markedly fewer than 300 lines."""
    jump: Mask
    """The level changes abruptly within the seven lines, so that their mean fits none of them."""


def line_numbers(time_s: Floats, period_s: float) -> Ints:
    """Numbers a file's scans by their times, so that missing lines leave gaps.

    Args:
        time_s: The time of each scan, (scan,), in any order.
        period_s: The time from one line to the next.

    Returns:
        Each scan's line, from 0; -1 for one with no time, or that repeats an earlier one. A long gap is shortened to
        seven lines, which no average can bridge.
    """
    order = np.argsort(time_s, kind="stable")[: np.isfinite(time_s).sum()]
    steps = np.rint(np.diff(time_s[order], prepend=-np.inf) / period_s).clip(0, WEIGHTS.size).astype(np.int64)
    lines = np.full(time_s.size, -1)
    lines[order] = np.where(steps > 0, steps.cumsum() - WEIGHTS.size, -1)
    return lines


def median(values: Floats, axis: int) -> Floats:
    """The median of the values that are not NaN; NaN, without a warning, where there are none."""
    ordered, count = np.sort(values, axis=axis), np.isfinite(values).sum(axis=axis, keepdims=True)
    low, high = (np.take_along_axis(ordered, index.clip(0), axis) for index in ((count - 1) // 2, count // 2))
    return np.asarray(((low + high) / 2).squeeze(axis))


def _ratio(above: Floats, below: Floats, enough: Mask) -> Floats:
    """above / below, or NaN where `enough` is false."""
    return np.asarray(above / np.where(enough, below, np.nan))


def _windows(values: Floats, before: int = 3, after: int = 3) -> Floats:
    """Adds a last axis with each line's neighbours."""
    padded = np.pad(values, [(before, after)] + [(0, 0)] * (values.ndim - 1), constant_values=np.nan)
    return sliding_window_view(padded, before + after + 1, axis=0)


def _steps(values: Floats) -> Floats:
    """The change from the line before; NaN for the first."""
    return np.diff(values, axis=0, prepend=np.nan)


def _robust_noise(views: Floats, least: float) -> Floats:
    """The noise of one view, (line, series), and at least `least`, from `views` by (line, view, series).

    It comes from the median step between lines in blocks of about 300, which outliers do not move.
    """
    blocks = np.array_split(np.abs(_steps(views)), max(len(views) // NOISE_LINES, 1))
    medians = [median(block.reshape(-1, views.shape[2]), axis=0) for block in blocks]
    return np.asarray(np.fmax(np.repeat(medians, [len(each) for each in blocks], axis=0) / _MEDIAN_STEP_SIGMAS, least))


def allan_deviation(steps: Floats) -> tuple[Floats, Floats]:
    """The Allan deviation, sqrt(mean(step²) / 2), over the 300 lines around each line (D2.2, section A.1).

    Args:
        steps: The change of each view from the line before, (line, view, series); NaN where it is unknown.

    Returns:
        The deviation, which is NaN if fewer than 30 lines gave a step, and the number that did. Both are
        (line, series).
    """
    lines = len(steps)
    first = (np.arange(lines) - NOISE_LINES // 2).clip(0, max(lines - NOISE_LINES, 0))
    known = np.isfinite(steps)

    def window_sum(values: Floats) -> Floats:
        running = np.vstack([np.zeros(values.shape[1]), values.cumsum(axis=0)])
        return np.asarray(running[np.minimum(first + NOISE_LINES, lines)] - running[first])

    pairs = window_sum(np.where(known.any(axis=1), 1.0, 0.0))
    sum_of_squares = window_sum(np.nansum(steps**2, axis=1))
    step_count = window_sum(known.sum(axis=1))
    return np.sqrt(_ratio(sum_of_squares, 2 * step_count, pairs >= _FEWEST_PAIRS)), pairs


def _jumps(means: Floats, limit: Floats) -> Mask:
    """(line, series): whether a line's mean is further than `limit` from the last good one of the six lines before."""
    latest = np.full_like(means, np.nan)
    for earlier in np.moveaxis(_windows(means, WEIGHTS.size - 1, 0), -1, 0)[:-1]:
        latest = np.where(np.isfinite(earlier), earlier, latest)
    return np.asarray(np.abs(means - latest) > limit)


def averaged(views: Floats, *, quietest: float, resolution: float) -> Averaged:
    """The running mean over seven lines, with the weights 1-2-3-4-3-2-1 (D2.2, Eq. 3-8), and its noise.

    Outliers are left out. The mean's noise comes from the Allan deviation of the lines' means. So it is right both for
    views that are independent, and for views that drift together within a line, which is all that the report allows
    for.

    Args:
        views: The readings, (line, view, series), in counts or in K.
        quietest: The screening takes the noise to be at least this.
        resolution: The step of the readings. No noise is less than that of rounding to it.

    Returns:
        The mean, its uncertainty, the noise of one view, and flags, each (line, series).
    """
    # An outlier is far from the median of its seven lines.
    outlier_limit = _OUTLIER_SIGMAS * _robust_noise(views, quietest)
    level = median(_windows(median(views, axis=1)), axis=-1)
    views = np.where(np.abs(views - level[:, np.newaxis]) <= outlier_limit[:, np.newaxis], views, np.nan)
    views_per_line = views.shape[1]
    count = np.isfinite(views).sum(axis=1)
    line_means = _ratio(np.nansum(views, axis=1), count, count > 0)

    # A jump is not noise, so its step is left out of the Allan deviations.
    jump_limit = np.sqrt(2.0) * _OUTLIER_SIGMAS * _robust_noise(line_means[:, np.newaxis], quietest)
    jumps = _jumps(line_means, jump_limit)
    view_noise, pairs = allan_deviation(np.where(jumps[:, np.newaxis], np.nan, _steps(views)))
    line_noise, _ = allan_deviation(np.where(jumps, np.nan, _steps(line_means))[:, np.newaxis])
    rounding_noise = resolution / np.sqrt(12.0)
    line_noise = np.maximum(line_noise, rounding_noise / np.sqrt(views_per_line))

    weights = WEIGHTS * np.isfinite(_windows(line_means))
    total_weight = weights.sum(axis=-1)
    enough = total_weight >= _LEAST_WEIGHT
    # The mean of a line that has lost views is noisier than that of a whole one.
    relative_variance = _ratio(np.array(float(views_per_line)), count, count > 0)
    weights_in_quadrature = np.sqrt(np.nansum(weights**2 * _windows(relative_variance), axis=-1))
    return Averaged(
        mean=_ratio(np.nansum(weights * _windows(line_means), axis=-1), total_weight, enough),
        u_mean=line_noise * _ratio(weights_in_quadrature, total_weight, enough),
        view_noise=np.maximum(view_noise, rounding_noise),
        partial=np.nansum(_windows(count * 1.0), axis=-1) < WEIGHTS.size * views_per_line,
        short=pairs < _FULL_PAIRS,
        jump=np.asarray((_windows(np.where(jumps, 1.0, 0.0), 2, 3) > 0).any(axis=-1)),
    )


def target_temperature_k(prt_k: Floats, weights: Floats) -> tuple[Floats, Mask]:
    """A warm target's temperature in each line: the weighted mean of its thermometers (D2.2, Eq. 5-6).

    A reading is rejected if it is outside `PRT_LIMITS_K`, or over `PRT_FROM_MEDIAN_K` from the line's median.

    Args:
        prt_k: The readings, (line, thermometer).
        weights: (thermometer,); zero for one that is not to be used.

    Returns:
        The temperature, (line,), and which readings were kept, (line, thermometer). The temperature is NaN unless three
        were kept, or all where the target has fewer.
    """
    plausible = np.where((prt_k >= PRT_LIMITS_K[0]) & (prt_k <= PRT_LIMITS_K[1]) & (weights > 0), prt_k, np.nan)
    kept = np.abs(plausible - median(plausible, axis=1)[:, np.newaxis]) <= PRT_FROM_MEDIAN_K
    enough = kept.sum(axis=1) >= min(3, max(np.count_nonzero(weights), 1))
    return _ratio(np.where(kept, prt_k, 0.0) @ weights, kept @ weights, enough), kept
