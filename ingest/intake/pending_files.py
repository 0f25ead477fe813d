"""From the paths that a user names to the plain files that must be read."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from sondematch.archive.ledger.files import Location
from sondematch.ingest.disk import raise_if_disk_full
from sondematch.ingest.intake.kind import Preparation
from sondematch.ingest.intake.reading import Reading, read_file
from sondematch.ingest.readers.containers import unpacked
from sondematch.ingest.readers.zarr_stores import is_zarr_store, size_of
from sondematch.ingest.stored_files import checksum


@dataclass(frozen=True)
class PendingFile:
    """A plain file that is waiting to be read, or a container itself, which follows all its members."""

    path: Path
    """Of the file itself, or of its container."""
    location: Location
    name: str
    preparation: Preparation
    plain: Path | None = None
    """Where the worker reads it."""
    settled: Reading | None = None
    """In place of `plain`, when there is nothing to read."""


def read_pending_file(pending: PendingFile) -> Reading:
    """What a worker runs for each file."""
    return pending.settled or read_file(Path(str(pending.plain)), pending.name, pending.preparation)


def unreadable(pending: PendingFile, reason: str) -> Reading:
    """The failed reading of a file whose worker died, hung or could not open it."""
    cause = f"{pending.name}: {reason}."
    try:
        plain = Path(str(pending.plain))
        return Reading(checksum(plain), size_of(plain), failed=cause)
    except OSError:
        return Reading(failed=cause)


def discard(pending: PendingFile) -> None:
    """Deletes the temporary copy of a container's member. A user's own file is left alone."""
    if pending.location.member and pending.plain:
        shutil.rmtree(pending.plain.parent)


def printable(name: str) -> str:
    """A name whose bytes are not UTF-8, as the database can hold it."""
    return os.fsencode(name).decode(errors="backslashreplace")


def expand(paths: Iterable[Path], avoid: Path | None = None) -> tuple[list[str], list[str]]:
    """Lists the files among these paths, searching folders to any depth in order of name.

    Inside a folder, hidden entries and the folder `avoid` are passed over. A Zarr store counts as one file.

    Returns:
        The files, each once and as text, which takes a fraction of the memory of a Path; and a message for each
        path that could not be searched.
    """
    found: dict[str, None] = {}
    problems: list[str] = []
    visited: set[Path] = {avoid.resolve()} if avoid else set()

    def visit(path: Path) -> None:
        try:
            if path.is_file() or is_zarr_store(path):
                found[str(path.parent.resolve() / path.name if path.is_file() else path.resolve())] = None
            elif not path.is_dir():
                problems.append(
                    f"{printable(str(path))}: {'not a plain file' if path.exists() else 'no such file or folder'}."
                )
            elif path.resolve() not in visited:
                visited.add(path.resolve())
                for name in sorted(entry.name for entry in path.iterdir()):
                    if not name.startswith("."):
                        visit(path / name)
        except OSError as error:
            problems.append(f"{printable(str(path))}: cannot be read ({error.strerror}).")

    for path in paths:
        visit(path)
    return list(found), problems


def _spooled(member: Path, scratch: Path) -> Path:
    """Moves an unpacked member to the scratch folder.

    Its temporary file is deleted when the next member is unpacked, and its worker may start later than that.
    """
    target = Path(tempfile.mkdtemp(dir=scratch)) / "member"
    shutil.move(member, target)
    return target


def pending_files_in(path: Path, stamp: str, preparation: Preparation, scratch: Path) -> Iterator[PendingFile]:
    """Yields a plain file itself; or each member of a container, and then the container.

    Args:
        path: The file.
        stamp: From `stamp_of`, by which a later run knows whether the file has changed.
        preparation: Passed on to the worker with each file.
        scratch: The folder for unpacked members, which `discard` deletes again.
    """
    whole = Location(printable(str(path)), "", stamp)
    for member in unpacked(path):
        location, name = Location(whole.path, printable(member.member), stamp), printable(member.name)
        if member.path is None:
            raise_if_disk_full(str(member.error))
            yield PendingFile(path, location, name, preparation, settled=Reading(failed=printable(str(member.error))))
        else:
            plain = _spooled(member.path, scratch) if member.member else member.path
            yield PendingFile(path, location, name, preparation, plain)
        if not member.member:
            return
    # Recorded last, so that a container is known only once all of it is.
    container = Reading(checksum(path), path.stat().st_size, "container", prepared=())
    yield PendingFile(path, whole, printable(path.name), preparation, settled=container)
