"""Launch sites, and the one code that a site goes by whichever archive names it.

The built-in table follows GRUAN's list of sites (gruan.org/network/sites). The six island sites of Carminati et al.
(2019, section 3.4) are sea. So, by assumption, are the other small islands in open ocean: FAA, MAQ and MTS.
"""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Literal

from sondematch.processor.packaged import packaged_rows

# A WMO station number: bare (perhaps saved as a decimal), in a WIGOS identifier, or in an IGRA id of network M.
_WMO_NUMBER = re.compile(r"0*([0-9]{1,5})(?:\.0+)?|0-2000[01]-0-([0-9]{5})|[A-Z]{2}M000([0-9]{5})")
# A spreadsheet may have set off its thousands.
_GROUPED_NUMBER = re.compile(r"[0-9]{1,2}[,.\s][0-9]{3}")
_POSITION_NAME = re.compile(r"[0-9]{1,2}\.[0-9]{2}[NS][0-9]{1,3}\.[0-9]{2}[EW]")


@dataclass(frozen=True)
class Site:
    code: str
    name: str
    latitude: float
    longitude: float
    altitude_m: float = math.nan
    identifiers: tuple[str, ...] = ()
    """What other archives call it: WMO numbers, WIGOS or IGRA ids, ARM facilities."""
    surface: Literal["land", "sea"] | None = None
    """What the balloon is expected to drift over. None leaves it to the land mask."""


@cache
def builtin_sites() -> tuple[Site, ...]:
    return tuple(
        Site(
            code=row["code"],
            name=row["name"],
            latitude=float(row["latitude"]),
            longitude=float(row["longitude"]),
            altitude_m=float(row["altitude_m"]),
            identifiers=tuple(row["identifiers"].split()),
            surface="sea" if row["surface"] == "sea" else "land",
        )
        for row in packaged_rows("sites.csv")
    )


def station_text(identifier: str) -> str:
    """The identifier as text, with a bare WMO number in five digits."""
    text = identifier.strip()
    if _GROUPED_NUMBER.fullmatch(text):
        text = text[:-4] + text[-3:]
    found = _WMO_NUMBER.fullmatch(text)
    return found[1].zfill(5) if found and found[1] else text


def wmo_number(identifier: str) -> str | None:
    """The five digits of a WMO station number, whether bare or inside a WIGOS or IGRA id. None if it holds none."""
    found = _WMO_NUMBER.fullmatch(station_text(identifier).upper())
    return (found[1] or found[2] or found[3]).zfill(5) if found else None


def station_key(identifier: str) -> str:
    """The same for every way of writing one station's identifier."""
    return wmo_number(identifier) or station_text(identifier).upper()


def position_name(latitude: float, longitude: float) -> str:
    """What a station is called whose file gives only its position, such as 50.22N5.33W."""
    return f"{abs(latitude):.2f}{'S' if latitude < 0 else 'N'}{abs(longitude):.2f}{'W' if longitude < 0 else 'E'}"


def is_position_name(name: str) -> bool:
    return _POSITION_NAME.fullmatch(name) is not None


class SiteTable:
    """Of two sites with one code or identifier the later wins, so users' own sites go after the built-in ones.

    A site that replaces another still answers to that one's identifiers.
    """

    def __init__(self, sites: Iterable[Site]) -> None:
        self._sites: dict[str, Site] = {}
        self._keys: dict[str, str] = {}
        for site in sites:
            key = station_key(site.code)
            self._sites[key] = site
            self._keys |= {station_key(identifier): key for identifier in (site.code, *site.identifiers)}

    def __iter__(self) -> Iterator[Site]:
        return iter(self._sites.values())

    def get(self, code: str) -> Site | None:
        """The site with this code or identifier."""
        return self._sites.get(self._keys.get(station_key(code), ""))

    def code(self, identifier: str) -> str:
        """The site's code if the table has it, else the identifier as text."""
        site = self.get(identifier)
        return site.code if site else station_text(identifier)
