"""From a session to what a cycle needs."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from sondematch.archive.launches.selection import LaunchFilter
from sondematch.ingest.nightly.log import Log
from sondematch.ingest.nightly.setup import Setup
from sondematch.processor.errors import SettingsError
from sondematch.session import Session
from sondematch.settings.model import FILE_NAME
from sondematch.workflows.writing import start_workers


def require_feeds(session: Session) -> None:
    """Nothing is fetched that the settings do not ask for."""
    path = session.home / FILE_NAME
    if not session.settings.sources.feeds():
        raise SettingsError(
            f"{path} names no source. Add a table such as [sources.igra]; `sondematch init --print` shows them all."
            if path.exists()
            else f"There is no {path}, so there is nothing to fetch. Run `sondematch init` first."
        )


@contextmanager
def cycle_setup(session: Session, log: Log, workers: int | str | None, asked: LaunchFilter) -> Iterator[Setup]:
    require_feeds(session)
    settings = session.settings
    log.hide(*settings.secrets())
    with ExitStack() as stack:
        config, archive = session.config(), session.archive
        pool = start_workers(session, workers, stack)
        yield Setup(archive, session.home, settings, config, settings.instruments, pool, log, asked)
