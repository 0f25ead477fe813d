"""What a reader is, and the opened file that it is given."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Generic, Self, TypeVar

from sondematch.ingest.libraries import netCDF4
from sondematch.ingest.readers.netcdf3 import check_complete
from sondematch.ingest.readers.stated import NOTHING_STATED, Stated
from sondematch.ingest.readers.zarr_stores import is_zarr_store
from sondematch.processor.errors import InputError
from sondematch.processor.geography.sites import SiteTable, builtin_sites

HEAD_BYTES = 65536
_NETCDF_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF\r\n\x1a\n")

T_co = TypeVar("T_co", covariant=True)


class InputFile:
    """A plain file, already taken out of any container, or a Zarr store. Readers share one opening of it."""

    def __init__(
        self, path: Path, name: str | None = None, stated: Stated = NOTHING_STATED, sites: SiteTable | None = None
    ) -> None:
        self.path = path
        self.name = name or path.name
        """The name that the user knows it by."""
        self.stated = stated
        self.sites = sites or SiteTable(builtin_sites())
        """For a sounding that names its station but gives no position."""

    @cached_property
    def is_zarr(self) -> bool:
        return is_zarr_store(self.path)

    @cached_property
    def head(self) -> bytes:
        """Empty for a Zarr store."""
        if self.is_zarr:
            return b""
        with self.path.open("rb") as stream:
            return stream.read(HEAD_BYTES)

    @property
    def is_netcdf(self) -> bool:
        """True for NetCDF-3, NetCDF-4 and other HDF5 files."""
        return self.head.startswith(_NETCDF_SIGNATURES)

    @cached_property
    def netcdf(self) -> netCDF4.Dataset:
        check_complete(self.path, self.name)
        try:
            return netCDF4.Dataset(self.path)
        except OSError as error:
            raise InputError(
                f"{self.name}: the NetCDF or HDF5 file is truncated or damaged ({error.strerror}). Fetch it again."
            ) from error

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if dataset := self.__dict__.pop("netcdf", None):
            dataset.close()


@dataclass(frozen=True)
class Reader(Generic[T_co]):
    """`recognises` looks at content, never at the name. `read` raises InputError or Skipped, naming the file."""

    name: str
    recognises: Callable[[InputFile], bool]
    read: Callable[[InputFile], T_co]
