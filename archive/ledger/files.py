"""The ledger of files: what each was, how it ended, and where it was found."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from sqlalchemy import Connection, delete, func, select, text, update
from sqlalchemy.dialects.postgresql import insert

from sondematch.archive.database.bulk import copy_rows
from sondematch.archive.ledger.home import full_path, stored_path
from sondematch.archive.tables.ledger import FILE, LOCATION, MODEL_CATALOGUE

Outcome = Literal["new", "unchanged", "revised", "skipped", "failed"]
OUTCOMES: tuple[Outcome, ...] = ("new", "unchanged", "revised", "skipped", "failed")


@dataclass(frozen=True)
class Location:
    path: str
    member: str
    """The address inside a zip or gzip file; empty for the file at `path` itself."""
    stamp: str
    """Size and times of `path`. While they stay the same, the file is not opened again."""


@dataclass(frozen=True)
class FileRecord:
    file_id: int
    sha256: str | None
    name: str
    size_bytes: int
    kind: str | None
    format: str | None
    outcome: Outcome
    reason: str | None
    attempts: int = 1
    stated: Mapping[str, Any] = field(default_factory=dict)
    """What a user has stated of it, such as its model's name. It is always read with that."""


_RECORD = [FILE.c[name] for name in FileRecord.__dataclass_fields__]


def find_file(connection: Connection, file_id: int) -> FileRecord | None:
    row = connection.execute(select(*_RECORD).where(FILE.c.file_id == file_id)).first()
    return FileRecord(*row) if row else None


def files_at(connection: Connection, path: str, member: str | None = None) -> dict[str, tuple[str, FileRecord]]:
    """What the path held when it was last read, by member, each with the stamp it had then."""
    query = select(LOCATION.c.member, LOCATION.c.stamp, *_RECORD).join_from(
        LOCATION, FILE, LOCATION.c.file_id == FILE.c.file_id
    )
    if member is not None:
        query = query.where(LOCATION.c.member == member)
    rows = connection.execute(query.where(LOCATION.c.path == stored_path(connection, path)).order_by(LOCATION.c.member))
    return {address: (stamp, FileRecord(*record)) for address, stamp, *record in rows}


def known_paths(connection: Connection, paths: Collection[str]) -> set[str]:
    """Those at which a file has been recorded."""
    by_stored = {stored_path(connection, path): path for path in paths}
    query = text("SELECT DISTINCT path FROM archive.location WHERE path = ANY (CAST(:paths AS text[]))")
    return {by_stored[path] for path in connection.scalars(query, {"paths": list(by_stored)})}


def known_ids(connection: Connection, file_ids: Collection[int]) -> set[int]:
    query = text("SELECT file_id FROM archive.file WHERE file_id = ANY (CAST(:ids AS bigint[]))")
    return set(connection.scalars(query, {"ids": list(file_ids)}))


def record_new_files(connection: Connection, records: Mapping[Location, FileRecord]) -> None:
    """For files that are unknown, at paths that are unknown. They arrive in this order."""
    copy_rows(connection, FILE, map(vars, records.values()))
    places = (
        vars(location) | {"path": stored_path(connection, location.path), "file_id": record.file_id}
        for location, record in records.items()
    )
    copy_rows(connection, LOCATION, places)


def record_file(connection: Connection, record: FileRecord) -> None:
    """Also makes it the latest arrival."""
    statement = insert(FILE).values(vars(record))
    changes = {name: statement.excluded[name] for name in (*vars(record), "arrival")} | {"ingested_at": func.now()}
    connection.execute(statement.on_conflict_do_update(index_elements=["file_id"], set_=changes))


def set_outcome(connection: Connection, file_id: int, outcome: Outcome, reason: str | None) -> None:
    changed = (FILE.c.outcome != outcome) | FILE.c.reason.is_distinct_from(reason)
    connection.execute(update(FILE).where(FILE.c.file_id == file_id, changed).values(outcome=outcome, reason=reason))


def set_stated(connection: Connection, file_id: int, stated: Mapping[str, Any]) -> None:
    connection.execute(update(FILE).where(FILE.c.file_id == file_id, FILE.c.stated != stated).values(stated=stated))


def stated_by_size(connection: Connection) -> dict[int, dict[str, Mapping[str, Any]]]:
    """All that users have stated of files, by each file's size in bytes and then by its checksum."""
    found: dict[int, dict[str, Mapping[str, Any]]] = defaultdict(dict)
    query = select(FILE.c.size_bytes, FILE.c.sha256, FILE.c.stated).where(FILE.c.stated != {})
    for size_bytes, sha256, stated in connection.execute(query):
        found[size_bytes][sha256] = stated
    return dict(found)


def withdraw_model_file(connection: Connection, file_id: int, reason: str) -> None:
    """For a file that was catalogued but cannot be decoded: other files get their chance."""
    set_outcome(connection, file_id, "failed", reason)
    connection.execute(delete(MODEL_CATALOGUE).where(MODEL_CATALOGUE.c.file_id == file_id))


def failed_paths(connection: Connection) -> list[str]:
    """Where the failed files were found, except those that a feed will fetch or offer again."""
    query = """
        SELECT DISTINCT l.path FROM archive.file f JOIN archive.location l USING (file_id) WHERE f.outcome = 'failed'
            AND l.path NOT IN (SELECT unnest(paths) FROM archive.feed_item WHERE state <> 'done') ORDER BY 1"""
    return [full_path(connection, path) for path in connection.scalars(text(query)).all()]


def forget_paths(connection: Connection, paths: Collection[str]) -> None:
    connection.execute(delete(LOCATION).where(LOCATION.c.path.in_([stored_path(connection, path) for path in paths])))


def record_location(connection: Connection, location: Location, file_id: int) -> None:
    location = Location(stored_path(connection, location.path), location.member, location.stamp)
    statement = insert(LOCATION).values(**vars(location), file_id=file_id)
    connection.execute(
        statement.on_conflict_do_update(
            index_elements=["path", "member"],
            set_={"stamp": location.stamp, "file_id": file_id},
            where=(LOCATION.c.stamp != location.stamp) | (LOCATION.c.file_id != file_id),
        )
    )
    if not location.member:
        connection.execute(delete(LOCATION).where(LOCATION.c.path == location.path, LOCATION.c.stamp != location.stamp))


@dataclass(frozen=True)
class StoredFile:
    """All that is needed to open a file again."""

    file_id: int
    name: str
    sha256: str
    locations: tuple[Location, ...]
    stated: Mapping[str, Any] = field(default_factory=dict)


def stored_files(connection: Connection, file_ids: Collection[int]) -> dict[int, StoredFile]:
    rows = connection.execute(
        text(
            "SELECT file_id, name, sha256, stated, path, member, stamp FROM archive.file LEFT JOIN archive.location"
            " USING (file_id) WHERE file_id = ANY (:ids) ORDER BY path, member"
        ),
        {"ids": list(file_ids)},
    ).all()
    places: dict[int, list[Location]] = defaultdict(list)
    for row in rows:
        if row.path is not None:
            places[row.file_id].append(Location(full_path(connection, row.path), row.member, row.stamp))
    return {
        row.file_id: StoredFile(row.file_id, row.name, row.sha256, tuple(places[row.file_id]), row.stated)
        for row in rows
    }
