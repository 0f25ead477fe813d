"""Checks of this machine: the installation, the disk and the database."""

import errno
import importlib
import os
import platform
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from sqlalchemy import Connection, text

from sondematch.archive.backup import try_backup
from sondematch.archive.database import poolers, revisions
from sondematch.archive.database.connection import Archive, open_archive
from sondematch.archive.database.embedded import own_environment, program
from sondematch.archive.ledger.home import CACHE_FOLDER
from sondematch.ingest.disk import is_disk_full
from sondematch.ingest.nightly.cache import MB
from sondematch.ingest.nightly.options import NightlyOptions
from sondematch.ingest.parallel.workers import Failure, Workers
from sondematch.processor.errors import ArchiveError
from sondematch.processor.version import VERSION
from sondematch.session import Session
from sondematch.workflows.doctor.checks import Check, failure

_LIBRARIES = ("eccodes", "netCDF4", "h5py", "zarr", "numba", "scipy.linalg", "pandas", "pyarrow")
"""Those with compiled parts, which can be installed and yet fail to load."""
_INSTALL_AGAIN = "Install sondematch again in a new environment, with `pip install --constraint constraints.txt .`"
_FREE_SPACE = "Free some space."
_OLDEST_SERVER = 15


def _load(library: str) -> None:
    importlib.import_module(library)


def check_installation(workers: Workers) -> Check:
    """The libraries are loaded by the workers, which shows that those start too."""
    try:
        faults = [f"{name}: {end.reason}." for name, end in workers.map(_load, _LIBRARIES) if isinstance(end, Failure)]
        server = subprocess.run(
            [program("postgres"), "--version"], env=own_environment(), capture_output=True, check=False
        )
    except Exception as error:
        return failure("installation", error, _INSTALL_AGAIN)
    if server.returncode:
        faults.append(f"The bundled PostgreSQL does not run: {server.stderr.decode(errors='replace').strip()}")
    if faults:
        return Check("installation", "failed", " ".join(faults), _INSTALL_AGAIN)
    versions = f"sondematch {VERSION} on Python {platform.python_version()}."
    return Check("installation", "ok", f"{versions} The decoders load, and the bundled PostgreSQL runs.")


def _free_mb(folder: Path) -> float:
    """Raises OSError unless a file can be written there, or where the folder would be made."""
    existing = next(each for each in (folder, *folder.parents) if os.path.lexists(each))
    with tempfile.TemporaryFile(dir=existing, buffering=0) as trial:
        trial.write(bytes(4096))
    return shutil.disk_usage(existing).free / MB


def _check_folder(name: str, folder: Path, least_mb: float, wanted_mb: float) -> Check:
    try:
        free_mb = _free_mb(folder)
    except OSError as error:
        cause = f"Nothing can be written in {folder}: {error.strerror}."
        if is_disk_full(error):
            return Check(name, "failed", f"The disk is full. {cause}", _FREE_SPACE)
        return Check(name, "failed", cause, "Check the path, and the folder's owner and permissions.")
    room = f"{folder} has {free_mb:,.0f} MB free"
    if free_mb < least_mb:
        cause = f"The disk is full: {room}, and a cycle stops below {least_mb:,.0f} (fetch.min_free_mb)."
        return Check(name, "failed", cause, _FREE_SPACE)
    if free_mb < least_mb + wanted_mb:
        cause = f"{room}, and the cache may still grow by {wanted_mb:,.0f}."
        return Check(name, "warning", cause, "Free some space, or lower fetch.cache_limit_mb.")
    return Check(name, "ok", f"{room}, and can be written.")


def check_disks(home: Path, options: NightlyOptions) -> Iterator[Check]:
    cache, fetch = home / CACHE_FOLDER, options.fetch
    cached_mb = sum(file.stat().st_size for file in cache.glob("[!.]*/*") if file.is_file()) / MB
    growth_mb = max(fetch.cache_limit_mb - cached_mb, 0.0) if options.sources.feeds() else 0.0
    in_home = _check_folder("disk", home, fetch.min_free_mb, 0.0)
    yield in_home if in_home.status == "failed" else _check_folder("disk", cache, fetch.min_free_mb, growth_mb)
    if folder := options.daemon.backup_folder:
        yield _check_folder("backup folder", folder, 0.0, 0.0)


def _check_schema(archive: Archive, connection: Connection, server: str) -> Check:
    stored, newest = revisions.stored_revision(connection), revisions.known_revisions()[-1]
    if archive.server and stored != newest and stored in (None, *revisions.known_revisions()):
        state = f"It has schema {stored}, which the next command migrates." if stored else "It holds no archive yet."
        return Check("database", "ok", f"{server} {state}")
    try:
        revisions.require_current(connection, archive.address)
    except ArchiveError as error:
        cause, _, remedy = str(error).rpartition(". ")
        return Check("database", "failed", f"{cause}.", remedy)
    may_write = """SELECT current_setting('transaction_read_only') = 'off' AND has_table_privilege(c.oid, 'INSERT')
        FROM pg_class c WHERE relnamespace = 'archive'::regnamespace AND relname = 'file'"""
    with connection.begin():
        if not connection.scalar(text(may_write)):
            cause = f"{server} This login can only read it, so no cycle can run."
            return Check("database", "failed", cause, "Connect as the archive's owner, and not to a standby.")
    return Check("database", "ok", f"{server} It has schema {newest}, and can be written.")


def _check_server(archive: Archive) -> Check:
    with archive.connected() as connection:
        archive.require_own_session(connection)
        with connection.begin():
            major = int(connection.exec_driver_sql("SHOW server_version_num").scalar_one()) // 10_000
        server = f"{'The embedded server' if archive.server else archive.address} runs PostgreSQL {major}."
        if major < _OLDEST_SERVER:
            return Check("database", "failed", server, f"Use version {_OLDEST_SERVER} or later.")
        return _check_schema(archive, connection, server)


def _check_backup(archive: Archive, needed: bool) -> Iterator[Check]:
    """Says nothing if it works. The embedded server is always served by the bundled pg_dump."""
    try:
        if archive.server is None:
            try_backup(archive)
    except ArchiveError as error:
        cause, _, remedy = str(error).removeprefix("No backup was written: ").rpartition(". ")
        yield Check(
            "backup", "failed" if needed else "warning", f"pg_dump fails: {cause or remedy}.", remedy if cause else ""
        )


def _remedy_for(error: Exception, embedded: bool) -> str:
    if "password" in str(error):
        return "Check the user and the password, in the URL or in PGPASSWORD."
    if os.strerror(errno.ENOSPC) in str(error):
        return _FREE_SPACE
    if embedded:
        return "Mend what the message names. The server's log is postgres/data/server.log in the home."
    return "Check that the server runs and that the URL is right."


def check_database(session: Session, options: NightlyOptions) -> Iterator[Check]:
    """Nothing is migrated, and no lock is taken, so it may run beside the daemon."""
    try:
        with open_archive(session.home, session.database_url, check_schema=False) as archive:
            yield (found := _check_server(archive))
            if found.status == "ok":
                yield from _check_backup(archive, needed=options.daemon.backup_folder is not None)
    except poolers.SharedSessions as error:
        yield Check("database", "failed", error.cause, poolers.REMEDY)
    except Exception as error:
        yield failure("database", error, _remedy_for(error, embedded=not session.database_url))
