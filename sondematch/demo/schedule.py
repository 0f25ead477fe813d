"""Where and when the demo's balloons go up. Every random number derives from a launch, so each run is the same."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta

import numpy as np

SEED = 2019
FIRST_DAY, LAST_DAY = date(2023, 9, 1), date(2026, 2, 28)
GAP = date(2025, 3, 1), date(2025, 5, 1)
"""Beltsville launches nothing from the first of these days until the second."""
CAMPAIGN = date(2024, 3, 1), date(2024, 11, 1)
"""Sterling launches together with Beltsville from the first of these days until the second."""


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
    time: datetime
    daytime: bool

    @property
    def centre(self) -> Station:
        """The main station of its region."""
        return self.station.centre

    def random(self, purpose: str, *, regional: bool = False) -> np.random.Generator:
        """An independent stream for each purpose; with `regional`, the same for stations that launch together."""
        place = self.centre.code if regional else self.station.code
        return np.random.default_rng([SEED, int(self.time.timestamp()), *f"{place} {purpose}".encode()])


def launch_on(station: Station, day: date, daytime: bool) -> Launch:
    """Shortly before the synoptic hour nearest to local noon or midnight."""
    hour = 6 * round(((12 if daytime else 0) - station.centre.longitude / 15) / 6) % 24 or 24
    return Launch(
        station, datetime(day.year, day.month, day.day, tzinfo=UTC) + timedelta(hours=hour, minutes=-65), daytime
    )


def schedule(every_days: int) -> list[Launch]:
    """Day and night launches take turns."""
    launches = []
    for first_offset, station in enumerate(MAIN_STATIONS):
        for turn, offset in enumerate(range(first_offset, (LAST_DAY - FIRST_DAY).days + 1, every_days)):
            day = FIRST_DAY + timedelta(days=offset)
            if not (station is BELTSVILLE and GAP[0] <= day < GAP[1]):
                launches.append(launch_on(station, day, turn % 2 == 0))
            if station is BELTSVILLE and CAMPAIGN[0] <= day < CAMPAIGN[1]:
                launches.append(launch_on(STERLING, day, turn % 2 == 0))
    return sorted(launches, key=lambda launch: launch.time)
