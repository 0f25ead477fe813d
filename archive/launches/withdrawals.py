"""Taking back a launch that turned out not to be one: it was part of another, or rested on a wrong statement."""

from collections.abc import Collection

from sqlalchemy import Connection, text

from sondematch.archive.launches.flights import regroup_flights
from sondematch.archive.launches.site_names import forget_unused_places
from sondematch.archive.launches.soundings import inherit
from sondematch.archive.ledger import work

_CURRENT = text(
    "SELECT sounding_id, site, launch_time, latitude, longitude FROM archive.sounding"
    " WHERE launch_id = :launch AND is_current"
)


def _delete_launch(connection: Connection, launch_id: int) -> None:
    _, *place = connection.execute(_CURRENT, {"launch": launch_id}).one()
    connection.execute(text("DELETE FROM archive.launch WHERE launch_id = :launch"), {"launch": launch_id})
    regroup_flights(connection, *place)


def fold_launch(connection: Connection, old_id: int, new_id: int) -> None:
    """The new launch takes over the old one's files, instruments, models and satellite views, and the old one goes."""
    ids = {"old": old_id, "new": new_id}
    files = "INSERT INTO archive.file_launch SELECT file_id, :new FROM archive.file_launch WHERE launch_id = :old"
    connection.execute(text(f"{files} ON CONFLICT DO NOTHING"), ids)
    instruments = connection.scalar(text("SELECT instruments FROM archive.launch WHERE launch_id = :old"), ids)
    work.add_instruments(connection, [new_id], instruments)
    old, new = (connection.execute(_CURRENT, {"launch": each}).one() for each in (old_id, new_id))
    inherit(connection, old.sounding_id, new.sounding_id)
    work.add(connection, [new_id], "simulate")
    _delete_launch(connection, old_id)


def _restore_other_version(connection: Connection, launch_id: int, file_id: int, other_file_id: int) -> int | None:
    """Takes a file's versions out of a launch that other files hold too. Returns the sounding that became current."""
    ids = {"launch": launch_id, "file": file_id, "other": other_file_id}
    theirs = connection.scalar(
        text(
            "SELECT sounding_id FROM archive.sounding JOIN archive.file USING (file_id)"
            " WHERE launch_id = :launch AND file_id <> :file ORDER BY is_current DESC, arrival DESC LIMIT 1"
        ),
        ids,
    )
    if theirs is None:
        # The other files gave the very same sounding.
        connection.execute(text("UPDATE archive.sounding SET file_id = :other WHERE launch_id = :launch"), ids)
        return None
    was_current, *old_place = connection.execute(_CURRENT, ids).one()
    connection.execute(text("DELETE FROM archive.sounding WHERE launch_id = :launch AND file_id = :file"), ids)
    if theirs == was_current:
        return None
    connection.execute(text("UPDATE archive.sounding SET is_current = true WHERE sounding_id = :id"), {"id": theirs})
    for place in (old_place, connection.execute(_CURRENT, ids).one()[1:]):
        regroup_flights(connection, *place)
    work.add(connection, [launch_id], "simulate")
    return int(theirs)


def withdraw_other_launches(connection: Connection, file_id: int, launch_ids: Collection[int]) -> tuple[int, list[int]]:
    """Takes back what a file gave besides these launches.

    Returns:
        How many launches that concerned, and the soundings of other files that are current again.
    """
    given_before = connection.execute(
        text(
            "DELETE FROM archive.file_launch f USING archive.launch l"
            " WHERE f.file_id = :file AND l.launch_id = f.launch_id AND l.launch_id <> ALL (CAST(:kept AS bigint[]))"
            " RETURNING l.launch_id, l.site"
        ),
        {"file": file_id, "kept": list(launch_ids)},
    ).all()
    restored = []
    for launch_id, _ in given_before:
        others = text("SELECT min(file_id) FROM archive.file_launch WHERE launch_id = :launch")
        if (other_file_id := connection.scalar(others, {"launch": launch_id})) is None:
            _delete_launch(connection, launch_id)
        elif sounding_id := _restore_other_version(connection, launch_id, file_id, other_file_id):
            restored.append(sounding_id)
    forget_unused_places(connection, {name for _, name in given_before})
    return len(given_before), restored
