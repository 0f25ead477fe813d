"""ERA5 as the Climate Data Store writes it in NetCDF: the layout before September 2024, and the one since."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from typing import Any

import numpy as np

from sondematch.ingest.readers import netcdf
from sondematch.ingest.readers.base import InputFile
from sondematch.ingest.readers.models.inventory import Inventory, Origin, Stack
from sondematch.ingest.readers.models.units import (
    Convert,
    as_given,
    check_units,
    from_geopotential,
    from_ln_pa,
    from_pa,
    from_percent,
)
from sondematch.processor.arrays import Floats, Ints
from sondematch.processor.errors import InputError, Skipped
from sondematch.processor.model.along_track import fields
from sondematch.processor.model.along_track.grids import RectangularGrid
from sondematch.processor.model.along_track.levels import Levels, ecmwf_l137

_TIMES = ("valid_time", "time")
_LEVELS = ("pressure_level", "model_level", "level", "isobaricInhPa", "hybrid")
_HPA_PER_UNIT = {"millibars": 1.0, "millibar": 1.0, "mbar": 1.0, "hpa": 1.0, "hectopascal(hpa)": 1.0, "pa": 0.01}
_ON_LEVELS: dict[str, tuple[str, Convert]] = {
    "t": (fields.TEMPERATURE, as_given),
    "q": (fields.HUMIDITY, as_given),
    "r": (fields.RH_IFS, from_percent),
}
_SURFACE: dict[str, tuple[str, Convert]] = {
    "lnsp": (fields.LN_SURFACE_PRESSURE, from_ln_pa),
    "z": (fields.OROGRAPHY, from_geopotential),
    "sp": (fields.SURFACE_PRESSURE, from_pa),
    "skt": (fields.SKIN, as_given),
    "t2m": (fields.TEMPERATURE_2M, as_given),
    "d2m": (fields.DEWPOINT_2M, as_given),
    "u10": (fields.WIND_U, as_given),
    "v10": (fields.WIND_V, as_given),
    "siconc": (fields.SEA_ICE, as_given),
    "lsm": (fields.LAND, as_given),
}
_FINAL, _PRELIMINARY = "0001", "0005"
_SLAB_VALUES = 4_000_000
"""A global field is read a few levels at a time."""
_CHUNK_CACHE_BYTES = 128 * 2**20

Index = dict[str, int]
"""A position along each named dimension."""


def _gridded(dataset: Any) -> dict[str, Any]:
    return {name: v for name, v in dataset.variables.items() if v.dimensions[-2:] == ("latitude", "longitude")}


def recognises(file: InputFile) -> bool:
    if not file.is_netcdf:
        return False
    dataset = file.netcdf
    names = dataset.variables.keys()
    if not ({"latitude", "longitude"} <= names and names & _TIMES and (gridded := _gridded(dataset))):
        return False
    from_grib = "GRIB_centre" in dataset.ncattrs() or "grib_to_netcdf" in str(getattr(dataset, "history", ""))
    return from_grib or bool(gridded.keys() & (_ON_LEVELS.keys() | _SURFACE.keys()))


class _Era5:
    def __init__(self, file: InputFile) -> None:
        self.file, self.dataset = file, file.netcdf
        self.variables = _gridded(self.dataset)
        self.time = next(self.dataset[name] for name in _TIMES if name in self.dataset.variables)
        self.level = next((self.dataset[name] for name in _LEVELS if name in self.dataset.variables), None)
        latitude, longitude = (netcdf.coordinate(file, self.dataset[name]) for name in ("latitude", "longitude"))
        self.grid = RectangularGrid(latitude, longitude)

    def refusal(self, cause: str) -> InputError:
        return InputError(f"{self.file.name}: {cause}. Fetch it as GRIB, which says what it holds.")

    @cached_property
    def levels(self) -> tuple[str, Levels]:
        assert self.level is not None
        values, unit = netcdf.coordinate(self.file, self.level), str(getattr(self.level, "units", "")).lower()
        if (unit in _HPA_PER_UNIT or self.level.name in ("pressure_level", "isobaricInhPa")) and values.min() > 0:
            return fields.PRESSURE_LEVELS, Levels.of_pressure(values * _HPA_PER_UNIT.get(unit, 1.0))
        is_l137 = all(getattr(v, "GRIB_NV", 276) in (0, 276) for v in self.variables.values())
        if not (is_l137 and unit in ("", "1") and np.isin(values, np.arange(1, 138)).all()):
            raise self.refusal(f"its {self.level.name} is neither pressure nor ERA5's 137 model levels")
        return fields.HYBRID, Levels.of_hybrid(values, *ecmwf_l137())

    def versions(self, count: int) -> list[tuple[str, Index]]:
        """For each time, its experiment version. The old layout has a dimension for it, and fills one half."""
        if "expver" not in self.dataset.variables:
            return [(_FINAL, {})] * count
        expver = self.dataset["expver"]
        labels = [str(label).strip().zfill(4) for label in np.ravel(expver[...])]
        if expver.dimensions != ("expver",):
            return [(label, {}) for label in (labels * count if len(labels) == 1 else labels)]
        known = [name for name in (*_ON_LEVELS, *_SURFACE) if name in self.variables]
        probe = self.variables[known[0]] if known else None
        if probe is None or not {"expver", *self.time.dimensions} <= set(probe.dimensions):
            return [(min(labels), {"expver": labels.index(min(labels))})] * count
        filled = {
            label: np.isfinite(netcdf.floats(self.file, probe, self.corner(probe, place))).reshape(count)
            for place, label in enumerate(labels)
        }
        chosen = [next((label for label in sorted(labels) if filled[label][t]), min(labels)) for t in range(count)]
        return [(label, {"expver": labels.index(label)}) for label in chosen]

    def corner(self, variable: Any, version: int) -> tuple[object, ...]:
        along = {"expver": version} | dict.fromkeys(self.time.dimensions, slice(None))
        return tuple(along.get(dimension, 0) for dimension in variable.dimensions)

    def members(self) -> list[tuple[str, Index]]:
        if "number" not in self.dataset.variables:
            return [("", {})]
        numbers = netcdf.coordinate(self.file, self.dataset["number"]).astype(int)
        if len(numbers) == 1 and numbers[0] == 0:
            return [("", {})]
        return [(f"-enda-m{number}", {"number": place}) for place, number in enumerate(numbers)]

    def origins(self) -> list[tuple[Origin, Index]]:
        if self.time.ndim > 1:
            raise self.refusal("it holds forecasts by run and step, so it is not the ERA5 analysis")
        times, found = netcdf.times(self.file, self.time), []
        for member, of_member in self.members():
            for place, (time, (label, of_version)) in enumerate(zip(times, self.versions(len(times)), strict=True)):
                source = "era5" + ("" if label in (_FINAL, _PRELIMINARY) else f"-{label}") + member
                index = dict.fromkeys(self.time.dimensions, place) | of_version | of_member
                found.append((Origin(source, None, time, label == _PRELIMINARY), index))
        return found

    def check(self, variable: Any) -> None:
        centre, kind = getattr(self.dataset, "GRIB_centre", "ecmf"), getattr(variable, "GRIB_dataType", "an")
        if (centre, kind) != ("ecmf", "an"):
            raise self.refusal(f"its {variable.name} is of type {kind} from centre {centre}, not the ERA5 analysis")
        known = {*self.time.dimensions, *_LEVELS, "expver", "number"}
        for dimension, size in zip(variable.dimensions[:-2], variable.shape, strict=False):
            if dimension not in known and size > 1:
                raise self.refusal(f"its {variable.name} has a dimension, {dimension}, that ERA5 does not have")

    def meaning(self, name: str, variable: Any) -> tuple[str, Convert, Index | None] | None:
        """Field, conversion, and the place of a surface field along the levels (None for a field on levels)."""
        has_levels = self.level is not None and (self.level.name in variable.dimensions or not self.level.ndim)
        if name in _ON_LEVELS and has_levels:
            return *_ON_LEVELS[name], None
        if name not in _SURFACE:
            return None
        if not has_levels or name not in ("lnsp", "z"):
            return *_SURFACE[name], {}
        # On model levels, ECMWF files lnsp and the ground's z under level 1.
        assert self.level is not None
        first = np.flatnonzero(netcdf.coordinate(self.file, self.level) == 1)
        is_ground = self.levels[0] == fields.HYBRID and len(first)
        return (*_SURFACE[name], {self.level.name: int(first[0])}) if is_ground else None

    def inventory(self) -> Inventory:
        if all(getattr(v, "GRIB_stepType", "instant") != "instant" for v in self.variables.values()):
            # The store puts these in a file of their own, zipped beside the fields that are of use.
            raise Skipped(f"{self.file.name}: it holds only accumulated or averaged fields, which are not needed.")
        stacks, origins = [], self.origins()
        for name, variable in self.variables.items():
            if meaning := self.meaning(name, variable):
                self.check(variable)
                field, convert, of_level = meaning
                check_units(variable, convert, self.file.name)
                vertical, levels = self.levels if of_level is None else (fields.SURFACE, None)
                for origin, index in origins:
                    load = partial(self.load, variable, index | (of_level or {}), convert)
                    stacks.append(Stack(origin, field, self.grid, load, vertical, levels))
        return Inventory(stacks, len(self.variables) == 1, list(self.variables))

    def load(self, variable: Any, index: Index, convert: Convert, columns: Ints) -> Floats:
        y, x = np.divmod(columns, variable.shape[-1])
        box = slice(y.min(), y.max() + 1), slice(x.min(), x.max() + 1)
        leading = variable.dimensions[:-2]
        axis = next((place for place, name in enumerate(leading) if name in _LEVELS and name not in index), None)
        count = 1 if axis is None else variable.shape[axis]
        block = max(_SLAB_VALUES // int((np.ptp(y) + 1) * (np.ptp(x) + 1)), 1)
        if isinstance(chunks := variable.chunking(), list):
            # Compressed chunks span levels and times; none should be inflated twice.
            block = block if axis is None else max(block // chunks[axis], 1) * chunks[axis]
            if variable.get_var_chunk_cache()[0] < _CHUNK_CACHE_BYTES:
                variable.set_var_chunk_cache(size=_CHUNK_CACHE_BYTES)
        parts = []
        for start in range(0, count, block):
            at = [slice(start, start + block) if n == axis else index.get(name, 0) for n, name in enumerate(leading)]
            slab = netcdf.floats(self.file, variable, (*at, *box))
            parts.append(slab.reshape(-1, *slab.shape[-2:])[:, y - y.min(), x - x.min()])
        return convert(np.concatenate(parts))


@contextmanager
def inventory(file: InputFile) -> Iterator[Inventory]:
    yield _Era5(file).inventory()
