"""GRUAN's soundings from the Copernicus Climate Data Store: a request for each site and month."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property, partial
from itertools import groupby
from pathlib import Path

from pydantic import Field

from sondematch.ingest.feeds.base import USUAL_HEAD_START, ExpectedLaunch, Fetcher, Flight, Item, Probe, Proof
from sondematch.ingest.feeds.data_store import DataStore, DataStoreOptions, JobFailed, Request
from sondematch.ingest.feeds.errors import FetchError, NotYet
from sondematch.ingest.feeds.flight_cutting import Cutting, cut_flights
from sondematch.processor.geography.sites import Site, builtin_sites

_DATASET = "insitu-observations-gruan-reference-network"
_VARIABLES = (
    "air_temperature",
    "relative_humidity",
    "air_pressure",
    "altitude",
    "geopotential_height",
    "time_since_launch",
    "eastward_wind_speed",
    "northward_wind_speed",
)
_FIRST_DAY = date(2006, 1, 1)
_LAST_DAYS = {"1_0_0": date(2020, 12, 31)}
_TRIAL_DAY = date(2018, 2, 2)
_LONGEST_DRIFT_DEG = 6.0
"""Of latitude, about 670 km. The store may cut a flight where it leaves the area."""
_HAS_NONE = re.compile(r"no data (was|were) found|valid combination of values", re.IGNORECASE)
_HOURS_OF_LAUNCH, _BYTES_PER_LAUNCH = (0, 12), 2_000_000
"""Assumptions, for the estimate of a dry run: the store has no listing."""


class CdsGruanOptions(DataStoreOptions):
    """GRUAN's soundings from the Climate Data Store, where they are known to reach 2020. Give it a `start`.

    It needs an account that has accepted the dataset's licence, and the extra `cds`.
    """

    version: str | None = Field(None, pattern=r"^\w+$")
    """Of the dataset, such as "1_0_0". Unset: the store's choice. A change fetches everything again."""
    ask_again_days: float = Field(90.0, gt=0, le=36600)
    """A month for which the store had nothing is asked for again after this long."""
    quiet_after_days: float = Field(0.0, ge=0)
    """Raise an alert when it has given nothing new for this long. 0: never."""


def _area(site: Site) -> list[int]:
    """North, west, south and east. The store takes no area across 180°, so that becomes a whole zone."""
    half_width = _LONGEST_DRIFT_DEG / max(math.cos(math.radians(site.latitude)), 1e-3)
    longitude = (site.longitude + 180.0) % 360.0 - 180.0
    west, east = math.floor(longitude - half_width), math.ceil(longitude + half_width)
    if west < -180 or east > 180:
        west, east = -180, 180
    north, south = math.ceil(site.latitude + _LONGEST_DRIFT_DEG), math.floor(site.latitude - _LONGEST_DRIFT_DEG)
    return [min(north, 90), west, max(south, -90), east]


def _key(site: Site, days: Sequence[date]) -> str:
    return f"{site.code} from {days[0]} to {days[-1]}"


def _expected(site: str, days: Sequence[date]) -> list[ExpectedLaunch]:
    scheduled = (datetime.combine(day, time(hour), UTC) for day in days for hour in _HOURS_OF_LAUNCH)
    return [ExpectedLaunch(site, each - USUAL_HEAD_START) for each in scheduled]


class CdsGruan(Fetcher[CdsGruanOptions]):
    kind = "cds_gruan"
    options_type = CdsGruanOptions
    needs_sites = True

    @cached_property
    def _store(self) -> DataStore:
        return DataStore(self.kind, self.options, self.context)

    def _sites(self) -> list[Site]:
        known = {code: self.context.config.sites.get(code) for code in self.context.scope.sites}
        if unknown := [code for code, site in known.items() if site is None]:
            remedy = "Give this source `sites` of its own, or add the site with sites_file."
            raise FetchError(f"The position of {', '.join(unknown)} is not known. {remedy}", remedy=remedy)
        return [site for site in known.values() if site]

    def _months(self) -> list[list[date]]:
        """The days of each month in the period. The present month waits for its end, so a request never grows."""
        scope, this_month = self.context.scope, self.context.now.date().replace(day=1)
        first = max(scope.start.date(), _FIRST_DAY) if scope.start else _FIRST_DAY
        ends = [this_month - timedelta(days=1), _LAST_DAYS.get(self.options.version or "", date.max)]
        last = min([*ends, (scope.end - timedelta(microseconds=1)).date()] if scope.end else ends)
        days = (first + timedelta(days=number) for number in range((last - first).days + 1))
        return [list(month) for _, month in groupby(days, key=lambda day: (day.year, day.month))]

    def _request(self, site: Site, days: Sequence[date]) -> Request:
        version = {"version": self.options.version} if self.options.version else {}
        inputs = {
            "variable": list(_VARIABLES), "year": f"{days[0]:%Y}", "month": f"{days[0]:%m}",
            "day": [f"{day:%d}" for day in days], "area": _area(site), "data_format": "netcdf", **version,
        }  # fmt: skip
        return Request(_DATASET, inputs, [" ".join(["job of", _key(site, days), *version.values()])])

    def _fetch(self, site: Site, days: Sequence[date], into: Path) -> None:
        request, answer = self._request(site, days), into / "answer" / "table.nc"
        answer.parent.mkdir()
        flights = 0
        try:
            self._store.retrieve(request, answer)
        except JobFailed as error:
            if not _HAS_NONE.search(str(error)):
                raise
        else:
            try:
                prefix = into / f"gruan-cds_{re.sub(r'[^A-Za-z0-9]', '-', site.code)}_{days[0]:%Y%m}"
                flights = self.context.isolated(
                    cut_flights, Cutting(answer, site.code, self.context.config.sites, prefix)
                )
            finally:
                self._store.forget(request.notes)
        if not flights:
            self.context.memory.remember(f"nothing from {request.notes[0]}", "")
            wait = f"{self.options.ask_again_days:g} days"
            raise NotYet(f"The Climate Data Store has no flight of {_key(site, days)}. It is asked again in {wait}.")

    def plan(self, flights: Sequence[Flight]) -> Iterator[Item]:
        sites, memory, rest = self._sites(), self.context.memory, timedelta(days=self.options.ask_again_days)
        for days in self._months():
            for site in sites:
                (note,) = self._request(site, days).notes
                if self.context.scope.by_hand or memory.recall(f"nothing from {note}", rest) is None:
                    self._store.job_of(_DATASET, note)
                    size_bytes = len(days) * len(_HOURS_OF_LAUNCH) * _BYTES_PER_LAUNCH
                    fetch, launches = partial(self._fetch, site, days), partial(_expected, site.code, days)
                    yield Item(_key(site, days), size_bytes, fetch, self.options.version or "", launches=launches)

    def probes(self) -> Iterator[Probe]:
        """Lindenberg's flights, since the chosen sites may have none on any one day."""
        (site,) = (site for site in builtin_sites() if site.code == "LIN")

        def prove(into: Path) -> Proof:
            self._sites()
            proof, months = self._store.prove([self._request(site, [_TRIAL_DAY])]), self._months()
            if months and months[0][0] <= max(_LAST_DAYS.values()):
                return proof
            return replace(
                proof, warning="The store is not known to have flights after 2020. Give this source a `start`."
            )

        yield Probe("", prove)


FETCHER = CdsGruan
