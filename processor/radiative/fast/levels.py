"""Compiled: a scene on thin layers, with all that the kernel needs of a level at any frequency.

This is `path.subdivide` and `path.Path` in one pass.
"""

import math

import numpy as np

from sondematch.processor.arrays import Floats
from sondematch.processor.atmosphere.humidity import EPSILON
from sondematch.processor.geography.geometry import EARTH_RADIUS_KM
from sondematch.processor.radiative.fast.compiler import part
from sondematch.processor.radiative.fast.table import (
    LN_P_FIRST,
    LN_P_STEP,
    LN_T_FIRST,
    LN_T_STEP,
    MOST_VAPOUR,
    P_CELLS,
    T_CELLS,
)
from sondematch.processor.radiative.path import (
    DRY_LN_Q,
    KM_PER_K,
    STEP_K,
    STEP_LN_P,
    STEP_LN_P_ALOFT,
    STEP_LN_Q,
    STEP_LN_Q_DRY,
    VIRTUAL,
)

# The columns of the table of levels.
LN_P, PRESSURE, T, Q, O3 = 0, 1, 2, 3, 4
O3_PER_LN_P = 5  # Not zero when ozone is the standard atmosphere's, which a level moves through.
GIVEN, SHARE = 6, 7  # The scene's level at or below this one, and how far this one is towards the next.
CELL, IN_P, IN_T = 8, 9, 10  # The cell of the absorption table, and the place in it from -1 to 1.
X, X_PER_LN_Q = 11, 12  # The vapour's share of the pressure.
SCALE_KM, LN_SCALE_PER_LN_Q, PER_T = 13, 14, 15
LENGTH, LN_LENGTH_PER_KM = 16, 17  # Pressure times km per unit of ln p, and its change with geopotential height.
COLUMNS = 18

_MOST_STEPS = 400.0


@part
def _steps(ln_p: Floats, t: Floats, ln_q: Floats, i: int) -> int:
    """Into how many layers to cut the one above level i; zero if it is no layer."""
    in_p = (ln_p[i] - ln_p[i + 1]) / (STEP_LN_P if ln_p[i] > 0.0 else STEP_LN_P_ALOFT)
    moist = ln_q[i] > DRY_LN_Q or ln_q[i + 1] > DRY_LN_Q
    in_t, in_q = abs(t[i] - t[i + 1]) / STEP_K, abs(ln_q[i] - ln_q[i + 1]) / (STEP_LN_Q if moist else STEP_LN_Q_DRY)
    if not (0.0 <= in_p < _MOST_STEPS and in_t < _MOST_STEPS and in_q < _MOST_STEPS):
        return 0
    most = in_p if in_p > in_t else in_t
    return int(most if most > in_q else in_q) + 1


@part
def _add_standard_ozone(levels: Floats, ln_p: Floats, ozone: Floats) -> None:
    above = 0
    for i in range(len(levels)):
        while above < len(ln_p) and ln_p[above] > levels[i, LN_P]:
            above += 1
        slope = 0.0
        if 0 < above < len(ln_p):
            slope = (ozone[above] - ozone[above - 1]) / (ln_p[above] - ln_p[above - 1])
        near = above - 1 if above else 0
        levels[i, O3], levels[i, O3_PER_LN_P] = ozone[near] + slope * (levels[i, LN_P] - ln_p[near]), slope


@part
def _describe(levels: Floats, height_km: float) -> bool:
    """Fills in the derived columns. False if a level lies outside the absorption table."""
    for i in range(len(levels)):
        t, q = levels[i, T], levels[i, Q]
        in_p, in_t = (levels[i, LN_P] - LN_P_FIRST) / LN_P_STEP, (math.log(t) - LN_T_FIRST) / LN_T_STEP
        if not (0.0 <= in_p < P_CELLS and 0.0 <= in_t < T_CELLS and 0.0 <= levels[i, O3] <= 1e-4):
            return False
        cell, per_moles = int(in_p) * T_CELLS + int(in_t), 1.0 / (EPSILON + (1.0 - EPSILON) * q)
        if not 1e-20 < q * per_moles <= MOST_VAPOUR[cell]:
            return False
        levels[i, CELL], levels[i, PER_T] = cell, 1.0 / t
        levels[i, IN_P], levels[i, IN_T] = 2.0 * (in_p - int(in_p)) - 1.0, 2.0 * (in_t - int(in_t)) - 1.0
        levels[i, X], levels[i, X_PER_LN_Q] = q * per_moles, q * EPSILON * per_moles * per_moles
        levels[i, SCALE_KM] = scale = KM_PER_K * t * (1.0 + VIRTUAL * q)
        levels[i, LN_SCALE_PER_LN_Q] = VIRTUAL * q / (1.0 + VIRTUAL * q)
        if i:
            height_km += (levels[i - 1, LN_P] - levels[i, LN_P]) * (levels[i - 1, SCALE_KM] + scale) / 2.0
        stretch = EARTH_RADIUS_KM / (EARTH_RADIUS_KM - height_km)
        levels[i, LENGTH] = levels[i, PRESSURE] * scale * stretch * stretch
        levels[i, LN_LENGTH_PER_KM] = stretch * (2.0 / EARTH_RADIUS_KM)
    return True


def tabulate_levels(p: Floats, t: Floats, q: Floats, ozone: Floats, ozone_ln_p: Floats, altitude_km: float) -> Floats:
    """(level, column), or no rows if the table cannot serve. Without `ozone_ln_p`, ozone is on the scene's levels."""
    count, total = len(p), 1
    ln_p, ln_q = np.empty(count), np.empty(count)
    for i in range(count):
        ln_p[i], ln_q[i] = math.log(p[i]), math.log(q[i])
    for i in range(count - 1):
        steps = _steps(ln_p, t, ln_q, i)
        if steps == 0:
            return np.empty((0, COLUMNS))
        total += steps
    levels, row = np.empty((total, COLUMNS)), 0
    for i in range(count):
        up, steps = (i + 1, _steps(ln_p, t, ln_q, i)) if i < count - 1 else (i, 1)
        for step in range(steps):
            share = step / steps
            levels[row, GIVEN], levels[row, SHARE] = i, share
            levels[row, LN_P], levels[row, T] = ln_p[i] + share * (ln_p[up] - ln_p[i]), t[i] + share * (t[up] - t[i])
            levels[row, PRESSURE] = math.exp(levels[row, LN_P]) if step else p[i]
            levels[row, Q] = math.exp(ln_q[i] + share * (ln_q[up] - ln_q[i])) if step else q[i]
            if not len(ozone_ln_p):
                levels[row, O3], levels[row, O3_PER_LN_P] = ozone[i] + share * (ozone[up] - ozone[i]), 0.0
            row += 1
    if len(ozone_ln_p):
        _add_standard_ozone(levels, ozone_ln_p, ozone)
    return levels if _describe(levels, altitude_km) else np.empty((0, COLUMNS))
