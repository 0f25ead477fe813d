"""ERA5 from the Copernicus Climate Data Store. One cycle submits a request, and a later one collects it.

The store limits requests rather than bytes, so each asks for a whole day, and serves all of a site's flights on it.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Literal, TypeVar

from pydantic import Field, SecretStr

from sondematch.ingest.feeds.base import Fetcher, Flight, Item, Waiting
from sondematch.ingest.feeds.errors import Missing, NotYet, Transient, Unavailable
from sondematch.ingest.feeds.needs import Box, box_for, floor_time, share, times_for
from sondematch.ingest.feeds.network import check_status
from sondematch.ingest.feeds.options import RemoteOptions, WebAddress
from sondematch.processor.errors import FeedError

R = TypeVar("R")

# By ECMWF's ERA5 documentation, preliminary data run five days behind, and a month is final two months after its end.
_DELAY = timedelta(days=6)
_FINAL_AFTER = timedelta(days=100)
_ASK_AGAIN_AFTER = timedelta(days=21)
_HOURS = tuple(f"{hour:02}:00" for hour in range(24))
_SPACING_DEG = 0.25
_PRESSURES_HPA = (1, 2, 3, 5, 7, 10, 20, 30, 50, 70, *range(100, 250, 25), *range(250, 750, 50), *range(750, 1001, 25))
_SURFACE = (
    "surface_pressure",
    "skin_temperature",
    "2m_temperature",
    "2m_dewpoint_temperature",
    "10m_u_component_of_wind",
    "10m_v_component_of_wind",
    "sea_ice_cover",
    "land_sea_mask",
    "geopotential",
)
_FIELDS = {"surface": len(_SURFACE), "pressure": 2 * len(_PRESSURES_HPA), "model": 2 * 137 + 1}


class CdsOptions(RemoteOptions):
    """ERA5 from the Climate Data Store: small requests in place of ARCO's global hours, and model levels if wanted.

    It needs an account that has accepted ERA5's licence, and the extra `cds`. Use it or arco, not both.
    """

    address: WebAddress = "https://cds.climate.copernicus.eu/api"
    """The API."""
    key: SecretStr | None = None
    """Unset: as the official client finds it, in ECMWF_DATASTORES_KEY or ~/.ecmwfdatastoresrc."""
    levels: Literal["pressure", "model"] = "pressure"
    """model gives all 137 levels, from tape, and can take a day for each request."""
    max_jobs: int = Field(20, ge=1)
    """Requests waiting at the store at one time. Each day of a site needs two, however many flights it has."""
    quiet_after_days: float = Field(21.0, ge=0)
    """Raise an alert when it has given nothing new for this long. 0: never."""


@dataclass(frozen=True)
class _Request:
    part: str
    day: date
    box: Box
    renewal: str
    """Empty at first. In asking for final data, it tells this round from earlier ones, whose files may be cached."""

    @property
    def name(self) -> str:
        return f"era5_{self.part}_{self.day:%Y%m%d}_{self.box}{self.renewal}.grib"

    def as_sent(self) -> tuple[str, dict[str, object]]:
        day, box = self.day, self.box
        area = [box.north, box.west, box.south, box.east]
        if self.part == "model":
            return "reanalysis-era5-complete", {
                "class": "ea", "stream": "oper", "type": "an", "levtype": "ml", "levelist": "1/to/137",
                "param": "130/133/152", "date": f"{day:%Y-%m-%d}", "time": "/".join(_HOURS),
                "area": "/".join(map(str, area)), "grid": f"{_SPACING_DEG}/{_SPACING_DEG}", "data_format": "grib",
            }  # fmt: skip
        common: dict[str, object] = {
            "product_type": ["reanalysis"], "year": [f"{day:%Y}"], "month": [f"{day:%m}"], "day": [f"{day:%d}"],
            "time": list(_HOURS), "area": area, "data_format": "grib", "download_format": "unarchived",
        }  # fmt: skip
        if self.part == "surface":
            return "reanalysis-era5-single-levels", common | {"variable": list(_SURFACE)}
        levels = {"variable": ["temperature", "specific_humidity"], "pressure_level": list(map(str, _PRESSURES_HPA))}
        return "reanalysis-era5-pressure-levels", common | levels


def _count_hours(path: Path) -> int:
    from sondematch.ingest.readers.base import InputFile
    from sondematch.ingest.readers.models import grib

    with InputFile(path) as file, grib.inventory(file) as inventory:
        return len({stack.origin.valid_time for stack in inventory.stacks})


class Cds(Fetcher[CdsOptions]):
    kind = "cds"
    options_type = CdsOptions
    follows_launches = True
    model = "era5"
    _jobs = 0
    """Those of ours that are at the store."""

    @cached_property
    def _client(self) -> Any:
        try:
            from ecmwf.datastores import Client
        except ImportError:
            raise Unavailable("The Climate Data Store needs its client. In the clone: pip install '.[cds]'") from None
        key, network = self.options.key, self.context.network
        with warnings.catch_warnings():
            # It warns of a missing key or an unreachable server; both get a message of ours.
            warnings.simplefilter("ignore", UserWarning)
            # Its own retries would last 17 hours.
            client = Client(
                self.options.address,
                key and key.get_secret_value(),
                timeout=network.options.timeout_s,
                progress=False,
                maximum_tries=1,
                retry_after=0,
                log_callback=lambda *_, **__: None,
            )
        network.on_close.append(client.session.close)
        if not client.key:
            raise Unavailable("The Climate Data Store needs a key. Set sources.cds.key or ECMWF_DATASTORES_KEY.")
        self.context.hide(client.key)
        return client

    def _call(self, action: Callable[[Any], R]) -> R:
        client = self._client
        import requests

        def attempt() -> R:
            try:
                return action(client)
            except requests.RequestException as error:
                if (response := error.response) is None:
                    raise Unavailable(f"{self.options.address}: no sound answer ({type(error).__name__}).") from None
                detail = " ".join(str(error).splitlines()[1:])
                if response.status_code in (401, 403):
                    raise Unavailable(
                        f"The Climate Data Store refuses the key or lacks its licence: {detail}"
                    ) from None
                check_status(self.options.address, response.status_code, response.headers.get("Retry-After"), detail)
                raise

        return self.context.network.retrying(attempt)

    def _submit(self, request: _Request) -> str:
        if self._jobs >= self.options.max_jobs:
            raise NotYet("It waits for its turn at the Climate Data Store (sources.cds.max_jobs).")
        job = str(self._call(lambda client: client.submit(*request.as_sent()).request_id))
        self.context.memory.remember(request.name, job)
        self._jobs += 1
        return job

    def _collect(self, job: str, target: Path) -> None:
        status = self._call(lambda client: client.get_remote(job).status)
        if status in ("accepted", "running"):
            raise NotYet(f"The Climate Data Store has job {job}; a later cycle collects it.")
        if status != "successful":
            # This raises, with the store's own account of the failure.
            self._call(lambda client: client.get_remote(job).results_ready)
        results = self._call(lambda client: client.get_results(job))
        self.context.network.download(results.location, target, results.content_length)
        # When the store is behind, it sends the hours that it has, and calls that a success.
        if (hours := self.context.isolated(_count_hours, target)) < len(_HOURS):
            raise FeedError(f"it gave only {hours} of the day's hours. The next cycle asks again.")

    def _fetch(self, request: _Request, into: Path) -> None:
        job = self.context.memory.recall(request.name) or self._submit(request)
        try:
            self._collect(job, into / request.name)
        except (NotYet, Transient, OSError):
            # The job may well be sound, and a new one would queue again.
            raise
        except Exception as error:
            # Failed, or expired before it was collected: the next cycle submits it again.
            self._forget(request)
            cause = "has expired" if isinstance(error, Missing) else f"failed: {error}"
            raise FeedError(f"{request.name}: job {job} at the Climate Data Store {cause}") from None
        self._forget(request)

    def _forget(self, request: _Request) -> None:
        self.context.memory.remember(request.name, None)
        self._jobs -= 1

    def _waits(self, flight: Flight) -> str | None:
        now, since = self.context.now, flight.preliminary_since
        if since and now < max(flight.burst_time + _FINAL_AFTER, since + _ASK_AGAIN_AFTER):
            return "It has preliminary data, and waits for the final."
        return "ERA5 is not out yet." if now < flight.burst_time + _DELAY else None

    def _requests(self, flight: Flight) -> Iterator[_Request]:
        round_began = floor_time(self.context.now, _ASK_AGAIN_AFTER // timedelta(hours=1))
        renewal = f"_renewed{round_began:%Y%m%d}" if flight.preliminary_since else ""
        for day in sorted({time.date() for time in times_for(flight, 1, self.context)}):
            yield from (_Request(part, day, box_for(flight), renewal) for part in ("surface", self.options.levels))

    def plan(self, flights: Sequence[Flight]) -> Iterator[Item | Waiting]:
        needs: list[tuple[_Request, Flight]] = []
        for flight in flights:
            if reason := self._waits(flight):
                yield Waiting(flight, reason)
            else:
                needs += [(request, flight) for request in self._requests(flight)]
        for shared in share(needs):
            request = shared.key
            self._jobs += self.context.memory.recall(request.name) is not None
            size_bytes = 2 * request.box.points(_SPACING_DEG) * _FIELDS[request.part] * len(_HOURS)
            yield Item(request.name, size_bytes, partial(self._fetch, request), "", shared.flights, (request.name,))


FETCHER = Cds
