"""Satellite views near launches, and the overpasses made of them, to and from their rows."""

import lzma
from collections import defaultdict
from collections.abc import Collection, Mapping
from datetime import UTC, datetime
from typing import Any

import numpy as np
from sqlalchemy import Connection, delete, literal, select, update
from sqlalchemy.dialects.postgresql import insert

from sondematch.archive.database.bulk import EncodedRows, copy_rows, encode_rows, fetch_rows
from sondematch.archive.database.statements import sql_text
from sondematch.archive.launches.profiles import load_tracks
from sondematch.archive.ledger.swath_catalogue import MARGIN_KM, Search
from sondematch.archive.tables.columns import BIG
from sondematch.archive.tables.satellites import OVERPASS, OVERPASS_MODEL, SWATH_EXTRACT
from sondematch.processor.arrays import Floats, Mask
from sondematch.processor.comparison.results import OverpassDetail
from sondematch.processor.geography.geometry import distance_km
from sondematch.processor.options.satellite import ReadingOptions
from sondematch.processor.swaths.overpasses import SwathExtract
from sondematch.processor.swaths.swath import Swath, ViewErrors

_KEY = ("sounding_id", "file_id", "position", "partner_id")
_BY_VIEW = ("time_s", "scan_line", "view")
_BY_VIEW_AND_CHANNEL = ("latitude", "longitude", "zenith_deg", "tb_k")
_OTHERS = ("instrument", "quantity", "calibration", "produced_s", "channels", "nedt_k")
_ROUNDING_S = 1e-3
_FOUR_BYTE_VALUES = {"id": lzma.FILTER_LZMA2, "dict_size": 2**18, "lc": 0, "lp": 2, "pb": 2}


def _packed(views: Swath) -> bytes:
    """Positions and Tb in single precision, without loss. PostgreSQL's own compression leaves half as much again."""
    values = np.array([getattr(views, name) for name in _BY_VIEW_AND_CHANNEL], dtype="<f4")
    return lzma.compress(values.tobytes(), filters=[_FOUR_BYTE_VALUES])


def _unpacked(row: Mapping[str, Any]) -> dict[str, Floats]:
    """Up to schema 0007, each of these was an array of its own."""
    if row["packed"] is None:
        return {name: row[name] for name in _BY_VIEW_AND_CHANNEL}
    shape = len(_BY_VIEW_AND_CHANNEL), len(row["time_s"]), len(row["channels"])
    values = np.frombuffer(lzma.decompress(row["packed"]), "<f4").astype(np.float64).reshape(shape)
    return dict(zip(_BY_VIEW_AND_CHANNEL, values, strict=True))


def store_swath_extract(connection: Connection, search: Search, views: Swath | None, options: ReadingOptions) -> bool:
    """Each channel of `views` is its own band. Returns whether there are views now, or were before."""
    key = {name: getattr(search, name) for name in _KEY}
    before = delete(SWATH_EXTRACT).filter_by(**key).returning(SWATH_EXTRACT.c.instrument)
    had_views = connection.scalar(before) is not None
    target = search.target
    row = key | {
        "file_ids": sorted({search.file_id, search.partner_id}),
        "source": search.platform,
        "centre_time": datetime.fromtimestamp(target.time_s, UTC),
        "centre_latitude": target.latitude,
        "centre_longitude": target.longitude,
        "radius_km": target.radius_km,
        "window_s": target.window_s,
        "settings": options.model_dump(mode="json"),
    }
    if views:
        row |= {name: getattr(views, name) for name in (*_BY_VIEW, *_OTHERS)} | {"packed": _packed(views)}
        row |= vars(views.errors) if views.errors else {}
    copy_rows(connection, SWATH_EXTRACT, [row])
    return had_views or bool(views)


def inherit_swath_extracts(connection: Connection, old_id: int, new_id: int) -> None:
    """A revision keeps the views, in case their files are gone by now. It uses those that are still near it.

    They lie along the old track. If the new one leaves that, their search counts as of no radius, and is made again.
    """
    columns = [literal(new_id, BIG) if column.name == "sounding_id" else column for column in SWATH_EXTRACT.c]
    theirs = select(*columns).where(SWATH_EXTRACT.c.sounding_id == old_id)
    copying = insert(SWATH_EXTRACT).from_select(SWATH_EXTRACT.c.keys(), theirs).on_conflict_do_nothing()
    if connection.execute(copying.returning(SWATH_EXTRACT.c.file_id)).all():
        tracks = load_tracks(connection, [old_id, new_id])
        old, new = tracks[old_id], tracks[new_id]
        apart_km = distance_km(old.latitude, old.longitude, new.latitude[:, np.newaxis], new.longitude[:, np.newaxis])
        if apart_km.min(axis=1).max() > MARGIN_KM:
            connection.execute(update(SWATH_EXTRACT).filter_by(sounding_id=new_id).values(radius_km=0.0))


def _swath_extract(row: Mapping[str, Any]) -> SwathExtract:
    values: dict[str, Any] = {name: row[name] for name in (*_BY_VIEW, *_OTHERS)} | _unpacked(row)
    values |= {name: np.array(row[name], dtype=np.int64) for name in ("channels", "scan_line", "view")}
    if row["u_k"] is not None:
        values["errors"] = ViewErrors(row["u_k"], row["channel_correlation"], row["line_correlation"])
    views = Swath(platform=row["source"], band=np.arange(len(row["channels"])), **values)
    for start_s, end_s in row["withdrawn_s"]:
        views = views.take((views.time_s < start_s - _ROUNDING_S) | (views.time_s > end_s + _ROUNDING_S))
    return SwathExtract(views, tuple(row["file_ids"]), row["format"], row["name"], row["arrival"])


def load_swath_extracts(connection: Connection, sounding_ids: Collection[int]) -> dict[int, list[SwathExtract]]:
    """By sounding; only those with views."""
    swath_extracts: dict[int, list[SwathExtract]] = defaultdict(list)
    for row in fetch_rows(connection, sql_text("swath_extracts"), [list(sounding_ids)]):
        if (swath_extract := _swath_extract(row)).views:
            swath_extracts[row["sounding_id"]].append(swath_extract)
    return swath_extracts


def _tests_by_view(marked: Mapping[str, Mask], views: int) -> list[str]:
    return [", ".join(test for test, mask in marked.items() if mask[view]) for view in range(views)]


def _overpass_row(comparison_id: int, detail: OverpassDetail) -> dict[str, object]:
    views = detail.views
    own = ("format", "land_fraction", "filled_from", "scan_angle_deg", "scan_position", "u_sonde_random_k")
    return (
        {name: getattr(views, name) for name in (*_BY_VIEW, *_BY_VIEW_AND_CHANNEL, "quantity", "calibration")}
        | {name: getattr(detail, name) for name in (*own, "clear_k", "used", "centre_latitude", "centre_longitude")}
        | {
            "comparison_id": comparison_id,
            "cloud_tests": list(detail.cloudy),
            "cloudy": _tests_by_view(detail.cloudy, len(views)),
            "untested": _tests_by_view(detail.untested, len(views)),
            "skipped_tests": "; ".join(f"{test}: {why}" for test, why in detail.skipped_tests.items()) or None,
            "u_k": views.errors.u_k if views.errors else None,
        }
    )


def encode_overpasses(details: Mapping[int, OverpassDetail]) -> tuple[EncodedRows, EncodedRows]:
    """By comparison. They go when their comparison does."""
    overpasses = (_overpass_row(key, detail) for key, detail in details.items())
    models = (vars(model) | {"comparison_id": key} for key, detail in details.items() for model in detail.models)
    return encode_rows(OVERPASS, overpasses), encode_rows(OVERPASS_MODEL, models)
