"""`init`: a settings file to start from."""

import os
from datetime import UTC, datetime
from typing import Annotated

import typer

from sondematch.output import say
from sondematch.processor.errors import SondematchError
from sondematch.session import session_of


def init(
    context: typer.Context,
    show: Annotated[bool, typer.Option("--print", help="Print the file, and write nothing.")] = False,
    manual: Annotated[
        bool, typer.Option("--manual", help="Print every setting as Markdown, and write nothing.")
    ] = False,
    if_missing: Annotated[bool, typer.Option("--if-missing", help="Succeed quietly if there is one already.")] = False,
) -> None:
    """Write a commented sondematch.toml that works without an account. It never overwrites one."""
    from sondematch.settings import text as settings_text
    from sondematch.settings.model import FILE_NAME

    text = settings_text.manual_page() if manual else settings_text.settings_file(datetime.now(UTC).date())
    if show or manual:
        print(text, end="")
        return
    home = session_of(context).home
    path = home / FILE_NAME
    if os.path.lexists(path):
        if if_missing:
            return
        raise SondematchError(f"{path} exists, and was left as it is. `sondematch init --print` shows a new one.")
    (home / settings_text.DROP_FOLDER).mkdir(parents=True, exist_ok=True)
    # Keys and a webhook's address may go into it.
    with open(path, "x", encoding="utf-8", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        file.write(text)
    sites = " and ".join(settings_text.STARTING_SITES)
    say(f"Wrote {path}, for {sites} from {settings_text.STARTING_DAYS} days ago. Next: `sondematch run --dry-run`.")


def register(app: typer.Typer) -> None:
    app.command()(init)
