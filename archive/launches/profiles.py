"""Gridded soundings, to and from their rows."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sqlalchemy import Connection, any_, delete, literal
from sqlalchemy.dialects.postgresql import insert

from sondematch.archive.database.bulk import EncodedRows, copy_encoded, encode_rows, fetch_rows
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
    """A gridded sounding as its row, which `encode_profile` makes in any process."""

    sounding_id: int
    attribute_names: tuple[str, ...]
    row: EncodedRows


def _attribute_set_id(names: Sequence[str]) -> int:
    return row_id("attribute set", list(names))


def encode_profile(
    sounding_id: int, profile: SondeProfile, settings: Mapping[str, object], metadata: Mapping[str, str]
) -> ProfileToStore:
    """With the settings that it was gridded by, and its file's attributes."""
    names = tuple(sorted(metadata))
    row: dict[str, object] = {"sounding_id": sounding_id, "settings": dict(settings)}
    row["attribute_set_id"] = _attribute_set_id(names)
    row["attribute_values"] = [metadata[name] for name in names]
    row |= {name: getattr(profile, name) for name in (*_ARRAYS, *_SURFACE, "high_resolution")}
    row |= {f"track_{name}": getattr(profile.track, name) for name in _TRACK}
    row["track_duration_s"] = profile.track.elapsed_s[-1]
    for name in _UNCERTAINTIES:
        uncertainty = getattr(profile, name)
        row[name] = uncertainty and uncertainty.parts
    return ProfileToStore(sounding_id, names, encode_rows(PROFILE, [row]))


def store_profiles(connection: Connection, profiles: Sequence[ProfileToStore]) -> None:
    """Replaces any that these soundings had. The names of the attributes are stored once for all that share them."""
    for names in {each.attribute_names for each in profiles}:
        attribute_set = {"attribute_set_id": _attribute_set_id(names), "names": list(names)}
        connection.execute(insert(ATTRIBUTE_SET).on_conflict_do_nothing(), attribute_set)
    sounding_ids = [each.sounding_id for each in profiles]
    connection.execute(delete(PROFILE).where(PROFILE.c.sounding_id == any_(literal(sounding_ids, BIGS))))
    copy_encoded(connection, (each.row for each in profiles))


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
