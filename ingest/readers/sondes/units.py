"""The units that sonde files declare, converted to ours. One that is not listed is refused, never guessed."""

from typing import Literal

from sondematch.processor.arrays import Floats
from sondematch.processor.atmosphere.constants import ZERO_CELSIUS_K
from sondematch.processor.errors import InputError

Unit = Literal["hPa", "K", "K difference", "fraction", "m", "m/s", "degree", "s"]

_KELVIN = ("k", "kelvin", "degk")
_CELSIUS = ("c", "degc", "°c", "deg c", "celsius", "degree_celsius", "degrees_celsius", "degree_c", "degrees_c")
_DEGREES = tuple(f"{word}{to}" for word in ("degree", "degrees", "deg") for to in ("", "_north", "_east", "_n", "_e"))

# For each of our units: the spellings of another, and the factor that converts from it.
_FACTORS: dict[Unit, dict[tuple[str, ...], float]] = {
    "hPa": {("hpa", "mb", "mbar", "millibar"): 1.0, ("pa",): 0.01, ("kpa",): 10.0},
    "K": {_KELVIN + _CELSIUS: 1.0},
    "K difference": {_KELVIN + _CELSIUS: 1.0},
    "fraction": {("1", "fraction", "mol mol-1", "mol/mol"): 1.0, ("%", "percent", "%rh", "per cent"): 0.01},
    "m": {("m", "gpm", "meters", "metres", "meters above mean sea level"): 1.0, ("km",): 1000.0},
    "m/s": {("m s-1", "m/s", "m s**-1", "ms-1"): 1.0, ("knot", "knots", "kt"): 1852.0 / 3600.0},
    "degree": {(*_DEGREES, "degree from north", "degrees from north"): 1.0},
    "s": {("s", "second", "seconds"): 1.0, ("min", "minutes"): 60.0},
}


def convert(values: Floats, declared: str, unit: Unit, what: str) -> Floats:
    """`what` names the file and the variable."""
    spelling = " ".join(declared.lower().split())
    for spellings, factor in _FACTORS[unit].items():
        if spelling in spellings:
            return values * factor + (ZERO_CELSIUS_K if unit == "K" and spelling in _CELSIUS else 0.0)
    stated = f"is in {declared!r}" if spelling else "declares no unit"
    raise InputError(f"{what} {stated}, which cannot be converted to {unit}. Use the producer's original file.")
