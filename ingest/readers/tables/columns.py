"""What a table is expected to hold, and how to tell that a column is in the wrong unit."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from sondematch.processor.arrays import Floats, Mask

_WRONG_UNIT_SHARE = 0.1
"""So low because in g/kg only the moist part of a profile lies outside the limits for kg/kg."""


@dataclass(frozen=True)
class UnitMistake:
    """A unit that people use instead of the right one: value * scale + offset is in the right one."""

    unit: str
    remedy: str
    scale: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True)
class Column:
    """`ingest.readers.tables.quantities` has ready-made columns for the usual physical quantities."""

    name: str
    kind: Literal["text", "number", "integer", "time"]
    required: bool = True
    """The header must name it, and every row must fill it unless `allow_empty`."""
    allow_empty: bool = False
    aliases: tuple[str, ...] = ()
    resembles: str = ""
    """A pattern. If the column is absent, an unknown heading that holds it is refused: it was probably meant."""
    limits: tuple[float, float] = (-math.inf, math.inf)
    """Plausible values, both ends included."""
    allow_outliers: bool = False
    """Let single values outside the limits through to later quality control. A wrong unit is still refused."""
    mistakes: tuple[UnitMistake, ...] = ()
    is_longitude: bool = False
    """Values come back in [-180, 180)."""
    needs_clock: bool = False
    """Refuse a time column that has dates alone, in place of reading them as midnight."""

    def outside(self, values: Floats) -> Mask:
        return (values < self.limits[0]) | (values > self.limits[1])

    def fault(self, values: Floats) -> tuple[int, str] | None:
        """The position of the first value that cannot be accepted, and why."""
        outside = self.outside(values)
        wrong = int(outside.sum())
        if not wrong:
            return None
        first = int(outside.argmax())
        cause = f"{self.name} is {values[first]:g}, outside {self.limits[0]:g} to {self.limits[1]:g}"
        known = int(np.isfinite(values).sum())
        if wrong == known or wrong > max(1.0, _WRONG_UNIT_SHARE * known):
            for mistake in self.mistakes:
                if self.outside(values[outside] * mistake.scale + mistake.offset).mean() < _WRONG_UNIT_SHARE:
                    return first, f"{cause}: the values look like {mistake.unit}. {mistake.remedy}."
        if wrong > max(1.0, known / 2):
            return first, f"{cause}, like most of the column. Check its unit and its heading."
        return None if self.allow_outliers else (first, f"{cause}. Correct the value.")
