import importlib
import pkgutil

import pytest
from sqlalchemy import text

from sondematch.archive import tables
from sondematch.archive.database import revisions
from sondematch.archive.database.connection import Archive
from sondematch.archive.tables.columns import METADATA
from sondematch.processor.atmosphere.grid import GRID_HPA
from sondematch.processor.flags import BLOCKING, MEANINGS, Flag
from tests.support.cli import sondematch

ONLY_SQL_READS = ("flag", "glossary", "grid_level")
PROMISED = {
    "launches": "launch_id flight_id site launch_time sonde_product file_name daytime top_pressure_hpa drift_km",
    "sonde_tb": "launch_id instrument channel tb_sonde_k u_sonde_k u_gruan_bt_k u_fill_k sonde_fraction qcflags",
    "departures": "comparison_id launch_id flight_id site launch_time sonde_product daytime kind source source_time "
    "lead_time_h instrument channel zenith_deg tb_sonde_k tb_source_k difference_k u_random_k u_shared_k u_total_k "
    "consistency views qcflags usable",
}


def test_the_migrations_produce_the_declared_tables(archive):
    for module in pkgutil.iter_modules(tables.__path__):
        importlib.import_module(f"{tables.__name__}.{module.name}")
    built = text(
        "SELECT relname, attname, format_type(atttypid, NULL),"
        " EXISTS (SELECT FROM pg_index WHERE indrelid = c.oid AND indisprimary AND attnum = ANY (indkey))"
        " FROM pg_class c JOIN pg_attribute ON attrelid = c.oid AND attnum > 0 AND NOT attisdropped"
        " WHERE relnamespace = 'archive'::regnamespace AND relkind = 'r'"
    )
    with archive.connected() as connection:
        found = {tuple(row) for row in connection.execute(built) if row.relname not in ONLY_SQL_READS}
        declared = {
            (table.name, each.name, each.type.compile(connection.dialect).lower(), each.primary_key)
            for table in METADATA.tables.values()
            for each in table.columns
        }
    assert found == declared


def test_sql_knows_the_processors_flags_and_grid(user):
    flags = [(int(flag), flag.name.lower(), flag in BLOCKING, MEANINGS[flag]) for flag in Flag]
    assert user.rows("SELECT value, name, blocking, meaning FROM report.qcflags ORDER BY bit") == flags
    assert user.value("SELECT array_agg(pressure_hpa ORDER BY level) FROM archive.grid_level") == GRID_HPA.tolist()


def test_every_report_view_column_and_function_has_a_comment(user):
    rows = user.rows(
        "SELECT relname, attname, relkind <> 'v' OR obj_description(c.oid, 'pg_class') <> '',"
        " col_description(c.oid, attnum)"
        " FROM pg_class c JOIN pg_attribute ON attrelid = c.oid AND attnum > 0"
        " WHERE relnamespace = 'report'::regnamespace"
    )
    assert [row[:2] for row in rows if not (row[2] and row[3])] == []
    bare_functions = (
        "SELECT proname FROM pg_proc"
        " WHERE pronamespace = 'report'::regnamespace AND obj_description(oid, 'pg_proc') IS NULL"
    )
    assert user.rows(bare_functions) == []
    assert {(view, name) for view, names in PROMISED.items() for name in names.split()} <= {row[:2] for row in rows}


@pytest.mark.parametrize("revision", [None, "0001"])
def test_an_outside_server_that_is_behind_is_refused_until_upgraded(databases, tmp_path, revision):
    with databases.fresh("template0") as url:
        if revision:
            with Archive(url).connected() as connection:
                revisions.upgrade(connection, revision)
        where = ("--home", tmp_path, "--database", url)
        refusal = sondematch(*where, "report", "bias")
        assert refusal.status == 1
        assert "sondematch db upgrade" in refusal.err
        assert "now at schema" in sondematch(*where, "db", "upgrade").err
        assert "already at schema" in sondematch(*where, "db", "upgrade").err
        assert sondematch(*where, "report", "bias").status == 0
        assert not (tmp_path / "postgres").exists()


@pytest.mark.parametrize("command", ["status", "db upgrade"])
def test_an_archive_that_is_ahead_is_refused(user, command):
    user.execute("UPDATE sondematch_version SET version_num = '9999'")
    refusal = user.run(*command.split())
    assert refusal.status == 1
    assert "newer" in refusal.err
    assert "db upgrade" in refusal.err


def test_a_server_that_is_not_there_is_named_without_its_password(tmp_path):
    refusal = sondematch(
        "--home", tmp_path, "--database", f"postgresql://me:s3cret@/x?host={tmp_path}", "sql", "SELECT 1"
    )
    assert refusal.status == 1
    assert "Cannot connect" in refusal.err
    assert "s3cret" not in refusal.err
    assert sondematch("--home", tmp_path, "--database", "sqlite:///a.db", "sql", "SELECT 1").status == 2
