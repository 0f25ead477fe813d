"""Why an overpass, or one of its channels, is not usable (Cimini et al. 2024, section 3.3)."""

from typing import Literal

import numpy as np

from sondematch.processor.arrays import Mask
from sondematch.processor.atmosphere.constants import ZERO_CELSIUS_K
from sondematch.processor.config import ProcessingConfig
from sondematch.processor.flags import CLEAN, Flag
from sondematch.processor.instruments import Instrument
from sondematch.processor.model.column import ModelColumn
from sondematch.processor.options.satellite import SatelliteOptions
from sondematch.processor.radiative.interface import Scene
from sondematch.processor.sonde.profile import SondeProfile
from sondematch.processor.swaths.land import land_fraction
from sondematch.processor.swaths.overpasses import Overpass
from sondematch.processor.swaths.swath import Quantity

QUANTITY_FLAGS: dict[Quantity, Flag] = {
    "brightness": CLEAN,
    "antenna": Flag.ANTENNA_TEMPERATURE,
    "intercalibrated": Flag.INTERCALIBRATED,
}

USUAL_FOOTPRINT_KM = 30.0
"""An assumption, for a channel whose own is not in the table."""

_COLDEST_SEA_K = 255.0
"""An assumption: a skin this cold may be ice, whatever a model says of the ice cover."""


def land_under(overpass: Overpass, instrument: Instrument) -> float:
    """The share of land in the chosen views, with the instrument's widest footprint."""
    views, (rows, columns) = overpass.views, np.nonzero(overpass.chosen)
    places = np.unique(views.latitude[rows, columns] + 1j * views.longitude[rows, columns])
    widest_km = max(channel.footprint_km or USUAL_FOOTPRINT_KM for channel in instrument.channels)
    return land_fraction(places.real, places.imag, widest_km / 2)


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


def surface_doubts(site: str, scene: Scene, land: float, column: ModelColumn | None, config: ProcessingConfig) -> Flag:
    """They block only the channels that see the surface.

    The land mask knows no lakes, so its land is in doubt around a site that is said to be at sea.
    """
    options = config.options.satellite
    maybe_lake = scene.surface.kind == "land" and config.surface_type(site) == "sea"
    mixed = Flag.MIXED_SURFACE if maybe_lake or min(land, 1.0 - land) > options.max_other_surface else CLEAN
    return mixed | (Flag.SEA_ICE_POSSIBLE if _ice_in_doubt(scene, column, options) else CLEAN)


def drift_flag(profile: SondeProfile, options: SatelliteOptions) -> Flag:
    beyond = profile.track.drift_km.max() > (options.max_drift_km or options.radius_km)
    return Flag.DRIFT_BEYOND_RADIUS if beyond else CLEAN


def clear_views(chosen: Mask, failed: dict[str, Mask], options: SatelliteOptions) -> tuple[Mask, Flag]:
    """The values to average. A cloudy overpass keeps them all, so that its rows show what the satellite saw."""
    if not failed:
        return chosen, Flag.CLOUD_TEST_SKIPPED
    cloudy = np.any(list(failed.values()), axis=0)
    if cloudy.mean() > options.clouds.max_cloudy_fraction:
        return chosen, Flag.CLOUDY_VIEWS
    return chosen & ~cloudy[:, np.newaxis], CLEAN
