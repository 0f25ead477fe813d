"""One fetch-and-process cycle. All that it has to do comes from the database, so any moment is safe to stop at."""

from contextlib import suppress
from dataclasses import replace

from sondematch.archive.database import revisions
from sondematch.archive.ledger.home import adopt_home, is_noted
from sondematch.archive.nightly import cycles, feeds
from sondematch.archive.nightly.feeds import FeedLedger
from sondematch.ingest.disk import is_disk_full
from sondematch.ingest.feeds.registry import Feed
from sondematch.ingest.nightly.alerts import review_alerts
from sondematch.ingest.nightly.cache import MB
from sondematch.ingest.nightly.delivery import Delivery
from sondematch.ingest.nightly.planning import opened
from sondematch.ingest.nightly.setup import Setup
from sondematch.ingest.nightly.state import CycleState
from sondematch.ingest.parallel.workers import cause_of
from sondematch.processor.errors import ArchiveError


def _ask(cycle: CycleState, feed: Feed) -> None:
    ledger, kind = FeedLedger(cycle.connection, feed.name), (feed.fetcher.follows_launches, feed.fetcher.model)
    if not ledger.is_registered(*kind):
        with cycle.setup.archive.writing(note=cycle.setup.log.note):
            ledger.register(*kind)
    try:
        with opened(cycle.setup, feed, ledger, cycle.cache) as fetcher:
            Delivery(cycle, fetcher, ledger).run()
    finally:
        cycle.cache.clear_partial()


def _run(cycle: CycleState) -> None:
    setup, listed = cycle.setup, cycle.setup.options.sources.feeds()
    if not is_noted(cycle.connection, setup.home):
        with setup.archive.writing(note=setup.log.note) as writer:
            adopt_home(writer, setup.home)
    feeds.enable_only(cycle.connection, [feed.name for feed in listed])
    cycle.cache.clear_partial()
    cycle.cache.trim()
    cycle.resume()
    for feed in listed:
        _ask(cycle, feed)
    if cycle.tally.failed_steps:
        cycle.counts.failures += cycle.tally.failed_steps
        cycle.counts.reason = cycle.counts.reason or "Some launches could not be processed; see report.failures."
    if excess := cycle.cache.trim():
        cycle.setup.log.event("cache above its limit while launches wait", "warning", excess_mb=round(excess / MB))
    review_alerts(cycle)


def explained(error: BaseException) -> str:
    if is_disk_full(error):
        return f"The disk is full ({error}). Free some space; nothing is lost, and the next cycle goes on from here."
    if isinstance(error, KeyboardInterrupt):
        return "Stopped by a signal. The next cycle goes on from here."
    return str(error) if isinstance(error, OSError) else cause_of(error)


def run_cycle(setup: Setup, cause: str) -> CycleState:
    """Waits for any other cycle on this archive. Raises if the database or the disk fails."""
    log = setup.log
    # A wrong site or date is wrong usage, and must not be recorded as a cycle.
    for feed in setup.options.sources.feeds():
        setup.scope(feed)
    cycle = None
    try:
        with cycles.cycling(setup.archive, log.note) as connection:
            revisions.require_current(connection, setup.archive.address)
            cycle_id = cycles.begin(connection, cause, setup.whole)
            cycle = CycleState(setup, connection, cycle_id)
            log.event("cycle started", cycle=cycle_id, cause=cause)
            _run(cycle)
            outcome: cycles.Outcome = "failed" if cycle.counts.failures else "ok"
            cycles.report(connection, cycle_id, outcome, cycle.counts)
    except BaseException as error:
        if cycle is not None:
            # On a new connection: the cycle's own may be what failed.
            counts = replace(cycle.counts, reason=log.redacted(explained(error)))
            with suppress(ArchiveError, OSError), setup.archive.connected() as connection:
                cycles.report(connection, cycle_id, "interrupted", counts)
        raise
    log.event("cycle finished", cycle=cycle_id, outcome=outcome, **vars(cycle.counts))
    return cycle
