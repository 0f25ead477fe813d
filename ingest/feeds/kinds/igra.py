"""The station files of the Integrated Global Radiosonde Archive, which NCEI rewrites every day."""

import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import cached_property, partial
from pathlib import Path

from sondematch.ingest.feeds.base import (
    SMALL_BYTES,
    USUAL_HEAD_START,
    Context,
    ExpectedLaunch,
    Fetcher,
    Flight,
    Item,
    Probe,
    Proof,
)
from sondematch.ingest.feeds.errors import FetchError, Missing, Refused, Transient, Unreachable
from sondematch.ingest.feeds.igra_files import launches_in, split_by_month
from sondematch.ingest.feeds.needs import floor_time
from sondematch.ingest.feeds.options import FolderAddress, RemoteOptions
from sondematch.ingest.feeds.trees import Entry, Tree, open_tree
from sondematch.processor.errors import FeedError
from sondematch.processor.geography.sites import station_key

_RECENT, _WHOLE = "data-y2d", "data-por"
_STATION = r"[A-Z0-9]{11}"
_NAME = re.compile(rf"(?P<station>{_STATION})-data(?:-beg(?P<year>\d{{4}}))?\.txt\.zip")
_DAWN, _NEVER = datetime(1900, 1, 1, tzinfo=UTC), datetime.max.replace(tzinfo=UTC)
_DAY = timedelta(days=1)
_DELAY = timedelta(days=2)
_LONGEST_GUESS = timedelta(days=3660)
_SCHEDULE_DAYS = 28
_YEARS_TRIED = 3
_COUNTRIES = {
    "AS": "ALC DAR MAQ MEL", "AY": "DVS GVN ROS SYO", "CH": "XIL", "EG": "HWN", "FI": "SOD", "FP": "FAA", "GM": "LIN",
    "HK": "HKO", "JA": "MTS TAT", "NL": "CAB", "RE": "REU", "RS": "DLG", "SN": "SNG", "SP": "TEN", "SV": "NYA",
    "SZ": "PAY", "US": "BAR SGP",
}  # fmt: skip
"""An IGRA id is the FIPS code of the station's country, M000 and its WMO number. Others need the listing."""


class IgraOptions(RemoteOptions):
    """Routine soundings from NCEI's IGRA, about two days old, with no account.

    They state no uncertainty, so [uncertainty.assumed] applies and they are flagged.
    """

    address: FolderAddress = "https://www.ncei.noaa.gov/data/integrated-global-radiosonde-archive/access"
    """The folder that holds data-y2d and data-por."""


@dataclass(frozen=True)
class _StationFile:
    site: str
    folder: str
    entry: Entry

    @property
    def station(self) -> str:
        return self.entry.name[:11]

    @property
    def begins(self) -> datetime | None:
        """None for the whole record."""
        found = _NAME.fullmatch(self.entry.name)
        return datetime(int(found["year"]), 1, 1, tzinfo=UTC) if found and found["year"] else None


class Igra(Fetcher[IgraOptions]):
    kind = "igra"
    options_type = IgraOptions
    needs_sites = True

    def __init__(self, options: IgraOptions, context: Context) -> None:
        super().__init__(options, context)
        self._listing_fault: FeedError | None = None
        self._launches: dict[_StationFile, list[tuple[datetime, ExpectedLaunch]]] = {}

    @cached_property
    def _tree(self) -> Tree:
        return open_tree(self.options.address, self.context.network)

    def _listed(self, folder: str) -> dict[str, _StationFile]:
        """By site. Of two files for one station, the one that begins later."""
        entries = [entry for entry in self._tree.entries(folder) if _NAME.fullmatch(entry.name)]
        sites = [self.context.config.sites.code(entry.name[:11]) for entry in entries]
        return {site: _StationFile(site, folder, entry) for site, entry in zip(sites, entries, strict=True)}

    def _station_ids(self, site: str) -> list[str]:
        """What IGRA may call a site: by an earlier listing, by the site table, or by the country of a GRUAN site."""
        known = self.context.config.sites.get(site)
        names = [self.context.memory.recall(f"station of {site}") or "", site, *(known.identifiers if known else ())]
        countries = [country for country, sites in _COUNTRIES.items() if site in sites.split()]
        names += [f"{country}M000{number}" for country in countries for number in names if number.isdecimal()]
        return [name for name in dict.fromkeys(names) if re.fullmatch(_STATION, name)]

    def _by_name(self, folder: str, site: str) -> _StationFile | None:
        """The daily file is named for the year in which it begins, and NCEI moves that on in the middle of a year."""
        years = range(self.context.now.year, self.context.now.year - _YEARS_TRIED, -1)
        endings = [f"-beg{year}" for year in years] if folder == _RECENT else [""]
        for name in (f"{station}-data{ending}.txt.zip" for station in self._station_ids(site) for ending in endings):
            # A server that will not list a folder may also answer 403 for what is not in it.
            with suppress(Missing, Refused):
                return _StationFile(site, folder, self._tree.entry(folder, name))
        return None

    def _stations(self, folder: str, sites: Sequence[str]) -> dict[str, _StationFile]:
        """By site. A site's file that the listing does not give, for whatever reason, is tried by its name."""
        try:
            found, fault = self._listed(folder), None
        except FeedError as error:
            if isinstance(error, Unreachable) or (isinstance(error, Transient) and error.wait_s):
                raise
            found, fault = {}, error
        unlisted = {}
        # Beside a sound listing, a site that it lacks has most likely no file, whatever the server says to its name.
        with suppress(Transient) if found else nullcontext():
            unlisted = {site: file for site in sites if site not in found and (file := self._by_name(folder, site))}
        if fault and not unlisted and not self._listing_fault:
            raise fault
        if unlisted:
            self._listing_fault = fault or FeedError(f"The listing of {folder} lacks files that are there.")
        for site in found.keys() & set(sites):
            if found[site].station not in self._station_ids(site):
                self.context.memory.remember(f"station of {site}", found[site].station)
        return found | unlisted

    def _download(self, file: _StationFile, into: Path) -> Path:
        (into / "bundle").mkdir()
        self._tree.download(file.folder, file.entry, bundle := into / "bundle" / file.entry.name)
        return bundle

    def _fetch(self, file: _StationFile, start: datetime, end: datetime, into: Path) -> None:
        split_by_month(self._download(file, into), file.station, start, end, into)

    def _launches_of(self, daily: _StationFile) -> list[tuple[datetime, ExpectedLaunch]]:
        if daily not in self._launches:
            with tempfile.TemporaryDirectory(prefix="sondematch-") as folder:
                self._launches[daily] = launches_in(self._download(daily, Path(folder)), daily.site)
        return self._launches[daily]

    def _expected(
        self, file: _StationFile, daily: _StationFile | None, start: datetime, end: datetime
    ) -> Iterator[ExpectedLaunch]:
        """The daily file is read for its launches. The whole record is too large for that.

        So its days are taken to repeat the first four weeks of the daily file, or else to have two launches each.
        """
        known = self._launches_of(daily) if daily else []
        if file == daily:
            yield from (launch for day, launch in known if start < day + _DAY and day < end)
            return
        last = min(end, self.context.now - _DELAY)
        day = floor_time(max(start, last - _LONGEST_GUESS), 24)
        period_days = min((known[-1][0] - known[0][0]).days + 1, _SCHEDULE_DAYS) if known else 0
        while day < last:
            if period_days > 0:
                like = known[0][0] + (day - known[0][0]).days % period_days * _DAY
                alike = (launch for its_day, launch in known if its_day == like)
                yield from (replace(launch, launch_time=launch.launch_time + (day - like)) for launch in alike)
            else:
                yield from (ExpectedLaunch(file.site, day + half * _DAY - USUAL_HEAD_START) for half in (0, 0.5))
            day += _DAY

    def _item(self, file: _StationFile, daily: _StationFile | None, start: datetime, end: datetime | None) -> Item:
        if end:
            # Whole days are taken, so the key must tell a period that reaches into a day from one that ends before it.
            end = floor_time(end - timedelta(microseconds=1), 24) + _DAY
        entry = file.entry
        key = f"{entry.name} from {start:%Y-%m-%d}" + (f" until {end:%Y-%m-%d}" if end else "")
        # A listing without dates cannot tell that the file has grown, so each cycle then fetches it.
        as_of_today = entry.version if entry.modified else self.context.now.isoformat()
        # The whole record is rewritten daily too, and is large: its closed years are fetched once.
        version = "once" if file.folder == _WHOLE else as_of_today
        fetch = partial(self._fetch, file, start, end or _NEVER)
        return Item(
            key, entry.size_bytes, fetch, version, launches=partial(self._expected, file, daily, start, end or _NEVER)
        )

    def plan(self, flights: Sequence[Flight]) -> Iterator[Item]:
        scope = self.context.scope
        recent = self._stations(_RECENT, scope.sites)
        start, earlier = scope.start or _DAWN, {}
        for site in scope.sites:
            daily = recent.get(site)
            begins = daily.begins if daily else None
            if daily and begins and (scope.end is None or scope.end > begins):
                yield self._item(daily, daily, max(start, begins), scope.end)
            if begins is None or start < begins:
                earlier[site] = min(filter(None, (begins, scope.end)), default=None)
        whole = self._stations(_WHOLE, list(earlier)) if earlier else {}
        yield from (
            self._item(whole[site], recent.get(site), start, end) for site, end in earlier.items() if site in whole
        )
        self._require_stations(recent | whole)

    def _require_stations(self, found: dict[str, _StationFile]) -> None:
        """A station outside the site table is stored under its IGRA id, and models are fetched for it by that name."""
        lacks = []
        for site in self.context.scope.sites:
            if site in found:
                continue
            if self._listing_fault:
                cause, remedy = f"{self._listing_fault} So {site} was not found.", "Write its IGRA id in `sites`."
            elif alike := next((each for each in found if station_key(each) == station_key(site)), None):
                cause, remedy = f"IGRA calls {site} {alike}.", "Write that in `sites`."
            else:
                cause, remedy = f"IGRA has no station for {site}.", "Give this source `sites` of its own."
            lacks.append(f"{cause} {remedy}")
        if lacks:
            raise FetchError(" ".join(lacks), remedy=remedy)

    def _prove(self, into: Path) -> Proof:
        sites = self.context.scope.sites
        files = self._stations(_RECENT, sites)
        if closed := [site for site in sites if site not in files]:
            files = self._stations(_WHOLE, closed) | files
        self._require_stations(files)
        finding = f"It has {', '.join(f'{site} as {files[site].station}' for site in sites)}."
        fault = self._listing_fault
        warning = f"{fault} The files were found by name, so cycles work." if fault else None
        smallest = min((files[site] for site in sites), key=lambda file: file.entry.size_bytes)
        size_bytes = smallest.entry.size_bytes or self._tree.entry(smallest.folder, smallest.entry.name).size_bytes
        if size_bytes > SMALL_BYTES:
            self._tree.entry(smallest.folder, smallest.entry.name)
            return Proof(f"{finding} The smallest file is {size_bytes / 1e6:.0f} MB.", True, warning)
        bundle = self._download(smallest, into)
        last_day = max((day for day, _ in launches_in(bundle, smallest.site)), default=None)
        if last_day is None:
            raise FeedError(f"{bundle.name}: holds no soundings.")
        split_by_month(bundle, smallest.station, last_day - _DAY, _NEVER, into)
        return Proof(finding, warning=warning)

    def probes(self) -> Iterator[Probe]:
        yield Probe("", self._prove)


FETCHER = Igra
