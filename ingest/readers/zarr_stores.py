"""A Zarr store is a folder, but is ingested as one file."""

import os
from collections.abc import Iterable
from pathlib import Path, PurePosixPath

_MARKS = (".zgroup", ".zmetadata", "zarr.json")


def is_zarr_store(path: Path) -> bool:
    return path.is_dir() and any((path / name).is_file() for name in _MARKS)


def holds_zarr_store(names: Iterable[str]) -> bool:
    """Whether the names in a zip file are those of a store."""
    return any(PurePosixPath(name).name in _MARKS for name in names)


def parts_of(path: Path) -> list[Path]:
    """The files of a store, in order of name. Of any other path, that path alone."""
    if not is_zarr_store(path):
        return [path]
    return sorted(Path(folder, name) for folder, _, names in os.walk(path) for name in names)


def size_of(path: Path) -> int:
    """In bytes, of a file or of a whole store."""
    return sum(part.stat().st_size for part in parts_of(path))
