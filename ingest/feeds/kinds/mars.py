"""ECMWF's operational forecasts from MARS, through its Web API."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cached_property, partial
from pathlib import Path

from pydantic import Field, SecretStr

from sondematch.ingest.disk import raise_if_disk_full
from sondematch.ingest.feeds.base import Fetcher, Flight, Item, Probe, Proof, Waiting
from sondematch.ingest.feeds.errors import Refused, Transient, Unavailable
from sondematch.ingest.feeds.needs import Box, box_for, run_for, share, times_for
from sondematch.ingest.feeds.network import check_not_page
from sondematch.ingest.feeds.options import RemoteOptions, WebAddress
from sondematch.processor.errors import FeedError

_HOURLY_SINCE_YEAR = 2012
"""Before then the archive has a step every three hours."""
_GIVE_ACCOUNT = "Set both sources.mars.key and email, or write ~/.ecmwfapirc."
_PARTS = {
    "levels": ({"levtype": "ml", "levelist": "all", "param": "130/133/152"}, 275),
    "surface": ({"levtype": "sfc", "param": "31/134/165/166/167/168/235"}, 7),
    # Orography and the land mask are archived with the analysis.
    "ground": ({"levtype": "sfc", "param": "129/172", "type": "an", "step": "0"}, 2),
}


class MarsOptions(RemoteOptions):
    """ECMWF's operational forecasts on model levels, for an account that may read them. Needs the extra `mars`."""

    address: WebAddress = "https://api.ecmwf.int/v1"
    """The API."""
    key: SecretStr | None = None
    """Unset: as the official client finds it, in ECMWF_API_KEY and its companions or in ~/.ecmwfapirc."""
    email: str | None = None
    """The account's. Needed with `key`."""
    grid_deg: float = Field(0.25, ge=0.05, le=1)
    """Spacing of the extracts."""
    delay_h: float = Field(48.0, ge=0, le=24000)
    """A run is asked for once it is this old. Lower it if your licence covers real-time data."""
    wait_s: float = Field(3600.0, gt=0)
    """The client waits for each request. After this long it is stopped, and a later cycle asks again."""


@dataclass(frozen=True)
class _Request:
    part: str
    run: datetime
    steps_h: tuple[int, ...]
    box: Box
    grid_deg: float

    @property
    def name(self) -> str:
        steps = f"{self.steps_h[0]:03}-{self.steps_h[-1]:03}"
        return f"ifs_{self.part}_{self.run:%Y%m%dT%H}_{steps}_{self.box}_{self.grid_deg:g}.grib"

    def as_sent(self) -> dict[str, str]:
        box = self.box
        return {
            "class": "od", "expver": "1", "stream": "oper", "type": "fc", "date": f"{self.run:%Y-%m-%d}",
            "time": f"{self.run:%H}", "step": "/".join(map(str, self.steps_h)),
            "area": f"{box.north}/{box.west}/{box.south}/{box.east}", "grid": f"{self.grid_deg:g}/{self.grid_deg:g}",
        } | _PARTS[self.part][0]  # fmt: skip


@dataclass(frozen=True)
class _Retrieval:
    address: str
    key: str = field(repr=False)
    email: str
    request: dict[str, str]
    target: Path


def _retrieve(task: _Retrieval) -> None:
    from ecmwfapi import ECMWFService

    service = ECMWFService("mars", url=task.address, key=task.key, email=task.email, log=lambda message: None)
    try:
        service.execute(task.request, str(task.target))
    except Exception as error:
        raise FeedError(f"MARS said: {error}") from None


class Mars(Fetcher[MarsOptions]):
    kind = "mars"
    options_type = MarsOptions
    follows_launches = True
    model = "ecmwf-ifs"

    @cached_property
    def _account(self) -> tuple[str, str]:
        try:
            from ecmwfapi import api
        except ImportError:
            remedy = "In the clone: pip install '.[mars]'"
            raise Unavailable(f"MARS needs its client. {remedy}", remedy=remedy) from None
        if self.options.key and self.options.email:
            return self.options.key.get_secret_value(), self.options.email
        try:
            key, _, email = found = api.get_apikey_values()
        except (api.APIKeyFetchError, api.APIKeyNotFoundError):
            found = api.ANONYMOUS_APIKEY_VALUES
        if self.options.key or found == api.ANONYMOUS_APIKEY_VALUES:
            raise Unavailable(f"MARS needs an account. {_GIVE_ACCOUNT}", remedy=_GIVE_ACCOUNT)
        self.context.hide(key)
        return key, email

    def _check_reachable(self) -> None:
        """The client would try a server that is down for ten minutes. Even a refusal shows that it is up."""
        try:
            self.context.network.get(f"{self.options.address}/info", page=True)
        except Transient as error:
            raise Unavailable(str(error), error.wait_s) from None
        except FeedError:
            return

    def _fetch(self, request: _Request, into: Path) -> None:
        from sondematch.ingest.parallel.workers import Failure, LocalProcesses

        task = _Retrieval(self.options.address, *self._account, request.as_sent(), into / request.name)
        self._check_reachable()
        # The client has no time-out, so it runs in a process that can be stopped.
        with LocalProcesses(1, self.options.wait_s, "sources.mars.wait_s") as process:
            ((_, outcome),) = process.map(_retrieve, [task])
        if isinstance(outcome, Failure):
            raise_if_disk_full(outcome.reason)
            raise (Unavailable if outcome.timed_out else FeedError)(f"{request.name}: {outcome.reason}")
        self.context.network.received_bytes += task.target.stat().st_size

    def _requests(self, flight: Flight, run: datetime) -> Iterator[_Request]:
        times = times_for(flight, 1 if run.year >= _HOURLY_SINCE_YEAR else 3, self.context)
        steps_h = tuple((time - run) // timedelta(hours=1) for time in times)
        for part in _PARTS:
            yield _Request(part, run, (0,) if part == "ground" else steps_h, box_for(flight), self.options.grid_deg)

    def plan(self, flights: Sequence[Flight]) -> Iterator[Item | Waiting]:
        needs: list[tuple[_Request, Flight]] = []
        for flight in flights:
            run = run_for(flight, 12, self.context)
            if self.context.now < run + timedelta(hours=self.options.delay_h):
                yield Waiting(flight, f"The run of {run:%Y-%m-%d %H} UTC is younger than sources.mars.delay_h.")
            else:
                needs += [(request, flight) for request in self._requests(flight, run)]
        for shared in share(needs):
            request = shared.key
            size_bytes = 2 * request.box.points(request.grid_deg) * _PARTS[request.part][1] * len(request.steps_h)
            yield Item(request.name, size_bytes, partial(self._fetch, request), "", shared.flights, (request.name,))

    def _prove(self, into: Path) -> Proof:
        key, email = self._account
        account = {"X-ECMWF-KEY": key, "From": email, "Accept": "application/json"}
        for path, lack, remedy in (
            ("who-am-i", "the key", f"A key lasts a year. {_GIVE_ACCOUNT}"),
            ("services/mars/info", "this account the use of its archive", "Ask ECMWF for access to MARS."),
        ):
            address = f"{self.options.address}/{path}"
            try:
                answer = self.context.network.get_once(address, address, account)
                check_not_page(address, answer)
                json.loads(answer)
            except Refused as error:
                if error.status not in (401, 403):
                    raise
                raise Unavailable(f"MARS refuses {lack}. {error}", remedy=remedy) from None
            except ValueError:
                raise Transient(f"{address}: the answer was cut short, or is not JSON.") from None
        return Proof("MARS accepts the key. Its requests wait in a queue, so none was made.", access_only=True)

    def probes(self) -> Iterator[Probe]:
        yield Probe("", self._prove)


FETCHER = Mars
