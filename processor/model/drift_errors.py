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

        C_ij = s_i s_j exp(-|ln p_i - ln p_j| / L),   s = s_100(p) (d / 100 km)^n

    Args:
        variable: Temperature, or the logarithm of specific humidity.
        pressure_hpa: The levels, (level,).
        distance_km: d, from the column to where the balloon crossed each level, (level,).

    Returns:
        (level, level), in K² for temperature and without unit for ln q.
    """
    table = _table()
    at_100_km = interpolate(table["pressure_hpa"], table["t_k" if variable == "t" else "lnq"], pressure_hpa)
    deviation = at_100_km * (distance_km / _TABULATED_KM) ** table[f"{variable}_power"][0]
    apart_lnp = np.abs(np.subtract.outer(np.log(pressure_hpa), np.log(pressure_hpa)))
    return np.asarray(np.outer(deviation, deviation) * np.exp(-apart_lnp / table[f"{variable}_length_lnp"][0]))
