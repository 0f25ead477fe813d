"""A user's table of atmospheres to simulate: one row for each level of each named profile."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from sondematch.ingest.readers.tables import Column, UnitMistake, quantities, read_table, refuse_rows
from sondematch.processor.arrays import Floats

_PPMV = UnitMistake("ppmv, not a volume mixing ratio", "Divide them by a million", scale=1e-6)
_HUMIDITY = "specific_humidity_kg_kg"
_COLUMNS = (
    Column("profile", "text"),
    quantities.pressure_hpa("pressure_hpa"),
    quantities.temperature_k("temperature_k"),
    quantities.specific_humidity(_HUMIDITY),
    Column("ozone_vmr", "number", required=False, resembles="ozone|^o3", limits=(0.0, 1e-4), mistakes=(_PPMV,)),
)
_LOWEST_SURFACE_HPA = 300.0


@dataclass(frozen=True)
class Atmosphere:
    """From the ground up."""

    name: str
    pressure_hpa: Floats
    temperature_k: Floats
    specific_humidity: Floats
    ozone_vmr: Floats | None


def _atmosphere(name: str, rows: pd.DataFrame, file_name: str) -> Atmosphere:
    rows = rows.sort_values("pressure_hpa", ascending=False, kind="stable")
    pressure, ozone_missing = rows["pressure_hpa"], rows["ozone_vmr"].isna()
    faults = (
        (pressure.duplicated(), "repeats a pressure. Give each level once, and each profile its own name"),
        (rows[_HUMIDITY] <= 0.0, "has no positive humidity, which ln q needs. For dry air write 1e-9"),
        (ozone_missing & (not ozone_missing.all()), "lacks ozone on this level. Give it on all levels or on none"),
        (pressure.notna() & (len(rows) < 2), "has only one level. Check its name, or add levels"),
        (
            (pressure == pressure.max()) & (pressure < _LOWEST_SURFACE_HPA),
            f"has its lowest level, the ground, at {pressure.max():g} hPa. Check the unit, or add the levels below",
        ),
    )
    for wrong, cause in faults:
        refuse_rows(wrong, file_name, f"profile {name!r} {cause}.")
    p, t, q, ozone = (rows[column.name].to_numpy(np.float64) for column in _COLUMNS[1:])
    return Atmosphere(name, p, t, q, None if ozone_missing.all() else ozone)


def read_atmospheres(path: Path) -> list[Atmosphere]:
    """In the order of the file. A profile's levels may come in any order."""
    profiles = read_table(path, _COLUMNS).groupby("profile", sort=False)
    return [_atmosphere(str(name), rows, path.name) for name, rows in profiles]
