"""`sondematch sql`: one read-only query."""

import sys
from typing import Annotated

import typer

from sondematch.analytics.asking.answer import SYNTHETIC
from sondematch.output import Format, FormatOption, print_rows, say
from sondematch.processor.errors import SettingsError
from sondematch.session import session_of


def _from_input() -> str:
    try:
        return sys.stdin.read().removeprefix("\ufeff")
    except UnicodeDecodeError:
        raise SettingsError("The query holds bytes that are not text. Save it as UTF-8.") from None


def sql(
    context: typer.Context,
    query: Annotated[str, typer.Argument(help="One query, or - to read it from standard input.")],
    output: FormatOption = Format.TABLE,
) -> None:
    """Query the archive with SQL.

    It runs one query, and cannot change anything. The views and functions for users are in the schema `report`.

    Example: sondematch sql "SELECT * FROM report.launches"
    """
    from sondematch.archive.database.user_queries import run_query

    found = run_query(session_of(context).archive, _from_input() if query == "-" else query)
    if output is Format.JSON and len(set(found.columns)) < len(found.columns):
        raise SettingsError("Two columns have the same name, and JSON would keep only one. Rename one with AS.")
    if found.synthetic and output is Format.TABLE:
        print(f"{SYNTHETIC}\n")
    elif found.synthetic:
        say(f"Note: {SYNTHETIC}")
    print_rows(found.columns, found.rows, output)


def register(app: typer.Typer) -> None:
    app.command()(sql)
