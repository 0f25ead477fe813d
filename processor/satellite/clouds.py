"""Published cloud tests. Each is an index that rises with cloud, and a threshold.

The thresholds were set for other climates and surfaces than every site's, and a clear sky can fail them. So a view
counts as cloudy only if its index is also above that of the sonde's own clear-sky simulation, by a margin.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from sondematch.processor.arrays import Floats, Mask
from sondematch.processor.atmosphere.constants import GRAVITY_M_S2
from sondematch.processor.instruments import Instrument
from sondematch.processor.options.satellite import CloudOptions, CloudTestName
from sondematch.processor.radiative.interface import SurfaceType

_WATER_LINE_GHZ = 183.31

_BUEHLER_ANGLES_DEG = 0.55 + 1.1 * np.arange(45)
_BUEHLER_K = np.array([
    240.1, 240.1, 240.1, 240.1, 240.1, 240.1, 240.1, 239.9, 239.9, 239.9, 239.9, 239.8, 239.8, 239.6, 239.6, 239.5,
    239.4, 239.3, 239.2, 239.2, 239.1, 239.0, 238.8, 238.7, 238.6, 238.5, 238.3, 238.2, 238.0, 237.8, 237.6, 237.4,
    237.2, 237.0, 236.7, 236.6, 236.4, 236.1, 235.8, 235.5, 235.2, 234.9, 234.4, 233.9, 233.3,
])  # fmt: skip
"""The coldest clear Tb at 183.31 ± 1 GHz by scan angle (Buehler et al. 2007, as in FIDUCEO's humidity record)."""


@dataclass(frozen=True)
class Sky:
    """What the cloud tests look at. Arrays are (view, channel), on all the instrument's channels."""

    instrument: Instrument
    tb_k: Floats
    """Observed."""
    clear_k: Floats
    """Simulated from the sonde, for a clear sky."""
    zenith_deg: Floats
    surface: SurfaceType | None
    """None if it is mixed or in doubt. The tests on window channels would then take the surface for cloud."""
    water_kg_m2: float
    """The column of water vapour."""

    def channel(self, low_ghz: float, high_ghz: float) -> int | None:
        """The position of the first channel whose centre is in this range, or None."""
        within = (low_ghz <= channel.centre_ghz <= high_ghz for channel in self.instrument.channels)
        return next((column for column, found in enumerate(within) if found), None)


@dataclass(frozen=True)
class _Index:
    """A quantity that rises with cloud. The threshold and the margin are in its own unit."""

    of: Callable[[Floats], Floats]
    """Computes it, (view,), from Tb in K, (view, channel)."""
    threshold: float
    margin: float
    """How far it must also exceed the index of the clear-sky simulation."""


def column_water_kg_m2(pressure_hpa: Floats, specific_humidity: Floats) -> float:
    """The column of water vapour, ∫ q dp / g, from profiles (level,) from the ground up, with q in kg/kg."""
    return float(-np.trapezoid(specific_humidity, pressure_hpa * 100.0) / GRAVITY_M_S2)


def _water_line(sky: Sky, options: CloudOptions) -> Iterator[_Index]:
    """The two tests at 183.31 GHz of Buehler et al. (2007), in K. Neither is applied in very dry air.

    A view is cloudy if the channel at ± 1 GHz is colder than any clear sky at that scan angle, or warmer than the one
    at ± 3 GHz. An instrument without those channels uses its nearest two.
    """
    offsets = np.array([abs(each.passband_centres_ghz[0] - _WATER_LINE_GHZ) for each in sky.instrument.channels])
    inner = int(offsets.argmin())
    outer = int(np.where(offsets >= max(2.9, offsets[inner] + 1.0), offsets, np.inf).argmin())
    if sky.water_kg_m2 < options.driest_kg_m2:
        return
    if offsets[inner] <= 2.1:
        angles = [sky.instrument.scan_angle_deg(zenith) for zenith in sky.zenith_deg[:, inner]]
        coldest_k = np.interp(angles, _BUEHLER_ANGLES_DEG, _BUEHLER_K)
        yield _Index(lambda tb: coldest_k - tb[:, inner], 0.0, options.margin_k)
    if offsets[inner] < offsets[outer] <= 7.1:
        yield _Index(lambda tb: tb[:, inner] - tb[:, outer], 0.0, options.margin_k)


def _land_scattering(sky: Sky, options: CloudOptions) -> Iterator[_Index]:
    """Bennartz's scattering index in K: Tb(89 GHz) - Tb(150 to 166 GHz) - (0.158 + 0.0163 × zenith angle in degrees).

    The coefficients for land, and the threshold, which is that for ATMS, are those of JCSDA's UFO.
    """
    low, high = sky.channel(88.0, 92.0), sky.channel(149.0, 167.0)
    if low is not None and high is not None and sky.surface == "land" and sky.water_kg_m2 >= options.driest_kg_m2:
        clear_k = 0.158 + 0.0163 * sky.zenith_deg[:, low]
        yield _Index(lambda tb: tb[:, low] - tb[:, high] - clear_k, -1.0, options.margin_k)


def _sea_windows(sky: Sky) -> tuple[int, int] | None:
    """The positions of the channels at 23.8 and 31.4 GHz, or None if the two tests that use them do not apply.

    Their regressions were made for the sea, and for a cross-track scanner's rotating polarisation.
    """
    at_23, at_31 = sky.channel(23.0, 24.0), sky.channel(31.0, 32.0)
    fits = sky.surface == "sea" and sky.instrument.scan == "cross-track"
    return (at_23, at_31) if fits and at_23 is not None and at_31 is not None else None


def _sea_scattering(sky: Sky, options: CloudOptions) -> Iterator[_Index]:
    """Grody's scattering index in K, as in JCSDA's UFO: Tb at 89 GHz as predicted from 23.8 and 31.4, less Tb seen."""
    windows, at_89 = _sea_windows(sky), sky.channel(88.0, 92.0)
    if windows and at_89 is not None:

        def index_k(tb: Floats) -> Floats:
            t23, t31 = tb[:, list(windows)].T
            return np.asarray(-113.2 + (2.41 - 0.0049 * t23) * t23 + 0.454 * t31 - tb[:, at_89])

        yield _Index(index_k, options.sea_scattering_k, options.margin_k)


def _liquid_water(sky: Sky, options: CloudOptions) -> Iterator[_Index]:
    """Grody's retrieval of cloud liquid water in kg/m², from 23.8 and 31.4 GHz, as in JCSDA's UFO.

    Tb is held at or below 284 K, where the formula ends. Over sea that much means heavy rain.
    """
    if windows := _sea_windows(sky):
        mu = np.cos(np.radians(sky.zenith_deg[:, windows[0]]))

        def water_kg_m2(tb: Floats) -> Floats:
            ln_23, ln_31 = np.log(285.0 - np.minimum(tb[:, list(windows)].T, 284.0))
            return np.asarray(mu * (8.240 - (2.622 - 1.846 * mu) * mu + 0.754 * ln_23 - 2.265 * ln_31))

        yield _Index(water_kg_m2, options.liquid_water_kg_m2, options.liquid_water_kg_m2)


def _departures(sky: Sky, options: CloudOptions) -> Iterator[_Index]:
    """The MHS test of NCEP's GSI, on observed minus simulated at 89 and 157 GHz."""
    low, high = sky.channel(88.0, 92.0), sky.channel(149.0, 167.0)
    if low is not None and high is not None and sky.surface:

        def distance(tb: Floats) -> Floats:
            d1, d2 = (tb - sky.clear_k)[:, [low, high]].T
            at_sea = 0.13 * (d1 - 33.58 * d2 / np.maximum(300.0 - tb[:, high], 1.0))
            scattering = np.maximum(0.85 * d1 - d2 if sky.surface == "land" else at_sea, 0.0)
            return np.asarray(((d1 - 7.5 * scattering) / 10.0) ** 2 + scattering**2)

        yield _Index(distance, 1.0, 0.0)


_TESTS: dict[CloudTestName, Callable[[Sky, CloudOptions], Iterator[_Index]]] = {
    "183-ghz": _water_line,
    "land-scattering": _land_scattering,
    "sea-scattering": _sea_scattering,
    "liquid-water": _liquid_water,
    "departures": _departures,
}


def cloudy_views(sky: Sky, options: CloudOptions) -> dict[str, Mask]:
    """Applies the cloud tests that the settings list, as far as the instrument's channels and the surface allow.

    A view fails a test if its index is above the threshold. With `options.guard`, the index must also be above that of
    the clear-sky simulation by the test's margin.

    Returns:
        By the name of each test that could be applied, the views that fail it, (view,).
    """
    failed: dict[str, Mask] = {}
    for name in options.tests:
        for index in _TESTS[name](sky, options):
            seen = index.of(sky.tb_k)
            if np.isfinite(seen).any():
                floor = index.of(sky.clear_k) + index.margin if options.guard else -np.inf
                failed[name] = failed.get(name, False) | (seen > np.maximum(index.threshold, floor))
    return failed
