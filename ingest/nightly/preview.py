"""What a cycle would fetch. It lists the feeds, and downloads and changes nothing."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

from sqlalchemy import Connection

from sondematch.archive.launches.selection import LaunchFilter, select_launches
from sondematch.archive.nightly.feeds import FeedLedger
from sondematch.ingest.feeds.base import Flight
from sondematch.ingest.nightly.cache import Cache
from sondematch.ingest.nightly.planning import make_plan, opened, span_of
from sondematch.ingest.nightly.setup import Setup
from sondematch.ingest.parallel.workers import cause_of

# Assumptions: a balloon goes an hour before its scheduled time, and climbs for 100 minutes.
_EARLY = timedelta(hours=1)
_ASCENT = timedelta(minutes=100)
_SAME_LAUNCH = timedelta(hours=2)


@dataclass(frozen=True)
class PlannedDownload:
    feed: str
    item: str
    action: str
    size_bytes: int
    """To be downloaded."""


def _expected(setup: Setup, connection: Connection, launches: Sequence[tuple[str, datetime]]) -> Iterator[Flight]:
    """Stand-ins for the launches that are not in the archive yet."""
    for number, (code, scheduled) in enumerate(dict.fromkeys(launches), 1):
        around = LaunchFilter((code,), scheduled - _SAME_LAUNCH, scheduled + _SAME_LAUNCH)
        if (site := setup.config.sites.get(code)) and not select_launches(connection, around):
            start = scheduled - _EARLY
            yield Flight(-number, code, start, start + _ASCENT, site.latitude, site.longitude, (0.0, 0.0, 0.0, 0.0))


def _within(flight: Flight, span: LaunchFilter) -> bool:
    time = flight.launch_time
    return (not span.sites or flight.site in span.sites) and (span.start or time) <= time <= (span.end or time)


def preview(setup: Setup) -> tuple[list[PlannedDownload], list[str]]:
    """The items, and the causes of feeds that could not be listed."""
    prospects, problems = [], []
    coming: list[Flight] = []
    with setup.archive.reading() as connection:
        cache = Cache(setup.home, setup.archive.fingerprint, connection, setup.options.fetch)
        for feed in setup.options.sources.feeds():
            ledger = FeedLedger(connection, feed.name, dry=True)
            with opened(setup, feed, ledger) as fetcher:
                plan = make_plan(setup, fetcher, ledger, cache, [f for f in coming if _within(f, span_of(fetcher))])
            if plan.error:
                problems.append(setup.log.redacted(f"{feed.name}: {cause_of(plan.error)}"))
            coming += _expected(setup, connection, [launch for task in plan.tasks for launch in task.item.launches])
            for task in plan.tasks:
                item = task.item
                guessed = item.flights and all(flight.sounding_id < 0 for flight in item.flights)
                action = "read" if task.at_hand or isinstance(item.fetch, Path) else "download"
                action += " for a launch to come" if guessed else ""
                prospects.append(PlannedDownload(feed.name, item.key, action, 0 if task.at_hand else item.size_bytes))
    return prospects, problems
