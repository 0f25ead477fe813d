"""What the planted profile errors amount to in Tb, worked out from the truth and not from the archive."""

from collections.abc import Sequence

import numpy as np

from sondematch.demo.forecasts import random_errors
from sondematch.demo.schedule import Launch
from sondematch.demo.weather import Weather, at_pressure
from sondematch.processor.arrays import Floats
from sondematch.processor.config import ProcessingConfig
from sondematch.processor.radiative.interface import Scene, Surface
from sondematch.processor.sonde.profile import levels_above

TEMPERATURE_CHANNEL = 9
HUMIDITY_CHANNEL = 20
_USUAL_BURST_HPA = 8.5


def _change_k(
    weather: Weather, channel: int, warmer_k: float, moister: Floats | float, config: ProcessingConfig
) -> float:
    """Above burst the sonde is filled from the model, so an error there cancels."""
    pressure = levels_above(weather.surface_hpa(weather.launch.station.altitude_m))
    compared = pressure > _USUAL_BURST_HPA
    tb = []
    for changed in (False, compared):
        temperature = at_pressure(weather.temperature_k, pressure) + changed * warmer_k
        ln_humidity = np.where(changed, *(at_pressure(weather.ln_humidity + by, pressure) for by in (moister, 0.0)))
        scene = Scene(pressure, temperature, np.exp(ln_humidity), Surface("land", float(temperature[0]), 0.95))
        tb.append(config.forward_model.simulate(config.instruments["ATMS"], scene).tb_k[channel - 1])
    return float(tb[1] - tb[0])


def tb_per_kelvin(launches: Sequence[Launch]) -> float:
    """The temperature channel's mean response to a warming of all measured levels."""
    config = ProcessingConfig()
    return float(
        np.mean([_change_k(Weather.of(each), TEMPERATURE_CHANNEL, 1.0, 0.0, config) for each in launches[::10]])
    )


def humidity_bias_k(launches: Sequence[Launch], warmer_k: Sequence[float], moister: float) -> float:
    """The humidity channel's mean response. Tb is not linear in ln q, so random errors of zero mean add about -0.4 K.

    They are drawn anew here, in opposite pairs, which cancels their linear effect.
    """
    config, changes = ProcessingConfig(), []
    for launch, warmth_k in zip(launches, warmer_k, strict=True):
        weather, (_, ln_humidity) = Weather.of(launch), random_errors(launch.random("expectation"))
        changes += [
            _change_k(weather, HUMIDITY_CHANNEL, warmth_k, moister + sign * ln_humidity, config) for sign in (1, -1)
        ]
    return float(np.mean(changes))
