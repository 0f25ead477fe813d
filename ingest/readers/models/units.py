"""From the units that centres write to those of `processor.model.along_track.fields`."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sondematch.processor.arrays import Floats
from sondematch.processor.atmosphere.constants import GRAVITY_M_S2

Convert = Callable[[Floats], Floats]


def as_given(values: Floats) -> Floats:
    return values


def from_pa(values: Floats) -> Floats:
    return values / 100.0


def from_percent(values: Floats) -> Floats:
    return values / 100.0


def from_ln_pa(values: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.exp(values) / 100.0


def from_geopotential(values: Floats) -> Floats:
    return values / GRAVITY_M_S2


def from_celsius(values: Floats) -> Floats:
    return values + 273.15


def from_grams_per_kg(values: Floats) -> Floats:
    return values / 1000.0


def from_kpa(values: Floats) -> Floats:
    return values * 10.0


def from_mixing_ratio(values: Floats) -> Floats:
    """Mass of vapour per mass of dry air, to specific humidity."""
    return values / (1.0 + values)


def _from_mixing_ratio_in_grams(values: Floats) -> Floats:
    return from_mixing_ratio(from_grams_per_kg(values))


def plain_spelling(units: str) -> str:
    """`kg kg**-1` becomes `kgkg-1`, and `degrees_C` becomes `degreesc`."""
    return re.sub(r"[\s_*^.]", "", units.lower())


@dataclass(frozen=True, eq=False)
class Unit:
    """The ways in which files give one kind of quantity."""

    usual: str
    """What is taken if a file gives no unit."""
    conversions: dict[str, Convert]
    """By a pattern for the unit's `plain_spelling`."""

    def conversion(self, units: str) -> Convert | None:
        """None for a unit that is not known."""
        spelling = plain_spelling(units) or plain_spelling(self.usual)
        return next((convert for pattern, convert in self.conversions.items() if re.fullmatch(pattern, spelling)), None)

    def unknown(self, variable: str, units: str) -> str:
        return f"its {variable} is in {units}, a unit that we do not know for it. Write it in {self.usual}."


_ONE = r"1|fraction|proportion|\(?0-1\)?|dimensionless|unitless|~|-"
_PERCENT = r"%|percent(age)?"
_KG_PER_KG = rf"kg(/kg|kg-1)|g(/g|g-1)|{_ONE}"
_G_PER_KG = r"g(rams?)?(/kg|kg-1)|1e-0?3|0001"
_METRES = r"m|gpm|met(er|re)s?"

KELVIN = Unit("K", {r"(deg(rees?)?|°)?k(elvins?)?": as_given, r"(deg(rees?)?|°)?c(elsius)?": from_celsius})
MASS_FRACTION = Unit("kg/kg", {_KG_PER_KG: as_given, _G_PER_KG: from_grams_per_kg})
MIXING_RATIO = Unit("kg/kg", {_KG_PER_KG: from_mixing_ratio, _G_PER_KG: _from_mixing_ratio_in_grams})
PERCENT = Unit("%", {_PERCENT: from_percent, _ONE: as_given})
FRACTION = Unit("1", {_ONE: as_given, _PERCENT: from_percent})
PASCAL = Unit(
    "Pa", {r"pa|pascals?": from_pa, r"hpa|mb(ar)?s?|millibars?|hectopascals?(\(hpa\))?": as_given, "kpa": from_kpa}
)
LN_PASCAL = Unit("1", {rf"{_ONE}|numeric|ln\(?pa\)?": from_ln_pa})
SPEED = Unit("m/s", {r"m(/s|s-1)|met(er|re)s?(/|per)second": as_given})
METRE = Unit("m", {_METRES: as_given})
GEOPOTENTIAL = Unit("m2/s2", {r"m\+?2(s-2|/s2)|j(/kg|kg-1)": from_geopotential, _METRES: as_given})
