"""`db`: looking after the database."""

import os
from pathlib import Path
from typing import Annotated

import typer

from sondematch.output import say
from sondematch.processor.errors import SettingsError, SondematchError
from sondematch.session import Session, session_of

_PASSWORD_VARIABLE = "SONDEMATCH_LOGIN_PASSWORD"


def upgrade(context: typer.Context) -> None:
    """Set up or upgrade the archive on your own PostgreSQL server.

    The embedded server does not need this: it upgrades by itself.
    """
    from sondematch.archive.database import revisions
    from sondematch.archive.database.connection import open_archive

    session = session_of(context)
    with (
        open_archive(session.home, session.database_url, check_schema=False) as archive,
        archive.writing(note=say) as writer,
    ):
        before, now = revisions.upgrade(writer), revisions.known_revisions()[-1]
    say(f"The archive is already at schema {now}." if before == now else f"The archive is now at schema {now}.")


def url(context: typer.Context) -> None:
    """Print the database's URL, for psql or another program.

    The URL is printed without a password. The embedded server then stays up until `sondematch db stop`.
    """
    archive = session_of(context).archive
    if archive.server:
        archive.server.keep_running(True)
    print(archive.server.url if archive.server else archive.address)


def stop(context: typer.Context) -> None:
    """Stop the embedded server, as soon as no command is using it."""
    from sondematch.archive.database.embedded import EmbeddedServer

    session = session_of(context)
    if session.database_url:
        raise SettingsError("`db stop` is for the embedded server, and --database names an outside one.")
    server = EmbeddedServer(session.home)
    if server.data.exists():
        with server.running():
            server.keep_running(False)


def backup(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(help="The file to write, in pg_dump's custom format.")],
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")] = False,
) -> None:
    """Back up the whole archive to one file.

    Nightly cycles can go on meanwhile. The settings file is not included.
    """
    from sondematch.archive.backup import back_up

    if file.is_dir() or not file.parent.is_dir():
        raise SettingsError(f"{file}: name a file in a folder that exists.")
    if file.exists() and not overwrite:
        raise SondematchError(f"{file} exists, and was left as it is. Give --overwrite to replace it.")
    back_up(session_of(context).archive, file)
    say(f"Wrote {file} ({file.stat().st_size / 1e6:,.1f} MB).")


def restore(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(help="A file of `db backup` that you trust: it is run as SQL.")],
    replace: Annotated[bool, typer.Option("--replace", help="Delete the archive that is there first.")] = False,
) -> None:
    """Restore a backup into this home, or with --database into your own server."""
    from sondematch.archive import backup
    from sondematch.archive.database.connection import open_archive

    session = session_of(context)
    with open_archive(session.home, session.database_url, check_schema=False) as archive:
        backup.restore(archive, file, replace=replace, note=say)
    say(f"Restored {file}.")


def _provide_login(session: Session, role: str | None) -> str:
    from sondematch.archive.database.roles import provide_login

    if not session.database_url:
        raise SettingsError("--login is for an outside server. The embedded one needs no password: leave it out.")
    if not role:
        raise SettingsError("--login needs the name of the role to create.")
    if not (password := os.environ.get(_PASSWORD_VARIABLE)):
        raise SettingsError(f"Put the login's password in {_PASSWORD_VARIABLE}.")
    provide_login(session.archive, role, password)
    return role


def grant_read(
    context: typer.Context,
    role: Annotated[
        str | None, typer.Argument(help="The role. Default: a reader role, which is created if need be.")
    ] = None,
    login: Annotated[
        bool, typer.Option("--login", help=f"Create the role as a login, with the password in {_PASSWORD_VARIABLE}.")
    ] = False,
) -> None:
    """Give a database role read-only access, and print the role's name."""
    from sondematch.archive.database.roles import grant_reading, provide_reader

    session = session_of(context)
    if login:
        role = _provide_login(session, role)
        say(f"{role} can log in and read the archive.")
    elif role is not None:
        grant_reading(session.archive, role)
        say(f"{role} can now read the archive, and whatever later versions add to it.")
    elif session.archive.server:
        role = provide_reader(session.archive)
        say("Use this name in place of the user postgres in the URL that `sondematch db url` prints.")
    else:
        role = provide_reader(session.archive)
        say(f'Give it to a login with: GRANT "{role}" TO their_login;')
    print(role)


def register(app: typer.Typer) -> None:
    group = typer.Typer(no_args_is_help=True, help="Back up, restore, upgrade or share the database.")
    for command in (upgrade, url, stop, backup, restore, grant_read):
        group.command()(command)
    app.add_typer(group, name="db")
