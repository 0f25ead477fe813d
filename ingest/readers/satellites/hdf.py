"""Opening HDF5 files that are not NetCDF."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from sondematch.ingest.libraries import h5py
from sondematch.ingest.readers.base import InputFile
from sondematch.processor.errors import InputError

_SIGNATURE_OFFSETS = (0, *(2**power for power in range(9, 16)))
"""JPSS files begin with a block of XML."""


def is_hdf5(file: InputFile) -> bool:
    return any(file.head.startswith(b"\x89HDF\r\n", offset) for offset in _SIGNATURE_OFFSETS)


def has_any(file: InputFile, *paths: str) -> bool:
    """Whether this is a sound HDF5 file with one of these groups or datasets."""
    if not is_hdf5(file):
        return False
    try:
        with h5py.File(file.path, "r") as root:
            return any(path in root for path in paths)
    except (OSError, KeyError, RuntimeError):
        return False


@contextmanager
def opened(file: InputFile) -> Iterator[Any]:
    try:
        with h5py.File(file.path, "r") as root:
            yield root
    except KeyError as error:
        raise InputError(f"{file.name}: lacks a part that is needed ({error.args[0]}). Fetch it whole.") from error
    except OSError as error:
        raise InputError(f"{file.name}: the HDF5 file is damaged ({error}). Fetch it again.") from error


def text_of(item: Any, attribute: str) -> str:
    """Empty if there is no such attribute."""
    value = np.ravel(item.attrs.get(attribute, ""))[0]
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
