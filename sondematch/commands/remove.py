"""`remove`: taking one source's period out of the archive."""

import difflib
from typing import TYPE_CHECKING, Annotated

import typer

from sondematch.commands.common.arguments import Sites, WorkerCount, launch_filter
from sondematch.output import say
from sondematch.processor.errors import InputError, SettingsError
from sondematch.session import Session, session_of

if TYPE_CHECKING:
    from sondematch.archive.launches.removals import Period


def _known_source(session: Session, name: str) -> str:
    from sondematch.archive.launches.removals import source_names

    with session.archive.reading() as connection:
        names = source_names(connection)
    if name in names:
        return name
    alike = [known for known in names if known.lower() == name.lower()]
    if len(alike) == 1:
        return alike[0]
    nearest = "".join(f" The nearest is {found}." for found in difflib.get_close_matches(name, names, 1, 0.0))
    raise SettingsError(f"The archive has no model, satellite or sonde product named {name}.{nearest}")


def _confirm(session: Session, period: "Period", yes: bool) -> None:
    from sondematch.archive.launches.removals import loss

    with session.archive.reading() as connection:
        lost = loss(connection, period)
    if not (lost.launches or lost.comparisons):
        raise InputError(f"The archive has nothing of {period.source} for these sites and dates. Nothing was changed.")
    say(f"This removes {lost.launches} launch(es) and {lost.comparisons} comparison(s) of {period.source}.")
    try:
        agreed = yes or typer.confirm("Remove them?", err=True)
    except typer.Abort:
        agreed = False
    if not agreed:
        raise InputError("Nothing was removed. To remove without being asked, as in a script, give --yes.")


def remove(
    context: typer.Context,
    source: Annotated[str, typer.Option(help="A model, a satellite or a sonde product, as `status` names it.")],
    start: Annotated[str, typer.Option("--from", metavar="DATE", help="First day or time of launch (UTC).")],
    end: Annotated[str, typer.Option("--to", metavar="DATE", help="Last day, included; or a time, not included.")],
    site: Sites = None,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask.")] = False,
    undo: Annotated[bool, typer.Option("--undo", help="Bring back what was removed in this period.")] = False,
    workers: WorkerCount = None,
) -> None:
    """Remove a period of one model, satellite or sonde product.

    It asks first, and deletes no file. Nightly downloads will not bring the period back. To restore it, ingest its
    files again, or repeat the command with --undo.
    """
    from sondematch.archive.launches.removals import Period
    from sondematch.ingest import removal
    from sondematch.workflows.writing import close_with, writing_run

    session = session_of(context)
    chosen = launch_filter(session, site, start, end)
    assert chosen.start and chosen.end
    period = Period(_known_source(session, source), chosen.sites, chosen.start, chosen.end)
    if undo:
        with writing_run(session, session.settings.instruments, workers) as run:
            ended, gone = removal.undo(run, period)
        if not ended:
            raise InputError("No removal lies wholly within these sites and dates. `sondematch status` lists them.")
        say(f"Ended {ended} removal(s).")
        if gone:
            say(f"{gone} file(s) are no longer there. The next cycle fetches those that came from a source.")
        close_with(run.tally)
        return
    _confirm(session, period, yes)
    with writing_run(session, session.settings.instruments, workers) as run:
        lost = removal.remove(run, period)
    say(f"Removed {lost.launches} launch(es) and {lost.comparisons} comparison(s). No file was deleted.")
    if run.tally.failed:
        close_with(run.tally)


def register(app: typer.Typer) -> None:
    app.command()(remove)
