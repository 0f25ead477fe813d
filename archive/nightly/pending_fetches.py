"""Which launches each feed has yet to serve."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection

from sondematch.archive.database.statements import statement
from sondematch.archive.launches.model_columns import INHERITED
from sondematch.archive.launches.selection import LaunchFilter
from sondematch.archive.launches.site_names import present_sites
from sondematch.processor.flags import Flag

_INCOMPLETE = Flag.LEFT_EXTRACT | Flag.MODEL_TIME_HELD | Flag.PRELIMINARY_MODEL


@dataclass(frozen=True)
class PendingFetch:
    sounding_id: int
    site: str
    launch_time: datetime
    burst_time: datetime
    latitude: float
    longitude: float
    preliminary_since: datetime | None
    elsewhere: bool
    """It already has the feed's model in full, so nothing need be fetched."""


def wanted(connection: Connection, feed: str, model: str | None, chosen: LaunchFilter) -> list[PendingFetch]:
    parameters = {"feed": feed, "model": model, "incomplete": int(_INCOMPLETE), "inherited": INHERITED}
    scope = {"sites": list(present_sites(connection, chosen.sites)), "start": chosen.start, "end": chosen.end}
    return [
        PendingFetch(*row) for row in connection.execute(statement("operations/pending_fetches"), parameters | scope)
    ]


def served(connection: Connection, feed: str, sounding_ids: Collection[int]) -> None:
    """Those that got only preliminary data stay wanted."""
    parameters = {"feed": feed, "ids": list(sounding_ids), "preliminary": int(Flag.PRELIMINARY_MODEL)}
    connection.execute(statement("operations/served"), parameters)


def explain(connection: Connection, feed: str, reasons: Mapping[int, str]) -> None:
    """Notes, by sounding, why it still waits."""
    parameters = {"feed": feed, "ids": list(reasons), "reasons": list(reasons.values())}
    connection.execute(statement("operations/explain_waiting"), parameters)


def wait_only_for(connection: Connection, feed: str, sounding_ids: Sequence[int]) -> None:
    """The others have left the feed's sites or dates, so they no longer show as waiting."""
    connection.execute(statement("operations/wait_only_for"), {"feed": feed, "ids": list(sounding_ids)})


def reopen(connection: Connection, sounding_id: int, file_ids: Collection[int]) -> None:
    """For files that a sounding needs and that have left the cache: the feed that fetched them serves it again."""
    connection.execute(statement("operations/reopen"), {"sounding": sounding_id, "files": list(file_ids)})
