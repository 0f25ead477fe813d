"""What a matchup with ATMS adds to the database as ingest leaves it: every table and index, its sounding included."""

from pathlib import Path

from sqlalchemy import text

from benchmarks.figures import Figure
from benchmarks.site_files import (
    LINDENBERG,
    SITE_YEAR,
    ingested,
    launch_time,
    new_home,
    workspace,
    write_forecasts,
    write_sondes,
)
from benchmarks.swath_files import write_pass
from sondematch.archive.database.connection import open_archive

_GRANULE_SCANS = 12


def _kilobytes(home: Path) -> float:
    with open_archive(home) as archive, archive.reading() as connection:
        return float(connection.execute(text("SELECT pg_database_size(current_database())")).scalar_one()) / 1e3


def _added_kb(home: Path, *steps: tuple[Path, int]) -> float:
    empty = _kilobytes(new_home(home))
    for folder, comparisons in steps:
        ingested(home, folder, comparisons)
    return _kilobytes(home) - empty


def run(launches: int = SITE_YEAR // 4) -> list[Figure]:
    with workspace() as folder:
        sondes, forecasts, swaths = folder / "sondes", folder / "forecasts", folder / "swaths"
        write_sondes(sondes, "RS41", launches)
        write_forecasts(forecasts, launches)
        for number in range(launches):
            write_pass(swaths, LINDENBERG, launch_time(number), _GRANULE_SCANS)
        alone = _added_kb(folder / "alone", (sondes, 0))
        model = _added_kb(folder / "model", (forecasts, 0), (sondes, launches))
        satellite = _added_kb(folder / "satellite", (swaths, 0), (sondes, launches))
    return [
        ("An RS41 launch and its model matchup, kB", model / launches, "under 65"),
        ("An RS41 launch and its satellite matchup, kB", satellite / launches, "under 65"),
        ("Of which the launch alone, kB", alone / launches, "none"),
    ]
