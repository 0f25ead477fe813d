"""A sounding as every reader returns it: one set of units, UTC, k=1, NaN for what was not measured."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Self

import numpy as np

from sondematch.processor.arrays import Floats
from sondematch.processor.flags import CLEAN, Flag
from sondematch.processor.model.column import ModelColumn

MOVING_PLATFORM = {"platform": "ship or mobile station"}
"""In a sounding's `metadata` if its file says so. Such a name never joins another by its position."""


@dataclass(frozen=True)
class Uncertainty:
    """Standard (k=1) uncertainty of each sample. The squares of the four parts add up to the square of the total.

    `unassigned` is correlated, or may be, but the product does not say over what time. A setting decides.
    """

    total: Floats
    uncorrelated: Floats
    within_flight: Floats
    between_flights: Floats
    unassigned: Floats

    @property
    def parts(self) -> Floats:
        """The four, as rows."""
        return np.array([self.uncorrelated, self.within_flight, self.between_flights, self.unassigned])

    @classmethod
    def from_parts(cls, parts: Floats) -> Self:
        return cls(np.sqrt((parts**2).sum(axis=0)), *parts)

    @classmethod
    def from_total(cls, total: Floats, correlated: Floats | None = None) -> Self:
        """For a product that gives a total and at most one correlated part, which is capped at the total."""
        unassigned = total if correlated is None else np.where(correlated < total, correlated, total)
        none = total * 0.0
        return cls(total, np.sqrt(total**2 - unassigned**2), none, none, unassigned)


@dataclass(frozen=True)
class SurfaceObservation:
    """The station's own observation at launch. NaN where it is missing."""

    pressure_hpa: float = np.nan
    temperature_k: float = np.nan
    relative_humidity: float = np.nan
    """Fraction, over liquid water."""


@dataclass(frozen=True)
class Sounding:
    """One sonde's ascent. Arrays have one value per sample, from the ground up; `pressure_hpa` has no NaN."""

    site: str
    """As the file names it: a GRUAN code, WMO number or IGRA id. Ingest turns it into a GRUAN code if there is one."""
    product: str
    """For example `RS41-GDP.1` or `IGRA`. Between-flight errors are shared within one product."""
    key: str
    """Tells launches apart within a site and product, and stays the same when a launch is revised."""
    launch_time: datetime
    latitude: float
    longitude: float
    """Of the launch, in [-180, 180)."""
    altitude_m: float

    pressure_hpa: Floats
    temperature_k: Floats
    specific_humidity: Floats
    """kg/kg. Zero is possible: sondes report it in very dry air."""
    elapsed_s: Floats
    track_latitude: Floats
    track_longitude: Floats
    height_m: Floats
    """Geopotential height above sea level."""
    wind_east_m_s: Floats
    wind_north_m_s: Floats

    u_temperature_k: Uncertainty | None = None
    u_relative_humidity: Uncertainty | None = None
    """Fraction, over liquid water."""
    u_pressure_hpa: Uncertainty | None = None

    surface: SurfaceObservation = SurfaceObservation()
    flags: Flag = CLEAN
    data_version: int | None = None
    produced_at: datetime | None = None
    """The file's own timestamp. After `data_version`, it decides which of two revisions wins."""
    metadata: Mapping[str, str] = field(default_factory=dict)
    """The product's own attributes, carried into exports."""
    models: tuple[ModelColumn, ...] = ()
    """Models that the file gives already collocated."""
