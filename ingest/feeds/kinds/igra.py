"""The station files of the Integrated Global Radiosonde Archive, which NCEI rewrites every day."""

import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from functools import cached_property, partial
from pathlib import Path
from typing import BinaryIO

from sondematch.ingest.feeds.base import Fetcher, Flight, Item
from sondematch.ingest.feeds.needs import floor_time
from sondematch.ingest.feeds.options import FolderAddress, RemoteOptions
from sondematch.ingest.feeds.trees import Entry, Tree, open_tree
from sondematch.ingest.readers.limits import GIB
from sondematch.processor.errors import FeedError
from sondematch.processor.geography.sites import station_key

_RECENT, _WHOLE = "data-y2d", "data-por"
_NAME = re.compile(r"(?P<station>[A-Z0-9]{11})-data(?:-beg(?P<year>\d{4}))?\.txt\.zip")
_HEADER = re.compile(rb"#[A-Z0-9-]{11} (\d{4}) (\d\d) (\d\d) ")
_DAWN = datetime(1900, 1, 1, tzinfo=UTC)
_MAX_TEXT_BYTES = 4 * GIB
_DELAY = timedelta(days=2)
_LONGEST_GUESS = timedelta(days=3660)


class IgraOptions(RemoteOptions):
    """Routine soundings from NCEI's IGRA, about two days old, with no account.

    They state no uncertainty, so [uncertainty.assumed] applies and they are flagged.
    """

    address: FolderAddress = "https://www.ncei.noaa.gov/data/integrated-global-radiosonde-archive/access"
    """The folder that holds data-y2d and data-por."""


def _month_of(header: bytes, start: datetime, end: datetime) -> str | None:
    """The name of the sounding's month, or None if its day is outside the period.

    Part of a month has a name of its own, so that it never replaces a file that holds more.
    """
    found = _HEADER.match(header)
    if found is None:
        raise ValueError("a sounding's header is damaged")
    day = datetime(int(found[1]), int(found[2]), int(found[3]), tzinfo=UTC)
    if not (start < day + timedelta(days=1) and day < end):
        return None
    month = f"{day:%Y-%m}"
    bounds = (("from", start), ("until", end))
    return month + "".join(f"-{word}-{at:%d}" for word, at in bounds if f"{at:%Y-%m}" == month and at.day > 1)


def split_by_month(bundle: Path, station: str, start: datetime, end: datetime, into: Path) -> None:
    """Copies the period's lines unchanged. A finished month then stays the same file, and is not read again."""
    with zipfile.ZipFile(bundle) as zipped, ExitStack() as outputs:
        (member,) = zipped.infolist()
        if member.file_size > _MAX_TEXT_BYTES:
            raise ValueError("it unpacks to more than any station has")
        month: str | None = None
        output: BinaryIO | None = None
        with zipped.open(member) as text:
            for number, line in enumerate(iter(lambda: text.readline(4096), b"")):
                if (line.startswith(b"#") or not number) and (now := _month_of(line, start, end)) != month:
                    outputs.close()
                    month = now
                    output = outputs.enter_context((into / f"{station}-{month}.txt").open("ab")) if month else None
                if output:
                    output.write(line)


class Igra(Fetcher[IgraOptions]):
    kind = "igra"
    options_type = IgraOptions
    needs_sites = True

    @cached_property
    def _tree(self) -> Tree:
        return open_tree(self.options.address, self.context.network)

    def _stations(self, folder: str) -> dict[str, tuple[Entry, re.Match[str]]]:
        """By site. Of two files for one station, the one that begins later."""
        named = ((entry, found) for entry in self._tree.entries(folder) if (found := _NAME.fullmatch(entry.name)))
        return {self.context.config.sites.code(found["station"]): (entry, found) for entry, found in named}

    def _fetch(self, folder: str, entry: Entry, start: datetime, end: datetime, into: Path) -> None:
        (into / "bundle").mkdir()
        self._tree.download(folder, entry, bundle := into / "bundle" / entry.name)
        try:
            split_by_month(bundle, entry.name[:11], start, end, into)
        except (zipfile.BadZipFile, zlib.error, EOFError, ValueError) as error:
            raise FeedError(f"{entry.name}: is not a sound IGRA station file ({error}).") from None

    def _item(self, site: str, folder: str, entry: Entry, start: datetime, end: datetime | None) -> Item:
        if end:
            # Whole days are taken, so the key must tell a period that reaches into a day from one that ends before it.
            end = floor_time(end - timedelta(microseconds=1), 24) + timedelta(days=1)
        key = f"{entry.name} from {start:%Y-%m-%d}" + (f" until {end:%Y-%m-%d}" if end else "")
        fetch = partial(self._fetch, folder, entry, start, end or datetime.max.replace(tzinfo=UTC))
        last = min(end or self.context.now, self.context.now - _DELAY)
        first = max(start, last - _LONGEST_GUESS).replace(hour=0, minute=0, second=0, microsecond=0)
        synoptic = (first + timedelta(hours=hours) for hours in range(0, (last - first) // timedelta(hours=1), 12))
        # A listing without dates cannot tell that the file has grown, so each cycle then fetches it.
        daily = entry.version if entry.modified else self.context.now.isoformat()
        # The whole record is rewritten daily too, and is large: its closed years are fetched once.
        version = "once" if folder == _WHOLE else daily
        return Item(key, entry.size_bytes, fetch, version, launches=tuple((site, time) for time in synoptic))

    def plan(self, flights: Sequence[Flight]) -> Iterator[Item]:
        scope, recent = self.context.scope, self._stations(_RECENT)
        start, earlier = scope.start or _DAWN, {}
        for site in scope.sites:
            entry, found = recent.get(site, (None, None))
            begins = datetime(int(found["year"]), 1, 1, tzinfo=UTC) if found and found["year"] else None
            if entry and begins and (scope.end is None or scope.end > begins):
                yield self._item(site, _RECENT, entry, max(start, begins), scope.end)
            if begins is None or start < begins:
                earlier[site] = min(filter(None, (begins, scope.end)), default=None)
        whole = self._stations(_WHOLE) if earlier else {}
        yield from (
            self._item(site, _WHOLE, whole[site][0], start, end) for site, end in earlier.items() if site in whole
        )
        if unknown := [site for site in scope.sites if site not in recent and site not in whole]:
            raise FeedError(" ".join(_no_station(site, [*recent, *whole]) for site in unknown))


def _no_station(site: str, stations: Sequence[str]) -> str:
    """A station outside the site table is stored under its IGRA id, and models are fetched for it by that name."""
    if alike := next((station for station in stations if station_key(station) == station_key(site)), None):
        return f"IGRA calls {site} {alike}. Write that in `sites`."
    return f"IGRA has no station for {site}. Give this source `sites` of its own."


FETCHER = Igra
