"""The model fields that collocation understands, and which of them make a profile.

Readers deliver K, hPa, kg/kg, m, m/s and fractions. The names are stored in the catalogue, so they never change.
"""

from collections.abc import Iterable, Sequence

from sondematch.processor.model.catalogue import ModelCatalogueEntry

HYBRID = "hybrid"
HYBRID_HEIGHT = "hybrid-height"
PRESSURE_LEVELS = "pressure"
SURFACE = "surface"

TEMPERATURE = "temperature"
THETA = "potential_temperature"
HUMIDITY = "specific_humidity"
RH_IFS = "relative_humidity_ifs"
RH_GFS = "relative_humidity_gfs"
RH_UNSTATED = "relative_humidity"
"""Of a centre whose saturation formula is not known. The setting `collocation.saturation` stands for it."""
PRESSURE = "pressure"
RHO_PRESSURE = "pressure_on_rho_levels"

LN_SURFACE_PRESSURE = "ln_surface_pressure"
"""Delivered in hPa too. It has its own name because it is the one that hybrid levels are defined by."""
SURFACE_PRESSURE = "surface_pressure"
SKIN = "skin_temperature"
TEMPERATURE_2M = "temperature_2m"
HUMIDITY_2M = "specific_humidity_2m"
DEWPOINT_2M = "dewpoint_2m"
WIND_U = "wind_u_10m"
WIND_V = "wind_v_10m"
SEA_ICE = "sea_ice_fraction"
LAND = "land_fraction"
OROGRAPHY = "orography"

# A role is a quantity that several fields can give. They are listed in order of preference.
Role = tuple[str, ...]
ANY_TEMPERATURE: Role = (TEMPERATURE, THETA)
ANY_RELATIVE_HUMIDITY: Role = (RH_IFS, RH_GFS, RH_UNSTATED)
ANY_HUMIDITY: Role = (HUMIDITY, *ANY_RELATIVE_HUMIDITY)
ANY_PRESSURE: Role = (PRESSURE, RHO_PRESSURE)
ANY_SURFACE_PRESSURE: Role = (LN_SURFACE_PRESSURE, SURFACE_PRESSURE)
ANY_HUMIDITY_2M: Role = (HUMIDITY_2M, DEWPOINT_2M)

ON_LEVELS = ANY_TEMPERATURE + ANY_HUMIDITY + ANY_PRESSURE
UNCHANGING = (OROGRAPHY, LAND)
AT_LAUNCH: tuple[Role, ...] = (
    ANY_SURFACE_PRESSURE,
    (SKIN,),
    (TEMPERATURE_2M,),
    ANY_HUMIDITY_2M,
    (WIND_U,),
    (WIND_V,),
    (SEA_ICE,),
)
REQUIRED: dict[str, tuple[Role, ...]] = {
    HYBRID: (ANY_TEMPERATURE, ANY_HUMIDITY, ANY_SURFACE_PRESSURE),
    HYBRID_HEIGHT: (ANY_TEMPERATURE, ANY_HUMIDITY, ANY_PRESSURE),
    PRESSURE_LEVELS: (ANY_TEMPERATURE, ANY_HUMIDITY),
}
"""What each kind of levels needs at every model time."""

_WORDS = {
    ANY_TEMPERATURE: "temperature on levels",
    ANY_HUMIDITY: "humidity on levels",
    ANY_PRESSURE: "pressure on levels",
    ANY_SURFACE_PRESSURE: "surface pressure (lnsp or sp)",
}


def offers(entry: ModelCatalogueEntry, role: Role, vertical: str) -> str | None:
    """The field of `entry` that fills `role` in a profile on `vertical` levels."""
    if role[0] in ON_LEVELS and entry.vertical != vertical:
        return None
    return next((field for field in role if field in entry.fields), None)


def lacking(entries: Sequence[ModelCatalogueEntry]) -> list[str]:
    """In words, the least that must be added to catalogue entries of one time to make a profile."""
    verticals = sorted({entry.vertical for entry in entries} & REQUIRED.keys()) or [PRESSURE_LEVELS]
    return min(
        (
            [_WORDS[role] for role in REQUIRED[vertical] if not any(offers(h, role, vertical) for h in entries)]
            for vertical in verticals
        ),
        key=len,
    )


def what_is_missing(entries: Iterable[ModelCatalogueEntry]) -> str | None:
    """What one file's catalogue entries wait for, or None if they make a profile by themselves at some time."""
    by_time: dict[object, list[ModelCatalogueEntry]] = {}
    for entry in entries:
        if entry.level_hpa is not None:
            return "It has a single level, and makes a profile together with the files of the others."
        by_time.setdefault((entry.source, entry.run_time, entry.valid_time), []).append(entry)
    missing = min((lacking(group) for group in by_time.values()), key=len, default=lacking([]))
    if not missing:
        return None
    return f"It makes no profile by itself: it waits for {' and '.join(missing)} from another file of the same model."
