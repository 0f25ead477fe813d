"""The processor's fixed grid of 278 pressures (Carminati et al. 2019, section 3.3).

The paper's own pressures are unpublished. Ours run from 1090 to 0.008 hPa, with a level between any two levels of
L137, L91 or L70 at standard surface pressure. Stored profiles are indexed by this grid, so it never changes.
"""

import numpy as np

from sondematch.processor.arrays import Floats

LEVELS = 278

# Pressure in hPa, and the relative spacing in ln p wanted there. It is finer than L137 everywhere, and the levels to
# spare go to the troposphere, where subsampling would otherwise miss thin moist layers.
_SPACING = (
    (1090.0, 0.008), (1040.0, 0.005), (1013.0, 0.0023), (1006.0, 0.0025), (980.0, 0.005), (930.0, 0.0085),
    (850.0, 0.012), (700.0, 0.013), (400.0, 0.014), (280.0, 0.019), (200.0, 0.026), (100.0, 0.032), (50.0, 0.038),
    (10.0, 0.062), (1.0, 0.17), (0.1, 0.30), (0.008, 0.55),
)  # fmt: skip


def _design() -> Floats:
    height, ln_step = (np.log(np.array(_SPACING)) * (-1.0, 1.0)).T
    fine = np.linspace(height[0], height[-1], 20001)
    count = np.concatenate([[0.0], np.cumsum(np.exp(-np.interp((fine[1:] + fine[:-1]) / 2, height, ln_step)))])
    pressure = np.exp(-np.interp(np.linspace(0.0, count[-1], LEVELS), count, fine))
    # Five digits give the same grid on every machine.
    grid = np.array([float(f"{value:.5g}") for value in pressure])
    grid.flags.writeable = False
    return grid


GRID_HPA = _design()
"""From the ground up."""
