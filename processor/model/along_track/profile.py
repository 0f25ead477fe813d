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
from sondematch.processor.model.along_track.surface import SurfaceFields
from sondematch.processor.model.column import ModelColumn
from sondematch.processor.options.along_track import CollocationOptions

DRIEST_KG_KG = 1e-7
"""Packing and spectral ripple leave zero or negative humidity in very dry air. It is raised to this (an assumption:
a twentieth of the stratosphere's), so that its logarithm exists."""


@dataclass(frozen=True)
class _Crossings:
    """Where the balloon crossed each level: between two successive points of its track."""

    levels: Levels
    points: Ints
    """Shaped (2, level)."""
    fraction: Floats

    def between(self, at_points: Floats) -> Floats:
        before, after = at_points[..., 0, :], at_points[..., 1, :]
        return before + self.fraction * (after - before)

    def take(self, rows: Ints) -> "_Crossings":
        return _Crossings(self.levels.take(rows), self.points[:, rows], self.fraction[rows])


class _Times:
    """The model's times, and the weight of each at every point of the track (Eq. 8)."""

    def __init__(self, track: Track, choice: ForecastChoice, patches: Sequence[Patch]) -> None:
        self.moments = [
            ModelAtTime([p for p in patches if p.valid_time == time], choice.vertical) for time in choice.times
        ]
        self.hours = np.array([(time - track.launch_time) / HOUR for time in choice.times])
        self.elapsed_h = track.elapsed_s / 3600.0
        self.weights = np.array([np.interp(self.elapsed_h, self.hours, one) for one in np.eye(len(self.hours))])

    def each(self, quantity: Callable[[ModelAtTime, Levels, Ints], Floats], at: _Crossings) -> Floats:
        return np.array([quantity(moment, at.levels, at.points) for moment in self.moments])

    def blend(self, each: Floats, points: Ints) -> Floats:
        return np.asarray((each * self.weights[:, points]).sum(axis=0))

    def change_per_h(self, each: Floats, at: _Crossings) -> Floats:
        earlier, later, _ = bracket(self.hours, at.between(self.elapsed_h[at.points]))
        values, level = at.between(each), np.arange(len(at.levels))
        return np.asarray((values[later, level] - values[earlier, level]) / (self.hours[later] - self.hours[earlier]))


def _common_levels(moments: Sequence[ModelAtTime]) -> Levels:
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
    """Levels below the launch are read at the launch, and those above the burst at the burst."""
    every = np.arange(len(track.elapsed_s))[:, None]
    level_hpa = times.blend(np.array([moment.pressure_hpa(levels, every) for moment in times.moments]), every)
    to_go = np.log(track.pressure_hpa[:, None] / level_hpa)
    reached = to_go <= 0.0
    crossed = reached.any(axis=0)
    after = np.where(crossed, reached.argmax(axis=0), len(every) - 1)
    before = np.where(crossed, np.maximum(after - 1, 0), after)
    start, end = to_go[np.array([before, after]), np.arange(len(levels))]
    fraction = np.divide(start, start - end, out=np.zeros(len(levels)), where=before < after)
    return _Crossings(levels, np.array([before, after]), fraction)


def _humidity(times: _Times, at: _Crossings) -> tuple[Floats, Floats]:
    """Specific humidity at each crossing, and at each model time there; NaN on levels without any."""
    rows = np.flatnonzero(np.all([moment.has_humidity(at.levels) for moment in times.moments], axis=0))
    each = np.full((len(times.moments), *at.points.shape), np.nan)
    each[..., rows] = times.each(ModelAtTime.specific_humidity, at.take(rows))
    return np.maximum(at.between(times.blend(each, at.points)), DRIEST_KG_KG), np.maximum(each, DRIEST_KG_KG)


def _flags(choice: ForecastChoice, patches: Sequence[Patch]) -> Flag:
    raised = {
        Flag.LEFT_EXTRACT: any(patch.stencil.outside_km.any() for patch in patches),
        Flag.MODEL_TIME_HELD: choice.time_held,
        Flag.PRELIMINARY_MODEL: choice.preliminary,
    }
    return Flag(sum((flag for flag, is_raised in raised.items() if is_raised), CLEAN))


def collocate(
    track: Track, choice: ForecastChoice, extracts: Sequence[Extract], options: CollocationOptions
) -> ModelColumn:
    """The model interpolated to every point of the track (Eq. 5 to 8), each level read where the balloon crossed it.

    `extracts` holds one extract from each of `choice.file_ids`. Surface values are those at launch. Pressure levels
    below the model's ground are dropped; if it gave no surface pressure, those below the launch are.
    """
    track = choice.path(track)
    patches = [patch for extract in extracts for patch in extract.patches]
    times = _Times(track, choice, patches)
    surface = SurfaceFields(patches, track.launch_time, options.max_outside_km)
    surface_hpa = surface.value(*fields.ANY_SURFACE_PRESSURE)
    ground_hpa = float(track.pressure_hpa[0]) if np.isnan(surface_hpa) else surface_hpa

    at = _cross(track, times, _common_levels(times.moments))
    if choice.vertical == fields.PRESSURE_LEVELS:
        pressure_hpa, floor_hpa = at.levels.nominal_hpa, ground_hpa
    else:
        pressure_hpa = np.exp(at.between(np.log(times.blend(times.each(ModelAtTime.pressure_hpa, at), at.points))))
        floor_hpa = np.inf if np.isnan(surface_hpa) else surface_hpa
    rows = np.flatnonzero(pressure_hpa < np.minimum.accumulate(np.append(floor_hpa, pressure_hpa[:-1])))
    at = at.take(rows)

    each_k = times.each(ModelAtTime.temperature_k, at)
    humidity, each_humidity = _humidity(times, at)
    outside_km = np.max([patch.stencil.outside_km for moment in times.moments for patch in moment.patches], axis=0)
    changes = len(times.moments) > 1
    return ModelColumn(
        source=choice.source,
        pressure_hpa=pressure_hpa[rows],
        temperature_k=at.between(times.blend(each_k, at.points)),
        specific_humidity=humidity,
        covered=at.between(outside_km[at.points]) <= options.max_outside_km,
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
    )
