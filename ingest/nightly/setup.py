"""What a cycle is given, and which launches it asks each feed about."""

import difflib
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path

from sondematch.archive.database.connection import Archive
from sondematch.archive.launches.selection import LaunchFilter
from sondematch.ingest.feeds.base import Scope
from sondematch.ingest.feeds.options import FetchOptions, RemoteOptions
from sondematch.ingest.feeds.registry import Feed
from sondematch.ingest.nightly.log import Log
from sondematch.ingest.nightly.options import NightlyOptions
from sondematch.ingest.parallel.workers import Workers
from sondematch.processor.config import ProcessingConfig
from sondematch.processor.errors import SettingsError
from sondematch.processor.geography.sites import SiteTable


def _midnight(day: date | None, later_days: int = 0) -> datetime | None:
    return None if day is None else datetime.combine(day, time(), UTC) + timedelta(days=later_days)


def _codes(names: Iterable[str], sites: SiteTable) -> tuple[str, ...]:
    """A misspelt site would fetch nothing, night after night. Station numbers cannot be checked."""
    for name in names:
        if sites.get(name) is None and not re.search(r"\d", name):
            (nearest,) = difflib.get_close_matches(name.upper(), [site.code for site in sites], 1, 0.0)
            raise SettingsError(f"{name} is not a site. The nearest valid one is {nearest}; sites_file adds others.")
    return tuple(dict.fromkeys(map(sites.code, names)))


def scope_of(feed: Feed, fetch: FetchOptions, table: SiteTable, asked: LaunchFilter) -> Scope:
    own = feed.options if isinstance(feed.options, RemoteOptions) else RemoteOptions()
    sites = _codes(asked.sites or (fetch.sites if own.sites is None else own.sites), table)
    if feed.fetcher.needs_sites and not sites:
        raise SettingsError(f'The source {feed.name} needs sites. Under [fetch], write for example sites = ["LIN"].')
    start, end = asked.start or _midnight(own.start or fetch.start), asked.end or _midnight(fetch.end, 1)
    if asked.end and start and start >= asked.end:
        raise SettingsError(f"--to is before {start:%Y-%m-%d}, where the settings start. Give --from too.")
    if asked.start and end and asked.start >= end:
        raise SettingsError("--from is after fetch.end in the settings. Give --to too.")
    return Scope(sites, start, end, by_hand=asked != LaunchFilter())


@dataclass(frozen=True)
class Setup:
    archive: Archive
    home: Path
    options: NightlyOptions
    config: ProcessingConfig
    instruments: tuple[str, ...]
    workers: Workers
    log: Log
    asked: LaunchFilter = field(default_factory=LaunchFilter)
    """From the command line. Each part that is set stands in for the settings'."""

    @property
    def whole(self) -> bool:
        return self.asked == LaunchFilter()

    def scope(self, feed: Feed) -> Scope:
        return scope_of(feed, self.options.fetch, self.config.sites, self.asked)
