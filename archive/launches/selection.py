"""Choosing launches by site and period, and finding those whose stored inputs predate a setting."""

import json
from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection, select, text

from sondematch.archive.launches.site_names import present_sites
from sondematch.archive.ledger.home import full_path
from sondematch.archive.ledger.work import MAKE_DUE
from sondematch.archive.tables.launches import SOUNDING
from sondematch.processor.options.processing import ProcessorOptions


@dataclass(frozen=True)
class LaunchFilter:
    """Each field that is set narrows the choice."""

    sites: tuple[str, ...] = ()
    start: datetime | None = None
    end: datetime | None = None
    """Not included."""
    launch_ids: tuple[int, ...] = ()


def select_launches(connection: Connection, chosen: LaunchFilter) -> dict[int, int]:
    """The current sounding of each, by launch_id, in order of time."""
    query = select(SOUNDING.c.launch_id, SOUNDING.c.sounding_id).where(SOUNDING.c.is_current)
    if chosen.sites:
        query = query.where(SOUNDING.c.site.in_(present_sites(connection, chosen.sites)))
    if chosen.launch_ids:
        query = query.where(SOUNDING.c.launch_id.in_(chosen.launch_ids))
    if chosen.start:
        query = query.where(SOUNDING.c.launch_time >= chosen.start)
    if chosen.end:
        query = query.where(SOUNDING.c.launch_time < chosen.end)
    rows = connection.execute(query.order_by(SOUNDING.c.launch_time, SOUNDING.c.launch_id))
    return {row.launch_id: row.sounding_id for row in rows}


@dataclass(frozen=True)
class Outdated:
    """What was made from files under other settings than today's."""

    soundings: int
    sonde_paths: tuple[str, ...]
    collocations: int
    only_subsampled: int
    """Of `soundings`, those that differ in nothing but having been subsampled, as release 0.1.0 did with all."""


_SOUNDINGS = """
    FROM archive.sounding s JOIN archive.profile p USING (sounding_id)
    WHERE s.sounding_id = ANY (CAST(:ids AS bigint[])) AND p.settings -> 'gridding' <> CAST(:gridding AS jsonb)"""
_ONLY_SUBSAMPLED = """p.settings -> 'gridding' = CAST(:gridding AS jsonb) || '{"method": "subsample"}'"""
_COLLOCATIONS = """
    FROM archive.sounding s JOIN archive.model_column c USING (sounding_id)
    WHERE s.sounding_id = ANY (CAST(:ids AS bigint[]))
        AND NOT c.tabulated
        AND c.settings <> CAST(CASE WHEN c.distance_km IS NULL THEN :on_a_grid ELSE :in_one_column END AS jsonb)"""


def _parameters(sounding_ids: Collection[int], options: ProcessorOptions) -> dict[str, object]:
    return {
        "ids": list(sounding_ids),
        "gridding": json.dumps(options.gridding.model_dump(mode="json")),
        "on_a_grid": json.dumps(options.collocation.as_recorded(single_column=False)),
        "in_one_column": json.dumps(options.collocation.as_recorded(single_column=True)),
    }


def outdated(connection: Connection, sounding_ids: Collection[int], options: ProcessorOptions) -> Outdated:
    parameters = _parameters(sounding_ids, options)
    # By name, because a station's file that has grown since still holds its old launches.
    names = f"SELECT name FROM archive.file WHERE file_id IN (SELECT s.file_id {_SOUNDINGS})"
    paths = f"SELECT DISTINCT path FROM archive.location JOIN archive.file USING (file_id) WHERE name IN ({names})"
    return Outdated(
        connection.execute(text(f"SELECT count(*) {_SOUNDINGS}"), parameters).scalar_one(),
        tuple(sorted(full_path(connection, path) for path in connection.scalars(text(paths), parameters).all())),
        connection.execute(text(f"SELECT count(*) {_COLLOCATIONS}"), parameters).scalar_one(),
        connection.execute(text(f"SELECT count(*) {_SOUNDINGS} AND {_ONLY_SUBSAMPLED}"), parameters).scalar_one(),
    )


def queue_outdated_collocations(
    connection: Connection, sounding_ids: Collection[int], options: ProcessorOptions
) -> None:
    statement = (
        f"INSERT INTO archive.work (launch_id, step, source) SELECT s.launch_id, 'model', c.source {_COLLOCATIONS}"
    )
    connection.execute(text(f"{statement} {MAKE_DUE}"), _parameters(sounding_ids, options))
