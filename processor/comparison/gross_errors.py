"""Differences so large, over so deep a layer, that the sonde or the model must be broken.

This screen has to look at values, so its limits are wide: it is there to keep one failed sensor out of a month's mean,
and must never trim a real bias. It treats both signs alike.
"""

from dataclasses import dataclass

import numpy as np

from sondematch.processor.arrays import Floats, Mask
from sondematch.processor.atmosphere.layer_means import layer_means
from sondematch.processor.atmosphere.merged import MergedProfile
from sondematch.processor.atmosphere.vertical import interpolate
from sondematch.processor.options.processing import ScreeningOptions

LAYER_DEPTH_LNP = 0.5
"""About 3.5 km."""
_HUMIDITY_TOP_HPA = 200.0
"""Above this, routine sondes' humidity is often ten times too high, and no channel sees it."""


@dataclass(frozen=True)
class GrossErrors:
    """Each is a sentence that says where and by how much, or None."""

    temperature: str | None = None
    humidity: str | None = None

    @property
    def reason(self) -> str | None:
        return "; ".join(filter(None, (self.temperature, self.humidity))) or None

    def in_channels(self, sounds_humidity: Mask) -> Mask:
        """A wrong temperature spoils every channel. A wrong humidity spoils only those that sound humidity."""
        return (self.temperature is not None) | (sounds_humidity & (self.humidity is not None))


def _worst_layer(pressure_hpa: Floats, difference: Floats, compared: Mask) -> tuple[float, str]:
    """The largest mean absolute difference over any layer, and that layer in words. Levels not compared count as 0."""
    top_hpa = pressure_hpa * np.exp(-LAYER_DEPTH_LNP)
    means = layer_means(pressure_hpa, np.where(compared, np.abs(difference), 0.0), pressure_hpa, top_hpa)
    worst = int(means.argmax())
    return float(means[worst]), f"from {pressure_hpa[worst]:.4g} to {top_hpa[worst]:.3g} hPa"


def gross_errors(sonde: MergedProfile, model: MergedProfile, options: ScreeningOptions) -> GrossErrors:
    """Of the sonde as it is compared against the model, both on the grid."""
    pressure = sonde.pressure_hpa
    above_ground = pressure <= model.pressure_hpa[0]
    difference_k = interpolate(model.pressure_hpa, model.temperature_k, pressure) - sonde.temperature_k
    ln_ratio = interpolate(model.pressure_hpa, np.log(model.specific_humidity), pressure) - np.log(
        sonde.specific_humidity
    )

    worst_k, warm_layer = _worst_layer(pressure, difference_k, sonde.own_temperature & above_ground)
    in_troposphere = above_ground & (pressure >= _HUMIDITY_TOP_HPA)
    worst_ln, moist_layer = _worst_layer(pressure, ln_ratio, sonde.own_humidity & in_troposphere)
    factor = float(np.exp(worst_ln))
    return GrossErrors(
        f"temperature differs by {worst_k:.1f} K {warm_layer}" if worst_k >= options.gross_temperature_k else None,
        f"humidity differs by a factor of {factor:.0f} {moist_layer}"
        if factor >= options.gross_humidity_factor
        else None,
    )
