"""The settings of unattended work."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import quote, unquote, urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, field_validator, model_validator

from sondematch.ingest.feeds.options import FetchOptions, checked_address
from sondematch.ingest.feeds.registry import Sources
from sondematch.processor.options.section import Section


def _checked_secret_address(address: SecretStr) -> SecretStr:
    checked_address(address.get_secret_value(), "https", "http")
    return address


def _checked_mailbox(mailbox: str) -> str:
    if not re.fullmatch(r"[\w.!#$%&'*+/=?^`{|}~-]+@[\w.-]+", mailbox, re.ASCII):
        raise ValueError("must be an e-mail address such as name@example.org")
    return mailbox


def _as_list(given: object) -> object:
    """People write one address, or several with commas, where a list is meant."""
    return [each.strip() for each in given.split(",") if each.strip()] if isinstance(given, str) else given


SecretAddress = Annotated[SecretStr, AfterValidator(_checked_secret_address)]
Mailbox = Annotated[str, AfterValidator(_checked_mailbox)]


class DaemonOptions(Section):
    """When `daemon` runs a cycle, and what it does after one."""

    schedule: str = "30 3 * * *"
    """As in crontab, in UTC: minute, hour, day, month, weekday. A sixth field in front gives seconds."""
    log_format: Literal["json", "text"] = "json"
    """One line per event, on standard error."""
    retry_s: float = Field(60.0, gt=0)
    """The wait after a cycle that could not run, as when the database is down. It doubles, up to 16 times this."""
    grace_h: float = Field(6.0, ge=0)
    """`status --check` fails once a scheduled cycle is this late."""
    heartbeat: SecretAddress | None = None
    """An address to GET after each cycle without failures, for a monitor that warns when it hears nothing."""
    backup_folder: Path | None = None
    """Back up the archive to this folder after each cycle. Give each archive its own, at best on another disk."""
    backups_kept: int = Field(7, ge=1)
    """Older backups in that folder are deleted."""
    backup_every_h: float = Field(0.0, ge=0, le=87840)
    """No backup is made while the last is younger than this."""

    @field_validator("schedule")
    @classmethod
    def _is_cron(cls, schedule: str) -> str:
        from sondematch.ingest.nightly.schedule import trigger

        trigger(schedule)
        return schedule


class AlertRoutes(Section):
    """Where alerts go."""

    webhook: SecretAddress | None = None
    """New alerts are posted to this address as JSON, with a `text` field as chat services take it."""
    email_to: Annotated[tuple[Mailbox, ...], BeforeValidator(_as_list)] = ()
    """New alerts are mailed to these addresses, through `smtp_host`."""
    email_from: Mailbox | None = None
    """Unset: the first of `email_to`."""
    smtp_host: str = Field("localhost", pattern=r"^[^\s/@]+$")
    """The mail server."""
    smtp_port: int | None = Field(None, ge=1, le=65535)
    """Unset: 465 for "tls", else 587 with a login and 25 without."""
    smtp_security: Literal["auto", "starttls", "tls", "none"] = "auto"
    """auto: TLS on port 465, and none to this machine; else STARTTLS, which a login must have and others may lack."""
    smtp_user: str | None = None
    """If the mail server needs a login."""
    smtp_password: SecretStr | None = None
    """That user's."""

    @model_validator(mode="after")
    def _whole_login(self) -> Self:
        if self.smtp_password and not self.smtp_user:
            raise ValueError("smtp_password needs an smtp_user")
        return self


class AlertOptions(AlertRoutes):
    """Where alerts go, and when they are raised. Biases are checked by source, site, channel, and day or night.

    The thresholds are assumptions. They are for up to 20 such series, and rise with more, so false alerts stay as rare.
    """

    quiet_site_days: float = Field(30.0, ge=0)
    """Raise an alert when a site that is being fetched has had no launch for this long. 0: never."""
    recent_days: int = Field(30, ge=1, le=3660)
    """A bias is the mean over this many days, up to the source's latest comparison."""
    baseline_months: int = Field(12, ge=3, le=1200)
    """Its recent range is that of the monthly means of this many months before."""
    min_pairs: int = Field(10, ge=2)
    """Fewer flights than this raise no alert."""
    shift_sigmas: float = Field(4.0, gt=0)
    """A bias has shifted when it is outside that range, and this many standard errors from those months' mean."""
    uncertainty_sigmas: float = Field(3.0, gt=0)
    """A bias has left its uncertainty when it is this many times the standard uncertainty of the mean."""


class NightlyOptions(Section):
    fetch: FetchOptions = FetchOptions()
    sources: Sources = Sources()
    daemon: DaemonOptions = DaemonOptions()
    alerts: AlertOptions = AlertOptions()

    def secrets(self) -> Iterator[str]:
        """What must never show in a log or in the archive."""
        for section in (self.alerts, self.daemon, *(feed.options for feed in self.sources.feeds())):
            for name, value in section:
                if isinstance(value, SecretStr):
                    yield from (value.get_secret_value(), quote(value.get_secret_value(), safe=""))
                elif name.endswith("address") and value and (password := urlsplit(value).password):
                    yield from (password, unquote(password))
