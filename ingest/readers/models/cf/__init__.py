"""Gridded model data that follow the CF conventions, closely or loosely, in NetCDF or in a local Zarr store.

| module | job |
|---|---|
| `recognition` | Whether a file is such data at all, without loading xarray |
| `quantities` | Which variable is which field |
| `axes`, `times`, `vertical`, `horizontal` | Which variables are coordinates, and what they say |
| `means` | The signs of a time mean |
| `naming` | Whether it is ERA5, or must be named by the user |
| `origins` | Ensemble members and experiment versions |
| `values` | Loading columns, and checking a sample against its units |
| `variables` | All of these for one variable |
| `reader` | All variables together, as an inventory |
"""

from collections.abc import Iterator
from contextlib import contextmanager

from sondematch.ingest.readers.base import InputFile
from sondematch.ingest.readers.models.cf.recognition import recognises
from sondematch.ingest.readers.models.inventory import Inventory

__all__ = ["inventory", "recognises"]


@contextmanager
def inventory(file: InputFile) -> Iterator[Inventory]:
    # xarray is slow to load, and most files that are offered to a reader are of other kinds.
    from sondematch.ingest.readers.models.cf.reader import inventory_of

    yield inventory_of(file)
