"""The ways in which alerts reach people: a webhook and e-mail. Neither needs the database."""

import socket
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial

from sondematch.archive.nightly.alerts import Alert, Route
from sondematch.ingest.feeds.network import Network
from sondematch.ingest.nightly.log import Log
from sondematch.ingest.nightly.mail import send_mail
from sondematch.ingest.nightly.options import NightlyOptions

Numbered = Sequence[tuple[int | None, Alert]]
"""Each alert with its alert_id, which is None if the archive could not store it."""

_LINES_POSTED = 20


@dataclass(frozen=True)
class Channel:
    route: Route
    send: Callable[[Numbered], None]
    """Raises FeedError if they were not accepted."""


def _post(options: NightlyOptions, address: str, alerts: Numbered) -> None:
    lines = [alert.message for _, alert in alerts]
    more = [f"And {len(lines) - _LINES_POSTED} more: see `sondematch status`."] if lines[_LINES_POSTED:] else []
    body = {
        "text": "\n".join([f"sondematch: {len(lines)} new alert(s)", *lines[:_LINES_POSTED], *more]),
        "alerts": [{"alert_id": alert_id} | vars(alert) for alert_id, alert in alerts],
    }
    with closing(Network(options.fetch)) as network:
        network.post(address, body, "alerts.webhook")


def _mail(options: NightlyOptions, log: Log, alerts: Numbered) -> None:
    topics = ", ".join(dict.fromkeys(alert.topic for _, alert in alerts))
    paragraphs = [f"{alert.topic.capitalize()}: {alert.message}" for _, alert in alerts]
    advice = "`sondematch status` lists the alerts that still stand, and `sondematch doctor` looks for causes."
    subject, text = f"sondematch on {socket.gethostname()}: {topics}", "\n\n".join([*paragraphs, advice])
    if refused := send_mail(options.alerts, subject, text, options.fetch.timeout_s):
        log.event("recipients refused", "warning", recipients=", ".join(refused))


def channels(options: NightlyOptions, log: Log) -> list[Channel]:
    """Those that the settings name."""
    found = []
    if webhook := options.alerts.webhook:
        found.append(Channel("webhook", partial(_post, options, webhook.get_secret_value())))
    if options.alerts.email_to:
        found.append(Channel("email", partial(_mail, options, log)))
    return found
