"""Asking one feed what there is, and holding that against the ledger."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import psycopg
from sqlalchemy import Connection
from sqlalchemy.exc import SQLAlchemyError

from sondematch.archive.database.transactions import transaction
from sondematch.archive.launches.profiles import load_tracks
from sondematch.archive.launches.selection import LaunchFilter
from sondematch.archive.nightly import pending_fetches
from sondematch.archive.nightly.feeds import FeedLedger, ItemRecord
from sondematch.ingest.disk import is_disk_full
from sondematch.ingest.feeds.base import Context, Fetcher, Flight, Item, Waiting
from sondematch.ingest.feeds.network import Network
from sondematch.ingest.feeds.registry import Feed
from sondematch.ingest.nightly.cache import Cache, FeedDownloads
from sondematch.ingest.nightly.setup import Setup
from sondematch.processor.errors import ArchiveError
from sondematch.processor.geography.track import Track

_TRACKS_AT_ONCE = 500
_LEAVES_EARLY = timedelta(hours=3)
"""An assumption: the most by which a balloon precedes the scheduled time that its file is listed under."""


def ends_cycle(error: Exception) -> bool:
    """Whether the database or the disk has failed, for which no feed is to blame."""
    return is_disk_full(error) or isinstance(error, ArchiveError | SQLAlchemyError | psycopg.Error)


@dataclass(frozen=True)
class Task:
    item: Item
    record: ItemRecord | None
    """What the ledger has for this version of it."""
    at_hand: Sequence[Path]
    """Its files, if they need no download."""

    @property
    def attempts(self) -> int:
        return self.record.attempts if self.record else 0


@dataclass
class Plan:
    flights: list[Flight] = field(default_factory=list)
    served_elsewhere: list[int] = field(default_factory=list)
    items: list[Item] = field(default_factory=list)
    tasks: list[Task] = field(default_factory=list)
    """The items that are due. Those that have failed before come last, so that they hold up no others."""
    waiting: dict[int, str] = field(default_factory=dict)
    """By sounding, why it cannot be served in this cycle."""
    error: Exception | None = None
    """What cut the plan short."""


@contextmanager
def opened(setup: Setup, feed: Feed, ledger: FeedLedger, cache: Cache) -> Iterator[Fetcher[Any]]:
    with closing(Network(setup.options.fetch)) as network:
        scope, now, downloads = setup.scope(feed), datetime.now(UTC), FeedDownloads(cache, feed.name)
        context = Context(scope, now, setup.config, network, ledger, setup.workers, setup.log.hide, downloads)
        yield feed.fetcher(feed.options, context)


def span_of(fetcher: Fetcher[Any]) -> LaunchFilter:
    """The launches that it serves. The first day's midnight launch leaves the evening before, and is one of them."""
    scope = fetcher.context.scope
    starts = (scope.start and scope.start - _LEAVES_EARLY, fetcher.earliest())
    return LaunchFilter(scope.sites, max(filter(None, starts), default=None), scope.end)


def _flight(pending: pending_fetches.PendingFetch, track: Track) -> Flight:
    north = track.latitude - pending.latitude
    east = (track.longitude - pending.longitude + 180.0) % 360.0 - 180.0
    reach = (float(-north.min()), float(north.max()), float(-east.min()), float(east.max()))
    times = (pending.launch_time, pending.burst_time)
    return Flight(
        pending.sounding_id, pending.site, *times, pending.latitude, pending.longitude, reach, pending.preliminary_since
    )


def _find_flights(plan: Plan, connection: Connection, feed: str, fetcher: Fetcher[Any]) -> None:
    with transaction(connection):
        wanted = pending_fetches.wanted(connection, feed, fetcher.model, span_of(fetcher))
        plan.served_elsewhere = [pending.sounding_id for pending in wanted if pending.elsewhere]
        wanted = [pending for pending in wanted if not pending.elsewhere and fetcher.covers(pending.site)]
        for start in range(0, len(wanted), _TRACKS_AT_ONCE):
            batch = wanted[start : start + _TRACKS_AT_ONCE]
            tracks = load_tracks(connection, [pending.sounding_id for pending in batch])
            plan.flights += [_flight(pending, tracks[pending.sounding_id]) for pending in batch]


def _at_hand(item: Item, record: ItemRecord | None, feed: str, cache: Cache) -> Sequence[Path]:
    if isinstance(item.fetch, Path):
        return [item.fetch]
    if record and record.state in ("failed", "set aside"):
        return []
    # Without a version, nothing says that the files of an item that was done long ago are still what it would give.
    fetched = (
        [Path(path).name for path in record.paths] if record and (record.state == "fetched" or item.version) else []
    )
    return cache.holds(feed, item.files or fetched)


def make_plan(
    setup: Setup, fetcher: Fetcher[Any], ledger: FeedLedger, cache: Cache, expected: Sequence[Flight] = ()
) -> Plan:
    """`expected` are flights that the archive does not have yet."""
    plan = Plan()
    if fetcher.follows_launches:
        _find_flights(plan, ledger.connection, ledger.feed, fetcher)
        plan.flights += [flight for flight in expected if fetcher.covers(flight.site)]
        plan.flights.sort(key=lambda flight: flight.launch_time)
    is_asked = bool(plan.flights) or fetcher.finds_revisions or not fetcher.follows_launches
    try:
        for step in fetcher.plan(plan.flights) if is_asked else ():
            if isinstance(step, Waiting):
                plan.waiting[step.flight.sounding_id] = step.reason
            else:
                plan.items.append(step)
    except Exception as error:
        if ends_cycle(error):
            raise
        plan.error = error

    records = ledger.items([item.key for item in plan.items])
    rest = timedelta(days=setup.options.fetch.set_aside_days)
    for item in plan.items:
        record = known if (known := records.get(item.key)) and known.version == item.version else None
        if record and record.state == "set aside" and record.age < rest:
            plan.waiting |= {flight.sounding_id: f"{item.key} is set aside: {record.reason}" for flight in item.flights}
        elif item.flights or record is None or record.state != "done":
            plan.tasks.append(Task(item, record, _at_hand(item, record, ledger.feed, cache)))
    plan.tasks.sort(key=lambda task: task.attempts)
    return plan
