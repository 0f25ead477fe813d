"""Cuts a scene into thin layers, and works out all that the kernel needs of a level, whatever the frequency.

This is the compiled form of `path.subdivide` and `path.Path`.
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
LN_P = 0
PRESSURE = 1  # hPa
T = 2  # K
Q = 3  # Specific humidity, kg/kg.
O3 = 4  # Ozone's volume mixing ratio.
O3_PER_LN_P = 5  # Zero unless ozone is the standard atmosphere's, which changes with a level's pressure.
GIVEN = 6  # The scene's level at or below this one.
SHARE = 7  # How far this level is from that one towards the next, from 0 to 1.
CELL = 8  # The cell of the absorption table.
IN_P = 9  # The place within that cell in ln p, from -1 to 1.
IN_T = 10  # The same in ln T.
X = 11  # The vapour's share of the pressure.
X_PER_LN_Q = 12
SCALE_KM = 13  # The scale height: geopotential km per unit of ln p.
LN_SCALE_PER_LN_Q = 14
PER_T = 15  # 1 / T
LENGTH = 16  # Pressure in hPa, times geometric km per unit of ln p.
LN_LENGTH_PER_KM = 17  # The change of ln LENGTH with geopotential height.
COLUMNS = 18

_MOST_STEPS = 400.0


@part
def _steps(ln_p: Floats, t: Floats, ln_q: Floats, i: int) -> int:
    """Into how many thin layers to cut the layer above level i, so that none exceeds the steps of `path.py`.

    Zero if pressure rises, a value is NaN, or a change is absurdly large.
    """
    for_p = (ln_p[i] - ln_p[i + 1]) / (STEP_LN_P if ln_p[i] > 0.0 else STEP_LN_P_ALOFT)
    moist = ln_q[i] > DRY_LN_Q or ln_q[i + 1] > DRY_LN_Q
    for_t = abs(t[i] - t[i + 1]) / STEP_K
    for_q = abs(ln_q[i] - ln_q[i + 1]) / (STEP_LN_Q if moist else STEP_LN_Q_DRY)
    if not (0.0 <= for_p < _MOST_STEPS and for_t < _MOST_STEPS and for_q < _MOST_STEPS):
        return 0
    most = for_p if for_p > for_t else for_t
    return int(most if most > for_q else for_q) + 1


@part
def _add_standard_ozone(levels: Floats, ln_p: Floats, ozone: Floats) -> None:
    """Fills the ozone columns from a profile on its own levels `ln_p`: linear in ln p, and constant beyond its ends."""
    above = 0
    for i in range(len(levels)):
        while above < len(ln_p) and ln_p[above] > levels[i, LN_P]:
            above += 1
        slope = 0.0
        if 0 < above < len(ln_p):
            slope = (ozone[above] - ozone[above - 1]) / (ln_p[above] - ln_p[above - 1])
        near = above - 1 if above else 0
        levels[i, O3] = ozone[near] + slope * (levels[i, LN_P] - ln_p[near])
        levels[i, O3_PER_LN_P] = slope


@part
def _add_derived_columns(levels: Floats, height_km: float) -> bool:
    """Fills the columns from CELL on, starting at the surface's height. False if a level is outside the table."""
    for i in range(len(levels)):
        t = levels[i, T]
        q = levels[i, Q]

        # The level's place in the absorption table, counted in cells.
        p_cells = (levels[i, LN_P] - LN_P_FIRST) / LN_P_STEP
        t_cells = (math.log(t) - LN_T_FIRST) / LN_T_STEP
        if not (0.0 <= p_cells < P_CELLS and 0.0 <= t_cells < T_CELLS and 0.0 <= levels[i, O3] <= 1e-4):
            return False
        cell = int(p_cells) * T_CELLS + int(t_cells)
        x_per_q = 1.0 / (EPSILON + (1.0 - EPSILON) * q)
        if not 1e-20 < q * x_per_q <= MOST_VAPOUR[cell]:
            return False
        levels[i, CELL] = cell
        levels[i, PER_T] = 1.0 / t
        levels[i, IN_P] = 2.0 * (p_cells - int(p_cells)) - 1.0
        levels[i, IN_T] = 2.0 * (t_cells - int(t_cells)) - 1.0
        levels[i, X] = q * x_per_q
        levels[i, X_PER_LN_Q] = q * EPSILON * x_per_q * x_per_q

        # Hydrostatic balance with virtual temperature gives geopotential height H, and dz/dH is (R / (R - H))².
        scale_km = KM_PER_K * t * (1.0 + VIRTUAL * q)
        levels[i, SCALE_KM] = scale_km
        levels[i, LN_SCALE_PER_LN_Q] = VIRTUAL * q / (1.0 + VIRTUAL * q)
        if i:
            height_km += (levels[i - 1, LN_P] - levels[i, LN_P]) * (levels[i - 1, SCALE_KM] + scale_km) / 2.0
        stretch = EARTH_RADIUS_KM / (EARTH_RADIUS_KM - height_km)
        levels[i, LENGTH] = levels[i, PRESSURE] * scale_km * stretch * stretch
        levels[i, LN_LENGTH_PER_KM] = stretch * (2.0 / EARTH_RADIUS_KM)
    return True


def tabulate_levels(p: Floats, t: Floats, q: Floats, ozone: Floats, ozone_ln_p: Floats, altitude_km: float) -> Floats:
    """The scene on thin layers, with T and ln q linear in ln p between its own levels.

    Args:
        p: Pressure in hPa, (level,), from the ground up.
        t: Temperature in K, (level,).
        q: Specific humidity in kg/kg, (level,).
        ozone: Volume mixing ratio, on the levels `ozone_ln_p`, or on the scene's if that is empty.
        ozone_ln_p: ln of the pressure in hPa, from the ground up.
        altitude_km: The height of the surface.

    Returns:
        An array (thin level, COLUMNS), from the ground up, which includes each of the scene's levels. It has no rows
        if the scene is not physical or lies outside the absorption table.
    """
    count = len(p)
    ln_p = np.empty(count)
    ln_q = np.empty(count)
    for i in range(count):
        ln_p[i] = math.log(p[i])
        ln_q[i] = math.log(q[i])

    total = 1
    for i in range(count - 1):
        steps = _steps(ln_p, t, ln_q, i)
        if steps == 0:
            return np.empty((0, COLUMNS))
        total += steps

    levels = np.empty((total, COLUMNS))
    row = 0
    for i in range(count):
        is_top = i == count - 1
        above = i if is_top else i + 1
        steps = 1 if is_top else _steps(ln_p, t, ln_q, i)
        for step in range(steps):
            share = step / steps
            levels[row, GIVEN] = i
            levels[row, SHARE] = share
            levels[row, LN_P] = ln_p[i] + share * (ln_p[above] - ln_p[i])
            levels[row, T] = t[i] + share * (t[above] - t[i])
            levels[row, PRESSURE] = math.exp(levels[row, LN_P]) if step else p[i]
            levels[row, Q] = math.exp(ln_q[i] + share * (ln_q[above] - ln_q[i])) if step else q[i]
            if not len(ozone_ln_p):
                levels[row, O3] = ozone[i] + share * (ozone[above] - ozone[i])
                levels[row, O3_PER_LN_P] = 0.0
            row += 1
    if len(ozone_ln_p):
        _add_standard_ozone(levels, ozone_ln_p, ozone)
    return levels if _add_derived_columns(levels, altitude_km) else np.empty((0, COLUMNS))
