"""Alerts: raised once when their cause appears, cleared when it has gone, and sent until each channel accepts them."""

import errno
import os
from collections.abc import Callable, Collection, Iterator, Sequence

from sqlalchemy import Connection

from sondematch.archive.database.connection import Archive
from sondematch.archive.database.identity import digest
from sondematch.archive.nightly import alerts
from sondematch.archive.nightly.alerts import Alert, Route
from sondematch.archive.nightly.feeds import FeedLedger
from sondematch.ingest.disk import is_disk_full
from sondematch.ingest.nightly.bias_alerts import BEYOND, SHIFT, review
from sondematch.ingest.nightly.channels import Channel, channels
from sondematch.ingest.nightly.log import Log
from sondematch.ingest.nightly.options import AlertOptions, AlertRoutes, NightlyOptions
from sondematch.ingest.nightly.setup import Setup
from sondematch.ingest.nightly.state import CycleState
from sondematch.processor.errors import ArchiveError, FeedError

QUIET_SOURCE, QUIET_SITE, UNREACHABLE = "quiet source", "quiet site", "unreachable source"
FAILED_CYCLE, FULL_DISK, FAILED_BACKUP = "failed cycle", "full disk", "failed backup"
_CYCLES_UNREACHED = 2


def _quiet(setup: Setup, connection: Connection) -> Iterator[Alert]:
    feeds = setup.options.sources.feeds()
    for feed in alerts.quiet_feeds(connection, {feed.name: feed.options.quiet_after_days for feed in feeds}):
        message = f"{feed.feed} has given nothing new since {feed.delivered_at or feed.added_at:%Y-%m-%d}."
        yield Alert(QUIET_SOURCE, f"{message} {feed.error or ''}".strip(), feed.feed)
    days = setup.options.alerts.quiet_site_days
    if days and setup.options.fetch.end is None:
        sites = {site for feed in feeds for site in setup.scope(feed).sites}
        for site, last in alerts.quiet_sites(connection, sites, days).items():
            message = f"The last launch from {site} is of {last:%Y-%m-%d}." if last else f"{site} has had no launch."
            yield Alert(QUIET_SITE, message, site=site)


def _unreachable(connection: Connection) -> Iterator[Alert]:
    for feed, cause in alerts.unreached_feeds(connection, _CYCLES_UNREACHED).items():
        yield Alert(UNREACHABLE, f"{feed} could not be used in {_CYCLES_UNREACHED} cycles in a row. {cause}", feed)


def _full_disk(cycle: CycleState) -> Iterator[Alert]:
    """A cycle with nothing to fetch ends well on a disk that would stop the next."""
    try:
        cycle.cache.require_room()
    except OSError as error:
        if not is_disk_full(error):
            raise
        yield Alert(FULL_DISK, cycle.setup.log.redacted(f"The disk is full, so nothing can be fetched ({error})."))


def review_biases(connection: Connection, options: AlertOptions) -> list[Alert]:
    """Skipped while neither the departures nor the thresholds have changed. The note belongs to no feed."""
    notes = FeedLedger(connection, "")
    state = digest(alerts.state_of_departures(connection), options.model_dump(exclude=set(AlertRoutes.model_fields)))
    if notes.recall("biases reviewed") == state:
        return []
    notes.remember("biases reviewed", state)
    biases = alerts.recent_biases(connection, options.recent_days, options.baseline_months, options.min_pairs)
    changes = review(biases, alerts.open_alerts(connection, (SHIFT, BEYOND)), options)
    alerts.clear(connection, changes.cleared)
    for alert, wider in changes.widened.items():
        alerts.restate(connection, alert, wider)
    alerts.raise_alerts(connection, changes.raised)
    return [*changes.raised, *changes.widened.values()]


def _log(log: Log, new: Sequence[Alert]) -> None:
    for alert in new:
        log.event("alert", "warning", topic=alert.topic, message=alert.message)


def _send(connection: Connection, routes: Sequence[Channel], held: Collection[str] = ()) -> dict[Route, str]:
    """Gives each channel the active alerts that it has not accepted, except those of the topics `held`.

    Returns:
        For each channel that failed, the cause.
    """
    faults = {}
    for channel in routes:
        with connection.begin():
            unsent = alerts.unsent(connection, channel.route)
        if waiting := {alert_id: alert for alert_id, alert in unsent.items() if alert.topic not in held}:
            try:
                channel.send(list(waiting.items()))
            except FeedError as error:
                faults[channel.route] = str(error)
            else:
                with connection.begin():
                    alerts.mark_sent(connection, channel.route, list(waiting))
    return faults


def _settle(connection: Connection, log: Log, topic: str, seen: Sequence[Alert]) -> None:
    with connection.begin():
        _log(log, alerts.settle(connection, (topic,), seen))


def settle_and_send(connection: Connection, options: NightlyOptions, log: Log, topic: str, seen: list[Alert]) -> None:
    """Outside a cycle's review: raises and sends what is seen of one topic, and clears the rest of it."""
    _settle(connection, log, topic, seen)
    for cause in _send(connection, channels(options, log)).values() if seen else ():
        log.event("alerts not posted", "error", reason=cause)


def _failure_of(cycle: CycleState) -> list[Alert]:
    counts = cycle.counts
    message = f"A cycle ended with {counts.failures} failure(s). The first: {counts.reason}"
    return [Alert(FAILED_CYCLE, cycle.setup.log.redacted(message))] if counts.failures else []


def review_alerts(cycle: CycleState) -> None:
    """The last step of a cycle. A channel that fails makes the cycle fail, and the other channel says so."""
    setup, connection, log = cycle.setup, cycle.connection, cycle.setup.log
    with connection.begin():
        new = review_biases(connection, setup.options.alerts)
        if setup.whole:
            new += alerts.settle(connection, (QUIET_SOURCE, QUIET_SITE), list(_quiet(setup, connection)))
        new += alerts.settle(connection, (UNREACHABLE, FULL_DISK), [*_unreachable(connection), *_full_disk(cycle)])
    _log(log, new)

    # An earlier failure is not cleared until the sending has succeeded too, or a broken channel would raise it anew
    # every night. But it is not sent either, unless it still stands.
    if failed := _failure_of(cycle):
        _settle(connection, log, FAILED_CYCLE, failed)
    routes = channels(setup.options, log)
    faults = _send(connection, routes, held=() if failed else (FAILED_CYCLE,))
    for cause in faults.values():
        cycle.failed("alerts not posted", log.redacted(cause))
    working = [channel for channel in routes if channel.route not in faults]
    if faults and working:
        _settle(connection, log, FAILED_CYCLE, _failure_of(cycle))
        _send(connection, working)
    elif not failed:
        _settle(connection, log, FAILED_CYCLE, [])


class Breakdowns:
    """Alerts for cycles that could not run to their end. The database may be what is broken, so they do without it."""

    def __init__(self, archive: Callable[[], Archive], log: Log) -> None:
        self._archive, self._log = archive, log
        self._sent: set[tuple[Route, str]] = set()
        """The topics that each channel has accepted during this breakdown."""

    def end(self) -> None:
        self._sent.clear()

    def report(self, error: BaseException, cause: str, options: NightlyOptions) -> None:
        """`cause` is the error in words."""
        no_room = is_disk_full(error) or os.strerror(errno.ENOSPC) in cause
        message = self._log.redacted(f"A cycle could not run to its end. {cause}")
        alert = Alert(FULL_DISK if no_room else FAILED_CYCLE, message)
        routes = channels(options, self._log)
        try:
            with self._archive().connected() as connection:
                self._archive().require_own_session(connection)
                _settle(connection, self._log, alert.topic, [alert])
                routes = [channel for channel in routes if (channel.route, alert.topic) not in self._sent]
                faults = _send(connection, routes)
        except (ArchiveError, OSError):
            faults = self._send_unstored(alert, routes)
        self._sent |= {(channel.route, alert.topic) for channel in routes if channel.route not in faults}
        for fault in faults.values():
            self._log.event("alerts not posted", "error", reason=fault)

    def _send_unstored(self, alert: Alert, routes: Sequence[Channel]) -> dict[Route, str]:
        faults = {}
        for channel in routes:
            try:
                if (channel.route, alert.topic) not in self._sent:
                    channel.send([(None, alert)])
            except FeedError as error:
                faults[channel.route] = str(error)
        return faults
