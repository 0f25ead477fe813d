"""A demo sonde's ascent through the true atmosphere, with errors of the size that it declares."""

import numpy as np

from sondematch.demo.schedule import Launch
from sondematch.demo.weather import Weather, at_pressure, smooth_noise
from sondematch.processor.arrays import Floats
from sondematch.processor.atmosphere.humidity import relative_from_specific, specific_from_relative
from sondematch.processor.sonde.sounding import Sounding, SurfaceObservation, Uncertainty

DAYTIME_WARMING_K = 0.2
"""Planted: sunlight warms the sensor by this much more than the sonde's processing corrects."""

_STEP_S = 4.0
_ASCENT_M_S = 5.0
_SCALE_HEIGHT_M = 7300.0
_METRES_PER_DEGREE = 111_195.0


def local_structure_k(wind_east_m_s: Floats, wind_north_m_s: Floats) -> Floats:
    """Planted: away from a region's main station, temperature has structure of its own, which grows with the wind."""
    return np.asarray(0.2 + 0.03 * np.hypot(wind_east_m_s, wind_north_m_s))


def _uncertainty(uncorrelated: Floats, within_flight: Floats, between_flights: Floats) -> Uncertainty:
    total = np.sqrt(uncorrelated**2 + within_flight**2 + between_flights**2)
    return Uncertainty(total, uncorrelated, within_flight, between_flights, 0 * total)


def _errors(u: Uncertainty, random: np.random.Generator) -> Floats:
    """No between-flight error is drawn: the demo's sondes are right on average, but for what is planted."""
    return u.uncorrelated * random.standard_normal(u.total.size) + u.within_flight * random.standard_normal()


def fly(launch: Launch, weather: Weather) -> Sounding:
    station, random = launch.station, launch.random("flight")
    surface_hpa = weather.surface_hpa(station.altitude_m)
    elapsed = np.arange(0.0, _SCALE_HEIGHT_M * np.log(surface_hpa / random.uniform(6, 11)) / _ASCENT_M_S, _STEP_S)
    pressure = surface_hpa * np.exp(-_ASCENT_M_S * elapsed / _SCALE_HEIGHT_M)
    east, north = (at_pressure(wind, pressure) for wind in (weather.wind_east_m_s, weather.wind_north_m_s))
    latitude = station.latitude + (np.cumsum(north) - north[0]) * _STEP_S / _METRES_PER_DEGREE
    east_m = (np.cumsum(east) - east[0]) * _STEP_S
    longitude = station.longitude + east_m / _METRES_PER_DEGREE / np.cos(np.radians(station.latitude))

    temperature, humidity = weather.air(launch.time, latitude, longitude, pressure, elapsed)
    if station != launch.centre:
        temperature += local_structure_k(east, north) * at_pressure(smooth_noise(random, 0.04), pressure)
    relative = relative_from_specific(humidity, temperature, pressure)
    surface = SurfaceObservation(surface_hpa, float(temperature[0]), float(relative[0]))

    one, splits = np.ones(pressure.size), station.product == "RS41"
    u_temperature = _uncertainty(0.06 * one, 0.03 * one * splits, (0.02 if splits else 0.04) * one)
    u_relative = _uncertainty(0.02 * relative, 0 * one, 0.01 * relative)
    u_pressure = _uncertainty(1e-5 * pressure, 0 * one, 5e-4 * pressure)
    temperature += _errors(u_temperature, random) + DAYTIME_WARMING_K * launch.daytime
    relative = relative_from_specific(humidity, temperature, pressure) + _errors(u_relative, random)
    return Sounding(
        site=station.code,
        product=station.product,
        key=launch.time.isoformat(),
        launch_time=launch.time,
        latitude=station.latitude,
        longitude=station.longitude,
        altitude_m=station.altitude_m,
        pressure_hpa=pressure,
        temperature_k=temperature,
        specific_humidity=specific_from_relative(relative, temperature, pressure),
        elapsed_s=elapsed,
        track_latitude=latitude,
        track_longitude=longitude,
        height_m=station.altitude_m + _ASCENT_M_S * elapsed,
        wind_east_m_s=east,
        wind_north_m_s=north,
        u_temperature_k=u_temperature,
        u_relative_humidity=u_relative,
        u_pressure_hpa=u_pressure,
        surface=surface,
    )
