"""The catalogue of satellite files, by time and area, and the searches that it still calls for."""

import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
from sqlalchemy import Connection, delete, text, update

from sondematch.archive.database.bulk import copy_rows, fetch_rows
from sondematch.archive.database.statements import statement
from sondematch.archive.ledger.work import MAKE_DUE, add
from sondematch.archive.tables.satellites import SWATH_EXTRACT, SWATH_SEGMENT
from sondematch.processor.arrays import Floats
from sondematch.processor.options.satellite import SatelliteOptions
from sondematch.processor.swaths.search import Segment, Target
from sondematch.processor.swaths.swath import Holds, Quantity

MARGIN_KM, MARGIN_S = 2.0, 120.0
"""A search reaches this much further than the settings ask, so that a slightly revised launch needs no file."""

_RELEASE = "s.latitude, s.longitude, date_part('epoch', s.launch_time), coalesce(s.drift_km, 0)"
_QUEUE = "INSERT INTO archive.work (launch_id, step, source) SELECT DISTINCT s.launch_id, 'satellite', ''"
_UNSEARCHED = """
    FROM archive.sounding s,
         archive.unsearched(s, :reach_km + :follows * coalesce(s.drift_km, 0), :reach_s, CAST(:reading AS jsonb)) u
    WHERE s.sounding_id = ANY (CAST(:ids AS bigint[]))"""


@dataclass(frozen=True)
class Entry:
    """One swath of a file, as it is catalogued."""

    platform: str
    instrument: str
    quantity: Quantity
    holds: Holds
    segments: Sequence[Segment]


@dataclass(frozen=True)
class Search:
    """Of one swath, around one sounding."""

    sounding_id: int
    launch_id: int
    file_id: int
    position: int
    partner_id: int
    """The file with the positions, as a rule the same one."""
    platform: str
    target: Target


def store_entries(connection: Connection, file_id: int, entries: Sequence[Entry]) -> None:
    """A file that is stored again is searched again. Until then, the views that it gave stay."""
    its_own = (SWATH_EXTRACT.c.file_id == file_id) | (SWATH_EXTRACT.c.partner_id == file_id)
    connection.execute(update(SWATH_EXTRACT).where(its_own).values(settings={}))
    connection.execute(delete(SWATH_SEGMENT).where(SWATH_SEGMENT.c.file_id == file_id))
    rows = (
        {"file_id": file_id, "position": position, "segment": number}
        | {name: getattr(entry, name) for name in ("platform", "instrument", "quantity", "holds")}
        | {name: getattr(segment, name) for name in ("latitude", "longitude", "radius_km", "views")}
        | {"start_time": datetime.fromtimestamp(segment.start_s, UTC)}
        | {"end_time": datetime.fromtimestamp(segment.end_s, UTC)}
        for position, entry in enumerate(entries)
        for number, segment in enumerate(entry.segments)
    )
    copy_rows(connection, SWATH_SEGMENT, rows)


def withdraw_overwritten(connection: Connection, old_id: int, new_id: int) -> None:
    """Otherwise a view that a revision leaves out would count for the launches that came before it, and not after."""
    add(connection, connection.scalars(statement("withdraw_swaths"), {"old": old_id, "new": new_id}).all(), "simulate")


def _reach(ids: Collection[int], options: SatelliteOptions) -> dict[str, object]:
    reading = json.dumps(options.reading.model_dump(mode="json"))
    reach = {"reach_km": options.radius_km, "reach_s": options.window_h * 3600.0}
    return {"ids": list(ids), "follows": float(options.target_area == "by-channel"), "reading": reading, **reach}


def queue_searches(connection: Connection, sounding_ids: Collection[int], options: SatelliteOptions) -> None:
    """For those of the soundings that some catalogued swath may have seen."""
    connection.execute(text(f"{_QUEUE} {_UNSEARCHED} {MAKE_DUE}"), _reach(sounding_ids, options))


def queue_launches_near_swaths(
    connection: Connection, file_ids: Collection[int], options: SatelliteOptions
) -> Sequence[int]:
    """Returns the soundings that may be near."""
    if near := connection.scalars(statement("soundings_near_swaths"), _reach(file_ids, options)).all():
        queue_searches(connection, near, options)
    return near


def releases(connection: Connection) -> Floats:
    """A row for each current sounding, in order of time: latitude, longitude, seconds since 1970, drift in km."""
    query = f"SELECT ARRAY(SELECT ARRAY[{_RELEASE}] FROM archive.sounding s WHERE is_current ORDER BY launch_time)"
    return np.reshape(fetch_rows(connection, query, [])[0]["array"], (-1, 4))


def target_at(release: Sequence[float], options: SatelliteOptions) -> Target:
    """A circle around the launch that holds every channel's target area. `release` is a row of `releases`."""
    latitude, longitude, time_s, drift_km = release
    radius_km = options.radius_km + (drift_km if options.target_area == "by-channel" else 0.0)
    return Target(latitude, longitude, time_s, radius_km + MARGIN_KM, options.window_h * 3600.0 + MARGIN_S)


def searches_due(connection: Connection, sounding_ids: Collection[int], options: SatelliteOptions) -> list[Search]:
    columns = f"s.sounding_id, s.launch_id, u.file_id, u.position, u.partner_id, u.platform, {_RELEASE}"
    rows = connection.execute(
        text(f"SELECT {columns} {_UNSEARCHED} ORDER BY s.launch_time, 1, 3, 4, 5"), _reach(sounding_ids, options)
    )
    return [Search(*row[:-4], target_at(row[-4:], options)) for row in rows]  # type: ignore[call-arg]


def incomplete_files(connection: Connection, file_ids: Collection[int]) -> list[tuple[str, Holds]]:
    """The names of those that wait for their other half, with the half that they hold."""
    rows = connection.execute(statement("incomplete_swaths"), {"ids": list(file_ids)})
    return [(row.name, row.holds) for row in rows]
