"""A synthetic atmosphere as xarray datasets, laid out as CMIP, WeatherBench and other users of CF lay theirs out."""

import warnings
from datetime import timedelta

import numpy as np
import xarray as xr

from sondematch.demo.model_state import SEA_LEVEL, ModelState
from tests.support.model_files import ERA5_LEVELS_HPA


def dates(times):
    return np.array([time.replace(tzinfo=None) for time in times], "datetime64[ns]")


def plain(atmosphere, box, times, *, levels_hpa=ERA5_LEVELS_HPA, ground=SEA_LEVEL):
    """ERA5's names and no attributes at all: t, q, sp, skt, t2m and sh2 by time, level, latitude and longitude."""
    states = [ModelState(atmosphere, ground, box.mesh, time) for time in times]
    air = np.array([state.air(np.array(levels_hpa, dtype=float)[:, None, None]) for state in states])
    aloft, surface = ("time", "level", "latitude", "longitude"), ("time", "latitude", "longitude")
    return xr.Dataset(
        {
            "t": (aloft, air[:, 0]),
            "q": (aloft, air[:, 1]),
            "sp": (surface, [100 * state.surface_hpa for state in states]),
            "skt": (surface, [state.skin_k for state in states]),
            "t2m": (surface, [state.temperature_2m_k for state in states]),
            "sh2": (surface, [state.humidity_2m for state in states]),
        },
        {"time": dates(times), "level": list(levels_hpa), "latitude": box.mesh[0][:, 0], "longitude": box.mesh[1][0]},
    )


def cmip(dataset):
    """From `plain`."""
    described = {
        "t": ("ta", "air_temperature", "K"),
        "q": ("hus", "specific_humidity", "1"),
        "sp": ("ps", "surface_air_pressure", "Pa"),
        "skt": ("ts", "surface_temperature", "K"),
        "t2m": ("tas", "air_temperature", "K"),
        "sh2": ("huss", "specific_humidity", "1"),
        "level": ("plev", "air_pressure", "Pa"),
        "latitude": ("lat", "latitude", "degrees_north"),
        "longitude": ("lon", "longitude", "degrees_east"),
    }
    dataset = dataset.assign_coords(level=100.0 * dataset.level, height=2.0).copy()
    for name, (_, standard_name, units) in described.items():
        dataset[name].attrs = {"standard_name": standard_name, "units": units}
    for name in dataset.data_vars:
        dataset[name].attrs["cell_methods"] = "area: mean time: point"
    dataset = dataset.rename({name: new for name, (new, _, _) in described.items()})
    return dataset.assign_attrs(Conventions="CF-1.7 CMIP-6.2", source_id="SYNTHETIC-1", frequency="3hrPt")


def weatherbench(atmosphere_of_lead, box, runs, steps_h, **options):
    """`time` is the start of each run. `atmosphere_of_lead` gives the atmosphere for a lead time in hours."""

    def field(run, step_h):
        one = plain(atmosphere_of_lead(step_h), box, [run + timedelta(hours=step_h)], **options)
        return one.isel(time=0, drop=True)

    whole = xr.concat([xr.concat([field(run, h) for h in steps_h], "prediction_timedelta") for run in runs], "time")
    whole = whole.assign_coords(time=dates(runs), prediction_timedelta=np.array(steps_h, "timedelta64[h]"))
    names = {"t": "temperature", "q": "specific_humidity", "sp": "surface_pressure", "t2m": "2m_temperature"}
    whole = whole.rename(names | {"skt": "skin_temperature", "sh2": "q2m"})
    return whole.transpose("time", "prediction_timedelta", ..., "longitude", "latitude")


def save(dataset, path, **options):
    """As Zarr if the name says so, else as NetCDF."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        (dataset.to_zarr if path.suffix == ".zarr" else dataset.to_netcdf)(path, **options)
    return path
