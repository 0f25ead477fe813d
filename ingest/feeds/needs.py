"""The area and the times of a model, or of a satellite, that a flight needs."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Generic, TypeVar

import numpy as np

from sondematch.ingest.feeds.base import Context, Flight
from sondematch.processor.arrays import Floats, Ints
from sondematch.processor.geography.geometry import distance_km
from sondematch.processor.options.satellite import SatelliteOptions

Key = TypeVar("Key")

_USUAL_DRIFT_DEG = 2.5
"""Of latitude, about 280 km. A site's flights then share one box, and two launches of one hour one extract."""
_MARGIN_DEG = 0.25
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass(frozen=True, order=True)
class Box:
    """In whole degrees. `east` is above `west`, and so may pass 180."""

    south: int
    north: int
    west: int
    east: int

    def __str__(self) -> str:
        return f"lat{self.south:+03}{self.north:+03}_lon{self.west:+04}{self.east:+04}"

    def points(self, spacing_deg: float) -> int:
        return round(((self.north - self.south) / spacing_deg + 1) * ((self.east - self.west) / spacing_deg + 1))

    def rows(self, latitude: Floats) -> Ints:
        """Of a global grid, in its order. They reach the box's edges or beyond, however coarse it is."""
        step = abs(latitude[1] - latitude[0]) * 0.999
        return np.flatnonzero((latitude > self.south - step) & (latitude < self.north + step))

    def columns(self, longitude: Floats) -> Ints:
        """The same, from the west."""
        step = abs(longitude[1] - longitude[0]) * 0.999
        eastward = (longitude - self.west + step) % 360.0
        inside = np.flatnonzero(eastward < self.east - self.west + 2 * step)
        return inside[np.argsort(eastward[inside])]


def box_for(flight: Flight) -> Box:
    """Holds the whole track. Near a pole it goes all the way round."""
    latitude, longitude = round(flight.latitude), round(flight.longitude)
    southward, northward, westward, eastward = (reach + _MARGIN_DEG for reach in flight.reach_deg)
    south = max(math.floor(min(latitude - _USUAL_DRIFT_DEG, flight.latitude - southward)), -90)
    north = min(math.ceil(max(latitude + _USUAL_DRIFT_DEG, flight.latitude + northward)), 90)
    half_width = _USUAL_DRIFT_DEG / max(math.cos(math.radians(latitude)), 1e-3)
    west = math.floor(min(longitude - half_width, flight.longitude - westward))
    east = math.ceil(max(longitude + half_width, flight.longitude + eastward))
    if east - west > 180 or south == -90 or north == 90:
        return Box(south, north, -180, 180)
    turns = 360 * ((west + 180) // 360)
    return Box(south, north, west - turns, east - turns)


def satellite_reach_km(flight: Flight, options: SatelliteOptions) -> float:
    """The radius of a circle around the launch that holds every channel's target area."""
    if options.target_area == "launch":
        return options.radius_km
    southward, northward, westward, eastward = flight.reach_deg
    corners = flight.latitude + np.array([-southward, northward]), min(max(westward, eastward), 180.0)
    return options.radius_km + float(distance_km(flight.latitude, 0.0, *corners).max())


def floor_time(time: datetime, step_h: int, offset_h: int = 0) -> datetime:
    return time - (time - _EPOCH - timedelta(hours=offset_h)) % timedelta(hours=step_h)


def times_for(flight: Flight, step_h: int, context: Context) -> list[datetime]:
    """From the last model time at or before launch to the first at or after burst."""
    end = flight.burst_time if context.config.options.collocation.drift else flight.launch_time
    times = [floor_time(flight.launch_time, step_h)]
    while times[-1] < end:
        times.append(times[-1] + timedelta(hours=step_h))
    return times


def run_for(flight: Flight, every_h: int, context: Context) -> datetime:
    """The freshest run that is too old to have assimilated the flight: the one that collocation will choose."""
    lead = timedelta(hours=context.config.options.collocation.min_lead_time_h)
    return floor_time(flight.launch_time - lead, every_h)


@dataclass(frozen=True)
class Shared(Generic[Key]):
    """One download, and all who need it."""

    key: Key
    flights: tuple[Flight, ...]

    @property
    def boxes(self) -> list[Box]:
        return sorted({box_for(flight) for flight in self.flights})


def share(needs: Iterable[tuple[Key, Flight]]) -> list[Shared[Key]]:
    """In the order in which they are first needed."""
    flights: dict[Key, list[Flight]] = defaultdict(list)
    for key, flight in needs:
        flights[key].append(flight)
    return [Shared(key, tuple(each)) for key, each in flights.items()]
