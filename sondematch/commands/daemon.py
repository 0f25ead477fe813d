"""`daemon`: cycles on a schedule."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

import typer

from sondematch.commands.common.arguments import Scheduler, WorkerCount, placement
from sondematch.session import Session, session_of


def daemon(context: typer.Context, workers: WorkerCount = None, scheduler: Scheduler = None) -> None:
    """Keep running, and download and process new data every night.

    It does what `run` does, on the schedule in the settings. If a night was missed, it catches up at once. Ctrl-C or
    SIGTERM stops it.
    """
    from sondematch.archive.launches.selection import LaunchFilter
    from sondematch.ingest.nightly.daemon import Daemon, stopping_on_signals
    from sondematch.ingest.nightly.log import Log, Stopped
    from sondematch.ingest.nightly.setup import Setup, scope_of
    from sondematch.settings.model import load_settings
    from sondematch.workflows.nightly import cycle_setup, require_feeds

    session = session_of(context)
    # Wrong usage ends it now. Later on it is logged, and the daemon waits for the settings to be mended.
    place = placement(workers, scheduler)
    require_feeds(session)
    settings = session.settings
    for feed in settings.sources.feeds():
        scope_of(feed, settings.fetch, settings.known_sites(), LaunchFilter())
    log = Log(settings.daemon.log_format)
    log.hide(*settings.secrets())

    @contextmanager
    def setup() -> Iterator[Setup]:
        with (
            Session(session.home, session.database_url) as fresh,
            cycle_setup(fresh, log, place, LaunchFilter()) as made,
        ):
            yield made

    with suppress(Stopped), stopping_on_signals(log):
        Daemon(lambda: session.archive, lambda: load_settings(session.home), setup, log).run()


def register(app: typer.Typer) -> None:
    app.command()(daemon)
