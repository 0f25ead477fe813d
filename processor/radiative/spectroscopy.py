"""The parameters of the absorption model, and copies of them with some changed."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np

from sondematch.processor.arrays import Floats
from sondematch.processor.errors import SettingsError
from sondematch.processor.packaged import packaged_rows

Parameters = Mapping[str, Floats]

# Rosenkranz's 2019 model; the names are those of the parameter covariance (Gallucci et al. 2024).
_SCALARS = {
    "water": {
        "continuum_foreign": 5.964e-10,
        "continuum_self": 1.42e-8,
        "n_continuum_foreign": 3.0,
        "n_continuum_self": 7.5,
    },
    "oxygen": {"strength_percent": 0.0, "n_width": 0.8, "width_nonresonant": 0.56},
    "ozone": {},
}


@dataclass(frozen=True)
class Spectroscopy:
    """For each gas, the columns of its line table and its scalar parameters, by name."""

    water: Parameters
    oxygen: Parameters
    ozone: Parameters

    def perturbed(self, changes: Mapping[str, float]) -> "Spectroscopy":
        """Adds each change to its parameter: "oxygen.n_width", or "water.width_air_ghz_bar.2" for the second line."""
        gases = {gas: {name: values.copy() for name, values in getattr(self, gas).items()} for gas in _SCALARS}
        for parameter, change in changes.items():
            try:
                gas, name, *line = parameter.split(".")
                values = gases[gas][name]
                values[tuple(range(1, len(values) + 1).index(int(number)) for number in line)] += change
            except (KeyError, ValueError, IndexError, TypeError):
                raise SettingsError(f"The absorption model has no parameter {parameter!r}.") from None
        return Spectroscopy(**gases)


def _gas(gas: str) -> Parameters:
    rows = packaged_rows(f"{gas}_lines.csv")
    columns = {name: np.array([float(row[name]) for row in rows]) for name in rows[0]}
    return columns | {name: np.array(value) for name, value in _SCALARS[gas].items()}


@cache
def rosenkranz_2019() -> Spectroscopy:
    """Rosenkranz's 2019 water and oxygen, with his 2022 ozone."""
    return Spectroscopy(**{gas: _gas(gas) for gas in _SCALARS})
