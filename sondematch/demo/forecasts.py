"""The demo's two models: the truth, plus errors drawn from the default B, plus what is planted."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from importlib.util import find_spec

import numpy as np

from sondematch.demo.weather import root_of
from sondematch.processor.arrays import Floats
from sondematch.processor.atmosphere.grid import GRID_HPA
from sondematch.processor.model.background import generic_background

UPGRADE = datetime(2024, 11, 12, tzinfo=UTC)
"""IFS cycle 49r1."""
STEP_K = 0.25
DRIFT_K_DECADE = 1.0
_DRIFT_ZERO = datetime(2024, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Model:
    source: str
    warmth_k: Callable[[datetime], float]
    """Planted at every level."""
    moistness: float
    """Planted in ln q at every level."""


IFS = Model("ecmwf-ifs", lambda time: -0.3 + STEP_K * (time >= UPGRADE), 0.0)
HAS_UM = find_spec("umfive") is not None
"""Reading the Unified Model's files takes an extra. Without it, ERA5's forecasts play the second model."""
SECOND = Model(
    "metoffice-um" if HAS_UM else "era5-fc", lambda time: DRIFT_K_DECADE * (time - _DRIFT_ZERO).days / 3652.5, 0.1
)


@cache
def _roots() -> tuple[Floats, Floats]:
    band = generic_background().band(0.0)
    return root_of(band.temperature.at(GRID_HPA)), root_of(band.ln_humidity.at(GRID_HPA))


def random_errors(random: np.random.Generator) -> tuple[Floats, Floats]:
    """Of temperature and of ln q, on the grid."""
    temperature, ln_humidity = (root @ random.standard_normal(GRID_HPA.size) for root in _roots())
    return temperature, ln_humidity
