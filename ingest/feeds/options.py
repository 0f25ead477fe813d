"""Settings that all sources share."""

from datetime import date
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, model_validator

from sondematch.processor.options.section import Section


def checked_address(address: str, *schemes: str) -> str:
    try:
        parts = urlsplit(address)
        host = (parts.hostname or "").encode("idna")
        valid = parts.scheme in schemes and bool(host) and parts.port != 0 and address.isprintable()
    except ValueError:
        valid = False
    if not valid:
        raise ValueError(f"must be an address that starts with {' or '.join(f'{name}://' for name in schemes)}")
    return address.rstrip("/")


WebAddress = Annotated[str, AfterValidator(lambda address: checked_address(address, "https", "http"))]
FolderAddress = Annotated[str, AfterValidator(lambda address: checked_address(address, "ftp", "https", "http"))]


class FetchOptions(Section):
    """What `run` and `daemon` fetch, and how patiently."""

    sites: tuple[str, ...] = ()
    """GRUAN codes or IGRA ids. Remote launches need some. Without any, models are fetched for every launch."""
    start: date | None = None
    """First day of launches to fetch, and to fetch models for. Unset: the whole record."""
    end: date | None = None
    """Last day, included. Unset: up to now."""
    cache_limit_mb: float = Field(2000.0, ge=0)
    """Beyond this, the oldest downloads that no launch is waiting for are deleted. Results do not need them."""
    min_free_mb: float = Field(200.0, ge=0)
    """A cycle stops when the cache's disk has less than this free, which leaves the database room to work."""
    max_gb_per_cycle: float = Field(50.0, gt=0)
    """A source that has received this much leaves the rest to the next cycle, so that a backlog starves nothing."""
    timeout_s: float = Field(60.0, gt=0)
    """A server that is silent for this long has failed."""
    tries: int = Field(4, ge=1, le=20)
    """Of one request, within a cycle."""
    backoff_s: float = Field(5.0, ge=0)
    """The wait before the second try. It doubles with each further one."""
    max_wait_s: float = Field(600.0, ge=0)
    """The longest wait between tries. A server whose Retry-After asks for more is left alone until then."""
    max_attempts: int = Field(5, ge=1)
    """A file or step that fails in this many cycles is set aside, until it changes or `retry` is run."""
    set_aside_days: float = Field(30.0, gt=0)
    """A file that is set aside is still tried once in this many days."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.start and self.end and self.start > self.end:
            raise ValueError("start is after end")
        return self


class FeedOptions(Section):
    """What every kind of source has."""

    name: str | None = Field(None, pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]*$")
    """In logs, reports and the cache. Unset: the kind. Two sources of one kind need one each."""
    enabled: bool = True
    """If false, it is left out."""
    quiet_after_days: float = Field(10.0, ge=0)
    """Raise an alert when it has given nothing new for this long. 0: never."""


class RemoteOptions(FeedOptions):
    sites: tuple[str, ...] | None = None
    """In place of fetch.sites."""
    start: date | None = None
    """In place of fetch.start."""
