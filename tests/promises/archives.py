"""A small synthetic archive of each release, kept with the reports that it gave.

`python -m tests.promises.archives` writes the pair of files for today's schema. Those of earlier ones never change.
"""

import json
import lzma
import subprocess
import tempfile
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import psycopg

from sondematch.analytics.registry import all_reports
from sondematch.archive.database.connection import open_archive
from sondematch.archive.database.embedded import program
from sondematch.archive.database.revisions import known_revisions
from sondematch.demo.sonde_files import write_rs41, write_rs92
from sondematch.processor.version import VERSION
from tests.support.corrections import collocation_rows
from tests.support.launches import NOON, forecast, table, timed_sounding
from tests.support.matchups import view_rows
from tests.support.profile_pairs import as_table, saved, synthetic_pairs
from tests.support.user import User

FOLDER = Path(__file__).with_name("releases")
TODAYS_NAME = f"{VERSION}+{known_revisions()[-1]}"
"""With the schema's revision, since one version may have had several."""
BY_THE_CLOCK = ("age_days",)
_VIEWS = "SELECT viewname FROM pg_views WHERE schemaname = 'report' ORDER BY 1"
_TEXT_COLUMNS = """
    SELECT table_name, column_name FROM information_schema.columns JOIN pg_tables
        ON (schemaname, tablename) = (table_schema, table_name)
    WHERE table_schema = 'archive' AND data_type = 'text' AND is_generated = 'NEVER'
"""
_ARGUMENTS = {"pairs-needed": ("--target", "0.2")}


def _fill(user, folder):
    """Twins with a revision, a model and two satellites; routine launches; a correction; a collocation fit."""
    flight = timed_sounding(data_version=1)
    revised = replace(flight, temperature_k=flight.temperature_k + 0.2, data_version=2)
    user.ingest(write_rs41(flight, folder), write_rs92(flight, folder), forecast(folder / "model.grib"))
    user.ingest(write_rs41(revised, folder))
    for number, warmer_k in enumerate((0.3, 0.7, 0.4, 0.6), 1):
        time = (NOON + timedelta(days=20 * number, hours=12 * (number % 2))).isoformat()
        user.ingest(table(folder / f"routine-{number}.csv", time, model_warmer_k=warmer_k))
    for platform, warmer_k in (("NOAA-20", 0.4), ("NOAA-21", -0.2)):
        views = view_rows((52.21, 14.12), NOON + timedelta(minutes=30), platform=platform)
        user.ingest(saved(views.assign(tb_k=views.tb_k + warmer_k), folder, f"{platform}.csv"))
    user.do("intercalibrate", saved(collocation_rows(days=30), folder, "gsics.csv"), "--source", "MSG1")
    pairs = saved(as_table(synthetic_pairs(1)).iloc[::5], folder)
    user.do("collocation", "fit", pairs, "--mean", "x1,x2", "--variance", "z1", "--basis", "6", "--name", "synthetic")


def _anonymise(user, folder):
    with psycopg.connect(user.url) as connection:
        connection.execute("INSERT INTO archive.property (name, value) VALUES ('synthetic', 'test')")
        for name, column in connection.execute(_TEXT_COLUMNS).fetchall():
            change = f"{column} = replace({column}, %(old)s, '/synthetic') WHERE strpos({column}, %(old)s) > 0"
            connection.execute(f"UPDATE archive.{name} SET {change}", {"old": str(folder)})


def ask(user, words):
    """The rows of a view, or of a command."""
    if words[0] == "view":
        with psycopg.connect(user.url, options="-c timezone=UTC") as connection:
            rows = [row for (row,) in connection.execute(f"SELECT to_json(whole_row) FROM report.{words[1]} whole_row")]
    else:
        rows = json.loads(user.do(*words, "--format", "json").out)
    return [{name: value for name, value in row.items() if name not in BY_THE_CLOCK} for row in rows]


def _questions(user):
    yield from (("view", view) for (view,) in user.rows(_VIEWS))
    yield from (("report", report.name, *_ARGUMENTS.get(report.name, ())) for report in all_reports())


def script_of(dump):
    return subprocess.run([program("pg_restore"), "--file=-", dump], capture_output=True, check=True).stdout.decode()


def write(folder):
    with open_archive(folder / "home") as archive:
        user = User(folder / "home", archive.server.url)
        _fill(user, folder)
        _anonymise(user, folder)
        answers = [{"command": words, "rows": ask(user, words)} for words in _questions(user)]
        user.do("db", "backup", folder / "dump")
    assert folder.name not in script_of(folder / "dump"), "the dump names a folder of this machine"
    FOLDER.mkdir(exist_ok=True)
    rounded = json.loads(json.dumps(answers), parse_float=lambda text: float(f"{float(text):.7g}"))
    (FOLDER / f"{TODAYS_NAME}.dump.xz").write_bytes(lzma.compress((folder / "dump").read_bytes()))
    (FOLDER / f"{TODAYS_NAME}.json.xz").write_bytes(lzma.compress(json.dumps(rounded, indent=0).encode()))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write(Path(scratch).resolve())
