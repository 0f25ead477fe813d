"""One model profile along a flight (Carminati et al. 2019, section 3.3)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sondematch.processor.arrays import Floats, Ints
from sondematch.processor.errors import InputError
from sondematch.processor.flags import CLEAN, Flag
from sondematch.processor.geography.track import Track
from sondematch.processor.model.along_track import fields
from sondematch.processor.model.along_track.choice import HOUR, ForecastChoice
from sondematch.processor.model.along_track.extract import Extract, Patch
from sondematch.processor.model.along_track.grids import bracket
from sondematch.processor.model.along_track.levels import TEMPERATURE_TOP_HPA, Levels
from sondematch.processor.model.along_track.one_time import ModelAtTime
from sondematch.processor.model.along_track.split_levels import join_patches
from sondematch.processor.model.along_track.surface import SurfaceFields
from sondematch.processor.model.column import ModelColumn
from sondematch.processor.model.lead_times import split_source
from sondematch.processor.options.along_track import CollocationOptions, Saturation

DRIEST_KG_KG = 1e-7
"""Packing and spectral ripple leave zero or negative humidity in very dry air. It is raised to this (an assumption:
a twentieth of the stratosphere's), so that its logarithm exists."""
HIGHEST_GROUND_HPA = 500.0
"""A pressure level at or above this is under the ground nowhere that a balloon is launched."""


@dataclass(frozen=True)
class _Crossings:
    """Where the balloon crossed each level: between two successive points of its track."""

    levels: Levels
    points: Ints
    """(2, level): the positions in the track just before and just after the crossing."""
    fraction: Floats
    """(level,): how far the crossing is from the first of those to the second, in ln p."""

    def between(self, at_points: Floats) -> Floats:
        """Interpolates values at the two points, (..., 2, level), to the crossing, (..., level)."""
        before, after = at_points[..., 0, :], at_points[..., 1, :]
        return before + self.fraction * (after - before)

    def take(self, rows: Ints) -> "_Crossings":
        return _Crossings(self.levels.take(rows), self.points[:, rows], self.fraction[rows])


class _Times:
    """The model at each of its times, and their weights for linear interpolation in time (Eq. 8).

    `weights` is (model time, point of the track). Before the first time and after the last, the nearest is used.
    """

    def __init__(self, track: Track, choice: ForecastChoice, patches: Sequence[Patch], saturation: Saturation) -> None:
        self.moments = [
            ModelAtTime([p for p in patches if p.valid_time == time], choice.vertical, saturation)
            for time in choice.times
        ]
        self.hours = np.array([(time - track.launch_time) / HOUR for time in choice.times])
        self.elapsed_h = track.elapsed_s / 3600.0
        self.weights = np.array([np.interp(self.elapsed_h, self.hours, one) for one in np.eye(len(self.hours))])

    def each(self, quantity: Callable[[ModelAtTime, Levels, Ints], Floats], at: _Crossings) -> Floats:
        """A quantity at the points on either side of each crossing, as (model time, 2, level)."""
        return np.array([quantity(moment, at.levels, at.points) for moment in self.moments])

    def blend(self, each: Floats, points: Ints) -> Floats:
        """Interpolates in time: from (model time, ...) to the moment at which the balloon was at each of `points`."""
        return np.asarray((each * self.weights[:, points]).sum(axis=0))

    def change_per_h(self, each: Floats, at: _Crossings) -> Floats:
        """The rate of change of a result of `each` between the two model times around each crossing, as (level,)."""
        earlier, later, _ = bracket(self.hours, at.between(self.elapsed_h[at.points]))
        values, level = at.between(each), np.arange(len(at.levels))
        return np.asarray((values[later, level] - values[earlier, level]) / (self.hours[later] - self.hours[earlier]))


def _common_levels(moments: Sequence[ModelAtTime]) -> Levels:
    """The levels that all model times have, from the ground up. Raises InputError if they make no profile."""
    levels = moments[0].levels
    levels = levels.take(np.flatnonzero(np.all([moment.has(levels) for moment in moments], axis=0)))
    shortfall = levels.shortfall(TEMPERATURE_TOP_HPA) if len(levels) else "no level"
    if shortfall is None and not any(np.all([moment.has_humidity(levels) for moment in moments], axis=0)):
        shortfall = "no level with humidity"
    if shortfall:
        names = ", ".join(sorted({patch.file_name for moment in moments for patch in moment.patches}))
        raise InputError(f"{names}: the fields have in common {shortfall}. Fetch all of them on the same levels.")
    return levels.take(levels.unbroken())


def _cross(track: Track, times: _Times, levels: Levels) -> _Crossings:
    """Finds where the balloon's pressure first fell to that of each level, which itself varies along the track.

    Levels below the launch are read at the launch, and those above the burst at the burst.
    """
    all_points = np.arange(len(track.elapsed_s))[:, None]
    each_hpa = np.array([moment.pressure_hpa(levels, all_points) for moment in times.moments])
    level_hpa = times.blend(each_hpa, all_points)
    ln_p_to_climb = np.log(track.pressure_hpa[:, None] / level_hpa)  # (point, level)
    reached = ln_p_to_climb <= 0.0
    crossed = reached.any(axis=0)
    after = np.where(crossed, reached.argmax(axis=0), len(all_points) - 1)
    before = np.where(crossed, np.maximum(after - 1, 0), after)
    points = np.array([before, after])
    start, end = ln_p_to_climb[points, np.arange(len(levels))]
    fraction = np.divide(start, start - end, out=np.zeros(len(levels)), where=before < after)
    return _Crossings(levels, points, fraction)


def _above_masked_ground(times: _Times, at: _Crossings) -> int:
    """The first row of pressure levels to use. CMIP and MERRA-2 mask a level in any column where it is underground."""
    masked = np.any([moment.is_masked(at.levels, at.points) for moment in times.moments], axis=0)
    first = int(masked.argmin())
    return first if not masked[first] and at.levels.nominal_hpa[first] >= HIGHEST_GROUND_HPA else 0


def _humidity(times: _Times, at: _Crossings) -> tuple[Floats, Floats]:
    """Specific humidity in kg/kg, at least `DRIEST_KG_KG`, and NaN on levels without any.

    Returns:
        That at each crossing, (level,), and that at each model time on either side of it, (model time, 2, level).
    """
    rows = np.flatnonzero(np.all([moment.has_humidity(at.levels) for moment in times.moments], axis=0))
    each = np.full((len(times.moments), *at.points.shape), np.nan)
    each[..., rows] = times.each(ModelAtTime.specific_humidity, at.take(rows))
    return np.maximum(at.between(times.blend(each, at.points)), DRIEST_KG_KG), np.maximum(each, DRIEST_KG_KG)


def _flags(choice: ForecastChoice, patches: Sequence[Patch]) -> Flag:
    raised = {
        Flag.LEFT_EXTRACT: any(patch.stencil.outside_km.any() for patch in patches),
        Flag.MODEL_TIME_HELD: choice.time_held,
        Flag.PRELIMINARY_MODEL: choice.preliminary,
        Flag.ASSUMED_SATURATION: any(patch.field == fields.RH_UNSTATED for patch in patches),
    }
    return Flag(sum((flag for flag, is_raised in raised.items() if is_raised), CLEAN))


def collocate(
    track: Track, choice: ForecastChoice, extracts: Sequence[Extract], options: CollocationOptions
) -> ModelColumn:
    """The model's profile along a flight (Carminati et al. 2019, section 3.3).

    The model is interpolated linearly in latitude, longitude and time to the points of the track (Eq. 5 to 8). Each
    level is then read between the two points at which the balloon passed its pressure. Levels above the burst are read
    at the burst, and surface values at the launch. Pressure levels below the model's ground are dropped; if it gave no
    surface pressure, those below the launch are. A single column stands for the whole flight, unless `max_outside_km`
    is set.

    Args:
        track: The balloon's ascent.
        choice: The run, times and fields to use, from `choose_forecast`.
        extracts: The grid columns around the track, one extract from each of `choice.file_ids`.
        options: The settings `[collocation]`.

    Returns:
        Pressure in hPa, temperature in K and specific humidity in kg/kg on the model's own levels, each (level,) from
        the ground up, and its surface values. With several times of one run, it also has the change of T and ln q per
        hour.

    Raises:
        InputError: A value along the flight is missing or impossible, or the fields share too few levels.
    """
    track = choice.path(track)
    patches = join_patches([patch for extract in extracts for patch in extract.patches])
    model, _ = split_source(choice.source)
    times = _Times(track, choice, patches, options.saturation_of(model))
    surface = SurfaceFields(patches, track.launch_time, options.reach_km)
    surface_hpa = surface.value(*fields.ANY_SURFACE_PRESSURE)
    ground_hpa = float(track.pressure_hpa[0]) if np.isnan(surface_hpa) else surface_hpa

    at = _cross(track, times, _common_levels(times.moments))
    if choice.vertical == fields.PRESSURE_LEVELS:
        pressure_hpa, floor_hpa = at.levels.nominal_hpa, ground_hpa
    else:
        either_side_hpa = times.blend(times.each(ModelAtTime.pressure_hpa, at), at.points)
        pressure_hpa = np.exp(at.between(np.log(either_side_hpa)))
        floor_hpa = np.inf if np.isnan(surface_hpa) else surface_hpa
    # Each level is read at its own place, so keep only those that lie above the ground and above all earlier levels.
    lowest_so_far_hpa = np.minimum.accumulate(np.append(floor_hpa, pressure_hpa[:-1]))
    rows = np.flatnonzero(pressure_hpa < lowest_so_far_hpa)
    if choice.vertical == fields.PRESSURE_LEVELS and len(rows):
        rows = rows[_above_masked_ground(times, at.take(rows)) :]
    at = at.take(rows)

    each_k = times.each(ModelAtTime.temperature_k, at)
    humidity, each_humidity = _humidity(times, at)
    outside_km = np.max([patch.stencil.outside_km for moment in times.moments for patch in moment.patches], axis=0)
    distance_km = at.between(outside_km[at.points])
    limit_km = np.inf if choice.single_column and options.max_outside_km is None else options.reach_km
    # From one run to the next the fields jump, which is no change of the weather.
    changes = len(times.moments) > 1 and not choice.joins_runs
    return ModelColumn(
        source=choice.source,
        pressure_hpa=pressure_hpa[rows],
        temperature_k=at.between(times.blend(each_k, at.points)),
        specific_humidity=humidity,
        covered=distance_km <= limit_km,
        run_time=choice.run_time,
        lead_time_h=choice.lead_time_h,
        temperature_change_k_h=times.change_per_h(each_k, at) if changes else None,
        ln_humidity_change_per_h=times.change_per_h(np.log(each_humidity), at) if changes else None,
        surface_pressure_hpa=surface_hpa,
        skin_temperature_k=surface.value(fields.SKIN),
        temperature_2m_k=surface.value(fields.TEMPERATURE_2M),
        specific_humidity_2m=float(np.maximum(surface.specific_humidity_2m(ground_hpa), DRIEST_KG_KG)),
        wind_10m_m_s=surface.wind_10m_m_s,
        sea_ice_fraction=surface.sea_ice_fraction,
        land_fraction=surface.land_fraction,
        orography_m=surface.orography_m,
        model_version=times.moments[0].temperature.model_version,
        flags=_flags(choice, patches),
        level_type="pressure" if choice.vertical == fields.PRESSURE_LEVELS else "model",
        distance_km=distance_km if choice.single_column else None,
    )
