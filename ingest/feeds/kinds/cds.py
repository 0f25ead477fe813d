"""ERA5 from the Copernicus Climate Data Store.

The store limits requests rather than bytes, so one asks for all the days of a month that an area needs. Its answer is
split into a file for each day, and each day is an item of its own, which succeeds or fails alone.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import Literal

from pydantic import Field

from sondematch.ingest.feeds.base import Context, Fetcher, Flight, Item, Probe, Waiting
from sondematch.ingest.feeds.data_store import DataStore, DataStoreOptions, JobFailed, Request
from sondematch.ingest.feeds.errors import NotYet
from sondematch.ingest.feeds.needs import Box, box_for, floor_time, share, times_for
from sondematch.processor.errors import FeedError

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
_DATASETS = {
    "surface": "reanalysis-era5-single-levels",
    "pressure": "reanalysis-era5-pressure-levels",
    "model": "reanalysis-era5-complete",
}
_MOST_FIELDS = 60_000
"""The store's limit for one request, whatever the area."""
_WARY_FOR = timedelta(days=30)


class CdsOptions(DataStoreOptions):
    """ERA5 from the Climate Data Store: about 4 MB for each site and day, and model levels if wanted.

    It needs an account that has accepted ERA5's licence, and the extra `cds`. Use it or arco, not both.
    """

    levels: Literal["pressure", "model"] = "pressure"
    """model gives all 137 levels, from tape, and can take a day for each request."""
    quiet_after_days: float = Field(21.0, ge=0)
    """Raise an alert when it has given nothing new for this long. 0: never."""


@dataclass(frozen=True)
class _DayFile:
    part: str
    day: date
    box: Box
    renewal: str
    """Empty at first. In asking for final data, it tells this round from earlier ones, whose files may be cached."""

    @property
    def name(self) -> str:
        return f"era5_{self.part}_{self.day:%Y%m%d}_{self.box}{self.renewal}.grib"

    @property
    def month(self) -> "_DayFile":
        """The same for all that can share a request."""
        return replace(self, day=self.day.replace(day=1))


def _request(files: Sequence[_DayFile], hours: Sequence[str] = _HOURS) -> Request:
    """For files of one month."""
    part, box, days = files[0].part, files[0].box, sorted(file.day for file in files)
    area = [box.north, box.west, box.south, box.east]
    inputs: dict[str, object]
    if part == "model":
        inputs = {
            "class": "ea", "stream": "oper", "type": "an", "levtype": "ml", "levelist": "1/to/137",
            "param": "130/133/152", "date": "/".join(f"{day:%Y-%m-%d}" for day in days), "time": "/".join(hours),
            "area": "/".join(map(str, area)), "grid": f"{_SPACING_DEG}/{_SPACING_DEG}", "data_format": "grib",
        }  # fmt: skip
    else:
        inputs = {
            "product_type": ["reanalysis"], "year": [f"{days[0]:%Y}"], "month": [f"{days[0]:%m}"],
            "day": [f"{day:%d}" for day in days], "time": list(hours), "area": area, "data_format": "grib",
            "download_format": "unarchived", "variable": list(_SURFACE),
        }  # fmt: skip
    if part == "pressure":
        inputs |= {"variable": ["temperature", "specific_humidity"], "pressure_level": list(map(str, _PRESSURES_HPA))}
    return Request(_DATASETS[part], inputs, [file.name for file in files])


def _split_by_day(task: tuple[Path, Mapping[date, Path]]) -> dict[date, int]:
    """Copies each GRIB message unchanged to its day's file. Returns the number of hours that each day has."""
    import eccodes

    answer, targets = task
    hours: dict[date, set[int]] = {day: set() for day in targets}
    for target in targets.values():
        target.write_bytes(b"")
    with answer.open("rb") as stream:
        while handle := eccodes.codes_grib_new_from_file(stream):
            try:
                day = date.fromisoformat(str(eccodes.codes_get(handle, "validityDate", int)))
                if day in targets:
                    hours[day].add(eccodes.codes_get(handle, "validityTime", int))
                    with targets[day].open("ab") as output:
                        output.write(eccodes.codes_get_message(handle))
            finally:
                eccodes.codes_release(handle)
    return {day: len(found) for day, found in hours.items()}


class Cds(Fetcher[CdsOptions]):
    kind = "cds"
    options_type = CdsOptions
    follows_launches = True
    model = "era5"

    def __init__(self, options: CdsOptions, context: Context) -> None:
        super().__init__(options, context)
        self._store = DataStore(self.kind, options, context)
        self._months: dict[_DayFile, dict[_DayFile, str | None]] = defaultdict(dict)
        """By month, the files that are needed, each with the job that an earlier cycle submitted for it."""
        self._hours: dict[_DayFile, int] = {}
        """Of those that have arrived in this cycle."""
        self._held: dict[_DayFile, str] = {}
        """Why a file cannot come in this cycle, as found when the first of its request was due."""

    def _most_days(self, file: _DayFile) -> int:
        after_failure = self.context.memory.recall(f"most days of {file.month.name}", _WARY_FOR)
        return int(after_failure) if after_failure else _MOST_FIELDS // (_FIELDS[file.part] * len(_HOURS))

    def _companions(self, file: _DayFile) -> list[_DayFile]:
        """The other files of this one's job, or those that can share a new one."""
        jobs = self._months[file.month]
        others = [each for each in jobs if each != file and each not in self._hours and each not in self._held]
        if jobs[file]:
            return [each for each in others if jobs[each] == jobs[file]]
        unasked = [each for each in others if not jobs[each] and not self.context.cache.holds(each.name)]
        return unasked[: self._most_days(file) - 1]

    def _retrieve(self, file: _DayFile) -> None:
        """Brings this file and its companions to the scratch folder. A request's failure counts against this alone."""
        companions, scratch = self._companions(file), self.context.cache.scratch()
        files, answer = [file, *companions], scratch / "answer.grib"
        request = _request(files)
        try:
            self._store.retrieve(request, answer)
            try:
                hours = self.context.isolated(_split_by_day, (answer, {f.day: scratch / f.name for f in files}))
            except FeedError as error:
                self._store.forget(request.notes)
                raise JobFailed(f"what the Climate Data Store sent is not sound GRIB ({error}).") from None
        except FeedError as error:
            self._held |= dict.fromkeys(files, str(error))
            if isinstance(error, JobFailed) and companions:
                # So that one bad day does not keep back its whole month for ever.
                self.context.memory.remember(f"most days of {file.month.name}", str(len(files) // 2))
            raise
        self._hours |= {each: hours[each.day] for each in files}

    def _fetch(self, file: _DayFile, into: Path) -> None:
        if file in self._held:
            raise NotYet(self._held[file])
        if file not in self._hours:
            self._retrieve(file)
        self._store.forget([file.name])
        # When the store is behind, it sends the hours that it has, and calls that a success.
        if (hours := self._hours[file]) < len(_HOURS):
            cause = f"the Climate Data Store gave only {hours} of the day's hours. The next cycle asks again."
            raise FeedError(f"{file.name}: {cause}")
        (self.context.cache.scratch() / file.name).replace(into / file.name)

    def _waits(self, flight: Flight) -> str | None:
        now, since = self.context.now, flight.preliminary_since
        if since and now < max(flight.burst_time + _FINAL_AFTER, since + _ASK_AGAIN_AFTER):
            return "It has preliminary data, and waits for the final."
        return "ERA5 is not out yet." if now < flight.burst_time + _DELAY else None

    def _files(self, flight: Flight) -> Iterator[_DayFile]:
        round_began = floor_time(self.context.now, _ASK_AGAIN_AFTER // timedelta(hours=1))
        renewal = f"_renewed{round_began:%Y%m%d}" if flight.preliminary_since else ""
        for day in sorted({time.date() for time in times_for(flight, 1, self.context)}):
            yield from (_DayFile(part, day, box_for(flight), renewal) for part in ("surface", self.options.levels))

    def plan(self, flights: Sequence[Flight]) -> Iterator[Item | Waiting]:
        needs: list[tuple[_DayFile, Flight]] = []
        for flight in flights:
            if reason := self._waits(flight):
                yield Waiting(flight, reason)
            else:
                needs += [(file, flight) for file in self._files(flight)]
        for shared in share(needs):
            file = shared.key
            self._months[file.month][file] = self._store.job_of(_DATASETS[file.part], file.name)
            size_bytes = 2 * file.box.points(_SPACING_DEG) * _FIELDS[file.part] * len(_HOURS)
            yield Item(file.name, size_bytes, partial(self._fetch, file), "", shared.flights, (file.name,))

    def probes(self) -> Iterator[Probe]:
        flight = self.context.trial_flight(2 * _DELAY.days)
        parts = ("surface", self.options.levels)
        files = [_DayFile(part, flight.launch_time.date(), box_for(flight), "") for part in parts]
        yield Probe("", lambda _: self._store.prove([_request([file], _HOURS[:1]) for file in files]))


FETCHER = Cds
