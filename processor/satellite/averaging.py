"""The mean of the views in the target area, its radiometric uncertainty, and the spread of the views about it.

The target area is that of Cimini et al. (2024, section 3.3). Arrays are (view, channel), and `used` marks the values
that count. Covariances are (channel, channel), in K².
"""

from dataclasses import dataclass

import numpy as np

from sondematch.processor.arrays import Floats, Ints, Mask
from sondematch.processor.comparison.correlations import semi_definite
from sondematch.processor.comparison.results import BudgetPart
from sondematch.processor.instruments import Instrument, name_key
from sondematch.processor.options.satellite import BudgetOptions
from sondematch.processor.swaths.swath import SEVEN_LINES, Swath, ViewErrors


def mean_of(values: Floats, used: Mask) -> Floats:
    """The mean over the used views, (channel,). It is zero for a channel with none."""
    return np.asarray(np.where(used, values, 0.0).sum(axis=0) / np.maximum(used.sum(axis=0), 1))


def nominal_nedt_k(instrument: Instrument, options: BudgetOptions) -> Floats:
    """The specified noise of one view (NEdT), (channel,), or the assumed one where the instrument table has none."""
    return np.array([channel.nedt_k or options.assumed_nedt_k for channel in instrument.channels])


def calibration_k(instrument: Instrument, options: BudgetOptions) -> float:
    """The assumed standard uncertainty of the instrument's calibration: its own setting, or else the general one."""
    own = {name_key(name): value for name, value in options.calibration_by_instrument_k.items()}
    return own.get(name_key(instrument.name), options.calibration_k)


def errors_of(views: Swath, instrument: Instrument, options: BudgetOptions) -> ViewErrors:
    """The independent, structured and common uncertainty of each view, in K.

    These are the file's own if it has them. Otherwise the independent class is the file's NEdT, or else the specified
    one; the common class is the assumed calibration; and there is no structured class, nor any correlation between
    channels.
    """
    if views.errors:
        return views.errors
    u_k = np.zeros((3, *views.tb_k.shape))
    u_k[0], u_k[2] = nominal_nedt_k(instrument, options), calibration_k(instrument, options)
    if views.nedt_k is not None:
        u_k[0] = np.where(views.nedt_k > 0, views.nedt_k, u_k[0])
    return ViewErrors(u_k, np.tile(np.eye(views.channels.size), (3, 1, 1)), SEVEN_LINES)


@dataclass(frozen=True)
class Radiometry:
    """What the radiometer's errors do to the mean of the views, and to their scatter."""

    parts: tuple[BudgetPart, ...]
    """noise, noise_structured where the file has that class, and calibration."""
    scatter_k2: Floats
    """What these errors are expected to add to the variance of the views, by channel."""


def radiometry(errors: ViewErrors, scan_line: Ints, used: Mask) -> Radiometry:
    """Propagates the radiometer's errors to the mean of n views (Cimini et al. 2024, Eq. 1 and section 3.1).

    The variance of the mean is Σᵢ Σⱼ rᵢⱼ uᵢ uⱼ / n². Between two views, the correlation r is 0 for independent errors,
    which therefore fall as 1/√n. For structured errors it depends on how many scan lines apart they are. For common
    errors it is 1, so they do not average down.

    Args:
        errors: The views' standard uncertainties in K, and their correlations.
        scan_line: The line of each view, (view,).
        used: The values that enter the mean, (view, channel).

    Returns:
        The parts of the budget, and the variance that these errors add to the scatter of the views.
    """
    count = np.maximum(used.sum(axis=0), 1)
    independent, structured, common = np.where(used, errors.u_k, 0.0) / count

    # Structured errors are fully correlated along a line, so those of one line add linearly.
    lines, line_of_view = np.unique(scan_line, return_inverse=True)
    by_line = (line_of_view == np.arange(lines.size)[:, np.newaxis]) @ structured
    lines_apart = np.minimum(np.abs(lines[:, np.newaxis] - lines), errors.line_correlation.size)
    between_lines = semi_definite(np.append(errors.line_correlation, 0.0)[lines_apart])

    fully_correlated = [
        independent.T @ independent,
        by_line.T @ between_lines @ by_line,
        np.outer(common.sum(axis=0), common.sum(axis=0)),
    ]
    noise, striping, calibration = (
        covariance * semi_definite(between_channels)
        for covariance, between_channels in zip(fully_correlated, errors.channel_correlation, strict=True)
    )
    parts = [BudgetPart.only_random("noise", noise), BudgetPart.only_shared("calibration", calibration)]
    if striping.any():
        parts.insert(1, BudgetPart.only_random("noise_structured", striping))

    # The expected sample variance is n / (n - 1) times: the mean variance, less the variance of the mean.
    mean_variance = mean_of(errors.u_k[0] ** 2 + errors.u_k[1] ** 2, used)
    variance_of_mean = np.diag(noise + striping)
    return Radiometry(tuple(parts), (mean_variance - variance_of_mean) * count / np.maximum(count - 1, 1))


def covariance_of_views(values: Floats, used: Mask, scatter_k2: Floats | float = 0.0) -> Floats:
    """The spread of the views across the target area, which is the collocation term (Cimini et al. 2024, section 3.3).

    Args:
        values: Tb, or its departure from the simulation, in K, (view, channel).
        used: The values that count, (view, channel).
        scatter_k2: The variance to take off for the radiometer's noise, (channel,). Zero gives the paper's variance.

    Returns:
        (channel, channel), in K². The diagonal is the sample variance less `scatter_k2`, but never below zero. The
        correlation between channels is that of the views.
    """
    anomaly = np.where(used, values - mean_of(values, used), 0.0)
    squares = (anomaly**2).sum(axis=0)
    variance = np.maximum(squares / np.maximum(used.sum(axis=0) - 1, 1) - scatter_k2, 0.0)
    scaled = anomaly * np.sqrt(np.divide(variance, squares, out=np.zeros_like(squares), where=squares > 0))
    return np.asarray(scaled.T @ scaled)
