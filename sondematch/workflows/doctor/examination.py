"""All the checks in their order. A part that fails stops only the checks that need it."""

from collections.abc import Collection, Iterator
from contextlib import ExitStack
from dataclasses import replace

from sondematch.ingest.nightly.log import Log
from sondematch.ingest.nightly.options import NightlyOptions
from sondematch.ingest.parallel.workers import InProcess, LocalProcesses, Workers
from sondematch.processor.config import ProcessingConfig
from sondematch.processor.errors import SettingsError, SondematchError
from sondematch.processor.instruments import find_instrument
from sondematch.session import Session
from sondematch.settings.model import FILE_NAME, Settings
from sondematch.settings.processing import build_config
from sondematch.workflows.doctor.checks import Check, failure
from sondematch.workflows.doctor.machine import check_database, check_disks, check_installation
from sondematch.workflows.doctor.notices import check_notices
from sondematch.workflows.doctor.sources import check_source
from sondematch.workflows.writing import start_workers

_TASK_TIMEOUT_S = 120.0


def _read_settings(session: Session) -> tuple[Check, Settings | None, ProcessingConfig | None]:
    settings, path = None, session.home / FILE_NAME
    try:
        settings = session.settings
        config = build_config(settings)
        for name in settings.instruments:
            config.forward_model.describe(find_instrument(name, config.instruments))
    except (SondematchError, OSError) as error:
        return failure("settings", error, "Mend that, and run this again: no source was tried."), settings, None
    if feeds := settings.sources.feeds():
        found = Check("settings", "ok", f"They are valid, and name {', '.join(feed.name for feed in feeds)}.")
    else:
        cause = f"{path} names no source" if path.exists() else f"There is no {path}"
        remedy = "Add a table such as [sources.igra]." if path.exists() else "Run `sondematch init`."
        found = Check("settings", "warning", f"{cause}, so a cycle would fetch nothing.", remedy)
    return found, settings, config


def _check_cluster(session: Session) -> Check:
    try:
        with ExitStack() as stack:
            return replace(check_installation(start_workers(session, None, stack)), name="cluster")
    except (SondematchError, OSError) as error:
        return failure("cluster", error, "Check `scheduler`, and that its workers run this version of sondematch.")


def _examine(session: Session, log: Log, only: Collection[str], send: bool) -> Iterator[Check]:
    verdict, settings, config = _read_settings(session)
    options = settings or NightlyOptions()
    log.hide(*options.secrets())
    feeds = options.sources.feeds()
    if settings and (unknown := set(only) - {feed.name for feed in feeds}):
        known = ", ".join(feed.name for feed in feeds) or "none"
        raise SettingsError(f"The settings have no source named {', '.join(sorted(unknown))}. They have: {known}.")
    with ExitStack() as stack:
        workers: Workers = InProcess()
        if not settings or settings.workers != 0:
            workers = stack.enter_context(LocalProcesses(1, _TASK_TIMEOUT_S, "none"))
        yield check_installation(workers)
        yield verdict
        if settings and settings.scheduler:
            yield _check_cluster(session)
        yield from check_disks(session.home, options)
        yield from check_database(session, options)
        for feed in feeds:
            if config and (not only or feed.name in only):
                yield from check_source(feed, options.fetch, config, workers, log)
    yield from check_notices(options, log, send=send)


def examine(session: Session, log: Log, only: Collection[str] = (), *, send: bool = False) -> Iterator[Check]:
    """Each check as it ends, without secrets.

    Args:
        session: The home and the database to check.
        log: Learns the secrets, so that the caller can keep them out of what else it writes.
        only: The names of the sources to try. Empty: all.
        send: Also send a test alert by each channel, and ping the heartbeat.
    """
    for check in _examine(session, log, only, send):
        yield replace(check, finding=log.redacted(check.finding), remedy=log.redacted(check.remedy))
