"""Which launches make a pair. No flight is in two pairs, so pairs left out of a fit share nothing with those in it."""

from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import combinations, pairwise

from sondematch.processor.geography.geometry import distance_km


@dataclass(frozen=True)
class Launch:
    launch_id: int
    sounding_id: int
    flight_id: int
    site: str
    sonde_product: str
    launch_time: datetime
    latitude: float
    longitude: float
    own_uncertainty: bool


LaunchPair = tuple[Launch, Launch]
"""The difference is the first less the second."""


def _in_time(launches: Iterable[Launch]) -> list[Launch]:
    return sorted(launches, key=lambda launch: (launch.launch_time, launch.launch_id))


def one_per_flight(launches: Iterable[Launch]) -> list[Launch]:
    """In order of time. A reference product, which states its own uncertainty, goes before a routine report."""
    flights: dict[int, Launch] = {}
    for launch in sorted(launches, key=lambda each: (not each.own_uncertainty, each.sonde_product, each.launch_id)):
        flights.setdefault(launch.flight_id, launch)
    return _in_time(flights.values())


def _disjoint(best_first: Iterable[LaunchPair]) -> list[LaunchPair]:
    """Takes pairs in the given order, skipping any with a flight that is already taken, and sorts them by time."""
    taken: set[int] = set()
    pairs = []
    for one, other in best_first:
        if taken.isdisjoint(flights := (one.flight_id, other.flight_id)):
            taken.update(flights)
            pairs.append((one, other))
    return sorted(pairs, key=lambda pair: (pair[1].launch_time, pair[1].launch_id))


def successive(launches: Iterable[Launch], window: timedelta) -> list[LaunchPair]:
    """Pairs each flight with the next, if that is within `window`. The difference is the later less the earlier."""
    neighbours = pairwise(one_per_flight(launches))
    return _disjoint((late, early) for early, late in neighbours if late.launch_time - early.launch_time <= window)


def nearby(here: Iterable[Launch], there: Iterable[Launch], within_km: float, window: timedelta) -> list[LaunchPair]:
    """Pairs flights from two sites, taking those closest in time first. The difference is `here` less `there`."""
    others = one_per_flight(there)
    times = [other.launch_time for other in others]
    possible = [
        (one, other)
        for one in one_per_flight(here)
        for other in others[
            bisect_left(times, one.launch_time - window) : bisect_right(times, one.launch_time + window)
        ]
        if one.flight_id != other.flight_id
        and distance_km(one.latitude, one.longitude, other.latitude, other.longitude) <= within_km
    ]
    return _disjoint(sorted(possible, key=lambda pair: abs(pair[0].launch_time - pair[1].launch_time)))


def twins(launches: Iterable[Launch], product: str | None, other_product: str | None) -> list[LaunchPair]:
    """Pairs two soundings of one flight, all of one combination of products so that the difference keeps its sign.

    Unless the products are named, the commonest combination is taken. Two reference products go before any with a
    routine report, which is most often the same sonde from another archive.
    """
    flights: dict[int, list[Launch]] = defaultdict(list)
    for launch in sorted(launches, key=lambda each: (each.sonde_product, each.launch_time, each.launch_id)):
        flights[launch.flight_id].append(launch)
    possible = [
        (one, other)
        for flight in flights.values()
        for two in combinations(flight, 2)
        for one, other in (two, two[::-1])
        if product in (None, one.sonde_product) and other_product in (None, other.sonde_product)
    ]
    possible = [pair for pair in possible if pair[0].own_uncertainty and pair[1].own_uncertainty] or possible
    counts = Counter((one.sonde_product, other.sonde_product) for one, other in possible)
    commonest = min(counts, key=lambda products: (-counts[products], products), default=None)
    return _disjoint(pair for pair in possible if (pair[0].sonde_product, pair[1].sonde_product) == commonest)
