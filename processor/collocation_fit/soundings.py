"""From gridded soundings to smooth profiles on common heights, and their differences (Fassò et al. 2014, section 4)."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from sondematch.processor.arrays import Floats
from sondematch.processor.atmosphere.grid import GRID_HPA
from sondematch.processor.atmosphere.humidity import relative_from_specific
from sondematch.processor.atmosphere.vertical import interpolate
from sondematch.processor.collocation_fit.checks import FEWEST_PAIRS, require_pairs
from sondematch.processor.collocation_fit.options import Heights, Variable
from sondematch.processor.collocation_fit.pairs import MOST_HEIGHTS, PairedProfiles
from sondematch.processor.collocation_fit.splines import smooth_profile
from sondematch.processor.comparison.merging import grid_model
from sondematch.processor.errors import InputError, SettingsError
from sondematch.processor.flags import Flag
from sondematch.processor.geography.geometry import distance_km, wrap_longitude
from sondematch.processor.model.column import ModelColumn
from sondematch.processor.sonde.profile import SondeProfile

_TOP_M = 40_000.0
_HUMIDITY_TOP_M = 10_000.0
"""The paper's. Higher up, most sondes' humidity says little."""
_REACHED_BY = 0.75
"""Unless an end is given, the fit stops where fewer than this share of the pairs have values."""
_FEWEST_LEVELS = 4
_LN_HUMIDITY = Variable.LN_HUMIDITY.quantity
_NOT_OF_A_MODEL = ("d_pressure_hpa", "d_wind", "d_latitude", "d_longitude", "d_time", "distance")
"""A model column is read on the balloon's own track and pressures, and the archive keeps no winds of it."""


@dataclass(frozen=True)
class _Flight:
    """One sounding on the common heights. `unsmoothed` and `measurement_variance` are of the fitted variable."""

    smooth: dict[str, Floats]
    unsmoothed: Floats
    measurement_variance: float
    latitude: Floats
    longitude: Floats
    elapsed_s: Floats


def model_as_sounding(profile: SondeProfile, column: ModelColumn) -> SondeProfile:
    """The sounding with the model's temperature and humidity in place of its own; NaN where the model has none."""
    model = grid_model(column, profile)
    merged, none = model.profile, np.full(GRID_HPA.size, np.nan)

    def on_grid(values: Floats) -> Floats:
        return np.concatenate([none[values.size - 1 :], values[1:]])

    return replace(
        profile,
        temperature_k=on_grid(np.where(merged.own_temperature & model.covered, merged.temperature_k, np.nan)),
        specific_humidity=on_grid(np.where(merged.own_humidity & model.covered, merged.specific_humidity, np.nan)),
        wind_east_m_s=none,
        wind_north_m_s=none,
    )


def _quantities(profile: SondeProfile) -> dict[str, Floats]:
    humidity = profile.specific_humidity
    return {
        "pressure_hpa": GRID_HPA,
        "temperature_k": profile.temperature_k,
        "relative_humidity_percent": 100 * relative_from_specific(humidity, profile.temperature_k, GRID_HPA),
        "mixing_ratio_g_kg": 1000 * humidity / (1 - humidity),
        "wind_east_m_s": profile.wind_east_m_s,
        "wind_north_m_s": profile.wind_north_m_s,
        _LN_HUMIDITY: np.log(humidity),
    }


def _smoothed(levels_m: Floats, values: Floats, height_m: Floats) -> tuple[Floats, Floats, float]:
    """Puts one quantity from a sounding's levels on the common heights. Gaps stay gaps, and nothing is extrapolated.

    Returns:
        The smoothed values and the linearly interpolated ones, each (height,), and the variance that smoothing removed.
    """
    known = np.isfinite(values)
    if known.sum() < _FEWEST_LEVELS:
        return height_m * np.nan, height_m * np.nan, np.nan
    plain = np.interp(height_m, levels_m, values, left=np.nan, right=np.nan)
    spline, error = smooth_profile(levels_m[known], values[known])
    return np.where(np.isnan(plain), np.nan, spline(height_m)), plain, error


def _flight(profile: SondeProfile, variable: Variable, height_m: Floats) -> _Flight:
    levels_m = np.nan_to_num(profile.height_m, nan=-np.inf)
    used = levels_m > np.maximum.accumulate(np.append(-np.inf, levels_m[:-1]))
    # One level beyond each end is enough to interpolate, and keeps the smoothing error that of the fitted layer.
    used &= (np.append(levels_m[1:], np.inf) > height_m[0]) & (np.append(-np.inf, levels_m[:-1]) < height_m[-1])
    fits = {name: _smoothed(levels_m[used], values[used], height_m) for name, values in _quantities(profile).items()}
    track, pressure = profile.track, fits["pressure_hpa"][0]
    latitude, longitude, elapsed_s = (
        interpolate(track.pressure_hpa, values, pressure)
        for values in (track.latitude, np.unwrap(track.longitude, period=360.0), track.elapsed_s)
    )
    if profile.flags & Flag.DRIFT_UNKNOWN:
        latitude = longitude = height_m * np.nan
    smooth = {name: fit[0] for name, fit in fits.items()}
    return _Flight(smooth, *fits[variable.quantity][1:], latitude, longitude, elapsed_s)


def _covariates(one: _Flight, reference: _Flight, later_s: float) -> dict[str, Floats]:
    """All that might explain a pair's difference, by name, each (height,). `later_s` is how much later `one` began."""
    return {
        **{name: values for name, values in reference.smooth.items() if name != _LN_HUMIDITY},
        **{f"d_{name}": values - reference.smooth[name] for name, values in one.smooth.items()},
        "distance_km": distance_km(one.latitude, one.longitude, reference.latitude, reference.longitude),
        "d_latitude_deg": one.latitude - reference.latitude,
        "d_longitude_deg": wrap_longitude(one.longitude - reference.longitude),
        "d_time_h": (later_s + one.elapsed_s - reference.elapsed_s) / 3600,
        "latitude_deg": reference.latitude,
        "longitude_deg": reference.longitude,
        "flight_time_h": reference.elapsed_s / 3600,
    }


def _common_heights(heights: Heights, variable: Variable) -> Floats:
    bottom_m = 0.0 if heights.bottom_m is None else heights.bottom_m
    top_m = (_HUMIDITY_TOP_M if variable.is_humidity else _TOP_M) if heights.top_m is None else heights.top_m
    if not (heights.step_m > 0 and 0 < (top_m - bottom_m) / heights.step_m < MOST_HEIGHTS):
        raise SettingsError(
            f"From {bottom_m:g} to {top_m:g} m in steps of {heights.step_m:g} m is not 2 to {MOST_HEIGHTS} heights. "
            "Check --bottom, --top and --step."
        )
    return bottom_m + heights.step_m * np.arange(int((top_m - bottom_m) / heights.step_m + 1e-9) + 1)


def _trimmed(pairs: PairedProfiles, heights: Heights) -> PairedProfiles:
    """Without the heights that too few pairs reach, at each end that the user did not fix."""
    reached = pairs.known.sum(axis=0)
    first, last = np.flatnonzero(reached >= _REACHED_BY * reached.max())[[0, -1]]
    return pairs.subset(
        heights=slice(first if heights.bottom_m is None else None, last + 1 if heights.top_m is None else None)
    )


def pair_profiles(
    soundings: Iterable[tuple[SondeProfile, SondeProfile]], variable: Variable, heights: Heights, *, model: bool = False
) -> PairedProfiles:
    """Smooths pairs of soundings and subtracts them at equal heights (Fassò et al. 2014, Eq. 1 and 2).

    Args:
        soundings: The pairs, in order of time. The difference is the first less the second, which is the reference.
        variable: The quantity to compare. It sets the unit of the difference.
        heights: The common heights, in m above sea level.
        model: One of each pair is from `model_as_sounding`, so differences of place, time, pressure and wind are not
            offered as covariates.

    Returns:
        The differences and the covariates, each (pair, height). A covariate named `d_…` is a difference like the
        variable's, `distance_km` is that between the balloons, and the others are the reference's own values. The
        measurement variance is the sum of the two profiles', averaged over the pairs.

    Raises:
        InputError: Too few pairs have the variable at any common height.
    """
    height_m = _common_heights(heights, variable)
    rows, plain, errors = [], [], []
    for profiles in soundings:
        one, reference = (_flight(profile, variable, height_m) for profile in profiles)
        later = profiles[0].track.launch_time - profiles[1].track.launch_time
        rows.append(_covariates(one, reference, later.total_seconds()))
        plain.append(one.unsmoothed - reference.unsmoothed)
        errors.append(one.measurement_variance + reference.measurement_variance)
    require_pairs(len(rows))
    names = [name for name in rows[0] if not (model and name.startswith(_NOT_OF_A_MODEL))]
    covariates = {name: np.array([row.pop(name) for row in rows]) for name in names}
    ln_humidity = covariates[f"d_{_LN_HUMIDITY}"] if variable.is_humidity else None
    difference = covariates.pop(f"d_{variable.quantity}")
    covariates.pop(f"d_{_LN_HUMIDITY}", None)
    overlap = np.isfinite(difference).any(axis=1)
    if overlap.sum() < FEWEST_PAIRS:
        raise InputError(
            f"The profiles do not overlap: in {(~overlap).sum()} of {overlap.size} pairs, the two have no height with "
            f"{variable} in common from {height_m[0]:g} to {height_m[-1]:g} m. Check --variable, --bottom and --top."
        )
    measurement = float(np.mean(np.array(errors)[overlap]))
    return _trimmed(
        PairedProfiles(height_m, difference, covariates, np.array(plain), measurement, ln_humidity), heights
    )
