"""A model profile collocated with one flight, on the model's own levels."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import numpy as np

from sondematch.processor.arrays import Floats, Mask
from sondematch.processor.flags import CLEAN, Flag

LevelType = Literal["model", "pressure", "sounding"]
"""What a column's values are: means over the model's own layers, values at fixed pressures, or values that someone has
already interpolated to the levels of the sounding."""


@dataclass(frozen=True)
class ModelColumn:
    """Arrays run from the ground up, with strictly falling pressure. Each level is read where the balloon crossed it.

    Temperature is never NaN. Humidity is positive, or NaN on levels where the model has none. A surface value is NaN
    where the model gave none; the processor flags that and says what stands for it.
    """

    source: str
    """The model's name, such as `ecmwf-ifs` or `era5`."""
    pressure_hpa: Floats
    temperature_k: Floats
    specific_humidity: Floats
    covered: Mask
    """False on levels that the balloon crossed too far outside the model's data to be compared."""

    run_time: datetime | None = None
    """Start of the forecast, or time of the analysis nearest the launch."""
    lead_time_h: float | None = None
    """Launch time less `run_time`; 0 for analyses and reanalyses."""
    temperature_change_k_h: Floats | None = None
    ln_humidity_change_per_h: Floats | None = None
    """Local rates of change, from the two model times around each level's crossing."""

    surface_pressure_hpa: float = np.nan
    skin_temperature_k: float = np.nan
    temperature_2m_k: float = np.nan
    specific_humidity_2m: float = np.nan
    wind_10m_m_s: float = np.nan
    sea_ice_fraction: float = np.nan
    land_fraction: float = np.nan
    orography_m: float = np.nan
    model_version: str | None = None
    flags: Flag = CLEAN
    level_type: LevelType | None = None
    """None where the file does not say. `level_types` tells it before the column is compared."""
    distance_km: Floats | None = None
    """Where the model gave a single column: how far from it the balloon crossed each level. None for a grid."""
