"""Roles that can read the archive and change nothing.

Roles belong to a whole cluster and need a privilege that an archive's owner may lack, so no migration makes them.
"""

import hashlib

from psycopg import sql
from sqlalchemy import Connection, make_url, text

from sondematch.archive.database.bulk import driver_of
from sondematch.archive.database.connection import Archive
from sondematch.archive.database.statements import sql_text, statement
from sondematch.processor.errors import ArchiveError

_ROLE_LOCK = 0x534F4E4445_02
_NAME_BYTES = 63
_READ_ONLY = "--default_transaction_read_only=on"


def _reader_name(connection: Connection) -> str:
    """Named after the database, so that archives in one cluster do not share readers."""
    name = f"sondematch_reader_{driver_of(connection).info.dbname}"
    if len(name.encode()) > _NAME_BYTES:
        return f"sondematch_reader_{hashlib.sha256(name.encode()).hexdigest()[:16]}"
    return name


def _exists(connection: Connection, role: str) -> bool:
    return bool(connection.scalar(text("SELECT EXISTS (SELECT FROM pg_roles WHERE rolname = :role)"), {"role": role}))


def _lock(connection: Connection) -> None:
    """Two sessions that grant at once make one of them fail."""
    connection.execute(text("SELECT pg_advisory_xact_lock(:key)"), {"key": _ROLE_LOCK})


def grants_for(role: str, owner: str) -> sql.Composed:
    """The statements that let the role read what the owner has, and will add."""
    return sql.SQL(sql_text("roles/grant_reading")).format(role=sql.Identifier(role), owner=sql.Identifier(owner))


def _grant(connection: Connection, role: str) -> None:
    query = (
        "SELECT pg_get_userbyid(nspowner), pg_has_role(nspowner, 'USAGE') FROM pg_namespace WHERE nspname = 'report'"
    )
    owner, allowed = connection.execute(text(query)).one()
    if not allowed:
        raise ArchiveError(f"Only the archive's owner can let others read it. Connect as {owner}.")
    driver_of(connection).execute(grants_for(role, owner))


def grant_reading(archive: Archive, role: str) -> None:
    """Lets an existing role read all that is there, and all that later migrations add. Needs no CREATEROLE."""
    with archive.connected() as connection, connection.begin():
        if not _exists(connection, role):
            raise ArchiveError(f"The server has no role named {role}. Have it created, or give --login.")
        _lock(connection)
        _grant(connection, role)


def _create(connection: Connection, role: str, *, login: bool) -> None:
    creation = sql.SQL("CREATE ROLE {} LOGIN" if login else "CREATE ROLE {} NOLOGIN").format(sql.Identifier(role))
    if not connection.scalar(text("SELECT rolsuper OR rolcreaterole FROM pg_roles WHERE rolname = current_user")):
        raise ArchiveError(
            f"This login may not create roles. Ask the server's administrator to run `{creation.as_string()}` and "
            "try again, or name an existing role: `sondematch db grant-read ROLE`."
        )
    driver_of(connection).execute(creation)


def provide_reader(archive: Archive) -> str:
    """Creates the archive's read-only role if it is missing, renews its grants, and returns its name.

    On the embedded server it can log in. On an outside server it is a group, to be granted to people's own logins.
    """
    with archive.connected() as connection, connection.begin():
        role = _reader_name(connection)
        _lock(connection)
        if not _exists(connection, role):
            _create(connection, role, login=archive.server is not None)
        _grant(connection, role)
        if archive.server:
            driver_of(connection).execute(sql.SQL(sql_text("roles/confine")).format(role=sql.Identifier(role)))
    return role


def provide_login(archive: Archive, name: str, password: str) -> None:
    """Creates a login in the read-only role, or renews its password. A role with another purpose is never touched."""
    readers = provide_reader(archive)
    with archive.connected() as connection, connection.begin():
        driver, role = driver_of(connection), sql.Identifier(name)
        only_reads = connection.scalar(statement("roles/only_reads"), {"name": name, "readers": readers})
        if only_reads is None:
            driver.execute(sql.SQL("CREATE ROLE {} IN ROLE {}").format(role, sql.Identifier(readers)))
        elif not only_reads:
            raise ArchiveError(
                f"The role {name} exists, and is not one of this archive's readers. Choose another name."
            )
        # Hashed here, so that the server's log never sees it.
        hashed = driver.pgconn.encrypt_password(password.encode(), name.encode(), b"scram-sha-256").decode()
        driver.execute(sql.SQL("ALTER ROLE {} LOGIN PASSWORD {}").format(role, hashed))
        driver.execute(sql.SQL("ALTER ROLE {} SET default_transaction_read_only = on").format(role))


def _embedded_reader(archive: Archive) -> str:
    """A restore brings tables without their grants, so those are checked each time."""
    with archive.reading() as connection:
        role = _reader_name(connection)
        ready = _exists(connection, role) and connection.scalar(statement("roles/can_read"), {"role": role})
    return role if ready else provide_reader(archive)


def read_only(archive: Archive) -> Archive:
    """The same archive with every transaction read-only and, on the embedded server, under the unprivileged role.

    An outside server's login stays as given: only its administrator can issue another.
    """
    url = make_url(archive.url)
    options = url.normalized_query.get("options", ())
    if any(_READ_ONLY in option for option in options):
        return archive
    if archive.server:
        url = url.set(username=_embedded_reader(archive))
    url = url.update_query_dict({"options": " ".join([*options, _READ_ONLY])})
    return Archive(url.render_as_string(hide_password=False), archive.server)
