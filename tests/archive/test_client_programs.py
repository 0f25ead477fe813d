"""What PostgreSQL's own programs need of the addresses and the environment that they are given."""

import os

import pytest
from psycopg.conninfo import conninfo_to_dict

from sondematch.archive.backup import back_up, restore
from sondematch.archive.database.connection import Archive
from sondematch.archive.database.embedded import program
from sondematch.processor.errors import ArchiveError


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


def test_an_outside_server_gets_the_systems_programs_only_if_they_are_of_our_version(
    database_url, monkeypatch, tmp_path
):
    def install(version):
        """Stand-ins for programs with TLS: they accept the demand for it."""
        for name in ("pg_dump", "psql"):
            (tmp_path / name).write_text(
                f'#!/bin/sh\n[ "$1" = --version ] && exec echo "{name} (PostgreSQL) {version}"\n'
                f'unset PGSSLMODE\nexec "{program(name)}" "$@"\n'
            )
            (tmp_path / name).chmod(0o755)

    monkeypatch.setenv("PGSSLMODE", "require")
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    archive, backup = Archive(database_url), tmp_path / "backup"
    install("18.1")
    back_up(archive, backup)
    restore(archive, backup, replace=False)
    install("15.1")
    with pytest.raises(ArchiveError, match="For TLS, put pg_dump and psql of PostgreSQL 18 on the PATH"):
        back_up(archive, backup)
    with pytest.raises(ArchiveError, match="For TLS"):
        restore(archive, backup, replace=False)
