"""Synthetic ERA5 NetCDF and GRIB files, written with netCDF4 and ecCodes, and one smooth atmosphere to put in them.

The demo's writers (ECMWF GRIB 2 on L137, Unified Model PP) take the same atmosphere, box and ground.
"""

from datetime import UTC, datetime, timedelta

import eccodes
import netCDF4
import numpy as np

from sondematch.demo.model_state import SEA_LEVEL, ModelState
from sondematch.processor.atmosphere.constants import GRAVITY_M_S2
from sondematch.processor.model.along_track.levels import Levels, ecmwf_l137

ERA5_LEVELS_HPA = (
    *range(1000, 749, -25),
    *range(700, 249, -50),
    *range(225, 99, -25),
    *(70, 50, 30, 20, 10, 7, 5, 3, 2, 1),
)
GFS_LEVELS_HPA = (
    *range(1000, 899, -25),
    *range(850, 99, -50),
    *(70, 50, 40, 30, 20, 15, 10, 7, 5, 3, 2, 1, 0.7, 0.4, 0.2, 0.1, 0.07, 0.04, 0.02, 0.01),
)
MODEL_LEVELS = "model"


def smooth_atmosphere(time, latitude, longitude, pressure_hpa):
    """Mid-latitude air with a rounded tropopause, gentle gradients and a daily cycle."""
    height_km = -7.0 * np.log(pressure_hpa / 1000.0)

    def ramp(knee_km):
        return 2.0 * np.logaddexp(0.0, (height_km - knee_km) / 2.0)

    temperature_k = 288.0 - 6.3 * height_km + 6.3 * ramp(11.5) + 1.9 * ramp(23.0) - 4.0 * ramp(50.0)
    temperature_k = temperature_k + 8.0 * np.cos(np.radians(2.0 * latitude)) + 3.0 * np.sin(np.radians(longitude))
    temperature_k = temperature_k + 0.5 * np.cos(2 * np.pi * (time.hour + time.minute / 60 - 14.0) / 24.0)
    return temperature_k, 3e-6 + 5e-3 * np.exp(-height_km / 2.6 - (height_km / 8.0) ** 2)


def era5_fields(scene, levels):
    ground = scene.ground
    found = {
        "sp": scene.surface_hpa * 100,
        "lnsp": np.log(scene.surface_hpa * 100),
        "z": scene.on_grid(ground.orography_m) * GRAVITY_M_S2,
        "skt": scene.skin_k,
        "t2m": scene.temperature_2m_k,
        "d2m": scene.dewpoint_2m_k,
        "u10": 0.6 * scene.on_grid(ground.wind_m_s),
        "v10": 0.8 * scene.on_grid(ground.wind_m_s),
        "lsm": scene.on_grid(ground.land_fraction),
        "siconc": scene.on_grid(ground.sea_ice_fraction),
    }
    if levels == MODEL_LEVELS:
        hybrid = Levels.of_hybrid(np.arange(1, 138), *ecmwf_l137())
        found["t"], found["q"] = scene.air(hybrid.hybrid_pressure_hpa(scene.surface_hpa))
    elif levels:
        found["t"], found["q"] = scene.air(np.array(levels, dtype=float)[:, None, None])
    return found


def _add(dataset, name, kind, dimensions, values, **attributes):
    variable = dataset.createVariable(name, kind, dimensions, fill_value=attributes.pop("fill", None))
    variable.setncatts(attributes)
    variable[...] = values


def _axis(dataset, name, kind, values, **attributes):
    dataset.createDimension(name, len(values))
    _add(dataset, name, kind, (name,), values, **attributes)


def _old_layout(dataset, times, levels, expver):
    dataset.history = "synthetic, laid out as by grib_to_netcdf"
    hours = [(time - datetime(1900, 1, 1, tzinfo=UTC)) / timedelta(hours=1) for time in times]
    _axis(dataset, "time", "i4", hours, units="hours since 1900-01-01 00:00:00.0", calendar="gregorian")
    if len(set(expver)) > 1:
        _axis(dataset, "expver", "i4", [1, 5])
    if levels == MODEL_LEVELS:
        _axis(dataset, "level", "i4", np.arange(1, 138), long_name="model_level_number")
    elif levels:
        _axis(dataset, "level", "i4", levels, units="millibars", long_name="pressure_level")


def _new_layout(dataset, times, levels, expver):
    dataset.setncatts({"GRIB_centre": "ecmf", "history": "synthetic, laid out as by cfgrib"})
    seconds = [time.timestamp() for time in times]
    _axis(dataset, "valid_time", "i8", seconds, units="seconds since 1970-01-01", calendar="proleptic_gregorian")
    _add(dataset, "number", "i8", (), 0)
    _add(dataset, "expver", str, ("valid_time",), np.array(expver, dtype=object))
    if levels == MODEL_LEVELS:
        _axis(dataset, "model_level", "f8", np.arange(1, 138), units="1")
    elif levels:
        _axis(dataset, "pressure_level", "f8", levels, units="hPa")


def _packed(dataset, name, dimensions, values, expver):
    """One scale for the whole variable. With two experiment versions, each time fills one of two halves."""
    if "expver" in dataset.dimensions:
        halves = np.full((len(values), 2, *values.shape[1:]), np.nan)
        halves[np.arange(len(values)), [int(label == "0005") for label in expver]] = values
        values, dimensions = halves, (dimensions[0], "expver", *dimensions[1:])
    low, high = (np.nanmin(values), np.nanmax(values)) if np.isfinite(values).any() else (0.0, 0.0)
    masked = np.ma.masked_array(np.nan_to_num(values, nan=low), np.isnan(values))
    scale = (high - low) / 65532 or 1.0
    _add(dataset, name, "i2", dimensions, masked, fill=-32767, scale_factor=scale, add_offset=(low + high) / 2)


def write_era5_netcdf(
    path, atmosphere, box, times, *, layout="new", levels=ERA5_LEVELS_HPA, names=None, ground=SEA_LEVEL, expver="0001"
):
    """`levels` is pressures in hPa, MODEL_LEVELS, or None for a single-level file. `expver` may be one for each time.

    By default the file has the surface fields too, which the store delivers apart: choose with `names`.
    """
    old = layout == "old"
    levels = tuple(sorted(levels, reverse=not old)) if levels and levels != MODEL_LEVELS else levels
    expver = [expver] * len(times) if isinstance(expver, str) else list(expver)
    scenes = [era5_fields(ModelState(atmosphere, ground, box.mesh, time), levels) for time in times]
    names = names or [name for name in scenes[0] if name != ("sp" if levels == MODEL_LEVELS else "lnsp")]
    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET" if old else "NETCDF4") as dataset:
        latitude, longitude = box.mesh
        _axis(dataset, "latitude", "f4" if old else "f8", latitude[::-1, 0], units="degrees_north")
        _axis(dataset, "longitude", "f4" if old else "f8", longitude[0], units="degrees_east")
        (_old_layout if old else _new_layout)(dataset, times, levels, expver)
        along = [name for name in dataset.dimensions if name.endswith(("time", "level"))]
        for name in names:
            values = np.array([scene[name] for scene in scenes])[..., ::-1, :]
            if levels == MODEL_LEVELS and name in ("lnsp", "z"):
                values = np.where(np.arange(137)[:, None, None] == 0, values[:, None], np.nan)
            dimensions = (*along[: values.ndim - 2], "latitude", "longitude")
            if old:
                _packed(dataset, name, dimensions, values, expver)
            else:
                _add(dataset, name, "f4", dimensions, values, fill=np.nan, GRIB_dataType="an", GRIB_stepType="instant")
    return path


def box_keys(box):
    """ecCodes keys of a regular grid over `box`, with rows from the south."""
    latitude, longitude = box.mesh
    return {
        "Nj": latitude.shape[0],
        "Ni": latitude.shape[1],
        "jScansPositively": 1,
        "latitudeOfFirstGridPointInDegrees": latitude[0, 0],
        "latitudeOfLastGridPointInDegrees": latitude[-1, 0],
        "longitudeOfFirstGridPointInDegrees": longitude[0, 0] % 360,
        "longitudeOfLastGridPointInDegrees": longitude[0, -1] % 360,
        "iDirectionIncrementInDegrees": box.spacing_deg,
        "jDirectionIncrementInDegrees": box.spacing_deg,
    }


def time_keys(run_time, step_h=0):
    return {"dataDate": int(f"{run_time:%Y%m%d}"), "dataTime": int(f"{run_time:%H%M}"), "step": step_h}


def set_keys(handle, keys):
    for key, value in keys.items():
        (eccodes.codes_set_array if np.ndim(value) else eccodes.codes_set)(handle, key, value)


def grib_levels(template, keys, level_keys, stack):
    """Messages from `template` (a sample's name, or a message): one for each of `level_keys` and its values."""
    is_sample = isinstance(template, str)
    handle = eccodes.codes_grib_new_from_samples(template) if is_sample else eccodes.codes_new_from_message(template)
    set_keys(handle, keys)
    messages = []
    for of_level, values in zip(level_keys, stack, strict=True):
        set_keys(handle, of_level)
        eccodes.codes_set_values(handle, np.ravel(values))
        messages.append(eccodes.codes_get_message(handle))
    eccodes.codes_release(handle)
    return messages


def rewrite_grib(source, path, keys, keep=lambda handle: True):
    """Append to `path` the messages of `source` that `keep` accepts, with `keys` set."""
    with source.open("rb") as original, path.open("ab") as copy:
        while handle := eccodes.codes_grib_new_from_file(original):
            if keep(handle):
                set_keys(handle, keys)
                eccodes.codes_write(handle, copy)
            eccodes.codes_release(handle)
    return path


def gfs_messages(atmosphere, box, run_time, step_h, *, levels_hpa=GFS_LEVELS_HPA, ground=SEA_LEVEL, keys=None):
    """(variable, level, message) for one step, named as in NCEP's .idx files."""
    scene = ModelState(atmosphere, ground, box.mesh, run_time + timedelta(hours=step_h))
    temperature_k, humidity = scene.air(np.array(levels_hpa, dtype=float)[:, None, None])
    common = {"deleteLocalDefinition": 1, "centre": 7, "typeOfProcessedData": 1, "bitsPerValue": 20}
    common |= {"generatingProcessIdentifier": 96 if step_h else 81} | box_keys(box) | time_keys(run_time, step_h)
    isobaric = {f"{level:g} mb": (100, round(level * 100)) for level in levels_hpa}
    surface, at_2m, at_10m = {"surface": (1, 0)}, {"2 m above ground": (103, 2)}, {"10 m above ground": (103, 10)}
    wind = scene.on_grid(ground.wind_m_s)
    found = []
    for name, parameter, levels, stack in [
        ("TMP", (0, 0, 0), isobaric, temperature_k),
        ("SPFH", (0, 1, 0), isobaric, humidity),
        ("PRES", (0, 3, 0), surface, [scene.surface_hpa * 100]),
        ("HGT", (0, 3, 5), surface, [scene.on_grid(ground.orography_m)]),
        ("TMP", (0, 0, 0), surface, [scene.skin_k]),
        ("TMP", (0, 0, 0), at_2m, [scene.temperature_2m_k]),
        ("SPFH", (0, 1, 0), at_2m, [scene.humidity_2m]),
        ("UGRD", (0, 2, 2), at_10m, [0.6 * wind]),
        ("VGRD", (0, 2, 3), at_10m, [0.8 * wind]),
        ("LAND", (2, 0, 0), surface, [scene.on_grid(ground.land_fraction)]),
        ("ICEC", (10, 2, 0), surface, [scene.on_grid(ground.sea_ice_fraction)]),
    ]:
        what = dict(zip(("discipline", "parameterCategory", "parameterNumber"), parameter, strict=True))
        level_keys = [
            {"typeOfFirstFixedSurface": kind, "scaleFactorOfFirstFixedSurface": 0, "scaledValueOfFirstFixedSurface": at}
            for kind, at in levels.values()
        ]
        messages = grib_levels("GRIB2", common | what | (keys or {}), level_keys, stack)
        found += [(name, level, message) for level, message in zip(levels, messages, strict=True)]
    return found


def write_gfs_grib(path, atmosphere, box, run_time, steps_h, **options):
    messages = [gfs_messages(atmosphere, box, run_time, step_h, **options) for step_h in steps_h]
    path.write_bytes(b"".join(message for step in messages for _, _, message in step))
    return path
