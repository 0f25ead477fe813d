"""Microwave emissivity of the sea: Fresnel facets tilted by the wind, and foam. Nothing in it is fitted here.

The permittivity is Meissner and Wentz's (2004, IEEE TGRS 42, 1836), which observations support to 90 GHz and which is
an extrapolation above. Slopes and foam are Wilheit's (1979, IEEE Trans. Geosci. Electron. 17, 244). His slope variance
and foam agree with a later version of his program. The slope of the reduction below 35 GHz, and the height of his
wind, are unconfirmed.
"""

import numpy as np
from numpy.polynomial.hermite import hermgauss
from numpy.typing import ArrayLike, NDArray

from sondematch.processor.arrays import Floats
from sondematch.processor.errors import InputError, SettingsError
from sondematch.processor.instruments import Instrument
from sondematch.processor.radiative.interface import Surface

Complexes = NDArray[np.complex128]

WATER_LIMITS_K = (248.15, 313.15)
"""The range of the pure-water fit. A colder skin is not open water."""

_SLOPES, _SLOPE_WEIGHTS = hermgauss(8)
# Facets tilted to the left mirror those tilted to the right, so half of them are enough.
_ALONG, _ACROSS = (grid.ravel() for grid in np.meshgrid(_SLOPES, _SLOPES[4:]))
_FACET_WEIGHTS = np.outer(_SLOPE_WEIGHTS[4:], _SLOPE_WEIGHTS).ravel()
_NUDGE_K = 1e-3

_WIND_20_OVER_10_M = 1.064
"""Wilheit's wind is that at 20 m. An assumption: a logarithmic profile over a roughness length of 0.2 mm."""


def conductivity_s_m(celsius: float, s: float) -> float:
    """The conductivity of sea water in S/m (Meissner and Wentz 2004, Eq. 11 to 16).

    Args:
        celsius: The water's temperature.
        s: Its salinity in psu.
    """
    t = celsius
    at_35 = 2.903602 + t * (8.607e-2 + t * (4.738817e-4 + t * (-2.991e-6 + t * 4.3047e-9)))
    ratio_at_15 = s * (37.5109 + 5.45216 * s + 1.4409e-2 * s**2) / (1004.75 + 182.283 * s + s**2)
    alpha_0 = (6.9431 + 3.2841 * s - 9.9486e-2 * s**2) / (84.850 + 69.024 * s + s**2)
    alpha_1 = 49.843 - 0.2276 * s + 0.198e-2 * s**2
    return at_35 * ratio_at_15 * (1.0 + alpha_0 * (t - 15.0) / (alpha_1 + t))


def permittivity(f_ghz: Floats, temperature_k: float, salinity_psu: float) -> Complexes:
    """The relative permittivity of sea water (Meissner and Wentz 2004, Eq. 6 to 8 and 17, Tables III and VI).

    It has two Debye relaxations, at the frequencies f₁ and f₂, and a term for the conductivity σ:

        ε = (ε_static - ε_middle) / (1 + i f/f₁) + (ε_middle - ε_optical) / (1 + i f/f₂) + ε_optical - i σ / (2π ε₀ f)

    Returns:
        Complex values in the shape of `f_ghz`, with a negative imaginary part.
    """
    t, s = temperature_k - 273.15, salinity_psu
    # Each parameter is that of pure water, times a factor for the salt.
    static = (3.70886e4 - 82.168 * t) / (421.854 + t) * np.exp(s * (-3.56417e-3 + 4.74868e-6 * s + 1.15574e-5 * t))
    middle = (5.7230 + 2.2379e-2 * t - 7.1237e-4 * t**2) * np.exp(s * (-6.28908e-3 + 1.76032e-4 * s - 9.22144e-5 * t))
    optical = (3.6143 + 2.8841e-2 * t) * (1.0 + s * (-2.04265e-3 + 1.57883e-4 * t))
    first_ghz = (45.0 + t) / (5.0478 - 7.0315e-2 * t + 6.0059e-4 * t**2)
    first_ghz *= 1.0 + s * (2.39357e-3 - 3.13530e-5 * t + 2.52477e-7 * t**2)
    second_ghz = (45.0 + t) / (0.13652 + 1.4825e-3 * t + 2.4166e-4 * t**2) * (1.0 + s * (-1.99723e-2 + 1.81176e-4 * t))

    first_relaxation = (static - middle) / (1.0 + 1j * f_ghz / first_ghz)
    second_relaxation = (middle - optical) / (1.0 + 1j * f_ghz / second_ghz)
    conduction = 17.97510j * conductivity_s_m(t, s) / f_ghz
    return np.asarray(first_relaxation + second_relaxation + optical - conduction)


def fresnel_reflectivity(epsilon: Complexes, cosine: Floats) -> tuple[Floats, Floats]:
    """The power reflectivity of a flat surface, by Fresnel's equations.

    Args:
        epsilon: The relative permittivity.
        cosine: Of the angle of incidence. The two broadcast together.

    Returns:
        The reflectivity for vertical and for horizontal polarisation, from 0 to 1.
    """
    root = np.sqrt(epsilon - 1.0 + cosine**2)
    vertical = np.abs((epsilon * cosine - root) / (epsilon * cosine + root)) ** 2
    horizontal = np.abs((cosine - root) / (cosine + root)) ** 2
    return vertical, horizontal


def _check(temperature_k: float, salinity_psu: float, wind_m_s: float) -> None:
    for name, value, (low, high) in (
        ("skin temperature in K", temperature_k, WATER_LIMITS_K),
        ("salinity in psu", salinity_psu, (0.0, 42.0)),
        ("wind in m/s", wind_m_s, (0.0, 100.0)),
    ):
        if not low <= value <= high:
            raise InputError(
                f"The sea emissivity model needs a {name} from {low:g} to {high:g}, not {value:g}. "
                "Check the value, or give a fixed emissivity."
            )


class _Facets:
    """A rough sea as flat facets, whose slopes are Gaussian and the same in every direction (geometric optics).

    Arrays are (view, facet), where a view is one frequency at one zenith angle. The wind is that at 10 m.
    """

    def __init__(self, f_ghz: Floats, zenith_deg: Floats, wind_m_s: float) -> None:
        self._f = f = f_ghz[..., None]
        sine = np.sin(np.radians(zenith_deg))[..., None]
        cosine = np.cos(np.radians(zenith_deg))[..., None]
        wind = wind_m_s * _WIND_20_OVER_10_M

        # Cox and Munk's slope variance; below 35 GHz the shortest waves do not count.
        rms_slope = np.sqrt((0.003 + 0.0048 * wind) * np.minimum(0.3 + 0.02 * f, 1.0))
        slope_along = rms_slope * _ALONG
        slope_across = rms_slope * _ACROSS
        projected_area = np.maximum(cosine - slope_along * sine, 0.0)
        self._incidence_cosine = projected_area / np.sqrt(1.0 + slope_along**2 + slope_across**2)
        # sin² of the angle between a facet's plane of incidence and the view's, which mixes V and H.
        self._mixing = slope_across**2 / ((sine + slope_along * cosine) ** 2 + slope_across**2)

        # Foam is black, so it takes its share out of the reflectivity.
        foam = 0.006 * -np.expm1(-f / 7.5) * max(wind - 7.0, 0.0)
        total_area = (projected_area * _FACET_WEIGHTS).sum(axis=-1, keepdims=True)
        self._weight = (1.0 - foam) * projected_area * _FACET_WEIGHTS / total_area

    def emissivity(self, temperature_k: float, salinity_psu: float) -> tuple[Floats, Floats]:
        """The V and H emissivity of each view: one less the weighted mean of the facets' reflectivity."""
        v, h = fresnel_reflectivity(permittivity(self._f, temperature_k, salinity_psu), self._incidence_cosine)
        mixed = self._mixing * (h - v)
        reflectivity_v = (self._weight * (v + mixed)).sum(axis=-1)
        reflectivity_h = (self._weight * (h - mixed)).sum(axis=-1)
        return 1.0 - reflectivity_v, 1.0 - reflectivity_h


def sea_emissivity(
    f_ghz: ArrayLike, zenith_deg: ArrayLike, temperature_k: float, salinity_psu: float, wind_m_s: float
) -> tuple[Floats, Floats]:
    """The emissivity of a wind-roughened sea.

    Args:
        f_ghz: The frequencies.
        zenith_deg: The zenith angles of the view. These two broadcast together.
        temperature_k: The skin temperature, within `WATER_LIMITS_K`.
        salinity_psu: From 0 to 42.
        wind_m_s: The wind speed at 10 m.

    Returns:
        The emissivity for vertical and for horizontal polarisation, each in the broadcast shape.
    """
    _check(temperature_k, salinity_psu, wind_m_s)
    facets = _Facets(np.asarray(f_ghz, dtype=np.float64), np.asarray(zenith_deg, dtype=np.float64), wind_m_s)
    return facets.emissivity(temperature_k, salinity_psu)


def vertical_share(instrument: Instrument, zenith_deg: Floats) -> Floats:
    """The share of vertical polarisation in each channel, for the zenith angles (channel,).

    A cross-track scanner's polarisation turns as it scans: the share is cos² of the scan angle for a quasi-vertical
    channel (QV), and sin² for a quasi-horizontal one (QH).
    """
    shares = []
    for channel, zenith in zip(instrument.channels, zenith_deg.tolist(), strict=True):
        if channel.polarisation is None:
            raise SettingsError(f"{instrument.name} channel {channel.number} needs a polarisation to be seen over sea.")
        turned = np.sin(np.radians(instrument.scan_angle_deg(zenith))) ** 2
        shares.append({"V": 1.0, "H": 0.0, "QV": 1.0 - turned, "QH": turned}[channel.polarisation])
    return np.array(shares)


def channel_sea_emissivity(instrument: Instrument, zenith_deg: Floats, surface: Surface) -> tuple[Floats, Floats]:
    """The sea's emissivity in each channel, at its centre frequency and in its own polarisation.

    Args:
        instrument: Every channel needs a polarisation.
        zenith_deg: The satellite's zenith angle at the surface, (channel,).
        surface: Gives the skin temperature, salinity and wind.

    Returns:
        The emissivity, and its change per kelvin of skin temperature, each (channel,).
    """
    skin_k, salinity = surface.skin_temperature_k, surface.salinity_psu
    _check(skin_k, salinity, surface.wind_m_s)
    facets = _Facets(np.array([channel.centre_ghz for channel in instrument.channels]), zenith_deg, surface.wind_m_s)
    share = vertical_share(instrument, zenith_deg)
    pairs = facets.emissivity(skin_k, salinity), facets.emissivity(skin_k + _NUDGE_K, salinity)
    emissivity, warmer = (share * v + (1.0 - share) * h for v, h in pairs)
    return emissivity, (warmer - emissivity) / _NUDGE_K
