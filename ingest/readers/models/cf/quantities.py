"""Which variable is which field: by its CF standard name, else by the names that centres and tools give it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sondematch.ingest.readers.models import units
from sondematch.processor.model.along_track import fields


@dataclass(frozen=True)
class Quantity:
    field: str
    unit: units.Unit
    standard_names: str
    """Separated by spaces, like `names`."""
    names: str
    """ERA5's comes first. Then those of CMIP, NCEP, NASA, WeatherBench and others."""
    height_m: float | None = None
    """For a field near the ground whose standard name does not tell it from the same aloft."""

    @property
    def era5_name(self) -> str:
        return self.names.split()[0]


ON_LEVELS = (
    Quantity(fields.TEMPERATURE, units.KELVIN, "air_temperature", "t ta temperature air tmp temp temperature_isobaric"),
    Quantity(
        fields.HUMIDITY, units.MASS_FRACTION, "specific_humidity", "q hus shum spfh qv sphum specific_humidity_isobaric"
    ),
    Quantity(fields.HUMIDITY, units.MIXING_RATIO, "humidity_mixing_ratio", "mixing_ratio qvapor"),
    Quantity(fields.RH_UNSTATED, units.PERCENT, "relative_humidity", "r hur rh rhum relhum relative_humidity_isobaric"),
    Quantity(fields.THETA, units.KELVIN, "air_potential_temperature", "pt theta potential_temperature"),
    Quantity(fields.PRESSURE, units.PASCAL, "air_pressure mid_level_pressure", "pres p pressure pfull pl"),
)
AT_SURFACE = (
    Quantity(fields.LN_SURFACE_PRESSURE, units.LN_PASCAL, "", "lnsp logarithm_of_surface_pressure"),
    Quantity(
        fields.SURFACE_PRESSURE,
        units.PASCAL,
        "surface_air_pressure surface_pressure",
        "sp ps aps psfc pressfc pressure_surface",
    ),
    Quantity(
        fields.SKIN, units.KELVIN, "surface_temperature", "skt ts tsk tmpsfc skin_temperature temperature_surface"
    ),
    Quantity(
        fields.TEMPERATURE_2M, units.KELVIN, "air_temperature", "t2m tas 2t t2 t_2m tmp2m 2m_temperature", height_m=2.0
    ),
    Quantity(
        fields.HUMIDITY_2M, units.MASS_FRACTION, "specific_humidity", "sh2 huss q2m qv2m qv_2m spfh2m", height_m=2.0
    ),
    Quantity(
        fields.DEWPOINT_2M, units.KELVIN, "dew_point_temperature", "d2m tdps 2d 2m_dewpoint_temperature", height_m=2.0
    ),
    Quantity(fields.WIND_U, units.SPEED, "eastward_wind", "u10 uas 10u u10m 10m_u_component_of_wind", height_m=10.0),
    Quantity(fields.WIND_V, units.SPEED, "northward_wind", "v10 vas 10v v10m 10m_v_component_of_wind", height_m=10.0),
    Quantity(fields.SEA_ICE, units.FRACTION, "sea_ice_area_fraction", "siconc ci sea_ice_cover"),
    Quantity(fields.LAND, units.FRACTION, "land_area_fraction land_binary_mask", "lsm sftlf land_sea_mask"),
    Quantity(fields.OROGRAPHY, units.GEOPOTENTIAL, "surface_geopotential", "z phis geopotential_at_surface"),
    Quantity(fields.OROGRAPHY, units.METRE, "surface_altitude", "orog hsurf orography"),
)
_SAYS_NOTHING = {"", "unknown", "geopotential"}
"""Standard names that leave a variable's own name to decide. ECMWF's orography is a `geopotential`."""


def plain_name(name: object) -> str:
    """`Specific humidity` becomes `specific_humidity`."""
    return re.sub(r"[^a-z0-9]+", "_", str(name).lower()).strip("_")


def quantity_of(
    name: str, attributes: Mapping[Any, Any], *, on_levels: bool, height_m: float | None = None
) -> Quantity | None:
    """A standard name outranks the variable's name: a `t` that is a virtual temperature is no temperature.

    Args:
        name: The variable's.
        attributes: The variable's.
        on_levels: Whether it has a vertical axis.
        height_m: Its height above the ground, if a coordinate gives one.
    """
    standard, own = plain_name(attributes.get("standard_name", "")), plain_name(name)
    described = plain_name(attributes.get("long_name", ""))
    for quantity in ON_LEVELS if on_levels else AT_SURFACE:
        standard_names = quantity.standard_names.split()
        is_named = own in quantity.names.split()
        # The Met Office's screen level is at 1.5 m.
        at_its_height = quantity.height_m is None or abs((height_m or 0.0) - quantity.height_m) <= 0.5
        if standard in standard_names:
            if at_its_height or is_named:
                return quantity
        elif standard in _SAYS_NOTHING or standard in (own, *quantity.names.split()):
            if is_named or (at_its_height and not {own, described}.isdisjoint(standard_names)):
                return quantity
            if on_levels and quantity.field == fields.TEMPERATURE and described == "temperature":
                return quantity
    return None
