"""A sounding on the fixed grid: what the archive keeps, and all that later steps need."""

from dataclasses import dataclass, field

import numpy as np

from sondematch.processor.arrays import Floats
from sondematch.processor.atmosphere.grid import GRID_HPA
from sondematch.processor.flags import Flag
from sondematch.processor.geography.track import Track
from sondematch.processor.options.processing import GriddingOptions
from sondematch.processor.sonde.sounding import Uncertainty


def levels_above(surface_pressure_hpa: float) -> Floats:
    """The surface, then every grid level above it: the pressures of a scene."""
    return np.concatenate([[surface_pressure_hpa], GRID_HPA[surface_pressure_hpa > GRID_HPA]])


@dataclass(frozen=True)
class SondeProfile:
    """Arrays are on `GRID_HPA`. NaN marks levels below ground, in long gaps and above the last good value."""

    site: str
    product: str
    altitude_m: float
    track: Track
    top_pressure_hpa: float

    temperature_k: Floats
    specific_humidity: Floats
    height_m: Floats
    wind_east_m_s: Floats
    wind_north_m_s: Floats
    u_temperature_k: Uncertainty | None
    u_relative_humidity: Uncertainty | None
    u_pressure_hpa: Uncertainty | None

    surface_pressure_hpa: float
    surface_temperature_k: float
    surface_specific_humidity: float
    lowest_temperature_k: float
    """The sonde's own first temperature, if it is from near the ground."""
    flags: Flag
    high_resolution: bool = True
    """False for a report of significant levels, or any other sounding with few or far samples."""
    gridding: GriddingOptions = field(default_factory=GriddingOptions)
    """How it was put on the grid. Its models get the same method and weights, whatever the settings are by then."""

    @property
    def latitude(self) -> float:
        return float(self.track.latitude[0])

    @property
    def longitude(self) -> float:
        return float(self.track.longitude[0])

    def from_surface(self, gridded: Floats, surface_value: float = np.nan) -> Floats:
        """Gridded values on the levels of this profile's scene."""
        return np.concatenate([[surface_value], gridded[self.surface_pressure_hpa > GRID_HPA]])
