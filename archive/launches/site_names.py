"""The names under which each station's soundings came, and the one site that they make."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from sqlalchemy import Connection, select, text

from sondematch.archive.database.statements import statement
from sondematch.archive.launches.flights import regroup_flights
from sondematch.archive.ledger import work
from sondematch.archive.tables.sondes import SITE_NAME
from sondematch.processor.config import ProcessingConfig, is_open_sea
from sondematch.processor.geography.sites import is_position_name
from sondematch.processor.geography.stations import MetName, join_names


@dataclass(frozen=True)
class LaunchPlace:
    """Where a sounding of this name was launched, in degrees."""

    name: str
    latitude: float
    longitude: float
    is_ship: bool


def sites_by_name(connection: Connection, names: Collection[str] | None = None) -> dict[str, str]:
    """The site of these names, or of every name that a station has had, its present one included."""
    query = select(SITE_NAME) if names is None else select(SITE_NAME).where(SITE_NAME.c.name.in_(names))
    return {row.name: row.site for row in connection.execute(query)}


def present_sites(connection: Connection, names: Collection[str]) -> list[str]:
    """The sites that these names stand for, each once. A name that the archive has not met stands for itself."""
    query = text("SELECT archive.sites_named(CAST(:names AS text[]))")
    return list(connection.execute(query, {"names": list(names)}).scalar_one())


def note_places(connection: Connection, places: Iterable[LaunchPlace]) -> bool:
    """Records them. Returns whether any name or position is new, so that `join_sites` must run."""
    distinct = list(set(places))
    columns = {key: [getattr(place, key) for place in distinct] for key in LaunchPlace.__dataclass_fields__}
    return bool(distinct and connection.scalar(statement("sites/note_places"), columns))


def forget_unused_places(connection: Connection, names: Collection[str]) -> None:
    """After launches were withdrawn as wrong: their positions must join no sites."""
    connection.execute(statement("sites/forget_places"), {"names": list(names)})


def _met_names(connection: Connection) -> list[MetName]:
    met = []
    for name, is_ship, latitudes, longitudes in connection.execute(statement("sites/met_names")):
        at_sea = is_position_name(name) and is_open_sea(latitudes[0], longitudes[0])
        met.append(MetName(name, np.array(latitudes), np.array(longitudes), is_ship, at_sea))
    return met


def _with_former_names(joined: Mapping[str, str], before: Mapping[str, str]) -> dict[str, str]:
    """Adds each site's own name, and lets a name that a site has lost follow that site's launches."""
    moved_to = {before[name]: site for name, site in sorted(joined.items(), reverse=True)}
    former = {name: moved_to.get(site, site) for name, site in before.items()}
    return former | {site: site for site in joined.values()} | dict(joined)


def _site_settings(config: ProcessingConfig, site: str) -> tuple[object, ...]:
    return config.site_options(site), config.surface_type(site)


def _move_launches(connection: Connection, moved: Mapping[str, str]) -> None:
    """Gives the launches of these names their new sites. The triggers mark the monthly sums of both as out of date."""
    names = {"names": list(moved), "sites": list(moved.values())}
    # Soundings within 5 km are one flight whatever their sites, so only those further apart can join or part.
    far_apart = connection.execute(statement("sites/flights_to_regroup"), names).all()
    connection.execute(statement("sites/move_launches"), names)
    for launch_id, time, latitude, longitude in far_apart:
        query = text("SELECT site FROM archive.sounding WHERE launch_id = :id AND is_current")
        site = connection.execute(query, {"id": launch_id}).scalar_one()
        regroup_flights(connection, site, time, latitude, longitude)


def join_sites(connection: Connection, config: ProcessingConfig) -> list[str]:
    """Brings every launch's site into line with the names met so far and the site table. In the writer's transaction.

    Launches whose settings or surface change with their site are marked to be simulated again.

    Returns:
        A sentence for each site that gained a name.
    """
    before = sites_by_name(connection)
    joined = join_names(_met_names(connection), config.sites)
    after = _with_former_names(joined, before)
    changed = {name: site for name, site in after.items() if before.get(name) != site}
    if not changed:
        return []
    connection.execute(statement("sites/set_sites"), {"names": list(changed), "sites": list(changed.values())})
    moved = {name: site for name, site in changed.items() if name in joined}
    _move_launches(connection, moved)

    touched = {*moved.values(), *(before[name] for name in moved)}
    then, now = config.with_joined_sites(before), config.with_joined_sites(after)
    members = {name: site for name, site in joined.items() if site in touched}
    outdated = [name for name in members if _site_settings(then, before[name]) != _site_settings(now, joined[name])]
    launches = text("SELECT launch_id FROM archive.launch WHERE site = ANY (CAST(:names AS text[]))")
    work.add(connection, connection.scalars(launches, {"names": outdated}).all(), "simulate")

    gained: dict[str, list[str]] = defaultdict(list)
    for name, site in sorted(moved.items()):
        gained[site].append(name)
    return [
        f"The launches of {' and '.join(names)} are now at the site {site}. Filters and settings take either name."
        for site, names in gained.items()
    ]


def queue_launches_at_sea(connection: Connection, config: ProcessingConfig, launch_ids: Collection[int]) -> None:
    """Marks those that release 0.1.0 simulated over land, and that the land mask puts at sea, to be simulated again."""
    rows = connection.execute(statement("sites/assumed_land"), {"ids": list(launch_ids)})
    unstated = (row for row in rows if config.surface_type(row.site) is None)
    if at_sea := [row.launch_id for row in unstated if is_open_sea(row.latitude, row.longitude)]:
        work.add(connection, at_sea, "simulate")
