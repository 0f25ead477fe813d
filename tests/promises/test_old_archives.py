"""The archive of every release restores, migrates, and gives the reports that it gave."""

import json
import lzma
import re
import subprocess
from functools import partial

import psycopg
import pytest

from sondematch.archive.database import revisions
from sondematch.archive.database.embedded import program
from tests.promises.archives import FOLDER, TODAYS_NAME, ask, script_of
from tests.promises.comparing import changed_answers, corrected_since, differences
from tests.promises.schema import definitions, differing, migrate
from tests.support.launches import table
from tests.support.user import User

RELEASES = sorted(path.name.removesuffix(".dump.xz") for path in FOLDER.glob("*.dump.xz"))


@pytest.fixture(scope="module", params=RELEASES)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def dump(release, tmp_path_factory):
    path = tmp_path_factory.mktemp("release") / "dump"
    path.write_bytes(lzma.decompress((FOLDER / f"{release}.dump.xz").read_bytes()))
    return path


@pytest.fixture(scope="module")
def restored(release, dump, databases, tmp_path_factory):
    with databases.fresh("template0") as url:
        user = User(tmp_path_factory.mktemp("restored"), url)
        outcome = user.run("db", "restore", dump)
        assert outcome.status == 0, outcome.err
        yield user, json.loads(lzma.decompress((FOLDER / f"{release}.json.xz").read_bytes()))


def test_every_view_and_report_is_as_it_was(restored, release):
    user, answers = restored
    assert user.value(f"TABLE {revisions.VERSION_TABLE}") == revisions.known_revisions()[-1]
    assert {each["command"][0] for each in answers if each["rows"]} == {"view", "report"}
    assert changed_answers(partial(ask, user), answers, release.partition("+")[0]) == {}


def test_it_holds_what_was_planted(restored):
    user, _ = restored
    query = "SELECT source, avg(difference_k) FROM report.departures WHERE channel = 9 GROUP BY 1"
    # One of the twins was revised to be 0.2 K warmer.
    planted = {"ecmwf-ifs": 0.9, "test-model": 0.5, "NOAA-20": 0.3, "NOAA-21": -0.3}
    assert dict(user.rows(query)) == pytest.approx(planted, abs=0.07)
    assert user.rows("SELECT count(*), count(DISTINCT flight_id) FROM report.launches") == [(6, 5)]
    assert user.value("SELECT avg(slope) FROM report.corrections") == pytest.approx(0.99, abs=0.003)
    assert user.value("SELECT fit_name FROM report.collocation_fits") == "synthetic"


def test_once_migrated_it_has_todays_schema(restored, declared):
    assert differing(definitions(restored[0].url), declared) == []


def test_the_migrations_still_build_the_schema_that_was_released(dump, databases):
    """Fails if a released migration is edited, even where a later one replaces what was edited."""
    with databases.fresh("template0") as released, databases.fresh("template0") as rebuilt:
        with psycopg.connect(released) as connection:
            connection.execute("DROP SCHEMA public")
        subprocess.run([program("pg_restore"), "--no-owner", f"--dbname={released}", dump], check=True)
        with psycopg.connect(released) as connection:
            ((revision,),) = connection.execute(f"TABLE {revisions.VERSION_TABLE}")
        migrate(rebuilt, revision)
        assert differing(definitions(released), definitions(rebuilt)) == []


def test_stored_profiles_can_be_simulated_again_and_new_ones_added(dump, user, tmp_path):
    assert user.run("db", "restore", dump).status == 0
    outcome = user.run("reprocess", "--instrument", "MHS")
    assert outcome.status == 0, outcome.err
    assert user.value("SELECT count(*) FROM report.sonde_tb WHERE instrument = 'MHS'") == 6 * 5
    user.ingest(table(tmp_path / "new.csv", "2021-07-01T11:00Z"))
    assert user.value("SELECT count(*) FROM report.launches") == 7


def test_it_names_no_machines_folders(dump):
    assert not re.findall(r"/(?:tmp|home|root|work|var|Users)/\S*", script_of(dump))


def test_this_version_has_left_an_archive_for_later_ones():
    assert TODAYS_NAME in RELEASES, "Run `python -m tests.promises.archives`."


def test_the_comparison_allows_only_new_columns_and_the_last_digit():
    old = [{"id": 1, "k": 0.5}, {"id": 2, "k": None}]
    assert not differences([{"id": 2, "k": None, "new": 0}, {"id": 1, "k": 0.5000001, "new": 0}], old)
    for changed in (
        old[:1],
        old * 2,
        [old[0], {"id": 2}],
        [old[0], {"id": 2, "k": 0.0}],
        [{"id": 1, "k": 0.501}, old[1]],
    ):
        assert differences(changed, old)


def test_the_comparison_allows_the_named_exceptions_and_no_others():
    changelog = (
        "## 0.3.0\n### Corrected results\n`report.pairs_needed.n`\n### Added\n`report.bias.n`\n"
        "## 0.2.0\n### Corrected results\n`report.series.n`\n"
    )
    corrected = corrected_since("0.2.0", changelog)
    old = [{"n": 1, "reason": "too few"}]
    assert not differences([{"n": 2, "reason": "not enough"}], old, "pairs-needed", corrected)
    assert differences([{"reason": "too few"}], old, "pairs-needed", corrected)
    assert differences([{"n": 1, "reason": None}], old, "pairs-needed", corrected)
    assert all(differences([{"n": 2, "reason": "too few"}], old, name, corrected) for name in ("bias", "series"))
    assert not differences(old * 2, old, "notes") and differences([], old, "notes")
