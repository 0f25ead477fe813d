"""`init`: a settings file to start from, and a systemd unit."""

import os
import shlex
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from sondematch.output import say
from sondematch.processor.errors import SondematchError
from sondematch.session import Session, session_of

_OWNER_ONLY, _PUBLIC = 0o600, 0o644


def _create(path: Path, text: str, mode: int) -> None:
    with open(path, "x", encoding="utf-8", opener=lambda name, flags: os.open(name, flags, mode)) as file:
        file.write(text)


def _write_settings(path: Path) -> None:
    from sondematch.settings import text as settings_text

    (path.parent / settings_text.DROP_FOLDER).mkdir(parents=True, exist_ok=True)
    # Keys and a webhook's address may go into it.
    _create(path, settings_text.settings_file(datetime.now(UTC).date()), _OWNER_ONLY)
    sites = " and ".join(settings_text.STARTING_SITES)
    say(
        f"Wrote {path}, for {sites} from {settings_text.STARTING_DAYS} days ago. "
        "Next: `sondematch doctor`, then `sondematch run --dry-run`."
    )


def _write_unit(session: Session, unit: str, if_missing: bool) -> None:
    from sondematch.settings import systemd

    path, variables = session.home / systemd.UNIT_NAME, session.home / systemd.VARIABLES_NAME
    if not os.path.lexists(path):
        _create(path, unit, _PUBLIC)
    elif path.read_bytes() != unit.encode():
        if if_missing:
            return
        raise SondematchError(f"{path} exists, and was left as it is. `init --systemd --print` shows a new one.")
    if session.database_url and not os.path.lexists(variables):
        _create(variables, systemd.variables_file(session.database_url), _OWNER_ONLY)
    elif session.database_url:
        say(f"{variables} was left as it is. It must set SONDEMATCH_DATABASE_URL.")
    say(
        f"The unit is {path}. It sees no variable of this shell, but those in {variables}. To start it:\n"
        f"  sudo cp {shlex.quote(str(path))} /etc/systemd/system/\n"
        "  sudo systemctl enable --now sondematch"
    )


def init(
    context: typer.Context,
    show: Annotated[bool, typer.Option("--print", help="Print the file, and write nothing.")] = False,
    manual: Annotated[
        bool, typer.Option("--manual", help="Print every setting as Markdown, and write nothing.")
    ] = False,
    if_missing: Annotated[
        bool, typer.Option("--if-missing", help="Do nothing if the file exists, instead of failing.")
    ] = False,
    systemd: Annotated[
        bool, typer.Option("--systemd", help="Also write a systemd unit that starts the daemon.")
    ] = False,
) -> None:
    """Write a settings file to start from.

    The file, sondematch.toml in the home, explains each setting and uses download sources that need no account. An
    existing file is never overwritten.
    """
    from sondematch.settings import text as settings_text
    from sondematch.settings.model import FILE_NAME
    from sondematch.settings.systemd import unit_file

    session = session_of(context)
    path, unit = session.home / FILE_NAME, unit_file(session.home) if systemd else None
    if manual:
        print(settings_text.manual_page(), end="")
        return
    if show:
        print(unit or settings_text.settings_file(datetime.now(UTC).date()), end="")
        return
    if not os.path.lexists(path):
        _write_settings(path)
    elif not (if_missing or systemd):
        raise SondematchError(f"{path} exists, and was left as it is. `sondematch init --print` shows a new one.")
    if unit:
        _write_unit(session, unit, if_missing)


def register(app: typer.Typer) -> None:
    app.command()(init)
