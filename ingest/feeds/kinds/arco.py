"""ERA5 on pressure levels from ARCO-ERA5, Google's public copy: a Zarr 2 store, chunked by global hour."""

import itertools
import json
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from pydantic import Field

from sondematch.ingest.feeds.base import Fetcher, Flight, Item, Probe, Proof, Waiting
from sondematch.ingest.feeds.needs import Box, share, times_for
from sondematch.ingest.feeds.options import RemoteOptions, WebAddress
from sondematch.ingest.feeds.zarr_cutting import VARIABLES, Cutting, cut_boxes, first_time_value
from sondematch.processor.errors import FeedError

_HOUR = timedelta(hours=1)
_DAY = timedelta(days=1)
_COMPRESSED_SHARE = 0.6
"""An assumption, for the estimate of a dry run."""
_AXES = ("level", "latitude", "longitude")


class ArcoOptions(RemoteOptions):
    """ERA5 on 37 pressure levels from the public ARCO store, about a week behind, with no account.

    Each model hour is a download of the whole globe, about 200 MB, and a flight needs about four: 3.2 GB for a day
    with launches every six hours. That comes again when the final ERA5 replaces the preliminary, three months later.
    """

    address: WebAddress = (
        "https://storage.googleapis.com/gcp-public-data-arco-era5/ar/full_37-1h-0p25deg-chunk-1.zarr-v3"
    )
    """The store."""
    preliminary: bool = True
    """Use preliminary ERA5 until the final is out. If false, launches wait, and each hour is fetched only once."""
    quiet_after_days: float = Field(21.0, ge=0)
    """Raise an alert when it has given nothing new for this long. 0: never."""


@dataclass(frozen=True)
class _Store:
    arrays: dict[str, dict[str, Any]]
    epoch: datetime
    start: datetime
    final_until: datetime
    preliminary_until: datetime
    """Neither end is included."""


def _moment(text: str) -> datetime:
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def _describe(metadata: dict[str, Any]) -> _Store:
    for name in VARIABLES:
        dimensions = metadata[f"{name}/.zattrs"]["_ARRAY_DIMENSIONS"]
        if dimensions not in (["time", *_AXES], ["time", *_AXES[1:]]) or "scale_factor" in metadata[f"{name}/.zattrs"]:
            raise ValueError(f"{name} is not laid out as expected")
    units = re.fullmatch(r"hours since (.+)", metadata["time/.zattrs"]["units"])
    if units is None:
        raise ValueError("time is not in hours")
    attributes = metadata[".zattrs"]
    final = _moment(attributes["valid_time_stop"][:10]) + _DAY
    latest = _moment(attributes.get("valid_time_stop_era5t", attributes["valid_time_stop"])[:10]) + _DAY
    arrays = {name: metadata[f"{name}/.zarray"] for name in ("time", *_AXES, *VARIABLES)}
    return _Store(arrays, _moment(units[1]), _moment(attributes["valid_time_start"]), final, max(final, latest))


def _file_name(time: datetime, preliminary: bool, box: Box) -> str:
    return f"era5{'t' if preliminary else ''}_{time:%Y%m%dT%H}_{box}.nc"


class Arco(Fetcher[ArcoOptions]):
    kind = "arco"
    options_type = ArcoOptions
    follows_launches = True
    model = "era5"

    @cached_property
    def _store(self) -> _Store:
        address = f"{self.options.address}/.zmetadata"
        try:
            return _describe(json.loads(self.context.network.get(address))["metadata"])
        except json.JSONDecodeError:
            raise FeedError(f"{address}: was cut short, or is not JSON.") from None
        except (ValueError, KeyError, TypeError) as error:
            raise FeedError(f"{address}: does not describe ERA5 on pressure levels ({error!r}).") from None

    def _mirror(self, name: str, index: int | None, folder: Path) -> None:
        """The array's chunks at one place along its first axis, or all of them."""
        array = self._store.arrays[name]
        (folder / name).mkdir(parents=True, exist_ok=True)
        (folder / name / ".zarray").write_text(json.dumps(array))
        along: list[Sequence[int]] = [
            range(math.ceil(size / chunk)) for size, chunk in zip(array["shape"], array["chunks"], strict=True)
        ]
        if index is not None:
            along[0] = [index // array["chunks"][0]]
        for place in itertools.product(*along):
            key = f"{name}/{('/' if array.get('dimension_separator') == '/' else '.').join(map(str, place))}"
            if not (folder / key).exists():
                (folder / key).parent.mkdir(parents=True, exist_ok=True)
                self.context.network.download(f"{self.options.address}/{key}", folder / key)

    def _fetch(self, time: datetime, preliminary: bool, boxes: Sequence[Box], into: Path) -> None:
        mirror, value = into / "global", (time - self._store.epoch) // _HOUR
        self._mirror("time", 0, mirror)
        index = value - self.context.isolated(first_time_value, mirror)
        for name in _AXES:
            self._mirror(name, None, mirror)
        for name in ("time", *VARIABLES):
            self._mirror(name, index, mirror)
        extracts = self.context.isolated(cut_boxes, Cutting(mirror, time, index, value, preliminary, boxes))
        for box, extract in zip(boxes, extracts, strict=True):
            (into / _file_name(time, preliminary, box)).write_bytes(extract)

    def _waits(self, flight: Flight, times: Sequence[datetime]) -> str | None:
        store = self._store
        if times[0] < store.start:
            return f"ERA5 begins on {store.start:%Y-%m-%d}."
        if times[-1] >= store.final_until and (flight.preliminary_since or not self.options.preliminary):
            return f"It waits for final ERA5, which reaches {store.final_until - _DAY:%Y-%m-%d}."
        if times[-1] >= store.preliminary_until:
            return f"ERA5 is not out yet; it reaches {store.preliminary_until - _DAY:%Y-%m-%d}."
        return None

    def plan(self, flights: Sequence[Flight]) -> Iterator[Item | Waiting]:
        needs: list[tuple[datetime, Flight]] = []
        for flight in flights:
            times = times_for(flight, 1, self.context)
            if reason := self._waits(flight, times):
                yield Waiting(flight, reason)
            else:
                needs += [(time, flight) for time in times]
        values = sum(math.prod(self._store.arrays[name]["shape"][1:]) for name in VARIABLES)
        for shared in share(needs):
            time, preliminary = shared.key, shared.key >= self._store.final_until
            yield Item(
                f"ERA5 of {time:%Y-%m-%d %H} UTC",
                round(values * 4 * _COMPRESSED_SHARE),
                partial(self._fetch, time, preliminary, shared.boxes),
                "preliminary" if preliminary else "final",
                shared.flights,
                tuple(_file_name(time, preliminary, box) for box in shared.boxes),
            )

    def _prove(self, into: Path) -> Proof:
        store = self._store
        self._mirror("level", None, into / "global")
        final, preliminary = (f"{until - _DAY:%Y-%m-%d}" for until in (store.final_until, store.preliminary_until))
        reach = f"Final ERA5 reaches {final}, and preliminary {preliminary}."
        return Proof(f"The store describes all the fields. {reach} An hour is too large to try.", access_only=True)

    def probes(self) -> Iterator[Probe]:
        yield Probe("", self._prove)


FETCHER = Arco
