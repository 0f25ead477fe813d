"""What the calibration knows of each sounder before it opens a file."""

from dataclasses import dataclass

import numpy as np

from sondematch.processor.arrays import Floats, Ints
from sondematch.processor.instruments import GHZ_PER_WAVENUMBER, builtin_instruments

_NO_BAND_CORRECTION = (0.0, 1.0, 0.0, 1.0)
_BAND_CORRECTIONS: dict[tuple[float, ...], tuple[float, ...]] = {
    (3.0,): (0.0015, 1.00025, 0.00397, 0.99857),
    (7.0,): (0.00289, 1.00138, 0.00392, 0.99811),
}
"""Warm offset and slope, then cold, for sidebands this many GHz from the 183 GHz line (FIDUCEO's FCDR_MW)."""

POLARISATION = {("NOAA-18", "MHS"): (0.0002, 0.0015, -0.0022, -0.0022, 0.0021)}
"""Alpha, for the one instrument that has it published (FIDUCEO's FCDR_MW)."""

LAUNCH_YEARS = {
    "NOAA-15": 1998.4, "NOAA-16": 2000.7, "NOAA-17": 2002.5, "NOAA-18": 2005.4, "NOAA-19": 2009.1,
    "Metop-A": 2006.8, "Metop-B": 2012.7, "Metop-C": 2018.9,
    "DMSP-F11": 1991.9, "DMSP-F12": 1994.7, "DMSP-F14": 1997.3, "DMSP-F15": 1999.9,
}  # fmt: skip


@dataclass(frozen=True)
class Sounder:
    """A cross-track sounder's scan and warm targets. `views` is the number of Earth views in a scan."""

    name: str
    views: int
    scan_period_s: float
    widest_angle_deg: float
    space_angle_deg: float
    """Nominal, and but for SSM/T-2 an assumption. Only the polarisation correction uses it."""
    prt_weights: tuple[float, ...]
    """The thermometer at the centre comes first and counts twice (D2.2, A.2.1). AMSU-A's count alike."""
    prt_targets: tuple[int, ...]
    channel_targets: tuple[int, ...]
    """The warm target that each thermometer sits in, and that each channel sees."""

    @property
    def channels(self) -> Ints:
        return np.array(builtin_instruments()[self.name].numbers)

    @property
    def wavenumber_per_cm(self) -> Floats:
        return np.array([each.centre_ghz / GHZ_PER_WAVENUMBER for each in builtin_instruments()[self.name].channels])

    @property
    def band_corrections(self) -> Floats:
        """(4, channel): warm offset in K and slope, then cold."""
        channels = builtin_instruments()[self.name].channels
        return np.array([_BAND_CORRECTIONS.get(each.offsets_ghz, _NO_BAND_CORRECTION) for each in channels]).T

    @property
    def earth_angle_deg(self) -> Floats:
        """The antenna's angle from nadir in each Earth view, (view,)."""
        return np.linspace(-self.widest_angle_deg, self.widest_angle_deg, self.views)


_AMSU_A_TARGETS = (2, 2, 1, 1, 1, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0)
SOUNDERS = {
    sounder.name: sounder
    for sounder in (
        Sounder("MHS", 90, 8 / 3, 49.44, 75.0, (2, 1, 1, 1, 1), (0,) * 5, (0,) * 5),
        Sounder("AMSU-B", 90, 8 / 3, 48.95, 75.0, (2, 1, 1, 1, 1, 1, 1), (0,) * 7, (0,) * 5),
        Sounder("SSM/T-2", 28, 8.0, 40.5, 229.5, (1, 1), (0, 0), (0,) * 5),
        Sounder("AMSU-A", 30, 8.0, 48.33, 83.3, (1,) * 17, (0,) * 5 + (1,) * 5 + (2,) * 7, _AMSU_A_TARGETS),
    )
}
