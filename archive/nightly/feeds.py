"""The ledger of fetching: the feeds, their items and their notes. Each call is a transaction of its own.

It belongs to whoever holds the cycle's lock, and needs no writer's lock.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, Literal

from sqlalchemy import ColumnElement, Connection, Executable, Row, all_, any_, delete, func, literal, select, update
from sqlalchemy.dialects.postgresql import insert

from sondematch.archive.database.statements import statement
from sondematch.archive.database.transactions import transaction
from sondematch.archive.launches.removals import TO_REINGEST
from sondematch.archive.ledger.home import stored_path
from sondematch.archive.tables.columns import TEXTS
from sondematch.archive.tables.operations import FEED, FEED_ITEM, FEED_NOTE

State = Literal["fetched", "done", "failed", "set aside"]


@dataclass(frozen=True)
class ItemRecord:
    key: str
    version: str
    state: State
    attempts: int = 0
    """Cycles in which this version has failed."""
    reason: str | None = None
    paths: Sequence[str] = ()
    age: timedelta = timedelta(0)


def enable_only(connection: Connection, names: Collection[str]) -> None:
    listed = FEED.c.feed.in_(names)
    with connection.begin():
        connection.execute(update(FEED).where(FEED.c.enabled != listed).values(enabled=listed))


class FeedLedger:
    def __init__(self, connection: Connection, feed: str, *, dry: bool = False) -> None:
        self.connection, self.feed, self._dry = connection, feed, dry

    def _read(self, query: Executable) -> Sequence[Row[Any]]:
        with transaction(self.connection):
            return self.connection.execute(query).all()

    def _write(self, change: Executable) -> None:
        if not self._dry:
            with transaction(self.connection):
                self.connection.execute(change)

    def is_registered(self, follows_launches: bool, model: str | None) -> bool:
        query = select(FEED.c.follows_launches, FEED.c.model).where(FEED.c.feed == self.feed)
        return [tuple(row) for row in self._read(query)] == [(follows_launches, model)]

    def register(self, follows_launches: bool, model: str | None) -> None:
        """Needs the writer's lock, or a sounding that is being stored just now would never be served."""
        self._write(
            statement("operations/register_feed").bindparams(feed=self.feed, follows=follows_launches, model=model)
        )

    def checked(self, error: str | None, unreached_because: str | None) -> None:
        """`error` is a fault of the feed as a whole. It was not reached if it failed in any way and gave nothing."""
        in_a_row = FEED.c.cycles_unreached + 1 if unreached_because else 0
        values = {"error": error, "cycles_unreached": in_a_row, "unreached_because": unreached_because}
        self._write(update(FEED).where(FEED.c.feed == self.feed).values(checked_at=func.now(), **values))

    def rested(self) -> None:
        """For a cycle in which the server's request to wait still held."""
        unreached = (FEED.c.feed == self.feed) & (FEED.c.cycles_unreached > 0)
        self._write(update(FEED).where(unreached).values(cycles_unreached=FEED.c.cycles_unreached + 1))

    def delivered(self) -> None:
        self._write(update(FEED).where(FEED.c.feed == self.feed).values(delivered_at=func.now()))

    def _items(self, keys: Sequence[str]) -> ColumnElement[bool]:
        return (FEED_ITEM.c.feed == self.feed) & (FEED_ITEM.c.key == any_(literal(list(keys), TEXTS)))

    def items(self, keys: Sequence[str]) -> dict[str, ItemRecord]:
        columns = [FEED_ITEM.c[name] for name in ItemRecord.__dataclass_fields__ if name != "age"]
        rows = self._read(select(*columns, (func.now() - FEED_ITEM.c.updated_at).label("age")).where(self._items(keys)))
        return {row.key: ItemRecord(**row._mapping) for row in rows}

    def done(self, keys: Sequence[str]) -> dict[str, str]:
        rows = self._read(
            select(FEED_ITEM.c.key, FEED_ITEM.c.version).where(self._items(keys), FEED_ITEM.c.state == "done")
        )
        return {row.key: row.version for row in rows}

    def tried(self, keys: Sequence[str]) -> set[str]:
        return {row.key for row in self._read(select(FEED_ITEM.c.key).where(self._items(keys)))}

    def record(self, item: ItemRecord) -> None:
        values = {name: value for name, value in vars(item).items() if name != "age"}
        values |= {"paths": [stored_path(self.connection, path) for path in item.paths], "updated_at": func.now()}
        self._write(
            insert(FEED_ITEM).values(feed=self.feed, **values).on_conflict_do_update(None, ["feed", "key"], set_=values)
        )

    def keep_open_only(self, keys: Sequence[str]) -> None:
        """Forgets the failures of items that are no longer offered or needed."""
        gone = FEED_ITEM.c.key != all_(literal(list(keys), TEXTS))
        self._write(delete(FEED_ITEM).where(FEED_ITEM.c.feed == self.feed, FEED_ITEM.c.state != "done", gone))

    def recall(self, key: str, max_age: timedelta | None = None) -> str | None:
        query = select(FEED_NOTE.c.value).where(FEED_NOTE.c.feed == self.feed, FEED_NOTE.c.key == key)
        rows = self._read(query if max_age is None else query.where(FEED_NOTE.c.noted_at > func.now() - max_age))
        return str(rows[0].value) if rows else None

    def remember(self, key: str, value: str | None) -> None:
        if value is None:
            self._write(delete(FEED_NOTE).where(FEED_NOTE.c.feed == self.feed, FEED_NOTE.c.key == key))
        else:
            values = {"value": value, "noted_at": func.now()}
            change = insert(FEED_NOTE).values(feed=self.feed, key=key, **values)
            self._write(change.on_conflict_do_update(None, ["feed", "key"], set_=values))


def names(connection: Connection) -> list[str]:
    return list(connection.scalars(select(FEED.c.feed).order_by(FEED.c.feed)))


def reset_failures(connection: Connection, feed: str | None) -> int:
    """Gives the failed and set-aside items all their attempts back, and returns their number."""
    change = update(FEED_ITEM).where(FEED_ITEM.c.state.in_(("failed", "set aside"))).values(state="failed", attempts=0)
    return connection.execute(change.where(FEED_ITEM.c.feed == feed) if feed else change).rowcount


def forget_evicted(connection: Connection, feed: str | None) -> int:
    """Has the next cycle fetch again the launch files that have left the cache, and returns the number of items.

    It reads each as it arrives, under today's settings, so the files need not fit in the cache all at once.
    """
    parameters = {"feed": feed, "to_reingest": TO_REINGEST}
    return int(connection.execute(statement("operations/forget_evicted"), parameters).scalar_one())
