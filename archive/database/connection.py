"""Opening the archive, and the two ways of using it: as its one writer, or as a reader."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial
from pathlib import Path

import psycopg
from sqlalchemy import URL, Connection, NullPool, create_engine, make_url, text
from sqlalchemy.exc import ArgumentError, DBAPIError

from sondematch.archive.database import revisions
from sondematch.archive.database.embedded import EmbeddedServer
from sondematch.archive.database.identity import digest
from sondematch.archive.database.poolers import SharedSessions, shares_sessions
from sondematch.processor.errors import ArchiveError, SettingsError

WRITER_LOCK = 0x534F4E4445_01
"""Advisory lock of whoever is changing the archive."""

Note = Callable[[str], None]
"""Tells the user something."""


def _parse(url: str) -> URL:
    try:
        parsed = make_url(url)
    except (ArgumentError, ValueError):
        parsed = None
    if parsed is None or parsed.get_backend_name() not in ("postgresql", "postgres"):
        raise SettingsError("The database URL must look like postgresql://user:password@host:5432/name.")
    return parsed.set(drivername="postgresql+psycopg")


def _for_libpq(url: URL) -> str:
    """SQLAlchemy writes a space as + in the query, which libpq would keep, and bare elsewhere, which it refuses."""
    address, mark, query = url.set(drivername="postgresql").render_as_string(hide_password=False).partition("?")
    return address.replace(" ", "%20") + mark + query.replace("+", "%20")


class Archive:
    def __init__(self, url: str, server: EmbeddedServer | None = None) -> None:
        self._url = _parse(url)
        self.server = server
        self._keeps_sessions = server is not None
        timeout = {} if "connect_timeout" in self._url.query else {"connect_timeout": 15}
        # No pool: closing a connection then frees its advisory locks, and a restarted server is met afresh.
        self.engine = create_engine(
            self._url,
            poolclass=NullPool,
            hide_parameters=True,
            connect_args={"application_name": "sondematch", "client_encoding": "utf8", **timeout},
        )

    @property
    def url(self) -> str:
        """As libpq takes it, password included."""
        return _for_libpq(self._url)

    @property
    def address(self) -> str:
        """The same without the password, for messages and command lines."""
        return _for_libpq(self._url._replace(password=None).difference_update_query(["password"]))

    @property
    def password(self) -> str:
        """Empty if the URL has none."""
        return self._url.password or "".join(self._url.normalized_query.get("password", ()))

    @property
    def fingerprint(self) -> str:
        """A short name for this database, fit for a folder."""
        return digest(self.address)[:8]

    @contextmanager
    def connected(self) -> Iterator[Connection]:
        """A connection in UTC, outside any transaction. Database faults leave as ArchiveError."""
        try:
            with self._connect() as connection:
                # Compiling a plan costs more than any of our queries gains from it.
                connection.exec_driver_sql("SET TIME ZONE 'UTC'; SET jit = off; SET extra_float_digits = 1")
                connection.commit()
                yield connection
        except (DBAPIError, psycopg.Error) as error:
            cause = error.orig if isinstance(error, DBAPIError) else error
            raise ArchiveError(f"The database said: {str(cause).strip()}") from error

    def _connect(self) -> Connection:
        try:
            return self.engine.connect()
        except DBAPIError as error:
            if "statement pooling mode" in str(error.orig):
                raise SharedSessions(self.address) from error
            if self.server is None:
                raise ArchiveError(
                    f"Cannot connect to {self.address}: {str(error.orig).strip().splitlines()[0]}. "
                    "Check that the server runs and that the URL is right."
                ) from error
        self.server.ensure_started()
        return self.engine.connect()

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """One read-only snapshot. It never waits for the writer, nor the writer for it."""
        with self.connected() as connection:
            connection.execution_options(isolation_level="REPEATABLE READ", postgresql_readonly=True)
            with connection.begin():
                yield connection

    def writing(self, note: Note | None = None) -> AbstractContextManager[Connection]:
        """The archive's one writer; a second waits its turn. Each change goes in `with connection.begin()`.

        The lock lives and dies with the connection that writes, so no write can outlast it.
        """
        told = note and partial(note, "Another command is writing to the archive; waiting for it.")
        return self.with_lock(WRITER_LOCK, told)

    def require_own_session(self, connection: Connection) -> None:
        """Raises SharedSessions behind a pooler that would lose the connection's locks."""
        if not self._keeps_sessions and shares_sessions(connection, self.connected):
            raise SharedSessions(self.address)
        self._keeps_sessions = True

    @contextmanager
    def with_lock(self, key: int, on_wait: Callable[[], None] | None = None) -> Iterator[Connection]:
        """A connection with this advisory lock."""
        with self.connected() as connection:
            self.require_own_session(connection)
            lock = {"key": key}
            if not connection.scalar(text("SELECT pg_try_advisory_lock(:key)"), lock):
                if on_wait:
                    on_wait()
                connection.execute(text("SELECT pg_advisory_lock(:key)"), lock)
            connection.commit()
            yield connection
            # Closing frees it too, but a moment later, when this command's next step may already be asking.
            if not connection.invalidated:
                connection.execute(text("SELECT pg_advisory_unlock(:key)"), lock)


@contextmanager
def open_archive(home: Path, url: str | None = None, *, check_schema: bool = True) -> Iterator[Archive]:
    """The outside server at `url`, which must be at our schema; or else the home's own, started and migrated."""
    with ExitStack() as stack:
        if url:
            archive = Archive(url)
        else:
            server = EmbeddedServer(home)
            stack.enter_context(server.running())
            archive = Archive(server.url, server)
        stack.callback(archive.engine.dispose)
        if check_schema:
            with archive.connected() as connection:
                if archive.server:
                    revisions.upgrade(connection)
                else:
                    revisions.require_current(connection, archive.address)
        yield archive
