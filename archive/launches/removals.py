"""Taking one source's period out of the archive, and keeping it out until someone asks for it again."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta

from sqlalchemy import Connection, delete, insert, select, text

from sondematch.archive.database.statements import statement
from sondematch.archive.launches.flights import regroup_flights
from sondematch.archive.launches.site_names import present_sites
from sondematch.archive.ledger import work
from sondematch.archive.ledger.home import full_path, stored_path
from sondematch.archive.ledger.model_catalogue import queue_models_near
from sondematch.archive.tables.operations import FEED_NOTE, REMOVAL
from sondematch.processor.options.along_track import MAX_TIME_GAP_H

_MODEL_REACH = timedelta(hours=MAX_TIME_GAP_H + 6)
"""How far from a launch a model time can serve it: the longest gap after the longest flight."""
TO_REINGEST = "(owed files)"
"""The files of `files_to_reingest` are noted in archive.feed_note under this name, which no feed can have."""
_IDS = "ANY (CAST(:ids AS bigint[]))"


@dataclass(frozen=True)
class Period:
    source: str
    """A model, a satellite platform or a sonde product."""
    sites: tuple[str, ...]
    """Empty: all."""
    start: datetime
    end: datetime
    """Not included."""


@dataclass(frozen=True)
class Loss:
    launches: int
    comparisons: int


def source_names(connection: Connection) -> list[str]:
    return list(connection.scalars(statement("removals/source_names")))


def _soundings(connection: Connection, period: Period) -> list[int]:
    where = {"sites": list(period.sites), "start": period.start, "end": period.end}
    return list(connection.scalars(statement("removals/soundings"), where))


def loss(connection: Connection, period: Period) -> Loss:
    chosen = {"source": period.source, "ids": _soundings(connection, period)}
    return Loss(*connection.execute(statement("removals/loss"), chosen).one())


def _delete_launches(connection: Connection, launch_ids: Collection[int]) -> None:
    ids = {"ids": list(launch_ids)}
    query = (
        f"SELECT site, launch_time, latitude, longitude FROM archive.sounding WHERE is_current AND launch_id = {_IDS}"
    )
    places = connection.execute(text(query), ids).all()
    connection.execute(text(f"DELETE FROM archive.launch WHERE launch_id = {_IDS}"), ids)
    for place in places:
        regroup_flights(connection, *place)


def _delete_source(connection: Connection, source: str, sounding_ids: Collection[int]) -> None:
    parameters = {"source": source, "ids": list(sounding_ids)}
    work.add(
        connection,
        connection.scalars(statement("removals/launches_with_dependent_matchups"), parameters).all(),
        "simulate",
    )
    for table in connection.scalars(statement("removals/tables_by_source")).all():
        connection.execute(
            text(f"DELETE FROM archive.{table} WHERE source = :source AND sounding_id = {_IDS}"), parameters
        )
    connection.execute(statement("removals/drop_work"), parameters)


def remove(connection: Connection, period: Period) -> Loss:
    """In the writer's transaction."""
    lost = loss(connection, period)
    sounding_ids = _soundings(connection, period)
    chosen = {"source": period.source, "ids": sounding_ids}
    times = {"start": period.start, "end": period.end, "gap": _MODEL_REACH}
    file_ids = connection.scalars(statement("removals/files"), chosen | times).all()
    row = {"source": period.source, "sites": list(period.sites), "from_time": period.start, "to_time": period.end}
    connection.execute(insert(REMOVAL).values(**row, file_ids=sorted(file_ids)))
    own = f"SELECT DISTINCT launch_id FROM archive.sounding WHERE sonde_product = :source AND sounding_id = {_IDS}"
    _delete_launches(connection, connection.scalars(text(own), chosen).all())
    _delete_source(connection, period.source, sounding_ids)
    return lost


def any_removal(connection: Connection) -> bool:
    return connection.scalar(select(REMOVAL.c.removal_id).limit(1)) is not None


def readmit(connection: Connection, file_id: int) -> bool:
    """For a known file that is ingested by hand: no removal so far bars it. Returns whether to store it again."""
    return bool(connection.scalar(statement("removals/readmit"), {"file": file_id}))


@contextmanager
def keeping_removals(connection: Connection, file_id: int) -> Iterator[set[int]]:
    """Takes out again what the block stores in a removed period. The set then holds the launches that went."""
    query, file = statement("removals/in_removed_periods"), {"file": file_id}
    before = connection.execute(query, file).all()
    had = {(row.launch_id, row.source) for row in before}
    dropped: set[int] = set()
    yield dropped
    new = [row for row in connection.execute(query, file) if (row.launch_id, row.source) not in had]
    if new:
        # So that ingesting it by hand, or undoing the removal, reads it again.
        held = "UPDATE archive.removal SET file_ids = file_ids || CAST(:file AS bigint) WHERE removal_id = " + _IDS
        connection.execute(text(held), file | {"ids": [row.removal_id for row in new]})
    dropped |= {row.launch_id for row in new if row.source is None}
    _delete_launches(connection, dropped)
    for source in {row.source for row in new} - {None}:
        _delete_source(connection, source, [row.sounding_id for row in new if row.source == source])


def files_to_reingest(connection: Connection) -> set[int]:
    """Known files that must be stored again when they next come, after `remove --undo` or `retry --evicted`."""
    return set(map(int, connection.scalars(select(FEED_NOTE.c.key).where(FEED_NOTE.c.feed == TO_REINGEST))))


def mark_reingested(connection: Connection, file_id: int) -> None:
    connection.execute(delete(FEED_NOTE).where(FEED_NOTE.c.feed == TO_REINGEST, FEED_NOTE.c.key == str(file_id)))


def within(connection: Connection, period: Period) -> dict[int, Period]:
    """The removals that lie wholly in the period, by id."""
    sites = set(present_sites(connection, period.sites))
    rows = connection.execute(
        select(REMOVAL).where(
            REMOVAL.c.source == period.source, REMOVAL.c.from_time >= period.start, REMOVAL.c.to_time <= period.end
        )
    )
    return {
        row.removal_id: Period(row.source, tuple(row.sites), row.from_time, row.to_time)
        for row in rows
        if not sites or (row.sites and set(present_sites(connection, row.sites)) <= sites)
    }


def paths_of(connection: Connection, removal_id: int) -> list[str]:
    """Of the files that held what was removed, and of those that came since and were kept out."""
    paths = connection.scalars(statement("removals/paths"), {"id": removal_id}).all()
    return [full_path(connection, path) for path in paths]


def lift(connection: Connection, removal_id: int, period: Period, gone_paths: Collection[str]) -> list[int]:
    """Ends a removal, and asks the feeds for the files that can no longer be read. Returns the period's soundings."""
    connection.execute(statement("removals/mark_for_reingest"), {"note": TO_REINGEST, "id": removal_id})
    connection.execute(delete(REMOVAL).where(REMOVAL.c.removal_id == removal_id))
    sounding_ids = _soundings(connection, period)
    gone = [stored_path(connection, path) for path in gone_paths]
    parameters = {"gone": gone, "ids": sounding_ids, "source": period.source}
    connection.execute(statement("removals/refetch"), parameters)
    queue_models_near(connection, sounding_ids)
    return sounding_ids
