"""`ingest` and `reprocess`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from sondematch.commands.common.arguments import From, Scheduler, Sites, To, WorkerCount, launch_filter, placement
from sondematch.output import say_note
from sondematch.processor.errors import InputError
from sondematch.session import Session, session_of

_MIXED = (
    "This archive holds synthetic data, and its reports pool them with whatever you add. If these files are real, "
    "ingest them into another archive: give --home, or change SONDEMATCH_HOME."
)


def _start_early(session: Session, workers: int | None, scheduler: str | None, *, for_one_file: bool = False) -> None:
    """The workers and the database get ready while the command loads its own libraries."""
    from sondematch.ingest.parallel.fork_server import start_early

    if workers != 0 and scheduler is None:
        start_early(for_one_file=for_one_file)
    session.start_database_early()


def ingest(
    context: typer.Context,
    paths: Annotated[list[Path], typer.Argument(help="Files, folders and zips of any supported kind.")],
    instrument: Annotated[
        list[str] | None, typer.Option(help="Simulate this sounder. May be repeated. Default: the setting, or ATMS.")
    ] = None,
    reread: Annotated[bool, typer.Option("--reread", help="Read files that the archive already knows, too.")] = False,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    source: Annotated[
        str | None, typer.Option(metavar="NAME", help="The model's name, for model files that do not name themselves.")
    ] = None,
    station: Annotated[
        str | None, typer.Option(metavar="CODE", help="WMO number or your own code, for soundings that lack it.")
    ] = None,
    latitude: Annotated[float | None, typer.Option(help="Degrees north, for soundings that lack a position.")] = None,
    longitude: Annotated[float | None, typer.Option(help="Degrees east, for soundings that lack a position.")] = None,
    launch_time: Annotated[
        str | None, typer.Option(metavar="TIME", help="In UTC, as 2016-01-31T11:15, for a sounding that lacks it.")
    ] = None,
) -> None:
    """Read sonde, model and satellite files, and compare those that match."""
    from sondematch.ingest.libraries import loading_quickly

    session = session_of(context)
    # A path that cannot even be examined is reported with the other failures, so it must raise nothing here.
    is_one_file = len(paths) == 1 and os.path.isfile(paths[0])  # noqa: PTH113
    _start_early(session, workers, scheduler, for_one_file=is_one_file)
    with loading_quickly():
        from sondematch.ingest.intake.practice_files import may_mix_with_synthetic
        from sondematch.ingest.pipeline import ingest_paths
        from sondematch.ingest.readers.stated import stated_by_user
        from sondematch.workflows.writing import close_with, writing_run

    stated = stated_by_user(source, station, latitude, longitude, launch_time)
    with writing_run(session, instrument or session.settings.instruments, placement(workers, scheduler)) as run:
        mixes = may_mix_with_synthetic(run.connection, paths)
        ingest_paths(run, paths, reread=reread, stated=stated)
    if mixes:
        say_note(_MIXED)
    close_with(run.tally, of_ingest=True)


def reprocess(
    context: typer.Context,
    instrument: Annotated[
        list[str] | None,
        typer.Option(help="Add this instrument, and keep results that are up to date. May be repeated."),
    ] = None,
    site: Sites = None,
    start: From = None,
    end: To = None,
    from_files: Annotated[
        bool, typer.Option("--from-files", help="Also read the original files again, which some settings need.")
    ] = False,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
) -> None:
    """Compute the stored results again, with the current settings and version."""
    from sondematch.ingest.libraries import loading_quickly

    session = session_of(context)
    _start_early(session, workers, scheduler)
    with loading_quickly():
        from sondematch.ingest import reprocessing
        from sondematch.workflows.writing import close_with, writing_run

    settings = session.settings
    chosen = launch_filter(session, site, start, end)
    configured = settings.instruments if "instruments" in settings.model_fields_set else ()
    with writing_run(session, instrument or configured, placement(workers, scheduler)) as run:
        reprocessing.reprocess(run, chosen, from_files=from_files, keep_current=bool(instrument))
    if not run.tally.simulated and not run.tally.failed and (site or start or end):
        raise InputError("No launch matches. `sondematch status` lists the sites and periods in the archive.")
    close_with(run.tally)


def register(app: typer.Typer) -> None:
    app.command()(ingest)
    app.command()(reprocess)
