"""`sondematch changes`: the dates at which trends allow a step."""

from typing import Annotated

import typer

from sondematch.analytics.asking.selection import Selection, parse_day, split_names
from sondematch.commands.common.answers import print_answer
from sondematch.output import Format, FormatOption, say
from sondematch.processor.errors import SettingsError
from sondematch.session import session_of

Sources = Annotated[list[str] | None, typer.Option(help="Only for these models or satellites.")]
Sites = Annotated[list[str] | None, typer.Option(help="Only for these sites.")]


def list_changes(
    context: typer.Context, source: Sources = None, site: Sites = None, output: FormatOption = Format.TABLE
) -> None:
    """List the known changes, including each site's changes of sonde type."""
    from sondematch.analytics.browsing.changes import known_changes

    selection = Selection(sites=split_names(site), sources=split_names(source))
    print_answer(known_changes(session_of(context).archive, selection), output)


def add(
    context: typer.Context,
    day: Annotated[str, typer.Argument(metavar="DATE", help="The first day (UTC) after the change.")],
    description: Annotated[str, typer.Argument(help="What changed.")],
    source: Sources = None,
    site: Sites = None,
    instrument: Annotated[list[str] | None, typer.Option(help="Only for these instruments.")] = None,
    everywhere: Annotated[bool, typer.Option("--everywhere", help="For every source, site and instrument.")] = False,
) -> None:
    """Add a known change, such as a model's upgrade or a site's move.

    Example: sondematch changes add 2019-12-04 "New model version" --source my-model
    """
    from sondematch.analytics.browsing.changes import unknown_names
    from sondematch.archive.results.known_changes import Change, add_change

    if everywhere == bool(source or site or instrument):
        raise SettingsError("Say what the change applies to: --source, --site or --instrument, or else --everywhere.")
    change = Change(parse_day(day), description, split_names(source), split_names(site), split_names(instrument))
    archive = session_of(context).archive
    number = add_change(archive, change)
    say("That change is known already." if number is None else f"Added as change number {number}.")
    for name in unknown_names(archive, change):
        say(f"Note: the archive holds nothing named {name!r} yet. If it is misspelt, the change will never apply.")


def remove(
    context: typer.Context,
    change_id: Annotated[
        int, typer.Argument(min=0, max=2**31 - 1, help="The change's number, as `changes list` shows it.")
    ],
) -> None:
    """Remove a declared change."""
    from sondematch.archive.results.known_changes import remove_change

    say(f"Removed: {remove_change(session_of(context).archive, change_id)}")


def register(app: typer.Typer) -> None:
    group = typer.Typer(
        no_args_is_help=True, help="Record dates on which a bias may jump, so that trends allow for them."
    )
    group.command("list")(list_changes)
    group.command()(add)
    group.command()(remove)
    app.add_typer(group, name="changes")
