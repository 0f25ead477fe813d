"""One ascent in several TEMP reports: which reports belong together, and what each one holds.

A station may send an ascent in the parts of the old TEMP code (WMO Manual on Codes, FM 35): A has the standard levels
up to 100 hPa, B the significant levels between them, and C and D the same above 100 hPa. It may also send every sample,
once at 100 hPa and again after burst, and it may correct any of these.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import IntEnum
from itertools import combinations
from typing import Self

import numpy as np

from sondematch.processor.arrays import Floats
from sondematch.processor.atmosphere.gaps import STANDARD_LEVELS_HPA
from sondematch.processor.flags import Flag
from sondematch.processor.geography.geometry import distance_km
from sondematch.processor.geography.sites import station_key
from sondematch.processor.sonde.sounding import Sounding

SAME_RELEASE = timedelta(minutes=10)
"""Two reports of one ascent may round its time differently."""
SAME_SCHEDULE = timedelta(minutes=90)
"""An assumption: how far a release may lie from the synoptic hour by which another of its reports is dated."""
_SAME_LAUNCH_KM = 100.0
"""Parts give positions to 0.1° or worse. Reports further apart are of two ships that share a call sign."""

_PARTS_MEET_HPA = 100.0
_MOST_OTHER_LEVELS = 4
"""Besides the standard levels, part A or C has only the surface, tropopauses and the level of maximum wind."""
_FEWEST_SAMPLES = 100
_HIGH_STEP_LN_P, _FINE_STEP_LN_P = 0.008, 0.0025
_WHOLE_FLIGHT_HPA = (500.0, 90.0)
"""A report that spans these is more than the one that is sent at 100 hPa."""


class Resolution(IntEnum):
    LEVELS = 0
    """Standard and significant levels."""
    HIGH = 1
    """A sample at least every 60 m or so."""
    FINE = 2
    """At least every 20 m."""


@dataclass(frozen=True)
class Report:
    """One message, with all that ranks it among the others of its ascent."""

    station: str
    """The `station_key` of its site."""
    launch_time: datetime
    latitude: float
    longitude: float
    is_scheduled: bool
    """It gives, or seems to give, the synoptic hour in place of the time of release."""
    serial_number: str
    correction: int
    """0 for an original report, 1 for its first correction, and so on."""
    resolution: Resolution
    parts: str
    """Which of A, B, C and D it holds."""
    levels: int
    bottom_hpa: float
    top_hpa: float
    """This and the two before count only levels with a temperature."""
    sounding: Sounding | None
    """The archive does not keep the samples of a report that `is_whole`, since nothing is ever merged with it."""
    arrival: int = 0
    """Of its file, in the order of ingest."""
    place_in_file: int = 0
    content_hash: str = ""

    @classmethod
    def of(cls, sounding: Sounding, correction: int = 0, place_in_file: int = 0) -> Self:
        measured = np.isfinite(sounding.temperature_k) & (sounding.pressure_hpa > 0.0)
        pressure = np.unique(sounding.pressure_hpa[measured])
        resolution = _resolution(pressure)
        on_synoptic_hour = sounding.launch_time.timestamp() % (6 * 3600) == 0
        looks_scheduled = Flag.NOMINAL_TIME in sounding.flags or on_synoptic_hour
        return cls(
            station=station_key(sounding.site),
            launch_time=sounding.launch_time,
            latitude=sounding.latitude,
            longitude=sounding.longitude,
            is_scheduled=looks_scheduled and resolution is Resolution.LEVELS,
            serial_number=sounding.metadata.get("radiosondeSerialNumber", ""),
            correction=correction,
            resolution=resolution,
            parts=_parts(pressure, sounding.pressure_hpa[measured & np.isfinite(sounding.height_m)]),
            levels=pressure.size,
            bottom_hpa=float(pressure.max(initial=1.0)),
            top_hpa=float(pressure.min(initial=pressure.max(initial=1.0))),
            sounding=sounding,
            place_in_file=place_in_file,
        )

    @property
    def is_whole(self) -> bool:
        """It holds the whole flight in high resolution."""
        spans_flight = self.bottom_hpa > _WHOLE_FLIGHT_HPA[0] and self.top_hpa < _WHOLE_FLIGHT_HPA[1]
        return self.resolution > Resolution.LEVELS and spans_flight

    def is_near(self, other: "Report") -> bool:
        return bool(distance_km(self.latitude, self.longitude, other.latitude, other.longitude) <= _SAME_LAUNCH_KM)


def _resolution(pressure_hpa: Floats) -> Resolution:
    if pressure_hpa.size < _FEWEST_SAMPLES:
        return Resolution.LEVELS
    step = np.median(np.diff(np.log(pressure_hpa)))
    if step < _FINE_STEP_LN_P:
        return Resolution.FINE
    return Resolution.HIGH if step < _HIGH_STEP_LN_P else Resolution.LEVELS


def _parts(pressure_hpa: Floats, with_height_hpa: Floats) -> str:
    """Told from the levels themselves, since centres that convert the old code flag them in different ways."""
    parts = ""
    lower, upper = pressure_hpa[pressure_hpa > _PARTS_MEET_HPA], pressure_hpa[pressure_hpa < _PARTS_MEET_HPA]
    for (standard_part, significant_part), levels in (("AB", lower), ("CD", upper)):
        if not levels.size:
            continue
        spanned = STANDARD_LEVELS_HPA[(levels.min() <= STANDARD_LEVELS_HPA) & (levels.max() >= STANDARD_LEVELS_HPA)]
        others = np.count_nonzero(~np.isin(levels, STANDARD_LEVELS_HPA))
        # Significant levels come without heights, so a part B that repeats the standard levels is still no part A.
        standard = levels if others <= _MOST_OTHER_LEVELS else with_height_hpa
        has_standard = spanned.size > 0 and np.isin(spanned, standard).mean() >= 0.75
        parts += standard_part if has_standard else ""
        parts += significant_part if others > _MOST_OTHER_LEVELS or not has_standard else ""
    return parts


def _same_release(one: Report, other: Report) -> bool:
    if one.launch_time == other.launch_time:
        return True
    two_sondes = bool(one.serial_number and other.serial_number) and one.serial_number != other.serial_number
    near_in_time = abs(one.launch_time - other.launch_time) <= SAME_RELEASE
    return near_in_time and not (two_sondes or one.is_scheduled or other.is_scheduled) and one.is_near(other)


def _links(reports: Sequence[Report]) -> list[tuple[int, int]]:
    """Pairs of one ascent, among the reports of one station."""
    links = [(i, j) for i, j in combinations(range(len(reports)), 2) if _same_release(reports[i], reports[j])]
    timed = {report.launch_time for report in reports if not report.is_scheduled}
    for i, report in enumerate(reports):
        if report.launch_time in timed:
            continue
        releases = [
            (abs(other.launch_time - report.launch_time), other.launch_time, j)
            for j, other in enumerate(reports)
            if not other.is_scheduled and report.is_near(other)
        ]
        if releases and min(releases)[0] <= SAME_SCHEDULE:
            links.append((i, min(releases)[2]))
    return links


def by_ascent(reports: Sequence[Report]) -> list[list[Report]]:
    """Sorts reports into ascents, in the order of each one's first report.

    Those of a station are one ascent if their times are equal, or within 10 minutes unless they name two sondes. One
    that gives only the synoptic hour joins the nearest release within 90 minutes.
    """
    ascent = list(range(len(reports)))
    for run in _runs(reports):
        for i, j in _links([reports[index] for index in run]):
            kept, dropped = sorted((ascent[run[i]], ascent[run[j]]))
            for index in run:
                ascent[index] = kept if ascent[index] == dropped else ascent[index]
    ascents: dict[int, list[Report]] = {}
    for number, report in zip(ascent, reports, strict=True):
        ascents.setdefault(number, []).append(report)
    return list(ascents.values())


def _runs(reports: Sequence[Report]) -> list[list[int]]:
    """Indices of reports of one station that follow each other closely. No ascent reaches beyond one such run."""
    runs: list[list[int]] = []
    for index in sorted(range(len(reports)), key=lambda i: (reports[i].station, reports[i].launch_time)):
        report, before = reports[index], reports[runs[-1][-1]] if runs else None
        if before and before.station == report.station and report.launch_time - before.launch_time <= SAME_SCHEDULE:
            runs[-1].append(index)
        else:
            runs.append([index])
    return runs
