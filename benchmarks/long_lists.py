"""The command's peak memory with 100,000 files listed or launches due, over that with 10,000.

Doing all that work would take an hour. The lists are made at the start, so each run stops after its first few hundred.
"""

import resource
import sys
from contextlib import suppress
from pathlib import Path

from sqlalchemy import text

from benchmarks.figures import Figure
from benchmarks.metering import metered
from benchmarks.site_files import ingested, new_home, workspace, write_sondes
from sondematch.archive.database.connection import open_archive
from sondematch.ingest.pipeline import ingest_paths
from sondematch.ingest.run import Observer
from sondematch.session import Session
from sondematch.workflows.writing import writing_run

_STEPS_DONE = 200
_WITH_PROFILES = 1000
"""The rest of the launches are never reached."""

_COPIES = """
    CREATE TEMPORARY TABLE original AS
        SELECT to_jsonb(l) AS launch, to_jsonb(s) AS sounding, to_jsonb(p) AS profile, s.launch_time
        FROM archive.launch l JOIN archive.sounding s USING (launch_id) JOIN archive.profile p USING (sounding_id);
    CREATE TEMPORARY TABLE change AS
        SELECT n, jsonb_build_object('launch_id', n, 'sounding_id', n, 'flight_id', n, 'launch_key', n::text,
            'launch_time', launch_time + n * interval '1 hour', 'burst_time', launch_time + (n + 2) * interval '1 hour')
            AS changed
        FROM original, generate_series(1, {count}) n;
    INSERT INTO archive.launch
        SELECT r.* FROM original, change, jsonb_populate_record(NULL::archive.launch, launch || changed) r;
    INSERT INTO archive.sounding
        SELECT r.* FROM original, change, jsonb_populate_record(NULL::archive.sounding, sounding || changed) r;
    INSERT INTO archive.profile
        SELECT r.* FROM original, change, jsonb_populate_record(NULL::archive.profile, profile || changed) r
        WHERE n <= {with_profiles};
    INSERT INTO archive.work (launch_id, step, source) SELECT n, 'simulate', '' FROM change;
    ANALYZE"""


class _Enough(Exception):
    pass


class _StopsEarly(Observer):
    steps = 0

    def advance(self, steps: int = 1) -> None:
        self.steps += steps
        if self.steps >= _STEPS_DONE:
            raise _Enough


def _begin_ingest(home: Path, folder: Path) -> None:
    """Prints the peak memory of this process, in kB."""
    observer = _StopsEarly()
    with suppress(_Enough), Session(home, None) as session, writing_run(session, ["ATMS"], 2, observer) as started:
        ingest_paths(started, [folder])
    if observer.steps < _STEPS_DONE:
        sys.exit("There was too little to do.")
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, file=sys.stderr)


def _peaks_mb(folder: Path, count: int) -> tuple[float, float]:
    """With that many files listed, and with that many launches due."""
    home, listed = new_home(folder / "home"), folder / "listed"
    write_sondes(folder / "sonde", "RS92", 1)
    ingested(home, folder / "sonde", 0)
    listed.mkdir()
    for number in range(count):
        (listed / f"LIN-RS-01_2_RS41-GDP_001_{number:015}_1-000-001.nc").touch()
    listing = metered("-m", __name__, home, listed)
    with open_archive(home) as archive, archive.writing() as connection, connection.begin():
        for statement in _COPIES.format(count=count, with_profiles=_WITH_PROFILES).split(";"):
            connection.execute(text(statement))
    due = metered("-m", __name__, home, folder / "sonde")
    return int(listing.messages.split()[-1]) / 1e3, int(due.messages.split()[-1]) / 1e3


def run() -> list[Figure]:
    with workspace() as folder:
        few, many = _peaks_mb(folder / "few", 10_000), _peaks_mb(folder / "many", 100_000)
    return [
        ("Peak memory of the command with 100,000 files listed, over 10,000", many[0] / few[0], "at most 1.2"),
        ("The same with launches due", many[1] / few[1], "at most 1.2"),
        ("The higher peak, MB", max(many), "none"),
    ]


if __name__ == "__main__":
    _begin_ingest(*map(Path, sys.argv[1:]))
