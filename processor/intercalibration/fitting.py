"""From collocations to corrections with their budget."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sondematch.processor.arrays import Floats, Mask
from sondematch.processor.errors import InputError
from sondematch.processor.intercalibration.budget import budget_of, random_variance
from sondematch.processor.intercalibration.collocations import Collocations
from sondematch.processor.intercalibration.correction import ChannelCorrections, Comparands, Corrections
from sondematch.processor.intercalibration.options import CorrectionOptions, Mode
from sondematch.processor.intercalibration.regression import Regression
from sondematch.processor.intercalibration.windows import Windows, date_of, windows_over

_LEAST_SPREAD_K = 1.0
_LEAST_SPREAD_OVER_NOISE = 2.0
"""Assumptions: a slope needs scenes whose standard deviation is 1 K, and twice the uncertainty of a typical pair."""
_EXCESS_SCATTER = 1.5
"""An assumption: beyond this, the scatter is worth a warning."""


def _reason(pairs: int, spread_k: float, noise_k: float, slope: float, options: CorrectionOptions) -> str | None:
    """Why a window gives no correction, or None if it does."""
    if pairs < options.min_pairs:
        return f"too few pairs: {pairs} of {options.min_pairs}"
    needed_k = max(_LEAST_SPREAD_K, _LEAST_SPREAD_OVER_NOISE * noise_k)
    if not spread_k >= needed_k:
        return (
            f"too narrow a range of scenes for a slope: a standard deviation of {spread_k:.2f} K, of {needed_k:.2f} K"
        )
    return None if slope > 0 else "the monitored radiance does not rise with the reference"


def _reasons(regression: Regression, slope: Floats, per_k: float, options: CorrectionOptions) -> tuple[str | None, ...]:
    """`_reason` for each window. `per_k` is dL/dT at the standard scene."""
    weight = np.where(regression.pairs > 0, regression.weight, np.nan)
    spread_k, noise_k = (np.sqrt(total / weight) / per_k for total in (regression.spread, regression.pairs))
    return tuple(_reason(*row, options) for row in zip(regression.pairs, spread_k, noise_k, slope, strict=True))


def _where(fitted: Mask, values: Floats) -> Floats:
    """The values, whose first axis is the window's, with NaN for the windows that are not fitted."""
    return np.where(fitted, values.T, np.nan).T


def _scene_range_k(collocations: Collocations, windows: Windows) -> Floats:
    """The coldest and the warmest reference Tb in each window, (2, window).

    A noisy infrared radiance can be negative. It then has no Tb, and is passed over.
    """
    tb_k = collocations.band.tb_k(collocations.reference)
    spans = (tb_k[start:stop] for start, stop in zip(*windows.slices(collocations.day), strict=True))
    return np.array([[end.reduce(span, initial=np.nan) for end in (np.fmin, np.fmax)] for span in spans]).T


def correct_channel(collocations: Collocations, windows: Windows, options: CorrectionOptions) -> ChannelCorrections:
    """Fits monitored on reference radiance in each window, and works out the budget of each line.

    A window gets no correction, but a reason, if it has too few pairs, too narrow a range of scenes, or a slope that is
    not positive. Raises InputError if a pair has no random uncertainty.
    """
    if not (collocations.variance > 0).all():
        raise InputError(f"Channel {collocations.band.name} has a pair with no random uncertainty, and so no weight.")
    regression = Regression(collocations, windows)
    # The difference is fitted, so the slope of the monitored radiance itself is greater by one.
    difference = collocations.monitored - collocations.reference
    line = regression.fit(difference)
    reasons = _reasons(regression, 1 + line.slope, collocations.band.standard_radiance_per_k, options)
    fitted = np.array([reason is None for reason in reasons])
    slope = _where(fitted, 1 + line.slope)

    # The reduced chi-square that the random processes would give, against that of the residuals.
    expected = regression.total(random_variance(collocations.processes)) / regression.pairs.clip(1)
    excess = np.sqrt(regression.residual_variance(difference) / np.where(expected > 0, expected, np.nan))

    parts = budget_of(collocations, regression, slope, options) if fitted.any() else ()
    coldest_k, warmest_k = _scene_range_k(collocations, windows)
    return ChannelCorrections(
        band=collocations.band,
        pairs=regression.pairs,
        offset=_where(fitted, line.offset),
        slope=slope,
        covariance=_where(fitted, regression.covariance()),
        reasons=reasons,
        parts=tuple(replace(part, covariance=_where(fitted, part.covariance)) for part in parts),
        coldest_k=coldest_k,
        warmest_k=warmest_k,
        excess_scatter=_where(fitted, excess),
    )


def _scatters(channel: ChannelCorrections) -> bool:
    """Whether the pairs, in the median window, scatter markedly more than the random processes explain."""
    excess = np.asarray(channel.excess_scatter)
    return bool(np.isfinite(excess).any() and np.nanmedian(excess) > _EXCESS_SCATTER)


def _notes(channels: Sequence[ChannelCorrections], options: CorrectionOptions) -> Iterator[str]:
    if wide := [channel.band.name for channel in channels if _scatters(channel)]:
        yield (
            f"In channel {', '.join(wide)} the pairs scatter over {_EXCESS_SCATTER:g} times as much as the random "
            "processes explain, so the random uncertainty is too small by about the factor excess_scatter."
        )
    sparse = np.median([channel.pairs for channel in channels]) < options.min_pairs
    if sparse and options.mode is not Mode.WHOLE_PERIOD:
        yield f"Most windows hold too few pairs. Try a longer --window, or --mode {Mode.WHOLE_PERIOD}."


def intercalibrate(
    comparands: Comparands, collocations: Sequence[Collocations], options: CorrectionOptions
) -> Corrections:
    """The GSICS corrections of an instrument against a reference, for every channel and date.

    Args:
        comparands: The names of the monitored instrument and the reference.
        collocations: One for each channel.
        options: The dates, the window around each, and the Monte Carlo's settings.

    Returns:
        Each channel's offset and slope by date, with their budget, and notes for the user.
    """
    days = np.unique(np.concatenate([each.day for each in collocations]))
    windows = windows_over(days, options)
    if not windows.day.size:
        raise InputError("No collocation lies in the window of any chosen date. Widen --from and --to.")
    channels = tuple(correct_channel(each, windows, options) for each in collocations)
    notes = list(_notes(channels, options))
    if options.mode is Mode.REANALYSIS and windows.last[-1] > days[-1]:
        notes.append(f"The collocations end on {date_of(days[-1])}, so windows that reach past it are one-sided.")
    return Corrections(comparands, options.mode, windows, channels, tuple(notes))
