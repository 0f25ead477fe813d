"""Which gaps between the levels of a profile may be interpolated, and which are too long."""

import numpy as np

from sondematch.processor.arrays import Floats, Mask
from sondematch.processor.options.processing import GriddingOptions

STANDARD_LEVELS_HPA = np.array([10, 20, 30, 50, 70, 100, 150, 200, 250, 300, 400, 500, 700, 850, 925, 1000.0])
_REGULAR_LEVELS = 100
_REGULAR_SPACING_LNP = 0.04
_USUAL_STEPS = 2.0
_HARMLESS_LNP = 0.3
_SPARSE_ABOVE_HPA = 5.0
"""Above this no sonde measures, and a model's levels may be any distance apart."""


def is_regular(pressure_hpa: Floats) -> bool:
    """Sampled closely throughout, so that a wide step is lost data and not a choice of significant levels."""
    spacing = -np.diff(np.log(pressure_hpa))
    return spacing.size >= _REGULAR_LEVELS and bool(np.quantile(spacing, 0.95) < _REGULAR_SPACING_LNP)


def _usual_width(width: Floats) -> Floats:
    """The median step. A model's steps widen with height, so the narrower of the two beside counts as usual too."""
    if width.size == 1:
        return width
    before, after = np.concatenate([width[1:2], width[:-1]]), np.concatenate([width[1:], width[-2:-1]])
    return np.asarray(np.maximum(np.median(width), np.minimum(before, after)))


def long_steps(pressure_hpa: Floats, options: GriddingOptions, *, regular: bool = False) -> Mask:
    """For each level, whether the step to the next is too long to interpolate.

    A report of significant levels is made to be interpolated. But it has every standard level, so a step that passes
    over one, and is unusual for that profile, is a hole in it.
    """
    below, above = pressure_hpa[:-1], pressure_hpa[1:]
    width = np.log(below / above)
    long = width > (options.long_gap_lnp if regular else options.coarse_long_gap_lnp)
    if not regular:
        passed = STANDARD_LEVELS_HPA.searchsorted(below * 0.99) > STANDARD_LEVELS_HPA.searchsorted(above * 1.01)
        if (suspect := passed & (width > _HARMLESS_LNP)).any():
            long |= suspect & (width > _USUAL_STEPS * _usual_width(width))
    return np.concatenate([long & (below > _SPARSE_ABOVE_HPA), [False]])
