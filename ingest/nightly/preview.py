"""What a cycle would fetch. It lists the feeds and samples some, and keeps and changes nothing."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

from sqlalchemy import Connection

from sondematch.archive.launches.selection import LaunchFilter, select_launches
from sondematch.archive.nightly.feeds import FeedLedger
from sondematch.ingest.feeds.base import NO_DRIFT, Flight
from sondematch.ingest.nightly.cache import Cache
from sondematch.ingest.nightly.planning import Task, ends_cycle, make_plan, opened, span_of
from sondematch.ingest.nightly.setup import Setup
from sondematch.ingest.parallel.workers import cause_of

_SAME_LAUNCH = timedelta(hours=2)
_NOT_STORED = -1


@dataclass(frozen=True)
class PlannedDownload:
    feed: str
    item: str
    action: str
    size_bytes: int
    """To be downloaded."""


def _expected(setup: Setup, connection: Connection, task: Task) -> Iterator[Flight]:
    """Stand-ins for those of an item's launches that are not in the archive yet."""
    for launch in task.item.launches():
        start, site = launch.launch_time, setup.config.sites.get(launch.site)
        position = launch.position or ((site.latitude, site.longitude) if site else None)
        around = LaunchFilter((launch.site,), start - _SAME_LAUNCH, start + _SAME_LAUNCH)
        if position and not select_launches(connection, around):
            yield Flight(_NOT_STORED, launch.site, start, start + launch.ascent, *position, NO_DRIFT)


def _within(flight: Flight, span: LaunchFilter) -> bool:
    time = flight.launch_time
    return (not span.sites or flight.site in span.sites) and (span.start or time) <= time <= (span.end or time)


def _prospect(feed: str, task: Task) -> PlannedDownload:
    item = task.item
    guessed = item.flights and all(flight.sounding_id == _NOT_STORED for flight in item.flights)
    purpose = " for a launch to come" if guessed else ""
    if task.at_hand or isinstance(item.fetch, Path):
        return PlannedDownload(feed, item.key, f"read{purpose}", 0)
    size_bytes = item.measured_bytes() if item.measured_bytes else item.size_bytes
    return PlannedDownload(feed, item.key, f"download{purpose}", size_bytes)


def preview(setup: Setup) -> tuple[list[PlannedDownload], list[str]]:
    """The items, and the causes of feeds that could not be listed."""
    prospects, problems = [], []
    coming: list[Flight] = []
    with setup.archive.reading() as connection:
        cache = Cache(setup.home, setup.archive.fingerprint, connection, setup.options.fetch)
        for feed in setup.options.sources.feeds():
            ledger = FeedLedger(connection, feed.name, dry=True)
            with opened(setup, feed, ledger, cache) as fetcher:
                plan = make_plan(setup, fetcher, ledger, cache, [f for f in coming if _within(f, span_of(fetcher))])
                try:
                    for task in plan.tasks:
                        coming += _expected(setup, connection, task)
                except Exception as error:
                    if ends_cycle(error):
                        raise
                    plan.error = plan.error or error
                prospects += [_prospect(feed.name, task) for task in plan.tasks]
            if plan.error:
                problems.append(setup.log.redacted(f"{feed.name}: {cause_of(plan.error)}"))
    return prospects, problems
