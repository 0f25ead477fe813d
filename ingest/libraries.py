"""Libraries that are slow to load and that most files do not need. Each loads when one of its names is first used.

Together they take longer to load than a GRUAN file takes to ingest. A module that names one of their types in an
annotation begins with `from __future__ import annotations`, or the annotation would be that first use.
"""

import gc
import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

__all__ = ["h5py", "httpx", "loading_quickly", "netCDF4", "pa", "pc", "pd", "tenacity"]


@contextmanager
def loading_quickly(*, again: bool = False) -> Iterator[None]:
    """For a process's first imports. What they make stays for good, so the garbage collector need never search it.

    A later call does nothing, unless with `again`: it might keep garbage for good too.
    """
    if (gc.get_freeze_count() and not again) or not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


class _LoadedOnFirstUse:
    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> object:
        return getattr(importlib.import_module(self._module), name)


if TYPE_CHECKING:
    import h5py
    import httpx
    import netCDF4
    import pandas as pd
    import pyarrow as pa
    import pyarrow.compute as pc
    import tenacity
else:
    h5py = _LoadedOnFirstUse("h5py")
    httpx = _LoadedOnFirstUse("httpx")
    netCDF4 = _LoadedOnFirstUse("netCDF4")
    pa = _LoadedOnFirstUse("pyarrow")
    pc = _LoadedOnFirstUse("pyarrow.compute")
    pd = _LoadedOnFirstUse("pandas")
    tenacity = _LoadedOnFirstUse("tenacity")
