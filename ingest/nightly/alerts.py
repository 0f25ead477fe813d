"""Alerts: raised once when their cause appears, cleared when it has gone, and posted until the webhook accepts them."""

from collections.abc import Iterator
from contextlib import closing

from sqlalchemy import Connection

from sondematch.archive.database.identity import digest
from sondematch.archive.nightly import alerts
from sondematch.archive.nightly.alerts import Alert
from sondematch.archive.nightly.feeds import FeedLedger
from sondematch.ingest.feeds.network import Network
from sondematch.ingest.nightly.bias_alerts import BEYOND, SHIFT, review
from sondematch.ingest.nightly.options import AlertOptions
from sondematch.ingest.nightly.setup import Setup
from sondematch.processor.errors import FeedError

QUIET_SOURCE, QUIET_SITE = "quiet source", "quiet site"
_LINES_POSTED = 20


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


def review_biases(connection: Connection, options: AlertOptions) -> list[Alert]:
    """Skipped while neither the departures nor the thresholds have changed. The note belongs to no feed."""
    notes = FeedLedger(connection, "")
    state = digest(alerts.state_of_departures(connection), options.model_dump(exclude={"webhook"}))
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


def _post(setup: Setup, connection: Connection, address: str) -> None:
    with connection.begin():
        waiting = alerts.unposted(connection)
    if not waiting:
        return
    lines = [alert.message for alert in waiting.values()]
    more = [f"And {len(lines) - _LINES_POSTED} more: see `sondematch status`."] if lines[_LINES_POSTED:] else []
    body = {
        "text": "\n".join([f"sondematch: {len(lines)} new alert(s)", *lines[:_LINES_POSTED], *more]),
        "alerts": [{"alert_id": alert_id} | vars(alert) for alert_id, alert in waiting.items()],
    }
    with closing(Network(setup.options.fetch)) as network:
        network.post(address, body, "alerts.webhook")
    with connection.begin():
        alerts.mark_posted(connection, list(waiting))


def review_alerts(setup: Setup, connection: Connection) -> str | None:
    """Returns why the webhook did not take them, if it did not."""
    options = setup.options.alerts
    with connection.begin():
        new = review_biases(connection, options)
        if setup.whole:
            new += alerts.settle(connection, (QUIET_SOURCE, QUIET_SITE), list(_quiet(setup, connection)))
    for alert in new:
        setup.log.event("alert", "warning", topic=alert.topic, message=alert.message)
    try:
        if options.webhook:
            _post(setup, connection, options.webhook.get_secret_value())
    except FeedError as error:
        return str(error)
    return None
