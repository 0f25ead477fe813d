"""Why an overpass, or one of its channels, is not usable (Cimini et al. 2024, section 3.3)."""

from typing import Literal

import numpy as np

from sondematch.processor.arrays import Floats, Ints, Mask
from sondematch.processor.atmosphere.constants import ZERO_CELSIUS_K
from sondematch.processor.atmosphere.humidity import relative_from_specific
from sondematch.processor.comparison.sonde_tb import SimulatedSonde
from sondematch.processor.config import ProcessingConfig
from sondematch.processor.flags import CLEAN, Flag
from sondematch.processor.instruments import Instrument
from sondematch.processor.model.column import ModelColumn
from sondematch.processor.options.satellite import SatelliteOptions
from sondematch.processor.radiative.interface import Scene
from sondematch.processor.radiative.liquid import liquid_effect_k
from sondematch.processor.satellite.averaging import mean_of
from sondematch.processor.satellite.clouds import CloudScreen
from sondematch.processor.swaths.footprints import nominal_footprint_km
from sondematch.processor.swaths.swath import Quantity

QUANTITY_FLAGS: dict[Quantity, Flag] = {
    "brightness": CLEAN,
    "antenna": Flag.ANTENNA_TEMPERATURE,
    "intercalibrated": Flag.INTERCALIBRATED,
}

_COLDEST_DROPLETS_K = 235.0
"""Below -38 °C all droplets freeze."""
_ROUNDED_OFF_BY_GRID = 0.005
"""The grid lowers a sharp maximum of relative humidity by about this much."""

_COLDEST_SEA_K = 255.0
"""An assumption: a skin this cold may be ice, whatever a model says of the ice cover."""


def land_of_overpass(land_by_channel: Floats, has_views: Mask, instrument: Instrument) -> float:
    """The share of land for the channel with the widest footprint, which as a rule sees most of the surface."""
    return float(land_by_channel[np.argmax(nominal_footprint_km(instrument) * has_views)])


def surface_kind(land: float) -> Literal["land", "sea"]:
    """What most of the views see. The site's own surface does not count: an island's views are of the sea."""
    return "land" if land >= 0.5 else "sea"


def _ice_in_doubt(scene: Scene, column: ModelColumn | None, options: SatelliteOptions) -> bool:
    if scene.surface.kind == "land":
        return False
    if column is None or np.isnan(column.sea_ice_fraction):
        return bool(scene.temperature_k[0] < ZERO_CELSIUS_K)
    if scene.surface.kind == "ice":
        return 1.0 - column.sea_ice_fraction > options.max_other_surface
    return column.sea_ice_fraction > options.max_other_surface or column.skin_temperature_k < _COLDEST_SEA_K


def surface_doubts(site: str, scene: Scene, column: ModelColumn | None, config: ProcessingConfig) -> Flag:
    """Doubts about the whole overpass. Like a mixed footprint, they block only the channels that see the surface.

    The land mask knows no lakes, so its land is in doubt around a site that is said to be at sea.
    """
    maybe_lake = scene.surface.kind == "land" and config.surface_type(site) == "sea"
    maybe_ice = _ice_in_doubt(scene, column, config.options.satellite)
    return (Flag.MIXED_SURFACE if maybe_lake else CLEAN) | (Flag.SEA_ICE_POSSIBLE if maybe_ice else CLEAN)


def clear_views(chosen: Mask, clouds: CloudScreen, options: SatelliteOptions) -> tuple[Mask, Ints]:
    """The values to average, (view, channel), and each channel's flags. A channel is judged by its own area.

    A cloudy channel keeps all its values, so that its row shows what the satellite saw.
    """
    cloudy = np.any([np.zeros(len(chosen), dtype=bool), *clouds.failed.values()], axis=0)[:, np.newaxis]
    too_cloudy = mean_of(cloudy.astype(float), chosen) > options.clouds.max_cloudy_fraction
    used = chosen & (too_cloudy | ~cloudy)
    unchecked = (used & clouds.unchecked[:, np.newaxis]).any(axis=0)
    return used, too_cloudy * int(Flag.CLOUDY_VIEWS) | unchecked * int(Flag.CLOUD_TEST_SKIPPED)


def sees_liquid_cloud(sonde: SimulatedSonde, instrument: Instrument, config: ProcessingConfig) -> Mask:
    """(channel,): a thin cloud, wherever the sonde was near saturation over water, would move its Tb too much.

    No test on the views finds such a cloud over land, though it lowers ATMS 18 by up to 3 K.
    """
    options, air = config.options.satellite.clouds, sonde.merged
    relative = relative_from_specific(air.specific_humidity, air.temperature_k, air.pressure_hpa)
    is_saturated = relative >= config.options.screening.cloud_relative_humidity - _ROUNDED_OFF_BY_GRID
    in_cloud = air.own_humidity & is_saturated & (air.temperature_k > _COLDEST_DROPLETS_K)
    if not (in_cloud.any() and options.tests and options.sonde_liquid_g_m3):
        return np.zeros(len(instrument.channels), dtype=bool)
    liquid_g_m3 = np.where(in_cloud, options.sonde_liquid_g_m3, 0.0)
    return np.abs(liquid_effect_k(instrument, sonde.scene, liquid_g_m3)) > options.max_liquid_effect_k
