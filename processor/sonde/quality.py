"""Quality control of a sounding: what is left has possible values and strictly falling pressure."""

from bisect import bisect_left
from dataclasses import fields, replace
from typing import Any

import numpy as np

from sondematch.processor.arrays import Floats, Ints, Mask
from sondematch.processor.atmosphere.humidity import relative_from_specific
from sondematch.processor.errors import InputError
from sondematch.processor.flags import CLEAN, Flag
from sondematch.processor.model.column import ModelColumn
from sondematch.processor.sonde.sounding import Sounding, Uncertainty

PRESSURE_RANGE_HPA = (0.1, 1100.0)
TEMPERATURE_RANGE_K = (160.0, 335.0)
_MODEL_TEMPERATURE_RANGE_K = (100.0, 350.0)
MAX_RELATIVE_HUMIDITY = 1.2
MAX_SPECIFIC_HUMIDITY = 0.05
MARKED_RISE = 0.01
MARKED_RISE_HPA = 0.5
"""A rise of pressure by less than either is the noise of 1 Hz data, and is removed without a flag."""


def _select(sounding: Sounding, samples: Ints) -> Sounding:
    changes: dict[str, Any] = {}
    for name in (field.name for field in fields(sounding)):
        value = getattr(sounding, name)
        if isinstance(value, np.ndarray):
            changes[name] = value[samples]
        elif isinstance(value, Uncertainty):
            changes[name] = Uncertainty(*(getattr(value, part.name)[samples] for part in fields(value)))
    return replace(sounding, **changes)


def _longest_fall(pressure: Floats) -> Ints:
    """The longest strictly falling subsequence, so that one wild value costs only itself."""
    ends: list[float] = []
    last: list[int] = []
    previous = np.full(pressure.size, -1)
    for index, value in enumerate((-pressure).tolist()):
        length = bisect_left(ends, value)
        if length < len(ends) and ends[length] == value:
            continue
        previous[index] = last[length - 1] if length else -1
        ends[length : length + 1], last[length : length + 1] = [value], [index]
    kept = [last[-1]]
    while previous[kept[-1]] >= 0:
        kept.append(int(previous[kept[-1]]))
    return np.array(kept[::-1])


def _ascent(pressure: Floats) -> tuple[Ints, Flag]:
    """The samples of the ascent. A descent after burst is dropped without a flag."""
    lowest_before = np.concatenate([[np.inf], np.minimum.accumulate(pressure)[:-1]])
    marked = pressure > np.maximum(lowest_before * (1 + MARKED_RISE), lowest_before + MARKED_RISE_HPA)
    if not marked.any():
        return np.flatnonzero(pressure < lowest_before), CLEAN
    kept = _longest_fall(pressure)
    return kept, Flag.PRESSURE_REVERSAL if marked[: kept[-1] + 1].any() else CLEAN


def _one_per_pressure(sounding: Sounding, possible: Ints, kept: Ints) -> Sounding:
    """The kept samples, each completed from the others of the ascent that have the same pressure.

    A report may list a level twice: once for its wind, and once for its temperature.
    """
    pressure = sounding.pressure_hpa
    if kept.size == possible.size:
        return sounding if kept.size == pressure.size else _select(sounding, kept)
    after_top = possible[possible > kept[-1]]
    descent = after_top[pressure[after_top] != pressure[kept[-1]]]
    ascent = possible[possible < descent[0]] if descent.size else possible
    repeats = np.setdiff1d(ascent[np.isin(pressure[ascent], pressure[kept])], kept)
    if not repeats.size:
        return _select(sounding, kept)
    level_of_repeat = np.searchsorted(-pressure[kept], -pressure[repeats])

    def sources(values: Floats) -> Ints:
        """For each level the sample that gives it this value: its own, else the first repeat that has one."""
        fills = np.flatnonzero(np.isnan(values[kept])[level_of_repeat] & np.isfinite(values[repeats]))
        levels, first = np.unique(level_of_repeat[fills], return_index=True)
        chosen = kept.copy()
        chosen[levels] = repeats[fills[first]]
        return chosen

    # The uncertainties go with the sample that has the temperature.
    selected = _select(sounding, sources(sounding.temperature_k))
    arrays = {name: values for name, values in vars(sounding).items() if isinstance(values, np.ndarray)}
    completed: dict[str, Any] = {
        name: np.where(np.isnan(getattr(selected, name)), values[sources(values)], getattr(selected, name))
        for name, values in arrays.items()
    }
    return replace(selected, **completed)


def _outside(values: Floats, limits: tuple[float, float]) -> Mask:
    return (values < limits[0]) | (values > limits[1])


def quality_controlled(sounding: Sounding) -> Sounding:
    """Impossible values become NaN and set a flag. Humidity of zero or less counts as not measured."""
    bad_pressure = _outside(sounding.pressure_hpa, PRESSURE_RANGE_HPA)
    bad_temperature = _outside(sounding.temperature_k, TEMPERATURE_RANGE_K) | bad_pressure
    temperature = np.where(bad_temperature, np.nan, sounding.temperature_k)
    humidity = np.where(sounding.specific_humidity > 0, sounding.specific_humidity, np.nan)
    relative = relative_from_specific(np.minimum(humidity, 1.0), temperature, sounding.pressure_hpa)
    bad_humidity = (relative > MAX_RELATIVE_HUMIDITY) | (humidity > MAX_SPECIFIC_HUMIDITY)
    # Humidity was derived with the temperature, so a wrong temperature spoils it too.
    humidity[bad_humidity | bad_temperature] = np.nan

    checked = replace(sounding, temperature_k=temperature, specific_humidity=humidity)
    possible = np.flatnonzero(~bad_pressure)
    reversal = CLEAN
    if possible.size:
        kept, reversal = _ascent(sounding.pressure_hpa[possible])
        checked = _one_per_pressure(checked, possible, possible[kept])
    if np.isnan(checked.temperature_k).all():
        raise InputError(
            f"the sounding of {sounding.site} at {sounding.launch_time:%Y-%m-%d %H:%M} has no level "
            "with a possible pressure and temperature"
        )
    impossible = Flag.IMPOSSIBLE_VALUES if (bad_temperature | bad_humidity).any() else CLEAN
    return replace(checked, flags=sounding.flags | reversal | impossible)


def checked_column(column: ModelColumn) -> ModelColumn:
    """For a model that came in a table. Its impossible values are refused: there is no sensor to blame."""
    wrong = _outside(column.temperature_k, _MODEL_TEMPERATURE_RANGE_K) | (
        column.specific_humidity > MAX_SPECIFIC_HUMIDITY
    )
    if wrong.any():
        raise InputError(f"{column.source} has an impossible value at {column.pressure_hpa[wrong][0]:g} hPa")
    return replace(column, specific_humidity=np.where(column.specific_humidity > 0, column.specific_humidity, np.nan))
