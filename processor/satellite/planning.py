"""The budget of a matchup before any data exist, in the six standard atmospheres (Cimini et al. 2024, Figs. 3, 4)."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Literal

import numpy as np

from sondematch.processor.arrays import Floats, Ints
from sondematch.processor.atmosphere.climatology import values_at
from sondematch.processor.atmosphere.grid import GRID_HPA
from sondematch.processor.atmosphere.merged import MergedProfile
from sondematch.processor.atmosphere.standard import StandardAtmosphere
from sondematch.processor.comparison.merging import fill_from_standard
from sondematch.processor.comparison.results import BudgetPart
from sondematch.processor.comparison.sonde_tb import simulate_sonde
from sondematch.processor.comparison.surfaces import surface_under
from sondematch.processor.config import ProcessingConfig
from sondematch.processor.flags import CLEAN
from sondematch.processor.geography.track import Track
from sondematch.processor.instruments import Instrument
from sondematch.processor.satellite import budget
from sondematch.processor.satellite.averaging import nominal_nedt_k
from sondematch.processor.satellite.time_mismatch import planned_time_part
from sondematch.processor.sonde.profile import SondeProfile
from sondematch.processor.swaths.footprints import nominal_footprint_km

_NORTHERN_PLACES = {
    "tropical": (15.0, 7),
    "midlatitude_summer": (45.0, 7),
    "midlatitude_winter": (45.0, 1),
    "subarctic_summer": (65.0, 7),
    "subarctic_winter": (65.0, 1),
    "us_standard": (45.0, 4),
}
"""A latitude and a month for each, which choose the ozone and the band of B."""

_HUMIDITY_TOP_HPA = 100.0
"""An assumption: above this a sonde's humidity is no better than a model's, and is not used."""


@dataclass(frozen=True)
class Campaign:
    """How the planned matchups would be made. `gap_h` is the time between the sonde and the overpass."""

    surface: Literal["land", "sea"] = "sea"
    zenith_deg: float | None = None
    """None takes a conical scanner's own, or the one in the settings."""
    views: int | None = None
    """Independent views in the target area. None takes as many footprints as fit."""
    gap_h: float = 1.0
    burst_hpa: float = 10.0


@dataclass(frozen=True)
class Forecast:
    """The expected budget of one matchup. Arrays are (channel,), and the parts are covariances in K²."""

    tb_k: Floats
    views: Ints
    sonde_fraction: Floats
    parts: tuple[BudgetPart, ...]


def standard_sonde(atmosphere: StandardAtmosphere, burst_hpa: float) -> SondeProfile:
    """A sounding of a standard atmosphere on the common grid, with temperature up to `burst_hpa`.

    Its humidity ends there or at 100 hPa, whichever is reached first. It states no uncertainty, and so gets the assumed
    one of the settings.
    """
    latitude, month = _NORTHERN_PLACES[atmosphere.name]
    temperature, humidity = values_at(atmosphere, GRID_HPA)
    surface_hpa = float(atmosphere.pressure_hpa[0])
    surface_k = float(atmosphere.temperature_k[0])
    unknown = np.full(GRID_HPA.size, np.nan)
    zero = np.zeros(1)
    return SondeProfile(
        site="",
        product="",
        altitude_m=0.0,
        track=Track(datetime(2000, month, 15, tzinfo=UTC), zero, zero + surface_hpa, zero + latitude, zero),
        top_pressure_hpa=burst_hpa,
        temperature_k=np.where(burst_hpa <= GRID_HPA, temperature, np.nan),
        specific_humidity=np.where(max(burst_hpa, _HUMIDITY_TOP_HPA) <= GRID_HPA, humidity, np.nan),
        height_m=unknown,
        wind_east_m_s=unknown,
        wind_north_m_s=unknown,
        u_temperature_k=None,
        u_relative_humidity=None,
        u_pressure_hpa=None,
        surface_pressure_hpa=surface_hpa,
        surface_temperature_k=surface_k,
        surface_specific_humidity=float(atmosphere.specific_humidity[0]),
        lowest_temperature_k=surface_k,
        flags=CLEAN,
    )


def _views(instrument: Instrument, campaign: Campaign, radius_km: float) -> Ints:
    """The number of independent views in the target area, (channel,): as given, or as many footprints as fit."""
    footprint_km = nominal_footprint_km(instrument)
    if campaign.views is not None:
        return np.full(footprint_km.size, campaign.views, dtype=np.int64)
    return np.asarray(np.maximum(np.pi * radius_km**2 // footprint_km**2, 1), dtype=np.int64)


def forecast_budget(
    instrument: Instrument, atmosphere: StandardAtmosphere, campaign: Campaign, config: ProcessingConfig
) -> Forecast:
    """The budget that one matchup would have in a standard atmosphere (Cimini et al. 2024, section 3.10 and Fig. 4).

    The parts are those of a real matchup, with assumptions where that has data: the noise is the specified NEdT over
    the root of the number of views, and collocation and time mismatch are the settings' assumed values. A model is
    taken to correct the time gap, and to fill the profile above the burst, with the B that serves any model without
    one of its own. The part `calibration` is zero, since that error is what the campaign is to measure.

    Args:
        instrument: It need not have flown.
        atmosphere: One of the six standard atmospheres.
        campaign: The surface, viewing angle, number of views, time gap and burst pressure.
        config: The settings and the forward model.

    Returns:
        Each channel's Tb in K, views and `sonde_fraction`, and the parts of the budget.
    """
    options = config.options.satellite
    profile = standard_sonde(atmosphere, campaign.burst_hpa)
    merged = fill_from_standard(profile, atmosphere)
    surface = surface_under(campaign.surface, profile.surface_temperature_k, config.options.simulation)
    # A standard atmosphere's skin is at the temperature of its lowest level, even where open sea could not be.
    surface = replace(surface, skin_temperature_k=profile.surface_temperature_k)
    zenith = config.zenith_deg(instrument)
    zenith = zenith if campaign.zenith_deg is None else np.full_like(zenith, campaign.zenith_deg)
    sonde = simulate_sonde(profile, merged, surface, instrument, zenith, config)

    everywhere = np.ones(merged.pressure_hpa.size, dtype=bool)
    model = MergedProfile(merged.pressure_hpa, merged.temperature_k, merged.specific_humidity, everywhere, everywhere)
    views = _views(instrument, campaign, options.radius_km)
    spread = budget.assumed_spread(sonde, options.budget)
    scatter_km2 = options.radius_km**2 / 2  # The mean square distance from the centre of a disc.
    parts = (
        BudgetPart.only_random("noise", np.diag(nominal_nedt_k(instrument, options.budget) ** 2 / views)),
        BudgetPart.only_shared("calibration", np.zeros_like(spread)),
        BudgetPart.only_random("collocation", spread),
        budget.geolocation_part(spread, scatter_km2, options.budget),
        *sonde.parts,
        budget.fill_part(sonde, (model, config.background("").band(profile.latitude)), options.budget),
        planned_time_part(sonde, campaign.gap_h, options),
        *budget.simulation_parts(sonde, instrument, config),
        *budget.surface_parts(sonde, instrument, options.budget),
    )
    return Forecast(sonde.tb.tb_k, views, sonde.tb.sonde_fraction, parts)
