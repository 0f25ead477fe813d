"""Telling whether a path still holds the file that was recorded, and opening it again."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sondematch.archive.ledger.files import Location, StoredFile
from sondematch.ingest.readers.base import InputFile
from sondematch.ingest.readers.containers import open_member
from sondematch.ingest.readers.stated import Stated
from sondematch.ingest.readers.zarr_stores import is_zarr_store, parts_of
from sondematch.processor.errors import InputError


class FileGone(InputError):
    """A recorded file was moved, deleted or overwritten. That says nothing against the file."""


def checksum(path: Path) -> str:
    """SHA-256 of a file. That of a Zarr store is of the names and checksums of all its files."""
    if is_zarr_store(path):
        listing = "".join(f"{checksum(part)} {part.relative_to(path).as_posix()}\n" for part in parts_of(path))
        return hashlib.sha256(os.fsencode(listing)).hexdigest()
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def stamp_of(path: Path) -> str:
    """The change time is included because, unlike the modification time, no copying tool can preserve it."""
    statuses = [part.stat() for part in parts_of(path)]
    modified_ns, changed_ns = max(each.st_mtime_ns for each in statuses), max(each.st_ctime_ns for each in statuses)
    return f"{sum(each.st_size for each in statuses)}:{modified_ns}:{changed_ns}"


def _holds(location: Location, sha256: str) -> bool:
    path = Path(location.path)
    try:
        if stamp_of(path) == location.stamp:
            return True
        with open_member(path, location.member) as plain:
            return checksum(plain) == sha256
    except (OSError, InputError):
        return False


def find(stored: StoredFile) -> Location | None:
    return next((location for location in stored.locations if _holds(location, stored.sha256)), None)


def gone_message(stored: StoredFile) -> str:
    where = f" at {stored.locations[0].path}" if stored.locations else " where it was ingested"
    return f"{stored.name} is no longer{where}. Ingest it again."


@contextmanager
def reopened(stored: StoredFile) -> Iterator[InputFile]:
    location = find(stored)
    if location is None:
        raise FileGone(gone_message(stored))
    stated = Stated.from_json(stored.stated)
    with open_member(Path(location.path), location.member) as path, InputFile(path, stored.name, stated) as file:
        yield file
