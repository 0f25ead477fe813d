"""Where and when the balloon was."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from sondematch.processor.arrays import Floats
from sondematch.processor.geography.geometry import distance_km

STEP_S = 15.0
"""Time between the points of a track (Carminati et al. 2019, section 3.3)."""


@dataclass(frozen=True)
class Track:
    """The balloon's ascent: a point every 15 s from launch, and one at burst.

    Arrays are (point,), with positions in degrees north and east. No value is NaN, and pressure never rises.
    """

    launch_time: datetime
    elapsed_s: Floats
    pressure_hpa: Floats
    latitude: Floats
    longitude: Floats
    """In [-180, 180), so it jumps where the balloon crosses 180°."""

    @property
    def burst_time(self) -> datetime:
        return self.launch_time + timedelta(seconds=float(self.elapsed_s[-1]))

    @property
    def drift_km(self) -> Floats:
        """Distance of each point from the launch."""
        return distance_km(self.latitude[0], self.longitude[0], self.latitude, self.longitude)

    def without_drift(self) -> "Track":
        """The same ascent made at once and straight up: the paper's no-drift option."""
        zero = self.elapsed_s * 0.0
        return Track(self.launch_time, zero, self.pressure_hpa, zero + self.latitude[0], zero + self.longitude[0])
