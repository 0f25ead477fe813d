"""The CSV that the University of Wyoming's upper-air archive serves. It does not name its station."""

import re
from functools import partial

import numpy as np

from sondematch.ingest.readers.base import InputFile, Reader
from sondematch.ingest.readers.sondes.assembly import Launch, Samples, assemble, wind_components
from sondematch.ingest.readers.sondes.contents import SondeFile, collect
from sondematch.ingest.readers.sondes.launches import (
    POSITION_OPTIONS,
    STATION_OPTION,
    Tell,
    how_to_state,
    identify_launch,
    stated_station,
)
from sondematch.ingest.readers.sondes.rows import Rows, grouped
from sondematch.ingest.readers.sondes.units import convert
from sondematch.ingest.readers.tables import Column, UnitMistake, has_columns, quantities, read_table
from sondematch.processor.atmosphere.constants import ZERO_CELSIUS_K
from sondematch.processor.errors import InputError
from sondematch.processor.geography.geometry import distance_km
from sondematch.processor.geography.sites import builtin_sites
from sondematch.processor.sonde.sounding import Sounding

_KELVIN = UnitMistake("kelvin, not degrees Celsius", "Subtract 273.15", offset=-ZERO_CELSIUS_K)
_celsius = partial(Column, kind="number", allow_empty=True, limits=(-170, 70), allow_outliers=True, mistakes=(_KELVIN,))
_COLUMNS = (
    Column("time", "time", needs_clock=True),
    # The archive's -99.99 for an unknown position comes back as an empty latitude.
    quantities.latitude("latitude", allow_empty=True),
    quantities.longitude("longitude", allow_empty=True),
    quantities.pressure_hpa("pressure_hPa", allow_empty=True, allow_outliers=True),
    _celsius("temperature_C"),
    # Relative humidity and mixing ratio are rounded to zero aloft; the dew point is not.
    _celsius("dew point temperature_C"),
    Column("geopotential height_m", "number", required=False),
    Column("wind direction_degree", "number", required=False),
    Column("wind speed_m/s", "number", required=False),
    Column("wind speed_knot", "number", required=False, aliases=("wind speed_knots", "wind speed_kt")),
)
_SAME_SITE_KM = 5.0
_BETWEEN_FLIGHTS = np.timedelta64(30, "m")
_BETWEEN_STATIONS_KM = 150.0


def _recognises(file: InputFile) -> bool:
    return has_columns(file.head, ["time", "pressure_hPa", "dew point temperature_C"])


def _read(file: InputFile) -> SondeFile:
    frame = read_table(file.path, _COLUMNS, name=file.name, check_spelling=False)
    # Rows carry either the launch time or their own, so a gap in time parts the flights of files that were joined.
    frame["flight"] = (frame["time"].sort_values().diff() > _BETWEEN_FLIGHTS).cumsum()
    notes: list[str] = []
    flights = grouped(frame, ["flight"], file.name)
    return collect(file.name, (partial(_sounding, file, rows, notes.append) for rows in flights), notes)


def _sounding(file: InputFile, rows: Rows, tell: Tell) -> Sounding:
    rows = rows.only(np.lexsort((-rows["pressure_hPa"], rows["time"])))
    elapsed_s = (rows["time"] - rows["time"][0]) / np.timedelta64(1, "s")
    speed = rows["wind speed_m/s"]
    speed = np.where(np.isnan(speed), convert(rows["wind speed_knot"], "knot", "m/s", rows.file), speed)
    east, north = wind_components(speed, rows["wind direction_degree"])
    samples = Samples(
        pressure_hpa=rows["pressure_hPa"],
        temperature_k=rows["temperature_C"] + ZERO_CELSIUS_K,
        dew_point_k=rows["dew point temperature_C"] + ZERO_CELSIUS_K,
        elapsed_s=elapsed_s if elapsed_s.any() else None,
        latitude=rows["latitude"],
        longitude=rows["longitude"],
        height_m=rows["geopotential height_m"],
        wind_east_m_s=east,
        wind_north_m_s=north,
    )
    return assemble(rows.where(), _launch(file, rows, tell), samples)


def _launch(file: InputFile, rows: Rows, tell: Tell) -> Launch:
    """Its station is the stated one, else a built-in site at the launch, else the position itself.

    Without a position, a known site at the start of the file's name will do.
    """
    placed = rows.only(np.isfinite(rows["latitude"] + rows["longitude"]))
    latitudes, longitudes = placed["latitude"], placed["longitude"]
    if (distance_km(latitudes[1:], longitudes[1:], latitudes[:-1], longitudes[:-1]) > _BETWEEN_STATIONS_KM).any():
        raise InputError(f"{rows.where()}: rows of one time lie far apart. Keep each station in a file of its own.")
    latitude, longitude = (float(np.append(values, np.nan)[0]) for values in (latitudes, longitudes))
    if placed.index.size:
        apart_km = {
            site.code: distance_km(latitude, longitude, site.latitude, site.longitude) for site in builtin_sites()
        }
        known = next((code for code, km in apart_km.items() if km < _SAME_SITE_KM), "")
    else:
        named = file.sites.get(re.split(r"[\W_]", rows.file)[0])
        known = named.code if named else ""
    station = stated_station(file, latitude, longitude) or known
    if not (placed.index.size or station or file.stated.latitude is not None):
        raise InputError(
            f"{rows.where()}: the station's position is unknown (-99.99), and the file does not name the station. "
            + how_to_state([STATION_OPTION, POSITION_OPTIONS])
        )
    time = rows.time("time")
    return identify_launch(
        file, rows.where(), "Wyoming", tell, station=station, time=time, latitude=latitude, longitude=longitude
    )


READER = Reader("University of Wyoming CSV", _recognises, _read)
