"""The ledger of the download cache."""

from collections.abc import Collection

from sqlalchemy import Connection, func, literal_column, select, update
from sqlalchemy.dialects.postgresql import insert

from sondematch.archive.database.statements import statement
from sondematch.archive.ledger.home import stored_path
from sondematch.archive.tables.operations import CACHED_FILE


def record(connection: Connection, path: str, feed: str, size_bytes: int, sounding_ids: Collection[int]) -> None:
    values = {"feed": feed, "size_bytes": size_bytes, "stored_at": func.now(), "evicted": False}
    merged = "ARRAY(SELECT DISTINCT unnest(cached_file.sounding_ids || excluded.sounding_ids))"
    change = insert(CACHED_FILE).values(path=stored_path(connection, path), sounding_ids=list(sounding_ids), **values)
    connection.execute(
        change.on_conflict_do_update(None, ["path"], set_=values | {"sounding_ids": literal_column(merged)})
    )


def total_bytes(connection: Connection) -> int:
    return int(connection.scalar(select(func.sum(CACHED_FILE.c.size_bytes)).where(~CACHED_FILE.c.evicted)) or 0)


def evictable(connection: Connection) -> list[tuple[str, int]]:
    """Path, as it is stored, and size."""
    return [(row.path, row.size_bytes) for row in connection.execute(statement("operations/evictable"))]


def mark_evicted(connection: Connection, path: str) -> None:
    connection.execute(update(CACHED_FILE).where(CACHED_FILE.c.path == path).values(evicted=True))
