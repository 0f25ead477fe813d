"""A model at one of its times: pressure, temperature and humidity on its levels, at points of a track."""

from collections.abc import Sequence

import numpy as np

from sondematch.processor.arrays import Floats, Ints, Mask
from sondematch.processor.atmosphere.humidity import KAPPA, temperature_from_potential
from sondematch.processor.errors import InputError
from sondematch.processor.model.along_track import fields
from sondematch.processor.model.along_track.extract import Patch
from sondematch.processor.model.along_track.grids import bracket
from sondematch.processor.model.along_track.levels import STANDARD_HPA, Levels
from sondematch.processor.model.along_track.saturation import to_specific
from sondematch.processor.options.along_track import Saturation

LIMITS = {
    fields.TEMPERATURE: (80.0, 400.0),
    fields.THETA: (150.0, 50000.0),
    fields.HUMIDITY: (-1e-3, 0.1),
    **dict.fromkeys(fields.ANY_RELATIVE_HUMIDITY, (-0.5, 3.0)),
    fields.PRESSURE: (1e-6, 1150.0),
    fields.RHO_PRESSURE: (1e-6, 1150.0),
    fields.LN_SURFACE_PRESSURE: (250.0, 1150.0),
    fields.SURFACE_PRESSURE: (250.0, 1150.0),
    fields.SKIN: (150.0, 370.0),
    fields.TEMPERATURE_2M: (150.0, 350.0),
    fields.DEWPOINT_2M: (100.0, 350.0),
    fields.HUMIDITY_2M: (-1e-3, 0.1),
    fields.WIND_U: (-150.0, 150.0),
    fields.WIND_V: (-150.0, 150.0),
    fields.SEA_ICE: (-0.01, 1.01),
    fields.LAND: (-0.01, 1.01),
}
"""Wide of anything on Earth: a value outside is in the wrong unit, or is a fill value that was not declared."""
DRIEST_COLUMN = 0.02
"""No column is as dry as this relative humidity on all its levels. One that seems so has fractions for percent."""


def checked_corners(patch: Patch, rows: Ints | int, points: Ints | int) -> Floats:
    """`patch.corners`, but raises InputError if a corner with any weight is missing or impossible.

    An impossible value in a corner of no weight becomes NaN.
    """
    corners = patch.corners(rows, points)
    low, high = LIMITS[patch.field]
    sound = (corners >= low) & (corners <= high)
    bad = corners[~sound & (patch.stencil.weights[points] > 0.0)]
    if len(bad):
        fault = "missing values" if np.isnan(bad).any() else f"impossible values, such as {bad[0]:.4g},"
        when = f" at {patch.valid_time:%Y-%m-%d %H:%M} UTC" if patch.valid_time else ""
        raise InputError(
            f"{patch.file_name}: {patch.field.replace('_', ' ')}{when} has {fault} along the flight. "
            + ("Fetch the file again." if np.isnan(bad).any() else "Check its units and its fill value.")
        )
    return np.where(sound, corners, np.nan)


def _check_is_not_too_dry(humidity: Patch) -> None:
    """Each value may be possible, where the whole column is not."""
    given = humidity.values[np.isfinite(humidity.values)]
    if len(given) and not given.any():
        raise InputError(f"{humidity.file_name}: humidity is zero on every level, so it was never written. Write it.")
    if len(given) and humidity.field in fields.ANY_RELATIVE_HUMIDITY and given.max() < DRIEST_COLUMN:
        raise InputError(
            f"{humidity.file_name}: relative humidity is under {DRIEST_COLUMN:.0%} on every level, so it is a fraction "
            "where percent is meant. Write it in percent."
        )


def _levels(patch: Patch) -> Levels:
    assert patch.levels is not None
    return patch.levels


class ModelAtTime:
    """One model time's fields around a track, converted to pressure, temperature and specific humidity.

    Conversions are made on the grid's own columns, before interpolating, wherever the fields share a grid.

    The methods take the wanted `levels`, and `points`, which are positions in the track. The last axis of `points` runs
    along the levels, or has length 1 to read every level at the same point. Results are (..., level).
    """

    def __init__(self, patches: Sequence[Patch], vertical: str, saturation: Saturation) -> None:
        self.patches = [next(p for p in patches if p.field in role) for role in fields.REQUIRED[vertical]]
        self.temperature, self.humidity = self.patches[:2]
        self._pressure = self.patches[2] if len(self.patches) > 2 else None
        self._to_specific = to_specific(self.humidity.field, saturation)
        _check_is_not_too_dry(self.humidity)

    @property
    def levels(self) -> Levels:
        return _levels(self.temperature)

    def has(self, levels: Levels) -> Mask:
        """Which of `levels` have both temperature and pressure. Pressure is never extrapolated."""
        there = self.levels.rows_of(levels) >= 0
        if self._pressure is None or self._pressure.levels is None:
            return there
        if self._pressure.field == fields.PRESSURE:
            return there & (self._pressure.levels.rows_of(levels) >= 0)
        rho_hpa = self._pressure.levels.nominal_hpa
        return np.asarray(there & (levels.nominal_hpa <= rho_hpa[0]) & (levels.nominal_hpa >= rho_hpa[-1]))

    def has_humidity(self, levels: Levels) -> Mask:
        return _levels(self.humidity).rows_of(levels) >= 0

    def is_masked(self, levels: Levels, points: Ints) -> Mask:
        """Which of `levels` lack a temperature or a humidity at any of their points, (point, level)."""
        masked = np.zeros(len(levels), dtype=bool)
        for patch in (self.temperature, self.humidity):
            rows = _levels(patch).rows_of(levels)
            masked |= (rows >= 0) & np.isnan(patch.at(rows, points)).any(axis=0)
        return masked

    def _pressure_corners(self, patch: Patch, levels: Levels, points: Ints) -> Floats:
        """Pressure in hPa at the four corners: from the surface pressure, as given, or moved from rho levels."""
        if patch.levels is None:
            surface_hpa = checked_corners(patch, 0, points)
            return levels.nominal_hpa[:, None] + levels.b[:, None] * (surface_hpa - STANDARD_HPA)
        if patch.field == fields.PRESSURE:
            return checked_corners(patch, patch.levels.rows_of(levels), points)
        # The model has one theta between two rho levels, so in hydrostatic balance Exner is linear in height there.
        below, above, weight = bracket(-np.log(patch.levels.nominal_hpa), -np.log(levels.nominal_hpa))
        exner = [checked_corners(patch, rows, points) ** KAPPA for rows in (below, above)]
        return np.asarray((exner[0] + weight[:, None] * (exner[1] - exner[0])) ** (1 / KAPPA))

    def pressure_hpa(self, levels: Levels, points: Ints) -> Floats:
        """The pressure of each level at those points."""
        patch = self._pressure
        if patch is None:
            return levels.nominal_hpa + np.zeros(points.shape)
        if patch.levels is None:
            surface_hpa = patch.blend(checked_corners(patch, 0, points), points)
            return levels.nominal_hpa + levels.b * (surface_hpa - STANDARD_HPA)
        return patch.blend(self._pressure_corners(patch, levels, points), points)

    def _pressure_around(self, patch: Patch, levels: Levels, points: Ints) -> Floats:
        """Pressure in hPa for converting `patch`: at its corners if it is on the pressure's grid, else at the point."""
        if self._pressure is not None and patch.shares_columns(self._pressure):
            return self._pressure_corners(self._pressure, levels, points)
        return self.pressure_hpa(levels, points)[..., None]

    def _temperature_corners(self, levels: Levels, points: Ints) -> Floats:
        corners = checked_corners(self.temperature, self.levels.rows_of(levels), points)
        if self.temperature.field == fields.THETA:
            return temperature_from_potential(corners, self._pressure_around(self.temperature, levels, points))
        return corners

    def temperature_k(self, levels: Levels, points: Ints) -> Floats:
        """The temperature at those points. Potential temperature is converted by Eq. 2 of Carminati et al. (2019)."""
        return self.temperature.blend(self._temperature_corners(levels, points), points)

    def specific_humidity(self, levels: Levels, points: Ints) -> Floats:
        """Specific humidity in kg/kg at those points. Relative humidity is converted by its centre's definition."""
        patch = self.humidity
        corners = checked_corners(patch, _levels(patch).rows_of(levels), points)
        if convert := self._to_specific:
            temperature_k = self._temperature_corners(levels, points)
            if not patch.shares_columns(self.temperature):
                temperature_k = self.temperature.blend(temperature_k, points)[..., None]
            corners = convert(corners, temperature_k, self._pressure_around(patch, levels, points))
        return patch.blend(corners, points)
