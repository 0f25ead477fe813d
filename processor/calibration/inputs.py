"""From a file's counts to the terms of the measurement equation, with their noise and their quality."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntFlag

import numpy as np

from sondematch.processor.arrays import Floats, Ints, Mask
from sondematch.processor.calibration.counts import Counts
from sondematch.processor.calibration.equation import Terms
from sondematch.processor.calibration.lines import Averaged, averaged, line_numbers, target_temperature_k
from sondematch.processor.radiative.transfer import COSMIC_K

_FULL_SCALE = 65535
_QUIETEST_PRT_K, _PRT_RESOLUTION_K = 0.05, 0.001
"""Assumptions. The first lets a thermometer come and go at the edge of the screening without counting as a jump."""


class Quality(IntFlag):
    """A pixel with any of the first seven has no value."""

    FLAGGED_IN_FILE = 1
    BAD_TIME = 2
    DEAD_CHANNEL = 4
    NO_CALIBRATION = 8
    CALIBRATION_JUMP = 16
    NO_NOISE_ESTIMATE = 32
    BAD_EARTH_VIEW = 64
    PARTIAL_AVERAGE = 128
    SHORT_NOISE_WINDOW = 256
    THERMOMETER_REJECTED = 512


NO_VALUE = Quality(127)


@dataclass(frozen=True)
class Inputs:
    terms: Terms
    noise: Mapping[str, Floats]
    """The standard uncertainty of the counts and of the warm target's temperature, by term."""
    quality: Ints
    """(scan, 1, channel)."""
    prt_rejected: Mask
    """(scan, thermometer)."""


def _plausible(counts: Floats) -> Floats:
    """The counts, with NaN where the converter is at either end of its range, and so has not measured."""
    return np.where((counts > 0) & (counts < _FULL_SCALE), counts, np.nan)


def _averaged_scans(views: Floats, lines: Ints, quietest: float, resolution: float) -> Averaged:
    """`lines.averaged` for views by the file's scans, (scan, view, channel). The results are (scan, 1, channel)."""
    # The spare line at the end stays empty, and a scan without a line reads from it.
    spread = np.full((lines.max() + 2, *views.shape[1:]), np.nan)
    spread[lines[lines >= 0]] = views[lines >= 0]
    whole = averaged(spread, quietest=quietest, resolution=resolution)
    return Averaged(**{name: values[lines, np.newaxis] for name, values in vars(whole).items()})


def _warm_targets(counts: Counts) -> tuple[Floats, Mask, Mask]:
    """The warm targets' temperatures, from their thermometers.

    Returns:
        The temperature in K of the target that each channel sees, (scan, channel); whether any of that target's
        thermometers was rejected, (scan, channel); and which were, (scan, thermometer).
    """
    sounder = counts.sounder
    weights, targets = np.array(sounder.prt_weights, dtype=np.float64), np.array(sounder.prt_targets)
    temperatures, rejected = [], np.zeros(counts.prt_k.shape, dtype=bool)
    for target in np.unique(targets):
        own = targets == target
        temperature_k, kept = target_temperature_k(counts.prt_k[:, own], weights[own])
        temperatures.append(temperature_k)
        rejected[:, own] = ~kept & (weights[own] > 0)
    seen = np.array(sounder.channel_targets)
    return np.stack(temperatures, axis=1)[:, seen], rejected @ (targets[:, np.newaxis] == seen), rejected


def _terms(counts: Counts, space_counts: Floats, warm_counts: Floats, target_k: Floats) -> Terms:
    sounder, zero = counts.sounder, np.zeros(1)
    return Terms(
        earth_counts=_plausible(counts.earth),
        space_counts=space_counts,
        warm_counts=warm_counts,
        warm_k=target_k + counts.value("warm_target"),
        cold_space=counts.value("cold_space"),
        nonlinearity=counts.value("nonlinearity"),
        polarisation=counts.value("polarisation"),
        space_fraction=counts.value("antenna"),
        platform_fraction=counts.value("platform"),
        platform_darkness=zero,
        earth_angle_deg=sounder.earth_angle_deg[:, np.newaxis],
        space_angle_deg=np.array([sounder.space_angle_deg]),
        interference_k=zero,
        wavenumber_per_cm=counts.bands[0],
        warm_offset_k=counts.bands[1],
        warm_slope=counts.bands[2],
        cold_offset_k=sounder.band_corrections[2],
        cold_slope=sounder.band_corrections[3],
    )


def inputs_of(counts: Counts, max_noise_k: float) -> Inputs:
    """Screens and averages a file's calibration views and thermometers (D2.2, Eq. 3-8 and section A.1).

    Args:
        counts: The file's measurements and constants.
        max_noise_k: A channel is dead wherever its gain is so low that the noise of one warm view exceeds this.

    Returns:
        The terms of the measurement equation, the noise of the measured ones, and each scan's quality flags.
    """
    lines = line_numbers(counts.time_s, counts.sounder.scan_period_s)
    good = counts.good[:, np.newaxis]
    space, warm = (
        _averaged_scans(np.where(good, _plausible(views), np.nan), lines, quietest=1.0, resolution=1.0)
        for views in (counts.space, counts.warm)
    )
    target_k, lacks_prt, prt_rejected = _warm_targets(counts)
    target = _averaged_scans(target_k[:, np.newaxis], lines, _QUIETEST_PRT_K, _PRT_RESOLUTION_K)

    # The noise in K is that in counts times span_k / span_counts.
    span_counts = np.abs(warm.mean - space.mean)
    span_k = target.mean - COSMIC_K
    dead = (span_counts == 0) | (warm.view_noise * span_k > max_noise_k * span_counts)
    terms = _terms(counts, space.mean, np.where(dead, np.nan, warm.mean), target.mean)

    # The Earth view's noise lies between the other two, as its counts do (A.1).
    place = ((terms.earth_counts - terms.space_counts) / (terms.warm_counts - terms.space_counts)).clip(0.0, 1.0)
    noise = {
        "earth_counts": space.view_noise + place * (warm.view_noise - space.view_noise),
        "space_counts": space.u_mean,
        "warm_counts": warm.u_mean,
        "warm_k": target.u_mean,
    }

    uncalibrated = np.isnan(span_counts + target.mean)
    noise_unknown = np.isnan(space.u_mean + warm.u_mean + target.u_mean + space.view_noise + warm.view_noise)
    faults = {
        Quality.FLAGGED_IN_FILE: ~good,
        Quality.BAD_TIME: (lines < 0)[:, np.newaxis, np.newaxis],
        Quality.DEAD_CHANNEL: dead,
        Quality.NO_CALIBRATION: uncalibrated,
        Quality.CALIBRATION_JUMP: space.jump | warm.jump | target.jump,
        Quality.NO_NOISE_ESTIMATE: ~uncalibrated & noise_unknown,
        Quality.PARTIAL_AVERAGE: space.partial | warm.partial | target.partial,
        Quality.SHORT_NOISE_WINDOW: space.short | warm.short | target.short,
        Quality.THERMOMETER_REJECTED: lacks_prt[:, np.newaxis],
    }
    quality = np.asarray(sum(int(flag) * where for flag, where in faults.items()))
    return Inputs(terms, noise, quality, prt_rejected)
