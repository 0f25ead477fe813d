"""Choosing among the copies of pg_dump, pg_restore and psql: the bundled ones, and those of the system.

The bundled ones are built without TLS, so an outside server gets the system's wherever they can do the job.
"""

import os
import re
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

from sondematch.archive.database.connection import Archive
from sondematch.archive.database.embedded import MAJOR_VERSION, program

BUNDLED_MAJOR = int(MAJOR_VERSION)
_FIRST_WITH_RESTRICT = {13: 22, 14: 19, 15: 14, 16: 10, 17: 6}
"""By major version, the minor one that brought psql's commands restrict and unrestrict (August 2025)."""


@dataclass(frozen=True)
class Client:
    path: str
    major: int
    minor: int = 0
    bundled: bool = False

    @property
    def knows_restrict(self) -> bool:
        return self.major > max(_FIRST_WITH_RESTRICT) or self.minor >= _FIRST_WITH_RESTRICT.get(self.major, 99)


def bundled(name: str) -> Client:
    return Client(str(program(name)), BUNDLED_MAJOR, bundled=True)


def on_path(name: str, oldest_major: int = 0) -> Client | None:
    """The first on the PATH that is of this major version or a later one."""
    for found in filter(None, (shutil.which(name, path=folder) for folder in os.get_exec_path() if folder)):
        printed = subprocess.run([found, "--version"], capture_output=True, text=True, check=False).stdout
        version = re.search(r"\(PostgreSQL\) (\d+)(?:\.(\d+))?", printed)
        if version and int(version[1]) >= oldest_major and Path(found).resolve() != program(name).resolve():
            return Client(found, int(version[1]), int(version[2] or 0))
    return None


def server_major(archive: Archive) -> int:
    with archive.reading() as connection:
        return int(connection.exec_driver_sql("SHOW server_version_num").scalar_one()) // 10_000


def dumper(archive: Archive) -> Client:
    """pg_dump refuses a server that is newer than itself, and nothing else."""
    return (None if archive.server else on_path("pg_dump", server_major(archive))) or bundled("pg_dump")


def loader(archive: Archive) -> Client:
    """psql only passes a script on, so any version will do."""
    return (None if archive.server else on_path("psql")) or bundled("psql")


def dump_reader() -> Client:
    """pg_restore makes no connection, but must be as new as the pg_dump that wrote the file."""
    return on_path("pg_restore", BUNDLED_MAJOR + 1) or bundled("pg_restore")
