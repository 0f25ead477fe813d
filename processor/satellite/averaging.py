"""The target-area mean, its radiometric uncertainty, and the spread of the views about it.

Arrays are (view, channel), and `used` marks the values that count. Covariances are between channels, in K².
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
    """Zero for a channel with no view."""
    return np.asarray(np.where(used, values, 0.0).sum(axis=0) / np.maximum(used.sum(axis=0), 1))


def nominal_nedt_k(instrument: Instrument, options: BudgetOptions) -> Floats:
    return np.array([channel.nedt_k or options.assumed_nedt_k for channel in instrument.channels])


def calibration_k(instrument: Instrument, options: BudgetOptions) -> float:
    own = {name_key(name): value for name, value in options.calibration_by_instrument_k.items()}
    return own.get(name_key(instrument.name), options.calibration_k)


def errors_of(views: Swath, instrument: Instrument, options: BudgetOptions) -> ViewErrors:
    """The file's own. Else its NEdT, or the specified one, as independent, and the assumed calibration as common."""
    if views.errors:
        return views.errors
    u_k = np.zeros((3, *views.tb_k.shape))
    u_k[0], u_k[2] = nominal_nedt_k(instrument, options), calibration_k(instrument, options)
    if views.nedt_k is not None:
        u_k[0] = np.where(views.nedt_k > 0, views.nedt_k, u_k[0])
    return ViewErrors(u_k, np.tile(np.eye(views.channels.size), (3, 1, 1)), SEVEN_LINES)


@dataclass(frozen=True)
class Radiometry:
    parts: tuple[BudgetPart, ...]
    """noise, noise_structured where the file has that class, and calibration."""
    scatter_k2: Floats
    """What these errors are expected to add to the variance of the views, by channel."""


def radiometry(errors: ViewErrors, scan_line: Ints, used: Mask) -> Radiometry:
    """Independent errors average as 1/√n, structured ones by scan line, and common ones not at all."""
    count = np.maximum(used.sum(axis=0), 1)
    independent, structured, common = np.where(used, errors.u_k, 0.0) / count
    lines, line_of = np.unique(scan_line, return_inverse=True)
    by_line = (line_of == np.arange(lines.size)[:, np.newaxis]) @ structured
    lags = np.minimum(np.abs(lines[:, np.newaxis] - lines), errors.line_correlation.size)
    between_lines = semi_definite(np.append(errors.line_correlation, 0.0)[lags])
    of_mean = [
        independent.T @ independent,
        by_line.T @ between_lines @ by_line,
        np.outer(common.sum(axis=0), common.sum(axis=0)),
    ]
    noise, striping, calibration = (
        products * semi_definite(correlation)
        for products, correlation in zip(of_mean, errors.channel_correlation, strict=True)
    )
    # The expected sample variance is n / (n - 1) times the mean variance less the variance of the mean.
    excess = mean_of(errors.u_k[0] ** 2 + errors.u_k[1] ** 2, used) - np.diag(noise + striping)
    parts = [BudgetPart.only_random("noise", noise), BudgetPart.only_shared("calibration", calibration)]
    if striping.any():
        parts.insert(1, BudgetPart.only_random("noise_structured", striping))
    return Radiometry(tuple(parts), excess * count / np.maximum(count - 1, 1))


def covariance_of_views(values: Floats, used: Mask, scatter_k2: Floats | float = 0.0) -> Floats:
    """The sample variance less `scatter_k2`, never below zero, with the views' own correlation between channels."""
    anomaly = np.where(used, values - mean_of(values, used), 0.0)
    squares = (anomaly**2).sum(axis=0)
    variance = np.maximum(squares / np.maximum(used.sum(axis=0) - 1, 1) - scatter_k2, 0.0)
    scaled = anomaly * np.sqrt(np.divide(variance, squares, out=np.zeros_like(squares), where=squares > 0))
    return np.asarray(scaled.T @ scaled)
