"""The demo's two models: the truth, plus errors drawn from the default B, plus what is planted."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from sondematch.demo.grib_files import ERA5, write_ecmwf_grib
from sondematch.demo.model_state import Atmosphere, Box, Ground
from sondematch.demo.schedule import Launch
from sondematch.demo.um_files import write_um_pp
from sondematch.demo.weather import Weather, at_pressure, root_of
from sondematch.processor.arrays import Floats
from sondematch.processor.atmosphere.grid import GRID_HPA
from sondematch.processor.model.background import generic_background

UPGRADE_DAY = 438
"""The day of the record on which the first model's bias changes by STEP_K."""
STEP_K = 0.25
DRIFT_K_DECADE = 1.0
_DRIFT_ZERO_DAY = 122
_STEPS_H = (3, 9)


@dataclass(frozen=True)
class Model:
    source: str
    warmth_k: Callable[[Launch], float]
    """Planted at every level."""
    moistness: float
    """Planted in ln q at every level."""
    write: Callable[..., Path] = write_ecmwf_grib
    suffix: str = "grib2"


IFS = Model("ecmwf-ifs", lambda launch: -0.3 + STEP_K * (launch.day >= UPGRADE_DAY), 0.0)
HAS_UM = find_spec("umfive") is not None
"""Reading the Unified Model's files takes an extra. Without it, ERA5's forecasts play the second model."""
_MOISTNESS = 0.1


def _drift_k(launch: Launch) -> float:
    return DRIFT_K_DECADE * (launch.day - _DRIFT_ZERO_DAY) / 3652.5


SECOND = (
    Model("metoffice-um", _drift_k, _MOISTNESS, write_um_pp, "pp")
    if HAS_UM
    else Model("era5-fc", _drift_k, _MOISTNESS, partial(write_ecmwf_grib, mars_class=ERA5))
)


@cache
def _roots() -> tuple[Floats, Floats]:
    band = generic_background().band(0.0)
    return root_of(band.temperature.at(GRID_HPA)), root_of(band.ln_humidity.at(GRID_HPA))


def random_errors(random: np.random.Generator) -> tuple[Floats, Floats]:
    """Of temperature and of ln q, on the grid."""
    temperature, ln_humidity = (root @ random.standard_normal(GRID_HPA.size) for root in _roots())
    return temperature, ln_humidity


def upgrade_date(launches: Sequence[Launch]) -> date:
    return launches[0].first_date + timedelta(days=UPGRADE_DAY)


def _forecast(model: Model, launch: Launch, weather: Weather) -> Atmosphere:
    temperature_error, ln_humidity_error = random_errors(launch.random(model.source))
    temperature_error += model.warmth_k(launch)

    def atmosphere(time: datetime, latitude: Floats, longitude: Floats, pressure_hpa: Floats) -> tuple[Floats, Floats]:
        temperature, humidity = weather.air(time, latitude, longitude, pressure_hpa)
        moister = np.exp(at_pressure(ln_humidity_error, pressure_hpa) + model.moistness)
        return temperature + at_pressure(temperature_error, pressure_hpa), humidity * moister

    return atmosphere


def write_forecast(model: Model, launch: Launch, weather: Weather, folder: Path) -> Path:
    """One file: two steps of a forecast, before and after the flight, in a box around the station."""
    station = launch.station
    run_time = (launch.time - timedelta(hours=4)).replace(minute=0)
    box = Box(station.latitude, station.longitude, size_deg=6.0, spacing_deg=2.0)
    ground = Ground(weather.surface_hpa(station.altitude_m), orography_m=station.altitude_m)
    path = folder / f"synthetic_{model.source}_{station.code}_{run_time:%Y%m%d%H}.{model.suffix}"
    return model.write(path, _forecast(model, launch, weather), box, run_time, _STEPS_H, ground)
