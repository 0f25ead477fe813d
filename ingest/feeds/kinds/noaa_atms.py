"""ATMS sensor data records from NOAA's public buckets.

A day has 2,700 granules, and their names give only their times. So one geolocation granule is read for each day, the
orbit is predicted from it, and only the granules that can see a launch are fetched.
"""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import astuple, dataclass
from datetime import UTC, date, datetime, timedelta
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Literal
from urllib.parse import quote, urlencode
from xml.etree import ElementTree

from pydantic import Field, ValidationInfo, field_validator

from sondematch.ingest.feeds.base import Context, Fetcher, Flight, Item, Probe, Proof, Waiting
from sondematch.ingest.feeds.errors import FetchError, Transient, halts_feed
from sondematch.ingest.feeds.needs import satellite_reach_km
from sondematch.ingest.feeds.options import RemoteOptions, WebAddress
from sondematch.processor.errors import FeedError

if TYPE_CHECKING:
    from sondematch.processor.swaths.orbit import State

Satellite = Literal["S-NPP", "NOAA-20", "NOAA-21"]

_BUCKETS: dict[Satellite, tuple[str, str]] = {
    "S-NPP": ("noaa-nesdis-snpp-pds", "npp"),
    "NOAA-20": ("noaa-nesdis-n20-pds", "j01"),
    "NOAA-21": ("noaa-nesdis-n21-pds", "j02"),
}
"""The bucket, and the satellite's code in file names."""
_LAUNCHED: dict[Satellite, date] = {
    "S-NPP": date(2011, 10, 28),
    "NOAA-20": date(2017, 11, 18),
    "NOAA-21": date(2022, 11, 10),
}
_ENDED: dict[Satellite, date] = {"S-NPP": date(2026, 11, 2)}

_FOLDERS = {"GATMO": "ATMS-SDR-GEO", "SATMS": "ATMS-SDR"}
_NAME = re.compile(r"[A-Z]{5}_\w{3}_d(\d{8})_t(\d{7})_e(\d{7})_b\d+_c\d+_\w+\.h5")
_HALF_SWATH_KM = 1300.0
_LONGEST_FILE_S = 480.0
_MOST_PAGES = 50
_PROBES = 3
_HOUR_S = 3600
_TRIAL_STEP_H = 6


class NoaaAtmsOptions(RemoteOptions):
    """ATMS granules near each launch, from NOAA's public buckets. No account is needed; about 1 MB an overpass."""

    address: WebAddress = "https://s3.amazonaws.com"
    """An S3 service that has the buckets noaa-nesdis-snpp-pds, noaa-nesdis-n20-pds and noaa-nesdis-n21-pds."""
    satellites: tuple[Satellite, ...] = Field(("S-NPP", "NOAA-20", "NOAA-21"), min_length=1)
    """Those to fetch."""
    patience_days: float = Field(3.0, ge=0)
    """A launch waits this long for granules that the bucket lacks, and then does without them."""
    first_day: dict[Satellite, date] = _LAUNCHED
    """Of each satellite's data. One that you leave out keeps its default."""
    last_day: dict[Satellite, date] = _ENDED
    """The same for their end. A launch outside a satellite's period neither asks nor waits for it."""

    @field_validator("first_day", "last_day")
    @classmethod
    def _over_defaults(cls, given: dict[Satellite, date], info: ValidationInfo) -> dict[Satellite, date]:
        return (_LAUNCHED if info.field_name == "first_day" else _ENDED) | given

    def flying_on(self, day: date) -> list[Satellite]:
        """Those of `satellites` that have data of this day."""
        chosen = dict.fromkeys(self.satellites)
        return [each for each in chosen if self.first_day[each] <= day <= self.last_day.get(each, date.max)]


@dataclass(frozen=True)
class _Object:
    address: str
    name: str
    size_bytes: int
    start_s: float
    end_s: float


def _object(folder: str, name: str, size_bytes: int) -> _Object | None:
    """The end has no date, and may fall on the next day."""
    found = _NAME.fullmatch(name)
    try:
        stamps = [f"{found[1]}{clock}Z" for clock in found.groups()[1:]] if found else []
        start_s, end_s = (datetime.strptime(stamp, "%Y%m%d%H%M%S%f%z").timestamp() for stamp in stamps)
    except ValueError:
        return None
    return _Object(f"{folder}/{quote(name)}", name, size_bytes, start_s, start_s + (end_s - start_s) % 86400)


def _read_state(data: bytes) -> "State | None":
    from sondematch.ingest.readers.satellites.atms_sdr import orbit_state

    return orbit_state(data)


def _is_granule(path: Path) -> bool:
    from sondematch.ingest.readers.base import InputFile
    from sondematch.ingest.readers.satellites import atms_sdr, hdf

    return hdf.has_any(InputFile(path), atms_sdr.VALUES, atms_sdr.POSITIONS)


class NoaaAtms(Fetcher[NoaaAtmsOptions]):
    kind = "noaa_atms"
    options_type = NoaaAtmsOptions
    follows_launches = True

    def __init__(self, options: NoaaAtmsOptions, context: Context) -> None:
        super().__init__(options, context)
        self._listings: dict[tuple[Satellite, str, int], list[_Object]] = {}

    def earliest(self) -> datetime:
        first = min(self.options.first_day[satellite] for satellite in self.options.satellites)
        return datetime(first.year, first.month, first.day, tzinfo=UTC)

    def _keys(self, bucket: str, prefix: str) -> Iterator[tuple[str, int]]:
        """Names and sizes, by S3's ListObjectsV2."""
        query = {"list-type": "2", "prefix": prefix}
        for _ in range(_MOST_PAGES):
            try:
                page = ElementTree.fromstring(self.context.network.get(f"{bucket}?{urlencode(query)}"))
                if not page.tag.endswith("ListBucketResult"):
                    raise ValueError(page.tag)
                entries = page.findall("{*}Contents")
                yield from ((each.findtext("{*}Key", ""), int(each.findtext("{*}Size", ""))) for each in entries)
            except (ElementTree.ParseError, ValueError) as error:
                raise Transient(
                    f"{bucket}: the answer was cut short, or is no listing of a bucket ({error})."
                ) from None
            if not (token := page.findtext("{*}NextContinuationToken")):
                return
            query["continuation-token"] = token
        raise FeedError(f"{bucket}: the listing of {prefix} does not end.")

    def _hour(self, satellite: Satellite, product: str, hour: int) -> list[_Object]:
        """The files that start in this hour since 1970. Of two for one granule, the later made."""
        if (satellite, product, hour) not in self._listings:
            (name, code), time = _BUCKETS[satellite], datetime.fromtimestamp(hour * _HOUR_S, UTC)
            bucket, folder = f"{self.options.address}/{name}", f"{_FOLDERS[product]}/{time:%Y/%m/%d}"
            keys = sorted(self._keys(bucket, f"{folder}/{product}_{code}_d{time:%Y%m%d}_t{time:%H}"))
            objects = (_object(f"{bucket}/{folder}", key.rpartition("/")[2], size) for key, size in keys)
            latest = {(each.start_s, each.end_s): each for each in objects if each}
            self._listings[satellite, product, hour] = list(latest.values())
        return self._listings[satellite, product, hour]

    def _probe(self, granules: Iterable[_Object]) -> "State | None":
        """One bad granule must not hold up every launch, so its fault counts only if no other gives the orbit."""
        fault = None
        for granule in granules:
            try:
                if state := self.context.isolated(_read_state, self.context.network.get(granule.address)):
                    return state
            except FeedError as error:
                if halts_feed(error):
                    raise
                fault = error
        if fault:
            raise fault
        return None

    def _state(self, satellite: Satellite, flight: Flight, window_s: float) -> "State | None":
        from sondematch.processor.swaths.orbit import State

        key, middle = f"orbit {satellite} {flight.launch_time:%Y-%m-%d}", flight.launch_time.timestamp()
        if known := self.context.memory.recall(key):
            return State(*json.loads(known))
        hours = range(int(middle - window_s) // _HOUR_S, int(middle + window_s) // _HOUR_S + 1)
        nearest_first = sorted(hours, key=lambda each: abs(each * _HOUR_S - middle))
        state = self._probe(each for hour in nearest_first for each in self._hour(satellite, "GATMO", hour)[:_PROBES])
        if state:
            self.context.memory.remember(key, json.dumps(astuple(state)))
        return state

    def _granules(self, satellite: Satellite, flight: Flight) -> tuple[list[_Object], bool]:
        """The files that may see the launch, and whether the bucket has them all."""
        from sondematch.processor.swaths.orbit import times_in_view
        from sondematch.processor.swaths.search import Target

        options = self.context.config.options.satellite
        when = flight.launch_time.timestamp(), satellite_reach_km(flight, options), options.window_h * _HOUR_S
        target = Target(flight.latitude, flight.longitude, *when)
        state = self._state(satellite, flight, target.window_s)
        if state is None:
            return [], False
        wanted: dict[_Object, None] = {}
        complete = True
        for time_s in times_in_view(state, target, _HALF_SWATH_KM).tolist():
            hours = sorted({int(time_s - _LONGEST_FILE_S) // _HOUR_S, int(time_s + 1) // _HOUR_S})
            for product in _FOLDERS:
                listed = (each for hour in hours for each in self._hour(satellite, product, hour))
                found = [each for each in listed if each.start_s - 1 <= time_s <= each.end_s + 1]
                wanted |= dict.fromkeys(found)
                complete &= bool(found)
        return list(wanted), complete

    def _fetch(self, granule: _Object, folder: Path) -> None:
        self.context.network.download(granule.address, folder / granule.name, granule.size_bytes)
        if not self.context.isolated(_is_granule, folder / granule.name):
            raise Transient(f"{granule.address}: what arrived is not a sound ATMS granule.")

    def plan(self, flights: Sequence[Flight]) -> Iterator[Item | Waiting]:
        """Unlike other sources it reads while it plans: one granule a day, for the orbit."""
        needed: dict[_Object, list[Flight]] = defaultdict(list)
        for flight in flights:
            lacking = []
            for satellite in self.options.flying_on(flight.launch_time.date()):
                granules, complete = self._granules(satellite, flight)
                lacking += [] if complete else [satellite]
                for granule in granules:
                    needed[granule].append(flight)
            if lacking and self.context.now - flight.launch_time < timedelta(days=self.options.patience_days):
                yield Waiting(flight, f"The bucket does not yet have all the granules of {', '.join(lacking)}.")
        for each, served in needed.items():
            yield Item(
                each.name, each.size_bytes, partial(self._fetch, each), flights=tuple(served), files=(each.name,)
            )

    def _prove(self, satellite: Satellite, end: datetime, into: Path) -> Proof:
        """With the first granule that is found in the two days before `end`, and its geolocation."""
        last_hour, seen = int(end.timestamp()) // _HOUR_S, set()
        for hour in range(last_hour - _TRIAL_STEP_H, last_hour - 49, -_TRIAL_STEP_H):
            pair = [each for product in _FOLDERS for each in self._hour(satellite, product, hour)[:1]]
            seen |= {each.name[:5] for each in pair}
            if len(pair) == len(_FOLDERS):
                (into / "pair").mkdir()
                for granule in pair:
                    self._fetch(granule, into / "pair")
                if self.context.isolated(_read_state, (into / "pair" / pair[0].name).read_bytes()) is None:
                    raise FetchError(f"{pair[0].name}: has no position of the satellite to predict its orbit from.")
                return Proof(f"Fetched {pair[1].name} with its geolocation, and read the orbit from that.")
        lacking = f"{' or '.join(sorted(_FOLDERS.keys() - seen)) or 'paired'} granules of {satellite}"
        cause = f"The bucket can be listed, but has no {lacking} in the two days before {end:%Y-%m-%d}."
        raise FetchError(cause, remedy="If its data have ended, set its `last_day`, so that no launch waits for them.")

    def probes(self) -> Iterator[Probe]:
        end = min(self.context.scope.end or self.context.now, self.context.now)
        for satellite in self.options.flying_on((end - timedelta(days=1)).date()):
            yield Probe(satellite, partial(self._prove, satellite, end))


FETCHER = NoaaAtms
