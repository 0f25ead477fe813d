"""What a feed is.

A feed only plans: it says which items exist, and how to fetch each. The cycle keeps the ledger, counts failures,
moves finished files into the cache, and ingests them. Modules of feeds load with the settings, so they import
decoders and clients inside functions.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, Generic, Protocol, TypeVar

from sondematch.ingest.disk import raise_if_disk_full
from sondematch.ingest.feeds.options import FeedOptions
from sondematch.processor.errors import FeedError

if TYPE_CHECKING:
    from sondematch.ingest.feeds.network import Network
    from sondematch.ingest.parallel.workers import Workers
    from sondematch.processor.config import ProcessingConfig

Options = TypeVar("Options", bound=FeedOptions)
T = TypeVar("T")
R = TypeVar("R")


@dataclass(frozen=True)
class Scope:
    """The launches that a feed is asked about."""

    sites: tuple[str, ...] = ()
    """Codes. Empty: all."""
    start: datetime | None = None
    end: datetime | None = None
    """Not included."""
    by_hand: bool = False
    """The user named sites or dates, so nothing is assumed to be as it was."""

    def overlaps(self, start: datetime, end: datetime) -> bool:
        return (self.start is None or end > self.start) and (self.end is None or start < self.end)


@dataclass(frozen=True)
class Flight:
    """A launch that the feed has yet to serve."""

    sounding_id: int
    site: str
    launch_time: datetime
    burst_time: datetime
    latitude: float
    longitude: float
    reach_deg: tuple[float, float, float, float]
    """How far the balloon went to the south, north, west and east of the launch."""
    preliminary_since: datetime | None = None
    """When it was last served, if that gave only preliminary data."""


@dataclass(frozen=True)
class Item:
    """One thing to fetch."""

    key: str
    """Unique within the feed, the same in every cycle, and fit to show."""
    size_bytes: int
    """About how much will be received."""
    fetch: Callable[[Path], None] | Path
    """Writes verified files into the empty folder that it is given, or raises SourceError. Every plain file that it
    leaves there is cached and ingested; subfolders are for scratch. A path is a file to ingest where it lies."""
    version: str = ""
    """When this changes, the item is fetched again."""
    flights: tuple[Flight, ...] = ()
    """Those that need it. A flight is served once all its items are in."""
    files: tuple[str, ...] = ()
    """The names that `fetch` will write, if they tell the content. When the cache has them all, it is not called."""
    launches: tuple[tuple[str, datetime], ...] = ()
    """Site and scheduled time of the launches that it should bring, so that a dry run can estimate their models."""


@dataclass(frozen=True)
class Waiting:
    """The flight cannot be served yet."""

    flight: Flight
    reason: str


class Memory(Protocol):
    """The feed's part of the ledger. In a dry run, nothing is written."""

    def recall(self, key: str, max_age: timedelta | None = None) -> str | None: ...

    def remember(self, key: str, value: str | None) -> None:
        """None forgets."""

    def done(self, keys: Sequence[str]) -> dict[str, str]:
        """The version that has been ingested, for those of the items that have been."""


@dataclass(frozen=True)
class Context:
    scope: Scope
    now: datetime
    config: "ProcessingConfig"
    network: "Network"
    memory: Memory
    workers: "Workers"
    hide: Callable[[str], None]
    """Keeps a key that was found outside the settings out of every message."""

    def isolated(self, function: Callable[[T], R], task: T) -> R:
        """Runs a native decoder in a worker, so that a crash or a hang costs one item."""
        from sondematch.ingest.parallel.workers import Failure

        ((_, result),) = self.workers.map(function, [task])
        if isinstance(result, Failure):
            raise_if_disk_full(result.reason)
            raise FeedError(result.reason)
        return result


class Fetcher(ABC, Generic[Options]):
    """Made anew for each cycle. The docstring of `options_type` introduces it in the settings file."""

    kind: ClassVar[str]
    """Its table in the settings: [sources.<kind>]."""
    options_type: ClassVar[type[FeedOptions]]
    follows_launches: ClassVar[bool] = False
    """It fetches for the launches in the archive, and so runs after the feeds that bring launches."""
    needs_sites: ClassVar[bool] = False
    """Without a choice of sites it would fetch a whole network."""
    model: ClassVar[str | None] = None
    """The model that it supplies, as report.departures names it. Launches that have it from elsewhere are skipped."""

    def __init__(self, options: Options, context: Context) -> None:
        self.options, self.context = options, context

    def earliest(self) -> datetime | None:
        """Launches before this are never offered to `plan`."""
        return None

    @abstractmethod
    def plan(self, flights: Sequence[Flight]) -> Iterable[Item | Waiting]:
        """Lists, but downloads no data.

        A feed that follows launches gets those that it has not served, in order of time, and is not called when
        there are none. A flight that is in no item and no `Waiting` counts as served: there is nothing for it.
        Any other feed gets no flights, and may offer items again that the archive already has.
        """
