"""Published cloud tests. Each is an index that rises with cloud, and a threshold.

The thresholds were set for other climates and surfaces than every site's, and a clear sky can fail them. So a view
counts as cloudy only if its index is also above that of the sonde's own clear-sky simulation, by a margin.
"""

from collections.abc import Callable, Iterator, Mapping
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
    """None if it is in doubt. The tests on window channels would then take the surface for cloud."""
    water_kg_m2: float
    """The column of water vapour."""
    unmixed: Mask | bool = True
    """(view,): the footprint is of that surface alone."""

    def channel(self, low_ghz: float, high_ghz: float) -> int:
        """The position of the first channel whose centre is in this range, or of a later one if that has no values."""
        within = np.array([low_ghz <= channel.centre_ghz <= high_ghz for channel in self.instrument.channels])
        if not within.any():
            raise _DoesNotApplyError(f"{self.instrument.name} has no channel from {low_ghz:g} to {high_ghz:g} GHz")
        return int((within * (1 + self.has_values)).argmax())

    @property
    def has_values(self) -> Mask:
        """(channel,): false for a channel that is dead, or that the file lacks."""
        return np.asarray(np.isfinite(self.tb_k).any(axis=0))


@dataclass(frozen=True)
class CloudScreen:
    """What came of the tests. Each mapping is by a test's name, and each mask is (view,)."""

    failed: Mapping[str, Mask]
    """For each test that ran on any view."""
    ran: Mapping[str, Mask]
    """For the same tests, the views that they ran on. A view has passed a test only if it is among these."""
    skipped: Mapping[str, str]
    """Why a test did not run, or not on every view."""
    unchecked: Mask
    """The views on which no test ran, or that lack a value which one needs."""


class _DoesNotApplyError(Exception):
    """Says why a test cannot be made on this overpass."""


@dataclass(frozen=True)
class _Index:
    """A quantity that rises with cloud. The threshold and the margin are in its own unit."""

    of: Callable[[Floats], Floats]
    """Computes it, (view,), from Tb in K, (view, channel)."""
    threshold: float
    margin: float
    """How far it must also exceed the index of the clear-sky simulation."""
    sees_surface: bool = True
    """It then means nothing in a footprint of mixed surface."""


def column_water_kg_m2(pressure_hpa: Floats, specific_humidity: Floats) -> float:
    """The column of water vapour, ∫ q dp / g, from profiles (level,) from the ground up, with q in kg/kg."""
    return float(-np.trapezoid(specific_humidity, pressure_hpa * 100.0) / GRAVITY_M_S2)


def _require_moist(sky: Sky, options: CloudOptions) -> None:
    if sky.water_kg_m2 < options.driest_kg_m2:
        raise _DoesNotApplyError("the air is so dry that its channels see the surface")


def _require_surface(sky: Sky, *kinds: SurfaceType) -> None:
    if sky.surface not in kinds:
        raise _DoesNotApplyError(f"the surface is {sky.surface or 'in doubt'}")


def _water_line(sky: Sky, options: CloudOptions) -> Iterator[_Index]:
    """The two tests at 183.31 GHz of Buehler et al. (2007), in K. Neither is applied in very dry air.

    A view is cloudy if the channel at ± 1 GHz is colder than any clear sky at that scan angle, or warmer than the one
    at ± 3 GHz. An instrument without those channels uses its nearest two, and the next one out stands in for a dead one
    at ± 3 GHz.
    """
    offsets = np.array([abs(each.passband_centres_ghz[0] - _WATER_LINE_GHZ) for each in sky.instrument.channels])
    inner = int(offsets.argmin())
    further = np.flatnonzero((offsets >= max(2.9, offsets[inner] + 1.0)) & (offsets <= 7.1))
    if offsets[inner] > 2.1 and not further.size:
        raise _DoesNotApplyError(f"{sky.instrument.name} has no channels near 183 GHz")
    _require_moist(sky, options)
    if offsets[inner] <= 2.1:
        angles = [sky.instrument.scan_angle_deg(zenith) for zenith in sky.zenith_deg[:, inner]]
        coldest_k = np.interp(angles, _BUEHLER_ANGLES_DEG, _BUEHLER_K)
        yield _Index(lambda tb: coldest_k - tb[:, inner], 0.0, options.margin_k, sees_surface=False)
    if further.size:
        outer = min(further, key=lambda column: (not sky.has_values[column], offsets[column]))
        yield _Index(lambda tb: tb[:, inner] - tb[:, outer], 0.0, options.margin_k, sees_surface=False)


def _land_scattering(sky: Sky, options: CloudOptions) -> Iterator[_Index]:
    """Bennartz's scattering index in K: Tb(89 GHz) - Tb(150 to 166 GHz) - (0.158 + 0.0163 × zenith angle in degrees).

    The coefficients for land, and the threshold, which is that for ATMS, are those of JCSDA's UFO.
    """
    low, high = sky.channel(88.0, 92.0), sky.channel(149.0, 167.0)
    _require_surface(sky, "land")
    _require_moist(sky, options)
    clear_k = 0.158 + 0.0163 * sky.zenith_deg[:, low]
    yield _Index(lambda tb: tb[:, low] - tb[:, high] - clear_k, -1.0, options.margin_k)


def _sea_windows(sky: Sky) -> list[int]:
    """The positions of the channels at 23.8 and 31.4 GHz.

    The regressions that use them were made for the sea, and for a cross-track scanner's rotating polarisation.
    """
    _require_surface(sky, "sea")
    if sky.instrument.scan != "cross-track":
        raise _DoesNotApplyError("it is for cross-track scanners")
    return [sky.channel(23.0, 24.0), sky.channel(31.0, 32.0)]


def _sea_scattering(sky: Sky, options: CloudOptions) -> Iterator[_Index]:
    """Grody's scattering index in K, as in JCSDA's UFO: Tb at 89 GHz as predicted from 23.8 and 31.4, less Tb seen."""
    windows, at_89 = _sea_windows(sky), sky.channel(88.0, 92.0)

    def index_k(tb: Floats) -> Floats:
        t23, t31 = tb[:, windows].T
        return np.asarray(-113.2 + (2.41 - 0.0049 * t23) * t23 + 0.454 * t31 - tb[:, at_89])

    yield _Index(index_k, options.sea_scattering_k, options.margin_k)


def _liquid_water(sky: Sky, options: CloudOptions) -> Iterator[_Index]:
    """Grody's retrieval of cloud liquid water in kg/m², from 23.8 and 31.4 GHz, as in JCSDA's UFO.

    Tb is held at or below 284 K, where the formula ends. Over sea that much means heavy rain.
    """
    windows = _sea_windows(sky)
    mu = np.cos(np.radians(sky.zenith_deg[:, windows[0]]))

    def water_kg_m2(tb: Floats) -> Floats:
        ln_23, ln_31 = np.log(285.0 - np.minimum(tb[:, windows].T, 284.0))
        return np.asarray(mu * (8.240 - (2.622 - 1.846 * mu) * mu + 0.754 * ln_23 - 2.265 * ln_31))

    yield _Index(water_kg_m2, options.liquid_water_kg_m2, options.liquid_water_kg_m2)


def _departures(sky: Sky, options: CloudOptions) -> Iterator[_Index]:
    """The MHS test of NCEP's GSI, on observed minus simulated at 89 and 157 GHz."""
    low, high = sky.channel(88.0, 92.0), sky.channel(149.0, 167.0)
    _require_surface(sky, "land", "sea", "ice")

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


def _try(indices: list[_Index], sky: Sky, options: CloudOptions) -> tuple[Mask, Mask, Mask]:
    """One test's verdict, as three masks by view: it fails; it lacks a value; its surface is too mixed to tell."""
    fails, lacks_value, is_mixed = np.zeros((3, len(sky.tb_k)), dtype=bool)
    for index in indices:
        seen = index.of(sky.tb_k)
        floor = index.of(sky.clear_k) + index.margin if options.guard else -np.inf
        is_mixed |= index.sees_surface & np.logical_not(sky.unmixed)
        lacks_value |= np.isnan(seen)
        fails |= (seen > np.maximum(index.threshold, floor)) & ~is_mixed
    return fails, lacks_value & ~is_mixed, is_mixed


def screen_views(sky: Sky, options: CloudOptions) -> CloudScreen:
    """Applies the cloud tests that the settings list, as far as the instrument's channels and the surface allow.

    A view fails a test if its index is above the threshold. With `options.guard`, the index must also be above that of
    the clear-sky simulation by the test's margin.
    """
    failed, ran, skipped = {}, {}, {}
    tested, incomplete = np.zeros((2, len(sky.tb_k)), dtype=bool)
    for name in options.tests:
        try:
            fails, lacks_value, is_mixed = _try(list(_TESTS[name](sky, options)), sky, options)
        except _DoesNotApplyError as reason:
            skipped[str(name)] = str(reason)
            continue
        ran_on = fails | ~(lacks_value | is_mixed)
        if ran_on.any():
            failed[str(name)], ran[str(name)] = fails, ran_on
        causes = (("lack a channel that it needs", lacks_value & ~fails), ("are of mixed surface", is_mixed))
        if said := [f"{views.sum()} of {views.size} views {cause}" for cause, views in causes if views.any()]:
            skipped[name] = ", and ".join(said)
        tested |= ran_on
        incomplete |= lacks_value & ~fails
    return CloudScreen(failed, ran, skipped, incomplete | ~tested)
