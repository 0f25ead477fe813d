"""What PostgreSQL's own programs need of the addresses and the environment that they are given."""

import os
import shutil

import pytest
from psycopg.conninfo import conninfo_to_dict

from sondematch.archive.backup import back_up, restore
from sondematch.archive.database import revisions
from sondematch.archive.database.connection import Archive
from sondematch.processor.errors import ArchiveError
from tests.support.tcp_postgres import BINARIES, tcp_postgres

SED = shutil.which("sed")


def test_libpq_reads_an_address_with_spaces():
    archive = Archive("postgresql://a%20user:a%20word@localhost/a%20name?options=-c%20jit%3Doff")
    expected = {"user": "a user", "password": "a word", "host": "localhost", "dbname": "a name"}
    assert conninfo_to_dict(archive.url) == expected | {"options": "-c jit=off"}


def test_a_tls_variable_for_other_servers_does_not_stop_the_embedded_one(
    databases, database_url, monkeypatch, tmp_path
):
    monkeypatch.setenv("PGSSLMODE", "require")
    databases.server.ensure_started()
    back_up(Archive(database_url, databases.server), tmp_path / "backup")
    assert (tmp_path / "backup").read_bytes().startswith(b"PGDMP")


def install_with_tls(folder, version, binaries):
    """Stand-ins for programs with TLS: they accept the demand for it. Before August 2025 psql had no `restrict`."""
    for name in ("pg_dump", "psql"):
        old = name == "psql" and version == "16.4"
        script = "sed 's/^.*restrict .*/no such command;/' | " if old else "exec "
        (folder / name).write_text(
            f'#!/bin/sh\n[ "$1" = --version ] && echo "{name} (PostgreSQL) {version}" && exit\n'
            f'unset PGSSLMODE\n{script}"{binaries / name}" "$@"\n'
        )
        (folder / name).chmod(0o755)


def test_an_outside_server_gets_any_pg_dump_as_new_as_itself_and_any_psql(databases, monkeypatch, tmp_path):
    backup = tmp_path / "backup"
    with tcp_postgres(16, "owner", "word") as server:
        archive = Archive(f"postgresql://owner:word@127.0.0.1:{server.port}/postgres")
        with archive.connected() as connection:
            revisions.upgrade(connection)
        # Our own connections may do without TLS, as the test's server must. The programs' may not.
        archive.engine = Archive(f"{archive.url}?sslmode=disable").engine
        monkeypatch.setenv("PGSSLMODE", "require")
        monkeypatch.setenv("PATH", os.pathsep.join([str(tmp_path), str(tmp_path / "tools")]))
        (tmp_path / "tools").mkdir()
        (tmp_path / "tools/sed").symlink_to(SED)

        install_with_tls(tmp_path, "16.4", BINARIES[16])
        back_up(archive, backup)
        restore(archive, backup, replace=False)
        install_with_tls(tmp_path, "15.1", BINARIES[16])
        with pytest.raises(ArchiveError, match="For TLS, put a pg_dump of PostgreSQL 16 or later on the PATH"):
            back_up(archive, backup)
        (tmp_path / "psql").unlink()
        with pytest.raises(ArchiveError, match="For TLS, put a psql"):
            restore(archive, backup, replace=False)
