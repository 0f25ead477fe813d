"""A Sounding written in the formats of the GRUAN data products (GRUAN-TD-4 and GRUAN-TN-13), marked as synthetic.

Only the variables that a comparison needs are written. A sounding without uncertainties gets NaN ones.
"""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, Literal

import netCDF4
import numpy as np

from sondematch.processor.arrays import Floats
from sondematch.processor.atmosphere.humidity import relative_from_specific
from sondematch.processor.flags import Flag
from sondematch.processor.geography.geometry import EARTH_RADIUS_KM
from sondematch.processor.sonde.sounding import Sounding, Uncertainty

_SYNTHETIC = "SYNTHETIC data written by sondematch. Not a measurement."
_RS41_COVERAGE_FACTOR = 2.0


@dataclass(frozen=True)
class _Variable:
    values: Floats
    units: str
    attributes: Mapping[str, Any] = field(default_factory=dict)
    dtype: str = "f4"


def write_rs92(sounding: Sounding, folder: Path) -> Path:
    """An RS92-GDP.2 file: NetCDF-3, k=1, humidity as a fraction, times in whole seconds."""
    start, surface = sounding.launch_time.replace(microsecond=0), sounding.surface
    attributes = {
        "Conventions": "CF-1.4",
        "title": "RS92 GRUAN Data Product (Version 2)",
        "g.Product.Code": "RS92-GDP",
        "g.Product.Version": "2",
        "g.Product.Status": "Discarded" if Flag.PRODUCER_REJECTED in sounding.flags else "Data_approved",
        "g.General.Timestamp": _seconds(_produced_at(sounding)),
        "g.General.SiteCode": sounding.site,
        "g.MeasuringSystem.ID": f"{sounding.site}-RS-01",
        "g.MeasuringSystem.Latitude": f"{sounding.latitude} °",
        "g.MeasuringSystem.Longitude": f"{sounding.longitude} °",
        "g.MeasuringSystem.Altitude": _quantity(sounding.altitude_m, "m"),
        "g.SurfaceObs.Pressure": _quantity(surface.pressure_hpa, "hPa"),
        "g.SurfaceObs.Temperature": _quantity(surface.temperature_k - 273.15, "°C"),
        "g.SurfaceObs.RelativeHumidity": _quantity(100.0 * surface.relative_humidity, "%"),
        "g.Ascent.ID": _event(sounding),
        "g.Ascent.StandardTime": _seconds(_scheduled(sounding)),
        "g.Ascent.StartTime": _seconds(start),
        "g.Instrument.Type": "RS92-SGP",
        "g.Instrument.SerialNumber": _serial_number(sounding),
    }
    radius_m = 1000.0 * EARTH_RADIUS_KM
    variables = {
        "time": _Variable(sounding.elapsed_s, f"seconds since {_seconds(start)}"),
        "press": _Variable(sounding.pressure_hpa, "hPa"),
        "temp": _Variable(sounding.temperature_k, "K"),
        "rh": _Variable(_relative_humidity(sounding), "1"),
        "lat": _Variable(sounding.track_latitude, "degree_north"),
        "lon": _Variable(sounding.track_longitude, "degree_east"),
        "geopot": _Variable(sounding.height_m, "m", {"standard_name": "geopotential_height"}),
        "alt": _Variable(sounding.height_m / (1.0 - sounding.height_m / radius_m), "m", {"standard_name": "altitude"}),
        "u": _Variable(sounding.wind_east_m_s, "m s-1"),
        "v": _Variable(sounding.wind_north_m_s, "m s-1"),
    }
    for name, units, u in _uncertainties(sounding, "1"):
        variables[f"u_{name}"] = _Variable(u.total, units, {"comment": "Standard uncertainty (k=1)"})
        if name != "press":
            correlated = np.sqrt(u.within_flight**2 + u.between_flights**2 + u.unassigned**2)
            variables[f"u_cor_{name}"] = _Variable(correlated, units)
    return _write(folder / _file_name(sounding, "RS92-GDP_002", part=0), "NETCDF3_CLASSIC", attributes, variables)


def write_rs41(sounding: Sounding, folder: Path) -> Path:
    """An RS41-GDP.1 file: NetCDF-4, k=2, humidity in percent. Unassigned uncertainty is written as between-flight."""
    surface = sounding.surface
    attributes = {
        "Conventions": "CF-1.7",
        "title": "RS41 GRUAN Data Product Version 1 (RS41-GDP.1)",
        "g.Product.FullKey": "RS41-GDP.1",
        "g.Product.Key": "RS41-GDP",
        "g.Product.Version": "1",
        "g.Product.Status": "FAILED" if Flag.PRODUCER_REJECTED in sounding.flags else "COMPLETED",
        "g.File.Timestamp": _milliseconds(_produced_at(sounding)),
        "g.Site.Key": sounding.site,
        "g.MeasurementSystem.Key": f"{sounding.site}-RS-01",
        "g.MeasurementSystem.Latitude": f"{sounding.latitude} °N",
        "g.MeasurementSystem.Longitude": f"{sounding.longitude} °E",
        "g.MeasurementSystem.Altitude": _quantity(sounding.altitude_m, "m"),
        "g.SurfaceObs.Pressure": _quantity(surface.pressure_hpa, "hPa"),
        "g.SurfaceObs.Temperature": _quantity(surface.temperature_k, "K"),
        "g.SurfaceObs.RelativeHumidity": _quantity(100.0 * surface.relative_humidity, "%"),
        "g.Measurement.Id": _event(sounding),
        "g.Measurement.StandardTime": _milliseconds(_scheduled(sounding)),
        "g.Measurement.StartTime": _milliseconds(sounding.launch_time),
        "g.Measurement.Version": str(sounding.data_version or 1),
        "g.MainSonde.Model": "RS41-SG",
        "g.MainSonde.SerialNumber": _serial_number(sounding),
    }
    variables = {
        "time": _Variable(sounding.elapsed_s, f"seconds since {_milliseconds(sounding.launch_time)}"),
        "press": _Variable(sounding.pressure_hpa, "hPa"),
        "temp": _Variable(sounding.temperature_k, "K"),
        "rh": _Variable(100.0 * _relative_humidity(sounding), "percent"),
        "lat": _Variable(sounding.track_latitude, "degree_North", dtype="f8"),
        "lon": _Variable(sounding.track_longitude, "degree_East", dtype="f8"),
        "alt": _Variable(sounding.height_m, "m", {"standard_name": "geopotential_height"}),
        "wzon": _Variable(sounding.wind_east_m_s, "m s-1"),
        "wmeri": _Variable(sounding.wind_north_m_s, "m s-1"),
    }
    for name, units, u in _uncertainties(sounding, "percent"):
        stem = "press_gnss" if name == "press" else name
        parts = {
            f"{name}_uc": u.total,
            f"{stem}_uc_ucor": u.uncorrelated,
            f"{stem}_uc_tcor": np.hypot(u.between_flights, u.unassigned),
        }
        # The product has a within-flight part for temperature only.
        if name == "temp" or (u.within_flight > 0.0).any():
            parts[f"{stem}_uc_scor"] = u.within_flight
        scale = _RS41_COVERAGE_FACTOR * (100.0 if units == "percent" else 1.0)
        for part, values in parts.items():
            variables[part] = _Variable(scale * values, units, {"g_coverage_factor": _RS41_COVERAGE_FACTOR})
    return _write(folder / _file_name(sounding, "RS41-GDP_001", part=2), "NETCDF4", attributes, variables)


def _write(
    path: Path,
    file_format: Literal["NETCDF3_CLASSIC", "NETCDF4"],
    attributes: Mapping[str, str],
    variables: Mapping[str, _Variable],
) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    with netCDF4.Dataset(path, "w", format=file_format) as dataset:
        dataset.set_fill_off()
        dataset.setncatts({**attributes, "comment": _SYNTHETIC, "synthetic": "yes"})
        dataset.createDimension("time", variables["time"].values.size)
        # Defining everything first spares a classic file from being rewritten for each variable.
        for name, variable in variables.items():
            created = dataset.createVariable(name, variable.dtype, ("time",))
            created.setncatts({"units": variable.units, **variable.attributes})
        for name, variable in variables.items():
            dataset[name][:] = variable.values
    return path


def _uncertainties(sounding: Sounding, humidity_units: str) -> tuple[tuple[str, str, Uncertainty], ...]:
    unknown = Uncertainty.from_total(np.full(sounding.pressure_hpa.size, np.nan))
    return (
        ("temp", "K", sounding.u_temperature_k or unknown),
        ("rh", humidity_units, sounding.u_relative_humidity or unknown),
        ("press", "hPa", sounding.u_pressure_hpa or unknown),
    )


def _relative_humidity(sounding: Sounding) -> Floats:
    return relative_from_specific(sounding.specific_humidity, sounding.temperature_k, sounding.pressure_hpa)


def _file_name(sounding: Sounding, product: str, part: int) -> str:
    version = sounding.data_version or 1
    return f"{sounding.site}-RS-01_2_{product}_{_scheduled(sounding):%Y%m%dT%H%M%S}_1-{part:03}-{version:03}.nc"


def _scheduled(sounding: Sounding) -> datetime:
    """The launch minute, as sites without a schedule name it. A rounded hour could give two launches one name."""
    return sounding.launch_time.replace(second=0, microsecond=0)


def _produced_at(sounding: Sounding) -> datetime:
    """By default later for each version, since an RS92 file states its version nowhere but in its name."""
    return sounding.produced_at or sounding.launch_time + timedelta(days=sounding.data_version or 1)


def _event(sounding: Sounding) -> str:
    """A key that a reader made, event/serial number, is written back as it was; any other becomes a number."""
    event, slash, _ = sounding.key.partition("/")
    return event if slash else str(zlib.crc32(f"{sounding.site} {sounding.key}".encode()))


def _serial_number(sounding: Sounding) -> str:
    return sounding.key.partition("/")[2] or "SYNTHETIC"


def _quantity(value: float, unit: str) -> str:
    return f"{'NaN' if np.isnan(value) else round(value, 2)} {unit}"


def _seconds(time: datetime) -> str:
    return f"{time.astimezone(UTC):%Y-%m-%dT%H:%M:%S}"


def _milliseconds(time: datetime) -> str:
    return f"{_seconds(time)}.{time.microsecond // 1000:03}Z"
