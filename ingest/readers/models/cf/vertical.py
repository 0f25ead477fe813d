"""A variable's levels: pressure levels, hybrid or sigma levels with their formula, or any with a pressure field."""

from dataclasses import dataclass, field

import numpy as np

from sondematch.ingest.readers.models import units
from sondematch.ingest.readers.models.cf.axes import Gridded, Unusable
from sondematch.ingest.readers.models.cf.recognition import LEVEL_NAMES
from sondematch.processor.arrays import Floats, Ints
from sondematch.processor.model.along_track import fields
from sondematch.processor.model.along_track.levels import STANDARD_HPA, Levels, ecmwf_l137

_HIGHEST_HPA = 1200.0
_OTHER_ECMWF_LEVELS = {60: "CAMS's reanalysis and ERA-Interim", 91: "ECMWF's forecasts of 2006 to 2013"}
_TERMS_BY_NAME = ({"ap": "hyam", "b": "hybm"}, {"ap": "ap", "b": "b"}, {"ap": "hyai", "b": "hybi"})
"""For files that have the coefficients, but have lost the attribute `formula_terms`."""


@dataclass(frozen=True)
class Vertical:
    kind: str
    """One of the keys of `fields.REQUIRED`."""
    levels: Levels
    rows: Ints
    """Where `levels` are along the axis."""
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Axis:
    name: str
    dimension: str | None
    """None for a scalar coordinate, as where one level was selected."""


def height_above_ground_m(gridded: Gridded, variable: str) -> float | None:
    """From a coordinate with one value, such as CMIP's `height` for 2 m temperature."""
    listed = gridded.attribute(variable, "coordinates").split() + list(gridded.dimensions(variable))
    heights = [name for name in listed if name in gridded.variables and name.lower().startswith("height")]
    single = [name for name in heights if gridded.variables[name].size == 1]
    return float(gridded.floats(single[0]).ravel()[0]) if len(single) == 1 else None


def axis_of(gridded: Gridded, variable: str, other_dimensions: set[str]) -> Axis | None:
    """The vertical axis of a variable, whose `other_dimensions` are of time, place and member. None if it has none."""
    free = [dimension for dimension in gridded.dimensions(variable) if dimension not in other_dimensions]
    in_pressure = [name for name in free if is_in_pressure_units(gridded, name)]
    candidates = [*in_pressure, *gridded.named(LEVEL_NAMES, "Z", "vertical")]
    candidates.sort(key=lambda name: not (is_in_pressure_units(gridded, name) or formula_terms(gridded, name)))
    for name in candidates:
        dimensions = gridded.dimensions(name)
        is_screen_level = name.lower().startswith("height") and gridded.variables[name].size == 1
        if len(dimensions) == 1 and dimensions[0] in free and name != variable and not is_screen_level:
            return Axis(name, dimensions[0])
    if bare := next(filter(LEVEL_NAMES.fullmatch, free), None):
        return Axis(bare, bare)
    scalars = [name for name in candidates if not gridded.dimensions(name) and LEVEL_NAMES.fullmatch(name)]
    return Axis(scalars[0], None) if scalars else None


def is_in_pressure_units(gridded: Gridded, name: str) -> bool:
    given = name in gridded.variables and gridded.attribute(name, "units")
    return bool(given and units.PASCAL.conversion(given))


def formula_terms(gridded: Gridded, name: str) -> dict[str, str]:
    """The variables from which the axis's pressure is computed, by their roles (CF conventions, appendix D)."""
    if name not in gridded.variables or not gridded.attribute(name, "formula_terms"):
        return {}
    try:
        return dict(gridded.dataset[name].cf.formula_terms)
    except ValueError:
        raise Unusable(f"the formula_terms of its {name} are not pairs like 'ap: hyam b: hybm ps: ps'.") from None


def _in_hpa(gridded: Gridded, name: str) -> Floats:
    given = gridded.attribute(name, "units")
    if (convert := units.PASCAL.conversion(given)) is None:
        raise Unusable(units.PASCAL.unknown(name, given))
    return convert(gridded.floats(name))


def _coefficients(gridded: Gridded, axis: str, terms: dict[str, str]) -> tuple[Floats, Floats]:
    """a in hPa and b of p = a + b p_surface, as the file has them."""
    if absent := sorted(name for term, name in terms.items() if term != "ps" and name not in gridded.variables):
        raise Unusable(f"the formula_terms of its {axis} name {' and '.join(absent)}, which it lacks. Keep them in it.")
    if "sigma" in terms:
        sigma = gridded.floats(terms["sigma"])
        top_hpa = _in_hpa(gridded, terms["ptop"]) if "ptop" in terms else 0.0
        return top_hpa * (1.0 - sigma), sigma
    if terms.keys() >= {"ap", "b"}:
        return _in_hpa(gridded, terms["ap"]), gridded.floats(terms["b"])
    return gridded.floats(terms["a"]) * _in_hpa(gridded, terms["p0"]), gridded.floats(terms["b"])


def _by_formula(gridded: Gridded, axis: str, terms: dict[str, str]) -> Levels:
    a_hpa, b = map(np.atleast_1d, _coefficients(gridded, axis, terms))
    numbers, given_on = np.atleast_1d(gridded.floats(axis)), gridded.dimensions(terms.get("b", axis))
    if a_hpa.ndim > 1 or a_hpa.shape != b.shape:
        raise Unusable(f"the coefficients of its {axis} are not one pair for each level.")
    if given_on != gridded.dimensions(axis):
        # CDO keeps the coefficients of all levels along a dimension of their own, and numbers the levels from 1.
        on_half_levels = b.max() == 1.0 and (a_hpa + b).min() == 0.0 and len(b) > len(numbers)
        if on_half_levels:
            a_hpa, b = (a_hpa[1:] + a_hpa[:-1]) / 2, (b[1:] + b[:-1]) / 2
        if np.isin(numbers, np.arange(1, len(b) + 1)).all():
            a_hpa, b = a_hpa[numbers.astype(int) - 1], b[numbers.astype(int) - 1]
        elif len(b) != len(numbers):
            raise Unusable(f"its {axis} has {len(numbers)} levels, but coefficients for {len(b)}.")
    nominal_hpa = a_hpa + b * STANDARD_HPA
    if not ((nominal_hpa > 0.0) & (nominal_hpa < _HIGHEST_HPA)).all():
        raise Unusable(f"the coefficients of its {axis} give impossible pressures. Check their units.")
    return Levels(nominal_hpa, b)


def _hybrid_terms(gridded: Gridded, axis: str) -> dict[str, str]:
    """Empty unless the levels are of the form a + b p_surface, with their coefficients in the file."""
    terms = formula_terms(gridded, axis)
    if terms.keys() >= {"ap", "b"} or terms.keys() >= {"a", "b", "p0"} or terms.keys() >= {"sigma", "ps"}:
        return terms
    if terms or (is_in_pressure_units(gridded, axis) and "hybrid" not in gridded.attribute(axis, "long_name")):
        return {}
    terms = next((each for each in _TERMS_BY_NAME if gridded.variables.keys() >= set(each.values())), {})
    is_relative = bool(terms) and "P0" in gridded.variables and gridded.floats(terms["ap"]).max() <= 1.0
    return {"a": terms["ap"], "b": terms["b"], "p0": "P0"} if is_relative else terms


def _pressure_hpa(gridded: Gridded, axis: str) -> Floats | None:
    """None unless the axis is pressure. Without units, as in WeatherBench, 850 and 500 hPa must be among its values."""
    values, given = np.atleast_1d(gridded.floats(axis)), gridded.attribute(axis, "units")
    if is_in_pressure_units(gridded, axis):
        return np.atleast_1d(_in_hpa(gridded, axis))
    if given or not LEVEL_NAMES.fullmatch(axis):
        return None
    is_called_pressure = axis.lower().startswith(("p", "isobaric", "air_p"))
    for per_hpa in (1.0, 100.0):
        is_plausible = values.max() <= _HIGHEST_HPA * per_hpa
        if is_plausible and (is_called_pressure or np.isin([850 * per_hpa, 500 * per_hpa], values).all()):
            return values / per_hpa
    return None


def _on_pressure_levels(axis: str, pressure_hpa: Floats) -> Vertical:
    """Levels that were rounded to whole hPa may have become 0, or equal to one another. Their pressure is unknown."""
    if pressure_hpa.max() > _HIGHEST_HPA:
        raise Unusable(f"its {axis} reaches {pressure_hpa.max():g} hPa, by its units. Check them.")
    _, of_each, counts = np.unique(pressure_hpa, return_inverse=True, return_counts=True)
    rows = np.flatnonzero((pressure_hpa > 0.0) & (counts[of_each] == 1))
    if not len(rows):
        raise Unusable(f"no value of its {axis} is a pressure of its own, above 0.")
    lost = len(pressure_hpa) - len(rows)
    notes = [f"{lost} of its levels were left out, since their pressure is 0 or is there twice."] if lost else []
    return Vertical(fields.PRESSURE_LEVELS, Levels.of_pressure(pressure_hpa[rows]), rows, notes)


def _other_ecmwf_levels(gridded: Gridded, variable: str, axis: Axis) -> str | None:
    """In words, if the axis numbers the levels of an ECMWF model other than that of 137, and gives no coefficients."""
    if axis.name not in gridded.variables or gridded.attribute(axis.name, "units") not in ("", "1"):
        return None
    coefficients = int(gridded.attribute(variable, "GRIB_NV") or 0)
    count = coefficients // 2 - 1 if coefficients else int(gridded.floats(axis.name).max())
    if count == 137 or not (coefficients or count in _OTHER_ECMWF_LEVELS) or _hybrid_terms(gridded, axis.name):
        return None
    whose = f", as in {_OTHER_ECMWF_LEVELS[count]}" if count in _OTHER_ECMWF_LEVELS else ""
    return f"{count} model levels{whose}, not ERA5's 137"


def vertical_of(gridded: Gridded, variable: str, axis: Axis, column_hpa: Floats | None, *, of_ecmwf: bool) -> Vertical:
    """Raises Unusable, saying what the levels are, if their pressure cannot be known.

    Args:
        gridded: The dataset.
        variable: A field on levels.
        axis: Its vertical axis.
        column_hpa: One column of the file's field of pressure on this axis, if it has one.
        of_ecmwf: Whether the file shows that it came from ECMWF's archive, which numbers levels without coefficients.
    """
    has_values = axis.name in gridded.variables
    every_row = np.arange(gridded.variables[variable].sizes[axis.dimension] if axis.dimension else 1)
    if has_values and (terms := _hybrid_terms(gridded, axis.name)):
        return Vertical(fields.HYBRID, _by_formula(gridded, axis.name, terms), every_row)
    if column_hpa is not None:
        return Vertical(fields.HYBRID_HEIGHT, Levels.of_column(column_hpa), every_row)
    if not has_values:
        raise Unusable(f"its dimension {axis.name} has no coordinate, so the pressure of its levels is not known.")
    values = np.atleast_1d(gridded.floats(axis.name))
    # CAM gives its hybrid levels a nominal pressure, in hPa.
    is_hybrid = any("hybrid" in gridded.attribute(axis.name, key) for key in ("standard_name", "long_name"))
    if not is_hybrid and (pressure_hpa := _pressure_hpa(gridded, axis.name)) is not None:
        return _on_pressure_levels(axis.name, pressure_hpa)
    remedy = "Fetch it on pressure levels or as GRIB, or add the levels' formula_terms or a field of air_pressure."
    if other := _other_ecmwf_levels(gridded, variable, axis):
        raise Unusable(f"it is on {other}, and lacks their coefficients. {remedy}", misleading=True)
    unit = gridded.attribute(axis.name, "units")
    if of_ecmwf and unit in ("", "1") and np.isin(values, np.arange(1, 138)).all():
        return Vertical(fields.HYBRID, Levels.of_hybrid(values, *ecmwf_l137()), every_row)
    described = ", ".join(filter(None, [gridded.attribute(axis.name, "standard_name"), unit])) or "without units"
    raise Unusable(f"the pressure of its {len(values)} levels of {axis.name} ({described}) is not known. {remedy}")
