"""One step of writing."""

from contextlib import AbstractContextManager, nullcontext

from sqlalchemy import Connection


def transaction(connection: Connection) -> AbstractContextManager[object]:
    """A transaction of its own, or part of the larger one that is open, as in `reprocess`."""
    return nullcontext() if connection.in_transaction() else connection.begin()
