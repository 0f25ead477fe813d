"""NCEP's Global Forecast System, fetched field by field with the byte ranges of its .idx files."""

import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Literal

from pydantic import Field, field_validator

from sondematch.ingest.feeds.base import Fetcher, Flight, Item
from sondematch.ingest.feeds.errors import Missing, NotYet
from sondematch.ingest.feeds.grib_cutting import Cutting, IndexedField, cut_boxes, is_whole_message
from sondematch.ingest.feeds.needs import Box, run_for, share, times_for
from sondematch.ingest.feeds.options import RemoteOptions, WebAddress
from sondematch.processor.errors import FeedError

_FIRST_LAUNCH = datetime(2021, 1, 2, tzinfo=UTC)
_ATMOS_FOLDER_SINCE = datetime(2021, 3, 23, tzinfo=UTC)
_VERSION_17_NOT_BEFORE = datetime(2026, 9, 1, tzinfo=UTC)
"""It was still on trial then. Its first day is not known, so later runs are looked for under both names."""
_PUBLISHED_WITHIN = timedelta(hours=24)
_BYTES_PER_TIME = 85_000_000
_FEWEST_LEVELS = 20

# WMO discipline, category and number.
_PARAMETERS = {
    "TMP": (0, 0, 0),
    "SPFH": (0, 1, 0),
    "RH": (0, 1, 1),
    "PRES": (0, 3, 0),
    "HGT": (0, 3, 5),
    "UGRD": (0, 2, 2),
    "VGRD": (0, 2, 3),
    "LAND": (2, 0, 0),
    "ICEC": (10, 2, 0),
}
_LEVELS = {"surface": (1, 0.0), "2 m above ground": (103, 2.0), "10 m above ground": (103, 10.0)}
_REQUIRED = ("PRES:surface", "HGT:surface", "TMP:surface", "TMP:2 m above ground", "SPFH:2 m above ground")
_OPTIONAL = ("UGRD:10 m above ground", "VGRD:10 m above ground", "LAND:surface", "ICEC:surface")
_ROW = re.compile(
    r"(?P<number>\d+)(?P<part>\.\d+)?:(?P<start>\d+):d=\d{10}:(?P<name>[^:]*):(?P<level>[^:]*):(?P<step>[^:]*):.*"
)
_INSTANT = re.compile(r"anl|\d+ hour fcst")
_ISOBARIC = re.compile(r"(\d+(?:\.\d+)?) mb")


class GfsOptions(RemoteOptions):
    """GFS forecasts from NOAA's public bucket, for recent launches, with no account. About 85 MB per model time."""

    address: WebAddress = "https://noaa-gfs-bdp-pds.s3.amazonaws.com"
    """The bucket, or a mirror with the same layout."""
    max_age_days: float = Field(30.0, gt=0, le=36600)
    """Older launches are left to ERA5. The bucket begins in 2021."""
    step_h: Literal[1, 3, 6] = 1
    """Hours between the forecast times that are fetched."""

    @field_validator("step_h", mode="before")
    @classmethod
    def _as_number(cls, given: object) -> object:
        """An environment variable gives text, which pydantic does not convert for a Literal."""
        return int(given) if isinstance(given, str) and given.isdecimal() else given


def _indexed(index: str) -> Iterator[IndexedField]:
    rows = [_ROW.fullmatch(line.strip()) for line in index.splitlines() if line.strip()]
    found = [row for row in rows if row]
    if len(found) < len(rows):
        raise ValueError("a line is not a row of an index")
    starts = sorted({int(row["start"]) for row in found})
    ends = dict(zip(starts, [*starts[1:], None], strict=False))
    for row in found:
        isobaric = _ISOBARIC.fullmatch(row["level"])
        level = (100, float(isobaric[1]) * 100) if isobaric else _LEVELS.get(row["level"])
        if level and row["name"] in _PARAMETERS and not row["part"] and _INSTANT.fullmatch(row["step"]):
            start = int(row["start"])
            yield IndexedField(f"{row['name']}:{row['level']}", start, ends[start], _PARAMETERS[row["name"]], *level)


def fields_needed(index: str) -> list[IndexedField]:
    """Raises ValueError if the index lacks any. Before March 2021 GFS gave only relative humidity aloft."""
    fields = {field.label: field for field in _indexed(index)}
    aloft = {
        name: [f for f in fields.values() if f.level_type == 100 and f.parameter == _PARAMETERS[name]]
        for name in ("TMP", "SPFH", "RH")
    }
    temperature, humidity = aloft["TMP"], aloft["SPFH"] or aloft["RH"]
    lacking = [label for label in _REQUIRED if label not in fields]
    if min(len(temperature), len(humidity)) < _FEWEST_LEVELS:
        lacking.append("temperature or humidity on levels")
    if lacking:
        raise ValueError(f"it lacks {', '.join(lacking)}")
    surface = [fields[label] for label in (*_REQUIRED, *_OPTIONAL) if label in fields]
    return sorted([*temperature, *humidity, *surface], key=lambda field: field.start)


def _key(run: datetime, step_h: int) -> str:
    folder = "atmos/" if run >= _ATMOS_FOLDER_SINCE else ""
    return f"gfs.{run:%Y%m%d/%H}/{folder}gfs.t{run:%H}z.pgrb2.0p25.f{step_h:03}"


def _keys(run: datetime, step_h: int) -> Iterator[str]:
    """Where the file may be. Version 17's name is that in NCEP's global-workflow."""
    yield _key(run, step_h)
    if run >= _VERSION_17_NOT_BEFORE:
        yield f"gfs.{run:%Y%m%d/%H}/products/atmos/grib2/0p25/gfs.t{run:%H}z.pres_a.0p25.f{step_h:03}.grib2"


def _file_name(run: datetime, step_h: int, box: Box) -> str:
    return f"gfs_{run:%Y%m%dT%H}_f{step_h:03}_{box}.grib2"


class Gfs(Fetcher[GfsOptions]):
    kind = "gfs"
    options_type = GfsOptions
    follows_launches = True
    model = "gfs"

    def earliest(self) -> datetime:
        return max(_FIRST_LAUNCH, self.context.now - timedelta(days=self.options.max_age_days))

    def _find(self, run: datetime, step_h: int) -> tuple[str, list[IndexedField]]:
        """The file's key, and what is needed of it."""
        misses = []
        for key in _keys(run, step_h):
            index = f"{self.options.address}/{key}.idx"
            try:
                return key, fields_needed(self.context.network.get(index).decode(errors="replace"))
            except Missing as error:
                misses.append(str(error))
            except ValueError as error:
                raise FeedError(f"{index}: {error}.") from None
        if self.context.now - run < _PUBLISHED_WITHIN:
            raise NotYet(f"The GFS run of {run:%Y-%m-%d %H} UTC is not out yet.")
        raise Missing(" ".join(misses))

    def _fetch(self, run: datetime, step_h: int, boxes: Sequence[Box], into: Path) -> None:
        key, fields = self._find(run, step_h)
        address, messages = f"{self.options.address}/{key}", into / "global"
        messages.mkdir()
        for field in fields:
            data = self.context.network.get(address, (field.start, field.end))
            if not is_whole_message(data):
                raise FeedError(f"{key}, {field.label}: its index is stale: the range is not one whole GRIB message.")
            (messages / str(field.start)).write_bytes(data)
        extracts = self.context.isolated(cut_boxes, Cutting(key, messages, fields, run, step_h, boxes))
        for box, extract in zip(boxes, extracts, strict=True):
            (into / _file_name(run, step_h, box)).write_bytes(extract)

    def _steps(self, flight: Flight) -> list[tuple[datetime, int]]:
        run = run_for(flight, 6, self.context)
        return [
            (run, (time - run) // timedelta(hours=1)) for time in times_for(flight, self.options.step_h, self.context)
        ]

    def plan(self, flights: Sequence[Flight]) -> Iterator[Item]:
        for shared in share((step, flight) for flight in flights for step in self._steps(flight)):
            names = tuple(_file_name(*shared.key, box) for box in shared.boxes)
            fetch = partial(self._fetch, *shared.key, shared.boxes)
            yield Item(_key(*shared.key), _BYTES_PER_TIME, fetch, flights=shared.flights, files=names)


FETCHER = Gfs
