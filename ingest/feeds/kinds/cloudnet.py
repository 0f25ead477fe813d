"""ECMWF's IFS over single sites, from the data portal of ACTRIS Cloudnet: a file for each site and day."""

import json
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property, partial
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import urlencode, urljoin

from pydantic import Field

from sondematch.ingest.feeds.base import Fetcher, Flight, Item, Probe, Proof, Waiting
from sondematch.ingest.feeds.errors import FetchError, Missing, Refused, Transient, halts_feed
from sondematch.ingest.feeds.needs import times_for
from sondematch.ingest.feeds.network import check_not_page
from sondematch.ingest.feeds.options import RemoteOptions, WebAddress, checked_address
from sondematch.processor.errors import FeedError
from sondematch.processor.geography.sites import station_key

_MODEL = "ecmwf"
"""Always asked for by name. The portal's own choice can be ecmwf-open, which has 13 levels."""
_SITE_IDS = {
    "BCO": "barbados",
    "CAB": "cabauw",
    "LIN": "lindenberg",
    "PAY": "payerne",
    "POT": "potenza",
    "SOD": "sodankyla",
    "TRP": "palaiseau",
}
_DAY = timedelta(days=1)
_LONGEST_LISTING = timedelta(days=92)
_OVERLAP = timedelta(days=2)
"""Revisions are asked for from this long before the last check, since the portal's clock is not ours."""
_TRIAL_DAYS = 10
_NAME_SITE = "Name the site as the portal does in `site_ids`; cloudnet.fmi.fi/sites lists them."


class CloudnetOptions(RemoteOptions):
    """ECMWF's IFS forecast on 137 levels, as one column over the site, from ACTRIS Cloudnet, with no account.

    About 0.5 MB for each site and day. Its licence is CC BY 4.0, so credit ACTRIS Cloudnet and ECMWF.
    """

    address: WebAddress = "https://cloudnet.fmi.fi/api"
    """The portal's API."""
    site_ids: dict[str, Annotated[str, Field(pattern=r"^[a-z0-9][a-z0-9_-]*$")]] = Field(default_factory=dict)
    """The portal's names of more sites, as {NYA = "ny-alesund"}. BCO, CAB, LIN, PAY, POT, SOD and TRP are known."""


@dataclass(frozen=True)
class _File:
    site_id: str
    day: date
    address: str
    size_bytes: int
    checksum: str

    @property
    def name(self) -> str:
        """As the portal names it. The listing's own word is not used, so it cannot lead out of the cache."""
        return f"{self.day:%Y%m%d}_{self.site_id}_{_MODEL}.nc"


def _is_of_model(entry: dict[str, Any]) -> bool:
    model = entry["model"]
    return bool((model["id"] if isinstance(model, dict) else model) == _MODEL)


def _spans(days: Collection[date]) -> list[tuple[date, date]]:
    """The first and last day of each listing that is needed to cover these days."""
    spans: list[tuple[date, date]] = []
    for day in sorted(days):
        if spans and day - spans[-1][0] < _LONGEST_LISTING:
            spans[-1] = (spans[-1][0], day)
        else:
            spans.append((day, day))
    return spans


class Cloudnet(Fetcher[CloudnetOptions]):
    kind = "cloudnet"
    options_type = CloudnetOptions
    follows_launches = True
    finds_revisions = True
    model = "cloudnet-ifs"

    @cached_property
    def _site_ids(self) -> dict[str, str]:
        code = self.context.config.sites.code
        return {station_key(code(site)): name for site, name in (_SITE_IDS | self.options.site_ids).items()}

    def covers(self, site: str) -> bool:
        return station_key(site) in self._site_ids

    def _list(self, site_id: str, **period: date) -> list[_File]:
        address = f"{self.options.address}/model-files?{urlencode({'site': site_id, **period, 'model': _MODEL})}"

        def attempt() -> list[_File]:
            answer = self.context.network.get_once(address, address)
            check_not_page(address, answer)
            try:
                entries = json.loads(answer)
            except ValueError:
                raise Transient(f"{address}: the listing was cut short, or is not JSON.") from None
            try:
                if not isinstance(entries, list):
                    raise TypeError("it is not a list")
                return [self._file(site_id, entry) for entry in entries if _is_of_model(entry)]
            except (KeyError, TypeError, ValueError) as error:
                raise FetchError(f"{address}: the answer is not a listing of model files ({error!r}).") from None

        return self.context.network.retrying(attempt)

    def _file(self, site_id: str, entry: dict[str, Any]) -> _File:
        address = checked_address(urljoin(self.options.address, entry["downloadUrl"]), "https", "http")
        day = date.fromisoformat(entry["measurementDate"][:10])
        return _File(site_id, day, address, int(entry["size"]), str(entry["checksum"]).lower())

    def _fetch(self, file: _File, into: Path) -> None:
        sha256 = file.checksum if re.fullmatch(r"[0-9a-f]{64}", file.checksum) else None
        self.context.network.download(file.address, into / file.name, file.size_bytes, sha256)

    def _days(self, flight: Flight) -> list[date]:
        """A file runs from 00 UTC to 00 UTC of the next day, so an ascent that ends by midnight needs only one."""
        first, *later = times_for(flight, 1, self.context)
        return sorted({first.date(), *((time - timedelta(hours=1)).date() for time in later)})

    def _revised(self, site_id: str, in_use: bool) -> list[_File]:
        """The files that were ingested and have changed since. The check moves on only once they are all in."""
        memory, note, today = self.context.memory, f"revisions of {site_id}", self.context.now.date()
        checked = memory.recall(note)
        revised = []
        if checked:
            changed = self._list(site_id, updatedAtFrom=date.fromisoformat(checked) - _OVERLAP)
            tried = memory.tried([file.name for file in changed])
            done = memory.done(list(tried))
            revised = [file for file in changed if file.name in tried and done.get(file.name) != file.checksum]
        if (checked or in_use) and not revised and checked != today.isoformat():
            memory.remember(note, today.isoformat())
        return revised

    def _plan_site(self, site_id: str, flights: Sequence[Flight]) -> Iterator[Item | Waiting]:
        needs: dict[date, list[Flight]] = defaultdict(list)
        for flight in flights:
            for day in self._days(flight):
                needs[day].append(flight)
        files = {file.day: file for file in self._revised(site_id, in_use=bool(flights))}
        for first, last in _spans(needs):
            files |= {file.day: file for file in self._list(site_id, dateFrom=first, dateTo=last) if file.day in needs}
        for day in sorted(needs.keys() - files.keys()):
            yield from (
                Waiting(flight, f"Cloudnet has no IFS file for {site_id} on {day} yet.") for flight in needs[day]
            )
        for day, file in sorted(files.items()):
            yield Item(file.name, file.size_bytes, partial(self._fetch, file), file.checksum, tuple(needs.get(day, ())))

    def plan(self, flights: Sequence[Flight]) -> Iterator[Item | Waiting]:
        """A site that the portal refuses holds up no other."""
        by_site: dict[str, list[Flight]] = {site_id: [] for site_id in self._in_scope()}
        for flight in flights:
            by_site.setdefault(self._site_ids[station_key(flight.site)], []).append(flight)
        faults = []
        for site_id, own in by_site.items():
            try:
                yield from self._plan_site(site_id, own)
            except FeedError as error:
                if halts_feed(error):
                    raise
                faults.append(error)
        if faults:
            raise faults[0]

    def _in_scope(self) -> list[str]:
        sites = self.context.scope.sites or self._site_ids
        return list(dict.fromkeys(self._site_ids[station_key(site)] for site in sites if self.covers(site)))

    def _prove(self, into: Path) -> Proof:
        scope = self.context.scope
        site_ids = self._in_scope() if scope.sites else [self._site_ids["LIN"]]
        unknown = ", ".join(site for site in scope.sites if not self.covers(site))
        if not site_ids:
            raise FetchError(f"No Cloudnet site is known for {unknown}, so it fetches nothing.", remedy=_NAME_SITE)
        last = min(scope.end or self.context.now, self.context.now).date()
        first = last - _TRIAL_DAYS * _DAY
        latest = {}
        for site_id in site_ids:
            try:
                files = self._list(site_id, dateFrom=first, dateTo=last)
            except (Missing, Refused) as error:
                error.remedy += f" Or the portal does not know the site {site_id}. {_NAME_SITE}"
                raise
            if not files:
                cause = f"Cloudnet answers, but has no IFS file ({_MODEL}) for {site_id} from {first} to {last}."
                raise FetchError(cause, remedy=f"The site may have none, or they are late. {_NAME_SITE}")
            latest[site_id] = max(files, key=lambda file: file.day)
        self._fetch(latest[site_ids[0]], into)
        reach = ", ".join(f"{site_id} to {file.day}" for site_id, file in latest.items())
        warning = f"No Cloudnet site is known for {unknown}. {_NAME_SITE}" if unknown else None
        return Proof(f"It has the IFS for {reach}.", warning=warning)

    def probes(self) -> Iterator[Probe]:
        yield Probe("", self._prove)


FETCHER = Cloudnet
