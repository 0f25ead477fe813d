"""Small made-up launches, as objects and as profile tables."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pandas as pd

from sondematch.demo.grib_files import write_ecmwf_grib
from sondematch.demo.model_state import Box
from sondematch.processor.atmosphere.standard import standard_atmospheres
from sondematch.processor.config import ProcessingConfig
from sondematch.processor.launch import FiledColumn, LaunchInputs, process_launch
from sondematch.processor.model.column import ModelColumn
from sondematch.processor.options.processing import ProcessorOptions
from sondematch.processor.sonde.gridding import grid_sounding
from sondematch.processor.sonde.sounding import Sounding, Uncertainty

NOON = datetime(2020, 7, 1, 10, 45, tzinfo=UTC)
RUN = NOON.replace(hour=0, minute=0)


def standard(pressure_hpa, name="midlatitude_summer"):
    """Temperature and specific humidity of a standard atmosphere."""
    atmosphere = standard_atmospheres()[name]
    x, known = -np.log(pressure_hpa), -np.log(atmosphere.pressure_hpa)
    ln_humidity = np.interp(x, known, np.log(atmosphere.specific_humidity))
    return np.interp(x, known, atmosphere.temperature_k), np.exp(ln_humidity)


def sounding(levels=3000, bottom_hpa=1013.0, top_hpa=8.0, **changes):
    """A straight ascent through the midlatitude summer atmosphere, without uncertainties."""
    pressure = changes.pop("pressure_hpa", np.geomspace(bottom_hpa, top_hpa, levels))
    temperature, humidity = standard(pressure)
    unknown = np.full(pressure.size, np.nan)
    plain = Sounding("LIN", "test", "1", NOON, 52.21, 14.12, 98.0, pressure, temperature, humidity, *[unknown] * 6)
    return replace(plain, **changes)


def timed_sounding(**changes):
    """Short, and with the times that a GRUAN file must have."""
    return sounding(400, elapsed_s=15.0 * np.arange(400), **changes)


def split(size, uncorrelated=0.0, within_flight=0.0, between_flights=0.0, unassigned=0.0):
    parts = [np.zeros(size) + part for part in (uncorrelated, within_flight, between_flights, unassigned)]
    return Uncertainty(np.sqrt(np.sum(np.square(parts), axis=0)), *parts)


def column(pressure_hpa=None, warmer_k=0.0, surface_hpa=1013.0, **changes):
    """The same atmosphere as a model with all its surface fields."""
    pressure = np.geomspace(surface_hpa - 2, 0.01, 137) if pressure_hpa is None else pressure_hpa
    temperature, humidity = standard(pressure)
    (air_k,), (humidity_2m,) = standard(np.array([surface_hpa]))
    whole = ModelColumn(
        "model",
        pressure,
        temperature + warmer_k,
        humidity,
        np.ones(pressure.size, dtype=bool),
        lead_time_h=9.0,
        surface_pressure_hpa=surface_hpa,
        skin_temperature_k=air_k + warmer_k,
        temperature_2m_k=air_k + warmer_k,
        specific_humidity_2m=humidity_2m,
        wind_10m_m_s=5.0,
        sea_ice_fraction=0.0,
    )
    return replace(whole, **changes)


def config(**sections):
    return ProcessingConfig(ProcessorOptions(**sections))


def process(flight, *columns, using=None, instrument="ATMS"):
    using = using or config()
    profile = grid_sounding(flight, using.options.gridding)
    return process_launch(LaunchInputs(profile, (instrument,), tuple(FiledColumn(each, ()) for each in columns)), using)


def table(path, *times, site="LIN", model="test-model", sonde_warmer_k=0.0, model_warmer_k=0.5, **more):
    """A profile table with one launch at each time."""
    pressure = np.geomspace(1005.0, 7.0, 40)
    temperature, humidity = standard(pressure)
    one = {
        "site": site,
        "pressure_hpa": pressure,
        "latitude": 52.21,
        "longitude": 14.12,
        "sonde_temperature_k": temperature + sonde_warmer_k,
        "sonde_specific_humidity_kg_kg": humidity,
    }
    if model:
        one |= {
            "model": model,
            "model_temperature_k": temperature + model_warmer_k,
            "model_specific_humidity_kg_kg": humidity,
        }
    launches = [pd.DataFrame(one | more | {"launch_time": time}) for time in times or [NOON.isoformat()]]
    pd.concat(launches).to_csv(path, index=False)
    return path


def forecast(path, steps_h=(9, 12, 15), warmer_k=1.0, run=RUN):
    def atmosphere(time, latitude, longitude, pressure_hpa):
        temperature, humidity = standard(pressure_hpa)
        return temperature + warmer_k, humidity

    return write_ecmwf_grib(path, atmosphere, Box(52.0, 14.0, 4.0, 2.0), run, steps_h)
