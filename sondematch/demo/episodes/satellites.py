"""Two satellites over Lindenberg, each with a planted bias, and now and then a cloud."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import numpy as np
from scipy import stats

from sondematch.analytics.asking.selection import Selection
from sondematch.analytics.reports.bias import bias
from sondematch.analytics.reports.satellites import double_differences, overpasses
from sondematch.demo.episode import Episode, Finding
from sondematch.demo.expectation import TEMPERATURE_CHANNEL
from sondematch.demo.flights import fly
from sondematch.demo.satellite_files import SCAN_S, ZENITH_DEG, Granule, scans_over, write_atms_sdr
from sondematch.demo.schedule import LINDENBERG, Launch
from sondematch.demo.weather import Weather
from sondematch.processor.arrays import Floats
from sondematch.processor.atmosphere.climatology import atmosphere_for, ozone_at
from sondematch.processor.config import ProcessingConfig
from sondematch.processor.geography.geometry import distance_km
from sondematch.processor.radiative.interface import Scene, Surface
from sondematch.processor.satellite.simulation import at_each_angle
from sondematch.processor.sonde.profile import levels_above
from sondematch.session import Session

_SCANS = 14
_REACH_KM = 60.0
"""Views further from the balloon's track are left as fill, which keeps the demo quick."""
_NOISE_SHARE = 0.4
"""Of the specified NEdT, about as for the real instrument."""
_CLOUDY_SHARE = 0.15
_CLOUD_K = np.array([*[0.0] * 15, -4.0, -30.0, -28.0, -22.0, -16.0, -9.0, -4.0])
"""Ice scatters most in the channels that see deepest."""


@dataclass(frozen=True)
class _Satellite:
    platform: str
    first_day: int
    bias_k: float

    def sees(self, launch: Launch) -> bool:
        return launch.station == LINDENBERG and launch.day >= self.first_day

    def sees_cloud(self, launch: Launch) -> bool:
        return launch.random(f"{self.platform} cloud").random() < _CLOUDY_SHARE


_OLDER, _NEWER = _SATELLITES = (
    _Satellite("NOAA-20", first_day=182, bias_k=0.4),
    _Satellite("NOAA-21", first_day=608, bias_k=-0.2),
)


def _truth_k(launch: Launch, weather: Weather, later_s: float, places: Floats, zenith_deg: Floats) -> Floats:
    """Tb by (view, channel). `places` has each view's latitude and longitude, in which the weather is linear."""
    config, station = ProcessingConfig(), launch.station
    instrument, here = config.instruments["ATMS"], np.array([station.latitude, station.longitude])
    pressure = levels_above(weather.surface_hpa(station.altitude_m))
    ozone = ozone_at(atmosphere_for(station.latitude, launch.time), pressure)

    def scene_at(place: Floats) -> Scene:
        temperature, humidity = weather.air(launch.time, place[0], place[1], pressure, later_s)
        ground = Surface("land", float(temperature[0]), 0.95)
        return Scene(pressure, temperature, humidity, ground, float(zenith_deg.mean()), ozone)

    scenes = [scene_at(place) for place in (here, *(here + np.eye(2)))]
    here_k, *a_degree_away_k = (config.forward_model.simulate(instrument, scene).tb_k for scene in scenes)
    angles_deg = np.outer(zenith_deg, np.ones(len(instrument.channels)))
    gradient_k: Floats = (places - here) @ (a_degree_away_k - here_k)
    return at_each_angle(scenes[0], angles_deg, instrument, config) + gradient_k


def _granule(satellite: _Satellite, launch: Launch, weather: Weather) -> Granule:
    random, station = launch.random(satellite.platform), launch.station
    later_s, heading = random.uniform(-1800, 5400), 345.0 if launch.daytime else 195.0
    latitude, longitude = scans_over(station.latitude, station.longitude, random.uniform(4, 91), heading, _SCANS)
    flight = fly(launch, weather)
    north, east = np.array([flight.track_latitude, flight.track_longitude])[:, ::100, np.newaxis, np.newaxis]
    near = distance_km(north, east, latitude, longitude).min(axis=0) < _REACH_KM
    places = np.column_stack([latitude[near], longitude[near]])
    nedt_k = _NOISE_SHARE * np.array([channel.nedt_k for channel in ProcessingConfig().instruments["ATMS"].channels])
    tb_k = np.full((*near.shape, nedt_k.size), np.nan)
    tb_k[near] = _truth_k(launch, weather, later_s, places, ZENITH_DEG[np.nonzero(near)[1]]) + satellite.bias_k
    tb_k[near] += nedt_k * random.standard_normal(tb_k[near].shape)
    if satellite.sees_cloud(launch):
        tb_k[distance_km(station.latitude + 0.12, station.longitude, latitude, longitude) < 30.0] += _CLOUD_K
    start = launch.time + timedelta(seconds=later_s - SCAN_S * _SCANS / 2)
    return Granule(satellite.platform, start.timestamp(), latitude, longitude, tb_k, nedt_k)


def _write(launch: Launch, weather: Weather, folder: Path) -> None:
    for satellite in _SATELLITES:
        if satellite.sees(launch):
            write_atms_sdr(_granule(satellite, launch, weather), folder)


def _findings(session: Session, launches: Sequence[Launch]) -> list[Finding]:
    """The bias is taken at night, when the sonde has none of its own. In the double difference it cancels."""
    channel, name = (TEMPERATURE_CHANNEL,), f"ATMS {TEMPERATURE_CHANNEL}"
    nights = bias(session.archive, Selection(sources=(_OLDER.platform,), channels=channel, daytime=False)).frame
    doubles = double_differences(session.archive, Selection(channels=channel)).frame
    clouds = sum(each.sees(launch) and each.sees_cloud(launch) for each in _SATELLITES for launch in launches)
    screened = overpasses(session.archive, Selection()).frame.cloudy_views > 0
    findings = [
        Finding(f"{_OLDER.platform} bias, {name}", "K", _OLDER.bias_k, mean_k, stats.t.ppf(0.975, pairs - 1) * error_k)
        for pairs, mean_k, error_k in nights[nights.pairs > 1][["pairs", "mean_k", "standard_error_k"]].to_numpy(float)
    ]
    findings += [
        Finding(f"{_OLDER.platform} minus {_NEWER.platform}, {name}", "K", _OLDER.bias_k - _NEWER.bias_k, *found)
        for found in doubles[doubles.pairs > 1][["mean_k", "interval_k"]].to_numpy(float).tolist()
    ]
    return [*findings, Finding("cloudy overpasses", "overpasses", clouds, int(screened.sum()), 0)]


EPISODE = Episode(_findings, _write, place=40)
