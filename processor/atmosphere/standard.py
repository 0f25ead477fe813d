"""The six AFGL standard atmospheres (Anderson et al. 1986)."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from types import MappingProxyType

import numpy as np

from sondematch.processor.arrays import Floats
from sondematch.processor.packaged import packaged_rows

_COLUMNS = ("pressure_hpa", "temperature_k", "specific_humidity_kg_kg", "ozone_vmr")


@dataclass(frozen=True)
class StandardAtmosphere:
    """From the ground up, to 0.01 hPa."""

    name: str
    pressure_hpa: Floats
    temperature_k: Floats
    specific_humidity: Floats
    ozone_vmr: Floats

    @cached_property
    def minus_ln_pressure(self) -> Floats:
        """It rises with height, and is the axis for interpolation."""
        return -np.log(self.pressure_hpa)

    @cached_property
    def ln_humidity(self) -> Floats:
        return np.log(self.specific_humidity)


@cache
def standard_atmospheres() -> Mapping[str, StandardAtmosphere]:
    """tropical, midlatitude_summer, midlatitude_winter, subarctic_summer, subarctic_winter and us_standard."""
    rows = packaged_rows("standard_atmospheres.csv")
    atmospheres = {}
    for name in dict.fromkeys(row["profile"] for row in rows):
        values = np.array([[float(row[column]) for row in rows if row["profile"] == name] for column in _COLUMNS])
        values.flags.writeable = False
        atmospheres[name] = StandardAtmosphere(name, *values)
    return MappingProxyType(atmospheres)
