"""Cloudnet's model files: one column of a forecast model over a site, hour by hour."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import partial

import numpy as np

from sondematch.ingest.readers import netcdf
from sondematch.ingest.readers.base import InputFile
from sondematch.ingest.readers.models import units
from sondematch.ingest.readers.models.inventory import Inventory, NotWhatItSeems, Origin, Stack
from sondematch.processor.arrays import Floats, Ints
from sondematch.processor.errors import InputError
from sondematch.processor.model.along_track import fields
from sondematch.processor.model.along_track.grids import RectangularGrid
from sondematch.processor.model.along_track.levels import Levels

_VARIABLES = {
    "temperature": (fields.TEMPERATURE, units.KELVIN),
    "q": (fields.HUMIDITY, units.MASS_FRACTION),
    "pressure": (fields.PRESSURE, units.PASCAL),
    "sfc_pressure": (fields.SURFACE_PRESSURE, units.PASCAL),
    "sfc_skin_temp": (fields.SKIN, units.KELVIN),
    "sfc_temp_2m": (fields.TEMPERATURE_2M, units.KELVIN),
    "sfc_q_2m": (fields.HUMIDITY_2M, units.MASS_FRACTION),
    "sfc_dewpoint_temp_2m": (fields.DEWPOINT_2M, units.KELVIN),
    "sfc_wind_u_10m": (fields.WIND_U, units.SPEED),
    "sfc_wind_v_10m": (fields.WIND_V, units.SPEED),
    "sfc_height_amsl": (fields.OROGRAPHY, units.METRE),
}
_MODELS = {"ecmwf": "ifs", "era5": "era5", "icon": "icon", "harmonie": "harmonie", "arome": "arome", "gdas": "gdas"}


def recognises(file: InputFile) -> bool:
    """Files from before the portal lack `cloudnet_file_type`, and are known by their variables."""
    if not file.is_netcdf:
        return False
    dataset = file.netcdf
    if "cloudnet_file_type" in dataset.ncattrs():
        return str(dataset.cloudnet_file_type) == "model"
    profiles = [dataset.variables.get(name) for name in ("temperature", "q", "pressure")]
    has_profiles = all(each is not None and each.dimensions == ("time", "level") for each in profiles)
    has_its_names = any(name.startswith("sfc_") for name in dataset.variables) and "location" in dataset.ncattrs()
    return has_profiles and (has_its_names or "single-site output" in netcdf.attribute(file, "title"))


def _source(file: InputFile, vertical: str) -> str:
    """ECMWF's open data, on 13 or 14 pressure levels, must not share a statistic with the IFS on its own 137."""
    words = (netcdf.attribute(file, "source") or netcdf.attribute(file, "title").partition("single-site")[0]).lower()
    known = [name for word, name in _MODELS.items() if word in words]
    if known == ["ifs"] and ("open" in words or vertical == fields.PRESSURE_LEVELS):
        return "cloudnet-ecmwf-open"
    if name := known[-1] if known else "-".join(re.findall(r"[a-z0-9]+", words)[:3]):
        return f"cloudnet-{name}"
    if file.stated.source is None:
        raise NotWhatItSeems(f"{file.name}: this Cloudnet file does not name its model. Ingest it with --source NAME.")
    return file.stated.source


def _run_times(file: InputFile, times: list[datetime]) -> list[datetime | None]:
    """A day is pieced together from several runs."""
    if "forecast_time" not in file.netcdf.variables:
        return [None] * len(times)
    hours = netcdf.floats(file, file.netcdf["forecast_time"])
    return [
        time - timedelta(minutes=round(60 * lead_h)) if np.isfinite(lead_h) else None
        for time, lead_h in zip(times, hours, strict=True)
    ]


def _values(file: InputFile, name: str) -> Floats:
    variable, (_, unit) = file.netcdf[name], _VARIABLES[name]
    given = str(getattr(variable, "units", ""))
    if (convert := unit.conversion(given)) is None:
        raise InputError(f"{file.name}: {unit.unknown(name, given)}")
    return convert(netcdf.floats(file, variable))


def _levels(file: InputFile) -> tuple[str, Levels, Ints]:
    """The kind of levels and the levels, by the file's own pressure; and the rows that have one at some time."""
    pressure_hpa = _values(file, "pressure")
    if pressure_hpa.ndim != 2 or not len(rows := np.flatnonzero((pressure_hpa > 0).any(axis=0))):
        raise InputError(f"{file.name}: its pressure has no values by time and level. Fetch it again.")
    pressure_hpa = pressure_hpa[:, rows]
    mean_hpa = np.nanmean(pressure_hpa, axis=0)
    never_change = np.nanmax(np.abs(pressure_hpa - mean_hpa)) < 1e-3
    if never_change and np.allclose(mean_hpa, mean_hpa.round(), rtol=0.0, atol=1e-3):
        return fields.PRESSURE_LEVELS, Levels.of_pressure(mean_hpa.round()), rows
    return fields.HYBRID_HEIGHT, Levels.of_column(mean_hpa), rows


def _column(values: Floats, columns: Ints) -> Floats:
    return values.reshape(-1, 1)[:, columns]


@contextmanager
def inventory(file: InputFile) -> Iterator[Inventory]:
    dataset = file.netcdf
    if absent := sorted({"time", "latitude", "longitude", "pressure"} - dataset.variables.keys()):
        raise InputError(f"{file.name}: the Cloudnet model file has no {' or '.join(absent)}. Fetch it again.")
    latitude, longitude = (netcdf.coordinate(file, dataset[name]) for name in ("latitude", "longitude"))
    if np.ptp(latitude) or np.ptp(longitude):
        raise InputError(f"{file.name}: its column moves, as a ship's does. Use a gridded file of this model.")
    grid = RectangularGrid(latitude[:1], longitude[:1])
    times, (vertical, levels, rows) = netcdf.times(file, dataset["time"]), _levels(file)
    source = _source(file, vertical)
    origins = [Origin(source, run, time) for run, time in zip(_run_times(file, times), times, strict=True)]
    stacks = []
    for name, (field, _) in _VARIABLES.items():
        if name not in dataset.variables or dataset[name].dimensions[:1] != ("time",):
            continue
        if field == fields.PRESSURE and vertical == fields.PRESSURE_LEVELS:
            continue
        on_levels = field in fields.ON_LEVELS
        by_time = _values(file, name)[:, rows] if on_levels else _values(file, name)
        on = (vertical, levels) if on_levels else (fields.SURFACE, None)
        # A column is small, and Cloudnet leaves hours or fields that it did not receive empty.
        for origin, values in zip(origins, by_time, strict=True):
            if np.isfinite(values).any():
                stacks.append(Stack(origin, field, grid, partial(_column, np.asarray(values)), *on))
    yield Inventory(stacks, single_variable=False)
