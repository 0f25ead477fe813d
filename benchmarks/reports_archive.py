"""The large synthetic archive of the benchmark `reports`.

It has the network's shape: two launches a day, a model, a satellite and 22 channels, for up to 30 sites. One flight in
50 is a twin, and one in 10 has a second satellite. Ten million rows need about 8 GB of disk.
"""

import math
from pathlib import Path

from psycopg import sql
from sqlalchemy import text

from benchmarks.metering import sondematch
from benchmarks.site_files import LINDENBERG, ingested, launch_time, write_site
from benchmarks.swath_files import write_pass
from sondematch.archive.database.bulk import driver_of
from sondematch.archive.database.connection import Archive

_TWIN_EVERY = 50
_SECOND_SATELLITE_EVERY = 10
_ROWS_PER_FLIGHT = 22 * (2 + 1 / _SECOND_SATELLITE_EVERY) * (1 + 1 / _TWIN_EVERY)
_LAUNCHES_PER_SITE = 7200
_GRANULE_SCANS = 12
_DETAILED_FLIGHTS = 15_000
"""Enough for the largest sample that a page takes, of the second satellite too."""


def _execute(archive: Archive, script: str, **values: float) -> None:
    text = (Path(__file__).parent / "sql" / f"{script}.sql").read_text(encoding="utf-8")
    with archive.writing() as connection, connection.begin():
        driver_of(connection).execute(sql.SQL(text).format(**values))


def ingest_first_launch(home: Path, files: Path) -> None:
    """One RS41 launch at Lindenberg, with its model and its satellite. The rest of the archive copies its wide rows."""
    write_site(files, "RS41", 1)
    write_pass(files, LINDENBERG, launch_time(0), _GRANULE_SCANS)
    ingested(home, files, comparisons=2)


def add_launches(archive: Archive, rows: int) -> None:
    """Enough for that many departure rows."""
    launches = math.ceil(rows / _ROWS_PER_FLIGHT)
    _execute(
        archive,
        "launches",
        launches=launches,
        sites=min(math.ceil(launches / _LAUNCHES_PER_SITE), 30),
        detailed=min(_DETAILED_FLIGHTS / launches, 1.0),
        twin_every=_TWIN_EVERY,
        second_satellite_every=_SECOND_SATELLITE_EVERY,
    )


def add_corrections(archive: Archive, home: Path) -> None:
    """The first satellite's GSICS correction for the last day, copied to every day before."""
    with archive.reading() as connection:
        day = connection.scalar(text("SELECT max(launch_time)::date FROM report.launches WHERE site = 'S00'"))
    sondematch(home, "intercalibrate", "--source", "NOAA-20", "--from", day, "--to", day, "--draws", 20)
    _execute(archive, "corrections")
