"""NetCDF files whose variables lie along scans, views and channels."""

from collections.abc import Sequence

import numpy as np

from sondematch.ingest.readers import netcdf
from sondematch.ingest.readers.base import InputFile
from sondematch.ingest.readers.satellites.hdf import has_any
from sondematch.processor.arrays import Floats
from sondematch.processor.errors import InputError


def has_variable(file: InputFile, *names: str) -> bool:
    if file.head.startswith(b"CDF"):
        return any(name.encode() in file.head and name in file.netcdf.variables for name in names)
    return has_any(file, *names)


def values_of(file: InputFile, name: str) -> Floats:
    return netcdf.floats(file, netcdf.variable(file, name))


def along(file: InputFile, name: str, dimensions: Sequence[str], *, spread: bool = False) -> Floats:
    """The variable with its axes in this order. With `spread` it may lack some, and is repeated along them."""
    own = netcdf.variable(file, name).dimensions
    present = [each for each in dimensions if each in own]
    if sorted(own) != sorted(present if spread else dimensions):
        raise InputError(
            f"{file.name}: {name} lies along ({', '.join(own)}), but must along ({', '.join(dimensions)})."
        )
    values = values_of(file, name).transpose([own.index(each) for each in present])
    lacking = [axis for axis, each in enumerate(dimensions) if each not in own]
    return np.broadcast_to(np.expand_dims(values, lacking), [len(file.netcdf.dimensions[each]) for each in dimensions])
