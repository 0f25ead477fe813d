"""The TEMP reports that soundings are merged from, to and from their rows."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import astuple, dataclass, fields
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import Connection, select, text, update

from sondematch.archive.database.bulk import copy_rows, fetch_rows
from sondematch.archive.database.identity import row_id
from sondematch.archive.launches.profiles import number
from sondematch.archive.tables.ledger import FILE
from sondematch.archive.tables.sondes import TEMP_REPORT
from sondematch.processor.flags import Flag
from sondematch.processor.sonde.merging import SAMPLE_FIELDS, sample_table
from sondematch.processor.sonde.reports import Report, Resolution
from sondematch.processor.sonde.sounding import Sounding, SurfaceObservation

_COLUMNS = tuple(field.name for field in fields(Report) if field.name != "sounding")


@dataclass(frozen=True)
class FiledReport:
    """A report, the first file that held it, and the launch that it is part of: None until it is stored."""

    report: Report
    file_id: int
    launch_id: int | None = None


@dataclass(frozen=True)
class UnmergedLaunch:
    """A launch that release 0.1.0 stored from one of its reports, without keeping any."""

    launch_id: int
    key: str
    file_id: int
    """Of its current sounding, like the next two."""
    content_hash: str
    top_hpa: float
    file_ids: list[int]
    """All that have held it."""


def report_id(report: Report) -> int:
    return row_id("report", report.station, report.content_hash, report.correction)


def arrival_of(connection: Connection, file_id: int) -> int:
    """A file's place in the order of ingest."""
    return int(connection.execute(select(FILE.c.arrival).where(FILE.c.file_id == file_id)).scalar_one())


def _header(sounding: Sounding) -> dict[str, object]:
    numbers = [None if math.isnan(value) else value for value in (sounding.altitude_m, *astuple(sounding.surface))]
    return {
        "site": sounding.site,
        "product": sounding.product,
        "key": sounding.key,
        "altitude_m": numbers[0],
        "surface": numbers[1:],
        "flags": int(sounding.flags),
        "produced_at": sounding.produced_at and sounding.produced_at.isoformat(),
        "metadata": dict(sounding.metadata),
    }


def _sounding(row: Mapping[str, Any]) -> Sounding:
    header = row["header"]
    return Sounding(
        header["site"],
        header["product"],
        header["key"],
        row["launch_time"].astimezone(UTC),
        row["latitude"],
        row["longitude"],
        float(number(header["altitude_m"])),
        **dict(zip(SAMPLE_FIELDS, row["samples"], strict=True)),
        surface=SurfaceObservation(*(float(number(value)) for value in header["surface"])),
        flags=Flag(header["flags"]),
        produced_at=header["produced_at"] and datetime.fromisoformat(header["produced_at"]),
        metadata=header["metadata"],
    )


def load_reports(connection: Connection, station: str, start: datetime, end: datetime) -> list[FiledReport]:
    """Those of one station with a launch time in this period."""
    query = "SELECT * FROM archive.temp_report WHERE station = %s AND launch_time BETWEEN %s AND %s ORDER BY report_id"
    filed = []
    for row in fetch_rows(connection, query, [station, start, end]):
        values = {name: row[name] for name in _COLUMNS}
        values["resolution"] = Resolution(row["resolution"])
        report = Report(**values, sounding=None if row["samples"] is None else _sounding(row))
        filed.append(FiledReport(report, row["file_id"], row["launch_id"]))
    return filed


def store_reports(connection: Connection, launch_id: int, reports: Sequence[FiledReport], *, keep_whole: bool) -> None:
    """Makes these the launch's reports. The samples of a whole flight are left out, unless `keep_whole` is set."""
    rows = []
    for filed in reports:
        report = filed.report
        if filed.launch_id is None:
            kept = report.sounding if keep_whole or not report.is_whole else None
            row = {name: getattr(report, name) for name in _COLUMNS} | {"resolution": int(report.resolution)}
            row |= {"report_id": report_id(report), "launch_id": launch_id, "file_id": filed.file_id}
            rows.append(row | {"header": kept and _header(kept), "samples": kept and sample_table(kept)})
        else:
            values = {"launch_id": launch_id, "arrival": report.arrival, "place_in_file": report.place_in_file}
            differs = (TEMP_REPORT.c.launch_id != launch_id) | (TEMP_REPORT.c.arrival != report.arrival)
            connection.execute(update(TEMP_REPORT).where(TEMP_REPORT.c.report_id == report_id(report), differs), values)
    copy_rows(connection, TEMP_REPORT, rows)


def forget_other_reports(connection: Connection, file_id: int, reports: Collection[Report]) -> None:
    """For a file that is read again: what it no longer gives was misread, or rested on a wrong statement."""
    given = [report_id(report) for report in reports]
    query = "DELETE FROM archive.temp_report WHERE file_id = :file AND report_id <> ALL (CAST(:given AS bigint[]))"
    connection.execute(text(query), {"file": file_id, "given": given})


_UNMERGED = text("""
    SELECT l.launch_id, l.launch_key, s.file_id, s.content_hash, s.top_pressure_hpa,
           ARRAY(SELECT file_id FROM archive.file_launch f WHERE f.launch_id = l.launch_id ORDER BY 1)
    FROM archive.launch l JOIN archive.sounding s ON s.launch_id = l.launch_id AND s.is_current
    WHERE l.site = :name AND l.sonde_product = :product AND l.launch_key BETWEEN :first AND :last AND NOT EXISTS (
        SELECT FROM archive.temp_report r
        WHERE r.launch_id = l.launch_id AND (r.file_id = s.file_id OR r.content_hash = s.content_hash))
""")


def unmerged_launches(connection: Connection, like: Sounding, start: datetime, end: datetime) -> list[UnmergedLaunch]:
    """Of this sounding's name and product, in a period. Their keys are their launch times, which sort as text."""
    first, last = (f"{time.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}" for time in (start, end))
    rows = connection.execute(_UNMERGED, {"name": like.site, "product": like.product, "first": first, "last": last})
    return [UnmergedLaunch(*row) for row in rows]


def has_reports(connection: Connection, launch_id: int) -> bool:
    query = select(TEMP_REPORT.c.report_id).where(TEMP_REPORT.c.launch_id == launch_id).limit(1)
    return connection.scalar(query) is not None
