"""Putting a sounding on the fixed grid (Carminati et al. 2019, section 3.4).

The paper subsamples. By default we go one step further, and adjust temperature and humidity so that each layer keeps
its heat and its water.
"""

from dataclasses import dataclass, replace

import numpy as np

from sondematch.processor.arrays import Floats, Mask
from sondematch.processor.atmosphere.gaps import is_regular, long_steps
from sondematch.processor.atmosphere.grid import GRID_HPA
from sondematch.processor.atmosphere.humidity import specific_from_relative
from sondematch.processor.atmosphere.layer_means import to_grid
from sondematch.processor.atmosphere.vertical import Stencil, interpolate
from sondematch.processor.flags import CLEAN, Flag
from sondematch.processor.options.processing import GriddingOptions
from sondematch.processor.sonde.drift import hydrostatic_height_m, track_of
from sondematch.processor.sonde.profile import SondeProfile, levels_above
from sondematch.processor.sonde.quality import (
    MAX_RELATIVE_HUMIDITY,
    PRESSURE_RANGE_HPA,
    TEMPERATURE_RANGE_K,
    quality_controlled,
)
from sondematch.processor.sonde.sounding import Sounding, Uncertainty

NEAREST_SAMPLE = 0.001
"""A sample stands for a grid level if |p_sonde / p_grid - 1| is less than this."""

_FINE_SPACING_LNP = 0.008
_FINE_SAMPLES = 300
_NEAR_LNP = 0.02
"""About 150 m: how far a sample may be from the surface, or from a stated uncertainty, and still stand for it."""
_STARTS_ALOFT_HPA = 80.0
"""A sounding whose lowest level is this far above the ground cannot have that level stand for the surface."""
_SAME_TEMPERATURE_K = 15.0
"""A surface observation further than this from the first sample is a mistake in one of them."""


@dataclass(frozen=True)
class _Surface:
    pressure_hpa: float
    temperature_k: float
    specific_humidity: float
    flags: Flag


def _standard_surface_hpa(altitude_m: float) -> float:
    """The ICAO standard atmosphere's pressure at that height."""
    return float(1013.25 * (1 - 2.25577e-5 * altitude_m) ** 5.25588)


def _lowest(pressure: Floats, values: Floats, surface_hpa: float) -> float:
    near = np.flatnonzero(np.isfinite(values) & (pressure > surface_hpa * np.exp(-_NEAR_LNP)))
    return float(values[near[0]]) if near.size else np.nan


def _surface(sounding: Sounding) -> _Surface:
    """The station's observation where it fits the ascent; else the lowest level, unless that is clearly aloft."""
    observed, pressure = sounding.surface, sounding.pressure_hpa
    first_hpa = float(pressure[np.isfinite(sounding.temperature_k)][0])
    expected_hpa = _standard_surface_hpa(sounding.altitude_m) if -500 < sounding.altitude_m < 6000 else np.nan
    fits = first_hpa * np.exp(-_NEAR_LNP / 2) < observed.pressure_hpa <= PRESSURE_RANGE_HPA[1]
    if fits:
        surface_hpa = observed.pressure_hpa
    elif first_hpa < expected_hpa - _STARTS_ALOFT_HPA:
        surface_hpa = expected_hpa
    else:
        # No station stands above 500 hPa.
        surface_hpa = first_hpa if first_hpa > 500.0 else _standard_surface_hpa(0.0)

    temperature = _lowest(pressure, sounding.temperature_k, surface_hpa)
    humidity = _lowest(pressure, sounding.specific_humidity, surface_hpa)
    possible = TEMPERATURE_RANGE_K[0] < observed.temperature_k < TEMPERATURE_RANGE_K[1]
    if not (fits and possible) or abs(observed.temperature_k - temperature) > _SAME_TEMPERATURE_K:
        return _Surface(surface_hpa, temperature, humidity, Flag.NO_SURFACE_OBSERVATION)
    if 0 < observed.relative_humidity <= MAX_RELATIVE_HUMIDITY:
        humidity = float(specific_from_relative(observed.relative_humidity, observed.temperature_k, surface_hpa))
    return _Surface(surface_hpa, observed.temperature_k, humidity, CLEAN)


class _Subsampler:
    """Takes one sounding's variables to the grid, each through its own good samples."""

    def __init__(self, sounding: Sounding, surface_hpa: float, options: GriddingOptions) -> None:
        self._pressure = sounding.pressure_hpa
        self._surface_hpa = surface_hpa
        self._options = options
        measured_hpa = self._pressure[np.isfinite(sounding.temperature_k)]
        spacing = -np.diff(np.log(measured_hpa))
        # A coarse sounding is never subsampled, but goes the way of a model, so that equal profiles stay equal.
        self.high_resolution = spacing.size >= _FINE_SAMPLES and bool(np.median(spacing) < _FINE_SPACING_LNP)
        self._regular = self.high_resolution or is_regular(measured_hpa)

    def _good_samples(self, samples: Floats, surface_value: float) -> tuple[Floats, Floats]:
        """Pressures and values, from the surface up."""
        pressure = np.concatenate([[self._surface_hpa], self._pressure])
        values = np.concatenate([[surface_value], samples])
        good = np.isfinite(values)
        if good[0]:
            good[1:] &= self._pressure < self._surface_hpa
        return pressure[good], values[good]

    def values(self, samples: Floats, surface_value: float = np.nan, *, humidity: bool = False) -> Floats:
        """Subsampled, or interpolated. NaN below ground, in long gaps and above the last good sample."""
        pressure, values = self._good_samples(samples, surface_value)
        if not values.size:
            return np.full(GRID_HPA.size, np.nan)
        stencil, measured = self._stencil(pressure)
        gridded = stencil.apply_to_humidity(values) if humidity else stencil.apply(values)
        return np.where(measured & (self._surface_hpa > GRID_HPA), gridded, np.nan)

    def state(self, samples: Floats, surface_value: float, *, humidity: bool = False) -> Floats:
        """Temperature in K or specific humidity in kg/kg, by the method of the settings."""
        subsampled = self.values(samples, surface_value, humidity=humidity)
        aloft = self._surface_hpa > GRID_HPA
        measured = np.concatenate([[np.isfinite(surface_value)], np.isfinite(subsampled[aloft])])
        if self._options.method == "subsample" or not measured.any():
            return subsampled
        pressure, values = self._good_samples(samples, surface_value)
        conserved = to_grid(
            pressure, values, levels_above(self._surface_hpa), measured, self._options, humidity=humidity
        )
        subsampled[aloft] = np.where(measured, conserved, np.nan)[1:]
        return subsampled

    def _stencil(self, pressure: Floats) -> tuple[Stencil, Mask]:
        stencil = Stencil.between(pressure, GRID_HPA, self._options.weights)
        bridged = stencil.bridges(long_steps(pressure, self._options, regular=self._regular))
        if not self.high_resolution:
            return stencil, bridged
        to_above = stencil.weight_above > 0.5
        near = np.abs(pressure[np.where(to_above, stencil.above, stencil.below)] / GRID_HPA - 1) < NEAREST_SAMPLE
        return replace(stencil, weight_above=np.where(near, to_above, stencil.weight_above)), bridged | near

    def uncertainty(self, given: Uncertainty | None, measured: Floats) -> Uncertainty | None:
        """Samples without an uncertainty take their neighbours'. Beyond the range that has any, it stays unknown."""
        if given is None:
            return None
        rows = np.vstack([given.total, given.parts])
        good = np.isfinite(rows).all(axis=0) & (given.total > 0)
        if not good.any():
            return None
        pressure = self._pressure[good]
        stated = (pressure[0] * np.exp(_NEAR_LNP) > GRID_HPA) & (pressure[-1] * np.exp(-_NEAR_LNP) < GRID_HPA)
        gridded = np.where(stated & np.isfinite(measured), self._stencil(pressure)[0].apply(rows[:, good]), np.nan)
        # Between samples that split their totals differently, the interpolated parts fall short of the total.
        return Uncertainty.from_parts(gridded[1:] * gridded[0] / np.linalg.norm(gridded[1:], axis=0))


def _has_gap(gridded: Floats, surface_hpa: float) -> bool:
    measured = np.isfinite(gridded[surface_hpa > GRID_HPA])
    return bool(measured.any()) and not measured[: np.flatnonzero(measured)[-1]].all()


def _heights(sounding: Sounding) -> Floats:
    """The given heights, joined hydrostatically; without any, from the launch site's altitude."""
    hydrostatic = hydrostatic_height_m(sounding)
    offset = interpolate(sounding.pressure_hpa, sounding.height_m - hydrostatic, sounding.pressure_hpa)
    return hydrostatic + np.where(np.isfinite(offset), offset, sounding.altitude_m)


def grid_sounding(sounding: Sounding, options: GriddingOptions) -> SondeProfile:
    """Checks a sounding, works out its track and its surface values, and puts it on the 278 levels.

    Raises InputError if no level has a possible pressure and temperature.
    """
    sounding = quality_controlled(sounding)
    track, drift_flag = track_of(sounding)
    surface = _surface(sounding)
    sampler = _Subsampler(sounding, surface.pressure_hpa, options)
    temperature = sampler.state(sounding.temperature_k, surface.temperature_k)
    humidity = sampler.state(sounding.specific_humidity, surface.specific_humidity, humidity=True)

    flags = sounding.flags | drift_flag | surface.flags
    if _has_gap(temperature, surface.pressure_hpa) or _has_gap(humidity, surface.pressure_hpa):
        flags |= Flag.LONG_GAP
    if np.isnan(humidity).all():
        flags |= Flag.NO_HUMIDITY
    return SondeProfile(
        site=sounding.site,
        product=sounding.product,
        altitude_m=sounding.altitude_m,
        track=track,
        top_pressure_hpa=float(sounding.pressure_hpa[np.isfinite(sounding.temperature_k)][-1]),
        temperature_k=temperature,
        specific_humidity=humidity,
        height_m=sampler.values(_heights(sounding)),
        wind_east_m_s=sampler.values(sounding.wind_east_m_s),
        wind_north_m_s=sampler.values(sounding.wind_north_m_s),
        u_temperature_k=sampler.uncertainty(sounding.u_temperature_k, temperature),
        u_relative_humidity=sampler.uncertainty(sounding.u_relative_humidity, humidity),
        u_pressure_hpa=sampler.uncertainty(sounding.u_pressure_hpa, np.fmax(temperature, humidity)),
        surface_pressure_hpa=surface.pressure_hpa,
        surface_temperature_k=surface.temperature_k,
        surface_specific_humidity=surface.specific_humidity,
        lowest_temperature_k=_lowest(sounding.pressure_hpa, sounding.temperature_k, surface.pressure_hpa),
        flags=flags,
        high_resolution=sampler.high_resolution,
        gridding=options,
    )
