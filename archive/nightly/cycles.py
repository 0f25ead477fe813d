"""The record of cycles, and the locks that keep cycles and daemons apart."""

from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Literal

from sqlalchemy import Connection, func, insert, select, update

from sondematch.archive.database.connection import Archive, Note
from sondematch.archive.tables.operations import CYCLE

CYCLE_LOCK = 0x534F4E4445_10
DAEMON_LOCK = 0x534F4E4445_11

Outcome = Literal["running", "ok", "failed", "interrupted"]


@dataclass
class Counts:
    downloads: int = 0
    downloaded_bytes: int = 0
    launches: int = 0
    comparisons: int = 0
    failures: int = 0
    reason: str | None = None


def cycling(archive: Archive, note: Note | None = None) -> AbstractContextManager[Connection]:
    """A connection that holds the cycle's lock. Take this before the writer's, never after."""
    return archive.with_lock(CYCLE_LOCK, note and partial(note, "A cycle is running; waiting for it."))


def begin(connection: Connection, cause: str, whole: bool) -> int:
    with connection.begin():
        connection.execute(update(CYCLE).where(CYCLE.c.outcome == "running").values(outcome="interrupted"))
        added = connection.execute(insert(CYCLE).values(cause=cause, whole=whole).returning(CYCLE.c.cycle_id))
        return int(added.scalar_one())


def report(connection: Connection, cycle_id: int, outcome: Outcome, counts: Counts) -> None:
    end = None if outcome == "running" else func.now()
    with connection.begin():
        connection.execute(
            update(CYCLE).where(CYCLE.c.cycle_id == cycle_id).values(outcome=outcome, finished_at=end, **vars(counts))
        )


def last_complete_start(connection: Connection) -> datetime | None:
    """When the last cycle began that covered everything and ran to its end."""
    query = select(CYCLE.c.started_at).where(CYCLE.c.whole, CYCLE.c.outcome.in_(("ok", "failed")))
    return connection.scalar(query.order_by(CYCLE.c.cycle_id.desc()).limit(1))  # type: ignore[no-any-return]
