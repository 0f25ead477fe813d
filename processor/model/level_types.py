"""What a model's levels stand for, where its file or table does not say. A sonde is seen through them accordingly."""

import numpy as np

from sondematch.processor.arrays import Floats
from sondematch.processor.model.column import LevelType

_LOWEST_LAYERS_LNP = 0.02
"""A model's own lowest layers are thinner than this, about 160 m. The step from 1000 to 975 hPa is 0.025."""
_SMOOTH_GROWTH = 1.5
"""From one of a model's own layers to the next, thickness changes by less than this factor."""
_NEARLY_ALL = 0.9


def _are_round(pressure_hpa: Floats) -> bool:
    """Multiples of 5 hPa, as pressure levels are, below the 10 hPa level."""
    fives = pressure_hpa[pressure_hpa >= 10.0] / 5
    return fives.size > 0 and bool(np.mean(np.abs(fives - np.round(fives)) < 1e-4) >= 0.75)


def _are_evenly_graded(pressure_hpa: Floats) -> bool:
    steps = -np.diff(np.log(pressure_hpa))
    return steps.size >= 10 and bool(np.mean(np.abs(np.diff(np.log(steps))) < np.log(_SMOOTH_GROWTH)) >= _NEARLY_ALL)


def _share_among(pressure_hpa: Floats, others_hpa: Floats) -> float:
    others = set(others_hpa.tolist())
    return sum(each in others for each in pressure_hpa.tolist()) / pressure_hpa.size


def _are_the_soundings(pressure_hpa: Floats, sounding_hpa: Floats) -> bool:
    """A sparse sounding has mostly the round pressures that a model's pressure levels have too. Then all must agree."""
    sonde_hpa = sounding_hpa[(sounding_hpa <= pressure_hpa[0]) & (sounding_hpa >= pressure_hpa[-1])]
    if not sonde_hpa.size:
        return False
    in_the_model = _share_among(sonde_hpa, pressure_hpa)
    if not _are_round(pressure_hpa):
        return bool(in_the_model >= _NEARLY_ALL)
    model_hpa = pressure_hpa[(pressure_hpa <= sonde_hpa.max()) & (pressure_hpa >= sonde_hpa.min())]
    return bool(in_the_model == 1 and _share_among(model_hpa, sonde_hpa) >= _NEARLY_ALL)


def level_type_of_file(pressure_hpa: Floats) -> LevelType:
    """For a model file, whose levels are either pressure levels or the model's own."""
    return "pressure" if _are_round(pressure_hpa) else "model"


def level_type_of_table(pressure_hpa: Floats, sounding_hpa: Floats | None) -> LevelType:
    """For a model that came in a profile table.

    Args:
        pressure_hpa: the levels on which the table gives the model, from the ground up.
        sounding_hpa: those on which it gives the sonde's temperature. None if the table is no longer at hand; irregular
            levels are then taken to be the sounding's.
    """
    if sounding_hpa is not None and _are_the_soundings(pressure_hpa, sounding_hpa):
        return "sounding"
    if _are_round(pressure_hpa):
        return "pressure"
    if _are_evenly_graded(pressure_hpa):
        return "model" if np.median(-np.diff(np.log(pressure_hpa[:4]))) < _LOWEST_LAYERS_LNP else "pressure"
    return "sounding" if sounding_hpa is None else "pressure"
