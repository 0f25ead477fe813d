"""The error of comparing a drifting balloon with a model's single column: how the air differs where the balloon is.

The sizes are those of two real model fields, downwind of random launches (`processor/data/drift_errors.csv`). They are
of the mid-latitudes in autumn and winter, and lack whatever is finer than the models resolve.
"""

from functools import cache
from typing import Literal

import numpy as np

from sondematch.processor.arrays import Floats
from sondematch.processor.atmosphere.vertical import interpolate
from sondematch.processor.packaged import packaged_rows

_TABULATED_KM = 100.0


@cache
def _table() -> dict[str, Floats]:
    rows = packaged_rows("drift_errors.csv")
    return {name: np.array([float(row[name]) for row in rows]) for name in rows[0]}


def drift_covariance(variable: Literal["t", "lnq"], pressure_hpa: Floats, distance_km: Floats) -> Floats:
    """The covariance of the air at the balloon less that in the column.

        C_ij = s_i s_j exp(-r_ij),   s = s_100(p) (d / 100 km)^n

    r is the integral of d ln p / L(p) between the two levels, with L the correlation length.

    Args:
        variable: Temperature, or the logarithm of specific humidity.
        pressure_hpa: The levels from the ground up, (level,).
        distance_km: d, from the column to where the balloon crossed each level, (level,).

    Returns:
        (level, level), in K² for temperature and without unit for ln q.
    """
    table = _table()
    at_100_km = interpolate(table["pressure_hpa"], table["t_k" if variable == "t" else "lnq"], pressure_hpa)
    deviation = at_100_km * (distance_km / _TABULATED_KM) ** table[f"{variable}_power"][0]
    length_lnp = interpolate(table["pressure_hpa"], table[f"{variable}_length_lnp"], pressure_hpa)
    lengths_up = np.cumsum(-np.diff(np.log(pressure_hpa), prepend=np.log(pressure_hpa[0])) / length_lnp)
    return np.asarray(np.outer(deviation, deviation) * np.exp(-np.abs(np.subtract.outer(lengths_up, lengths_up))))
