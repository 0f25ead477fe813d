"""What a feed is.

A feed only plans: it says which items exist, and how to fetch each. The cycle keeps the ledger, counts failures,
moves finished files into the cache, and ingests them. Modules of feeds load with the settings, so they import
decoders and clients inside functions.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, Generic, Protocol, TypeVar

from sondematch.ingest.disk import raise_if_disk_full
from sondematch.ingest.feeds.options import FeedOptions
from sondematch.ingest.readers.stated import NOTHING_STATED, Stated
from sondematch.processor.errors import FeedError

if TYPE_CHECKING:
    from sondematch.ingest.feeds.network import Network
    from sondematch.ingest.parallel.workers import Workers
    from sondematch.processor.config import ProcessingConfig

Options = TypeVar("Options", bound=FeedOptions)
T = TypeVar("T")
R = TypeVar("R")

SMALL_BYTES = 5_000_000
"""The most that `doctor` downloads to prove a source."""
# Assumptions: a balloon goes 75 minutes before its scheduled time, and climbs for 100.
USUAL_HEAD_START = timedelta(minutes=75)
USUAL_ASCENT = timedelta(minutes=100)
NO_DRIFT = (0.0, 0.0, 0.0, 0.0)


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
class ExpectedLaunch:
    """A launch that an item should bring."""

    site: str
    launch_time: datetime
    ascent: timedelta = USUAL_ASCENT
    position: tuple[float, float] | None = None
    """Latitude and longitude. None: the site table's."""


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
    launches: Callable[[], Iterable[ExpectedLaunch]] = tuple
    """Called only by a dry run, to estimate the models that its launches will need."""
    measured_bytes: Callable[[], int] | None = None
    """Called only by a dry run, for a better estimate than `size_bytes` at the cost of a small download."""


@dataclass(frozen=True)
class Waiting:
    """The flight cannot be served yet."""

    flight: Flight
    reason: str


@dataclass(frozen=True)
class Proof:
    """What a trial of a service has shown to work."""

    finding: str
    access_only: bool = False
    """No data were read, because no item is both small and immediate."""
    warning: str | None = None
    """What works less well than it should, and what to do about it."""


@dataclass(frozen=True)
class Probe:
    """One trial of a service, for `doctor`."""

    route: str
    """Tells apart the trials of one feed. Empty if it has only one."""
    run: Callable[[Path], Proof]
    """As `Item.fetch`. The plain files that it leaves in the folder are then read, but not stored."""


class Downloads(Protocol):
    """The feed's part of the download cache."""

    def holds(self, name: str) -> bool: ...

    def scratch(self) -> Path:
        """A folder for what several items share. It is deleted when the feed's turn ends."""


class NoDownloads:
    """Outside a cycle there is no cache."""

    def holds(self, name: str) -> bool:
        return False

    def scratch(self) -> Path:
        raise FeedError("Only a cycle can share a download among items.")


class Memory(Protocol):
    """The feed's part of the ledger. In a dry run, nothing is written."""

    def recall(self, key: str, max_age: timedelta | None = None) -> str | None: ...

    def remember(self, key: str, value: str | None) -> None:
        """None forgets."""

    def done(self, keys: Sequence[str]) -> dict[str, str]:
        """The version that has been ingested, for those of the items that have been."""

    def tried(self, keys: Sequence[str]) -> set[str]:
        """Those of the items that any cycle has fetched, or failed to."""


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
    cache: Downloads = field(default_factory=NoDownloads)

    def isolated(self, function: Callable[[T], R], task: T) -> R:
        """Runs a native decoder in a worker, so that a crash or a hang costs one item."""
        from sondematch.ingest.parallel.workers import Failure

        ((_, result),) = self.workers.map(function, [task])
        if isinstance(result, Failure):
            raise_if_disk_full(result.reason)
            raise FeedError(result.reason)
        return result

    def trial_flight(self, days_before_end: int) -> Flight:
        """A made-up noon flight from the first site, this many days before the end of the period or before today."""
        sites = self.config.sites
        site = next(filter(None, map(sites.get, (*self.scope.sites, "LIN"))))
        day = min(self.scope.end or self.now, self.now) - timedelta(days=days_before_end)
        start = day.replace(hour=12, minute=0, second=0, microsecond=0) - USUAL_HEAD_START
        return Flight(0, site.code, start, start + USUAL_ASCENT, site.latitude, site.longitude, NO_DRIFT)


class Fetcher(ABC, Generic[Options]):
    """Made anew for each cycle. The docstring of `options_type` introduces it in the settings file."""

    kind: ClassVar[str]
    """Its table in the settings: [sources.<kind>]."""
    options_type: ClassVar[type[FeedOptions]]
    follows_launches: ClassVar[bool] = False
    """It fetches for the launches in the archive, and so runs after the feeds that bring launches."""
    needs_sites: ClassVar[bool] = False
    """Without a choice of sites it would fetch a whole network."""
    finds_revisions: ClassVar[bool] = False
    """It follows launches, but is asked in every cycle, and may offer an item that no flight needs."""
    model: ClassVar[str | None] = None
    """The model that it supplies, as report.departures names it. Launches that have it from elsewhere are skipped."""

    def __init__(self, options: Options, context: Context) -> None:
        self.options, self.context = options, context

    @property
    def stated(self) -> Stated:
        """What its settings say of its files, as the options of `ingest` would."""
        return NOTHING_STATED

    def earliest(self) -> datetime | None:
        """Launches before this are never offered to `plan`."""
        return None

    def covers(self, site: str) -> bool:
        """Launches from other sites are not offered to `plan`, until a change of the settings covers them."""
        return True

    def probes(self) -> Iterable[Probe]:
        """By default, one trial of a small item that `plan` offers. A feed that follows launches needs its own."""
        return [Probe("", self._prove_by_plan)]

    def _prove_by_plan(self, into: Path) -> Proof:
        items = [step for step in self.plan([]) if isinstance(step, Item)]
        small = [item for item in items if item.size_bytes <= SMALL_BYTES]
        if not small:
            holds = f"none of its {len(items)} item(s) is under {SMALL_BYTES / 1e6:g} MB" if items else "it is empty"
            return Proof(f"It can be listed, but {holds}.", access_only=True)
        item = small[-1]
        if isinstance(item.fetch, Path):
            (into / item.fetch.name).symlink_to(item.fetch)
        else:
            item.fetch(into)
        return Proof(f"It offers {len(items)} item(s).")

    @abstractmethod
    def plan(self, flights: Sequence[Flight]) -> Iterable[Item | Waiting]:
        """Lists, but downloads no data.

        A feed that follows launches gets those that it has not served, in order of time. With none, it is called only
        if it `finds_revisions`. A flight in no item and no `Waiting` counts as served: there is nothing for it.
        Any other feed gets no flights, and may offer items again that the archive already has.
        """
