"""Several questions answered from one state of the archive, on one connection or two."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress

import psycopg
from sqlalchemy import Connection, text

from sondematch.archive.database.bulk import driver_of
from sondematch.archive.database.connection import Archive
from sondematch.processor.errors import ArchiveError

Question = Callable[[Archive], object]

# Names the transactions whose work is visible. Two connections that give the same text see the same rows.
_STATE = text("SELECT pg_current_snapshot()::text")


class _Helper:
    """A thread with a connection of its own. Both are made at the first question."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._thread = ThreadPoolExecutor(max_workers=1)
        self._opened = ExitStack()
        self._connection: Connection | None = None
        self._last: Future[None] | None = None

    def start(self, question: Question, first: Connection) -> None:
        state, results = first.scalar(_STATE), first.info.setdefault("frames", {})

        def answer() -> None:
            self._connection = self._connection or self._opened.enter_context(self._archive.reading())
            if self._connection.scalar(_STATE) == state:
                self._connection.info["frames"] = results
                question(_Snapshot(self._archive, self._connection, helper=None))

        self._last = self._thread.submit(answer)

    def close(self) -> None:
        """Breaks off what nobody waits for. No answer depends on this connection, so its faults are dropped."""
        is_busy = self._last is not None and not self._last.done()
        self._thread.shutdown(wait=False, cancel_futures=True)
        if is_busy and self._connection and not self._connection.invalidated:
            with suppress(psycopg.Error):
                driver_of(self._connection).cancel_safe()
        self._thread.shutdown()
        with suppress(ArchiveError):
            self._opened.close()


class _Snapshot(Archive):
    def __init__(self, archive: Archive, connection: Connection, helper: _Helper | None) -> None:
        super().__init__(archive.url, archive.server)
        self.connection, self.helper = connection, helper

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        yield self.connection


@contextmanager
def snapshot(archive: Archive) -> Iterator[Archive]:
    """The archive as it is now, whatever is written meanwhile. All its answers agree, and share one connection."""
    if isinstance(archive, _Snapshot):
        yield archive
        return
    # The helper is awaited last: behind a full pooler it gets no connection until this one has closed.
    with closing(_Helper(archive)) as helper, archive.reading() as connection:
        yield _Snapshot(archive, connection, helper)


def ask_ahead(held: Archive, *questions: Question) -> None:
    """Starts slow questions on a second connection, so that their results are ready when `held` is asked the same.

    It only saves time. If that connection fails, or sees a later state of the archive, `held` does the work itself.
    """
    if isinstance(held, _Snapshot) and held.helper:
        for question in questions:
            held.helper.start(question, held.connection)
