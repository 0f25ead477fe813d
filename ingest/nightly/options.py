"""The settings of unattended work."""

from collections.abc import Iterator
from typing import Literal
from urllib.parse import unquote, urlsplit

from pydantic import Field, SecretStr, field_validator

from sondematch.ingest.feeds.options import FetchOptions, checked_address
from sondematch.ingest.feeds.registry import Sources
from sondematch.processor.options.section import Section


class DaemonOptions(Section):
    """When `daemon` runs a cycle."""

    schedule: str = "30 3 * * *"
    """As in crontab, in UTC: minute, hour, day, month, weekday. A sixth field in front gives seconds."""
    log_format: Literal["json", "text"] = "json"
    """One line per event, on standard error."""
    retry_s: float = Field(60.0, gt=0)
    """The wait after a cycle that could not run, as when the database is down. It doubles, up to 16 times this."""
    grace_h: float = Field(6.0, ge=0)
    """`status --check` fails once a scheduled cycle is this late."""

    @field_validator("schedule")
    @classmethod
    def _is_cron(cls, schedule: str) -> str:
        from sondematch.ingest.nightly.schedule import trigger

        trigger(schedule)
        return schedule


class AlertOptions(Section):
    """Checked after each cycle, for each source, site, channel, and day or night. The thresholds are assumptions.

    They are those for up to 20 such series, and rise with more, so that false alerts stay as rare.
    """

    webhook: SecretStr | None = None
    """New alerts are posted to this address as JSON, with a `text` field as chat services take it."""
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

    @field_validator("webhook")
    @classmethod
    def _is_address(cls, webhook: SecretStr | None) -> SecretStr | None:
        if webhook is not None:
            checked_address(webhook.get_secret_value(), "https", "http")
        return webhook


class NightlyOptions(Section):
    fetch: FetchOptions = FetchOptions()
    sources: Sources = Sources()
    daemon: DaemonOptions = DaemonOptions()
    alerts: AlertOptions = AlertOptions()

    def secrets(self) -> Iterator[str]:
        """What must never show in a log or in the archive."""
        for section in (self.alerts, *(feed.options for feed in self.sources.feeds())):
            for name, value in section:
                if isinstance(value, SecretStr):
                    yield value.get_secret_value()
                elif name == "address" and value and (password := urlsplit(value).password):
                    yield from (password, unquote(password))
