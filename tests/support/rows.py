"""Fills the archive's tables with synthetic results directly, without files or physics."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
from sqlalchemy import text

from sondematch.archive.database.bulk import copy_rows
from sondematch.archive.database.identity import row_id
from sondematch.archive.results.summaries import refresh_summaries
from sondematch.archive.tables import launches, ledger, results

LEVELS = 278
_FILE_ID = _PROCESSING_ID = 1
_TABLES = (
    launches.LAUNCH,
    launches.SOUNDING,
    launches.PROFILE,
    results.RESULT,
    results.SONDE_TB,
    results.COMPARISON,
    results.DEPARTURE,
    results.BUDGET,
    results.LEVEL_DIFFERENCE,
)


@dataclass
class Comparison:
    """Values are one number for all channels, or one for each."""

    difference_k: object = 0.0
    channels: tuple = (8,)
    source: str = "MODEL"
    kind: str = "model"
    instrument: str = "ATMS"
    u_random_k: object = 0.3
    u_common_k: object = 0.0
    u_shared_sonde_k: object = 0.0
    correlation: float = 0.0
    usable: object = True
    qcflags: int = 0
    lead_time_h: float | None = 6.0
    background: str | None = "own"
    minutes_after: float = 0.0
    method: str = "like-with-like, conserve"

    def each(self, name):
        return np.broadcast_to(getattr(self, name), len(self.channels))


@dataclass
class Launch:
    time: datetime
    comparisons: list = field(default_factory=list)
    site: str = "AAA"
    product: str = "RS41-GDP.1"
    daytime: bool = False
    flight: object = None
    """Launches with the same value share a flight_id."""
    latitude: float = 50.0
    own_uncertainty: bool = True
    tb_k: dict = field(default_factory=dict)
    """ATMS channel to the launch's own (Tb, u_sonde_k, u_sonde_shared_k)."""
    levels: dict = field(default_factory=dict)
    """Source to {level: (temperature difference in K, humidity difference, sonde's humidity, both in kg/kg)}."""
    revision: int = 0

    @property
    def launch_id(self):
        return row_id(self.site, self.product, self.time)

    @property
    def sounding_id(self):
        return row_id(self.launch_id, self.revision)

    @property
    def flight_id(self):
        return self.launch_id if self.flight is None else row_id("flight", self.flight)


def _sounding(launch):
    return {
        "sounding_id": launch.sounding_id,
        "launch_id": launch.launch_id,
        "content_hash": str(launch.revision),
        "file_id": _FILE_ID,
        "is_current": True,
        "flight_id": launch.flight_id,
        "site": launch.site,
        "sonde_product": launch.product,
        "launch_time": launch.time,
        "burst_time": launch.time + timedelta(minutes=90),
        "latitude": launch.latitude,
        "longitude": 10.0,
        "solar_zenith_deg": 45.0 if launch.daytime else 135.0,
        "daytime": launch.daytime,
        "light": "day" if launch.daytime else "night",
        "top_pressure_hpa": 10.0,
        "own_uncertainty": launch.own_uncertainty,
        "qcflags": 0,
    }


def _comparison(launch, item):
    key = {"comparison_id": row_id(launch.sounding_id, item.kind, item.source, item.instrument, item.minutes_after)}
    random, common, sonde = (item.each(name) for name in ("u_random_k", "u_common_k", "u_shared_sonde_k"))
    shared = np.hypot(common, sonde)
    total = np.hypot(random, shared)
    correlation = item.correlation + (1 - item.correlation) * np.eye(len(total))
    yield results.COMPARISON, key | {
        "sounding_id": launch.sounding_id, "kind": item.kind, "source": item.source, "instrument": item.instrument,
        "occasion": str(item.minutes_after), "source_time": launch.time + timedelta(minutes=item.minutes_after),
        "lead_time_h": item.lead_time_h, "file_ids": [], "surface": "land", "background": item.background,
        "channels": list(item.channels), "covariance_k2": correlation * np.outer(total, total), "method": item.method,
    }  # fmt: skip
    rows = zip(item.channels, item.each("difference_k"), random, shared, sonde, total, item.each("usable"), strict=True)
    for channel, difference, u_random, u_shared, u_sonde, u_total, usable in rows:
        yield results.DEPARTURE, key | {
            "channel": channel, "zenith_deg": 0.0, "tb_sonde_k": 250.0, "tb_source_k": 250.0 + difference,
            "u_random_k": u_random, "u_shared_k": u_shared, "u_shared_sonde_k": u_sonde, "u_total_k": u_total,
            "u_sonde_k": u_sonde, "u_sonde_diagonal_k": 0.01, "u_gruan_bt_k": 0.2, "sonde_fraction": 0.99,
            "surface_transmittance": 0.0, "qcflags": item.qcflags, "usable": usable, "resolution_k": 0.0,
        }  # fmt: skip
    every = (("T_m", random, 0 * random), ("T_rs", sonde, sonde), ("sigma", common, common))
    if parts := [part for part in every if part[1].any()]:
        names, u_k, u_shared_k = zip(*parts, strict=True)
        yield results.BUDGET, key | {"parts": list(names), "u_k": np.ravel(u_k), "u_shared_k": np.ravel(u_shared_k)}


def _levels(launch):
    key, blank = {"sounding_id": launch.sounding_id}, np.full(LEVELS, np.nan)
    sonde = blank.copy()
    for source, levels in launch.levels.items():
        values = np.full((3, LEVELS), np.nan)
        values[:, [level - 1 for level in levels]] = np.transpose(list(levels.values()))
        sonde = np.fmax(sonde, values[2])
        yield results.LEVEL_DIFFERENCE, key | {
            "source": source, "temperature_k": values[0], "specific_humidity": values[1],
            "u_temperature_k": 0 * values[0] + 0.25, "u_specific_humidity": 0.05 * values[2],
            "qcflags": 0, "usable": True,
        }  # fmt: skip
    unused = ["temperature_k", "height_m", "wind_east_m_s", "wind_north_m_s"]
    track = [f"track_{name}" for name in ("pressure_hpa", "latitude", "longitude")]
    yield launches.PROFILE, key | dict.fromkeys(unused, blank) | dict.fromkeys(track, np.zeros(1)) | {
        "specific_humidity": sonde, "surface_pressure_hpa": 1000.0, "track_duration_s": 0.0,
        "settings": {"gridding": {"weights": "log"}}, "high_resolution": True,
    }  # fmt: skip


def _rows(launch):
    key = {"sounding_id": launch.sounding_id}
    if not launch.revision:
        yield launches.LAUNCH, {
            "launch_id": launch.launch_id, "site": launch.site, "sonde_product": launch.product,
            "launch_key": launch.time.isoformat(), "instruments": ["ATMS"],
        }  # fmt: skip
    yield launches.SOUNDING, _sounding(launch)
    yield results.RESULT, key | {
        "processing_id": _PROCESSING_ID, "forward_models": {}, "config_ids": [], "uncertainty_basis": "synthetic",
        "qcflags": 0,
    }  # fmt: skip
    for channel, (tb_k, u_k, u_shared_k) in launch.tb_k.items():
        yield results.SONDE_TB, key | {
            "instrument": "ATMS", "channel": channel, "zenith_deg": 0.0, "tb_sonde_k": tb_k, "u_sonde_k": u_k,
            "u_sonde_shared_k": u_shared_k, "u_sonde_within_flight_k": 0.0, "u_sonde_diagonal_k": 0.01,
            "u_gruan_bt_k": 0.2, "u_fill_k": 0.0, "sonde_fraction": 0.99, "surface_transmittance": 0.0,
            "qcflags": 0, "usable": True,
        }  # fmt: skip
    for item in launch.comparisons:
        yield from _comparison(launch, item)
    if launch.levels:
        yield from _levels(launch)


def _prepare(connection, items):
    if not connection.scalar(text("SELECT count(*) FROM archive.file WHERE file_id = :id"), {"id": _FILE_ID}):
        file = {"file_id": _FILE_ID, "sha256": "0", "name": "synthetic", "size_bytes": 0, "outcome": "new"}
        copy_rows(connection, ledger.FILE, [file | {"attempts": 1}])
        made = {"processing_id": _PROCESSING_ID, "software_version": "0", "settings": {}}
        copy_rows(connection, results.PROCESSING, [made])
    channels = {(c.instrument, n) for item in items for c in item.comparisons for n in c.channels}
    for instrument, channel in channels | {("ATMS", n) for item in items for n in item.tb_k}:
        connection.execute(
            text("INSERT INTO archive.channel VALUES (:instrument, :channel, :label) ON CONFLICT DO NOTHING"),
            {"instrument": instrument, "channel": channel, "label": f"{50 + channel} GHz"},
        )
    for item in items:
        if item.revision:
            retire = text("UPDATE archive.sounding SET is_current = false WHERE launch_id = :id")
            connection.execute(retire, {"id": item.launch_id})


def store(archive, items, *, refresh=True):
    """Writes launches in one transaction. One with a `revision` supersedes the launch that is there."""
    items = list(items)
    tables = {table: [] for table in _TABLES}
    for item in items:
        for table, row in _rows(item):
            tables[table].append(row)
    with archive.writing() as connection:
        with connection.begin():
            _prepare(connection, items)
            for table, rows in tables.items():
                copy_rows(connection, table, rows)
        if refresh:
            refresh_summaries(connection)


def execute(archive, statement, **parameters):
    """One change by the writer, with no refresh after it."""
    with archive.writing() as connection, connection.begin():
        connection.execute(text(statement), parameters)


def query(archive, statement, **parameters):
    with archive.reading() as connection:
        found = connection.execute(text(statement), parameters)
        return pd.DataFrame.from_records(found.all(), columns=list(found.keys()), coerce_float=True)


def mark_synthetic(archive):
    execute(archive, "INSERT INTO archive.property VALUES ('synthetic', 'true')")
