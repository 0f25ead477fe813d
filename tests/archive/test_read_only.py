"""`sql` and the reader role, on servers that these tests start."""

import psycopg
import pytest
from sqlalchemy import make_url

from sondematch.archive.database import revisions
from sondematch.archive.database.connection import WRITER_LOCK, Archive
from sondematch.archive.database.roles import grant_reading, provide_reader, read_only
from sondematch.archive.database.user_queries import run_query
from sondematch.processor.errors import ArchiveError, SettingsError
from tests.support.rows import execute, query

WRITES = [
    "DELETE FROM archive.flag",
    "/* first */ DROP VIEW report.qcflags CASCADE",
    "SELECT 1; DELETE FROM archive.flag",
    "SELECT 1; COMMIT; BEGIN READ WRITE; DELETE FROM archive.flag; COMMIT",
    "SHOW timezone; DELETE FROM archive.flag",
    "WITH gone AS (DELETE FROM archive.flag RETURNING *) SELECT * FROM gone",
    "EXPLAIN ANALYZE DELETE FROM archive.flag",
    "SELECT * INTO archive.copy FROM archive.flag",
    "EXPLAIN ANALYZE SELECT * INTO archive.copy FROM archive.flag",
    "-- show\rEXPLAIN ANALYZE SELECT * INTO archive.copy FROM archive.flag --\nshow",
    "SELECT * FROM archive.flag FOR UPDATE",
    "SELECT public.wipe()",
    "SELECT archive.mark_flights('{1}')",
    "CALL archive.refresh_year('2020-01-01')",
    "DO 'BEGIN DELETE FROM archive.flag; END'",
    "LOCK archive.flag",
    "COPY (SELECT 1) TO 'FILE'",
    "COPY (SELECT 1) TO PROGRAM 'touch FILE'",
    "SELECT lo_export(lo_from_bytea(0, 'x'), 'FILE')",
    "SELECT set_config('role', 'postgres', false)",
    f"SELECT pg_advisory_lock({WRITER_LOCK})",
    f'SELECT pg_catalog."pg_try_advisory_lock"({WRITER_LOCK})',
    f'SELECT U&"pg_advisory_loc\\006B"({WRITER_LOCK})',
    "SELECT query_to_xml('SELECT pg_advisory' || '_lock(1)', true, true, '')",
    "SELECT PG_TERMINATE_BACKEND(pg_backend_pid())",
]


def login(url, user):
    return make_url(url).set(username=user).render_as_string()


@pytest.fixture(params=["embedded", "outside"])
def either(request, databases, database_url):
    """The login is a superuser in both."""
    return Archive(database_url, databases.server if request.param == "embedded" else None)


def test_sql_cannot_write_or_act(either, databases):
    file = databases.server.data / "written"
    wipe = "CREATE FUNCTION public.wipe() RETURNS void SECURITY DEFINER LANGUAGE sql AS 'DELETE FROM archive.flag'"
    execute(either, wipe)
    before = run_query(either, "SELECT count(*) FROM archive.flag").rows
    for statement in WRITES:
        with pytest.raises(ArchiveError, match=r"read-only|permission denied"):
            run_query(either, statement.replace("FILE", str(file)))
    assert run_query(either, "SELECT count(*) FROM archive.flag").rows == before != [(0,)]
    assert not file.exists()


def test_sql_reads_as_people_write_it(either):
    for statement, expected in {
        "select '100%', ':x', 'a;b', 7 % 4; ": [("100%", ":x", "a;b", 3)],
        "-- why\nSELECT random() < 2 -- so": [(True,)],
        "(VALUES (1)) UNION (VALUES (1))": [(1,)],
        "SELECT count(*) FROM launches": [(0,)],
        "TABLE report.bias": [],
        "SHOW timezone": [("UTC",)],
    }.items():
        assert run_query(either, statement).rows == expected
    for explain in ("-- why\nexplain", "EXPLAIN ANALYZE", "EXPLAIN (ANALYZE, FORMAT json)"):
        assert run_query(either, f"{explain} SELECT 1").columns == ("QUERY PLAN",)
    with pytest.raises(ArchiveError, match=r'column "sit" does not exist.*Perhaps'):
        run_query(either, "SELECT sit FROM report.launches")
    with pytest.raises(SettingsError, match="empty"):
        run_query(either, " ; ")


def test_the_embedded_reader_is_refused_by_the_server_itself(databases, database_url):
    reader = read_only(Archive(database_url, databases.server))
    assert read_only(reader) is reader
    with psycopg.connect(reader.url, autocommit=True) as connection:
        connection.execute("SET default_transaction_read_only = off")
        for statement in (
            "DELETE FROM archive.flag",
            "CREATE TABLE public.mine ()",
            "SET ROLE postgres",
            "COPY (SELECT 1) TO PROGRAM 'true'",
            "SELECT pg_try_advisory_lock(1)",
            "SELECT lo_create(0)",
            "SELECT pg_cancel_backend(0)",
        ):
            with pytest.raises(psycopg.errors.InsufficientPrivilege):
                connection.execute(statement)


def test_the_reader_sees_every_view_later_ones_and_restored_ones(databases, database_url):
    archive = Archive(database_url, databases.server)
    reader = read_only(archive)
    execute(archive, "CREATE VIEW report.later AS SELECT 1 AS one")
    with psycopg.connect(reader.url) as connection:
        for (name,) in connection.execute("SELECT viewname FROM pg_views WHERE schemaname = 'report'").fetchall():
            connection.execute(f"TABLE report.{name}")
    execute(archive, f"REVOKE ALL ON report.later FROM {make_url(reader.url).username}")
    assert run_query(archive, "TABLE report.later").rows == [(1,)]


def test_archives_in_one_cluster_have_their_own_readers(databases, archive):
    with databases.fresh() as other:
        assert provide_reader(archive) != provide_reader(Archive(other))
        with pytest.raises(ArchiveError, match="permission denied"):
            query(
                Archive(login(other, make_url(read_only(Archive(archive.url, databases.server)).url).username)),
                "TABLE report.bias",
            )


def test_an_owner_who_cannot_create_roles(databases):
    with databases.fresh("template0") as url:
        name = make_url(url).database
        databases.execute(f"CREATE ROLE {name}_owner LOGIN; CREATE ROLE {name}_analyst LOGIN")
        databases.execute(f"ALTER DATABASE {name} OWNER TO {name}_owner")
        owner, analyst = (Archive(login(url, f"{name}_{who}")) for who in ("owner", "analyst"))
        with owner.connected() as connection:
            revisions.upgrade(connection)
        with pytest.raises(ArchiveError, match=r"administrator to run `CREATE ROLE"):
            provide_reader(owner)
        with pytest.raises(ArchiveError, match="no role named nobody"):
            grant_reading(owner, "nobody")
        with pytest.raises(ArchiveError, match="Only the archive's owner"):
            grant_reading(analyst, f"{name}_analyst")
        grant_reading(owner, f"{name}_analyst")
        with analyst.connected() as connection:
            revisions.require_current(connection, "")
        assert run_query(analyst, "TABLE report.trend").rows == []
        with pytest.raises(ArchiveError, match="permission denied"):
            execute(analyst, "DELETE FROM archive.known_change")
