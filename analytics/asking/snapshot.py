"""Several questions answered from one state of the archive."""

from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import Connection

from sondematch.archive.database.connection import Archive


class _Snapshot(Archive):
    def __init__(self, archive: Archive, connection: Connection) -> None:
        super().__init__(archive.url, archive.server)
        self._connection = connection

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        yield self._connection


@contextmanager
def snapshot(archive: Archive) -> Iterator[Archive]:
    """The archive as it is now, whatever is written meanwhile. All its answers agree, and share one connection."""
    with archive.reading() as connection:
        yield _Snapshot(archive, connection)
