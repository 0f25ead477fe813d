"""Paths inside the home are stored relative to it, so that a home can be moved with its cache and drop folder.

The archive notes the home of its latest writer, and every relative path starts there. An absolute path is outside it.
"""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from sqlalchemy import Connection, select, text
from sqlalchemy.dialects.postgresql import insert

from sondematch.archive.database.statements import sql_text, statement
from sondematch.archive.database.transactions import transaction
from sondematch.archive.tables.ledger import PROPERTY

CACHE_FOLDER = "cache"
_HOME = "home"


def _is_absolute(path: str) -> bool:
    return path.startswith("/")


class _Home:
    """Converts paths for one home. Its cache counts as inside it, also where that is a link to another disk."""

    def __init__(self, folder: str) -> None:
        self._folder = folder.rstrip("/") + "/"
        self._cache = os.path.realpath(self._folder + CACHE_FOLDER) + "/"

    def stored(self, path: str) -> str:
        if path.startswith(self._cache):
            return f"{CACHE_FOLDER}/{path.removeprefix(self._cache)}"
        return path.removeprefix(self._folder)

    def full(self, path: str) -> str:
        if path.startswith(f"{CACHE_FOLDER}/"):
            return self._cache + path.removeprefix(f"{CACHE_FOLDER}/")
        return path if _is_absolute(path) else self._folder + path

    def has(self, path: str) -> bool:
        return os.access(self.full(path), os.F_OK)


def _noted_home(connection: Connection) -> str | None:
    with transaction(connection):
        noted: str | None = connection.scalar(select(PROPERTY.c.value).where(PROPERTY.c.name == _HOME))
    return noted


def _home_of(connection: Connection) -> _Home | None:
    """Asked once for each connection. None until the first writer since release 0.1.0."""
    if _HOME not in connection.info:
        noted = _noted_home(connection)
        connection.info[_HOME] = _Home(noted) if noted else None
    home: _Home | None = connection.info[_HOME]
    return home


def stored_path(connection: Connection, path: str) -> str:
    """An absolute path, as the archive stores it."""
    home = _home_of(connection)
    return home.stored(path) if home else path


def full_path(connection: Connection, stored: str) -> str:
    """The reverse of `stored_path`."""
    home = _home_of(connection)
    return home.full(stored) if home else stored


def _as_text(home: Path) -> str:
    return os.fsencode(home.resolve()).decode(errors="backslashreplace")


def is_noted(connection: Connection, home: Path) -> bool:
    """Whether `adopt_home` has nothing to do."""
    return _noted_home(connection) == _as_text(home)


def _homes_of_cache(connection: Connection) -> list[_Home]:
    """Release 0.1.0 noted no home, but stored each download as HOME/cache/FEED/NAME."""
    query = "SELECT DISTINCT substring(path FROM '^(.*)/cache/[^/]+/[^/]+$') FROM archive.cached_file ORDER BY 1 DESC"
    return [_Home(folder) for folder in connection.scalars(text(query)) if folder]


def _restated(path: str, home: _Home, former_homes: Iterable[_Home]) -> str:
    """A stored path, as it must be stored from now on."""
    for former in former_homes:
        relative = former.stored(path)
        if not _is_absolute(relative):
            stayed_behind = former.has(relative) and not home.has(relative)
            return home.stored(former.full(relative)) if stayed_behind else relative
    return home.stored(path)


def _rename(connection: Connection, renamed: Mapping[str, str]) -> None:
    for step in sql_text("operations/rename_paths").split(";"):
        connection.execute(text(step), {"old": list(renamed), "new": list(renamed.values())})


def adopt_home(connection: Connection, home: Path) -> None:
    """Makes this the home that relative paths start from. It needs the writer's lock.

    Files that came along from the former home are found here. One that is still only there keeps its full path, as
    when two homes share an outside server, or a backup is restored beside its home.
    """
    folder = _as_text(home)
    with transaction(connection):
        noted = _noted_home(connection)
        if noted == folder:
            return
        here = _Home(folder)
        former_homes = [_Home(noted)] if noted else _homes_of_cache(connection)
        paths = connection.scalars(statement("operations/all_paths")).all()
        _rename(connection, {path: new for path in paths if (new := _restated(path, here, former_homes)) != path})

        # After a move, release 0.1.0 marked files as evicted without deleting them.
        evicted = connection.scalars(text("SELECT path FROM archive.cached_file WHERE evicted")).all()
        still_here = [path for path in evicted if not _is_absolute(path) and here.has(path)]
        restore = "UPDATE archive.cached_file SET evicted = false WHERE path = ANY (CAST(:paths AS text[]))"
        connection.execute(text(restore), {"paths": still_here})

        note = insert(PROPERTY).values(name=_HOME, value=folder)
        connection.execute(note.on_conflict_do_update(None, ["name"], set_={"value": folder}))
    connection.info.pop(_HOME, None)
