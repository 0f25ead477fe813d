"""A GRUAN archive or its mirror: <product>/version-<NNN>/<site>/<year>/<file>, with zips at any of the last levels."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cached_property, partial
from pathlib import Path
from typing import Annotated, Self
from urllib.parse import quote

from pydantic import Field, SecretStr, model_validator

from sondematch.ingest.feeds.base import (
    SMALL_BYTES,
    USUAL_HEAD_START,
    ExpectedLaunch,
    Fetcher,
    Flight,
    Item,
    Probe,
    Proof,
    Scope,
)
from sondematch.ingest.feeds.errors import FetchError, Missing, halts_feed
from sondematch.ingest.feeds.options import FolderAddress, RemoteOptions
from sondematch.ingest.feeds.trees import Entry, Tree, open_tree
from sondematch.processor.errors import FeedError

_SCHEDULED = re.compile(r"_(\d{8}T\d{6})_.*\.(nc|nc\.gz|zip)$", re.IGNORECASE)
_YEAR = re.compile(r"(?<![0-9])(?:19|20)\d\d(?![0-9])")
_DAWN, _NEVER = datetime(1900, 1, 1, tzinfo=UTC), datetime.max.replace(tzinfo=UTC)
_USUAL_BYTES = 800_000
_RS41_BYTES = 4_000_000


class GruanOptions(RemoteOptions):
    """GRUAN's own files, from its open archive at NOAA or from a server that you have a login for.

    The open archive holds the older products only, and no RS41.
    """

    address: FolderAddress = "ftp://ftp.ncdc.noaa.gov/pub/data/gruan/processing/level2"
    """The folder that holds the products, over ftp:// or https://."""
    user: str | None = None
    """For FTP, or for HTTP's basic authentication. A form on a web page cannot be filled in."""
    password: SecretStr | None = None
    """The user's. Only https:// sends it encrypted."""
    products: tuple[Annotated[str, Field(pattern=r"^[\w-]+\.\d+$")], ...] = Field(("RS92-GDP.2",), min_length=1)
    """Any that the server has, each with its version, such as RS41-GDP.1 or RS-11G-GDP.1."""
    look_back_days: int = Field(400, ge=0, le=36600)
    """The years that reach into this many days before today are listed in every cycle."""
    relist_days: float = Field(7.0, ge=0, le=36600)
    """An older year is listed when its folder's date changes, and otherwise once in this many days."""
    quiet_after_days: float = Field(180.0, ge=0)
    """Raise an alert when it has given nothing new for this long. 0: never."""

    @model_validator(mode="after")
    def _one_login(self) -> Self:
        if self.password and not self.user:
            raise ValueError("a password needs a `user`")
        if self.user and "@" in self.address.split("/")[2]:
            raise ValueError("the login is given twice: take it out of `address`")
        return self

    def address_with_login(self) -> str:
        if not self.user:
            return self.address
        password = self.password.get_secret_value() if self.password else ""
        return self.address.replace("://", f"://{quote(self.user, safe='')}:{quote(password, safe='')}@", 1)


def _year_span(first: int, last: int) -> tuple[datetime, datetime]:
    return datetime(first, 1, 1, tzinfo=UTC), datetime(last + 1, 1, 1, tzinfo=UTC)


def _period_of(name: str, folder_year: int | None) -> tuple[datetime, datetime] | None:
    """What a file holds, by its name: one scheduled time, or for a zip of many its years. None for any other file."""
    if found := _SCHEDULED.search(name):
        try:
            scheduled = datetime.strptime(found[1], "%Y%m%dT%H%M%S").replace(tzinfo=UTC)
        except ValueError:
            return None
        return scheduled, scheduled + timedelta(seconds=1)
    if not name.lower().endswith(".zip"):
        return None
    years = [folder_year] if folder_year else [int(year) for year in _YEAR.findall(name)]
    return _year_span(min(years), max(years)) if years else (_DAWN, _NEVER)


class Gruan(Fetcher[GruanOptions]):
    kind = "gruan"
    options_type = GruanOptions
    needs_sites = True

    @cached_property
    def _tree(self) -> Tree:
        return open_tree(self.options.address_with_login(), self.context.network)

    def _fetch(self, folder: str, entry: Entry, name: str, into: Path) -> None:
        self._tree.download(folder, entry, into / name)

    def _expected(self, site: str, start: datetime, end: datetime, flights: float) -> Iterator[ExpectedLaunch]:
        """A zip's launches are unknown, so as many as its size suggests are spread over its period."""
        if end - start <= timedelta(seconds=1):
            yield ExpectedLaunch(site, start - USUAL_HEAD_START)
        elif end != _NEVER:
            count, length = max(round(flights), 1), min(end, self.context.now) - start
            yield from (ExpectedLaunch(site, start + length * (number + 0.5) / count) for number in range(count))

    def _item(self, site: str, folder: str, entry: Entry, year: int | None = None) -> Item | None:
        period = _period_of(entry.name, year)
        if period is None or not self.context.scope.overlaps(*period):
            return None
        # Only a flight's own name is unique: each site may have a 2024.zip.
        name = entry.name if _SCHEDULED.search(entry.name) else f"{folder.replace('/', '_')}_{entry.name}"[-240:]
        flight_bytes = _RS41_BYTES if folder.upper().startswith("RS41") else _USUAL_BYTES
        size_bytes = entry.size_bytes or flight_bytes
        launches = partial(self._expected, self.context.config.sites.code(site), *period, size_bytes / flight_bytes)
        return Item(name, size_bytes, partial(self._fetch, folder, entry, name), entry.version, launches=launches)

    def _year(self, site: str, parent: str, year: Entry) -> list[Item]:
        scope, memory, folder = self.context.scope, self.context.memory, f"{parent}/{year.name}"
        start, end = _year_span(int(year.name), int(year.name))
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
        entries = self._tree.entries(folder)
        items = [item for entry in entries if (item := self._item(site, folder, entry, start.year))]
        done = memory.done([item.key for item in items])
        due = [item for item in items if done.get(item.key) != item.version]
        if due or settled:
            # Only a folder with nothing outstanding is left alone, so a kill or a failure loses nothing.
            memory.remember(folder, None if due else seen)
        return due

    def _is_chosen(self, site: str) -> bool:
        return self.context.config.sites.code(site) in self.context.scope.sites

    def _below(self, product: str, place: Entry, *, newest_first: bool = False) -> Iterator[Item]:
        """The items of one entry of a product's folder: a chosen site's folder, or a zip with its code in the name."""
        if place.name.lower().endswith(".zip"):
            site = next(filter(self._is_chosen, re.findall(r"(?<![A-Za-z])[A-Za-z]{3}(?![A-Za-z])", place.name)), None)
            yield from filter(None, [site and self._item(site, product, place)])
        elif self._is_chosen(place.name):
            folder = f"{product}/{place.name}"
            for entry in self._tree.entries(folder)[:: -1 if newest_first else 1]:
                if _YEAR.fullmatch(entry.name):
                    yield from self._year(place.name, folder, entry)
                elif item := self._item(place.name, folder, entry):
                    yield item

    def _places(self, product: str) -> tuple[str, list[Entry]]:
        """A product's folder, and what is in it."""
        name, _, version = product.rpartition(".")
        folder = f"{name}/version-{int(version):03}"
        try:
            return folder, self._tree.entries(folder)
        except Missing as error:
            remedy = "Check `address` and `products`." + " NOAA's open archive has no RS41." * name.startswith("RS41")
            raise Missing(f"{error} {remedy}", remedy=remedy) from None

    def plan(self, flights: Sequence[Flight]) -> Iterator[Item]:
        """A product or a site that cannot be listed holds up no other."""
        problems: list[str] = []

        def note(error: FeedError) -> None:
            if halts_feed(error):
                raise error
            problems.append(str(error))

        for product in dict.fromkeys(self.options.products):
            try:
                folder, places = self._places(product)
            except FeedError as error:
                note(error)
                continue
            for place in places:
                try:
                    yield from self._below(folder, place)
                except FeedError as error:
                    note(error)
        if problems:
            raise FeedError(" ".join(problems[:3]))

    def _prove(self, product: str, into: Path) -> Proof:
        """With a file of the latest year that a site has, within the chosen dates or not."""
        scope = self.context.scope
        undated = Gruan(self.options, replace(self.context, scope=Scope(scope.sites)))
        folder, places = undated._places(product)
        item = next((item for place in places for item in undated._below(folder, place, newest_first=True)), None)
        if item is None:
            cause = f"{folder} can be listed, but has no files of {', '.join(scope.sites)}."
            raise FetchError(cause, remedy="Choose other `products`, or give this source `sites` of its own.")
        latest = max((launch.launch_time + USUAL_HEAD_START for launch in item.launches()), default=None)
        warning = None
        if latest and scope.start and latest.year < scope.start.year:
            warning = f"Its files end in {latest.year}, before the first day to fetch. Give it a `start` of its own."
        if item.size_bytes > SMALL_BYTES or isinstance(item.fetch, Path):
            return Proof(f"It lists {item.key}, which is {item.size_bytes / 1e6:.0f} MB.", True, warning)
        item.fetch(into)
        return Proof(f"It has {product}.", warning=warning)

    def probes(self) -> Iterator[Probe]:
        for product in dict.fromkeys(self.options.products):
            yield Probe(product, partial(self._prove, product))


FETCHER = Gruan
