"""Alerts: raised once when their cause appears, cleared when it has gone, and posted until the webhook accepts them."""

import math
from collections.abc import Iterator
from contextlib import closing

from sqlalchemy import Connection

from sondematch.archive.database.identity import digest
from sondematch.archive.nightly import alerts
from sondematch.archive.nightly.alerts import Alert, RecentBias
from sondematch.archive.nightly.feeds import FeedLedger
from sondematch.ingest.feeds.network import Network
from sondematch.ingest.nightly.options import AlertOptions
from sondematch.ingest.nightly.setup import Setup
from sondematch.processor.errors import FeedError

QUIET_SOURCE, QUIET_SITE, SHIFT, BEYOND = "quiet source", "quiet site", "bias shift", "bias beyond uncertainty"
_LINGERS_AT = 2 / 3
"""An alert stays until its cause is below this share of the threshold, so a value near it is not raised every week."""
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


def _shift_sigmas(bias: RecentBias) -> float:
    """The two-sample z score. Few recent pairs can agree by chance, so they get at least the earlier scatter."""
    if bias.before_pairs is None:
        return 0.0
    error_k = math.sqrt(max(bias.std_k, bias.before_std_k) ** 2 / bias.pairs + bias.before_std_k**2 / bias.before_pairs)
    return abs(bias.mean_k - bias.before_mean_k) / max(error_k, 1e-6)


def _findings(bias: RecentBias, options: AlertOptions) -> Iterator[tuple[Alert, bool]]:
    """Each with whether it is over the threshold, or only near it."""
    where = (bias.source, bias.site, bias.instrument, bias.channel, bias.daytime)
    head = (
        f"{bias.source} minus sonde at {bias.site} by {'day' if bias.daytime else 'night'}, {bias.instrument} "
        f"channel {bias.channel}, is {bias.mean_k:+.3f} K over {bias.pairs} flights "
        f"from {bias.first_day} to {bias.last_day}"
    )
    if (share := _shift_sigmas(bias) / options.shift_sigmas) > _LINGERS_AT:
        low, high = bias.lowest_month_k, bias.highest_month_k
        message = f"{head}; the monthly means before lay between {low:+.3f} and {high:+.3f} K."
        yield Alert(SHIFT, message, *where), share > 1 and not low <= bias.mean_k <= high
    if (share := abs(bias.mean_k) / max(bias.u_mean_k, 1e-6) / options.uncertainty_sigmas) > _LINGERS_AT:
        yield Alert(BEYOND, f"{head}; its standard uncertainty is {bias.u_mean_k:.3f} K.", *where), share > 1


def _review_biases(connection: Connection, options: AlertOptions) -> list[Alert]:
    """Skipped while neither the departures nor the thresholds have changed. The note belongs to no feed."""
    notes = FeedLedger(connection, "")
    state = digest(alerts.state_of_departures(connection), options.model_dump(exclude={"webhook"}))
    if notes.recall("biases reviewed") == state:
        return []
    notes.remember("biases reviewed", state)
    biases = alerts.recent_biases(connection, options.recent_days, options.baseline_months, options.min_pairs)
    found = [finding for bias in biases for finding in _findings(bias, options)]
    return alerts.settle(connection, (SHIFT, BEYOND), [alert for alert, over in found if over], [a for a, _ in found])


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
        new = _review_biases(connection, options)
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
