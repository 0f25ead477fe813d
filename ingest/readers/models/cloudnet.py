"""Cloudnet's model files: one column of a forecast model over a site, hour by hour."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial

import numpy as np

from sondematch.ingest.readers import netcdf
from sondematch.ingest.readers.base import InputFile
from sondematch.ingest.readers.models.inventory import Inventory, Origin, Stack
from sondematch.ingest.readers.models.units import Convert, as_given, check_units, from_pa
from sondematch.processor.arrays import Floats, Ints
from sondematch.processor.errors import InputError
from sondematch.processor.model.along_track import fields
from sondematch.processor.model.along_track.grids import RectangularGrid
from sondematch.processor.model.along_track.levels import Levels

_VARIABLES: dict[str, tuple[str, Convert]] = {
    "temperature": (fields.TEMPERATURE, as_given),
    "q": (fields.HUMIDITY, as_given),
    "pressure": (fields.PRESSURE, from_pa),
    "sfc_pressure": (fields.SURFACE_PRESSURE, from_pa),
    "sfc_skin_temp": (fields.SKIN, as_given),
    "sfc_temp_2m": (fields.TEMPERATURE_2M, as_given),
    "sfc_q_2m": (fields.HUMIDITY_2M, as_given),
    "sfc_wind_u_10m": (fields.WIND_U, as_given),
    "sfc_wind_v_10m": (fields.WIND_V, as_given),
    "sfc_height_amsl": (fields.OROGRAPHY, as_given),
}
_MODELS = {"ecmwf": "ifs", "era5": "era5", "icon": "icon", "harmonie": "harmonie", "arome": "arome", "gdas": "gdas"}


def recognises(file: InputFile) -> bool:
    return file.is_netcdf and getattr(file.netcdf, "cloudnet_file_type", None) == "model"


def _source(file: InputFile) -> str:
    words = str(getattr(file.netcdf, "source", "unknown")).lower()
    known = [name for word, name in _MODELS.items() if word in words]
    return "cloudnet-" + (known[-1] if known else "-".join(re.findall(r"[a-z0-9]+", words)[:3]))


def _run_times(file: InputFile, times: list[datetime]) -> list[datetime | None]:
    """A day is pieced together from several runs."""
    if "forecast_time" not in file.netcdf.variables:
        return [None] * len(times)
    hours = netcdf.floats(file, file.netcdf["forecast_time"])
    return [
        time - timedelta(minutes=round(60 * lead_h)) if np.isfinite(lead_h) else None
        for time, lead_h in zip(times, hours, strict=True)
    ]


def _levels(file: InputFile) -> Levels:
    """The levels follow the weather, so each is named by its mean height in this file."""
    height_m = np.ma.masked_invalid(netcdf.floats(file, file.netcdf["height"])).mean(axis=0)
    if np.ma.is_masked(height_m):
        raise InputError(f"{file.name}: its levels have missing values at every time. Fetch it again.")
    return replace(Levels.of_height(height_m), loosely_named=True)


def _column(values: Floats, columns: Ints) -> Floats:
    return values.reshape(-1, 1)[:, columns]


@contextmanager
def inventory(file: InputFile) -> Iterator[Inventory]:
    dataset = file.netcdf
    if absent := sorted({"time", "latitude", "longitude", "height", "pressure"} - dataset.variables.keys()):
        raise InputError(f"{file.name}: the Cloudnet model file has no {' or '.join(absent)}. Fetch it again.")
    latitude, longitude = (netcdf.coordinate(file, dataset[name]) for name in ("latitude", "longitude"))
    if np.ptp(latitude) or np.ptp(longitude):
        raise InputError(f"{file.name}: its column moves, as a ship's does. Use a gridded file of this model.")
    grid = RectangularGrid(latitude[:1], longitude[:1])
    times, levels, source = netcdf.times(file, dataset["time"]), _levels(file), _source(file)
    origins = [Origin(source, run, time) for run, time in zip(_run_times(file, times), times, strict=True)]
    stacks = []
    for name, (field, convert) in _VARIABLES.items():
        if name in dataset.variables and dataset[name].dimensions[:1] == ("time",):
            check_units(dataset[name], convert, file.name)
            on = (fields.HYBRID_HEIGHT, levels) if field in fields.ON_LEVELS else (fields.SURFACE, None)
            # A column is small, and Cloudnet leaves hours or fields that it did not receive empty.
            for origin, values in zip(origins, convert(netcdf.floats(file, dataset[name])), strict=True):
                if np.isfinite(values).any():
                    stacks.append(Stack(origin, field, grid, partial(_column, np.asarray(values)), *on))
    yield Inventory(stacks, single_variable=False)
