"""Gridded soundings, to and from their rows."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from sqlalchemy import Connection, any_, delete, literal
from sqlalchemy.dialects.postgresql import insert

from sondematch.archive.database.bulk import copy_rows, fetch_rows
from sondematch.archive.database.identity import row_id
from sondematch.archive.tables.columns import BIGS
from sondematch.archive.tables.launches import ATTRIBUTE_SET, PROFILE
from sondematch.processor.flags import Flag
from sondematch.processor.geography.track import STEP_S, Track
from sondematch.processor.options.processing import GriddingOptions
from sondematch.processor.sonde.profile import SondeProfile
from sondematch.processor.sonde.sounding import Uncertainty

_ARRAYS = ("temperature_k", "specific_humidity", "height_m", "wind_east_m_s", "wind_north_m_s")
_UNCERTAINTIES = ("u_temperature_k", "u_relative_humidity", "u_pressure_hpa")
_SURFACE = ("surface_pressure_hpa", "surface_temperature_k", "surface_specific_humidity", "lowest_temperature_k")
_TRACK = ("pressure_hpa", "latitude", "longitude")
_TRACK_COLUMNS = ", ".join(f"p.track_{name}" for name in ("duration_s", *_TRACK))
_FROM = "FROM archive.profile p JOIN archive.sounding s USING (sounding_id) WHERE sounding_id = ANY (%s::bigint[])"


@dataclass(frozen=True)
class ProfileToStore:
    """A gridded sounding, with the settings that it was gridded by and its file's attributes."""

    profile: SondeProfile
    settings: Mapping[str, object]
    metadata: Mapping[str, str]


def _row(sounding_id: int, each: ProfileToStore) -> dict[str, object]:
    profile, names = each.profile, sorted(each.metadata)
    row: dict[str, object] = {"sounding_id": sounding_id, "settings": dict(each.settings)}
    row["attribute_set_id"] = row_id("attribute set", names)
    row["attribute_values"] = [each.metadata[name] for name in names]
    row |= {name: getattr(profile, name) for name in (*_ARRAYS, *_SURFACE, "high_resolution")}
    row |= {f"track_{name}": getattr(profile.track, name) for name in _TRACK}
    row["track_duration_s"] = profile.track.elapsed_s[-1]
    for name in _UNCERTAINTIES:
        uncertainty = getattr(profile, name)
        row[name] = uncertainty and uncertainty.parts
    return row


def store_profiles(connection: Connection, by_sounding: Mapping[int, ProfileToStore]) -> None:
    """Replaces any that these soundings had. The names of the attributes are stored once for all that share them."""
    for names in {tuple(sorted(each.metadata)) for each in by_sounding.values()}:
        attribute_set = {"attribute_set_id": row_id("attribute set", list(names)), "names": list(names)}
        connection.execute(insert(ATTRIBUTE_SET).on_conflict_do_nothing(), attribute_set)
    connection.execute(delete(PROFILE).where(PROFILE.c.sounding_id == any_(literal([*by_sounding], BIGS))))
    copy_rows(connection, PROFILE, (_row(*pair) for pair in by_sounding.items()))


def number(value: float | None) -> float:
    """Null is NaN in the processor."""
    return np.nan if value is None else value


def _track(row: Mapping[str, Any]) -> Track:
    elapsed_s = np.minimum(STEP_S * np.arange(row["track_latitude"].size), row["track_duration_s"])
    return Track(row["launch_time"], elapsed_s, *(row[f"track_{name}"] for name in _TRACK))


def load_tracks(connection: Connection, sounding_ids: Collection[int]) -> dict[int, Track]:
    rows = fetch_rows(connection, f"SELECT sounding_id, s.launch_time, {_TRACK_COLUMNS} {_FROM}", [list(sounding_ids)])
    return {row["sounding_id"]: _track(row) for row in rows}


def _profile(row: Mapping[str, Any]) -> SondeProfile:
    values: dict[str, Any] = {name: row[name] for name in _ARRAYS}
    values |= {name: None if row[name] is None else Uncertainty.from_parts(row[name]) for name in _UNCERTAINTIES}
    values |= {name: number(row[name]) for name in (*_SURFACE, "altitude_m", "top_pressure_hpa")}
    values["high_resolution"] = row["high_resolution"]
    values["gridding"] = GriddingOptions(**row["settings"]["gridding"])
    return SondeProfile(row["site"], row["sonde_product"], track=_track(row), flags=Flag(row["qcflags"]), **values)


def load_profiles(connection: Connection, sounding_ids: Collection[int]) -> dict[int, SondeProfile]:
    columns = ", ".join(f"p.{name}" for name in (*_ARRAYS, *_UNCERTAINTIES, *_SURFACE, "high_resolution", "settings"))
    rows = fetch_rows(connection, f"SELECT s.*, {columns}, {_TRACK_COLUMNS} {_FROM}", [list(sounding_ids)])
    return {row["sounding_id"]: _profile(row) for row in rows}
