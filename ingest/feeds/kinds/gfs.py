"""NCEP's Global Forecast System: cut on the server by NOMADS, or from the bucket by the byte ranges of .idx files."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cached_property, partial
from pathlib import Path
from typing import Literal

from pydantic import Field, field_validator

from sondematch.ingest.feeds.base import Fetcher, Flight, Item, Probe, Proof
from sondematch.ingest.feeds.errors import Missing, NotYet, Refused
from sondematch.ingest.feeds.gfs_fields import fields_needed
from sondematch.ingest.feeds.grib_cutting import Cutting, IndexedField, cut_boxes, is_whole_message
from sondematch.ingest.feeds.needs import Box, box_for, run_for, share, times_for
from sondematch.ingest.feeds.nomads import Nomads, extract_bytes
from sondematch.ingest.feeds.options import RemoteOptions, WebAddress
from sondematch.processor.errors import FeedError

_FIRST_LAUNCH = datetime(2021, 1, 2, tzinfo=UTC)
_ATMOS_FOLDER_SINCE = datetime(2021, 3, 23, tzinfo=UTC)
_VERSION_17_NOT_BEFORE = datetime(2026, 9, 1, tzinfo=UTC)
"""It was still on trial then. Its first day is not known, so later runs are looked for under both names."""
_PUBLISHED_WITHIN = timedelta(hours=24)
_MAY_LEAVE_NOMADS_EARLY = timedelta(days=2)
_BYTES_PER_TIME = 85_000_000


class GfsOptions(RemoteOptions):
    """GFS forecasts for recent launches, with no account.

    An hour is about 0.2 MB for each site from NOMADS, or 85 MB for all sites from NOAA's public bucket.
    """

    nomads: bool = False
    """Have NOMADS cut out each site's area. The bucket then serves only the runs that NOMADS no longer keeps."""
    nomads_address: WebAddress = "https://nomads.ncep.noaa.gov/cgi-bin/filter_gfs_0p25_1hr.pl"
    """Its filter for the hourly 0.25° files."""
    nomads_days: float = Field(9.0, gt=0, le=36600)
    """How long NOMADS keeps a run."""
    nomads_per_minute: float = Field(100.0, gt=0)
    """Requests to NOMADS, two for each site and hour. It allows 120 to all the programs behind one address."""
    address: WebAddress = "https://noaa-gfs-bdp-pds.s3.amazonaws.com"
    """The bucket, or a mirror with the same layout."""
    max_age_days: float = Field(30.0, gt=0, le=36600)
    """Older launches are left to other models. The bucket begins in 2021."""
    step_h: Literal[1, 3, 6] = 1
    """Hours between the forecast times that are fetched."""

    @field_validator("step_h", mode="before")
    @classmethod
    def _as_number(cls, given: object) -> object:
        """An environment variable gives text, which pydantic does not convert for a Literal."""
        return int(given) if isinstance(given, str) and given.isdecimal() else given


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

    def _absent(self, run: datetime, misses: Sequence[FeedError]) -> FeedError:
        """What it means that a file is under none of its names."""
        if self.context.now - run < _PUBLISHED_WITHIN and isinstance(misses[0], Missing):
            return NotYet(f"The GFS run of {run:%Y-%m-%d %H} UTC is not out yet.")
        return misses[0] if isinstance(misses[0], Refused) else Missing(" ".join(map(str, misses)))

    def _find(self, run: datetime, step_h: int) -> tuple[str, list[IndexedField]]:
        """The file's key in the bucket, and what is needed of it."""
        misses = []
        for key in _keys(run, step_h):
            index = f"{self.options.address}/{key}.idx"
            try:
                text = self.context.network.get(index).decode(errors="replace")
                return key, fields_needed(text)
            except Missing as error:
                misses.append(error)
            except ValueError as error:
                cause = error if text.endswith("\n") else "it was cut short, or is no index"
                raise FeedError(f"{index}: {cause}.") from None
        raise self._absent(run, misses)

    def _cut(self, task: Cutting) -> list[bytes]:
        """Downloads the task's global fields from the bucket, and returns a GRIB file for each of its boxes."""
        task.folder.mkdir(exist_ok=True)
        for field in task.fields:
            data = self.context.network.get(f"{self.options.address}/{task.name}", (field.start, field.end))
            if not is_whole_message(data):
                cause = "its index is stale: the range is not one whole GRIB message"
                raise FeedError(f"{task.name}, {field.label}: {cause}.")
            (task.folder / str(field.start)).write_bytes(data)
        return self.context.isolated(cut_boxes, task)

    def _from_bucket(self, run: datetime, step_h: int, boxes: Sequence[Box], into: Path) -> None:
        key, fields = self._find(run, step_h)
        extracts = self._cut(Cutting(key, into / "global", fields, run, step_h, boxes))
        for box, extract in zip(boxes, extracts, strict=True):
            (into / _file_name(run, step_h, box)).write_bytes(extract)

    @cached_property
    def _nomads(self) -> Nomads:
        return Nomads(self.options.nomads_address, self.options.nomads_per_minute, self.context)

    def _left_on_nomads(self, run: datetime) -> timedelta:
        return run + timedelta(days=self.options.nomads_days) - self.context.now

    def _from_nomads(self, run: datetime, step_h: int, box: Box, into: Path) -> None:
        misses: list[FeedError] = []
        for key in _keys(run, step_h):
            try:
                (into / _file_name(run, step_h, box)).write_bytes(self._nomads.extract(key, run, step_h, box))
                return
            except (Missing, Refused) as error:
                misses.append(error)
        raise self._absent(run, misses)

    def _from_either(self, run: datetime, step_h: int, boxes: Sequence[Box], into: Path) -> None:
        """NOMADS answers 403 or 404 for a run that it has dropped.

        The bucket stands in only for a run that is nearly that old. Otherwise a wrong address would quietly cost
        gigabytes a night.
        """
        try:
            for box in boxes:
                self._from_nomads(run, step_h, box, into)
        except (Missing, Refused):
            if self._left_on_nomads(run) > _MAY_LEAVE_NOMADS_EARLY:
                raise
            self._from_bucket(run, step_h, boxes, into)

    def _steps(self, flight: Flight) -> list[tuple[datetime, int]]:
        run = run_for(flight, 6, self.context)
        return [
            (run, (time - run) // timedelta(hours=1)) for time in times_for(flight, self.options.step_h, self.context)
        ]

    def plan(self, flights: Sequence[Flight]) -> Iterator[Item]:
        for shared in share((step, flight) for flight in flights for step in self._steps(flight)):
            (run, step_h), boxes = shared.key, shared.boxes
            key, names = _key(run, step_h), tuple(_file_name(run, step_h, box) for box in boxes)
            item = Item(key, _BYTES_PER_TIME, partial(self._from_bucket, run, step_h, boxes), "", shared.flights, names)
            if self.options.nomads and self._left_on_nomads(run) > timedelta(0):
                item = replace(
                    item,
                    size_bytes=sum(map(extract_bytes, boxes)),
                    fetch=partial(self._from_either, run, step_h, boxes),
                    measured_bytes=partial(self._nomads.measured_bytes, key, run, step_h, boxes),
                )
            yield item

    def _try_days(self, attempt: Callable[[Flight, Path], Proof], flights: Sequence[Flight], into: Path) -> Proof:
        """One run that is missing does not show that the service is broken."""
        first_miss = None
        for flight in flights:
            try:
                return attempt(flight, into)
            except (Missing, NotYet) as error:
                first_miss = first_miss or error
        raise first_miss or Missing("No run was tried.")

    def _prove_nomads(self, flight: Flight, into: Path) -> Proof:
        run, step_h = self._steps(flight)[0]
        self._from_nomads(run, step_h, box_for(flight), into)
        return Proof(f"It cut hour {step_h} of the run of {run:%Y-%m-%d %H} UTC to the area of {flight.site}.")

    def _prove_bucket(self, flight: Flight, into: Path) -> Proof:
        """A whole hour is too large, so one field of it is taken."""
        run, step_h = self._steps(flight)[0]
        key, fields = self._find(run, step_h)
        field = next(field for field in fields if field.label == "TMP:surface")
        self._cut(Cutting(key, into / "global", [field], run, step_h, [box_for(flight)]))
        return Proof(f"The index of {key} has all that is needed, and one field of it was decoded and cut.")

    def probes(self) -> Iterator[Probe]:
        recent = [self.context.trial_flight(days) for days in (2, 3, 1)]
        on_nomads = [flight for flight in recent if self._left_on_nomads(flight.launch_time) > timedelta(days=1)]
        if self.options.nomads and on_nomads:
            yield Probe("NOMADS", partial(self._try_days, self._prove_nomads, on_nomads))
        older = self.context.trial_flight(round(self.options.nomads_days) + 1 if self.options.nomads else 4)
        yield Probe("bucket", partial(self._try_days, self._prove_bucket, [*recent, older]))


FETCHER = Gfs
