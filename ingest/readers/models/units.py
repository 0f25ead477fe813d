"""From the units that centres write to those of `processor.model.along_track.fields`."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from sondematch.processor.arrays import Floats
from sondematch.processor.atmosphere.constants import GRAVITY_M_S2
from sondematch.processor.errors import InputError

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


_OTHER_UNITS: dict[Convert, str] = {
    as_given: r"(deg(rees?)?|°)?c(elsius)?|g/?kg(-1)?|%|percent|k(no)?ts?|km(/h|h-1)?",
    from_pa: r"[hk]pa|mb(ar)?|millibars?",
    from_percent: r"1|fraction|\(0-1\)",
    from_geopotential: r"m|gpm|met(er|re)s?",
}
"""For each conversion, what someone who edits a file turns its field into."""


def check_units(variable: Any, convert: Convert, file_name: str) -> None:
    """For a NetCDF variable. Centres spell their own units in too many ways to list those instead."""
    units = str(getattr(variable, "units", ""))
    if convert in _OTHER_UNITS and re.fullmatch(_OTHER_UNITS[convert], re.sub(r"[\s_*^]", "", units.lower())):
        raise InputError(
            f"{file_name}: its {variable.name} is in {units}, not in the centre's own unit. Use the original file."
        )
