"""Refusing an HDF5 or NetCDF-4 file that declares far more values than its size can hold.

Such a file costs a few kilobytes, and reading one of its variables would fill memory with fill values.
"""

from __future__ import annotations

import math
from contextlib import suppress
from pathlib import Path

from sondematch.ingest.libraries import h5py
from sondematch.ingest.readers import limits
from sondematch.processor.errors import InputError


def check_declared_size(path: Path, name: str) -> None:
    """Reads no values. Other files pass, and so does a damaged one, for its reader to explain."""
    counts: dict[bytes, int] = {}
    with suppress(OSError, KeyError, RuntimeError, ValueError), h5py.File(path, "r") as root:

        def count(key: bytes, info: h5py.h5o.ObjInfo) -> None:
            if info.type == h5py.h5o.TYPE_DATASET:
                counts[key] = math.prod(h5py.h5d.open(root.id, key).shape or ())

        h5py.h5o.visit(root.id, count, info=True)
    allowed = max(limits.FREE_DECLARED_VALUES, limits.MAX_EXPANSION * path.stat().st_size)
    if (declared := sum(counts.values())) > allowed:
        largest = max(counts, key=counts.__getitem__).decode(errors="replace")
        raise InputError(
            f"{name}: declares {declared:,} values (most in {largest!r}), more than the limit of {allowed:,} for a "
            "file of its size. If it is sound, save it without compression."
        )
