"""From a session to what a cycle needs."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from sondematch.archive.launches.selection import LaunchFilter
from sondematch.ingest.nightly.alerts import Breakdowns
from sondematch.ingest.nightly.cycle import explained
from sondematch.ingest.nightly.log import Log, Stopped
from sondematch.ingest.nightly.setup import Setup
from sondematch.processor.errors import SettingsError, SondematchError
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
def alerting_on_breakdown(session: Session, log: Log) -> Iterator[None]:
    """Raises an alert if the cycle inside cannot run to its end, except for wrong usage or a signal."""
    try:
        yield
    except Stopped as error:
        raise SondematchError(explained(error)) from None
    except SettingsError:
        raise
    except Exception as error:
        Breakdowns(lambda: session.archive, log).report(error, explained(error), session.settings)
        if isinstance(error, OSError):
            raise SondematchError(explained(error)) from None
        raise


@contextmanager
def cycle_setup(session: Session, log: Log, workers: int | str | None, asked: LaunchFilter) -> Iterator[Setup]:
    require_feeds(session)
    settings = session.settings
    log.hide(*settings.secrets())
    with ExitStack() as stack:
        config, archive = session.config(), session.archive
        pool = start_workers(session, workers, stack)
        yield Setup(archive, session.home, settings, config, settings.instruments, pool, log, asked)
