"""An opened dataset, and which of its variables are coordinates of which kind."""

import re
import warnings
from functools import cached_property
from typing import Any

import cf_xarray  # noqa: F401  (it adds `.cf` to xarray's objects)
import numpy as np
import xarray as xr

from sondematch.ingest.readers import limits, netcdf
from sondematch.ingest.readers.base import InputFile
from sondematch.processor.arrays import Floats
from sondematch.processor.errors import InputError

_AS_STORED: dict[str, Any] = {"decode_times": False, "decode_timedelta": False, "cache": False}
"""Times are decoded by `readers.netcdf`, which refuses what the libraries would half understand."""
_LARGEST_VALUE = 1e14
"""No field is as large. The fill values that writers leave undeclared are: 1e15, 1e20 and 9.97e36."""

Index = dict[str, int]
"""A position along each named dimension."""


class Unusable(Exception):
    """Why one variable cannot be used, as a sentence with its remedy. The file's other variables still may be."""

    def __init__(self, cause: str, *, misleading: bool = False) -> None:
        super().__init__(cause)
        self.misleading = misleading


def _open(file: InputFile) -> xr.Dataset:
    """Nothing is read yet. A NetCDF file stays open as long as `file` does."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if not file.is_zarr:
            store = xr.backends.NetCDF4DataStore(file.netcdf)  # type: ignore[no-untyped-call]
            with netcdf.damage_reported(file):
                return xr.open_dataset(store, create_default_indexes=False, **_AS_STORED)
        try:
            return xr.open_dataset(file.path, engine="zarr", create_default_indexes=False, **_AS_STORED)
        except Exception as error:
            raise InputError(
                f"{file.name}: xarray cannot open this Zarr store ({error}). Write it with Dataset.to_zarr."
            ) from error


class Gridded:
    """A dataset, with its coordinates found by their CF attributes (through cf-xarray) or else by their names."""

    def __init__(self, file: InputFile) -> None:
        self.file = file
        self.dataset = _open(file)
        self.variables: dict[str, xr.Variable] = {str(name): each for name, each in self.dataset.variables.items()}

    @cached_property
    def _by_cf(self) -> dict[str, list[str]]:
        # Writers often leave a scalar or two-dimensional coordinate out of the attribute `coordinates`.
        small = [name for name, variable in self.variables.items() if variable.ndim <= 2]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            described = xr.Dataset(coords={name: ((), 0, self._words(name)) for name in small}).cf
            return {kind: list(map(str, names)) for kind, names in (described.coordinates | described.axes).items()}

    def _words(self, name: str) -> dict[str, str]:
        return {key: value for key, value in self.variables[name].attrs.items() if isinstance(value, str)}

    def named(self, names: re.Pattern[str], *kinds: str) -> list[str]:
        """The variables that cf-xarray takes for one of `kinds`, such as `latitude` or `Z`, then those with `names`."""
        described = [name for kind in kinds for name in self._by_cf.get(kind, ())]
        found = dict.fromkeys([*described, *filter(names.fullmatch, self.variables)])
        return [name for name in found if name not in self.bounds]

    @cached_property
    def bounds(self) -> set[str]:
        return {self.attribute(name, key) for name in self.variables for key in ("bounds", "climatology")}

    def dimensions(self, name: str) -> tuple[str, ...]:
        return tuple(map(str, self.variables[name].dims))

    def applies(self, coordinate: str, variable: str) -> bool:
        return coordinate != variable and set(self.dimensions(coordinate)) <= set(self.dimensions(variable))

    def attribute(self, name: str, key: str) -> str:
        """Of a variable. Empty if it has none."""
        variable = self.variables[name]
        return str(variable.attrs.get(key, variable.encoding.get(key, ""))).strip()

    def read(self, name: str, index: dict[str, Any] | None = None) -> xr.Variable:
        """A variable's values, or those at `index`: unpacked, and NaN where they are missing."""
        variable = self.variables[name].isel(index or {})
        limits.check_count(variable.size, limits.MAX_GRID_POINTS, f"values of {name} at once", self.file.name)
        try:
            return xr.Variable(variable.dims, variable.values)
        except MemoryError:
            raise
        except Exception as error:
            kind = "Zarr store" if self.file.is_zarr else "NetCDF file"
            raise InputError(
                f"{self.file.name}: the {kind} is truncated or damaged ({error}). Fetch it again."
            ) from error

    def floats(self, name: str) -> Floats:
        """A coordinate's values, which must all be there."""
        values = self.read(name).values
        if values.dtype.kind not in "fiu":
            raise Unusable(f"its {name} holds text or dates where numbers are needed.")
        if not values.size or np.isnan(values := finite(values)).any():
            raise Unusable(f"its {name} is empty or has missing values. Fetch it again.")
        return values


def finite(values: Any) -> Floats:
    """In double precision, with NaN for infinities and for fill values that were not declared."""
    values = np.asarray(values, dtype=np.float64)
    return np.where(np.abs(values) < _LARGEST_VALUE, values, np.nan)
