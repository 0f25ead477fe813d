"""The download cache. A file appears in it whole or not at all."""

import errno
import filecmp
import os
import shutil
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from sqlalchemy import Connection

from sondematch.archive.ledger.home import CACHE_FOLDER, full_path
from sondematch.archive.nightly import cached_files
from sondematch.ingest.feeds.options import FetchOptions

MB = 1_000_000


class Cache:
    """For the holder of the cycle's lock."""

    def __init__(self, home: Path, fingerprint: str, connection: Connection, options: FetchOptions) -> None:
        self.folder = (home / CACHE_FOLDER).resolve()
        self._partial = self.folder / f".partial-{fingerprint}"
        self._shared = self.folder / f".shared-{fingerprint}"
        self._connection, self._options = connection, options

    def holds(self, feed: str, names: Sequence[str]) -> list[Path]:
        """The files, if it has them all."""
        paths = [self.folder / feed / name for name in names]
        return paths if all(path.is_file() for path in paths) else []

    def require_room(self) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        if (free_mb := shutil.disk_usage(self.folder).free / MB) < self._options.min_free_mb:
            cause = f"Only {free_mb:.0f} MB are free, less than fetch.min_free_mb"
            raise OSError(errno.ENOSPC, cause, str(self.folder))

    def clear_partial(self) -> None:
        """Deletes what a killed cycle left."""
        for folder in (self._partial, self._shared):
            shutil.rmtree(folder, ignore_errors=True)

    def shared_folder(self) -> Path:
        """For a download that several items take their files from."""
        self._shared.mkdir(parents=True, exist_ok=True)
        return self._shared

    @contextmanager
    def staging(self) -> Iterator[Path]:
        """An empty folder on the cache's disk."""
        self.require_room()
        self._partial.mkdir(exist_ok=True)
        try:
            yield self._partial
        finally:
            shutil.rmtree(self._partial, ignore_errors=True)

    def note(self, feed: str, path: Path, size_bytes: int, sounding_ids: Collection[int]) -> None:
        with self._connection.begin():
            cached_files.record(self._connection, str(path), feed, size_bytes, sounding_ids)

    def publish(self, feed: str, staged: Path, sounding_ids: Collection[int]) -> list[Path]:
        """Moves the folder's files in. One that is there with the same bytes stays, and so is not read again."""
        (self.folder / feed).mkdir(exist_ok=True)
        published = []
        for file in sorted(path for path in staged.iterdir() if path.is_file()):
            target = self.folder / feed / file.name
            # Noted first, so that a kill leaves no file that the size limit does not know of.
            self.note(feed, target, file.stat().st_size, sounding_ids)
            filecmp.clear_cache()
            if not (target.is_file() and filecmp.cmp(file, target, shallow=False)):
                with file.open("rb") as stream:
                    os.fsync(stream.fileno())
                file.replace(target)
            published.append(target)
        return published

    def trim(self) -> int:
        """Deletes the oldest files that nothing waits for, down to the limit. Returns the bytes still above it."""
        with self._connection.begin():
            excess = cached_files.total_bytes(self._connection) - int(self._options.cache_limit_mb * MB)
            candidates = cached_files.evictable(self._connection) if excess > 0 else []
        for name, size_bytes in candidates:
            if excess <= 0:
                break
            # A restored archive remembers the cache of another home, which is not ours to clear.
            if (path := Path(full_path(self._connection, name))).is_relative_to(self.folder):
                path.unlink(missing_ok=True)
            with self._connection.begin():
                cached_files.mark_evicted(self._connection, name)
            excess -= size_bytes
        return max(excess, 0)


@dataclass(frozen=True)
class FeedDownloads:
    """What one feed may know of the cache."""

    cache: Cache
    feed: str

    def holds(self, name: str) -> bool:
        return bool(self.cache.holds(self.feed, [name]))

    def scratch(self) -> Path:
        return self.cache.shared_folder()
