"""Backups in pg_dump's custom format, made and restored with PostgreSQL's own programs.

Owners and grants are left out, since roles differ between servers.
"""

import os
import re
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO

from sqlalchemy import Connection, text

from sondematch.archive.database import clients, revisions
from sondematch.archive.database.connection import Archive, Note
from sondematch.archive.database.embedded import own_environment
from sondematch.archive.database.roles import grants_for
from sondematch.archive.database.statements import statement
from sondematch.archive.nightly import cycles
from sondematch.processor.errors import ArchiveError, InputError

_WITHOUT_ROLES = ("--no-owner", "--no-acl")
_OTHERS_TABLES = f"""SELECT oid::regclass::text FROM pg_class WHERE relnamespace = 'public'::regnamespace
    AND relkind IN ('r', 'p', 'v', 'm', 'S', 'f') AND relname <> '{revisions.VERSION_TABLE}'"""
_OUR_TABLES = "SELECT format('archive.%I', tablename) FROM pg_tables WHERE schemaname = 'archive'"
_UNKNOWN_BEFORE_17 = b"SET transaction_timeout = 0;\n"
_TOO_NEW = "the backup is from a newer sondematch; install that to restore it"


def _connecting(archive: Archive) -> tuple[str, dict[str, str]]:
    """The option that names the database, and the environment. A password in an option would show in `ps`."""
    environment = own_environment() if archive.server else dict(os.environ)
    return f"--dbname={archive.address}", environment | ({"PGPASSWORD": archive.password} if archive.password else {})


def _with_advice(cause: str, needed: str) -> str:
    if re.search("SSL support is not compiled in|no encryption|SSL required", cause):
        return f"{cause}. For TLS, put {needed} on the PATH."
    return f"{cause}. Put {needed} on the PATH." if "server version mismatch" in cause else cause


def _dump(archive: Archive, options: Iterable[str]) -> None:
    database, environment = _connecting(archive)
    command = [clients.dumper(archive).path, "--format=custom", "--no-password", *_WITHOUT_ROLES, *options, database]
    done = subprocess.run(command, env=environment, capture_output=True, check=False)
    if done.returncode:
        cause = " ".join(done.stderr.decode(errors="replace").split()) or f"exit status {done.returncode}"
        needed = f"a pg_dump of PostgreSQL {clients.server_major(archive)} or later"
        raise ArchiveError(f"No backup was written: {_with_advice(cause, needed)}")


def try_backup(archive: Archive) -> None:
    """Dumps one tiny table and keeps nothing. Raises as `back_up` would if pg_dump cannot reach the server."""
    _dump(archive, [f"--table=public.{revisions.VERSION_TABLE}"])


def _said(stream: IO[bytes]) -> str:
    stream.seek(0)
    return " ".join(stream.read(2000).decode(errors="replace").split())


def back_up(archive: Archive, target: Path) -> None:
    """One snapshot, which no writer waits for. The file appears only once it is whole."""
    with archive.reading() as connection:
        connection.exec_driver_sql("SET LOCAL search_path = ''")
        others = [f"--exclude-table={name}" for name in connection.scalars(text(_OTHERS_TABLES))]
    schemas = (f"--schema={name}" for name in ("archive", "report", "public"))
    with tempfile.TemporaryDirectory(prefix=f".{target.name}.", dir=target.parent) as folder:
        draft = Path(folder) / "backup"
        _dump(archive, [*schemas, *others, f"--file={draft}"])
        with draft.open("rb") as written:
            os.fsync(written.fileno())
        draft.replace(target)


def _contents(backup_file: Path) -> str:
    """The list of what to restore: all but schema public itself and whatever else lived in it."""
    if not backup_file.is_file():
        raise InputError(f"{backup_file}: no such file.")
    command = [clients.dump_reader().path, "--list", str(backup_file.resolve())]
    listing = subprocess.run(command, capture_output=True, check=False)
    if b"unsupported version" in listing.stderr:
        raise InputError(f"{backup_file}: was written by a newer pg_dump. Put that version's pg_restore on the PATH.")
    lines = listing.stdout.decode(errors="replace").splitlines()
    if listing.returncode or not any(f"TABLE DATA public {revisions.VERSION_TABLE} " in line for line in lines):
        raise InputError(f"{backup_file}: is not a backup made by `sondematch db backup`, or is damaged.")
    public = re.compile(r"\d+; \d+ \d+ [A-Z ]+ (public|- (SCHEMA )?public) ")
    return "\n".join(line for line in lines if revisions.VERSION_TABLE in line or not public.match(line))


def _check_target(connection: Connection, archive: Archive, replace: bool) -> None:
    if int(connection.exec_driver_sql("SHOW server_version_num").scalar_one()) < 150000:
        raise ArchiveError(f"{archive.address} runs a PostgreSQL older than 15, which the archive needs.")
    is_ours = connection.scalar(text(f"SELECT to_regclass('public.{revisions.VERSION_TABLE}')")) is not None
    if not is_ours:
        if connection.scalar(text("SELECT count(*) FROM pg_namespace WHERE nspname IN ('archive', 'report')")):
            raise ArchiveError(f"{archive.address} has a schema archive or report that is not sondematch's.")
        return
    files = connection.scalar(text("SELECT count(*) FROM archive.file"))
    if files and not replace:
        raise ArchiveError(
            f"The archive already holds {files} file(s), and was left as it is. Restore into a new home or database, "
            "or give --replace to discard it."
        )
    if dependents := connection.scalars(statement("operations/outside_dependents")).all():
        raise ArchiveError(f"Restoring would drop {', '.join(dependents)}, built on the archive. Drop them first.")


def _portable(script: Iterable[bytes], psql: clients.Client) -> Iterator[bytes]:
    """Without the lines of its head that an older server or an older psql would refuse, and the one that ends it."""
    lines, closing = iter(script), None
    for line in lines:
        if line == _UNKNOWN_BEFORE_17:
            break
        if line.startswith(b"\\restrict ") and not psql.knows_restrict:
            closing = line.replace(b"restrict", b"unrestrict", 1)
        else:
            yield line
    yield from (line for line in lines if line != closing)


def _load(archive: Archive, backup_file: Path, contents: str, grants: str) -> None:
    """COMMIT is sent only after pg_restore has read the whole file, so a damaged one changes nothing."""
    known = ", ".join(f"'{revision}'" for revision in revisions.known_revisions())
    opening = f"""BEGIN; SET client_min_messages = warning; DROP SCHEMA IF EXISTS report, archive CASCADE;
        DROP TABLE IF EXISTS public.{revisions.VERSION_TABLE};\n"""
    closing = f"""DO $$ BEGIN
        IF NOT EXISTS (SELECT FROM public.{revisions.VERSION_TABLE} WHERE version_num IN ({known}))
        THEN RAISE '{_TOO_NEW}'; END IF; END $$; {grants} COMMIT;\n"""
    database, environment = _connecting(archive)
    with tempfile.NamedTemporaryFile("w", encoding="utf-8") as listing, tempfile.TemporaryFile() as errors:
        listing.write(contents)
        listing.flush()
        options = [*_WITHOUT_ROLES, f"--use-list={listing.name}", "--file=-"]
        read, psql = [clients.dump_reader().path, *options, str(backup_file.resolve())], clients.loader(archive)
        write = [psql.path, "--no-psqlrc", "--quiet", "--no-password", "--set=ON_ERROR_STOP=1", database]
        with (
            subprocess.Popen(read, stdout=subprocess.PIPE, stderr=errors) as reader,
            suppress(BrokenPipeError),
            subprocess.Popen(
                write, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=errors, env=environment
            ) as writer,
        ):
            assert reader.stdout and writer.stdin
            writer.stdin.write(opening.encode())
            writer.stdin.writelines(_portable(reader.stdout, psql))
            if reader.wait() == 0:
                writer.stdin.write(closing.encode())
        if reader.returncode or writer.wait():
            cause = _with_advice(_said(errors), "a psql of any version")
            raise ArchiveError(f"{backup_file} could not be restored, and the archive is as it was: {cause}")


def restore(archive: Archive, backup_file: Path, *, replace: bool, note: Note | None = None) -> None:
    """All or nothing. Roles that could read the archive still can, and an older backup is migrated."""
    contents = _contents(backup_file)
    with cycles.cycling(archive, note), archive.writing(note=note) as connection:
        with connection.begin():
            _check_target(connection, archive, replace)
            readers = connection.scalars(statement("roles/readers")).all()
            owner = connection.exec_driver_sql("SELECT current_user").scalar_one()
        _load(archive, backup_file, contents, "".join(grants_for(role, owner).as_string() for role in readers))
        revisions.upgrade(connection)
        with connection.begin():
            connection.execute(text(f"ANALYZE {', '.join(connection.scalars(text(_OUR_TABLES)))}"))
