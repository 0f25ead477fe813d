"""A sonde's NetCDF file as one value for each sample, in our units."""

from __future__ import annotations

from datetime import datetime
from typing import Any

import numpy as np

from sondematch.ingest.libraries import pd
from sondematch.ingest.readers import limits, netcdf
from sondematch.ingest.readers.base import InputFile
from sondematch.ingest.readers.sondes.units import Unit, convert
from sondematch.processor.arrays import Floats
from sondematch.processor.errors import InputError

_UNDECLARED_MISSING = -9999.0


def names(file: InputFile) -> frozenset[str]:
    """The file's variables and global attributes, to recognise it by. Empty unless it is NetCDF."""
    if not file.is_netcdf:
        return frozenset()
    with netcdf.damage_reported(file):
        return frozenset((*file.netcdf.variables, *file.netcdf.ncattrs()))


class SondeDataset:
    """`axis` is a variable that has one value for each sample."""

    def __init__(self, file: InputFile, axis: str, max_samples: int = limits.MAX_LEVELS) -> None:
        self._file, self.name = file, file.name
        with netcdf.damage_reported(file):
            self.attributes = {key: str(file.netcdf.getncattr(key)) for key in file.netcdf.ncattrs()}
        self.size = int(netcdf.variable(file, axis).size)
        limits.check_count(self.size, max_samples, "samples", file.name)

    def __contains__(self, variable: str) -> bool:
        return variable in self._file.netcdf.variables

    def attribute(self, variable: str, key: str) -> str:
        """Empty if the variable lacks it."""
        with netcdf.damage_reported(self._file):
            return str(getattr(netcdf.variable(self._file, variable), key, ""))

    def values(self, variable: str, unit: Unit, *, required: bool = True) -> Floats:
        if not required and variable not in self:
            return np.full(self.size, np.nan)
        return convert(self.numbers(variable), self.attribute(variable, "units"), unit, f"{self.name}: {variable}")

    def numbers(self, variable: str) -> Floats:
        """In the file's unit, with a scalar repeated."""
        values = netcdf.floats_by_fill_value(self._file, self._by_sample(variable, 1), _UNDECLARED_MISSING)
        return np.array(np.broadcast_to(values, self.size))

    def text(self, variable: str) -> Any:
        """Strings, whether stored as such, as rows of characters, or as numbers."""
        with netcdf.damage_reported(self._file):
            data = self._by_sample(variable, 2)
            data.set_auto_maskandscale(False)
            data.set_auto_chartostring(False)
            stored = np.asarray(data[...])
            if stored.ndim == 2:
                stored = np.ascontiguousarray(stored).view(f"S{stored.shape[1]}")[:, 0]
            distinct, inverse = np.unique(np.broadcast_to(stored, self.size), return_inverse=True)
            words = [(word.decode() if isinstance(word, bytes) else str(word)).strip() for word in distinct]
            return np.array(words, dtype=object)[inverse]

    def epoch(self, variable: str) -> datetime:
        """The start of a time axis that counts seconds."""
        step, _, start = self.attribute(variable, "units").partition(" since ")
        if step.strip() != "seconds" or (epoch := netcdf.parse_time(start)) is None:
            raise InputError(f"{self.name}: {variable} is not in seconds since a date. Use the producer's file.")
        return epoch

    def times(self, variable: str) -> pd.DatetimeIndex:
        """A variable that counts seconds since a date."""
        with netcdf.damage_reported(self._file):
            seconds = self.numbers(variable) + self.epoch(variable).timestamp()
            return pd.DatetimeIndex(pd.to_datetime(seconds, unit="s", utc=True))

    def _by_sample(self, variable: str, dimensions: int) -> Any:
        data = netcdf.variable(self._file, variable)
        if data.ndim > dimensions or data.shape[:1] not in ((), (self.size,)):
            raise InputError(f"{self.name}: {variable} does not have one value per sample. Use the producer's file.")
        return data
