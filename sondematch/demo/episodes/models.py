"""The models: a step at an upgrade of one; a drift and a moist bias in the other."""

from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np

from sondematch.analytics.asking.selection import Selection
from sondematch.analytics.reports.bias import bias
from sondematch.analytics.reports.trends import steps, trend
from sondematch.demo.episode import Episode, Finding
from sondematch.demo.expectation import HUMIDITY_CHANNEL, TEMPERATURE_CHANNEL, humidity_bias_k, tb_per_kelvin
from sondematch.demo.flights import DAYTIME_WARMING_K
from sondematch.demo.forecasts import DRIFT_K_DECADE, HAS_UM, IFS, SECOND, STEP_K, UPGRADE, Model, random_errors
from sondematch.demo.grib_files import ERA5, write_ecmwf_grib
from sondematch.demo.model_state import Atmosphere, Box, Ground
from sondematch.demo.schedule import MAIN_STATIONS, Launch
from sondematch.demo.um_files import write_um_pp
from sondematch.demo.weather import Weather, at_pressure
from sondematch.processor.arrays import Floats
from sondematch.session import Session

_SITES = tuple(station.code for station in MAIN_STATIONS)
_STEPS_H = (3, 9)
_write_second: Callable[..., Path] = write_um_pp if HAS_UM else partial(write_ecmwf_grib, mars_class=ERA5)


def _forecast(model: Model, launch: Launch, weather: Weather) -> Atmosphere:
    temperature_error, ln_humidity_error = random_errors(launch.random(model.source))
    temperature_error += model.warmth_k(launch.time)

    def atmosphere(time: datetime, latitude: Floats, longitude: Floats, pressure_hpa: Floats) -> tuple[Floats, Floats]:
        temperature, humidity = weather.air(time, latitude, longitude, pressure_hpa)
        moister = np.exp(at_pressure(ln_humidity_error, pressure_hpa) + model.moistness)
        return temperature + at_pressure(temperature_error, pressure_hpa), humidity * moister

    return atmosphere


def _write(launch: Launch, weather: Weather, folder: Path) -> None:
    station = launch.station
    if station != launch.centre:
        return
    run_time = (launch.time - timedelta(hours=4)).replace(minute=0)
    box, ground = (
        Box(station.latitude, station.longitude, 6.0, 2.0),
        Ground(weather.surface_hpa(station.altitude_m), orography_m=station.altitude_m),
    )
    for model, write, suffix in (
        (IFS, write_ecmwf_grib, "grib2"),
        (SECOND, _write_second, "pp" if HAS_UM else "grib2"),
    ):
        path = folder / f"synthetic_{model.source}_{station.code}_{run_time:%Y%m%d%H}.{suffix}"
        write(path, _forecast(model, launch, weather), box, run_time, _STEPS_H, ground)


def _temperature_findings(session: Session, response: float) -> list[Finding]:
    ifs, second = (Selection(_SITES, (model.source,), channels=(TEMPERATURE_CHANNEL,)) for model in (IFS, SECOND))
    step = steps(session.archive, ifs).frame.set_index("change_date").loc[[UPGRADE.date()]].iloc[0]
    drift = trend(session.archive, second).frame.set_index("fit").loc[["no steps"]].iloc[0]
    where = f"ATMS {TEMPERATURE_CHANNEL}"
    return [
        Finding(
            f"step of {IFS.source} on {UPGRADE:%Y-%m-%d}, {where}", "K", STEP_K * response, step.step_k, step.interval_k
        ),
        Finding(
            f"drift of {SECOND.source}, {where}",
            "K/decade",
            DRIFT_K_DECADE * response,
            drift.trend_k_decade,
            drift.interval_k_decade,
        ),
    ]


def _findings(session: Session, launches: Sequence[Launch]) -> list[Finding]:
    main = [launch for launch in launches if launch.station == launch.centre]
    warmer_k = [SECOND.warmth_k(launch.time) - DAYTIME_WARMING_K * launch.daytime for launch in main]
    selection = Selection(_SITES, (SECOND.source,), channels=(HUMIDITY_CHANNEL,))
    moist = bias(session.archive, selection, by_daytime=False).frame.iloc[0]
    return [
        *_temperature_findings(session, tb_per_kelvin(main)),
        Finding(
            f"moist bias of {SECOND.source}, ATMS {HUMIDITY_CHANNEL}",
            "K",
            humidity_bias_k(main, warmer_k, SECOND.moistness),
            moist.mean_k,
            1.96 * moist.u_mean_k,
        ),
    ]


EPISODE = Episode(_findings, _write, place=20)
