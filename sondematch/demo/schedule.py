"""Where and when the demo's balloons go up.

Days are numbered from the start of the record, and every random number derives from a launch's place in it. So the
record can end on any date, with the same errors and events. Only the season of its weather follows the calendar.
"""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta

import numpy as np

SEED = 2019
_SEED_START = date(2023, 9, 1)
"""Random numbers are seeded with the time that a launch would have in a record that starts on this day."""

DAYS = 912
"""The length of the record: 30 months."""
GAP = range(547, 608)
"""The days on which Beltsville launches nothing."""
CAMPAIGN = range(182, 427)
"""The days on which Sterling launches together with Beltsville."""


@dataclass(frozen=True)
class Station:
    code: str
    latitude: float
    longitude: float
    altitude_m: float
    product: str
    neighbour_of: "Station | None" = None
    """The main station whose weather and model files this one shares."""

    @property
    def centre(self) -> "Station":
        """The main station of its region."""
        return self.neighbour_of or self


LINDENBERG = Station("LIN", 52.21, 14.12, 98.0, "RS41")
BELTSVILLE = Station("BEL", 39.05, -76.88, 53.0, "RS41")
LAUDER = Station("LAU", -45.05, 169.68, 370.0, "RS92")
STERLING = Station("STE", 38.98, -77.47, 85.0, "RS41", neighbour_of=BELTSVILLE)
MAIN_STATIONS = (LINDENBERG, BELTSVILLE, LAUDER)


@dataclass(frozen=True)
class Launch:
    station: Station
    day: int
    """Its number in the record, from 0."""
    daytime: bool
    first_date: date
    """The date of the record's day 0."""

    @classmethod
    def on(cls, station: Station, when: date, *, daytime: bool) -> "Launch":
        """A launch outside the demo's record, whose random numbers follow from its date."""
        return cls(station, (when - _SEED_START).days, daytime, _SEED_START)

    @property
    def centre(self) -> Station:
        """The main station of its region."""
        return self.station.centre

    @property
    def time(self) -> datetime:
        return self._time_from(self.first_date)

    def _time_from(self, first_date: date) -> datetime:
        """Shortly before the synoptic hour nearest to local noon or midnight."""
        utc_hour = (12 if self.daytime else 0) - self.centre.longitude / 15
        synoptic_hour = 6 * round(utc_hour / 6) % 24 or 24
        return datetime.combine(first_date, time(), UTC) + timedelta(days=self.day, hours=synoptic_hour, minutes=-65)

    def random(self, purpose: str, *, regional: bool = False) -> np.random.Generator:
        """An independent stream for each purpose; with `regional`, the same for stations that launch together."""
        place = self.centre.code if regional else self.station.code
        moment = int(self._time_from(_SEED_START).timestamp())
        return np.random.default_rng([SEED, moment, *f"{place} {purpose}".encode()])


def _nightly_days(every_days: int) -> range:
    """The last days, on which Lindenberg launches every night, so that a cycle can raise an alert on its bias.

    That takes ten recent flights, and many more where the months before have too few to show the usual scatter.
    """
    nights = 12 if every_days <= 6 else 28
    return range(DAYS - nights, DAYS)


def schedule(every_days: int, last_date: date) -> list[Launch]:
    """The launches of a record that ends on `last_date`, in order. At each station, day and night take turns."""
    first_date = last_date - timedelta(days=DAYS - 1)
    nightly = _nightly_days(every_days)
    launches = [Launch(LINDENBERG, day, False, first_date) for day in nightly]
    for first_day, station in enumerate(MAIN_STATIONS):
        for turn, day in enumerate(range(first_day, DAYS, every_days)):
            daytime = turn % 2 == 0
            if not ((station is BELTSVILLE and day in GAP) or (station is LINDENBERG and day in nightly)):
                launches.append(Launch(station, day, daytime, first_date))
            if station is BELTSVILLE and day in CAMPAIGN:
                launches.append(Launch(STERLING, day, daytime, first_date))
    return sorted(launches, key=lambda launch: launch.time)
