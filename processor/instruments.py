"""Instruments and their channels. An instrument is rows of data, and users can add their own."""

import difflib
import itertools
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from types import MappingProxyType
from typing import Literal, cast

from sondematch.processor.errors import SettingsError
from sondematch.processor.geography.geometry import EARTH_RADIUS_KM
from sondematch.processor.packaged import packaged_rows

Polarisation = Literal["V", "H", "QV", "QH"]
"""QV and QH are V and H at nadir, and rotate with the scan mirror."""

Scan = Literal["cross-track", "conical"]

GHZ_PER_WAVENUMBER = 29.9792458
DEFAULT_ALTITUDE_KM = 830.0
"""An assumption for instruments that state none: a usual polar orbit."""

HIGHEST_MICROWAVE_GHZ = 1000.0


@dataclass(frozen=True)
class Channel:
    number: int
    centre_ghz: float
    offsets_ghz: tuple[float, ...] = ()
    """None, one or two: the passbands lie at centre ± first ± second."""
    bandwidth_mhz: float = 0.0
    """Of each rectangular passband. Zero is a single frequency."""
    polarisation: Polarisation | None = None
    nedt_k: float | None = None
    footprint_km: float | None = None
    incidence_deg: float | None = None
    """The fixed zenith angle of a conical scanner's channel."""

    @property
    def passband_centres_ghz(self) -> tuple[float, ...]:
        sides = itertools.product(*((-offset, offset) for offset in self.offsets_ghz))
        return tuple(self.centre_ghz + sum(side) for side in sides)

    @property
    def label(self) -> str:
        """Such as "183.31±7 GHz", "89 GHz V" or "900.25 cm⁻¹"."""
        if self.centre_ghz > HIGHEST_MICROWAVE_GHZ:
            return f"{self.centre_ghz / GHZ_PER_WAVENUMBER:g} cm⁻¹"
        frequency = "±".join(f"{value:g}" for value in (self.centre_ghz, *self.offsets_ghz))
        return f"{frequency} GHz" if self.incidence_deg is None else f"{frequency} GHz {self.polarisation}"


@dataclass(frozen=True)
class Instrument:
    name: str
    channels: tuple[Channel, ...]
    altitude_km: float = DEFAULT_ALTITUDE_KM
    passbands_known: bool = True
    """False for an instrument known only by its RTTOV coefficient file, which the built-in models refuse."""

    @property
    def numbers(self) -> tuple[int, ...]:
        return tuple(channel.number for channel in self.channels)

    @property
    def incidence_deg(self) -> tuple[float, ...] | None:
        """A conical scanner's zenith angle for each channel; None for a cross-track scanner."""
        angles = tuple(channel.incidence_deg for channel in self.channels if channel.incidence_deg is not None)
        return angles if len(angles) == len(self.channels) else None

    @property
    def scan(self) -> Scan:
        return "cross-track" if self.incidence_deg is None else "conical"

    def scan_angle_deg(self, zenith_deg: float) -> float:
        """The angle from nadir at the satellite, for that zenith angle at the surface."""
        shrink = EARTH_RADIUS_KM / (EARTH_RADIUS_KM + self.altitude_km)
        return math.degrees(math.asin(shrink * math.sin(math.radians(zenith_deg))))


def _optional(cell: str) -> float | None:
    return float(cell) if cell else None


def _channel(row: Mapping[str, str]) -> Channel:
    return Channel(
        number=int(row["channel"]),
        centre_ghz=float(row["centre_ghz"]),
        offsets_ghz=tuple(offset for name in ("offset1_ghz", "offset2_ghz") if (offset := float(row[name]))),
        bandwidth_mhz=float(row["bandwidth_mhz"]),
        polarisation=cast(Polarisation, row["polarisation"]),
        nedt_k=_optional(row["nedt_k"]),
        footprint_km=_optional(row["footprint_km"]),
        incidence_deg=_optional(row["incidence_deg"]),
    )


@cache
def builtin_instruments() -> Mapping[str, Instrument]:
    rows = packaged_rows("channels.csv")
    instruments = {}
    for entry in packaged_rows("instruments.csv"):
        name = entry["instrument"]
        channels = tuple(_channel(row) for row in rows if row["instrument"] == name)
        instruments[name] = Instrument(name, channels, float(entry["altitude_km"]))
    return MappingProxyType(instruments)


def name_key(name: str) -> str:
    """What is left of a name without case and punctuation: "amsua" for "AMSU-A"."""
    return re.sub(r"[\W_]+", "", name.casefold())


def find_instrument(name: str, known: Mapping[str, Instrument]) -> Instrument:
    """The instrument of that name, whatever its case and punctuation."""
    if name in known:
        return known[name]
    by_key = {name_key(known_name): instrument for known_name, instrument in known.items()}
    if name_key(name) in by_key:
        return by_key[name_key(name)]
    nearest = difflib.get_close_matches(name_key(name), by_key, n=1, cutoff=0.5)
    hint = f" Did you mean {by_key[nearest[0]].name}?" if nearest else ""
    raise SettingsError(f"Unknown instrument {name!r}.{hint} Known instruments: {', '.join(known)}.")
