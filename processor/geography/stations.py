"""Which names are one station.

Each archive has its own name for a station: Camborne is 03808 in BUFR, UKM00003808 in IGRA, and only a position in a
Wyoming file. The result depends on the set of names and positions alone, never on the order in which they were met.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from sondematch.processor.arrays import Floats
from sondematch.processor.geography.geometry import EARTH_RADIUS_KM, distance_km
from sondematch.processor.geography.sites import Site, SiteTable, is_position_name, station_key, wmo_number

SAME_STATION_KM = 2.0
_MOVES_KM = 10.0
"""An assumption: a name without a WMO number whose launches lie further apart than this is a ship or a mobile unit."""

_IGRA_ID = re.compile(r"[A-Z]{2}[IMVWX][A-Z0-9-]{3}[A-Z0-9]{5}")
_WIGOS_ID = re.compile(r"\d{1,2}-\d{1,5}-\d{1,5}-\w{1,16}")
# IGRA files its ships under the country ZZ or the network V, and WIGOS its marine platforms under the issuer 22000.
_SHIP_ID = re.compile(r"(?:ZZ[A-Z]|[A-Z]{2}V)(?=.*\d)[A-Z0-9-]{8}|0-22000-\d+-\w+")


class _Authority(IntEnum):
    """The kinds of name, from the one that names a joined site first to the one that does so last."""

    SITE_TABLE = 0
    WMO = 1
    IGRA = 2
    WIGOS = 3
    OWN = 4
    """Any other text, such as the code that a user gave in a profile table."""
    POSITION = 5


@dataclass(frozen=True)
class MetName:
    """A name under which soundings came, and the places of their launches, in degrees."""

    name: str
    latitude: Floats
    longitude: Floats
    is_ship: bool = False
    """A file said so. It covers mobile land stations too."""
    at_sea: bool = False
    """Its launches are from open water."""


@dataclass
class _Station:
    """The names that share an identifier, and then those that lie at the same place."""

    title: str
    """What the site is called if several names join."""
    authority: _Authority
    wmo_numbers: frozenset[str]
    listed: Site | None
    identified: list[MetName] = field(default_factory=list)
    nearby: list[MetName] = field(default_factory=list)

    def positions(self) -> tuple[Floats, Floats]:
        """Its own, and those of a WMO station that it took. Other names add none, so no chain of them grows."""
        numbered = [each for each in self.nearby if wmo_number(each.name)]
        places = [(each.latitude, each.longitude) for each in (*self.identified, *numbered)]
        if self.listed:
            places.append((np.array([self.listed.latitude]), np.array([self.listed.longitude])))
        latitudes, longitudes = zip(*places, strict=True)
        return np.concatenate(latitudes), np.concatenate(longitudes)

    def moves(self) -> bool:
        if any(each.is_ship or _SHIP_ID.fullmatch(each.name.upper()) for each in self.identified):
            return True
        if self.authority <= _Authority.WMO:
            return False
        latitude, longitude = self.positions()
        south, west = int(latitude.argmin()), int(longitude.argmin())
        return any(distance_km(latitude[i], longitude[i], latitude, longitude).max() > _MOVES_KM for i in (south, west))

    def takes(self, other: "_Station") -> bool:
        """Whether a station of no higher authority may join this one, given that it is near enough."""
        if other.listed or (self.wmo_numbers and other.wmo_numbers):
            return False
        if other.authority is _Authority.OWN:
            # Two names of a user's own were kept apart on purpose, and a site with no launches is no reason to join.
            return self.authority < _Authority.OWN and bool(self.identified or self.nearby)
        # Launches at sea that bear no name are a ship's, and ships meet.
        return not (self.authority >= _Authority.OWN and any(each.at_sea for each in other.identified))

    def sites(self) -> dict[str, str]:
        names = [each.name for each in (*self.identified, *self.nearby)]
        is_listed = bool(self.listed and self.identified)
        keeps_its_name = len(names) == 1 and not is_listed and not is_position_name(names[0])
        return dict.fromkeys(names, names[0] if keeps_its_name else self.title)


def _listed_station(site: Site) -> _Station:
    numbers = frozenset(filter(None, map(wmo_number, (site.code, *site.identifiers))))
    return _Station(site.code, _Authority.SITE_TABLE, numbers, site)


def _unlisted_station(name: str) -> _Station:
    if number := wmo_number(name):
        return _Station(number, _Authority.WMO, frozenset([number]), None)
    if is_position_name(name):
        authority = _Authority.POSITION
    elif _IGRA_ID.fullmatch(name) and re.search(r"\d", name):
        authority = _Authority.IGRA
    else:
        authority = _Authority.WIGOS if _WIGOS_ID.fullmatch(name) else _Authority.OWN
    return _Station(name, authority, frozenset(), None)


def _by_identifier(met: Iterable[MetName], table: SiteTable) -> list[_Station]:
    """Every site of the table and every other station that was met, the highest authority first."""
    stations = {station_key(site.code): _listed_station(site) for site in table}
    for each in sorted(met, key=lambda each: each.name):
        key = station_key(table.code(each.name))
        if key not in stations:
            stations[key] = _unlisted_station(each.name)
        stations[key].identified.append(each)
    return sorted(stations.values(), key=lambda station: (station.authority, station.title))


class _Places:
    """Stations by band of latitude, so that each is measured against only a few others."""

    _BAND_DEG = float(np.degrees(SAME_STATION_KM / EARTH_RADIUS_KM))

    def __init__(self) -> None:
        self._bands: dict[int, list[_Station]] = defaultdict(list)

    def _bands_of(self, station: _Station) -> set[int]:
        return {int(latitude // self._BAND_DEG) for latitude in station.positions()[0].tolist()}

    def add(self, station: _Station) -> None:
        for band in self._bands_of(station):
            self._bands[band].append(station)

    def nearest_to(self, station: _Station) -> _Station | None:
        """The nearest within 2 km that may take it."""
        bands = {band + step for band in self._bands_of(station) for step in (-1, 0, 1)}
        hosts = {host.title: host for band in bands for host in self._bands.get(band, ()) if host.takes(station)}
        latitude, longitude = (values[:, np.newaxis] for values in station.positions())
        apart_km = {title: distance_km(latitude, longitude, *host.positions()).min() for title, host in hosts.items()}
        nearest = min(sorted(apart_km), key=apart_km.__getitem__, default=None)
        return hosts[nearest] if nearest is not None and apart_km[nearest] <= SAME_STATION_KM else None


def join_names(met: Sequence[MetName], table: SiteTable) -> Mapping[str, str]:
    """The site of each name.

    Names join by their WMO, WIGOS and IGRA identifiers and by the site table. Then a station joins the nearest one
    within 2 km that has a better name, unless either is a ship or their WMO numbers differ. A station that was met
    under one name keeps it. Where names join, the site is the table's code, else the WMO number, else the IGRA id.
    """
    stations, places = [], _Places()
    for station in _by_identifier(met, table):
        if station.moves():
            stations.append(station)
        elif host := places.nearest_to(station):
            host.nearby += station.identified
            host.wmo_numbers |= station.wmo_numbers
            places.add(host)
        else:
            stations.append(station)
            places.add(station)
    return {name: site for station in stations for name, site in station.sites().items()}
