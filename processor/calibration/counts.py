"""What a calibration starts from: one file's counts, and the constants at hand."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from sondematch.processor.arrays import Floats, Ints, Mask
from sondematch.processor.calibration.sounders import Sounder

CORRECTIONS = ("warm_target", "cold_space", "nonlinearity", "polarisation", "antenna")
COEFFICIENTS = ("nonlinearity", "polarisation", "cold_space")
"""The corrections that can be harmonised: a₁, a₂ and a₃ of D2.2, section 3.1.5."""


@dataclass(frozen=True)
class Constant:
    """The constant of one correction, and in words where it came from."""

    value: Floats
    """Broadcasts to (scan, view, channel). NaN for a channel that has none."""
    origin: str


@dataclass(frozen=True)
class Counts:
    """One file's raw measurements, on all the sounder's channels.

    The counts `earth`, `space` and `warm` are (scan, view, channel), each with its own number of views. Positions are
    (scan, view), in degrees.
    """

    platform: str
    sounder: Sounder
    time_s: Floats
    scan_line: Ints
    latitude: Floats
    longitude: Floats
    zenith_deg: Floats
    good: Mask
    """(scan, channel): no flag in the file speaks against it."""
    earth: Floats
    space: Floats
    warm: Floats
    prt_k: Floats
    """(scan, thermometer)."""
    instrument_k: Floats
    """(scan, channel): the temperature on which the constants depend. NaN where it is not known."""
    bands: Floats
    """(3, channel): wavenumber in cm⁻¹, and the warm band correction's offset in K and slope."""
    constants: Mapping[str, Constant] = field(default_factory=dict)
    """By the names in CORRECTIONS, but with `antenna` as the fraction that sees space and `platform` beside it."""
    harmonisation: Floats | None = None
    """(channel, 3, 3): the covariance of COEFFICIENTS, zero for those that are not harmonised."""
    interference_corrected: bool = False
    own_tb_k: Floats | None = None
    """By the file's own calibration, where it has one."""
    notes: tuple[str, ...] = ()

    def with_constant(self, name: str, value: Floats, origin: str) -> "Counts":
        """A copy with new constants for one correction. The channels for which `value` is NaN keep what they had."""
        given, before = np.isfinite(value), self.constants.get(name)
        if not given.any():
            return self
        if before and not given.all():
            value, origin = np.where(given, value, before.value), f"{origin}, else {before.origin}"
        return replace(self, constants={**self.constants, name: Constant(value, origin)})

    def has(self, name: str) -> Mask:
        """For each channel, whether the correction's constants are at hand."""
        value = self.constants[name].value if name in self.constants else np.array(np.nan)
        known = np.isfinite(value) & np.ones((1, 1, self.bands.shape[1]), dtype=bool)
        return np.asarray(known.all(axis=(0, 1)))

    def value(self, name: str) -> Floats:
        """A correction's constants, with zero, which skips the correction, for the channels that have none."""
        return np.where(self.has(name), self.constants[name].value if name in self.constants else 0.0, 0.0)


def at_temperature(instrument_k: Floats, reference_k: Floats, values: Floats) -> Floats:
    """Interpolates a calibration constant to the instrument's temperature: linearly, and constant beyond the ends.

    Args:
        instrument_k: (scan, channel). Where it is NaN, the file's median is used, or else the middle reference.
        reference_k: The rising temperatures at which the constant was measured, (channel, point).
        values: The constant at those temperatures, (channel, point).

    Returns:
        (scan, 1, channel), in the unit of `values`.
    """
    columns = []
    for measured, points, own in zip(instrument_k.T, reference_k, values, strict=True):
        known = np.isfinite(measured)
        usual = np.median(measured[known] if known.any() else points)
        columns.append(np.interp(np.where(known, measured, usual), points, own))
    return np.stack(columns, axis=1)[:, np.newaxis]
