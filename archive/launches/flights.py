"""Which soundings are one flight: sondes on one balloon, or one ascent from two archives."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import combinations

from sqlalchemy import Connection, text

from sondematch.processor.flags import Flag
from sondematch.processor.geography.geometry import distance_km

SAME_RELEASE = timedelta(minutes=10)
"""Two balloons released this close together count as one flight too: they sample the same air."""
SAME_SCHEDULE = timedelta(hours=2)
SAME_PLACE_KM = 5.0


@dataclass(frozen=True)
class _Release:
    launch_id: int
    flight_id: int
    site: str
    product: str
    time: datetime
    latitude: float
    longitude: float
    qcflags: int

    @property
    def scheduled(self) -> bool:
        """The time is, or looks like, the synoptic hour and not the release."""
        return bool(self.qcflags & Flag.NOMINAL_TIME) or self.time.timestamp() % (6 * 3600) == 0

    def beside(self, other: "_Release") -> bool:
        apart_km = distance_km(self.latitude, self.longitude, other.latitude, other.longitude)
        return self.site == other.site or bool(apart_km <= SAME_PLACE_KM)


def _links(releases: Sequence[_Release]) -> Iterator[tuple[_Release, _Release]]:
    for one, other in combinations(releases, 2):
        if abs(one.time - other.time) <= SAME_RELEASE and one.beside(other):
            yield one, other
    for one in (release for release in releases if release.scheduled):
        near = [
            other
            for other in releases
            if other.product != one.product and abs(one.time - other.time) <= SAME_SCHEDULE and one.beside(other)
        ]
        if near:
            yield one, min(near, key=lambda other: (abs(one.time - other.time), other.launch_id))


_AROUND = text("""
    SELECT launch_id, flight_id, site, sonde_product, launch_time, latitude, longitude, qcflags FROM archive.sounding
    WHERE is_current AND launch_time BETWEEN :time - interval '10 hours' AND :time + interval '10 hours'
        AND (site = :site OR abs(latitude - :latitude) < 0.2)
""")


def regroup_flights(connection: Connection, site: str, time: datetime, latitude: float, longitude: float) -> None:
    """Call it for the place and time of a sounding that has come or gone. A flight takes its lowest launch_id."""
    here = _Release(0, 0, site, "", time, latitude, longitude, 0)
    rows = connection.execute(_AROUND, {"site": site, "time": time, "latitude": latitude})
    releases = [_Release(*row) for row in rows]
    flight = {release.launch_id: release.launch_id for release in releases}
    for one, other in _links(releases):
        low, high = sorted((flight[one.launch_id], flight[other.launch_id]))
        flight = {launch: low if group == high else group for launch, group in flight.items()}
    for release in releases:
        # Further out, a release may have partners that the query did not reach.
        settled = abs(release.time - time) <= timedelta(hours=5) and here.beside(release)
        if settled and release.flight_id != flight[release.launch_id]:
            connection.execute(
                text("UPDATE archive.sounding SET flight_id = :flight WHERE launch_id = :launch AND is_current"),
                {"flight": flight[release.launch_id], "launch": release.launch_id},
            )


_WITH_A_NEIGHBOUR = text("""
    SELECT site, launch_time, latitude, longitude FROM archive.sounding s
    WHERE sounding_id = ANY (CAST(:ids AS bigint[])) AND EXISTS (
        SELECT FROM archive.sounding o
        WHERE o.is_current AND o.launch_time BETWEEN s.launch_time - :apart AND s.launch_time + :apart
            AND o.launch_id <> s.launch_id
            AND (o.site = s.site OR abs(o.latitude - s.latitude) < 0.2
                AND archive.distance_km(o.latitude, o.longitude, s.latitude, s.longitude) < 2 * :km)
        OFFSET 0)
""")
"""OFFSET keeps it to one look in the index of times for each sounding, however stale the planner's statistics."""


def regroup_flights_of(connection: Connection, sounding_ids: Sequence[int]) -> None:
    """For soundings that have just come. Most have no other near enough to share a flight, and are passed over."""
    near = {"ids": list(sounding_ids), "apart": SAME_SCHEDULE, "km": SAME_PLACE_KM}
    for site, time, latitude, longitude in connection.execute(_WITH_A_NEIGHBOUR, near).all():
        regroup_flights(connection, site, time, latitude, longitude)
