"""Cutting boxes out of one hour of ARCO-ERA5, as NetCDF in the Climate Data Store's present layout."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from sondematch.ingest.feeds.needs import Box
from sondematch.processor.arrays import Floats
from sondematch.processor.errors import FeedError

# The store's name: the Climate Data Store's, and the unit.
VARIABLES = {
    "temperature": ("t", "K"),
    "specific_humidity": ("q", "kg kg**-1"),
    "surface_pressure": ("sp", "Pa"),
    "skin_temperature": ("skt", "K"),
    "2m_temperature": ("t2m", "K"),
    "2m_dewpoint_temperature": ("d2m", "K"),
    "10m_u_component_of_wind": ("u10", "m s**-1"),
    "10m_v_component_of_wind": ("v10", "m s**-1"),
    "sea_ice_cover": ("siconc", "(0 - 1)"),
    "land_sea_mask": ("lsm", "(0 - 1)"),
    "geopotential_at_surface": ("z", "m**2 s**-2"),
}
_NONE_OVER_LAND = "sea_ice_cover"
_DIMENSIONS = {3: ("valid_time", "latitude", "longitude"), 4: ("valid_time", "pressure_level", "latitude", "longitude")}


@dataclass(frozen=True)
class Cutting:
    folder: Path
    """A Zarr store with only the chunks of this hour."""
    time: datetime
    index: int
    time_value: int
    """What the time axis must hold at `index`."""
    preliminary: bool
    boxes: Sequence[Box]


def _read(folder: Path, name: str, index: Any = slice(None)) -> Any:
    import zarr

    return zarr.open_array(str(folder / name), mode="r", zarr_format=2)[index]


def first_time_value(folder: Path) -> int:
    return int(_read(folder, "time", 0))


def _netcdf(task: Cutting, axes: Mapping[str, tuple[Floats, str]], fields: Mapping[str, Floats]) -> bytes:
    import netCDF4

    # A file made in memory carries the time of its making, and so would get a new checksum each time.
    with netCDF4.Dataset(path := task.folder / "extract.nc", "w") as dataset:
        dataset.setncatts({"GRIB_centre": "ecmf", "history": "Cut from ARCO-ERA5 by sondematch; values unchanged"})
        for name, (values, units) in axes.items():
            dataset.createDimension(name, len(values))
            axis = dataset.createVariable(name, values.dtype, (name,))
            axis.units, axis[:] = units, values
        dataset.createVariable("expver", str, ("valid_time",))[0] = "0005" if task.preliminary else "0001"
        for name, values in fields.items():
            short_name, units = VARIABLES[name]
            variable = dataset.createVariable(
                short_name, "f4", _DIMENSIONS[values.ndim + 1], compression="zlib", fill_value=np.nan
            )
            variable.units, variable[0] = units, values
    return path.read_bytes()


def cut_boxes(task: Cutting) -> list[bytes]:
    """A NetCDF file for each box. Each chunk is decoded once."""
    hour = f"ERA5 of {task.time:%Y-%m-%d %H} UTC"
    if _read(task.folder, "time", task.index) != task.time_value:
        raise FeedError(f"{hour}: the store's time axis is not hourly, so the hour cannot be found.")
    level, latitude, longitude = (_read(task.folder, name).astype(float) for name in ("level", "latitude", "longitude"))
    places = [(box.rows(latitude), box.columns(longitude)) for box in task.boxes]
    fields: list[dict[str, Floats]] = [{} for _ in places]
    for name in VARIABLES:
        values = _read(task.folder, name, task.index)
        for box, (rows, columns), cut in zip(task.boxes, places, fields, strict=True):
            cut[name] = piece = values[..., rows[:, None], columns]
            if not (np.isfinite(values).any() if name == _NONE_OVER_LAND else piece.size and np.isfinite(piece).all()):
                raise FeedError(f"{hour}: the store has NaN in place of {name} in {box}.")
    extracts = []
    for (rows, columns), cut in zip(places, fields, strict=True):
        west = (longitude[columns[0]] + 180.0) % 360.0 - 180.0
        axes = {
            "valid_time": (np.array([int(task.time.timestamp())]), "seconds since 1970-01-01"),
            "pressure_level": (level, "hPa"),
            "latitude": (latitude[rows], "degrees_north"),
            "longitude": (west + (longitude[columns] - longitude[columns[0]]) % 360.0, "degrees_east"),
        }
        extracts.append(_netcdf(task, axes, cut))
    return extracts
