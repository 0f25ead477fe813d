"""NCEP's NOMADS server, whose filter cuts fields and an area out of a recent GFS file before sending it."""

import re
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import urlencode

import numpy as np

from sondematch.ingest.feeds.base import Context
from sondematch.ingest.feeds.errors import Missing, Refused, Transient, Unavailable
from sondematch.ingest.feeds.gfs_fields import AT_SURFACE, ISOBARIC, PARAMETERS, SURFACES, labels_needed
from sondematch.ingest.feeds.grib_cutting import is_whole_message
from sondematch.ingest.feeds.needs import Box
from sondematch.ingest.feeds.network import check_not_page, is_web_page
from sondematch.processor.errors import FeedError

_PRESSURES_HPA = (
    *(1000, 975, 950, 925, 900),
    *range(850, 99, -50),
    *(70, 50, 40, 30, 20, 15, 10, 7, 5, 3, 2, 1, 0.7, 0.4, 0.2, 0.1, 0.07, 0.04, 0.02, 0.01),
)
# The reply has every named variable on every named level. In one request, wind and height would come on all the
# pressure levels too, and more than double it.
_REQUESTS = (
    (("TMP", "SPFH"), tuple(f"{pressure:g} mb" for pressure in _PRESSURES_HPA)),
    (tuple(dict.fromkeys(label.partition(":")[0] for label in AT_SURFACE)), tuple(SURFACES)),
)
_SPACING_DEG = 0.25
_BYTES_PER_VALUE, _BYTES_PER_HEADER = 2, 180
"""Assumptions, which a dry run corrects by one real extract."""
_PAUSE_IN_BACKOFFS = 12
"""NOMADS counts requests by the minute, and that is a minute at the default of fetch.backoff_s."""
_SLOW_DOWN = "Wait some minutes. Lower nomads_per_minute if other programs here use NOMADS too."


def extract_bytes(box: Box) -> int:
    """About how much one forecast time of this box is."""
    fields = 2 * len(_PRESSURES_HPA) + len(AT_SURFACE)
    return fields * (_BYTES_PER_HEADER + _BYTES_PER_VALUE * box.points(_SPACING_DEG))


def _messages(data: bytes) -> Iterator[bytes]:
    """Raises ValueError where the data do not consist of whole GRIB 2 messages."""
    start = 0
    while start < len(data):
        message = data[start : start + int.from_bytes(data[start + 8 : start + 16])]
        if not is_whole_message(message):
            raise ValueError("was cut short" if data.startswith(b"GRIB") else "is not GRIB")
        yield message
        start += len(message)


@dataclass(frozen=True)
class _Extract:
    name: str
    messages: tuple[bytes, ...]
    run_time: datetime
    step_h: int
    box: Box


def _label(eccodes: Any, handle: int) -> str | None:
    """As in a .idx file, such as `TMP:500 mb`. None for a field that we have no name for."""

    def number(key: str) -> int:
        return int(eccodes.codes_get(handle, key, int))

    parameter = (number("discipline"), number("parameterCategory"), number("parameterNumber"))
    name = next((name for name, numbers in PARAMETERS.items() if numbers == parameter), None)
    kind, value = number("typeOfFirstFixedSurface"), 0.0
    if kind in (ISOBARIC, SURFACES["2 m above ground"][0]):
        value = number("scaledValueOfFirstFixedSurface") / 10.0 ** number("scaleFactorOfFirstFixedSurface")
    surface = next((level for level, known in SURFACES.items() if known == (kind, value)), None)
    level = f"{value / 100:g} mb" if kind == ISOBARIC else surface
    return name and level and f"{name}:{level}"


def _check_field(eccodes: Any, handle: int, label: str, extract: _Extract) -> None:
    times = [eccodes.codes_get(handle, key, int) for key in ("dataDate", "dataTime", "forecastTime")]
    if times != [int(f"{extract.run_time:%Y%m%d}"), extract.run_time.hour * 100, extract.step_h]:
        raise ValueError(f"its {label} is of another run or hour than was asked for")
    box, latitude = extract.box, eccodes.codes_get_array(handle, "distinctLatitudes")
    longitude = eccodes.codes_get_array(handle, "distinctLongitudes")
    # The server keeps the grid's points inside the box, so an edge may be up to one step away.
    step_deg = np.ptp(latitude) / max(latitude.size - 1, 1)
    edges_missed_deg = [
        *(np.abs(latitude - edge).min() for edge in (box.south, box.north)),
        *(np.abs((longitude - edge + 180.0) % 360.0 - 180.0).min() for edge in (box.west, box.east)),
    ]
    if max(edges_missed_deg) > step_deg:
        raise ValueError(f"its {label} does not cover the area that was asked for")
    if eccodes.codes_get(handle, "numberOfMissing", int) or not np.isfinite(eccodes.codes_get_values(handle)).all():
        raise ValueError(f"its {label} has missing values")


def _needed_messages(extract: _Extract) -> bytes:
    """The fields that a comparison needs, as they came, once each has been decoded and checked."""
    import eccodes

    by_label = {}
    try:
        for message in extract.messages:
            handle = eccodes.codes_new_from_message(message)
            try:
                if label := _label(eccodes, handle):
                    _check_field(eccodes, handle, label, extract)
                    by_label[label] = message
            finally:
                eccodes.codes_release(handle)
        return b"".join(by_label[label] for label in labels_needed(by_label))
    except (ValueError, eccodes.GribInternalError) as error:
        raise FeedError(f"{extract.name}: {error}.") from None


def _query(key: str, variables: Iterable[str], levels: Iterable[str], box: Box) -> str:
    path = PurePosixPath(key)
    west, east = (0, 360) if box.east - box.west == 360 else (box.west, box.east)
    return urlencode(
        {"dir": f"/{path.parent}", "file": path.name}
        | {f"var_{name}": "on" for name in variables}
        | {f"lev_{level.replace(' ', '_')}": "on" for level in levels}
        | {"subregion": "", "leftlon": west, "rightlon": east, "toplat": box.north, "bottomlat": box.south}
    )


class Nomads:
    """One cycle's use of the filter. It spaces all its requests evenly, repeated ones included."""

    def __init__(self, address: str, per_minute: float, context: Context) -> None:
        self._address, self._interval_s, self._context = address, 60.0 / per_minute, context
        self._next_turn_s = 0.0
        self._measured_share: float | None = None

    def _wait_turn(self) -> None:
        time.sleep(max(self._next_turn_s - time.monotonic(), 0.0))
        self._next_turn_s = time.monotonic() + self._interval_s

    def _over_limit(self, name: str, sign: str) -> Unavailable:
        pause_s = _PAUSE_IN_BACKOFFS * self._context.network.options.backoff_s
        return Unavailable(f"{name}: {sign}, as NOMADS does past its rate limit.", pause_s, remedy=_SLOW_DOWN)

    def _ask(self, name: str, query: str) -> list[bytes]:
        self._wait_turn()
        try:
            data = self._context.network.get_once(f"{self._address}?{query}", shown_as=name)
        except Refused as error:
            if error.status == 302:
                raise self._over_limit(name, "the server answered 302 and named no other address") from None
            raise
        if not data:
            raise self._over_limit(name, "the server sent an empty file")
        if is_web_page(data) and re.search(rb"rate limit", data, re.IGNORECASE):
            raise self._over_limit(name, "the server sent a warning page")
        if re.search(rb"data file is not present", data[:2000], re.IGNORECASE):
            raise Missing(f"{name}: the server says that it does not have the file.")
        check_not_page(name, data)
        try:
            return list(_messages(data))
        except ValueError as error:
            raise Transient(f"{name}: what arrived {error}.") from None

    def measured_bytes(self, key: str, run_time: datetime, step_h: int, boxes: Sequence[Box]) -> int:
        """The size of one forecast time of these boxes. The first call fetches one, to learn how densely it is packed.

        If that fails, the assumption stands.
        """
        if self._measured_share is None:
            self._measured_share = 1.0
            with suppress(FeedError):
                answers = (self._ask(key, _query(key, *request, boxes[0])) for request in _REQUESTS)
                self._measured_share = sum(len(each) for answer in answers for each in answer) / extract_bytes(boxes[0])
        return round(self._measured_share * sum(map(extract_bytes, boxes)))

    def extract(self, key: str, run_time: datetime, step_h: int, box: Box) -> bytes:
        """One forecast time as a GRIB file. `key` is the global file's path, as in the bucket."""
        name, network = f"{self._address}, {key}", self._context.network
        messages: list[bytes] = []
        for variables, levels in _REQUESTS:
            messages += network.retrying(partial(self._ask, name, _query(key, variables, levels, box)))
        return self._context.isolated(_needed_messages, _Extract(name, tuple(messages), run_time, step_h, box))
