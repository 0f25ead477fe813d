"""`db backup` and `db restore`."""

import psycopg
import pytest

from tests.support import launches
from tests.support.cli import sondematch
from tests.support.nightly import contents
from tests.support.shared import shared
from tests.support.tcp_postgres import tcp_postgres
from tests.support.user import User


def execute(url, statements):
    with psycopg.connect(url, autocommit=True) as connection:
        for statement in statements.split("; "):
            connection.execute(statement)


def done(outcome):
    assert outcome.status == 0, outcome.err
    return outcome.out


def every_view(user):
    views = user.rows("SELECT viewname FROM pg_views WHERE schemaname = 'report' ORDER BY 1")
    # age_days moves with the clock.
    return {
        view: user.rows(f"SELECT (to_jsonb(v) - 'age_days')::text FROM report.{view} v ORDER BY 1") for (view,) in views
    }


@pytest.fixture
def backup(user, tmp_path):
    user.ingest(launches.table(tmp_path / "pairs.csv"))
    done(user.run("db", "backup", tmp_path / "one.dump"))
    return tmp_path / "one.dump"


def test_an_embedded_archive_moves_to_an_older_outside_server_and_back(other_user, tmp_path):
    home = ("--home", tmp_path / "embedded")
    pairs = launches.table(tmp_path / "pairs.csv", *(f"2020-07-0{day}T12:00Z" for day in (1, 2, 3)))
    done(sondematch(*home, "ingest", pairs, *shared("data/sondes/gruan").glob("PAY*0712*"), "--workers", 0))
    done(sondematch(*home, "db", "backup", tmp_path / "embedded.dump"))
    reports = [("report", name, "--format", "csv") for name in ("bias", "consistency", "budget", "twins")]
    expected = [done(sondematch(*home, *report)) for report in reports]

    with tcp_postgres(16, "admin", "admin-word") as server:
        address = f"127.0.0.1:{server.port}"
        execute(
            f"postgresql://admin:admin-word@{address}/postgres",
            "CREATE ROLE owner LOGIN PASSWORD 'p@ss w/rd'; CREATE DATABASE moved OWNER owner",
        )
        outside = User(tmp_path / "outside", f"postgresql://owner:p%40ss%20w%2Frd@{address}/moved")
        execute(outside.url, "CREATE TABLE notes AS SELECT 1; CREATE FUNCTION one() RETURNS int RETURN 1")
        done(outside.run("db", "restore", tmp_path / "embedded.dump"))
        assert [done(outside.run(*report)) for report in reports] == expected

        done(outside.run("db", "backup", tmp_path / "outside.dump"))
        done(other_user.run("db", "restore", tmp_path / "outside.dump"))
        assert contents(other_user) == contents(outside)
        assert other_user.value("SELECT to_regclass('notes') IS NULL AND to_regproc('one') IS NULL")
        outside.ingest(launches.table(tmp_path / "more.csv", "2020-07-04T12:00Z"))
        assert outside.value("SELECT max(pairs) FROM report.bias") == 4

    done(sondematch(*home, "db", "restore", tmp_path / "outside.dump", "--replace"))
    assert done(sondematch(*home, "sql", "SELECT count(*) FROM report.launches", "--format", "csv")) == "count\n5\n"


def test_every_view_is_as_it_was_and_readers_can_still_read(user, backup, tmp_path):
    before = every_view(user)
    role = done(user.run("db", "grant-read")).strip()
    user.ingest(launches.table(tmp_path / "later.csv", "2020-08-01T12:00Z"))
    refused = user.run("db", "restore", backup)
    assert (refused.status, "--replace" in refused.err) == (1, True)
    assert user.value("SELECT count(*) FROM report.launches") == 2
    done(user.run("db", "restore", backup, "--replace"))
    assert every_view(user) == before
    with psycopg.connect(user.url) as connection:
        connection.execute(f"SET ROLE {role}")
        assert connection.execute("SELECT count(*) FROM report.bias").fetchone() == (22,)


def test_nothing_is_overwritten_or_half_restored(user, backup, tmp_path):
    data, before = backup.read_bytes(), user.row_versions()
    assert user.run("db", "backup", backup).status == 1
    assert backup.read_bytes() == data
    for damaged, cause in ((data[:-2000], "the archive is as it was"), (b"SELECT 1;", "is not a backup")):
        (tmp_path / "damaged").write_bytes(damaged)
        outcome = user.run("db", "restore", tmp_path / "damaged", "--replace")
        assert (outcome.status, cause in outcome.err) == (1, True), outcome.err

    execute(user.url, "CREATE VIEW mine AS SELECT * FROM report.bias")
    assert "would drop mine" in user.run("db", "restore", backup, "--replace").err
    execute(user.url, "DROP VIEW mine")
    assert user.row_versions() == before


def test_a_backup_from_a_newer_version_is_refused(user, other_user, tmp_path, monkeypatch):
    execute(user.url, "UPDATE sondematch_version SET version_num = '9999'")
    with monkeypatch.context() as patch:
        patch.setattr("sondematch.archive.database.revisions.require_current", lambda *_: None)
        done(user.run("db", "backup", tmp_path / "newer.dump"))
    assert "newer sondematch" in other_user.run("db", "restore", tmp_path / "newer.dump").err
    done(other_user.run("status"))
