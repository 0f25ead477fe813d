"""The plain files inside gzip, bzip2, zip and jar files, one at a time and within the limits."""

import bz2
import gzip
import lzma
import re
import tempfile
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO

from sondematch.ingest.readers import limits
from sondematch.ingest.readers.zarr_stores import holds_zarr_store, is_zarr_store, size_of
from sondematch.processor.errors import InputError

_GZIP = b"\x1f\x8b"
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_BZIP2 = re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)")
_GZIP_ADDRESS, _BZIP2_ADDRESS = "gzip", "bzip2"
_SEPARATOR = "!"
_CLUTTER = {"__macosx", "meta-inf", ".ds_store", "thumbs.db", "desktop.ini"}
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
"""Of Excel and of OpenDocument."""
# RuntimeError is zipfile's word for a password, or for a method of compression that it lacks.
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)

_Opener = Callable[[], IO[bytes] | gzip.GzipFile | bz2.BZ2File]


@dataclass(frozen=True)
class Member:
    """A plain file with its `path`, or the `error` that kept it from being unpacked."""

    member: str
    """Its address inside the container, for `open_member`. Empty for the outer file itself."""
    name: str
    """Its own name, without folders. Only for showing: it is never used as a path."""
    path: Path | None = None
    error: InputError | None = None


class _PastLimit(InputError):
    """The container as a whole is too large, so nothing more is taken from it."""


def is_container(head: bytes) -> bool:
    return head.startswith((_GZIP, *_ZIP)) or _BZIP2.match(head) is not None


def unpacked(path: Path) -> Generator[Member, None, None]:
    """Each plain file in `path`. A member's temporary file lasts until the next member is asked for.

    Bad input never raises: it comes as a member with an error. A zip with nothing in it is such an error.
    """
    return _walk(path, wanted=None)


@contextmanager
def open_member(path: Path, member: str) -> Iterator[Path]:
    """One member that `unpacked` gave earlier, without unpacking the others."""
    with closing(_walk(path, wanted=member)) as members:
        found = next(members, None)
        if found and found.error:
            raise found.error
        if found is None or found.path is None or found.member != member:
            raise InputError(f"{path.name}: no longer holds {member or 'plain data'}. Ingest the file again.")
        yield found.path


def _walk(path: Path, wanted: str | None) -> Generator[Member, None, None]:
    try:
        size = size_of(path)
        limits.check_size(size, path.name)
        packed = not is_zarr_store(path) and is_container(_head(path))
    except OSError as error:
        yield Member("", path.name, error=InputError(f"{path.name}: cannot be read ({error.strerror})."))
        return
    except InputError as error:
        yield Member("", path.name, error=error)
        return
    if not packed:
        yield Member("", path.name, path)
        return
    with tempfile.TemporaryDirectory(prefix="sondematch-") as folder:
        try:
            yield from _Unpacking(path.name, size, Path(folder), wanted).members(Member("", path.name), path, 0)
        except _PastLimit as error:
            yield Member("", path.name, error=error)


def _head(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(10)


class _Unpacking:
    """One pass through a container, with the allowance that all its depths share."""

    def __init__(self, name: str, size_bytes: int, folder: Path, wanted: str | None) -> None:
        self._name = name
        self._folder = folder
        self._wanted = wanted
        expanded_bytes = max(limits.FREE_EXPANSION_BYTES, limits.MAX_EXPANSION * size_bytes)
        self._allowed_bytes = min(limits.MAX_UNPACKED_BYTES, expanded_bytes)
        self._written_bytes = 0
        self._count = 0

    def members(self, outer: Member, path: Path, depth: int) -> Iterator[Member]:
        head = _head(path)
        if not is_container(head):
            yield Member(outer.member, outer.name, path)
        elif depth == limits.MAX_NESTING:
            yield self._failed(outer, f"archives are nested deeper than the limit of {depth}. Unpack it first.")
        elif head.startswith(_GZIP):
            name = outer.name[:-3] if outer.name.lower().endswith(".gz") else outer.name
            yield from self._extracted(_inside(outer, _GZIP_ADDRESS, name), partial(gzip.GzipFile, path), depth)
        elif _BZIP2.match(head):
            name = outer.name[:-4] if outer.name.lower().endswith(".bz2") else outer.name
            yield from self._extracted(_inside(outer, _BZIP2_ADDRESS, name), partial(bz2.BZ2File, path), depth)
        else:
            yield from self._zip_members(outer, path, depth)

    def _zip_members(self, outer: Member, path: Path, depth: int) -> Iterator[Member]:
        try:
            archive = zipfile.ZipFile(path)
        except _DAMAGE as error:
            yield self._failed(outer, f"the zip file is truncated or damaged ({error}). Fetch it again.")
            return
        with archive:
            if not _WORKBOOK_PARTS.isdisjoint(archive.namelist()):
                yield self._failed(outer, "is a spreadsheet's workbook, which is not read. Save the sheet as CSV.")
                return
            if holds_zarr_store(archive.namelist()):
                yield self._failed(outer, "holds a Zarr store, which is read only as a folder. Unpack it first.")
                return
            entries = [entry for entry in archive.infolist() if _is_data(entry.filename)]
            self._count += len(entries)
            self._check_limits(sum(entry.file_size for entry in entries))
            if not entries:
                yield self._failed(outer, "the zip file holds no files.")
            seen: Counter[str] = Counter()
            for entry in entries:
                # Escaping keeps addresses apart whatever the names are; a zip may even hold one name twice.
                address = entry.filename.replace("%", "%25").replace(_SEPARATOR, "%21")
                seen[address] += 1
                address += f"%#{seen[address]}" if seen[address] > 1 else ""
                inner = _inside(outer, address, _parts(entry.filename)[-1])
                yield from self._extracted(inner, partial(archive.open, entry), depth)

    def _extracted(self, inner: Member, opener: _Opener, depth: int) -> Iterator[Member]:
        if self._wanted is not None and not (self._wanted + _SEPARATOR).startswith(inner.member + _SEPARATOR):
            return
        # Libraries cache open files by path, so no two members share one.
        with tempfile.TemporaryDirectory(dir=self._folder) as folder:
            target = Path(folder) / "member"
            try:
                with opener() as source, target.open("wb") as sink:
                    while block := source.read(limits.MIB):
                        self._written_bytes += len(block)
                        self._check_limits()
                        sink.write(block)
            except _DAMAGE as error:
                cause = "it needs a password" if "password" in str(error) else f"truncated or damaged: {error}"
                yield self._failed(inner, f"cannot be unpacked ({cause}). Fetch it again, or unpack it yourself.")
            else:
                yield from self.members(inner, target, depth + 1)

    def _check_limits(self, declared_bytes: int = 0) -> None:
        if self._written_bytes + declared_bytes > self._allowed_bytes:
            raise _PastLimit(
                f"{self._name}: unpacks to more than the limit of {self._allowed_bytes // limits.MIB:,} MiB for a "
                "file of its size. If it is sound, unpack it yourself."
            )
        if self._count > limits.MAX_MEMBERS:
            raise _PastLimit(f"{self._name}: holds more than the limit of {limits.MAX_MEMBERS:,} files. Split it.")

    def _failed(self, member: Member, cause: str) -> Member:
        where = self._name if member.member in ("", _GZIP_ADDRESS, _BZIP2_ADDRESS) else f"{member.name} in {self._name}"
        return Member(member.member, member.name, error=InputError(f"{where}: {cause}"))


def _inside(outer: Member, address: str, name: str) -> Member:
    return Member(f"{outer.member}{_SEPARATOR}{address}" if outer.member else address, name)


def _parts(entry_name: str) -> list[str]:
    return entry_name.replace("\\", "/").split("/")


def _is_data(entry_name: str) -> bool:
    """False for folders, and for what operating systems and `jar` add by themselves."""
    parts = _parts(entry_name.lower())
    return bool(parts[-1]) and not parts[-1].startswith("._") and _CLUTTER.isdisjoint(parts)
