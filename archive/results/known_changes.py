"""Declaring and removing known changes: the dates at which a trend fit allows a step.

Nothing is derived from them in the archive, so editing them need not wait for the writer.
"""

from dataclasses import dataclass
from datetime import date

from sqlalchemy import delete
from sqlalchemy.dialects.postgresql import insert

from sondematch.archive.database.connection import Archive
from sondematch.archive.tables.changes import KNOWN_CHANGE
from sondematch.processor.errors import SettingsError


@dataclass(frozen=True)
class Change:
    change_date: date
    description: str
    sources: tuple[str, ...] = ()
    """Empty means all, here and below."""
    sites: tuple[str, ...] = ()
    instruments: tuple[str, ...] = ()


def add_change(archive: Archive, change: Change) -> int | None:
    """Returns its change_id, or None if the same change is there already."""
    lists = {name: sorted(set(getattr(change, name))) or None for name in ("sources", "sites", "instruments")}
    words = [change.description, *change.sources, *change.sites, *change.instruments]
    if not all(word.strip() and word.isprintable() for word in words):
        raise SettingsError("A change's description and names must each be one line of text, and not empty.")
    row = insert(KNOWN_CHANGE).values(change_date=change.change_date, description=change.description.strip(), **lists)
    with archive.connected() as connection, connection.begin():
        added: int | None = connection.scalar(row.on_conflict_do_nothing().returning(KNOWN_CHANGE.c.change_id))
    return added


def remove_change(archive: Archive, change_id: int) -> str:
    """Returns the date and description of what was removed."""
    columns = KNOWN_CHANGE.c
    statement = delete(KNOWN_CHANGE).where(columns.change_id == change_id)
    with archive.connected() as connection, connection.begin():
        removed = connection.execute(statement.returning(columns.change_date, columns.description)).first()
    if removed is None:
        raise SettingsError(f"There is no change number {change_id}. `sondematch changes list` shows the numbers.")
    return f"{removed.change_date} {removed.description}"
