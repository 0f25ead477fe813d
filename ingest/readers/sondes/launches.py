"""The station, position and time of a launch: the file's own, else what the user states, else the site table's."""

import math
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from sondematch.ingest.readers.base import InputFile
from sondematch.ingest.readers.sondes.assembly import Launch, Samples
from sondematch.processor.errors import InputError
from sondematch.processor.geography.geometry import distance_km
from sondematch.processor.geography.sites import position_name, station_key

Tell = Callable[[str], None]
"""Takes a note for the user."""

STATION_OPTION = "--station ID"
POSITION_OPTIONS = "--latitude DEGREES_NORTH --longitude DEGREES_EAST"
TIME_OPTION = "--launch-time YYYY-MM-DDTHH:MM"

_SAME_PLACE_KM = 25.0
_CLOCKS_DISAGREE = timedelta(hours=6)
"""A header gives the synoptic hour, and a release is within some three hours of that."""


def is_position(latitude: float, longitude: float) -> bool:
    return abs(latitude) <= 90.0 and abs(longitude) <= 360.0


def how_to_state(options: list[str]) -> str:
    """The sentence that ends a refusal."""
    return f"Ingest it with {' '.join(options)}."


def _stated_position(file: InputFile, station: str) -> tuple[float, float] | None:
    """One ingest may name many files, so a position that is stated for one station is not given to another."""
    stated = file.stated
    if stated.latitude is None or stated.longitude is None:
        return None
    codes = {station_key(file.sites.code(name)) for name in (station, stated.station) if name}
    return (stated.latitude, stated.longitude) if len(codes) <= 1 else None


def stated_station(file: InputFile, latitude: float, longitude: float) -> str:
    """Empty if none is stated, or if it is stated with a position that is not the file's."""
    there = _stated_position(file, "")
    elsewhere = there and is_position(latitude, longitude) and distance_km(latitude, longitude, *there) > _SAME_PLACE_KM
    return "" if elsewhere else file.stated.station or ""


def identify_launch(
    file: InputFile,
    where: str,
    product: str,
    tell: Tell,
    *,
    station: str,
    time: datetime | None,
    latitude: float,
    longitude: float,
) -> Launch:
    """Completes what the file gives. A launch with a position but no station is named by that position.

    Args:
        file: It carries what the user states, and the site table.
        where: The file and the sounding, for messages.
        product: The `sonde_product`.
        tell: Is told when the site table gives the position.
        station, time, latitude, longitude: The file's own: empty, None or NaN where it has none.

    Raises:
        InputError: It names all that is still missing, and the options that give it.
    """
    station = station.strip() or stated_station(file, latitude, longitude)
    time = time or file.stated.launch_time
    position = (latitude, longitude) if is_position(latitude, longitude) else _stated_position(file, station)
    if position is None and (site := file.sites.get(station)):
        position = site.latitude, site.longitude
        tell(f"{file.name}: gives no position for {station}, so that of the site {site.code} was taken.")
    if position and time:
        return Launch(station or position_name(*position), product, time, *position)
    lacking = {
        "station": (not station and not position, STATION_OPTION),
        "valid latitude and longitude": (not position, POSITION_OPTIONS),
        "launch time": (not time, TIME_OPTION),
    }
    missing = {what: option for what, (lacks, option) in lacking.items() if lacks}
    subject = f"the launch of {station}" if station else "the launch"
    raise InputError(f"{where}: {subject} has no {' and no '.join(missing)}. {how_to_state([*missing.values()])}")


def completed(file: InputFile, where: str, launch: Launch, samples: Samples, tell: Tell) -> Launch:
    """For a format that as a rule gives its station, and a position either for the launch or for each sample."""
    latitudes = np.append(launch.latitude, samples.filled(samples.latitude))
    longitudes = np.append(launch.longitude, samples.filled(samples.longitude))
    known = np.flatnonzero((np.abs(latitudes) <= 90.0) & (np.abs(longitudes) <= 360.0))
    if known.size and launch.site.strip():
        return launch
    latitude, longitude = (float(each[known[0]]) if known.size else math.nan for each in (latitudes, longitudes))
    found = identify_launch(
        file, where, launch.product, tell, station=launch.site, time=launch.time, latitude=latitude, longitude=longitude
    )
    return replace(launch, site=found.site, latitude=found.latitude, longitude=found.longitude)


def check_against_header(where: str, launch_time: datetime, header_time: datetime | None, tell: Tell) -> None:
    """Which of two such times is wrong cannot be told from the file, so the launch time stands, with a note."""
    if header_time and (apart := abs(launch_time - header_time)) > _CLOCKS_DISAGREE:
        hours = apart / timedelta(hours=1)
        span = f"{hours:.0f} h" if hours < 72 else f"{hours / 24:,.0f} days"
        tell(
            f"{where}: the launch time, {launch_time:%Y-%m-%d %H:%M}, is {span} from the time in its header, "
            f"{header_time:%Y-%m-%d %H:%M}. It was stored with the launch time; check which is right."
        )
