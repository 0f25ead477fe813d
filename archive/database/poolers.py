"""Telling whether a connection keeps one server session, as an advisory lock needs.

A pooler such as PgBouncer in transaction mode hands each transaction to any of its sessions. A lock then stays with
the session and not with its taker: two writers can both hold it, and it outlives them.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager

from sqlalchemy import Connection

from sondematch.processor.errors import ArchiveError

REMEDY = (
    "Connect to PostgreSQL's own port, or through a pool in session mode (PgBouncer: pool_mode = session). "
    "Reports and the dashboard can also use transaction mode."
)
_ROUNDS = 3


class SharedSessions(ArchiveError):
    """The address leads to a pooler that no writer can use."""

    def __init__(self, address: str) -> None:
        self.cause = (
            f"{address} is a connection pooler in transaction or statement mode. "
            "It cannot hold the locks that keep writers apart, so nothing was changed."
        )
        super().__init__(f"{self.cause} {REMEDY}")


def _session_of(connection: Connection) -> int:
    """The server process that runs this connection's next transaction."""
    with connection.begin():
        return int(connection.exec_driver_sql("SELECT pg_backend_pid()").scalar_one())


def shares_sessions(connection: Connection, connect: Callable[[], AbstractContextManager[Connection]]) -> bool:
    """Whether the connection's transactions may run in different sessions. It takes no lock, so it leaves none.

    PostgreSQL tells a new client its process's number, and a pooler tells a made-up one. Behind a pooler, a second
    connection takes turns with the first. If the pooler reuses its latest session they meet in one; if it takes
    sessions in rotation, the first finds itself in another.
    """
    driver = connection.connection.driver_connection
    own = _session_of(connection)
    if driver is not None and own == driver.info.backend_pid:
        return False
    with connect() as other:
        return any(_session_of(other) == own or _session_of(connection) != own for _ in range(_ROUNDS))
