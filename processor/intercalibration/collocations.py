"""One channel's collocations, and the processes that can put them in error (Eq. 1)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from sondematch.processor.arrays import Floats, Ints, Mask
from sondematch.processor.intercalibration.band import Band
from sondematch.processor.intercalibration.options import Criteria

Kind = Literal["systematic", "random"]
Distribution = Literal["normal", "uniform"]

DILUTION = "regression_dilution"
"""The name of the part that the budget adds for random errors of the reference."""


@dataclass(frozen=True)
class Process:
    """One source of error in the collocated radiances."""

    name: str
    kind: Kind
    size: Floats | float
    """Δx times dL/dx (Eq. 4 and 7): one radiance for all collocations, or one for each."""
    distribution: Distribution = "normal"
    """Of a random process: `size` is the standard deviation of a normal one, and the half-width of a uniform one."""
    on_reference: bool = False
    """A random error of the reference also flattens the slope."""

    @property
    def variance(self) -> Floats:
        return np.asarray(np.square(self.size) / (3.0 if self.distribution == "uniform" else 1.0))


@dataclass(frozen=True)
class Collocations:
    """One channel's pairs of reference and monitored radiance. Arrays are (collocation,), in order of time."""

    band: Band
    day: Ints
    """UTC days since 1970."""
    reference: Floats
    monitored: Floats
    variance: Floats
    """Of monitored less reference radiance. Its inverse is the weight."""
    processes: tuple[Process, ...] = ()


def simultaneous(gap_s: Floats, criteria: Criteria) -> Mask:
    """Whether the two observations are near enough in time (section 3.2)."""
    return np.abs(gap_s) < criteria.max_seconds


def aligned(monitored_zenith_deg: Floats, reference_zenith_deg: Floats, criteria: Criteria) -> Mask:
    """Whether the two slant paths through the atmosphere are of nearly the same length (section 3.5)."""
    ratio = np.cos(np.radians(monitored_zenith_deg)) / np.cos(np.radians(reference_zenith_deg))
    return np.asarray(np.abs(ratio - 1) < criteria.max_path_difference)
