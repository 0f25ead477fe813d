"""Checks of the ways in which a failure would be told: the webhook, e-mail and the heartbeat."""

from collections.abc import Iterator

from sondematch.archive.nightly.alerts import Alert
from sondematch.ingest.nightly.channels import channels
from sondematch.ingest.nightly.log import Log
from sondematch.ingest.nightly.mail import mail_server
from sondematch.ingest.nightly.options import NightlyOptions
from sondematch.ingest.nightly.upkeep import send_heartbeat
from sondematch.processor.errors import FeedError
from sondematch.workflows.doctor.checks import Check
from sondematch.workflows.doctor.sources import impatient

_TEST = Alert("test", "This is a test from `sondematch doctor --send-test`. Nothing is wrong.")
_NOT_SENT = "Nothing was sent: `sondematch doctor --send-test` does that."
_SETTINGS = {"webhook": "alerts.webhook", "heartbeat": "daemon.heartbeat"}


def _failure(name: str, error: FeedError) -> Check:
    remedy = f"Check {_SETTINGS[name]}, and that this machine may reach it." if name in _SETTINGS else ""
    return Check(name, "failed", str(error), remedy or getattr(error, "remedy", ""))


def check_notices(options: NightlyOptions, log: Log, *, send: bool) -> Iterator[Check]:
    """Without `send`, nobody is disturbed."""
    options = options.model_copy(update={"fetch": impatient(options.fetch)})
    routes = channels(options, log)
    for channel in routes:
        try:
            if send:
                channel.send([(None, _TEST)])
                yield Check(channel.route, "ok", "A test alert was accepted.")
            elif channel.route == "email":
                with mail_server(options.alerts, options.fetch.timeout_s):
                    pass
                login = " and accepts the login" if options.alerts.smtp_user else ""
                yield Check("email", "access only", f"The mail server answers{login}. {_NOT_SENT}")
            else:
                yield Check(channel.route, "not tried", _NOT_SENT)
        except FeedError as error:
            yield _failure(channel.route, error)
    if options.daemon.heartbeat and not send:
        yield Check("heartbeat", "not tried", _NOT_SENT)
    elif options.daemon.heartbeat:
        try:
            send_heartbeat(options)
            yield Check("heartbeat", "ok", "A ping was accepted.")
        except FeedError as error:
            yield _failure("heartbeat", error)
    elif not routes and options.sources.feeds():
        remedy = "Set alerts.email_to, alerts.webhook or daemon.heartbeat."
        yield Check("alerts", "warning", "If a cycle fails, only the log and `sondematch status` will say so.", remedy)
