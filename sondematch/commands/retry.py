"""`retry`: another chance for what failed."""

from pathlib import Path
from typing import Annotated

import typer

from sondematch.commands.common.arguments import WorkerCount
from sondematch.output import say
from sondematch.processor.errors import SettingsError
from sondematch.session import Session, session_of


def _forgive(session: Session, feed: str | None, evicted: bool) -> None:
    from sondematch.archive.nightly import cycles, feeds

    with cycles.cycling(session.archive, say) as connection, connection.begin():
        if feed and feed not in (names := feeds.names(connection)):
            raise SettingsError(f"No cycle has used a source named {feed}. Known: {', '.join(names) or 'none'}.")
        count = feeds.reset_failures(connection, feed) + (feeds.forget_evicted(connection, feed) if evicted else 0)
    say(f"The next cycle tries {count} item(s) again." + (" `sondematch run` starts one." if count else ""))


def retry(
    context: typer.Context,
    feed: Annotated[str | None, typer.Option(help="Retry only the downloads of this source, such as gruan.")] = None,
    evicted: Annotated[
        bool, typer.Option("--evicted", help="Also download again the sonde files that were deleted from the cache.")
    ] = False,
    workers: WorkerCount = None,
) -> None:
    """Try again what has failed.

    Files and launches that failed are processed again now. Downloads that were given up are tried in the next `run`.
    """
    from sondematch.archive.ledger import files, work
    from sondematch.ingest.intake.files import Intake
    from sondematch.ingest.pipeline import complete_work
    from sondematch.workflows.writing import close_with, writing_run

    session = session_of(context)
    _forgive(session, feed, evicted)
    if feed:
        return
    with writing_run(session, session.settings.instruments, workers) as run:
        with run.connection.begin():
            work.retry_failed(run.connection)
            paths = [Path(name) for name in files.failed_paths(run.connection)]
            gone = [str(path) for path in paths if not path.exists()]
            files.forget_paths(run.connection, gone)
        Intake(run, by_hand=False).take_in([path for path in paths if path.exists()])
        complete_work(run)
    if gone:
        say(f"{len(gone)} failed file(s) are no longer there, and no longer count as failures.")
    close_with(run.tally)


def register(app: typer.Typer) -> None:
    app.command()(retry)
