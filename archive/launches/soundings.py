"""Storing a sounding, and deciding which of its revisions is current."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Literal, TypeVar

import numpy as np
from sqlalchemy import Connection, Row, select, update
from sqlalchemy.dialects.postgresql import insert

from sondematch.archive.database.identity import row_id
from sondematch.archive.launches.flights import regroup_flights
from sondematch.archive.launches.model_columns import (
    INHERITED,
    ColumnToStore,
    Origin,
    encode_column,
    load_columns,
    note_level_type,
    origins,
    store_columns,
)
from sondematch.archive.launches.profiles import ProfileToStore, load_profiles, load_tracks, store_profiles
from sondematch.archive.launches.swath_extracts import inherit_swath_extracts
from sondematch.archive.ledger import work
from sondematch.archive.tables.launches import LAUNCH, PROFILE, SOUNDING
from sondematch.archive.tables.ledger import FILE, FILE_LAUNCH
from sondematch.processor.flags import Flag
from sondematch.processor.geography.geometry import distance_km
from sondematch.processor.geography.sun import light_along, solar_zenith_deg
from sondematch.processor.geography.track import Track
from sondematch.processor.launch import FiledColumn
from sondematch.processor.model.column import ModelColumn
from sondematch.processor.sonde.profile import SondeProfile

_Mark = TypeVar("_Mark", int, datetime)

SoundingOutcome = Literal["new", "revised", "revised by arrival", "extended", "unchanged", "superseded"]
"""`revised by arrival` had no version or timestamp to go by. `extended` brought only a further collocated model,
or a further part of the ascent."""


@dataclass(frozen=True)
class StoredSounding:
    """How storing a sounding ended."""

    launch_id: int
    outcome: SoundingOutcome
    to_match: int | None = None
    """The id of the launch's current sounding if its profile changed, so that it must be matched anew."""


@dataclass(frozen=True)
class IncomingSounding:
    """A gridded sounding, with what identifies it and ranks it among its revisions.

    All that needs no database is worked out beforehand, by the worker that read it.
    """

    profile: SondeProfile
    key: str
    content_hash: str
    launch_id: int
    sounding_id: int
    data_version: int | None
    produced_at: datetime | None
    settings: Mapping[str, object]
    models: Mapping[str, ModelColumn]
    """Those that came already collocated, by a hash of their content."""
    summary: Mapping[str, object]
    """From `summary_of`."""
    profile_to_store: ProfileToStore
    joined_site: str | None = None
    """The site that the profile's own name is part of, if that is known."""

    @property
    def site(self) -> str:
        return self.joined_site or self.profile.site

    def column_to_store(self, signature: str, file_id: int) -> ColumnToStore:
        """One of `models`."""
        filed = FiledColumn(self.models[signature], (file_id,))
        return encode_column(self.sounding_id, filed, Origin(signature, True, {}))


def _is_later(ours: _Mark | None, theirs: _Mark | None) -> bool | None:
    """None if a version or timestamp cannot decide, being equal or missing on either side."""
    return None if ours is None or theirs is None or ours == theirs else ours > theirs


def ids_of(profile: SondeProfile, key: str, content_hash: str) -> tuple[int, int]:
    """Of the launch, and of this revision of its sounding."""
    launch_id = row_id("launch", profile.site, profile.product, key)
    return launch_id, row_id("sounding", launch_id, content_hash)


def summary_of(profile: SondeProfile) -> dict[str, object]:
    """The columns of `archive.sounding` that follow from the profile alone."""
    track = profile.track
    zenith = float(solar_zenith_deg(track.launch_time, profile.latitude, profile.longitude))
    return {
        "sonde_product": profile.product,
        "launch_time": track.launch_time,
        "burst_time": track.burst_time,
        "latitude": round(profile.latitude, 6),
        "longitude": round(profile.longitude, 6),
        "altitude_m": None if np.isnan(profile.altitude_m) else profile.altitude_m,
        "solar_zenith_deg": zenith,
        "daytime": zenith < 90.0,
        "light": light_along(track),
        "top_pressure_hpa": profile.top_pressure_hpa,
        "drift_km": None if profile.flags & Flag.DRIFT_UNKNOWN else float(track.drift_km.max()),
        "own_uncertainty": profile.u_temperature_k is not None,
        "qcflags": int(profile.flags),
    }


def launch_row(incoming: IncomingSounding, instruments: Sequence[str]) -> dict[str, object]:
    """A launch stays under the name by which it came, whichever site that name is part of."""
    return {
        "launch_id": incoming.launch_id,
        "site": incoming.profile.site,
        "sonde_product": incoming.profile.product,
        "launch_key": incoming.key,
        "instruments": sorted(instruments),
    }


def sounding_row(file_id: int, incoming: IncomingSounding, *, is_current: bool) -> dict[str, object]:
    """It is a flight of its own until `regroup_flights` finds otherwise."""
    identity = {name: getattr(incoming, name) for name in ("sounding_id", "launch_id", "content_hash")}
    rank = {"data_version": incoming.data_version, "produced_at": incoming.produced_at, "is_current": is_current}
    whose = {"file_id": file_id, "flight_id": incoming.launch_id, "site": incoming.site}
    return {**identity, **rank, **whose, **incoming.summary}


def note_offer(connection: Connection, file_id: int, launch_id: int) -> bool:
    """Records that a file holds a launch. Returns whether that was known."""
    offered = insert(FILE_LAUNCH).on_conflict_do_nothing().returning(FILE_LAUNCH.c.file_id)
    return connection.scalar(offered, {"file_id": file_id, "launch_id": launch_id}) is None


def _register(connection: Connection, file_id: int, incoming: IncomingSounding, instruments: Sequence[str]) -> bool:
    """Returns whether this file has offered this launch before."""
    unless_known = insert(LAUNCH).on_conflict_do_nothing(index_elements=["site", "sonde_product", "launch_key"])
    connection.execute(unless_known, launch_row(incoming, instruments))
    return note_offer(connection, file_id, incoming.launch_id)


def _change(connection: Connection, sounding_id: int, **values: object) -> None:
    connection.execute(update(SOUNDING).where(SOUNDING.c.sounding_id == sounding_id).values(values))


def _stays_as_gridded(stored: Mapping[str, Any], today: Mapping[str, Any], arrives: bool) -> bool:
    """A station's file that has grown leaves its old launches as they are, even if the method of gridding is new."""
    differing = {key for key, value in today["gridding"].items() if stored["gridding"].get(key) != value}
    return not differing or (arrives and differing == {"method"})


def _grids_alike(connection: Connection, incoming: IncomingSounding) -> bool:
    """False where an earlier release lost a value between the file and the grid. Stored values are single precision."""
    stored = load_profiles(connection, [incoming.sounding_id])[incoming.sounding_id]
    return all(
        np.allclose(getattr(stored, name), getattr(incoming.profile, name), rtol=1e-5, atol=0.0, equal_nan=True)
        for name in ("temperature_k", "specific_humidity")
    )


def _keep(
    connection: Connection,
    file_id: int,
    incoming: IncomingSounding,
    stored: Row[Any] | None,
    *,
    first: bool,
    arrives: bool,
) -> bool:
    """Stores the content unless it is there. Returns whether its profile was written."""
    sounding_id = incoming.sounding_id
    if stored is None:
        connection.execute(insert(SOUNDING), sounding_row(file_id, incoming, is_current=first))
    else:
        if _is_later(incoming.produced_at, stored.produced_at):
            _change(connection, sounding_id, produced_at=incoming.produced_at, file_id=file_id)
        if _stays_as_gridded(stored.settings, incoming.settings, arrives) and (
            arrives or _grids_alike(connection, incoming)
        ):
            return False
        _change(connection, sounding_id, site=incoming.site, **incoming.summary)
    store_profiles(connection, [incoming.profile_to_store])
    return True


def _keep_tabulated(
    connection: Connection, file_id: int, incoming: IncomingSounding, may_replace: bool
) -> SoundingOutcome:
    outcome: SoundingOutcome = "unchanged"
    known = origins(connection, [incoming.sounding_id])[incoming.sounding_id] if incoming.models else {}
    for signature, column in incoming.models.items():
        before = known.get(column.source)
        if before and before.tabulated and (before.signature == signature or not may_replace):
            if before.signature == signature:
                note_level_type(connection, incoming.sounding_id, column)
            continue
        store_columns(connection, [incoming.column_to_store(signature, file_id)])
        outcome = "revised by arrival" if before or outcome == "revised by arrival" else "extended"
    return outcome


def _same_flight(old: Track, new: Track) -> bool:
    points = min(old.elapsed_s.size, new.elapsed_s.size)
    apart_km = distance_km(old.latitude[:points], old.longitude[:points], new.latitude[:points], new.longitude[:points])
    late_s = max(abs(old.launch_time - new.launch_time), abs(old.burst_time - new.burst_time)).total_seconds()
    return bool(late_s <= 120 and apart_km.max() <= 2.0)


def inherit(connection: Connection, old_id: int, new_id: int) -> None:
    """Hands on to a sounding's revision what may no longer be had from files.

    That is the satellite views, the models that came in tables and, if the track is the same, the other models.
    """
    inherit_swath_extracts(connection, old_id, new_id)
    tracks = load_tracks(connection, [old_id, new_id])
    same_track = _same_flight(tracks[old_id], tracks[new_id])
    known = origins(connection, [old_id, new_id])
    theirs, ours = known[old_id], known[new_id]
    for filed in load_columns(connection, [old_id])[old_id]:
        origin = theirs[filed.column.source]
        if filed.column.source not in ours and (origin.tabulated or same_track):
            kept = origin if origin.tabulated else replace(origin, signature=INHERITED)
            store_columns(connection, [encode_column(new_id, filed, kept)])


def _succession(incoming: IncomingSounding, current: Row[Any] | None, wins_ties: bool) -> SoundingOutcome:
    """The higher data version wins, then the later timestamp, then the later arrival."""
    if current is None:
        return "new"
    if current.sounding_id == incoming.sounding_id:
        return "unchanged"
    later = _is_later(incoming.data_version, current.data_version)
    if later is None:
        later = _is_later(incoming.produced_at, current.produced_at)
    if later is None and wins_ties:
        return "revised by arrival"
    return "revised" if later else "superseded"


def _mends(connection: Connection, file_id: int, current: Row[Any], stored: Row[Any] | None) -> bool:
    """Whether a known file that now reads differently is one that gave the current sounding.

    Either it is that sounding's own file, or it came later and changed nothing then, as a station's grown file does.
    """
    if current.file_id == file_id or stored is not None:
        return bool(current.file_id == file_id)
    latest = (
        select(FILE.c.file_id).where(FILE.c.file_id.in_([file_id, current.file_id])).order_by(FILE.c.arrival.desc())
    )
    return bool(connection.scalar(latest) == file_id)


def store_sounding(
    connection: Connection,
    file_id: int,
    incoming: IncomingSounding,
    instruments: Sequence[str],
    *,
    arrives: bool,
    is_merged: bool = False,
) -> StoredSounding:
    """Stores a sounding unless the archive has it, and makes it current if it is the latest of its launch.

    Args:
        connection: In the file's transaction.
        file_id: The file that holds it.
        incoming: The sounding.
        instruments: Those to simulate, if the launch is new.
        arrives: False for a file that is merely read again. It then mends what it gave, but takes nothing back from
            later files.
        is_merged: It was made from all the reports of its launch, so it is the latest whatever its timestamp.
    """
    wins_ties = not _register(connection, file_id, incoming, instruments) or arrives
    versions = connection.execute(
        select(SOUNDING, PROFILE.c.settings)
        .join(PROFILE, PROFILE.c.sounding_id == SOUNDING.c.sounding_id)
        .where(SOUNDING.c.launch_id == incoming.launch_id)
    ).all()
    current = next((row for row in versions if row.is_current), None)
    stored = next((row for row in versions if row.content_hash == incoming.content_hash), None)
    outcome = _succession(incoming, current, wins_ties)
    if current is not None and outcome != "unchanged":
        is_tied = _succession(incoming, current, wins_ties=True) == "revised by arrival"
        if is_merged or (is_tied and not wins_ties and _mends(connection, file_id, current, stored)):
            outcome = "revised"
    written = _keep(connection, file_id, incoming, stored, first=current is None, arrives=arrives)
    models = _keep_tabulated(connection, file_id, incoming, wins_ties)
    if outcome == "superseded":
        return StoredSounding(incoming.launch_id, outcome)

    profile = incoming.profile
    if current is not None and outcome != "unchanged":
        _change(connection, current.sounding_id, is_current=False)
        _change(connection, incoming.sounding_id, is_current=True, file_id=file_id)
        inherit(connection, current.sounding_id, incoming.sounding_id)
        regroup_flights(connection, current.site, current.launch_time, current.latitude, current.longitude)
    changed = written or outcome != "unchanged"
    if changed:
        regroup_flights(connection, incoming.site, profile.track.launch_time, profile.latitude, profile.longitude)
    if changed or models != "unchanged":
        work.add(connection, [incoming.launch_id], "simulate")
    outcome = models if outcome == "unchanged" else outcome
    return StoredSounding(incoming.launch_id, outcome, incoming.sounding_id if changed else None)
