"""The open GRUAN archive: <product>/version-<NNN>/<site>/<year>/<file>."""

import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from functools import cached_property, partial
from pathlib import Path
from typing import Annotated

from pydantic import Field

from sondematch.ingest.feeds.base import Fetcher, Flight, Item
from sondematch.ingest.feeds.errors import Missing, halts_feed
from sondematch.ingest.feeds.options import FolderAddress, RemoteOptions
from sondematch.ingest.feeds.trees import Entry, Tree, open_tree
from sondematch.processor.errors import FeedError

_SCHEDULED = re.compile(r"_(\d{8}T\d{6})_.*\.nc$")
_USUAL_BYTES = 800_000


class GruanOptions(RemoteOptions):
    """GRUAN's open archive at NOAA, which needs no account.

    It holds the older products only. Current RS41 files need a login at gruan.org: put their bundles in a folder.
    """

    address: FolderAddress = "ftp://ftp.ncdc.noaa.gov/pub/data/gruan/processing/level2"
    """The folder that holds the products, over ftp:// or https://."""
    products: tuple[Annotated[str, Field(pattern=r"^[\w-]+\.\d+$")], ...] = Field(("RS92-GDP.2",), min_length=1)
    """Each with its version. RS-11G-GDP.1 is there too."""
    look_back_days: int = Field(400, ge=0, le=36600)
    """The years that reach into this many days before today are listed in every cycle."""
    relist_days: float = Field(7.0, ge=0, le=36600)
    """An older year is listed when its folder's date changes, and otherwise once in this many days."""
    quiet_after_days: float = Field(180.0, ge=0)
    """Raise an alert when it has given nothing new for this long. 0: never."""


class Gruan(Fetcher[GruanOptions]):
    kind = "gruan"
    options_type = GruanOptions
    needs_sites = True

    @cached_property
    def _tree(self) -> Tree:
        return open_tree(self.options.address, self.context.network)

    def _fetch(self, folder: str, entry: Entry, into: Path) -> None:
        self._tree.download(folder, entry, into / entry.name)

    def _items(self, site: str, folder: str) -> Iterator[Item]:
        for entry in self._tree.entries(folder):
            if found := _SCHEDULED.search(entry.name):
                try:
                    scheduled = datetime.strptime(found[1], "%Y%m%dT%H%M%S").replace(tzinfo=UTC)
                except ValueError:
                    continue
                if self.context.scope.overlaps(scheduled, scheduled + timedelta(seconds=1)):
                    fetch, size_bytes = partial(self._fetch, folder, entry), entry.size_bytes or _USUAL_BYTES
                    yield Item(entry.name, size_bytes, fetch, entry.version, launches=((site, scheduled),))

    def _year(self, site: str, parent: str, year: Entry) -> list[Item]:
        scope, memory, folder = self.context.scope, self.context.memory, f"{parent}/{year.name}"
        start, end = (datetime(int(year.name) + later, 1, 1, tzinfo=UTC) for later in (0, 1))
        if not scope.overlaps(start, end):
            return []
        # The note goes into the archive and its backups, so it leaves out the address's login.
        place = self.options.address.rpartition("@")[2]
        seen = f"{place} {year.modified} {max(scope.start or start, start)} {min(scope.end or end, end)}"
        settled = not scope.by_hand and end < self.context.now - timedelta(days=self.options.look_back_days)
        # A folder's date is given to the minute, so it can hide a second change that soon follows the first.
        settled = settled and not year.changed_near(self.context.now)
        if settled and memory.recall(folder, timedelta(days=self.options.relist_days)) == seen:
            return []
        items = list(self._items(site, folder))
        done = memory.done([item.key for item in items])
        due = [item for item in items if done.get(item.key) != item.version]
        if due or settled:
            # Only a folder with nothing outstanding is left alone, so a kill or a failure loses nothing.
            memory.remember(folder, None if due else seen)
        return due

    def _site(self, product: str, site: str) -> Iterator[Item]:
        folder = f"{product}/{site}"
        for entry in self._tree.entries(folder):
            if re.fullmatch(r"(19|20)\d\d", entry.name):
                yield from self._year(site, folder, entry)

    def _product(self, product: str, problems: list[str]) -> Iterator[Item]:
        name, _, version = product.rpartition(".")
        folder = f"{name}/version-{int(version):03}"
        try:
            sites = [entry.name for entry in self._tree.entries(folder)]
        except Missing as error:
            problems.append(f"{error} Check `address` and `products`.")
            return
        for site in sites:
            if self.context.config.sites.code(site) in self.context.scope.sites:
                try:
                    yield from self._site(folder, site)
                except FeedError as error:
                    if halts_feed(error):
                        raise
                    problems.append(str(error))

    def plan(self, flights: Sequence[Flight]) -> Iterator[Item]:
        problems: list[str] = []
        for product in dict.fromkeys(self.options.products):
            yield from self._product(product, problems)
        if problems:
            raise FeedError(" ".join(problems[:3]))


FETCHER = Gruan
