"""Real PostgreSQL for tests: one server per test process, and a fresh copy of a migrated database per test."""

import itertools
from contextlib import contextmanager

import psycopg
import pytest

from sondematch.archive.database import revisions
from sondematch.archive.database.connection import Archive
from sondematch.archive.database.embedded import EmbeddedServer


class Databases:
    def __init__(self, server):
        self.server = server
        self._numbers = itertools.count()
        self.execute("ALTER SYSTEM SET fsync = off")
        self.execute("SELECT pg_reload_conf()")

    def make_template(self):
        self.execute("CREATE DATABASE migrated")
        with Archive(self.url("migrated")).connected() as connection:
            revisions.upgrade(connection)

    def execute(self, statement):
        with psycopg.connect(self.server.url, autocommit=True) as connection:
            connection.execute(statement)

    def url(self, name):
        return self.server.url.replace("/postgres?", f"/{name}?")

    @contextmanager
    def fresh(self, template="migrated"):
        """The URL of a new database. `template0` gives one with no archive in it."""
        name = f"test_{next(self._numbers)}"
        self.execute(f"CREATE DATABASE {name} TEMPLATE {template} STRATEGY FILE_COPY")
        try:
            yield self.url(name)
        finally:
            self.execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture(scope="session")
def databases(tmp_path_factory):
    server = EmbeddedServer(tmp_path_factory.mktemp("server"))
    with server.running():
        made = Databases(server)
        made.make_template()
        yield made


@pytest.fixture
def database_url(databases):
    with databases.fresh() as url:
        yield url


@pytest.fixture
def archive(database_url):
    return Archive(database_url)
